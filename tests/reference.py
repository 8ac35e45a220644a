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
    rewards=None,
    firings=None,
):
    """A target is unknown if it is None or NaN. A set given as `firings` gains (vertex, tick)."""
    edges = [record(edge) for edge in graph.edges]
    levels = dict(graph.levels) | dict.fromkeys(graph.outputs, 1)

    def depth(vertex):
        into = (edge for edge in graph.edges if edge.target == vertex and not edge.inhibits)
        return max((depth(e.source) + e.delay for e in into if not e.recurrent), default=0)

    latencies = {output: depth(output) for output in graph.outputs} | (latencies or {})
    deepest = max(map(depth, levels), default=0)
    windows, columns = dict(graph.windows), {name: at for at, name in enumerate(graph.outputs)}
    pay = {name: {"p": p, "q": q} | (rewards or {}).get(name, {}) for name in graph.outputs}
    first_row, verdicts = dict.fromkeys(graph.outputs, 0), defaultdict(list)
    landing, causes = defaultdict(list), {}
    values = defaultdict(Counter)  # by tick, then by vertex and firing
    read, stop, tick = 0, None, 0
    always = {graph.bias} - {None}
    while stop is None or any(when >= tick for when in (*landing, *values, *verdicts)):
        for change in changes if stop is None else ():
            if change["tick"] == tick and "add" in change:
                edges.append(record(change["add"]))
            elif change["tick"] == tick and "cut" in change:
                for edge in edges:
                    if edge.ends == tuple(change["cut"]) and edge.state != "removed":
                        edge.state, edge.tick = "removed", tick
            elif change["tick"] == tick and "remove" in change:
                for edge in edges:
                    if change["remove"] in edge.ends and edge.state != "removed":
                        edge.state, edge.tick = "removed", tick
                columns.pop(change["remove"], None)
            elif change["tick"] == tick and "bias" in change:
                always.add(change["bias"])
            elif change["tick"] == tick and "add_vertex" in change:
                levels[change["add_vertex"]] = change["level"]
                windows[change["add_vertex"]] = change.get("window", 1)
            elif change["tick"] == tick and ("add_output" in change or "output" in change):
                name = change.get("add_output") or change["output"]
                if "add_output" in change:
                    levels[name], columns[name], first_row[name] = 1, change["target"], tick
                    latencies[name], pay[name] = change["latency"], {"p": p, "q": q}
                pay[name] |= {key: change[key] for key in "pq" if key in change}
            elif change["tick"] == tick:
                levels[change["vertex"]] = change["level"]
        present = [edge for edge in edges if edge.state != "removed"]
        if stop is None:
            left = nx.DiGraph([edge.ends for edge in present if not edge.built.inhibits])
            starts = [x for x in (*graph.inputs, *always) if x in left]
            reached = {v for x in starts for v in nx.descendants(left, x)}
            if not keep_reading and not reached & set(columns):
                stop = "disconnected"
            elif not keep_reading and all(edge.state != "alive" for edge in edges):
                stop = "none_alive"
            elif tick == max_ticks:
                stop = "tick_limit"
            elif tick == len(rows):
                stop = "out_of_rows"
        fired = set()
        for vertex, level in levels.items():
            active = {
                id(e): (e, at)
                for at in range(tick - windows.get(vertex, 1) + 1, tick + 1)
                for e in landing.get(at, ())
                if e.ends[1] == vertex and e.state != "removed"
            }.values()
            vetoed = any(e.built.inhibits for e, _ in active)
            if not vetoed and len(active) >= level and any(at == tick for _, at in active):
                fired.add(vertex)
                causes[vertex, tick] = active
        if stop is None:
            fired |= {name for name, column in graph.inputs.items() if rows[tick][column]}
            fired |= always
            read += 1
        if firings is not None:
            firings.update((vertex, tick) for vertex in fired)
        over = stop is not None and tick >= read + max([deepest, *latencies.values()])
        for edge in present:
            if edge.ends[0] in fired and not (over and edge.built.recurrent):
                landing[tick + edge.built.delay].append(edge)
        for output, column in columns.items():
            row = tick - latencies[output]
            if (
                output in fired
                and first_row[output] <= row < read
                and targets[row][column] in (0, 1)
            ):
                verdicts[max(tick, row + target_delay)].append((output, tick, targets[row][column]))
        for output, firing, hit in verdicts.get(tick, ()):
            values[tick][output, firing] = pay[output]["q"] if hit else -pay[output]["p"]
        for (vertex, firing), value in values.get(tick, {}).items():
            for edge, arrival in causes.get((vertex, firing), ()):
                if value and edge.state != "removed":
                    source = edge.ends[0], arrival - edge.built.delay
                    if not edge.built.recurrent:
                        values[tick + edge.built.feedback_delay][source] += value
                    if edge.state == "alive":
                        edge.weight, edge.count = edge.weight + value, edge.count + 1
        for edge in edges:
            most = edge.built.max_feedbacks or max_feedbacks
            if edge.state == "alive" and (edge.weight <= 0 or edge.count >= most):
                edge.state, edge.tick = "removed" if edge.weight <= 0 else "frozen", tick
        tick += 1
    kept = [(*e.ends, e.weight, e.count, e.state, e.tick) for e in edges if e.built.drainable]
    return kept, stop, read
