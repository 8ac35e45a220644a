"""`grow`: what it finds, that it never looks ahead, and that its file is the run."""

import gc
import itertools
import pickle
import re
import subprocess
import sys
import tracemalloc
from unittest.mock import patch

import numpy as np
import pytest
import scipy.sparse
import simpy

import fgagents
from fgagents import FgagentsError, FiringGraph, Grower, Simulation, events, grids, grow, limits
from fgagents.method import loop, predictor
from fgagents.method.rules import BitCondition, GrownRule


def stream(count, rules, width=12, seed=0, flips=0.0):
    rng = np.random.default_rng(seed)
    rows = rng.random((count, width)) < 0.4
    truth = np.any([rows[:, list(rule)].all(axis=1) for rule in rules], axis=0)
    return rows, truth ^ (rng.random(count) < flips)


def plain(rules):
    """Each rule as its level and its sorted conditions, such as "2: 0 !3@2"."""

    def short(c):
        return f"{'!' * c.absent}{c.bit}{f'@{c.lag}' * (c.lag > 0)}"

    return sorted(f"{x.level}: {' '.join(map(short, sorted(x.conditions)))}" for x in rules)


def two_targets(count=700):
    rows, first = stream(count, [(0, 1), (2, 3)])
    return rows, np.c_[first, rows[:, 4] & rows[:, 5]]


def firings(path, grown):
    file = fgagents.read_graph(path)
    sim, said = Simulation(file.graph, file.rows, file.targets, **file.settings), []
    sim.subscribe(said.append, events.Judge)
    sim.run()
    fired = np.zeros_like(grown.predictions)
    for verdict in said:
        if verdict.vertex in grown.outputs:
            fired[verdict.row, grown.outputs.index(verdict.vertex)] = True
    return file, fired


@pytest.mark.parametrize("delay", [0, 1, 20])
def test_it_finds_the_rules_and_its_file_says_the_same(delay, tmp_path):
    rows, targets = two_targets(1200)
    grown = grow(rows, targets, delay)
    assert list(map(plain, grown.rules)) == [["2: 0 1", "2: 2 3"], ["2: 4 5"]]
    assert (grown.predictions[-200:] == targets[-200:]).all()
    assert not grown.predictions[: 10 + delay].any()
    assert (grown.predict(rows) == targets).all()
    assert (grown.targets == targets).all()
    assert [(x.precision, x.support) for x in grown.rules[1]] == [(1, targets[:, 1].sum())]
    assert sorted(grown.graph.levels.values()) == [2, 2, 2]
    pickle.loads(pickle.dumps(grown)).save(tmp_path / "run.json")
    file, fired = firings(tmp_path / "run.json", grown)
    assert (fired == grown.predictions).all()
    assert (file.graph.edges, file.graph.outputs, (file.rows == rows).all()) == ((), (), True)


@pytest.mark.parametrize("delay", [0, 30])
def test_no_prediction_depends_on_a_target_that_was_not_yet_known(delay):
    rows, targets = two_targets()
    before = grow(rows, targets, delay, lags=(0, 1)).scores
    for first in (150, 400):
        after = grow(rows, np.r_[targets[:first], ~targets[first:]], delay, lags=(0, 1)).scores
        assert (before[: first + delay + 1] == after[: first + delay + 1]).all()
    assert (before != after).any()


def test_every_form_of_rows_gives_the_same_run():
    rows, targets = two_targets(400)
    expected = grow(rows, targets)
    chunks = ((rows[at : at + 50], targets[at : at + 50]) for at in range(0, 400, 50))
    for given in (
        (rows.tolist(), targets.tolist()),
        (scipy.sparse.csr_array(rows), targets),
        (fgagents.pack(rows), targets),
    ):
        assert (grow(*given).predictions == expected.predictions).all()
    streams = [grow(chunks), grow(iter(rows), iter(targets)), grow(zip(rows, targets, strict=True))]
    assert all((x.predictions == expected.predictions).all() for x in streams)
    assert all(x.milestones == expected.milestones for x in streams)


