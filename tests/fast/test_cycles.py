"""Recurrent edges and unknown targets, on the fast engine and in `fire`."""

import tracemalloc
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import evaluate
from strategies import growing_runs, looping, runs, timed_runs

import fgagents
from fgagents import Edge, FiringGraph, drain, fire
from fgagents.fast import cycles, forward, input_pages, packed_walks, wiring
from fgagents.fast.ticks import memory

LOOP = Edge("v", "v", 9, True, recurrent=True)
LATCH = FiringGraph("a", {"v": 1}, "o", [("a", "v", 9, True), LOOP, ("v", "o")])


def pieces(rows, targets, size):
    """A stream in which a piece's targets are booleans if they are all known."""
    for at in range(0, len(rows), size):
        part = targets[at : at + size]
        yield rows[at : at + size], part if np.isnan(part).any() else part.astype(bool)


@settings(max_examples=300, derandomize=True)
@given(looping(runs() | timed_runs() | growing_runs()), st.sampled_from([1, 3, 20]))
def test_the_fast_engine_matches_the_evaluator_and_the_agents(run, size):
    graph, rows, targets, options = run
    with mock.patch.object(memory, "_LEAST_ROOM", size):
        fast = drain(graph, rows, targets, **options, history=True, engine="fast")
    assert (list(fast.edges), fast.stop, fast.rows_read) == evaluate(*run[:3], **options)
    agents = drain(graph, rows, targets, **options, history=True, engine="agents")
    assert (fast.walks, fast.changes) == (agents.walks, agents.changes)
    streamed = drain(graph, pieces(rows, targets, size), **options, engine="fast")
    assert streamed.to_dict() == agents.to_dict()


@pytest.mark.parametrize("joint", [False, True])
@pytest.mark.parametrize("longest", [1, 90])
def test_packed_walks_skip_unknown_targets(joint, longest, monkeypatch):
    monkeypatch.setattr(packed_walks, "_COUNTED_ROWS", (64, 2048))
    rng = np.random.default_rng(0)
    rows, targets = rng.random((4000, 4)) < 0.5, rng.choice([0, 1, np.nan], 4000)
    targets[:500] = 1
    edges = [Edge(at, "v", 2000, True, int(rng.integers(longest)) + 1) for at in range(3)]
    edges += [(3, "u"), ("u", "w"), ("v", "w"), ("w", "o")] if joint else [("v", "o")]
    graph = FiringGraph(range(4), {"u": 1, "v": 1, "w": 2} if joint else {"v": 1}, "o", edges)
    options = {"max_feedbacks": 1400}
    expected = drain(graph, rows, targets, **options, engine="agents")
    for form in (fgagents.pack(rows), targets), (pieces(rows, targets, 77),):
        assert drain(graph, *form, **options, engine="fast") == expected


def test_a_recurrent_edge_into_the_output_is_no_single_graph():
    edges = [("a", "v", 9, True), Edge("v", "o", recurrent=True)]
    run = FiringGraph("a", {"v": 1}, "o", edges), [[1]] * 5, [1] * 5
    agents, fast = (drain(*run, max_feedbacks=9, engine=x) for x in ("agents", "fast"))
    assert fast == agents


def test_memory_stays_flat_while_a_latch_fires(monkeypatch):
    monkeypatch.setattr(memory, "_LEAST_ROOM", 50)

    def peak(length):
        stream = (
            (np.arange(at, at + 100)[:, None] == 0, [1] * 100) for at in range(0, length, 100)
        )
        tracemalloc.start()
        result = drain(LATCH, stream, max_feedbacks=10**6, engine="fast")
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert result.edges[1].feedbacks == length - 1
        return size

    short = peak(300)
    assert peak(1500) < short + 20_000


def assert_fires_as_evaluated(graph, rows):
    edges = [edge._replace(drainable=False) for edge in graph.edges]
    fixed = FiringGraph(graph.inputs, graph.levels, graph.outputs, edges, graph.windows, graph.bias)
    expected, targets = set(), np.zeros((len(rows), len(graph.outputs) + 1), bool)
    evaluate(fixed, rows, targets, 1, 1, 1, None, keep_reading=True, firings=expected)
    fired = fire(graph, rows)
    assert {(name, tick) for name in fired for tick in fired[name].tolist()} == expected


@settings(max_examples=150, derandomize=True)
@given(looping(runs() | timed_runs() | growing_runs(), unknown=False))
def test_fire_matches_the_evaluator(run):
    assert_fires_as_evaluated(*run[:2])


@pytest.mark.parametrize("seed", range(60))
def test_fire_with_long_delays_and_several_cycles(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(wiring, "_PASS_EDGES", rng.choice([-1, 3, 2000]))
    monkeypatch.setattr(input_pages, "_PAGE_WORDS", [int(rng.choice([1, 4]))])
    monkeypatch.setattr(forward, "_JOINED_WORDS", 3)
    cores, edges = range(2, 12), {}

    def ticks():
        return int(rng.choice([1, 1, 2, 3, 63, 64, 65, 130]))

    for name in cores:
        for at, source in enumerate(rng.permutation(name)[:3].tolist()):
            edges[source, name] = Edge(
                source, name, delay=ticks(), inhibits=at == 2 and name % 2 > 0
            )
    for source in rng.choice(cores, rng.integers(1, 6)).tolist():
        target, inhibits = int(np.clip(source + rng.integers(-3, 2), 2, 11)), rng.random() < 0.3
        loop = Edge(source, target, delay=ticks(), inhibits=inhibits, recurrent=True)
        edges.setdefault((source, target), loop)
    levels = {name: int(rng.choice([1, 1, 2])) for name in cores}
    windows = {name: ticks() for name in cores if rng.random() < 0.3}
    rows = rng.random((200, 2)) < rng.choice([0.01, 0.3])
    assert_fires_as_evaluated(FiringGraph([0, 1], levels, [], edges.values(), windows), rows)


def test_a_cycle_counts_more_spikes_than_a_byte_holds():
    edges = [*((at, "v") for at in range(300)), LOOP]
    graph = FiringGraph(range(300), {"v": 300}, [], edges)
    rows = np.arange(300) < np.array([[299], [300], [299], [44]])
    assert fire(graph, rows)["v"].tolist() == [2, 3]


def test_only_cycles_are_fired_tick_by_tick():
    wide = range(1100)
    edges = [("a", "first"), *(("first", at) for at in wide), *((at, "second") for at in wide)]
    edges += [*((at, "sum") for at in wide), ("sum", "last"), ("a", "beside")]
    edges += [Edge(name, name, recurrent=True) for name in ("first", "last")]
    levels = dict.fromkeys(["first", "beside", *wide, "second", "sum", "last"], 1)
    with mock.patch.object(
        cycles.Cycles, "run", autospec=True, side_effect=cycles.Cycles.run
    ) as run:
        fired = fire(FiringGraph("a", levels, [], edges), [[1], [0]])
    assert [len(call.args[0].members) for call in run.call_args_list] == [1, 1]
    assert fired["last"].tolist() == [4, 5, 6, 7, 8, 9]


def test_a_cycle_skips_silence():
    edges = [("a", "v"), Edge("v", "v", delay=10**6, recurrent=True)]
    rows = fgagents.rows_from_times({"a": [5]}, step=1, start=0, end=10**8)
    fired = fire(FiringGraph("a", {"v": 1}, [], edges), rows)
    assert fired["v"].tolist() == list(range(6, 10**8 + 7, 10**6))
