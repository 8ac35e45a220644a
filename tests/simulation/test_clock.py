"""Waits, fractional times, Ctrl-C, and a simulation's own trace and history."""

import gc
import heapq
import signal
import time

import numpy as np
import pytest
import simpy
from helpers import lines_run

import fgagents
from fgagents import FgagentsWarning, Simulation, drain, events

GRAPH = fgagents.single_graph([0, 1], 9, names="ab")
ROWS = np.random.default_rng(0).random((60, 2)) < 0.6


def pair(**options):
    return Simulation(GRAPH, ROWS, ROWS[:, 0], max_feedbacks=99, **options)


def silent(ticks, on=()):
    rows = np.zeros((ticks, 2), bool)
    rows[list(on)] = True
    return Simulation(GRAPH, rows, rows[:, 0], max_feedbacks=99)


def test_a_watchdog_costs_the_same_at_every_tick():
    def work(ticks):
        simulation = silent(ticks)

        def watchdog():
            while True:
                yield simulation.next_firing("out") | simulation.env.timeout(5)

        simulation.env.process(watchdog())
        return lines_run(simulation.run)

    assert work(1000) < 11 * work(100)


def test_a_wait_that_someone_still_has_is_kept():
    simulation, seen = silent(40, on=[30]), []
    env = simulation.env

    def patient():
        firing = simulation.next_firing("out")
        yield firing | env.timeout(5)
        yield env.timeout(5)
        seen.append((yield firing).tick)

    env.process(patient())
    simulation.next_firing("out").callbacks.append(lambda event: seen.append(event.value.tick))
    held = simulation.next_firing("out")
    simulation.subscribe(lambda _: gc.collect(0), events.Row)
    simulation.run()
    assert (seen, held.value.tick) == ([32, 32], 32)


@pytest.mark.parametrize("driver", ["run", "env"])
@pytest.mark.parametrize(("step", "tick"), [(0.1, 1), (0.1, 2), (0.1, 40), (0.01, 7), (0.2, 3)])
def test_a_process_in_small_steps_acts_before_its_tick(step, tick, driver):
    env = simpy.Environment()
    simulation, other = pair(env=env), pair(env=env)
    table = other.collect({"edges": lambda run: len(run.network.edges)})

    def process():
        for _ in range(round(tick / step)):
            yield env.timeout(step)
        simulation.cut_edge("b", "v")
        other.cut_edge("b", "v")

    env.process(process())
    result = simulation.run() if driver == "run" else env.run(until=simulation.finished)
    assert result.changes == other.result().changes == (events.CutEdge(tick, "b", "v"),)
    assert result == pair(changes=result.changes).run()
    assert table["edges"][tick - 1 : tick + 1] == [3, 2]


def test_a_process_that_is_late_on_purpose_acts_after_the_tick():
    simulation = pair()
    simulation.env.timeout(2 + 1e-9).callbacks.append(lambda _: simulation.cut_edge("b", "v"))
    assert simulation.run().changes[0].tick == 3


def test_ctrl_c_ends_a_realtime_sleep(monkeypatch):
    naps = []
    monkeypatch.setattr(
        time, "sleep", lambda seconds: (naps.append(seconds), signal.raise_signal(signal.SIGINT))
    )
    simulation = pair(env=simpy.RealtimeEnvironment(factor=20, strict=False))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            simulation.run()
    finally:
        signal.signal(signal.SIGINT, before)
    assert (simulation.tick, len(naps), naps[0] < 0.1) == (1, 1, True)


@pytest.mark.parametrize("strict", [True, False])
def test_setting_up_and_pausing_do_not_count_as_real_time(monkeypatch, strict):
    now = [0.0]

    def sleep(seconds):
        now[0] += max(seconds, 1e-9)

    for module in (time, simpy.rt):
        monkeypatch.setattr(module, "monotonic", lambda: now[0])
        monkeypatch.setattr(module, "sleep", sleep)
    env = simpy.RealtimeEnvironment(strict=strict)
    sleep(100)
    simulation = pair(env=env)
    env.run(until=3)
    assert now[0] == pytest.approx(103)
    sleep(100)
    simulation.run(until=8)
    assert now[0] == pytest.approx(208)
    for _ in range(5):
        sleep(0.25)
        simulation.step()
    assert now[0] == pytest.approx(213)


