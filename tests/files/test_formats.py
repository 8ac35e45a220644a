"""A sample of each format version opens whole, and broken input raises only our own error.

The samples in tests/data stand for users' files. Never make them again: add a version beside them.
"""

import contextlib
import gzip
import io
import json
import shutil
import warnings
import zipfile
from functools import partial

import openpyxl
import pandas
import pytest
from helpers import DATA, assert_refused, csv_text, customer_rows, write_csv
from hypothesis import given, settings
from hypothesis import strategies as st

import fgagents
from fgagents import FgagentsError, limits, view
from fgagents.history.recording import EVENT_TYPES, lives_of
from fgagents.learn.probabilities import probabilities
from fgagents.tables import read_table

SAMPLES = {"graph": "graph-v1.json", "model": "model-v1.json", "trace": "trace-v1.jsonl"}
ROWS = customer_rows(30)
TABLE = dict(zip(ROWS[0], zip(*ROWS[1:], strict=True), strict=True))


def sweep_into(path):
    values = {"p_noise": [0.3, 0.5], "n_bits": 60}
    return fgagents.sweep("signal_plus_noise", values, repetitions=2, out=path, workers=1)


def scaled(seed, x, factor):
    return {"y": x * factor}


def sweep_bound(path):
    return fgagents.sweep(partial(scaled, factor=2), {"x": [1, 2, 3]}, out=path, workers=1)


def use_graph(path):
    file = fgagents.read_graph(path)
    return fgagents.drain(file.graph, file.rows, file.targets, **file.settings)


def use_trace(path):
    trace = fgagents.read_trace(path)
    view.save_page(trace, path.with_suffix(".html"))
    for run in trace.rounds:
        for vertex in lives_of(run).vertices:
            for tick in {*range(min(run.ticks, 20)), run.ticks - 1, None}:
                view.why_vertex(run, vertex, tick)
        for life in lives_of(run).edges:
            view.why_edge(run, *life.edge[:2])


def use_model(path):
    model = fgagents.read_model(path)
    cells = {"number": ["1", "70", ""], "date": ["2024-05-06", "", ""], "text": ["a", "a;b", ""]}
    table = {name: TABLE.get(name, cells[kind.kind] * 10) for name, kind in model.columns.items()}
    model.save(path.with_suffix(".again"))
    return model.predict(table), repr(model), probabilities(model, model.encode(table))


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


def test_graph_and_trace_version_3(tmp_path):
    result = use_graph(DATA / "graph-v3.json")
    assert result.edges == (
        ("a", "v", 12, 1, "frozen", 5),
        ("b", "v", -1, 4, "removed", 14),
        ("a", "rule 1", 7, 2, "removed", 12),
    )
    run = fgagents.read_trace(DATA / "trace-v3.jsonl").round()
    assert run.state_at() == result
    unused = EVENT_TYPES.keys() - {event.kind for event in run.events()}
    assert unused <= {"add_input", "add_bias", "drop"}
    assert [x.reason for x in run.changes] == [x.reason for x in result.changes]
    assert (run.graph, run.settings.rewards) == (result.graph, {"out": {"p": 2, "q": 3}})
    file = fgagents.read_graph(DATA / "graph-v3.json")
    fgagents.write_graph(tmp_path / "g.json", file.graph, file.rows, file.targets, **file.settings)
    written = json.loads((tmp_path / "g.json").read_text())
    assert written == json.loads((DATA / "graph-v3.json").read_text()) | {"version": 4}


def test_graph_and_trace_version_4(tmp_path):
    result = use_graph(DATA / "graph-v4.json")
    assert result.edges == (
        ("always", "not b", 4, 3, "alive", None),
        ("not b", "not b", 3, 1, "alive", None),
    )
    run = fgagents.read_trace(DATA / "trace-v4.jsonl").round()
    assert (run.state_at(), run.graph, run.graph.bias) == (result, result.graph, "always")
    file = fgagents.read_graph(DATA / "graph-v4.json")
    fgagents.write_graph(tmp_path / "g.json", file.graph, file.rows, file.targets, **file.settings)
    written = json.loads((tmp_path / "g.json").read_text())
    assert written == json.loads((DATA / "graph-v4.json").read_text())


def test_a_bias_that_is_added_is_written(tmp_path):
    run = fgagents.single_graph([0], weight=1), [[1]] * 3, [1] * 3
    with fgagents.Simulation(*run, max_feedbacks=9, trace=tmp_path / "t.jsonl") as simulation:
        simulation.step()
        simulation.add_bias("always")
        changes = simulation.run().changes
    lines = map(json.loads, (tmp_path / "t.jsonl").read_text().splitlines())
    assert {x["kind"]: x["version"] for x in lines if "version" in x} == {"header": 4}
    assert list(fgagents.read_trace(tmp_path / "t.jsonl").round().changes) == list(changes)
    fgagents.write_graph(tmp_path / "g.json", *run, max_feedbacks=9, changes=changes)
    written = json.loads((tmp_path / "g.json").read_text())
    assert (written["version"], written["changes"]) == (4, [{"tick": 1, "bias": "always"}])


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
    assert json.loads((tmp_path / "g.json").read_text())["version"] == 4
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
        10**6,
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


