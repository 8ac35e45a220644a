"""The paper's two graphs: the single one and the joint one."""

from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from itertools import repeat
from typing import Any, NamedTuple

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
    bits = _bits(_columns(inputs, "sampled"), names, delays, feedback_delays)
    v, out = (unused_name(name, bits.columns) for name in ("v", "out"))
    edges = [*bits.edges(slice(None), v, weight, True), Edge(v, out)]
    return _graph(bits, {v: 1}, out, edges)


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
    bits = _bits(sampled + kept, names, delays, feedback_delays)
    v, u, w, out = (unused_name(name, bits.columns) for name in ("v", "u", "w", "out"))
    edges = bits.edges(slice(split), v, weight, True) + bits.edges(slice(split, None), u, 1, False)
    edges += [Edge(v, w), Edge(u, w), Edge(w, out)]
    return _graph(bits, {v: 1, u: len(kept), w: 2}, out, edges)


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


class _Bits(NamedTuple):
    """Each input's name and column, and in the same order its edge's two delays."""

    columns: dict[Vertex, int]
    delays: list[int]
    feedback_delays: list[int | None]
    named: bool  # by the user

    def edges(self, which: slice, target: Vertex, weight: int, drainable: bool) -> list[Edge]:
        """An edge from each of these inputs."""
        fields = list(self.columns)[which], repeat(target), repeat(weight), repeat(drainable)
        if set(self.delays) == {1} and set(self.feedback_delays) == {None}:
            # Passing by the constructor makes an edge three times as quickly.
            return list(
                map(
                    tuple.__new__,
                    repeat(Edge),
                    zip(*fields, *map(repeat, Edge(0, 0)[4:]), strict=False),
                )
            )
        return list(map(Edge, *fields, self.delays[which], self.feedback_delays[which]))


def _bits(
    columns: list[int], names: Names | None, delays: Delays, feedback_delays: Delays | None
) -> _Bits:
    forward = _each("delays", delays, columns, 1)
    back = _each("feedback_delays", feedback_delays, columns, None)
    inputs: dict[Vertex, int] = dict(zip(columns, columns, strict=True))
    if names is not None or len(inputs) < len(columns):
        inputs = _named(columns, forward, names)
    return _Bits(inputs, forward, back, names is not None)


def _named(columns: list[int], delays: list[int], names: Names | None) -> dict[Vertex, int]:
    """Each input's name, with its column."""
    lags = Counter(column for column, _ in set(zip(columns, delays, strict=True)))
    inputs: dict[Vertex, int] = {}
    for column, delay in zip(columns, delays, strict=True):
        try:
            name = column if names is None else names[column]
        except LookupError:
            raise FgagentsError(f"names has no name for column {column}") from None
        if lags[column] > 1:
            name = f"{name}@{delay}"
        if name in inputs:
            raise FgagentsError(f"input {name!r} is named twice")
        inputs[name] = column
    return inputs


def _graph(bits: _Bits, levels: dict[Vertex, int], out: Vertex, edges: list[Edge]) -> FiringGraph:
    """The graph. Its checks are skipped unless the names, the weight or the size could be wrong."""
    weight, vertices = edges[0].weight, len(bits.columns) + len(levels) + 1
    small = vertices <= limits.VERTICES and len(edges) <= limits.EDGES
    if small and not bits.named and type(weight) is int and weight > 0:
        return unchecked_graph(bits.columns, levels, out, edges)
    return FiringGraph(bits.columns, levels, [out], edges)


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
