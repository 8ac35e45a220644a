"""Long tables, sparse matrices and many classes: the same answers, for far less work."""

import argparse
import io
import pickle
import random
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from helpers import lines_run
from scipy import sparse

import fgagents
from fgagents import limits
from fgagents.cli import common, tables
from fgagents.engine.rows.packed import pack_bits
from fgagents.learn import rulelist
from fgagents.learn.search.levels import LevelRule
from fgagents.learn.search.rounds import Pick, RoundRunner
from fgagents.tables.bits.grid import BitGrid
from fgagents.tables.readers import arrow_csv, delimited
from fgagents.tables.sparse import SparseColumns
from fgagents.tables.table import cells_of, typed_column

USUAL = ["1", "2.5", "", " a", "a ", "é", "\xa0b", '"x,y;z"', '"a"', '""', "12345678", "123456789"]
USUAL += ["a cell of three words, or so".replace(",", ""), "long" * 20, "\x0c", "\u2028c"]
ODD = [
    '"',
    '"a\nb"',
    '"a""b"',
    'a"b',
    '"a" ',
    ' "a"',
    '" ,"',
    '"a"b',
    "\n",
    ",",
    "\r",
    "\0",
    '"a"b"c"',
]


def outcome(path):
    try:
        table = fgagents.read_table(path)
    except fgagents.FgagentsError as error:
        return str(error)
    columns = [cells_of(table, name) for name in table.names]
    cells = [(column.texts, column.codes.tolist()) for column in columns]
    return table.names, cells, table._rows.tolist(), table.notes


def test_blocks_give_the_cells_notes_and_errors_of_single_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(arrow_csv, "_FEWEST_LINES", 1)
    monkeypatch.setattr(delimited, "_BLOCK", 400)
    path, rng, taken = tmp_path / "table.csv", random.Random(0), []

    def split(*given):
        taken.append(arrow_csv.split_block(*given))
        return taken[-1]

    for _ in range(80):
        width, mark, usual = rng.randint(1, 4), rng.choice(",;\t"), rng.sample(USUAL, 6)
        rows = [rng.choices(usual, k=width) for _ in range(420)]
        for _ in range(rng.randint(0, 2)):
            rng.choice(rows[300:])[rng.randrange(width)] = rng.choice(ODD)
        text = rng.choice(["\n", "\r\n"]).join(map(mark.join, ["pqrs"[:width], *rows]))
        path.write_bytes((text + rng.choice(["", "\n", "\n\nSource: a survey\n"])).encode())
        monkeypatch.setattr(delimited, "split_block", split)
        found = outcome(path)
        monkeypatch.setattr(delimited, "split_block", lambda *_: None)
        assert found == outcome(path)
    assert 200 < sum(map(bool, taken)) < len(taken)


