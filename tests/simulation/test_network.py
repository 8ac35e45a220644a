"""A run's networkx graph, and what users' code may not do to it."""

import copy
import pickle

import networkx as nx
import numpy as np
import pytest
from helpers import lines_run
from hypothesis import given
from strategies import timed_runs

import fgagents
from fgagents import Channel, CoreAgent, FgagentsError, OutputAgent, Simulation, events

PAIR = fgagents.single_graph([0, 1], 3, names="ab", delays=[1, 3])


def pair(**options):
    rows = np.random.default_rng(0).random((60, 2)) < 0.6
    return Simulation(PAIR, rows, rows[:, 0], max_feedbacks=25, latencies={"out": 2}, **options)


def test_the_view_follows_the_run():
    simulation = pair()
    network = simulation.network
    before = network.copy()
    assert network.nodes["v"]["agent"] is simulation.agents["v"]
    simulation.run(until=2)
    simulation.set_level("v", 2)
    simulation.add_input("c", 0)
    simulation.add_edge("c", "v", delay=4, feedback_delay=2)
    assert nx.ancestors(network, "out") == {"a", "b", "c", "v"}
    assert (network.nodes["v"]["level"], before.nodes["v"]["level"]) == (2, 1)
    assert network["c"]["v"] == {
        **{"weight": 1, "drainable": False, "delay": 4, "feedback_delay": 2},
        **{"state": "fixed", "feedbacks": 0},
    }
    simulation.cut_edge("a", "v")
    assert list(network.predecessors("v")) == ["b", "c"]
    assert copy.deepcopy(network)["c"]["v"]["delay"] == 4
    assert fgagents.FiringGraph.from_networkx(before) == PAIR


@pytest.mark.parametrize("form", ["graphml", "gexf"])
def test_the_view_can_be_saved_and_read_back(tmp_path, form):
    simulation = pair()
    result = simulation.run(until=9)
    getattr(nx, f"write_{form}")(simulation.network, tmp_path / "graph")
    back = getattr(nx, f"read_{form}")(tmp_path / "graph")
    assert back["a"]["v"]["state"] == "alive"
    graph = fgagents.FiringGraph.from_networkx(back)
    assert graph == fgagents.FiringGraph.from_networkx(result.to_networkx()) != PAIR
    assert dict(simulation.network.nodes(data="agent")) == simulation.agents


def test_collected_values_stay_as_they_were():
    graph, seen = fgagents.single_graph([0], weight=1), []
    simulation = Simulation(graph, [[1]] * 4, [1] * 4, max_feedbacks=9)
    simulation.subscribe(seen.append, events.Row)
    measures = {
        "edge": lambda sim: sim.network[0]["v"],
        "network": lambda sim: sim.network,
        "edges": lambda sim: sim.network.edges(data="weight"),
        "links": lambda sim: {"in": sim.agents["v"].incoming},
        "agent": lambda sim: sim.agents["v"],
        "lazy": lambda sim: (link.weight for link in sim.agents["v"].incoming),
        "names": lambda sim: sim.agents.keys(),
        "own": lambda sim: seen,
    }
    table = simulation.collect(measures, every=3)
    simulation.run()
    for row, weight, read in zip(table.rows, [1, 2, 5], [1, 4, 4], strict=True):
        assert row["edge"]["weight"] == row["network"][0]["v"]["weight"] == weight
        assert row["links"]["in"][0].weight == row["agent"].incoming[0].weight == weight
        assert list(row["edges"]) == [(0, "v", weight), ("v", "out", 1)]
        assert (row["lazy"], row["names"], len(row["own"])) == ([weight], [0, "v", "out"], read)


def test_a_measure_that_cannot_be_copied_is_refused():
    simulation = pair()
    simulation.collect({"module": lambda sim: np})
    with pytest.raises(FgagentsError, match="'module' cannot be copied at tick 0"):
        simulation.run()


@given(timed_runs())
def test_the_view_is_the_result_at_every_tick_and_in_a_copy(run):
    graph, rows, targets, options = run
    simulation = Simulation(graph, rows, targets, **options)
    for tick in (0, 5, 12, 30):
        left = simulation.run(until=max(tick, simulation.tick)).to_networkx()
        for network in (simulation.network, pickle.loads(pickle.dumps(simulation)).network):
            assert set(network.edges) == set(left.edges)
            for source, target, data in left.edges(data=True):
                assert data.items() <= network[source][target].items()
            for name, data in left.nodes(data=True):
                assert data.items() <= network.nodes[name].items()
                sources = network.nodes[name]["agent"].input_set
                assert set(sources) == set(network.predecessors(name))


