"""What a file says is kept under the default settings, or else the file is refused."""

import datetime

import numpy as np
import polars
import pyarrow
import pyarrow.parquet
import pytest

import fgagents
from fgagents import FgagentsError
from fgagents.tables.memory import as_table
from fgagents.tables.table import cells_of, typed_column


def read(tmp_path, text, **options):
    (tmp_path / "t.csv").write_text(text)
    return fgagents.read_table(tmp_path / "t.csv", **options)


@pytest.mark.parametrize("answers", [["good", "bad"], ["1", "2", "3"]])
@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("likes,Rate,\nResponse,Tea,Milk", "likes|Rate: Tea|Rate: Milk"),
        ("likes,Rate,Rate\nResponse,Tea,Milk", "likes|Rate: Tea|Rate: Milk"),
        ("likes,Rate,Unnamed: 2\nResponse,Tea,Milk", "likes|Rate: Tea|Rate: Milk"),
        ("likes,Drink,\nResponse,Response,Other", "likes|Drink|Drink: Other"),
        ("likes,Q,,,\nResponse,A,B,C,D", "likes|Q: A|Q: B|Q: C|Q: D"),
        ("Survey,2024,,,\nlikes,A,B,C,D", "likes|A|B|C|D"),
    ],
)
def test_a_second_header_completes_the_names(tmp_path, header, names, answers):
    cells = np.random.default_rng(0).choice(answers, (60, names.count("|") + 1))
    table = read(tmp_path, "\n".join([header, *map(",".join, cells)]) + "\n")
    assert (table.names, len(table)) == (names.split("|"), 60)


@pytest.mark.parametrize(
    ("stored", "kind", "day"),
    [
        ("int32", pyarrow.date32(), 1),
        ("int64", pyarrow.timestamp("us"), 86400 * 10**6),
        ("int64", pyarrow.timestamp("ns", "UTC"), 86400 * 10**9),
    ],
)
def test_a_date_of_infinity_is_later_than_all_others(tmp_path, stored, kind, day):
    end = np.iinfo(stored).max
    until = pyarrow.array([-end, -day, day, end, None] * 20, stored).cast(kind)
    frame = pyarrow.table({"until": until, "open": [False, False, False, True, False] * 20})
    pyarrow.parquet.write_table(frame, tmp_path / "t.parquet")
    text = "until\n-infinity\n1969-12-31\n1970-01-02\ninfinity\nNA\n"
    tables = fgagents.read_table(tmp_path / "t.parquet"), as_table(frame), read(tmp_path, text)
    for table in (*tables, as_table(polars.from_arrow(frame))):
        values = typed_column(table, "until").values[:5]
        np.testing.assert_array_equal(values, [-np.inf, -86400, 86400, np.inf, np.nan])
        assert "infinity" in cells_of(table, "until").texts
    model = fgagents.identify(tables[0], "open", shuffle=True).model
    assert str(model.rules[0]) == "until > 1970-01-02"
    assert model.predict({"until": [datetime.date(1970, 1, 1)]}) == ["False"]


def test_a_row_with_a_weight_is_refused(tmp_path):
    head = "@relation r\n@attribute x numeric\n@attribute y {a,b}\n@data\n1,a\n"
    assert len(read(tmp_path, head + "2,b\n")) == 2
    with pytest.raises(FgagentsError, match="line 6 has a weight"):
        read(tmp_path, head + "2,b,{5}\n")


@pytest.mark.parametrize(("then", "now"), [("{}%", "0.{}"), ("{}", "{}%"), ("${}", "€{}")])
def test_a_model_refuses_a_column_on_another_scale(tmp_path, then, now):
    table = {"x": [then.format(x) for x in (10, 20, 30, 40)] * 20, "y": list("nnyy") * 20}
    model, text = fgagents.identify(table, "y").model, f"x\n{now.format(15)}\n"
    with pytest.raises(FgagentsError, match="column 'x': the model learnt it"):
        model.predict(read(tmp_path, text))
    assert model.predict(read(tmp_path, text, number="x")) == ["n"]


def test_codes_that_all_lost_their_zeros_are_matched(tmp_path):
    table = {"x": ["007", "120", "130"] * 20, "y": list("ynn") * 20}
    model = fgagents.identify(table, "y").model
    assert model.predict(read(tmp_path, "x\n7\n120\n")) == ["y", "n"]


@pytest.mark.parametrize(
    ("header", "targets"),
    [
        ("target_reached,b,alarm", None),
        ("a,target_speed,target", None),
        ("a,b,target_reached", ["target_reached"]),
        ("Target_1,b,target2", ["Target_1", "target2"]),
    ],
)
def test_grow_takes_only_a_plain_name_for_its_target(cli, tmp_path, header, targets):
    bits = np.random.default_rng(0).integers(0, 2, (30, 3))
    np.savetxt(tmp_path / "t.csv", bits, "%d", ",", header=header, comments="")
    outcome = cli("grow", tmp_path / "t.csv", "--json", "--out", tmp_path / "out")
    if targets:
        assert [target["name"] for target in outcome.json()["targets"]] == targets
    else:
        assert outcome.status == 2
        assert "may be a target or an input" in outcome.err
