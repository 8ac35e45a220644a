"""Matches named columns to the vertices that read them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fgagents.engine.graph import Vertex
from fgagents.engine.rows.frames import named_bits
from fgagents.engine.rows.packed import PackedRows, pack_columns
from fgagents.engine.rows.times import SpikeRows
from fgagents.errors import FgagentsError, listing, quote


def names_of(rows: object) -> tuple[str, ...]:
    """The columns' names, if they are text."""
    names = rows.names if isinstance(rows, SpikeRows | PackedRows) else ()
    return tuple(name for name in names if isinstance(name, str))


def packed_if_named(given: Any, what: str, first_row: int, one_row: bool) -> Any:
    """Convert a frame, or anything else that names its columns, to `PackedRows`."""
    frame = named_bits(given, what, first_row, one_row)
    return PackedRows(pack_columns(frame[0]), len(frame[0]), frame[1]) if frame else given


def matched_by_name(rows: Any, readers: Mapping[Vertex, int], what: str) -> Any:
    """The rows, with each column moved to the place that the vertex of its name reads.

    Other columns follow in their order. If no vertex has a column's name, nothing moves.
    """
    if not (names := names_of(rows)):
        return rows
    places = {name: at for at, name in enumerate(names)}
    found = {}  # by vertex, the column of its name
    for vertex in readers:
        # `single_graph` names a bit with several delays like "left@3".
        name = vertex if vertex in places else str(vertex).rpartition("@")[0] or None
        if isinstance(name, str) and name in places:
            found[vertex] = places[name]
            if len(places) < len(names) and names.count(name) > 1:
                raise FgagentsError(f"the {what} have two columns called {quote(name)}")
    sources = {readers[vertex]: column for vertex, column in found.items()}
    moves = any(place != column for place, column in sources.items())
    for vertex, place in readers.items():
        if vertex in found:
            fits = sources[place] == found[vertex]
        else:  # a number, or a second reader of a matched column, may stay while nothing moves
            fits = not moves and (not found or place in sources or isinstance(vertex, int))
        if not fits:
            raise FgagentsError(
                f"the {what} have the columns {listing(names)}, which cannot be matched to "
                f"{quote(vertex)}, the reader of column {place}: name them alike, or give "
                "an array with no names to go by position"
            )
    if not moves:
        return rows
    # The rows may lack columns that no vertex reads. Silent ones stand in for them.
    missing = range(len(names), max(sources) + 1)
    names += tuple(f"unread {at}" for at in missing)
    taken = set(sources.values())
    others = (column for column in range(len(names)) if column not in taken)
    order = [sources[at] if at in sources else next(others) for at in range(len(names))]
    if isinstance(rows, PackedRows):
        words = np.pad(rows.words, ((0, len(missing)), (0, 0)))[order]
        return PackedRows(words, rows.length, tuple(names[at] for at in order))
    return replace(rows, names=names)[:, order]
