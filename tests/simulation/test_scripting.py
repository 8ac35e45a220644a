"""A simulation that scripts take part in: processes, edits, own agents, channels and copies."""

import copy
import itertools
import json
import pickle
import signal

import numpy as np
import pytest
import simpy
from hypothesis import given, settings
from strategies import timed_runs

import fgagents
from fgagents import (
    Channel,
    CoreAgent,
    FgagentsError,
    FgagentsWarning,
    FiringGraph,
    OutputAgent,
    Simulation,
    drain,
    events,
    single_graph,
)

PAIR = single_graph([0, 1], 9, names="ab", delays=[1, 3])
CHAIN = FiringGraph("a", {"u": 1, "v": 1}, "o", [("a", "u", 9, True), ("u", "v"), ("v", "o")])


def noise(length=60, width=2):
    rng = np.random.default_rng(0)
    return rng.random((length, width)) < 0.6, rng.random(length) < 0.6


def pair(*rows, **options):
    return Simulation(PAIR, *(rows or noise()), **{"max_feedbacks": 25} | options)


def logged(simulation, *types):
    log = []
    simulation.subscribe(log.append, *types)
    return log


class Refractory(CoreAgent):
    def __init__(self, pause=2):
        self.pause = pause

    def should_fire(self, tick, spikes):
        rested = self.last_firing is None or tick > self.last_firing + self.pause
        return rested and super().should_fire(tick, spikes)


class Tally(CoreAgent):
    """Keeps state by link, which a copy must keep by its own links."""

    def __init__(self):
        self.seen = {}

    def weight_change(self, link, value):
        self.seen[link] = self.seen.get(link, 0) + 1
        return value * (1 + self.seen[link] % 2)


@given(timed_runs())
def test_a_process_that_edits_equals_the_changes_whichever_was_made_first(run):
    graph, rows, targets, options = run
    changes, env = options["changes"], simpy.Environment(len(rows) % 3 * 10)
    start = env.now

    def surgeon():
        for change in changes:
            yield env.timeout(start + change["tick"] - env.now)
            yield env.timeout(0)
            if simulation.result().stop:
                return
            if "add" in change:
                simulation.add_edge(**change["add"]._asdict())
            elif "cut" in change:
                simulation.cut_edge(*change["cut"])
            else:
                simulation.set_level(change["vertex"], change["level"])

    process = env.process(surgeon()) if len(rows) % 2 else None
    simulation = Simulation(graph, rows, targets, **options | {"changes": None}, env=env)
    process = process or env.process(surgeon())
    result = env.run(until=simulation.finished)
    assert result == drain(graph, rows, targets, **options)
    assert result == drain(graph, rows, targets, **options | {"changes": result.changes})
    assert env.now == start + simulation.tick


def test_simulations_share_a_clock_and_one_starts_late():
    env, order = simpy.Environment(), []
    early = pair(env=env)

    def latecomer():
        yield env.timeout(6.5)
        late = pair(env=env)
        late.subscribe(lambda event: order.append(("late", event.tick, env.now)), events.Row)
        return (yield late.finished)

    early.subscribe(lambda event: order.append(("early", event.tick, env.now)), events.Row)
    assert env.run(until=env.process(latecomer())) == early.finished.value == pair().run()
    assert order[6:10] == [("early", 6, 6), ("early", 7, 7), ("late", 0, 7), ("early", 8, 8)]


def test_stepping_runs_the_users_processes_and_a_realtime_clock():
    env, woke = simpy.RealtimeEnvironment(factor=1e-4, strict=False), []
    simulation = pair(env=env)

    def sleeper():
        yield env.timeout(2)
        woke.append(simulation.tick)
        with pytest.raises(FgagentsError, match="a process cannot step"):
            simulation.step()

    env.process(sleeper())
    simulation.run(until=2)
    assert woke == []
    assert simulation.run() == pair().run()
    assert woke == [2]


def test_a_process_waits_for_a_firing_and_for_an_edges_end():
    simulation, seen = Simulation(CHAIN, [[0], [1], [0], [1]], [0] * 4, p=5, max_feedbacks=9), []
    env = simulation.env

    def watcher():
        for wait in [lambda v=v: simulation.next_firing(v) for v in "avv"] + [
            lambda: simulation.edge_end("a", "u")
        ] * 2:
            seen.append(((yield wait()), env.now, simulation.tick))

    env.process(watcher())
    simulation.run()
    assert seen == [
        (events.Fire(1, "a"), 1, 2),
        (events.Fire(3, "v", 1), 3, 4),
        (events.Fire(5, "v", 1), 5, 6),
        *[(events.Remove(8, "a", "u", -1, 2), 8, 9)] * 2,
    ]


