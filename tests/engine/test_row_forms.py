"""Rows and targets as other libraries give them: 1-bit images, frames, NA and sparse matrices."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from PIL import Image
from scipy import sparse

import fgagents
from fgagents import FgagentsError, FiringGraph, Simulation, drain, fire, grow, pack

pytestmark = pytest.mark.filterwarnings("error::fgagents.FgagentsWarning")

BITS = np.random.default_rng(0).random((400, 3)) < 0.45
BOTH = BITS[:, 0] & BITS[:, 1]
TARGETS = np.column_stack([BOTH, BITS[:, 2]])
EDGES = [("a", "u", 50, True), ("b", "u", 50, True), ("c", "v", 50, True), ("u", "x"), ("v", "y")]
GRAPH = FiringGraph("abc", {"u": 2, "v": 1}, "xy", EDGES)
BACKWARDS = dict(zip("cba", BITS.T[::-1], strict=True))
WANTED = {"y": BITS[:, 2], "x": BOTH}
FRAMES = {
    "dict": dict,
    "pandas": pd.DataFrame,
    "nullable": lambda columns: pd.DataFrame(columns, dtype="boolean"),
    "polars": pl.DataFrame,
    "arrow": pa.table,
    "batch": pa.record_batch,
    "structured": lambda columns: pd.DataFrame(columns).to_records(index=False),
    "packed": lambda columns: pack(pl.DataFrame(columns)),
}
engines = pytest.mark.parametrize("engine", ["agents", "fast"])


def drained(rows, targets=None, engine="agents"):
    return drain(GRAPH, rows, targets, max_feedbacks=300, engine=engine)


def image(bits):
    """The same booleans, with 255 for True."""
    pixels = np.asarray(Image.fromarray(bits.reshape(len(bits), -1))).reshape(bits.shape)
    assert pixels.view(np.uint8).max() == 255
    return pixels


@engines
@pytest.mark.parametrize("count", [50, 400])
def test_true_may_be_any_byte(engine, count):
    rows, targets = BITS[:count], TARGETS[:count]
    assert np.array_equal(pack(image(rows)), rows)
    assert np.array_equal(fire(GRAPH, image(rows))["u"], np.flatnonzero(BOTH[:count]) + 1)
    assert drained(image(rows), image(targets), engine) == drained(rows, targets)
    single, options = fgagents.single_graph(range(3), 9), {"max_feedbacks": 99, "engine": engine}
    wanted = drain(single, rows, targets[:, 1], **options)
    assert drain(single, image(rows), image(targets)[:, 1], **options) == wanted


def test_the_learners_take_any_byte_for_true():
    rows, targets = image(BITS), image(BOTH)
    assert fgagents.recover(rows, targets).bits == [0, 1]
    assert np.array_equal(grow(rows, targets).predict(rows)[:, 0], BOTH)
    classifier = fgagents.FiringGraphClassifier(random_state=0).fit(rows, targets)
    assert np.array_equal(classifier.predict(rows), BOTH)


@engines
@pytest.mark.parametrize("form", FRAMES.values(), ids=FRAMES)
def test_rows_and_targets_are_read_by_name(form, engine):
    assert drained(form(BACKWARDS), form(WANTED), engine) == drained(BITS, TARGETS)
    assert np.array_equal(fire(GRAPH, form(BACKWARDS))["u"], np.flatnonzero(BOTH) + 1)


@engines
def test_streams_are_read_by_name(engine):
    rows, targets = pd.DataFrame(BACKWARDS), pd.DataFrame(WANTED)
    chunks = [(rows[:70], targets[:70]), (rows[70:][["b", "a", "c"]], targets[70:][["x", "y"]])]
    records = zip(rows.to_dict("records"), targets.to_dict("records"), strict=True)
    series = ((rows.iloc[at], targets.iloc[at]) for at in range(len(rows)))
    for stream in (chunks, records, series):
        assert drained(stream, None, engine) == drained(BITS, TARGETS)
    assert drained(rows.itertuples(index=False), targets, engine) == drained(BITS, TARGETS)


def test_a_copy_of_a_run_reads_by_name_too():
    simulation = Simulation(GRAPH, BACKWARDS, WANTED, max_feedbacks=300)
    simulation.run(until=70)
    assert pickle.loads(pickle.dumps(simulation)).run() == drained(BITS, TARGETS)


def test_growing_on_a_stream_of_frames_keeps_their_names():
    rows = pd.DataFrame(BACKWARDS)
    grown = grow(iter([(rows[:70], BOTH[:70]), (rows[70:][["a", "c", "b"]], BOTH[70:])]))
    assert np.array_equal(grown.predict(rows[["a", "b", "c"]])[:, 0], BOTH)


def test_columns_that_nothing_reads_may_be_absent():
    graph = fgagents.single_graph([1, 4], 1, names="xayzb")
    for rows in ({"b": [0, 1], "a": [1, 0]}, fgagents.rows_from_times({"b": [1], "a": [0]}, 1)):
        fired = fire(graph, rows)
        assert (fired["a"].tolist(), fired["b"].tolist()) == ([0], [1])


def test_a_frame_with_none_of_the_names_goes_by_position():
    for names in (None, ["", "q", "r"]):
        assert drained(pd.DataFrame(BITS, columns=names), TARGETS) == drained(BITS, TARGETS)


@engines
def test_targets_may_be_sparse(engine):
    assert drained(BITS, sparse.csr_array(TARGETS), engine) == drained(BITS, TARGETS)


@pytest.mark.filterwarnings("ignore:A column-vector y")
def test_the_learners_take_sparse_targets():
    targets = sparse.csc_matrix(BOTH[:, None])
    assert fgagents.recover(BITS, targets).bits == [0, 1]
    assert np.array_equal(grow(BITS, targets).predict(BITS)[:, 0], BOTH)
    assert fgagents.theory.estimate_metrics([0, 1], BITS, targets)["precision"].value == 1
    classifier = fgagents.FiringGraphClassifier(random_state=0).fit(BITS, targets)
    assert np.array_equal(classifier.predict(BITS), BOTH)
    with pytest.raises(FgagentsError, match="a column's name, not a csc_matrix"):
        fgagents.identify(BACKWARDS, targets)


@pytest.mark.parametrize(
    ("rows", "targets", "message"),
    [
        ([[1, 0, pd.NA]], [[1, 0]], "rows must be .* row 0 has <NA>"),
        ([[1, 0, 1]] * 2, [[1, pd.NA], [2, 0]], "targets must be .* row 1 has 2"),
        (FRAMES["nullable"]({"a": [1, 1], "b": [1, None]}), [], "row 1 has <NA> in the column 'b'"),
        (pl.DataFrame({"a": [True], "b": [None]}), [], "row 0 has .* in the column 'b'"),
        (pd.DataFrame(BITS, columns=["a", "b", "z"]), TARGETS, "cannot be matched to 'c'"),
        (pd.DataFrame([[1] * 4], columns=list("abca")), [[1, 0]], "two columns called 'a'"),
        (BITS, {"y": BOTH, "z": BOTH}, "targets have the columns 'y', 'z'"),
        ({"a": [1], "b": [1, 0]}, [], "of one length"),
        ({0: [1]}, [], "names as keys, not 0"),
    ],
)
def test_what_is_not_plain_is_refused(rows, targets, message):
    with pytest.raises(FgagentsError, match=message):
        drained(rows, targets)