def test_the_seed_decides_in_any_process():
    code = (
        "import fgagents; g = fgagents.grow(fgagents.grids.Bars(side=3), max_ticks=300, seed=%d, "
        "names=list('abcdefghi')); print(g.milestones)"
    )
    first, again, other = (
        subprocess.check_output(
            [sys.executable, "-c", code % seed],
            env={"PYTHONHASHSEED": salt, "PYTHONPATH": ":".join(sys.path)},
        )
        for seed, salt in ((0, "1"), (0, "2"), (1, "1"))
    )
    assert first == again != other


def test_it_follows_a_change_of_cause_and_says_why(tmp_path):
    old, new = stream(1000, [(0, 1)], flips=0.03), stream(1500, [(2, 3)], seed=1, flips=0.03)
    rows, targets = map(np.concatenate, zip(old, new, strict=True))
    grown = grow(rows, targets, trace=tmp_path / "t.jsonl")
    assert plain(grown.rules[0]) == ["2: 2 3"]
    old_steps = [x for x in grown.milestones if x.kind in ("added", "changed", "dropped")]
    first = next(x for x in old_steps if plain([x.rule]) == ["2: 0 1"])
    dropped = next(x for x in old_steps if x.kind == "dropped" and x.tick > 1000)
    assert first.tick < 1000 < dropped.tick < 1400
    run = fgagents.read_trace(tmp_path / "t.jsonl").round()
    added = next(x for x in run.events(kinds="add_edge") if x.target == first.rule.name)
    row = int(re.search(r"for row (\d+)", added.reason)[1])
    assert rows[row, int(added.source)]
    assert row in [sample.row for sample in run.events(kinds="sample")]


def test_absences_lags_and_levels_are_found_and_the_agents_run_them(tmp_path):
    rows = np.random.default_rng(0).random((3000, 8)) < 0.5
    onset = rows[:, 3] & ~np.r_[True, True, rows[:-2, 3]]
    targets = np.c_[onset, rows[:, :5].sum(axis=1) >= 3]
    grown = grow(rows, targets, lags="0:3")
    assert list(map(plain, grown.rules)) == [["2: 3 !3@2"], ["3: 0 1 2 3 4"]]
    assert (grown.predict(rows) == targets).all()
    grown.save(tmp_path / "run.json")
    assert (firings(tmp_path / "run.json", grown)[1] == grown.predictions).all()
    (veto,) = (edge for edge in grown.graph.edges if edge.inhibits)
    assert (veto.source, veto.delay, grown.graph.bias) == (3, 3, "always")
    options = {"keep_reading": True, "latencies": dict.fromkeys(grown.outputs, 3)}
    sim = Simulation(grown.graph, rows, targets, max_feedbacks=1, **options)
    sim.subscribe((verdicts := []).append, events.Judge)
    sim.run()
    assert (len(verdicts), all(x.on for x in verdicts)) == (targets.sum(), True)


@pytest.mark.parametrize("table", [(0, 0, 0, 1), (0, 1, 1, 1), (1, 0, 0, 0), (0, 0, 1, 0)])
def test_a_truth_table_of_two_bits(table):
    rows = np.random.default_rng(0).random((800, 2)) < 0.5
    targets = np.array(table, bool)[rows @ [2, 1]]
    assert (grow(rows, targets).predict(rows)[:, 0] == targets).all()


def test_a_row_with_no_further_bit_on_still_gives_a_rule():
    rows = np.eye(5, dtype=bool)[np.random.default_rng(0).integers(0, 5, 600)]
    assert plain(grow(rows, rows[:, 0]).rules[0]) == ["1: 0"]


def test_a_bit_that_does_not_double_the_odds_is_found():
    rng = np.random.default_rng(0)
    rows = rng.random((5000, 6)) < 0.5
    targets = rng.random(5000) < np.where(rows[:, 2], 0.58, 0.42)
    assert plain(grow(rows, targets).rules[0]) == ["1: 2"]