def test_a_process_waits_for_any_event():
    simulation = Simulation(CHAIN, [[1]] * 4, [1, 1, 0, 0], max_feedbacks=9)
    false_alarm = simulation.env.run(until=simulation.next_event(events.Judge, on=False))
    assert false_alarm == events.Judge(5, "o", row=2, on=False, value=-1)


def test_a_cut_ends_the_wait_for_an_edge():
    simulation = pair(changes=[{"tick": 4, "cut": ["v", "out"]}])
    assert simulation.env.run(until=simulation.edge_end("v", "out")) == events.CutEdge(
        4, "v", "out"
    )


def test_a_new_input_is_one_that_had_no_edge(tmp_path):
    rows, targets = noise(width=3)
    simulation = pair(rows, targets)
    with fgagents.TraceWriter(tmp_path / "t.jsonl") as writer:
        writer.record(simulation)
        simulation.run(until=5)
        simulation.add_input("c")
        simulation.add_edge("c", "v", weight=7, drainable=True, delay=2)
        result = simulation.run()
    idle = FiringGraph("abc", PAIR.levels, PAIR.outputs, PAIR.edges)
    assert result == drain(idle, rows, targets, max_feedbacks=25, changes=result.changes[1:])
    assert (result.edges[2].feedbacks > 0, 2 in result.survivors) == (True, True)
    assert fgagents.read_trace(tmp_path / "t.jsonl").round().state_at() == result
    fgagents.write_graph(
        tmp_path / "g.json", PAIR, rows, targets, max_feedbacks=25, changes=result.changes
    )
    file = fgagents.read_graph(tmp_path / "g.json")
    assert drain(file.graph, file.rows, file.targets, **file.settings) == result


def test_a_closed_loop_is_asked_for_each_row_and_each_late_target_when_it_is_due():
    asked = []

    def rows():
        while True:
            asked.append(("row", simulation.tick))
            yield [simulation.agents["v"].last_firing != simulation.tick - 1]

    def targets():
        while True:
            asked.append(("target", simulation.tick))
            yield True

    options = {"max_feedbacks": 9, "max_ticks": 5, "target_delay": 3}
    simulation = Simulation(single_graph([0], 1), rows(), targets(), **options)
    log = logged(simulation, events.Fire)
    assert simulation.run().edges[0].feedbacks == 3
    assert [event.tick for event in log if event.vertex == 0] == [0, 1, 4]
    assert [tick for what, tick in asked if what == "row"] == [0, 1, 2, 3, 4]
    assert [tick for what, tick in asked if what == "target"] == [3, 4, 5, 6, 7]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda run: run.add_edge("a", "v", delay=0), "the delay must be a whole number"),
        (lambda run: run.add_edge("a", "v", delay=2.5), "not 2.5"),
        (lambda run: run.add_edge("v", "u"), "would close a cycle: 'v' -> 'u' -> 'v'"),
        (lambda run: run.add_edge("a", "u"), "there already"),
        (lambda run: run.add_edge("a", "o"), "an output is fed by core"),
        (lambda run: run.set_level("vv", 2), "unknown vertex 'vv'. Did you mean 'v'"),
        (lambda run: run.set_level("a", 2), "'a' is an input"),
        (lambda run: run.cut_edge("a", "v"), "no edge 'a' -> 'v'"),
        (lambda run: run.add_input("u"), "vertex 'u' already"),
        (lambda run: run.add_input("c", 2), "2 columns, so no column 2"),
        (lambda run: run.next_firing("x"), "unknown vertex 'x'"),
        (lambda run: run.next_event(events.Judge, off=1), "Judge has no 'off'"),
        (lambda run: run.edge_end("a", "o"), "no edge 'a' -> 'o'"),
        (lambda run: run.collect({"tick": len}), 'called "tick"'),
        (lambda run: run.collect({"alive": 3}), "a function of the simulation"),
        (lambda run: run.fork(targets=[1]), "only together with rows"),
        (lambda run: setattr(run.agents["v"], "level", 2), "level belongs to the run.*set_level"),
        (lambda run: setattr(run.agents["o"], "p", 2), "p belongs to the run"),
        (lambda run: setattr(run.agents["a"], "name", 2), "name belongs to the run"),
        (lambda run: delattr(run.agents["v"], "memory"), "memory belongs to the run"),
    ],
)
def test_a_bad_edit_is_refused_and_leaves_the_run_as_it_was(edit, message):
    simulation = Simulation(CHAIN, *noise(), max_feedbacks=25)
    simulation.run(until=7)
    with pytest.raises(FgagentsError, match=message):
        edit(simulation)
    result = simulation.run()
    assert (result, result.changes) == (drain(CHAIN, *noise(), max_feedbacks=25), ())


