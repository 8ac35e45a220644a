"""Random runs for property tests."""

import itertools

import numpy as np
from hypothesis import strategies as st

from fgagents import Edge, FiringGraph, joint_graph, single_graph


@st.composite
def runs(draw):
    """(graph, rows, targets, settings): skip edges, several outputs, any edge drainable."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    inputs = [f"x{number}" for number in range(draw(st.integers(1, 5)))]
    cores = [f"c{number}" for number in range(draw(st.integers(1, 6)))]
    outputs = [f"o{number}" for number in range(draw(st.integers(1, 3)))]
    drainable = draw(st.sampled_from([0.3, 0.7, 1.0]))
    edges, levels = [], {}
    for name in cores + outputs:
        pool = cores if name in outputs else inputs + cores[: cores.index(name)]
        sources = rng.choice(pool, rng.integers(1, min(4, len(pool)) + 1), replace=False)
        edges += [Edge(s, name, rng.integers(1, 9), rng.random() < drainable) for s in sources]
        if name in cores:
            levels[name] = rng.integers(1, len(sources) + 1) if rng.random() < 0.5 else 1
    length = int(rng.integers(0, 50))
    settings = {
        "p": draw(st.integers(1, 3)),
        "q": draw(st.integers(1, 3)),
        "max_feedbacks": int(rng.integers(1, 25)),
        "max_ticks": draw(st.none() | st.integers(0, 50)),
    }
    rows, targets = (
        rng.random((length, len(inputs))) < 0.6,
        rng.random((length, len(outputs))) < 0.5,
    )
    return FiringGraph(inputs, levels, outputs, edges), rows, targets, settings


def delayed(rng, edges, longest, own_feedback=True):
    """These edges, with some of their delays drawn at random."""

    def drawn():
        return int(rng.integers(1, longest + 1)) if rng.random() < 0.6 else 1

    return [
        edge._replace(
            delay=drawn(), feedback_delay=drawn() if own_feedback and drawn() > 1 else None
        )
        for edge in edges
    ]


def rebuilt(graph, edges):
    return FiringGraph(graph.inputs, graph.levels, graph.outputs, edges)


def timing(rng, graph, longest):
    """Latencies on both sides of the depth, late targets, and reading on."""
    near = {name: max(0, graph.depths[name] + rng.integers(-longest, 4)) for name in graph.outputs}
    return {
        "latencies": {name: int(ticks) for name, ticks in near.items() if rng.random() < 0.6},
        "target_delay": int(rng.integers(0, 3 * longest)) if rng.random() < 0.6 else 0,
        "keep_reading": bool(rng.random() < 0.3),
    }


def changes(rng, graph):
    """Edits that are never refused: an edge that may be there is cut before it is added."""
    order = [*graph.inputs, *graph.levels, *graph.outputs]
    known, edits = [edge[:2] for edge in graph.edges], []
    for tick in sorted(rng.integers(0, 40, rng.integers(0, 7)).tolist()):
        kind = rng.integers(3)
        if kind == 0:
            edits.append({"tick": tick, "cut": list(known[rng.integers(len(known))])})
        elif kind == 1:
            vertex = str(rng.choice(list(graph.levels)))
            edits.append({"tick": tick, "vertex": vertex, "level": int(rng.integers(1, 3))})
        else:
            target = str(rng.choice(order[len(graph.inputs) :]))
            pool = list(graph.levels) if target in graph.outputs else order[: order.index(target)]
            ends = str(rng.choice(pool)), target
            edits += [{"tick": tick, "cut": list(ends)}] * (ends in known)
            edge = Edge(*ends, int(rng.integers(1, 9)), bool(rng.random() < 0.7))
            edits.append({"tick": tick, "add": delayed(rng, [edge], 9)[0]})
            known.append(ends)
    return edits


@st.composite
def timed_runs(draw):
    """`runs`, with delays, latencies, late targets and changes."""
    graph, rows, targets, settings = draw(runs())
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    graph = rebuilt(graph, delayed(rng, graph.edges, 4))
    return graph, rows, targets, settings | timing(rng, graph, 4) | {"changes": changes(rng, graph)}


@st.composite
def timed_shapes(draw):
    """Single and joint graphs, with delays on every edge, short or past a word of rows."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    longest, weight = rng.choice([3, 9, 150]), rng.choice([2, 9, 60])
    joint = rng.random() < 0.5
    graph = joint_graph([0, 1, 2], [3, 4], weight) if joint else single_graph(range(4), weight)
    graph = rebuilt(graph, delayed(rng, graph.edges, longest))
    length = int(rng.integers(0, rng.choice([40, 400, 3000])))
    settings = {
        "p": int(rng.integers(1, 3)),
        "q": int(rng.integers(1, 3)),
        "max_feedbacks": int(rng.choice([5, 60, 9000])),
        "max_ticks": int(rng.integers(0, length + 2)) if rng.random() < 0.3 else None,
    }
    rows, targets = rng.random((length, 5)) < 0.7, rng.random((length, 1)) < 0.55
    return graph, rows, targets, settings | timing(rng, graph, longest)


def random_edge(rng, source, target):
    inhibits = bool(rng.random() < 0.2)
    own = int(rng.integers(1, 9)) if rng.random() < 0.3 else None
    drainable = not inhibits and bool(rng.random() < 0.7)
    edge = Edge(source, target, int(rng.integers(1, 9)), drainable, 1, None, inhibits, own)
    return delayed(rng, [edge], 4)[0]


