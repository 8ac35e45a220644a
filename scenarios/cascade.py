"""At what level does a cascade die out, and can draining find the edges that carry it?

The network is a random graph of 100 agents with 5 neighbours each. An agent fires when `level` of
its neighbours fired in the tick before. First, 30% of the agents fire once, at each level.

Then the level is 1, and every edge is drainable. Twelve sources lie three edges from a watched
agent, and each of 400 cascades starts at one of them. The target is on for three of the sources,
but 5% of targets are flipped. The carriers are the edges by which those three first reach the
watched agent. An edge counts as found if it ends above its starting weight.
"""

from dataclasses import dataclass
from itertools import pairwise, product
from typing import Annotated

import common
import networkx as nx
import numpy as np

import fgagents
from fgagents import Edge, FiringGraph

N_AGENTS, DEGREE, N_TICKS, LEVELS = 100, 5, 12, range(1, 5)
N_SOURCES, N_TRUE, HOPS, N_CASCADES, P_FLIP = 12, 3, 3, 400, 0.05
WEIGHT, Q = 10, 4  # an edge gains weight if more than 1 in Q + 1 of its cascades are hits
Edges = set[tuple[str, str]]


@dataclass
class Settings(common.RepeatedSettings):
    """Activity spreads through a random regular graph of threshold agents."""

    p_factor: Annotated[float, "share of the agents that fire at the start"] = 0.3
    repetitions: common.Repetitions = 10
    engine: common.AgentsOnly = "agents"


def activity(network: "nx.Graph[str]", level: int, starters: list[str]) -> np.ndarray:
    """The share of agents that fire at each tick. `level` inputs together fire the starters."""
    plain = nx.DiGraph(network)
    nx.set_node_attributes(plain, dict.fromkeys(network, level), "level")
    plain.add_edges_from(product([f"pulse {at}" for at in range(level)], starters))
    rows = np.zeros((N_TICKS + 1, level), bool)
    rows[0] = True
    fired = common.firings(FiringGraph.from_networkx(plain), rows, list(network))
    return np.asarray(fired[1 : N_TICKS + 1].mean(axis=1))


def drained(network: "nx.Graph[str]", sources: list[str], rng: np.random.Generator) -> Edges:
    """The edges that gain weight, when the first `N_TRUE` sources have the target on."""
    plain: nx.DiGraph[str] = nx.DiGraph()
    plain.add_edges_from(nx.DiGraph(network).edges, weight=WEIGHT, drainable=True)
    plain.add_edge("0", "out")
    graph = FiringGraph.from_networkx(plain, inputs=sources)
    # At level 1 a cascade never ends, so one more input inhibits every agent after each.
    edges = [*graph.edges, *(Edge("quench", agent, inhibits=True) for agent in network)]
    graph = FiringGraph({**graph.inputs, "quench": len(sources)}, graph.levels, ["out"], edges)
    starts, picks = np.arange(N_CASCADES) * (HOPS + 2), rng.integers(len(sources), size=N_CASCADES)
    rows = np.zeros((N_CASCADES * (HOPS + 2), len(sources) + 1), bool)
    rows[starts, picks] = rows[starts + HOPS + 1, -1] = True
    targets = np.full(len(rows), np.nan)
    targets[starts] = (picks < N_TRUE) ^ (rng.random(N_CASCADES) < P_FLIP)
    run = fgagents.drain(
        graph, rows, targets, q=Q, max_feedbacks=N_CASCADES, latencies={"out": HOPS + 2}
    )
    return {ends for ends in nx.DiGraph(network).edges if run.edge(*ends).weight > WEIGHT}


def shortest_edges(network: "nx.Graph[str]", sources: list[str]) -> Edges:
    """The edges of the shortest paths from these sources to the watched agent."""
    paths = (path for source in sources for path in nx.all_shortest_paths(network, source, "0"))
    return {ends for path in paths for ends in pairwise(path)}


def main(settings: Settings) -> None:
    count, seeds = round(settings.p_factor * N_AGENTS), settings.seeds()
    common.require(0 < count <= N_AGENTS, "p_factor must be from 0.01 to 1")
    curves, runs = [], []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        network = nx.relabel_nodes(nx.random_regular_graph(DEGREE, N_AGENTS, seed), str)
        starters = rng.permutation(sorted(network))[:count].tolist()
        curves.append([activity(network, level, starters) for level in LEVELS])
        far = sorted(nx.descendants_at_distance(network, "0", HOPS))
        sources = rng.permutation(far)[:N_SOURCES].tolist()
        true, every = (shortest_edges(network, x) for x in (sources[:N_TRUE], sources))
        runs.append((true, every, drained(network, sources, rng), sources))

    figure, (left, right) = common.panels(2, f"Cascades: {len(seeds)} networks, 95% intervals")
    for level, table, colour in zip(
        LEVELS, np.swapaxes(curves, 0, 1), common.COLOURS, strict=False
    ):
        print(f"Level {level}: still active in {(table[:, -1] > 0).sum()} of {len(seeds)} networks")
        means = list(map(common.mean, table.T.tolist()))
        common.draw_band(left, range(N_TICKS), means, colour, f"level {level}")
    left.set(xlabel="ticks since the start", ylabel="share of agents that fire")
    for name, pairs in (
        ("Draining", [(true, found) for true, _, found, _ in runs]),
        ("Every shortest path", [(true, every) for true, every, _, _ in runs]),
    ):
        recall = np.mean([len(true & found) / len(true) for true, found in pairs])
        precision = np.mean([len(true & found) / max(1, len(found)) for true, found in pairs])
        print(
            f"{name} finds {recall:.0%} of the carriers, and {precision:.0%} of its edges are such"
        )

    # The first network's shortest paths, in layers by their distance from the watched agent.
    _, every, found, sources = runs[0]
    paths = nx.DiGraph(sorted(every))
    layers = enumerate(nx.bfs_layers(paths.reverse(), "0"))
    places = {a: (-x, y - len(layer) / 2) for x, layer in layers for y, a in enumerate(layer)}
    colours = [common.BLUE if ends in found else "0.8" for ends in paths.edges]
    fills = ["black" if agent in sources[:N_TRUE] else "white" for agent in paths]
    nx.draw_networkx_edges(paths, places, ax=right, edge_color=colours, width=2, node_size=60)
    nx.draw_networkx_nodes(paths, places, ax=right, node_color=fills, node_size=60, edgecolors="k")
    right.set_title("Blue edges gained weight. Black sources have the target on", fontsize=9)
    right.set_axis_off()
    common.save(figure, settings.out, "cascade")


if __name__ == "__main__":
    common.run(main, Settings)
