"""A sample of each format version opens whole, and broken input raises only our own error.

The samples in tests/data stand for users' files. Never make them again: add a version beside them.
"""

import contextlib
import gzip
import io
import json
import shutil
import warnings

import openpyxl
import pytest
from helpers import DATA, assert_refused, csv_text, customer_rows, write_csv
from hypothesis import given, settings
from hypothesis import strategies as st

import fgagents
from fgagents import FgagentsError, limits, view
from fgagents.learn.chances import probabilities

SAMPLES = {"graph": "graph-v1.json", "model": "model-v1.json", "trace": "trace-v1.jsonl"}
ROWS = customer_rows(30)
TABLE = dict(zip(ROWS[0], zip(*ROWS[1:], strict=True), strict=True))


def sweep_into(path):
    values = {"p_noise": [0.3, 0.5], "n_bits": 60}
    return fgagents.sweep("signal_plus_noise", values, repetitions=2, out=path, workers=1)


def use_graph(path):
    file = fgagents.read_graph(path)
    return fgagents.drain(file.graph, file.rows, file.targets, **file.settings)


def use_trace(path):
    trace = fgagents.read_trace(path)
    view.save_page(trace, path.with_suffix(".html"))
    for run in trace.rounds:
        for tick in range(run.ticks):
            view.why_vertex(run, run.graph.outputs[0], tick)


def use_model(path):
    model = fgagents.read_model(path)
    return model.predict(TABLE), repr(model), probabilities(model, model.encode(TABLE))


USES = {"graph": use_graph, "trace": use_trace, "model": use_model}


def test_graph_and_trace_version_1():
    trace = fgagents.read_trace(DATA / "trace-v1.jsonl")
    assert trace.round().state_at() == use_graph(DATA / "graph-v1.json")
    assert len(list(trace.records())) == 77


def test_graph_and_trace_version_2():
    assert [edge.tick for edge in use_graph(DATA / "graph-v2.json").edges] == [10, 5]
    trace = fgagents.read_trace(DATA / "trace-v2.jsonl")
    run = trace.round()
    assert run.state_at().edges == (
        ("a", "v", 2, 0, "removed", 6),
        ("b", "v", 3, 3, "frozen", 10),
        ("c", "v", 1, 2, "alive", None),
    )
    assert (len(list(trace.records())), len(run.changes), run.agents) == (101, 4, {"v": "Calm"})


def test_model_version_1():
    model = fgagents.read_model(DATA / "model-v1.json")
    assert model.predict(TABLE) == list(TABLE["churn"])
    assert [(rule.support, rule.precision) for rule in model.rules] == [(47, 1), (40, 1), (32, 1)]


def test_sweep_version_1(tmp_path):
    copy = shutil.copy(DATA / "sweep-v1.csv", tmp_path / "sweep.csv")
    assert [row["run"] for row in sweep_into(copy)] == [0, 1, 2, 3]
    assert copy.read_bytes() == (DATA / "sweep-v1.csv").read_bytes()


def test_a_graph_file_is_written_and_read_back(tmp_path):
    file = fgagents.read_graph(DATA / "graph-v1.json")
    fgagents.write_graph(tmp_path / "g.json", file.graph, file.rows, file.targets, **file.settings)
    assert json.loads((tmp_path / "g.json").read_text())["version"] == 1
    assert use_graph(tmp_path / "g.json") == use_graph(DATA / "graph-v1.json")


@pytest.mark.parametrize("kind", SAMPLES)
def test_other_kinds_and_newer_versions_are_refused_by_name(tmp_path, kind):
    for other in SAMPLES.keys() - {kind}:
        with pytest.raises(
            FgagentsError, match=f"{SAMPLES[other]}: not a {kind}.*: it is a {other}"
        ):
            USES[kind](DATA / SAMPLES[other])
    (tmp_path / "new").write_text(json.dumps({"format": f"fgagents-{kind}", "version": 9}) + "\n")
    with pytest.raises(FgagentsError, match="version 9, from a newer fgagents"):
        USES[kind](tmp_path / "new")


def only_our_error(use, path, data):
    path.write_bytes(data)
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(FgagentsError):
        use(path)


odd_values = st.sampled_from(
    [
        None,
        True,
        -1,
        0,
        1,
        2,
        10**30,
        0.5,
        1e308,
        "",
        "a",
        "v",
        "out",
        "\ud800",
        [],
        [[]],
        {},
        ["a"],
    ]
)


def slots(value):
    keys = (
        value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    )
    return [slot for key in keys for slot in [(value, key), *slots(value[key])]]


@pytest.mark.parametrize("sample", [*SAMPLES.values(), "graph-v2.json", "trace-v2.jsonl"])
@settings(max_examples=300)
@given(data=st.data())
def test_any_value_changed_or_dropped(tmp_path_factory, sample, data):
    kind, text = sample.partition("-")[0], (DATA / sample).read_text("utf-8")
    documents = list(map(json.loads, text.splitlines() if kind == "trace" else [text]))
    holder, key = data.draw(st.sampled_from(slots(documents)))
    if data.draw(st.integers(0, 5)):
        holder[key] = data.draw(odd_values)
    else:
        del holder[key]
    broken = "".join(json.dumps(document) + "\n" for document in documents)
    only_our_error(USES[kind], tmp_path_factory.getbasetemp() / "broken", broken.encode())


def workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in ROWS:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


def use_table(path):
    return fgagents.identify(path, "churn", max_rules=1, max_conditions=1)


ORIGINALS = {kind: (USES[kind], (DATA / name).read_bytes()) for kind, name in SAMPLES.items()} | {
    "sweep": (sweep_into, (DATA / "sweep-v1.csv").read_bytes()),
    "table": (use_table, csv_text(ROWS[:12]).encode()),
    "gzip": (use_table, gzip.compress(csv_text(ROWS[:12]).encode(), mtime=0)),
    "workbook": (use_table, workbook()),
}
pieces = st.binary(max_size=4) | st.sampled_from(
    [b'"', b",", b"\n", b"\r", b"9" * 400, b"e999", b"-"]
)


@pytest.mark.parametrize("kind", ORIGINALS)
@given(edits=st.lists(st.tuples(st.integers(0, 997), st.integers(0, 30), pieces), max_size=3))
def test_any_bytes_changed(tmp_path_factory, kind, edits):
    use, data = ORIGINALS[kind]
    for place, length, piece in edits:
        start = place * len(data) // 997
        data = data[:start] + piece + data[start + length :]
    only_our_error(use, tmp_path_factory.getbasetemp() / "broken", data)


def test_limits_are_refused_by_name(cli, tmp_path, monkeypatch):
    path = tmp_path / "big"
    for rows, words in (
        ([["a", "y"], ["x" * (limits.CELL_CHARACTERS + 1), 1]], "line 2: a cell is past the limit"),
        ([range(limits.COLUMNS + 1)] * 2, "line 1: its cells"),
    ):
        assert_refused(cli("identify", write_csv(path, rows), "--target", "y"), words)
    path.write_text('{"edges":' + "[" * 100_000)
    assert_refused(cli("drain", path), "nesting")
    path.write_bytes(gzip.compress(b" " * (limits.JSON_BYTES + 1), 1))
    assert_refused(cli("drain", path), "past the limit", "unpacked")
    monkeypatch.setattr(limits, "BITS", 20)
    assert_refused(
        cli("identify", write_csv(path, ROWS), "--target", "churn"), "bits", "limit of 20"
    )
