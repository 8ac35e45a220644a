"""`why` replays a part of a graph file, and answers as it does after a replay of the whole."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import growing_runs, looping, timed_runs

import fgagents
from fgagents import view
from fgagents.engine.changes import change_record, planned
from fgagents.files.graphfile import GraphFile
from fgagents.history.recording import journals_of, lives_of, watch
from fgagents.simulation.partial_replay import replay_for_edge, replay_for_vertex

RUNS = growing_runs() | timed_runs()


def whole_replay(file):
    return watch(fgagents.Simulation(file.graph, file.rows, file.targets, **file.settings))


def answer(why, run, *question):
    try:
        return vars(why(run, *question))
    except fgagents.FgagentsError as error:
        return str(error)


def compare(rng, run, whole, count):
    """Ask some questions of each kind, a few of which have no answer."""
    lives = lives_of(whole)
    vertices = [*lives.vertices, "missing"]
    edges = [life.edge[:2] for life in lives.edges] + [(vertices[0], vertices[0])]
    for _ in range(count):
        ends, vertex = edges[rng.integers(len(edges))], vertices[rng.integers(len(vertices))]
        tick = int(rng.integers(whole.ticks + 1))
        for why, *question in (
            (view.why_edge, *ends, tick if rng.random() < 0.3 else None),
            (view.why_vertex, vertex),
            (view.why_vertex, vertex, tick),
        ):
            assert answer(why, run, *question) == answer(why, whole, *question), question


@settings(max_examples=90, derandomize=True, deadline=None)
@given(RUNS | looping(RUNS), st.integers(0, 2**32))
def test_a_partial_replay_gives_the_answers_of_a_whole_one(case, seed):
    graph, rows, targets, options = case
    rng = np.random.default_rng(seed)
    # A longer run, so that its first ticks are skipped or thinned.
    times = int(rng.integers(1, 6))
    unknown = np.tile(np.isnan(targets), (times, 1))
    rows, targets = (rng.random((times * len(x), x.shape[1])) < 0.6 for x in (rows, targets))
    targets = np.where(unknown, np.nan, targets) if unknown.any() else targets
    changes = [change_record(change) for change in planned(graph, options["changes"])]
    changes = [change | {"tick": change["tick"] * times} for change in changes]
    options |= {"changes": changes, "max_feedbacks": options["max_feedbacks"] * times}
    file = GraphFile(graph, rows, targets, options)
    with warnings.catch_warnings(action="ignore", category=fgagents.FgagentsWarning):
        compare(rng, file, whole_replay(file), 3)


@pytest.fixture(scope="module")
def grown():
    rows = np.random.default_rng(0).random((900, 5)) < 0.5
    targets = rows[:, 1] & ~np.roll(rows[:, 3], 1) | rows[:, 0] & rows[:, 2] & rows[:, 4]
    return fgagents.grow(rows, targets, target_delay=5, lags="0:1")


def test_why_takes_what_grow_returns(grown):
    compare(np.random.default_rng(0), grown, whole_replay(grown.run_file()), 12)


def test_a_rule_is_explained_from_its_changes_alone(grown):
    assert not list(journals_of(replay_for_vertex(grown.run_file(), grown.rules[0][0].name, None)))


def test_only_the_last_ticks_and_the_asked_edge_are_kept_whole():
    graph, rows = fgagents.single_graph([0, 1], 9, names=["a", "b"]), np.ones((300, 2), bool)
    file = GraphFile(graph, rows, rows[:, :1], {"max_feedbacks": 999, "changes": []})
    run = replay_for_edge(file, "a", "v", None)
    asked, other = (len(life.walk.ticks) for life in lives_of(run).edges if life.edge.drainable)
    assert asked == 301
    assert other < 20
    assert sum(bool(journal.spikes) for journal in journals_of(run)) < 20
