"""Stored models of format 3."""

import json

import pytest
from helpers import DATA

import fgagents

pytestmark = pytest.mark.filterwarnings("ignore::fgagents.FgagentsWarning")

# A table for each, and the rows in which its rule holds.
SAMPLES = {
    # heat > 6 two hours before a Monday, which in UTC has not begun; 999 is no reading
    "starts": (
        {
            "at": [
                f"2025-06-0{day} {hour:02}:00+03:00"
                for day, hour in ((1, 21), (1, 22), (1, 23), (2, 0), (2, 1))
            ],
            "heat": ["9", "9", "999", "0", "0"],
        },
        [3],
    ),
    # the case's row before was a reminder, however long ago
    "cases": (
        {
            "case": ["a", "a", "b", "a"],
            "at": ["2025-09-01", "2025-01-01", "2025-01-02", "2025-12-01"],
            "activity": ["pay", "remind", "open", "pay"],
        },
        [0],
    ),
    # low_oil in the last 50 steps, which begin at half minutes; date and time are two columns
    "events": (
        {
            "date": ["2025-06-01"] * 3,
            "time": ["08:00:40", "08:51:00", "08:51:40"],
            "event": ["low_oil", "door", "door"],
        },
        [1],
    ),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_a_sample_predicts_and_is_written_again_as_it_was(name, tmp_path):
    model = fgagents.read_model(path := DATA / f"model-v3-{name}.json")
    table, rows = SAMPLES[name]
    assert [row for row, rule in enumerate(model.explain(table)) if rule] == rows
    model.save(tmp_path / "again.json")
    document = json.loads(path.read_text())
    assert json.loads((tmp_path / "again.json").read_text()) == document
    assert document["version"] == 3


@pytest.mark.parametrize(
    ("change", "message"), [({"by_row": "yes"}, '"by_row"'), ({"step": 2}, "the step is 1")]
)
def test_a_damaged_series_is_refused(change, message, tmp_path):
    document = json.loads((DATA / "model-v3-cases.json").read_text())
    document["series"] |= change
    (tmp_path / "model.json").write_text(json.dumps(document))
    with pytest.raises(fgagents.FgagentsError, match=message):
        fgagents.read_model(tmp_path / "model.json")
