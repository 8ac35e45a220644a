"""The paper's two graphs: the single one and the joint one."""

from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from fgagents.engine.graph import Edge, FiringGraph, Vertex, ticks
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
    """Sampled bits -> `v` (level 1) -> `out`. Only the bits' edges are drainable.

    Args:
        inputs: The sampled bits, as column numbers of the rows. A bit may be given several times
            with unlike delays: its inputs are then named like "3@5", for bit 3 and delay 5.
        weight: The weight at which their edges start (the paper's N).
        names: A name for each column. Without it an input is named by its column number.
        delays: The delay of the bits' edges: one for all, one for each in order, or a dictionary
            by column.
        feedback_delays: Their feedback delays, given likewise; by default the same as `delays`.
    """
    bits = _bits(_columns(inputs, "sampled"), names, delays, feedback_delays)
    v, out = (unused_name(name, bits) for name in ("v", "out"))
    edges = [Edge(name, v, weight, True, *bit.delays) for name, bit in bits.items()]
    columns = {name: bit.column for name, bit in bits.items()}
    return FiringGraph(columns, {v: 1}, [out], [*edges, Edge(v, out)])


def joint_graph(
    inputs: Iterable[int],
    preselected: Iterable[int],
    weight: int,
    *,
    names: Names | None = None,
    delays: Delays = 1,
    feedback_delays: Delays | None = None,
) -> FiringGraph:
    """Sampled bits -> `v` (OR), pre-selected bits -> `u` (AND), both -> `w` (AND) -> `out`.

    A sampled bit is judged only on the rows in which every pre-selected bit is on. The other
    arguments are those of `single_graph`. A list of delays has the sampled bits' first.
    """
    sampled, kept = _columns(inputs, "sampled"), _columns(preselected, "pre-selected")
    split, lags = len(sampled), _each("delays", delays, sampled + kept, 1)
    lagged = list(zip(sampled + kept, lags, strict=True))
    if both := sorted({column for column, _ in set(lagged[:split]) & set(lagged[split:])}):
        raise FgagentsError(f"bits cannot be both sampled and pre-selected: {listing(both)}")
    bits = _bits(sampled + kept, names, delays, feedback_delays)
    v, u, w, out = (unused_name(name, bits) for name in ("v", "u", "w", "out"))
    edges = [
        Edge(name, v, weight, True, *bit.delays)
        if at < split
        else Edge(name, u, 1, False, *bit.delays)
        for at, (name, bit) in enumerate(bits.items())
    ]
    edges += [Edge(v, w), Edge(u, w), Edge(w, out)]
    columns = {name: bit.column for name, bit in bits.items()}
    return FiringGraph(columns, {v: 1, u: len(kept), w: 2}, [out], edges)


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


class _Bit(NamedTuple):
    column: int
    delays: tuple[int, int | None]


def _bits(
    columns: list[int], names: Names | None, delays: Delays, feedback_delays: Delays | None
) -> dict[Vertex, _Bit]:
    """Each input's name, with its column and its edge's two delays."""
    forth = _each("delays", delays, columns, 1)
    back = _each("feedback_delays", feedback_delays, columns, None)
    lags = Counter(column for column, _ in set(zip(columns, forth, strict=True)))
    bits: dict[Vertex, _Bit] = {}
    for column, delay, feedback_delay in zip(columns, forth, back, strict=True):
        try:
            name = column if names is None else names[column]
        except LookupError:
            raise FgagentsError(f"names has no name for column {column}") from None
        if lags[column] > 1:
            name = f"{name}@{delay}"
        if name in bits:
            raise FgagentsError(f"input {name!r} is named twice")
        bits[name] = _Bit(column, (delay, feedback_delay))
    return bits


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