def test_a_slow_stream_gives_no_false_rule_and_keeps_a_true_one():
    states = np.logical_xor.accumulate(np.random.default_rng(0).random((5000, 21)) < 0.02)
    grown = grow(states[:, 1:], np.c_[states[:, 0], states[:, 5]])
    assert not [x for x in grown.milestones if x.kind == "added" and x.target == 0]
    assert plain(grown.rules[1]) == ["1: 4"]


def test_a_condition_that_stops_helping_leaves_after_its_edge_drains():
    rows, targets = stream(1500, [(0, 1)])
    start = [[GrownRule(tuple(map(BitCondition, (0, 1, 7))), 2)]]
    sim = Simulation(FiringGraph(), rows, targets, max_feedbacks=1, keep_reading=True)
    steps, removals = [], []
    sim.subscribe(removals.append, events.Remove)
    with patch.object(loop, "EXPLORERS", 0):
        grower = Grower(sim, start=start, observer=steps.append)
    sim.run()
    assert "2: 0 1" in plain(x.rule for x in steps if x.kind == "changed")
    assert plain(grower.rules[0]) == ["2: 0 1"]
    left = next(x for x in steps if x.vote and x.vote.leaves)
    drained = [(x.source, x.target) for x in removals if x.tick <= left.tick]
    assert (left.vote.condition.bit, (7, f"trial {left.trial} v") in drained) == (7, True)


def test_a_new_rule_inhibits_the_trials_that_are_running():
    rows, targets = stream(1500, [(0, 1), (2, 3), (4, 5)])
    sim = Simulation(FiringGraph(), rows, targets, max_feedbacks=1, keep_reading=True)
    steps, verdicts = [], []
    sim.subscribe(verdicts.append, events.Judge)
    Grower(sim, observer=steps.append, forget=False)
    changes = sim.run().changes
    made = [x for x in changes if x.kind == "add_vertex" and x.reason.startswith("In trial")]
    checked = 0
    for rule in made:
        wired = [x for x in changes if x.kind == "add_edge" and x.target == rule.vertex]
        holds = rows[:, [x.source for x in wired if x.tick == rule.tick]].all(axis=1)
        # The outputs of the explorers' rounds that began before the rule did.
        rounds = (x for x in steps if x.kind == "round" and not x.rule.name and x.tick < rule.tick)
        outputs = {name for x in rounds for name in x.vertices}
        later = [x.row for x in verdicts if x.vertex in outputs and 0 <= x.row - rule.tick < 60]
        assert not holds[later].any()
        checked += len(later)
    assert checked > 50


@pytest.mark.parametrize("copy", [Simulation.fork, lambda sim: pickle.loads(pickle.dumps(sim))])
def test_a_grower_works_on_a_copy_of_a_run(copy):
    rows, targets = stream(1000, [(0, 1)])
    sim = Simulation(FiringGraph(), rows, targets, max_feedbacks=1, keep_reading=True)
    sim.run(until=50)
    grower = Grower(other := copy(sim))
    other.run()
    assert plain(grower.rules[0]) == ["2: 0 1"]


def test_a_sample_may_ask_for_an_answered_row_with_the_target_off_and_for_lags():
    rows, targets = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, 0], [1, 1, 0]], [1, 0, 0, 0, 0]
    graph = fgagents.single_graph([0], weight=9)
    sim = Simulation(graph, rows, targets, max_feedbacks=9, keep_reading=True)
    bits = sim.env.run(until=sim.sample(answered_by="out", on=False, lags=range(3)))
    assert (bits.row, sorted(zip(bits, bits.lags, strict=True))) == (3, [(0, 0), (1, 2), (2, 1)])


