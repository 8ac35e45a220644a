"""Quiet ticks are passed in one go, and nobody can tell."""

import random

import numpy as np
import pytest
import simpy
from scipy import sparse

from fgagents import (
    Edge,
    FiringGraph,
    OutputAgent,
    Simulation,
    events,
    pack,
    rows_from_times,
    single_graph,
)
from fgagents.engine.run import Run

SPIKES = rows_from_times({"a": [10, 5000], "b": [5001, 19_000]}, step=1, end=20_000)
TARGETS = SPIKES.targets([5000], within=3)
PAIR = single_graph([0, 1], 5)


@pytest.fixture
def ticks_run(monkeypatch):
    """The ticks that are run singly."""
    ticks, advance = [], Run.advance

    def noted(run, tick, observed):
        ticks.append(tick)
        return advance(run, tick, observed)

    monkeypatch.setattr(Run, "advance", noted)
    return ticks


@pytest.mark.parametrize("target_delay", [0, 9])
@pytest.mark.parametrize(
    "form",
    [
        lambda rows: rows,
        np.asarray,
        pack,
        lambda rows: sparse.csr_array(np.asarray(rows)),
        lambda rows: iter(np.split(np.asarray(rows), 4)),
    ],
)
def test_few_ticks_run_singly(form, target_delay, ticks_run):
    sim = Simulation(PAIR, form(SPIKES), TARGETS, max_feedbacks=9, target_delay=target_delay)
    firings = []
    sim.subscribe(firings.append, events.Fire)
    result = sim.run()
    assert ([edge.weight for edge in result.edges], result.rows_read) == ([5, 3], 20_000)
    assert len(firings) == 12
    assert len(ticks_run) < 100


def test_whatever_can_see_each_tick_still_does():
    class Counting(OutputAgent):
        def expect(self, target):
            told.append(self.last_row)
            super().expect(target)

    told, short = [], (SPIKES[:200], TARGETS[:200])
    Simulation(PAIR, *short, max_feedbacks=9, agents={"out": Counting}).run()
    assert told == list(range(200))
    sim = Simulation(PAIR, *short, max_feedbacks=9)
    while sim.env.peek() < 100:
        sim.env.step()
    assert sim.result().rows_read == 100


def observed_run(seed, every_row):
    """All that a process and the iterators can see of a random run."""
    pick, rng, log = random.Random(seed).choice, np.random.default_rng(seed), []
    rows, targets = rng.random((400, 3)) < 0.015, rng.random((400, 1)) < 0.6
    pairs = [(0, "u"), (1, "u"), (1, "v"), ("u", "v"), ("v", "out")]
    edges = [Edge(*ends, 4, True, pick([1, 2, 20]), pick([1, 9])) for ends in pairs]
    graph = FiringGraph([0, 1], {"u": 1, "v": 1}, ["out"], edges, {"v": pick([1, 5])})
    env = simpy.Environment(pick([0, 2.5]))

    def chunks(array, size):
        for start in range(0, len(array), size):
            log.append((start, env.now))
            yield array[start : start + size]

    sim = Simulation(
        graph,
        pick([rows, sparse.csr_array(rows), chunks(rows, 90)]),
        pick([targets, chunks(targets, 70)]),
        max_feedbacks=pick([3, 99]),
        max_ticks=pick([None, 333]),
        target_delay=pick([0, 1, 50]),
        latencies=pick([None, {"out": 0}, {"out": 60}]),
        changes=[
            {"tick": 99, "input": 2, "column": 2},
            {"tick": 150, "add": Edge(2, "v", 2, True)},
        ],
        env=env,
    )

    def look():
        while not sim.done:
            yield sim.env.timeout(pick([0.5, 31, 77.2])) | sim.next_firing("u")
            out = sim.agents["out"]
            log.append((sim.tick, sim.result(), out.last_row, list(out.targets)))

    sim.env.process(look())
    if every_row:
        sim.subscribe(lambda _: None, events.Row)
    return log, sim.run(until=123), sim.run(), sim.tick


def test_skipping_changes_nothing(ticks_run):
    skipping = [observed_run(seed, every_row=False) for seed in range(40)]
    count = len(ticks_run)
    assert skipping == [observed_run(seed, every_row=True) for seed in range(40)]
    assert count < (len(ticks_run) - count) / 2
