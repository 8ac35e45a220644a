"""The tick rules evaluated with whole-graph tables: no agents, no messages, no shared code."""

from collections import Counter

import networkx as nx


def evaluate(graph, rows, targets, p, q, max_feedbacks, max_ticks):
    edges = {
        (e.source, e.target): [e.weight, 0, "alive" if e.drainable else "fixed", None]
        for e in graph.edges
    }
    levels = dict(graph.levels) | dict.fromkeys(graph.outputs, 1)

    def depth(vertex):
        return max((depth(source) + 1 for source, target in edges if target == vertex), default=0)

    depths = {output: depth(output) for output in graph.outputs}
    fired, arriving, read, stop = {-1: set()}, Counter(), 0, None
    for tick in range(len(rows) + 2 * max(depths.values()) + 2):
        present = [ends for ends, edge in edges.items() if edge[2] != "removed"]
        left = nx.DiGraph(present)
        if stop is None:
            reached = {v for x in graph.inputs if x in left for v in nx.descendants(left, x)}
            if not reached & set(graph.outputs):
                stop = "disconnected"
            elif all(edge[2] != "alive" for edge in edges.values()):
                stop = "none_alive"
            elif tick == max_ticks:
                stop = "tick_limit"
            elif tick == len(rows):
                stop = "out_of_rows"
        counts = Counter(target for source, target in present if source in fired[tick - 1])
        fired[tick] = {vertex for vertex, level in levels.items() if counts[vertex] >= level}
        if stop is None:
            fired[tick] |= {name for name, column in graph.inputs.items() if rows[tick][column]}
            read += 1
        due, arriving = arriving, Counter()
        for column, output in enumerate(graph.outputs):
            row = tick - depths[output]
            if output in fired[tick] and 0 <= row < read:
                due[output, tick] = q if targets[row][column] else -p
        for (vertex, firing), value in due.items():
            for source, target in present:
                if value and target == vertex and source in fired[firing - 1]:
                    arriving[source, firing - 1] += value
                    if edges[source, target][2] == "alive":
                        edges[source, target][0] += value
                        edges[source, target][1] += 1
        for edge in edges.values():
            if edge[2] == "alive" and (edge[0] <= 0 or edge[1] >= max_feedbacks):
                edge[2:] = "removed" if edge[0] <= 0 else "frozen", tick
    return [(*ends, *edge) for ends, edge in edges.items() if edge[2] != "fixed"], stop, read