def test_a_process_that_waits_for_the_finish_is_resumed_after_a_run_until_it():
    simulation, woken = pair(), []

    def waiter():
        yield simulation.env.timeout(1)
        woken.append((yield simulation.finished))

    simulation.env.process(waiter())
    result = simulation.env.run(until=simulation.finished)
    simulation.env.run()
    assert woken == [result]


def test_a_fork_of_a_run_on_arrays_asks_for_late_targets_when_they_are_due():
    simulation, asked = pair(target_delay=4), []
    simulation.run(until=9)

    def targets():
        for target in ROWS[9:, 0]:
            asked.append(twin.tick)
            yield target

    twin = simulation.fork(ROWS[9:], targets())
    assert asked == []
    assert twin.run() == simulation.run()
    assert asked == list(range(13, 64))


def test_history_has_every_life_of_an_edge_and_is_forked():
    changes = [{"tick": 9, "cut": ["a", "v"]}, {"tick": 20, "add": ("a", "v", 5, True)}]
    simulation = pair(history=True, changes=changes, keep_reading=True)
    early = simulation.run(until=8).walks["a", "v"]
    twin = simulation.fork()
    walk = simulation.run().walks["a", "v"]
    first, second = walk.lives
    assert (first.ticks[0], first.weights[0], second.ticks[0], second.weights[0]) == (0, 9, 20, 5)
    assert walk[:2] == (first.ticks + second.ticks, first.weights + second.weights)
    assert (early.lives, early.ticks[-1] < 8) == ((early,), True)
    assert twin.run().walks == simulation.result().walks
    assert pair().run().walks == {}


def test_a_simulation_writes_the_trace_that_drain_does(tmp_path):
    drain(GRAPH, ROWS, ROWS[:, 0], max_feedbacks=99, trace=tmp_path / "drained.jsonl")
    simulation = pair(trace=tmp_path / "run.jsonl")
    simulation.env.run(until=simulation.finished)
    assert (tmp_path / "run.jsonl").read_bytes() == (tmp_path / "drained.jsonl").read_bytes()


def test_a_run_that_is_left_early_closes_its_trace(tmp_path):
    path = tmp_path / "run.jsonl"
    with pair(trace=path) as simulation:
        paused = simulation.run(until=9)
    simulation.run()
    assert fgagents.read_trace(path).round().state_at() == paused
    pair(trace=path).run(until=3)
    pair(trace=tmp_path / "new.jsonl").run(until=3)
    gc.collect()
    assert fgagents.read_trace(path).round().ticks == 9, "an abandoned run replaces no file"
    with pytest.warns(FgagentsWarning, match="cut off"):
        assert fgagents.read_trace(tmp_path / "new.jsonl").round().ticks == 3
    assert sorted(file.name for file in tmp_path.iterdir()) == ["new.jsonl", "run.jsonl"]


def test_the_clock_counts_ticks(worked_example):
    file = fgagents.read_graph(worked_example)
    simulation = fgagents.Simulation(file.graph, file.rows, file.targets, **file.settings)
    seen = [simulation.env.now]
    while simulation.step():
        seen.append(simulation.env.now)
    assert seen == list(range(simulation.tick + 1))


@pytest.mark.parametrize("lost", [1, 2, 3, 4])
def test_a_run_goes_on_after_ctrl_c_has_lost_an_event_of_the_users_loop(lost):
    simulation = pair()
    for _ in range(lost):
        simulation.env.step()
    heapq.heappop(simulation.env._queue)  # where Ctrl-C can strike, inside SimPy's `step`
    assert simulation.env.run(until=simulation.finished) == pair().run()