def test_a_long_regular_table_is_not_split_row_by_row(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK", 10_000)
    (path := tmp_path / "long.csv").write_text("x,y\n" + '1.5,"a, b"\n2,c\n' * 50_000)
    told, calls = [], []
    sys.setprofile(lambda *_: calls.append(None))
    try:
        table = fgagents.read_table(path, progress=lambda *counts: told.append(counts))
    finally:
        sys.setprofile(None)
    assert len(calls) < 2 * len(table)  # a single row makes about 20 calls and returns
    assert (len(told) > 50, told[-1]) == (True, (100_001, 100_001))


def test_typing_a_large_table_shows_progress_at_a_terminal(tmp_path, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    (path := tmp_path / "t.csv").write_text("x,y\n" + "".join(f"{n},a\n" for n in range(25_000)))
    monkeypatch.setattr(tables, "_MANY_CELLS", 100)
    monkeypatch.setattr(sys, "stderr", Terminal())
    counts = []
    monkeypatch.setattr(common.tqdm, "update", lambda bar, n: counts.append((n, bar.total)))
    tables.add_table(parser := argparse.ArgumentParser())
    table = tables.open_table(parser.parse_args([str(path)]))
    assert typed_column(table, "x").values[-1] == 24_999
    assert "typing column 1 of 2" in sys.stderr.getvalue()
    assert counts[-3:] == [(0, 25_000), (10_000, 25_000), (20_000, 25_000)]


def word_counts(rows, columns, density, seed=0):
    rng, size = np.random.default_rng(seed), int(rows * columns * density)
    places = rng.integers(rows, size=size), rng.integers(columns, size=size)
    return sparse.coo_array((rng.geometric(0.7, size), places), shape=(rows, columns))


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_bits_from_nonzeros_are_those_of_the_dense_columns(dtype):
    rng = np.random.default_rng(0)
    pools = [[0], [1], [0, 1], [1, 2], [0, 0, 1, 2, 3], [0, np.nan], [np.nan], [0, 1, np.nan]]
    pools += [[0, -np.inf, np.inf, -1.1, np.nan], [*rng.normal(size=90), *[0] * 50], range(-40, 40)]
    dense = np.column_stack([rng.choice(pool, 150) for pool in pools * 2]).astype(dtype)
    names, order = [f"x{at}" for at in range(dense.shape[1])], rng.integers(150, size=170)
    columns = SparseColumns.of(sparse.csr_array(dense), names)
    ours, plain = (BitGrid(names, get, order) for get in (columns, lambda name: columns(name)))
    assert (ours.conditions, ours.types_for([])) == (plain.conditions, plain.types_for([]))
    assert np.array_equal(ours.words, plain.words)
    assert np.array_equal(ours.groups, plain.groups)
    ranks = [np.unique(column, return_inverse=True)[1] for column in dense.T]
    assert columns.ranks().argsort(kind="stable").tolist() == np.lexsort(ranks[::-1]).tolist()


def test_sparse_and_dense_batches_give_the_same_rules():
    batches = [word_counts(300, 12, 0.2, seed) for seed in range(3)]
    models = []
    for kinds in ("ddd", "sss", "sds"):
        classifier = fgagents.FiringGraphClassifier(random_state=0)
        for kind, batch in zip(kinds, batches, strict=True):
            dense = batch.toarray()
            X, y = batch if kind == "s" else dense, (dense[:, 0] > 0) | (dense[:, 1] > 1)
            classifier.partial_fit(X, y)
        assert (classifier.predict(X) == y).all()
        models.append(classifier.model_)
    assert models[0] == models[1] == models[2]


def test_a_sparse_matrix_stays_sparse(monkeypatch):
    X = word_counts(2000, 1000, 0.005).tocsr()
    y = X[:, :3].sum(axis=1) > 0
    classifier, written, dense = (
        fgagents.FiringGraphClassifier(random_state=0),
        set(),
        SparseColumns.__call__,
    )
    monkeypatch.setattr(limits, "BITS", 100)
    monkeypatch.setattr(
        SparseColumns, "__call__", lambda self, name: written.add(name) or dense(self, name)
    )
    classifier.fit(X, y).partial_fit(X, y)
    assert len(written) < 20  # those of the rules
    assert len(pickle.dumps(vars(classifier))) < 500_000  # the kept rows alone would be 16 MB
    tracemalloc.start()
    try:
        assert (classifier.predict(X) == y).all()
        assert tracemalloc.get_traced_memory()[1] < 2_000_000
    finally:
        tracemalloc.stop()


def test_later_batches_keep_a_declared_order():
    steps = ["pear", "apple", "quince", "fig"]
    frame = pd.DataFrame({"x": pd.Categorical(steps * 30, steps, ordered=True)})
    y = frame.x > "apple"
    classifier = fgagents.FiringGraphClassifier(form="auto", random_state=0)
    classifier.partial_fit(frame, y)
    for batch in (frame, frame.astype(str)):
        assert classifier.partial_fit(batch, y)._recent.columns["x"].order == tuple(steps)


def random_rules(seed, rows, classes, rules):
    rng = np.random.default_rng(seed)
    codes, labels = rng.integers(classes, size=rows), rng.integers(classes, size=rules)
    grid = BitGrid([], None, np.arange(rows))
    grid.words = pack_bits(rng.random((rules, rows)) < np.where(codes == labels[:, None], 0.5, 0.1))
    found = [(label, LevelRule((Pick(at, None),), 1)) for at, label in enumerate(labels.tolist())]
    weights = rng.random(classes) if seed % 2 else np.ones(classes)
    members = pack_bits(codes == np.arange(classes)[:, None])
    return rulelist.RuleList(grid, members, weights, found, None)


@pytest.mark.parametrize("most", [None, 3])
def test_pruning_drops_what_recounting_every_list_would(most):
    for seed in range(20):
        ranked = random_rules(seed, 70, 4, 14)

        def errors(entries, ranked=ranked):
            *counts, rest = ranked._counts(entries)
            weights, pairs = ranked.weights, zip(entries, counts, strict=True)
            right = sum(weights[label] * rows[label] for (label, *_), rows in pairs)
            return round(-right - (weights * rest).max(), 6)

        left = list(ranked.entries)
        while left:
            without = [errors(left[:at] + left[at + 1 :]) for at in range(len(left))]
            if min(without) > errors(left) and len(left) <= (most or len(left)):
                break
            del left[max(at for at, value in enumerate(without) if value == min(without))]
        ranked.prune(most)
        assert ranked.picks() == [gate.picks for _, gate, _ in left]


def test_pruning_many_classes_makes_a_few_calls_a_rule():
    ranked, calls = random_rules(0, 500, 200, 300), []
    sys.setprofile(lambda *_: calls.append(None))
    try:
        ranked.prune(10)
    finally:
        sys.setprofile(None)
    assert len(ranked.entries) <= 10
    assert len(calls) < 300 * 300


def test_a_class_among_many_does_not_sample_the_cuts_that_others_left(monkeypatch):
    sizes, drain = [], RoundRunner.drain
    monkeypatch.setattr(
        RoundRunner,
        "drain",
        lambda self, masks, *rest: sizes.append(masks.any(0).sum()) or drain(self, masks, *rest),
    )
    rows = np.random.default_rng(0).random((900, 2))
    target = (30 * rows[:, 0]).astype(int)
    assert (
        fgagents.FiringGraphClassifier(random_state=0).fit(rows, target).score(rows, target) > 0.99
    )
    assert max(sizes) < 400


@pytest.mark.parametrize(("form", "dtype"), [("rules", float), ("auto", float), ("rules", bool)])
def test_a_sparse_matrix_s_cost_follows_its_nonzeros(form, dtype):
    y = np.arange(200) < 50

    def learnt(width):
        columns = [width - 7] * 50 + list(range(50))
        X = sparse.csr_array((np.ones(100, dtype), (np.arange(100), columns)), shape=(200, width))
        classifier = fgagents.FiringGraphClassifier(form=form, random_state=0)
        assert (classifier.fit(X, y).partial_fit(X, y).predict(X) == y).all()
        assert [c.column for c in classifier.model_.conditions] == [f"x{width - 7}"]
        assert len(classifier.model_.columns) == width
        assert f"x{width - 1}" in classifier.model_.columns
        assert f"x{width}" not in classifier.model_.columns

    learnt(100)  # loads the modules
    assert lines_run(lambda: learnt(3_000_000)) < 1.1 * lines_run(lambda: learnt(200_000))


@pytest.mark.parametrize("dtype", [float, bool])
def test_a_column_that_is_empty_in_one_batch_is_learnt_from_in_the_next(dtype):
    rows = np.random.default_rng(0).random((900, 6)) < 0.3
    rows[:300, 4] = rows[600:, 1] = False
    rows, y = rows.astype(dtype), rows[:, 1] | rows[:, 4]
    models = []
    for kinds in ("ddd", "sss", "dss", "ssd"):
        classifier = fgagents.FiringGraphClassifier(random_state=0)
        for kind, X, part in zip(kinds, np.split(rows, 3), np.split(y, 3), strict=True):
            classifier.partial_fit(sparse.csr_array(X) if kind == "s" else X, part)
        assert (classifier.predict(rows) == y).all()
        models.append(classifier.model_)
    assert all(model == models[0] for model in models)