@pytest.mark.parametrize(
    "act", [Simulation.step, Simulation.fork, lambda run: run.set_level("v", 2)]
)
def test_an_act_in_the_middle_of_a_tick_is_refused_and_the_run_goes_on(act):
    simulation = pair()
    leave = simulation.subscribe(lambda event: event.tick == 4 and act(simulation), events.Row)
    log = logged(simulation, events.Row)
    with pytest.raises(FgagentsError, match="in the middle of tick 4"):
        simulation.run()
    leave()
    assert simulation.run() == pair().run()
    assert [event.tick for event in log] == list(range(len(log)))


def test_a_planned_change_that_is_refused_is_skipped_when_the_run_goes_on():
    simulation = pair(changes=[{"tick": 2, "add": ("a", "v")}])
    with pytest.raises(FgagentsError, match="the change at tick 2"):
        simulation.run()
    assert (simulation.tick, simulation.run()) == (2, pair().run())


def test_an_edit_after_the_stop_is_not_made():
    simulation = pair(max_ticks=3)
    simulation.run(until=4)
    with pytest.warns(FgagentsWarning, match="tick 4 is not made, since the tick limit"):
        simulation.cut_edge("a", "v")
    assert simulation.run() == pair(max_ticks=3).run()


def test_an_edge_that_would_have_kept_the_run_going_is_refused():
    simulation = pair()
    simulation.cut_edge("a", "v")
    simulation.cut_edge("b", "v")
    simulation.step()
    with pytest.raises(FgagentsError, match=r"no edge can be added at tick 1.*keep_reading=True"):
        simulation.add_edge("a", "v", drainable=True)


def test_own_agents_decide_when_to_fire_and_what_feedback_does():
    class Harsh(OutputAgent):
        def reward(self, row, target):
            return 1 if target else -row

    ones = np.ones((9, 2), bool)
    simulation = pair(ones, [1] * 9, agents={"v": Refractory(pause=3)})
    log = logged(simulation, events.Fire)
    simulation.run()
    assert [event.tick for event in log if event.vertex == "v"] == [1, 5, 9]
    graph = single_graph([0], 50)
    agents = {"v": Tally, "out": Harsh}
    result = drain(graph, ones[:4], [1, 1, 0, 0], max_feedbacks=9, agents=agents, history=True)
    assert result.walks[0, "v"].weights == [50, 52, 53, 49, 46]


def test_a_wrong_agent_is_refused():
    class Half(CoreAgent):
        def weight_change(self, link, value):
            return value / 2

    used = Refractory()
    pair(agents={"v": used})
    for agents, message in [
        ({"v": used}, "in use already"),
        ({"v": dict}, "subclass of fgagents.CoreAgent, not dict"),
        ({"out": Refractory}, "subclass of fgagents.OutputAgent"),
        ({"a": Refractory}, "'a' is an input"),
        ({"w": Refractory}, "unknown vertex 'w'"),
        (Refractory, "a class by vertex"),
        ({"v": Half}, "weight_change of 'v' must give a whole number, not -?0.5"),
    ]:
        with pytest.raises(FgagentsError, match=message):
            pair(agents=agents).run()


def test_a_channel_drops_its_share_and_is_the_same_every_time():
    channel = Channel(spike_loss=0.2, feedback_loss=0.5, seed=3)
    logs = []
    for _ in range(2):
        simulation = pair(np.ones((2000, 2), bool), [1] * 2000, max_feedbacks=9999, channel=channel)
        logs.append(logged(simulation, events.Spike, events.Feedback, events.Drop))
        simulation.run()
    kinds = [getattr(event, "message", event.kind.upper()) for event in logs[0]]
    for message, loss in (("spike", 0.2), ("feedback", 0.5)):
        dropped, passed = kinds.count(message), kinds.count(message.upper())
        assert dropped / (dropped + passed) == pytest.approx(loss, abs=0.03)
    assert logs[0] == logs[1]


@given(timed_runs())
def test_holding_every_message_equals_longer_delays(run):
    class Slow(Channel):
        max_hold = 2

        def carry(self, message, link, tick, rng):
            return 2

    graph, rows, targets, options = run
    options = options | {"changes": [], "latencies": dict.fromkeys(graph.outputs, 6)}
    edges = [
        e._replace(delay=e.delay + 2, feedback_delay=e.feedback_delay + 2) for e in graph.edges
    ]
    longer = FiringGraph(graph.inputs, graph.levels, graph.outputs, edges)
    held = drain(graph, rows, targets, **options, channel=Slow())
    assert held == drain(longer, rows, targets, **options)


def test_a_channel_that_holds_too_long_is_refused():
    class Endless(Channel):
        def carry(self, message, link, tick, rng):
            return 5

    with pytest.raises(FgagentsError, match=r"carry gave 5.*max_hold, which is 0"):
        pair(channel=Endless()).run()