def test_a_column_may_appear_in_mid_stream(tmp_path):
    rows, targets = stream(1500, [(0, 11)])
    grown = grow((row[: 11 + (at >= 500)] for at, row in enumerate(rows)), iter(targets), 5)
    assert plain(grown.rules[0]) == ["2: 0 11"]
    grown.save(tmp_path / "run.json")
    file, fired = firings(tmp_path / "run.json", grown)
    assert (fired == grown.predictions).all()
    assert (file.rows[:, 11] == np.r_[[False] * 500, rows[500:, 11]]).all()


@pytest.mark.parametrize("rate", [0.05, 0.5, 0.9])
def test_bits_that_tell_nothing_never_give_a_rule(rate):
    rng = np.random.default_rng(0)
    grown = grow(rng.random((3000, 30)) < 0.4, rng.random((3000, 2)) < rate)
    assert (grown.rules, grown.predictions.any()) == ([[], []], False)


def test_it_finds_an_exclusive_or_where_no_single_bit_helps():
    bits = np.random.default_rng(0).random((4000, 4)) < 0.5
    assert plain(grow(bits, bits[:, 0] ^ bits[:, 1]).rules[0]) == ["2: !0 1", "2: 0 !1"]


def test_every_factor_of_a_sparse_grid():
    grid = grids.SparseGrid(n_bits=60, n_factors=3, all_factors=True)
    rows, factors = grid.rows(500, stream=1)
    assert (grow(grid, max_ticks=600).predict(rows) == factors).all()
    assert (grids.SparseGrid(n_bits=60, n_factors=3).rows(500, stream=1)[1] == factors[:, 0]).all()


def test_a_grower_shares_a_clock_and_its_memory_follows_the_live_graph(monkeypatch):
    monkeypatch.setattr(predictor, "_MEMORY", 100)  # so that it is full within the first rows
    env, chunks = (
        simpy.Environment(0.5),
        (stream(64, [(0, 1)], seed=n, flips=0.05) for n in itertools.count()),
    )
    sim = Simulation(
        FiringGraph(["out 0", "3"]), chunks, max_feedbacks=1, keep_reading=True, env=env
    )
    grower, sizes = Grower(sim), []
    tracemalloc.start()
    for until in (1030, 4100):
        env.run(until=until)
        gc.collect()
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert (plain(grower.rules[0]), grower.outputs) == (["2: 0 1"], ["out 0'"])
    assert sizes[1] < 1.3 * sizes[0]
    with pytest.raises(FgagentsError, match="keep_reading=True"):
        Grower(Simulation(FiringGraph(), [[1]], [1], max_feedbacks=1))


@pytest.mark.parametrize("count", [0, 1, 3])
@pytest.mark.parametrize("delay", [0, 9])
def test_very_few_rows(count, delay, tmp_path):
    rows, targets = two_targets(count)
    grown = grow(rows, targets, delay)
    assert (grown.rules, grown.predictions.shape) == ([[], []], (count, 2))
    grown.save(tmp_path / "run.json")
    assert len(fgagents.read_graph(tmp_path / "run.json").rows) == count
    assert grow(iter(rows), iter(targets), delay).predictions.sum() == 0


def test_a_run_too_long_for_a_file_still_gives_its_rules(monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "JSON_BYTES", 5000)
    grown = grow(*stream(600, [(0, 1)]))
    assert plain(grown.rules[0]) == ["2: 0 1"]
    with pytest.raises(FgagentsError, match="past the limit"):
        grown.save(tmp_path / "run.json")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rows": [[1, 2]]}, "row 0 has 2"),
        ({"targets": [1, 0]}, "1 rows but 2 targets"),
        ({"targets": None}, "targets are missing"),
        ({"names": "ab"}, "a text for each column"),
        ({"names": ["a", "a"]}, "named twice"),
        ({"names": ["a", "b", "c"]}, "column 2 is needed"),
        ({"target_delay": -1}, "target_delay must be"),
        ({"seed": -1}, "the seed must be"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(FgagentsError, match=message):
        grow(**{"rows": [[1, 0]], "targets": [1]} | arguments)
