"""Matches named columns to the vertices that read them."""

import warnings
from collections.abc import Mapping
from typing import Any

from fgagents.engine.graph import Vertex
from fgagents.engine.rows.packed import PackedRows
from fgagents.engine.rows.times import SpikeRows
from fgagents.errors import FgagentsError, FgagentsWarning, listing, quote


def names_of(rows: object) -> tuple[str, ...]:
    """The columns' names, if they are text."""
    names = rows.names if isinstance(rows, SpikeRows | PackedRows) else ()
    return tuple(name for name in names if isinstance(name, str))


def matched_by_name(rows: Any, readers: Mapping[Vertex, int], what: str = "rows") -> Any:
    """The rows, with each column moved to the place that the vertex of its name reads.

    Other columns follow in their order. If no vertex has a column's name, nothing moves.
    """
    if not (names := names_of(rows)):
        return rows
    places = {name: at for at, name in enumerate(names)}
    found = {}  # by vertex, the column of its name
    for vertex in readers:
        # `single_graph` names a bit with several delays like "left@3".
        name = vertex if vertex in places else str(vertex).rpartition("@")[0]
        if isinstance(name, str) and name in places:
            found[vertex] = places[name]
    sources = {readers[vertex]: column for vertex, column in found.items()}
    moves = any(place != column for place, column in sources.items())
    for vertex, place in readers.items():
        if vertex in found:
            fits = sources[place] == found[vertex] and place < len(names)
        else:  # a number, or a second reader of a matched column, may stay while nothing moves
            fits = not moves and (not found or place in sources or isinstance(vertex, int))
        if not fits:
            raise FgagentsError(
                f"the {what} have the columns {listing(names)}, which cannot be matched to "
                f"{quote(vertex)}, the reader of column {place}: name them alike, or give "
                f"np.asarray({what}) to go by position"
            )
    if not moves:
        return rows
    taken = set(sources.values())
    others = (column for column in range(len(names)) if column not in taken)
    order = [sources[at] if at in sources else next(others) for at in range(len(names))]
    if isinstance(rows, PackedRows):
        return PackedRows(rows.words[order], rows.length, tuple(names[at] for at in order))
    return rows[:, order]


def warn_of_order(frame: Any, inputs: Mapping[Vertex, int]) -> None:
    """A data frame is read by position, as programs rely on. Warn if its names say otherwise."""
    names = [name if isinstance(name, str) else None for name in frame.columns]
    known = set(names)
    if wrong := [x for x, at in inputs.items() if x in known and x not in names[at : at + 1]]:
        warnings.warn(
            f"a data frame is read by position, so the inputs {listing(wrong)} do not read the "
            "columns of their names: put the columns in the graph's order",
            FgagentsWarning,
            stacklevel=2,
        )