COPIERS = [Simulation.fork, copy.copy, copy.deepcopy, lambda run: pickle.loads(pickle.dumps(run))]


@settings(max_examples=60)
@given(timed_runs())
def test_a_copy_ends_as_the_unbroken_run_does_and_leaves_it_alone(run):
    graph, rows, targets, options = run
    channel = Channel(spike_loss=0.1, hold=0.3, max_hold=3) if len(rows) % 2 else None
    whole, broken = (
        Simulation(graph, rows, targets, **options, agents={"c0": Tally}, channel=channel)
        for _ in range(2)
    )
    log, expected = logged(whole), whole.run()
    for pause, copier in zip((0, 7, 20, 55), COPIERS[len(rows) % 4 :] + COPIERS, strict=False):
        before = broken.run(until=max(pause, broken.tick))
        twin, tick = copier(broken), broken.tick
        rest = logged(twin)
        assert (twin.tick, twin.run(), twin.tick) == (tick, expected, whole.tick)
        assert rest == [event for event in log if event.tick >= tick]
        assert broken.result() == before
    assert broken.run() == expected


def test_editing_a_fork_leaves_the_original_alone():
    simulation = pair()
    simulation.run(until=9)
    twin = simulation.fork()
    twin.cut_edge("a", "v")
    assert twin.run() == pair(changes=[{"tick": 9, "cut": ["a", "v"]}]).run()
    assert simulation.run() == pair().run() != twin.result()


def test_a_copy_of_one_agent_is_a_snapshot():
    simulation = pair()
    snapshot = copy.deepcopy(simulation.agents["v"])
    simulation.cut_edge("a", "v")
    assert (snapshot.input_set, simulation.agents["v"].input_set) == (("a", "b"), ("b",))


def test_a_run_on_a_grid_and_a_long_chain_are_copied():
    grid = fgagents.grids.SignalPlusNoise(n_bits=2, n_linked=1)
    simulation = pair(grid, max_feedbacks=1500, p=1, q=3)
    simulation.run(until=1100)
    assert COPIERS[-1](simulation).run() == simulation.fork().run() == simulation.run()
    names = [f"v{number}" for number in range(1500)]
    edges = [("a", "v0", 1, True), *itertools.pairwise([*names, "out"])]
    chain = Simulation(
        FiringGraph("a", dict.fromkeys(names, 1), ["out"], edges), [[1]], [0], max_feedbacks=1
    )
    chain.run(until=700)
    assert COPIERS[-1](chain).run() == chain.fork().run() == chain.run()


def test_a_copy_says_what_it_must_be_given_again():
    rows, targets = noise()
    simulation = pair(iter(rows), iter(targets), target_delay=4, env=simpy.Environment())
    simulation.run(until=9)
    with pytest.raises(FgagentsError, match="rows= from row 9 on, and targets= from row 5 on"):
        simulation.fork()
    with pytest.warns(FgagentsWarning) as warned:
        loaded = pickle.loads(pickle.dumps(simulation))
    assert ["rows=" in str(w.message) or "processes" in str(w.message) for w in warned] == [
        True
    ] * 2
    with pytest.raises(FgagentsError, match=r"go on with its fork.*rows= from row 9"):
        loaded.run()
    with pytest.warns(FgagentsWarning, match="start your processes again"):
        twin = simulation.fork(rows[9:], targets[5:])
    elsewhere = loaded.fork(rows[9:], targets[5:], env=simpy.Environment(100))
    assert twin.run() == elsewhere.run() == simulation.run() == pair(target_delay=4).run()


@pytest.mark.parametrize("driver", ["run", "env"])
def test_ctrl_c_lets_the_tick_finish(driver):
    def rows():
        for number, row in enumerate(zip(*noise(), strict=True)):
            if number == 7:
                signal.raise_signal(signal.SIGINT)
            yield row

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        simulation = pair(rows())
        with pytest.raises(KeyboardInterrupt):
            simulation.run() if driver == "run" else simulation.env.run(until=simulation.finished)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert (simulation.tick, simulation.run()) == (8, pair().run())


def test_a_collector_measures_every_so_many_ticks():
    graph = single_graph([0], 1, delays=10)
    simulation = Simulation(graph, [[1]] * 3, [1] * 3, max_feedbacks=9)
    table = simulation.collect({"weight": lambda run: run.result().edges[0].weight}, every=6)
    simulation.run()
    assert json.dumps(table.rows[2]) == '{"tick": 12, "weight": 2}'
    assert (table["tick"], table["weight"]) == ([0, 6, 12, 18, 24], [1, 1, 2, 4, 4])
    assert simulation.tick == 25
