"""The fast engine on graphs that are neither single nor joint."""

import itertools
import tracemalloc
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from strategies import growing_runs, runs, timed_runs

from fgagents import Edge, FgagentsError, FiringGraph, drain, pack
from fgagents.fast import drain as fast_drain
from fgagents.fast.ticks import memory, phases, run


def assert_same(graph, rows, targets, **options):
    agents, fast = (
        drain(graph, rows, targets, **options, history=True, engine=engine)
        for engine in ("agents", "fast")
    )
    assert (fast.to_dict(), fast.changes) == (agents.to_dict(), agents.changes)
    assert fast.walks == agents.walks
    return fast


def layers(width, depth, fan_in, level, weight, longest=1, seed=0):
    """The first layer drains, and each vertex of the last has an output."""
    rng = np.random.default_rng(seed)
    cores = range(width, (depth + 1) * width)
    edges = [
        Edge((v // width - 1) * width + at, v, weight, v < 2 * width, rng.integers(longest) + 1)
        for v in cores
        for at in rng.choice(width, fan_in, replace=False)
    ]
    edges += [Edge(v, f"o{v}") for v in cores[-width:]]
    outputs = [edge.target for edge in edges[-width:]]
    return FiringGraph(range(width), dict.fromkeys(cores, level), outputs, edges)


def noise(length, width, seed=0):
    return np.random.default_rng(seed).random((2, length, width)) < 0.5


@settings(max_examples=400)
@given(runs() | timed_runs() | growing_runs(), st.sampled_from([1, 30, 10**6]))
def test_it_equals_the_agents_however_often_it_drops_firings(drawn, room):
    graph, rows, targets, options = drawn
    with mock.patch.object(memory, "_LEAST_ROOM", room):
        assert_same(graph, rows, targets, **options)


@settings(max_examples=60)
@given(growing_runs(), st.sampled_from([1, 3, 20]))
def test_it_takes_rows_in_any_form_and_any_pieces(drawn, size):
    graph, rows, targets, options = drawn
    expected = drain(graph, rows, targets, **options, engine="agents")
    pieces = ((rows[at : at + size], targets[at : at + size]) for at in range(0, len(rows), size))
    for form in ((pieces, None), (pack(rows), targets), (sparse.csr_array(rows), targets)):
        assert drain(graph, *form, **options, engine="fast") == expected


@pytest.mark.parametrize(("latency", "late"), [(0, 0), (150, 0), (150, 400), (3, 70)])
def test_targets_are_kept_across_blocks(monkeypatch, latency, late):
    monkeypatch.setattr(run, "_CELLS", 1)
    graph = layers(5, 2, 3, 2, weight=30, longest=40)
    timing = {"latencies": dict.fromkeys(graph.outputs[1:], latency), "target_delay": late}
    assert_same(graph, *noise(600, 5), max_feedbacks=900, **timing)


@pytest.mark.parametrize(("weight", "q"), [(5, 1), (10**30, 1), (5, 10**25), (2**62 - 9, 2**40)])
def test_sums_over_many_paths_do_not_overflow(weight, q):
    rows, targets = np.ones((2, 8, 4), bool)
    result = assert_same(layers(4, 40, 4, 1, weight), rows, targets, q=q, max_feedbacks=10**30)
    assert result.edges[0].weight == weight + 8 * q * 4**39


def test_an_input_that_is_added_is_read_from_its_tick_on():
    changes = [{"tick": 9, "input": "new", "column": 5}, {"tick": 9, "add": ("new", 5, 7, True)}]
    rows, targets = noise(60, 6)
    graph = layers(5, 1, 2, 1, weight=50)
    assert assert_same(graph, rows, targets, max_feedbacks=99, changes=changes).edges[-1].feedbacks
    with pytest.raises(FgagentsError, match="change at tick 9: the rows have 5 columns"):
        drain(graph, rows[:, :5], targets, max_feedbacks=99, changes=changes, engine="fast")


def test_an_edge_may_be_added_again_only_once_feedback_has_removed_it():
    graph = FiringGraph("a", {"v": 1}, "o", [("a", "v", 1, True), ("v", "o")])
    options = {
        "max_feedbacks": 9,
        "keep_reading": True,
        "changes": [{"tick": 5, "add": ("a", "v")}],
    }
    assert assert_same(graph, [[1]] * 9, [0] * 9, **options).changes
    with pytest.raises(FgagentsError, match=r"change at tick 5: .* is there already"):
        drain(graph, [[1]] * 9, [1] * 9, **options, engine="fast")


def test_an_endless_stream_is_read_no_further_than_the_run_goes():
    rng, numbers = np.random.default_rng(1), itertools.count()
    stream = ((rng.random(4) < 0.5, rng.random(4) < 0.5) for _ in numbers)
    result = drain(
        layers(4, 1, 2, 1, weight=5), stream, max_feedbacks=30, max_ticks=999, engine="fast"
    )
    assert 10 < next(numbers) == result.rows_read < 999


def test_silent_ticks_are_not_run():
    ticks = np.arange(50) * 4000
    rows = sparse.csr_array((np.ones(50), (ticks, ticks % 3)), shape=(200_000, 3))
    real = phases.Phases.fire
    with mock.patch.object(phases.Phases, "fire", autospec=True, side_effect=real) as fire:
        result = drain(
            layers(3, 2, 3, 1, 99), rows, np.ones((200_000, 3)), max_feedbacks=99, engine="fast"
        )
    assert (result.rows_read, result.edges[0].feedbacks > 10) == (200_000, True)
    assert fire.call_count < 500


def test_one_long_delay_does_not_keep_every_firing():
    busy = layers(30, 2, 9, 4, weight=10**6)

    def peak(delay):
        edges = [*busy.edges, Edge(0, "v", 9, True), Edge("v", "far", delay=delay)]
        graph = FiringGraph(busy.inputs, busy.levels | {"v": 1}, [*busy.outputs, "far"], edges)
        tracemalloc.start()
        drain(graph, *noise(1200, 31), max_feedbacks=10**6, engine="fast")
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(10**6) < 1.3 * peak(1)


@pytest.mark.parametrize(
    ("width", "density", "stream", "arrays"),
    [
        (9, 0.5, False, False),
        (60, 0.5, False, True),
        (60, 0.001, False, False),
        (60, 0, True, True),
    ],
)
def test_auto_goes_by_the_spikes_in_a_tick(width, density, stream, arrays):
    rows = np.random.default_rng(0).random((20, width)) < density
    with mock.patch.object(fast_drain, "ArrayRun", wraps=run.ArrayRun) as made:
        drain(layers(width, 2, 5, 3, 9), iter(rows) if stream else rows, rows, max_feedbacks=9)
    assert made.called == arrays
