"""The paper's two graphs: the single one and the joint one."""

from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Any

from fgagents import limits
from fgagents.engine.graph import Edge, FiringGraph, Vertex, ticks, unchecked_graph
from fgagents.errors import FgagentsError, listing, whole_number

Names = Sequence[str] | Mapping[int, str]
Delays = int | Sequence[int] | Mapping[int, int]


def single_graph(
    inputs: Iterable[int],
    weight: int,
    *,
    names: Names | None = None,
    delays: Delays = 1,
    feedback_delays: Delays | None = None,
) -> FiringGraph:
    """Build the paper's single graph, which tests each sampled bit on its own.

    Each bit has a drainable edge to the vertex "v", of level 1, which feeds the output "out".

    Args:
        inputs: The sampled bits, as column numbers of the rows. A bit may be given several times
            with different delays: its inputs are then named like "3@5", for bit 3 and delay 5.
        weight: The weight at which their edges start (the paper's N).
        names: A name for each column. Without it an input is named by its column number.
        delays: The delay of the bits' edges: one for all, one for each in order, or a dictionary
            by column.
        feedback_delays: Their feedback delays, given likewise; by default the same as `delays`.

    >>> graph = fgagents.single_graph([0, 2], weight=5, names=["smoke", "rain", "heat"])
    >>> [edge[:4] for edge in graph.edges]
    [('smoke', 'v', 5, True), ('heat', 'v', 5, True), ('v', 'out', 1, False)]
    """
    sampled = _columns(inputs, "sampled")
    columns, timing = _inputs(sampled, names, delays, feedback_delays)
    v, out = (unused_name(name, columns) for name in ("v", "out"))
    edges = [Edge(name, v, weight, True, *lags) for name, lags in timing]
    return _graph(columns, {v: 1}, out, [*edges, Edge(v, out)], names)


def joint_graph(
    inputs: Iterable[int],
    preselected: Iterable[int],
    weight: int,
    *,
    names: Names | None = None,
    delays: Delays = 1,
    feedback_delays: Delays | None = None,
) -> FiringGraph:
    """Build the paper's joint graph, which tests each sampled bit together with chosen ones.

    The sampled bits feed "v" (their OR), and the pre-selected bits feed "u" (their AND). Both feed
    "w", of level 2, which feeds the output "out". So a sampled bit is judged only on the rows in
    which every pre-selected bit is on. Only the sampled bits' edges are drainable.

    Args:
        inputs: The sampled bits, as column numbers of the rows.
        preselected: The pre-selected bits, likewise.
        weight: The weight at which the sampled bits' edges start (the paper's N).
        names: As for `single_graph`.
        delays: As for `single_graph`. A list has those of the sampled bits first.
        feedback_delays: Given likewise; by default the same as `delays`.

    Raises:
        FgagentsError: If either list is empty, or a bit is in both with the same delay.

    >>> graph = fgagents.joint_graph([1, 2], [0], weight=5, names=["cold", "wet", "windy"])
    >>> graph.sources("v"), graph.sources("u"), graph.sources("w")
    (('wet', 'windy'), ('cold',), ('v', 'u'))
    """
    sampled, kept = _columns(inputs, "sampled"), _columns(preselected, "pre-selected")
    split, lags = len(sampled), _each("delays", delays, sampled + kept, 1)
    lagged = list(zip(sampled + kept, lags, strict=True))
    if both := sorted({column for column, _ in set(lagged[:split]) & set(lagged[split:])}):
        raise FgagentsError(f"bits cannot be both sampled and pre-selected: {listing(both)}")
    columns, timing = _inputs(sampled + kept, names, delays, feedback_delays)
    v, u, w, out = (unused_name(name, columns) for name in ("v", "u", "w", "out"))
    edges = [Edge(name, v, weight, True, *lags) for name, lags in timing[:split]]
    edges += [Edge(name, u, 1, False, *lags) for name, lags in timing[split:]]
    edges += [Edge(v, w), Edge(u, w), Edge(w, out)]
    return _graph(columns, {v: 1, u: len(kept), w: 2}, out, edges, names)


def unused_name(name: str, taken: Container[Vertex]) -> str:
    """`name`, with as many primes as it takes to differ from the names taken."""
    while name in taken:
        name += "'"
    return name


def _columns(bits: Iterable[int], role: str) -> list[int]:
    what = f"a {role} bit's column number"
    columns = [b if type(b) is int and b >= 0 else whole_number(what, b, 0) for b in bits]
    if not columns:
        raise FgagentsError(f"the graph needs at least one {role} bit")
    return columns


def _inputs(
    columns: list[int], names: Names | None, delays: Delays, feedback_delays: Delays | None
) -> tuple[dict[Vertex, int], list[tuple[Vertex, tuple[int, Any]]]]:
    """Name the inputs. Return each one's column, and each one's delay and feedback delay."""
    forward = _each("delays", delays, columns, 1)
    back = _each("feedback_delays", feedback_delays, columns, None)
    lags = Counter(column for column, _ in set(zip(columns, forward, strict=True)))
    inputs: dict[Vertex, int] = {}
    for column, delay in zip(columns, forward, strict=True):
        try:
            name = column if names is None else names[column]
        except LookupError:
            raise FgagentsError(f"names has no name for column {column}") from None
        if lags[column] > 1:
            name = f"{name}@{delay}"
        if name in inputs:
            raise FgagentsError(f"input {name!r} is named twice")
        inputs[name] = column
    return inputs, list(zip(inputs, zip(forward, back, strict=True), strict=True))


def _graph(
    inputs: dict[Vertex, int], levels: dict[Vertex, int], out: Vertex, edges: list[Edge], names: Any
) -> FiringGraph:
    """Make the graph, and skip its slow checks unless the names, weight or size could be wrong."""
    weight, vertices = edges[0].weight, len(inputs) + len(levels) + 1
    small = vertices <= limits.VERTICES and len(edges) <= limits.EDGES
    if small and names is None and type(weight) is int and weight > 0:
        return unchecked_graph(inputs, levels, out, edges)
    return FiringGraph(inputs, levels, [out], edges)


def _each(what: str, given: Delays | None, columns: list[int], default: int | None) -> list[Any]:
    """A delay for each of these columns, from any of the forms that a user may give."""
    if isinstance(given, Mapping):
        if unknown := [key for key in given if key not in columns]:
            raise FgagentsError(f"{what} has {listing(unknown)}, which the bits' columns lack")
        return [ticks(what, given[column]) if column in given else default for column in columns]
    if not isinstance(given, Iterable):
        return [default if given is None else ticks(what, given)] * len(columns)
    if len(each := [ticks(what, delay) for delay in given]) != len(columns):
        raise FgagentsError(f"there are {len(columns)} bits but {len(each)} {what}")
    return each