DOCUMENTS = sorted(path.name for kind in SAMPLES for path in DATA.glob(f"{kind}-v*.json*"))


@pytest.mark.parametrize("sample", DOCUMENTS)
@settings(max_examples=100)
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
    """Each column is typed only when it is asked for, and the last is the target."""
    return fgagents.identify(path, read_table(path).names[-1], max_rules=1, max_conditions=1)


def zipped(data):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo("table.csv"), data, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def head(name, lines):
    return b"".join((DATA / "awkward" / name).read_bytes().splitlines(keepends=True)[:lines])


def parquet():
    file = io.BytesIO()
    pandas.read_csv(io.BytesIO(CSV), parse_dates=["joined"]).to_parquet(file, compression=None)
    return file.getvalue()


CSV = csv_text(ROWS[:12]).encode()
ORIGINALS = {
    name: (USES[name.partition("-")[0]], (DATA / name).read_bytes()) for name in DOCUMENTS
} | {
    "sweep-v1": (sweep_into, (DATA / "sweep-v1.csv").read_bytes()),
    "sweep-v2": (sweep_bound, (DATA / "sweep-v2.csv").read_bytes()),
    "sweep-gzip": (sweep_bound, gzip.compress((DATA / "sweep-v2.csv").read_bytes(), mtime=0)),
    "table": (use_table, CSV),
    "gzip": (use_table, gzip.compress(CSV, mtime=0)),
    "zip": (use_table, zipped(CSV)),
    "arff": (use_table, head("weka.arff", 25)),
    "aligned": (use_table, head("aligned-columns.txt", 12)),
    "parquet": (use_table, parquet()),
    "workbook": (use_table, workbook()),
}
pieces = st.binary(max_size=4) | st.sampled_from(
    [b'"', b",", b"\n", b"\r", b"9" * 400, b"e999", b"-"]
)
lengths = st.none() | st.integers(0, 30)  # None writes over, and so keeps a binary file's offsets


@pytest.mark.parametrize("kind", ORIGINALS)
@settings(max_examples=60)
@given(edits=st.lists(st.tuples(st.integers(0, 997), lengths, pieces), max_size=3))
def test_any_bytes_changed(tmp_path_factory, kind, edits):
    use, data = ORIGINALS[kind]
    for place, length, piece in edits:
        start = place * len(data) // 997
        data = data[:start] + piece + data[start + (len(piece) if length is None else length) :]
    only_our_error(use, tmp_path_factory.getbasetemp() / "broken", data)


@pytest.mark.parametrize(
    ("weight", "title", "labels", "words"),
    [
        (10**100, "", [], "digits"),
        (10**5000, "", [], "JSON cannot hold"),
        (1, "\ud800", [], "half of a character"),
        (1, "", [7], "row_labels"),
        (1, "", ["x" * 2000], "its bytes"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_header_that_could_not_be_read_is_refused_before_the_run(
    tmp_path, monkeypatch, weight, title, labels, words
):
    monkeypatch.setattr(limits, "JSON_BYTES", 2000)
    run = fgagents.Simulation(fgagents.single_graph([0], weight), [[1]], [1], max_feedbacks=1)
    with (
        pytest.raises(FgagentsError, match=f"could not be read back: .*{words}"),
        fgagents.TraceWriter(tmp_path / "run.jsonl") as writer,
    ):
        writer.record(run, title, labels)
    assert list(tmp_path.iterdir()) == []


def test_nothing_else_is_written_that_could_not_be_read(tmp_path, monkeypatch):
    graph, path = fgagents.single_graph([0], 10**100), tmp_path / "file"
    with pytest.raises(FgagentsError, match=r"could not be read back: .*digits"):
        fgagents.write_graph(path, graph, [[1]], [1], max_feedbacks=1)
    model = fgagents.read_model(DATA / "model-v1.json")
    monkeypatch.setattr(limits, "JSON_BYTES", 1000)
    with pytest.raises(FgagentsError, match="could not be read back: its bytes"):
        model.save(path)
    assert not path.exists()
    monkeypatch.setattr(limits, "TRACE_BYTES", 2000)
    graph = fgagents.single_graph([0], 1)
    with pytest.raises(FgagentsError, match="would need"):
        fgagents.drain(graph, [[1]] * 99, [1] * 99, max_feedbacks=99, trace=path)
    with pytest.warns(fgagents.FgagentsWarning, match="cut off"):
        assert fgagents.read_trace(path).round().ticks > 0


def test_a_count_of_spikes_that_were_never_sent_is_refused(tmp_path):
    text = (DATA / "trace-v2.jsonl").read_text("utf-8")
    (tmp_path / "run").write_text(text.replace('"count":1}', '"count":10000000000}', 1), "utf-8")
    with pytest.raises(FgagentsError, match=r"line \d+ is not an event"):
        fgagents.read_trace(tmp_path / "run")


def test_a_count_of_feedbacks_that_skips_is_refused(tmp_path):
    text = (DATA / "trace-v3.jsonl").read_text("utf-8")
    (tmp_path / "run").write_text(text.replace('"feedbacks":1', '"feedbacks":-1', 1), "utf-8")
    with pytest.raises(FgagentsError, match=r"line \d+ is not an event"):
        fgagents.read_trace(tmp_path / "run")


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