def all_inputs(graph):
    return [*graph.inputs, *[graph.bias] * (graph.bias is not None)]


def growth(rng, graph, target_count):
    """Changes of every kind, which are never refused."""
    inputs, cores, outputs = all_inputs(graph), list(graph.levels), list(graph.outputs)
    known, edits = {edge[:2] for edge in graph.edges}, []

    def pick(names):
        return names[rng.integers(len(names))]

    def join(tick, source, target):
        edits.extend([{"tick": tick, "cut": [source, target]}] * ((source, target) in known))
        edits.append({"tick": tick, "add": random_edge(rng, source, target)})
        known.add((source, target))

    for number, tick in enumerate(sorted(rng.integers(0, 30, rng.integers(0, 12)).tolist())):
        kind, own = rng.integers(6), {pick("pq"): int(rng.integers(1, 4))}
        if "always" not in inputs and rng.random() < 0.1:
            edits.append({"tick": tick, "bias": "always"})
            inputs.append("always")
        if kind < 2 or not cores:
            name, level, window = f"v{number}", int(rng.integers(1, 3)), int(rng.integers(1, 4))
            edits.append({"tick": tick, "add_vertex": name, "level": level, "window": window})
            for _ in range(3):
                join(tick, pick(inputs + cores), name)
            cores.append(name)
        elif kind == 2 or not outputs:
            answers = {"target": int(rng.integers(target_count)), "latency": int(rng.integers(6))}
            outputs.append(f"y{number}")
            edits.append({"tick": tick, "add_output": outputs[-1]} | answers | own)
        elif kind == 3:
            edits.append({"tick": tick, "output": pick(outputs)} | own)
        elif kind == 4:
            group = pick([cores, outputs])
            edits.append({"tick": tick, "remove": group.pop(rng.integers(len(group)))})
        if cores and outputs and kind != 4:
            join(tick, cores[-1], pick(outputs))
    return edits


@st.composite
def growing_runs(draw):
    """`timed_runs`, with inhibition, windows, a bias, rewards, and vertices that come and go."""
    graph, rows, _, settings = draw(runs())
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    bias = "always" if rng.random() < 0.4 else None
    edges = delayed(rng, graph.edges, 4)
    if bias and rng.random() < 0.5:  # it takes over an input's edges, and so may be the only path
        edges = [edge._replace(source=bias) if edge.source == "x0" else edge for edge in edges]
    inputs = all_inputs(FiringGraph(graph.inputs, bias=bias))
    order = [*inputs, *graph.levels, *graph.outputs]
    for at, target in enumerate(graph.levels, len(inputs)):
        source = order[rng.integers(at)]
        if (source, target) not in [edge[:2] for edge in edges]:
            edges.append(random_edge(rng, source, target))
    windows = {name: int(rng.integers(1, 5)) for name in graph.levels if rng.random() < 0.5}
    graph = FiringGraph(graph.inputs, graph.levels, graph.outputs, edges, windows, bias)
    if rng.random() < 0.2:
        graph = FiringGraph(graph.inputs, bias=bias)
    targets = rng.random((len(rows), len(graph.outputs) + 1)) < 0.5
    settings |= timing(rng, graph, 4) | {"keep_reading": bool(rng.random() < 0.7)}
    settings["rewards"] = {name: {"p": 2, "q": 3} for name in graph.outputs if rng.random() < 0.4}
    return graph, rows, targets, settings | {"changes": growth(rng, graph, targets.shape[1])}


def with_recurrent_edges(rng, graph, edits):
    """Mark some edges as recurrent, and add others between any cores, as built or by changes."""
    inputs = {*all_inputs(graph), "always"}

    def marked(edge):
        return edge._replace(recurrent=edge.source not in inputs and bool(rng.random() < 0.15))

    edges = [marked(edge) for edge in graph.edges]
    edits = [edit | {"add": marked(edit["add"])} if "add" in edit else edit for edit in edits]
    taken = {edge[:2] for edge in edges} | {edit["add"][:2] for edit in edits if "add" in edit}
    removed = {edit.get("remove") for edit in edits}
    for ends in itertools.product(graph.levels, repeat=2):
        if ends not in taken and rng.random() < 0.3:
            edge = random_edge(rng, *ends)._replace(recurrent=True)
            if removed.isdisjoint(ends) and rng.random() < 0.2:
                edits.append({"tick": int(rng.integers(30)), "add": edge})
            else:
                edges.append(edge)
    parts = graph.inputs, graph.levels, graph.outputs, edges, graph.windows, graph.bias
    return FiringGraph(*parts), edits


@st.composite
def looping(draw, strategy, recurrent=True, unknown=True):
    """The runs of any strategy here, with recurrent edges, unknown targets (NaN), or both."""
    graph, rows, targets, settings = draw(strategy)
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    if recurrent:
        graph, edits = with_recurrent_edges(rng, graph, settings.get("changes", ()))
        settings = settings | {"changes": edits}
    if unknown:
        targets = np.where(rng.random(targets.shape) < rng.choice([0.1, 0.6]), np.nan, targets)
    return graph, rows, targets, settings
