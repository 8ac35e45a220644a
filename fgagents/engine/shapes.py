"""The paper's two graphs: the single one and the joint one."""

from collections.abc import Container, Iterable, Mapping, Sequence

from fgagents.engine.graph import Edge, FiringGraph, Vertex
from fgagents.errors import FgagentsError, listing, whole_number

Names = Sequence[str] | Mapping[int, str]


def single_graph(inputs: Iterable[int], weight: int, *, names: Names | None = None) -> FiringGraph:
    """Sampled bits -> `v` (level 1) -> `out`. Only the bits' edges are drainable.

    Args:
        inputs: The sampled bits, as column numbers of the rows.
        weight: The weight at which their edges start (the paper's N).
        names: A name for each column. Without it an input is named by its column number.
    """
    bits = _named(_columns(inputs, "sampled"), names)
    v, out = (unused_name(name, bits) for name in ("v", "out"))
    edges = [Edge(bit, v, weight, drainable=True) for bit in bits]
    return FiringGraph(bits, {v: 1}, [out], [*edges, Edge(v, out)])


def joint_graph(
    inputs: Iterable[int], preselected: Iterable[int], weight: int, *, names: Names | None = None
) -> FiringGraph:
    """Sampled bits -> `v` (OR), pre-selected bits -> `u` (AND), both -> `w` (AND) -> `out`.

    A sampled bit is judged only on the rows in which every pre-selected bit is on. The other
    arguments are those of `single_graph`.
    """
    sampled, kept = _columns(inputs, "sampled"), _columns(preselected, "pre-selected")
    if both := sorted(set(sampled) & set(kept)):
        raise FgagentsError(f"bits cannot be both sampled and pre-selected: {listing(both)}")
    bits = _named(sampled + kept, names)
    v, u, w, out = (unused_name(name, bits) for name in ("v", "u", "w", "out"))
    edges = [Edge(bit, v, weight, drainable=True) for bit in list(bits)[: len(sampled)]]
    edges += [Edge(bit, u) for bit in list(bits)[len(sampled) :]]
    edges += [Edge(v, w), Edge(u, w), Edge(w, out)]
    return FiringGraph(bits, {v: 1, u: len(kept), w: 2}, [out], edges)


def unused_name(name: str, taken: Container[Vertex]) -> str:
    """`name`, with as many primes as it takes to differ from the names taken."""
    while name in taken:
        name += "'"
    return name


def _columns(bits: Iterable[int], role: str) -> list[int]:
    columns = [whole_number(f"a {role} bit's column number", bit, 0) for bit in bits]
    if not columns:
        raise FgagentsError(f"the graph needs at least one {role} bit")
    return columns


def _named(columns: list[int], names: Names | None) -> dict[Vertex, int]:
    bits: dict[Vertex, int] = {}
    for column in columns:
        try:
            name = column if names is None else names[column]
        except LookupError:
            raise FgagentsError(f"names has no name for column {column}") from None
        if name in bits:
            raise FgagentsError(f"input {name!r} is named twice")
        bits[name] = column
    return bits
