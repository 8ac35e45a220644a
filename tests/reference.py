"""The tick rules evaluated with whole-graph tables: no agents, no post, no shared code."""

from collections import Counter, defaultdict
from types import SimpleNamespace

import networkx as nx


def record(edge):
    state = "alive" if edge.drainable else "fixed"
    return SimpleNamespace(
        ends=edge[:2], weight=edge.weight, count=0, state=state, tick=None, built=edge
    )


def evaluate(
    graph,
    rows,
    targets,
    p,
    q,
    max_feedbacks,
    max_ticks,
    latencies=None,
    target_delay=0,
    keep_reading=False,
    changes=(),
):
    edges = [record(edge) for edge in graph.edges]
    levels = dict(graph.levels) | dict.fromkeys(graph.outputs, 1)

    def depth(vertex):
        into = (edge for edge in graph.edges if edge.target == vertex)
        return max((depth(edge.source) + edge.delay for edge in into), default=0)

    latencies = {output: depth(output) for output in graph.outputs} | (latencies or {})
    landing, causes = defaultdict(list), {}
    values = defaultdict(Counter)  # by tick, then by vertex and firing
    read, stop, tick = 0, None, 0
    while stop is None or any(when >= tick for when in (*landing, *values)):
        for change in changes if stop is None else ():
            if change["tick"] == tick and "add" in change:
                edges.append(record(change["add"]))
            elif change["tick"] == tick and "cut" in change:
                for edge in edges:
                    if edge.ends == tuple(change["cut"]) and edge.state != "removed":
                        edge.state, edge.tick = "removed", tick
            elif change["tick"] == tick:
                levels[change["vertex"]] = change["level"]
        present = [edge for edge in edges if edge.state != "removed"]
        if stop is None:
            left = nx.DiGraph([edge.ends for edge in present])
            reached = {v for x in graph.inputs if x in left for v in nx.descendants(left, x)}
            if not keep_reading and not reached & set(graph.outputs):
                stop = "disconnected"
            elif not keep_reading and all(edge.state != "alive" for edge in edges):
                stop = "none_alive"
            elif tick == max_ticks:
                stop = "tick_limit"
            elif tick == len(rows):
                stop = "out_of_rows"
        fired = set()
        for vertex, level in levels.items():
            came = [
                e for e in landing.get(tick, ()) if e.ends[1] == vertex and e.state != "removed"
            ]
            if len(came) >= level:
                fired.add(vertex)
                causes[vertex, tick] = came
        if stop is None:
            fired |= {name for name, column in graph.inputs.items() if rows[tick][column]}
            read += 1
        for edge in present:
            if edge.ends[0] in fired:
                landing[tick + edge.built.delay].append(edge)
        for column, output in enumerate(graph.outputs):
            row = tick - latencies[output]
            if output in fired and 0 <= row < read:
                when = max(tick, row + target_delay)
                values[when][output, tick] = q if targets[row][column] else -p
        for (vertex, firing), value in values.get(tick, {}).items():
            for edge in causes.get((vertex, firing), ()):
                if value and edge.state != "removed":
                    source = edge.ends[0], firing - edge.built.delay
                    values[tick + edge.built.feedback_delay][source] += value
                    if edge.state == "alive":
                        edge.weight, edge.count = edge.weight + value, edge.count + 1
        for edge in edges:
            if edge.state == "alive" and (edge.weight <= 0 or edge.count >= max_feedbacks):
                edge.state, edge.tick = "removed" if edge.weight <= 0 else "frozen", tick
        tick += 1
    kept = [(*e.ends, e.weight, e.count, e.state, e.tick) for e in edges if e.built.drainable]
    return kept, stop, read