@pytest.mark.parametrize(
    "write",
    [
        lambda network: network.add_edge("a", "out"),
        lambda network: network.remove_node("a"),
        lambda network: network["a"]["v"].update(weight=9),
        lambda network: nx.set_edge_attributes(network, 9, "weight"),
        lambda network: nx.set_node_attributes(network, 2, "level"),
    ],
)
def test_the_view_is_read_only(write):
    simulation = pair()
    with pytest.raises((FgagentsError, nx.NetworkXError)):
        write(simulation.network)
    assert simulation.run() == pair().run()


class Decaying(CoreAgent):
    def weight_change(self, link, value):
        link.weight *= 0.9


class Punishing(CoreAgent):
    def should_fire(self, tick, spikes):
        spikes[0].weight -= 2


class Ending(CoreAgent):
    def should_fire(self, tick, spikes):
        self.incoming[0].state = "removed"


class Writing(Channel):
    def carry(self, message, link, tick, rng):
        link.delay = 9


@pytest.mark.parametrize(
    "options",
    [*({"agents": {"v": kind}} for kind in (Decaying, Punishing, Ending)), {"channel": Writing()}],
)
def test_a_write_to_a_link_is_refused(options):
    simulation = pair(**options)
    with pytest.raises(FgagentsError, match=r"an edge's \w+ belongs to the run.*weight_change"):
        simulation.run()
    assert [edge.weight for edge in simulation.result().edges] == [3, 3]


def test_spikes_cannot_be_changed():
    class Dropping(CoreAgent):
        def should_fire(self, tick, spikes):
            del spikes[0]

    with pytest.raises(TypeError, match="item deletion"):
        pair(agents={"v": Dropping}).run()


def test_users_constructors_are_their_own():
    class Paused(CoreAgent):
        def __init__(self, pause):
            super().__init__()
            self.pause, self.window, self.kind = pause, "mine", "mine"

    class Both(OutputAgent, Paused):
        pass

    class Clashing(CoreAgent):
        def __init__(self):
            self.memory = []

    simulation = pair(agents={"v": Paused(1), "out": Both(pause=2)})
    assert (simulation.agents["out"].pause, simulation.agents["v"].window) == (2, "mine")
    assert simulation.run() == pair().run()
    with pytest.raises(FgagentsError, match="memory belongs to the run"):
        pair(agents={"v": Clashing})


def test_two_spikes_on_one_edge_count_once():
    class Bunching(Channel):
        max_hold = 1

        def carry(self, message, link, tick, rng):
            return int(message == "spike" and tick == 0)

    def feedback(level):
        graph = fgagents.FiringGraph("ab", {"v": level}, ["out"], PAIR.edges)
        options = {"channel": Bunching(), "latencies": {"out": 2}}
        simulation, log = Simulation(graph, [[1, 0]] * 2, [1, 1], max_feedbacks=9, **options), []
        simulation.subscribe(log.append, events.Feedback)
        simulation.run()
        return [(event.source, event.firing) for event in log]

    assert feedback(level=2) == []
    assert feedback(level=1) == [("v", 2), ("a", 1)], "for the later of the two spikes"


def test_a_change_does_not_go_through_the_graph():
    """Counts the lines of Python that are run, which the graph's size must not change."""

    def work(inputs):
        graph = fgagents.single_graph(range(inputs), 9)
        simulation = Simulation(graph, np.zeros((9, inputs), bool), [0] * 9, max_feedbacks=9)
        simulation.step()
        return lines_run(
            lambda: (
                simulation.cut_edge(1, "v"),
                simulation.add_edge(1, "v", delay=3),
                simulation.add_input("new", 0),
                simulation.step(),
            )
        )

    work(5)
    assert work(2000) == work(20)


def test_a_class_attribute_does_not_change_the_run():
    class Limited(CoreAgent):
        max_feedbacks = 1

    class Named(CoreAgent):
        name = "mine"

    assert pair(agents={"v": Limited}).run() == pair().run()
    with pytest.raises(FgagentsError, match="name that the class Named defines belongs to the run"):
        pair(agents={"v": Named})
