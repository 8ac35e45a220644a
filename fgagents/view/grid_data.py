"""A run's inputs as cells of a grid: its shape, its panels, and the edge that each cell shows."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from fgagents.engine.graph import Vertex
from fgagents.engine.links import State
from fgagents.errors import FgagentsError, listing, quote, suggestion
from fgagents.grids import checked_shape
from fgagents.history.lives import EdgeState, Lives

MOST_PANELS = 40  # unless the user names them
_BLOCKED = "removed", "inhibits"  # such an edge passes no firing on
Shape = tuple[int, int]
Panels = Vertex | Sequence[Vertex] | None


class Cell(NamedTuple):
    """The edge that a cell shows. `kind` is its state, or "inhibits"."""

    kind: str
    weight: int


def column_count(lives: Lives) -> int:
    """The columns of the rows, up to the last that an input reads."""
    return max(lives.readers, default=-1) + 1


def grid_shape(columns: int, shape: Sequence[int] | None = None) -> Shape:
    """The (rows, columns) of a grid for this many columns: `shape` checked, or a near square."""
    if shape is not None:
        return checked_shape(shape, columns)
    across = math.isqrt(max(0, columns - 1)) + 1
    return max(1, math.ceil(columns / across)), across


def choose_panels(lives: Lives, there: Iterable[Vertex], panels: Panels = None) -> list[Vertex]:
    """The vertices to draw, among those that are `there`.

    "vertices" are those that inputs feed. They are the default, unless they are too many and the
    "outputs" are fewer.
    """
    names = {str(name): name for name in there if lives.vertices[name].kind != "input"}
    outputs = [name for name in names.values() if lives.vertices[name].kind == "output"]
    fed = [name for name in names.values() if any(_from_inputs(lives, name))]
    if panels is None:
        return outputs if len(fed) > max(MOST_PANELS, len(outputs)) and outputs else fed
    if isinstance(panels, str) and panels in ("vertices", "outputs"):
        return fed if panels == "vertices" else outputs
    return named_panels(names.values(), panels)


def named_panels(choices: Iterable[Vertex], panels: Panels) -> list[Vertex]:
    """The choices that the user named, in the user's order."""
    names = {str(name): name for name in choices}
    given = panels if isinstance(panels, Iterable) and not isinstance(panels, str) else [panels]
    if not (wanted := [str(name) for name in given]):
        raise FgagentsError("panels is empty: name a vertex, or leave it out")
    for name in wanted:
        if name not in names:
            raise FgagentsError(
                f"there is no panel {quote(name)}.{suggestion(name, names)} "
                f'Give "vertices", "outputs", or some of {listing(names, 8)}.'
            )
    return [names[name] for name in dict.fromkeys(wanted)]


def cells_of(lives: Lives, edges: Sequence[EdgeState], panel: Vertex) -> dict[int, Cell]:
    """By column, the edge from an input to this vertex; for an output, also to those above it.

    `edges` is as from `Lives.edges_at`. Of several from one column, the heaviest survivor is shown.
    The bias has no column, and so no cell.
    """
    reached, seen, climbs = [panel], {panel}, lives.vertices[panel].kind == "output"
    shown: list[tuple[int, EdgeState]] = []
    for vertex in reached:
        for now in (edges[at] for at in lives.into[vertex] if at < len(edges)):
            source = lives.vertices[now.edge.source]
            if now.edge.source == lives.bias:
                continue
            if source.kind == "input":
                shown.append((source.column, now))
            elif climbs and now.edge.source not in seen and _kind(now) not in _BLOCKED:
                reached.append(now.edge.source)
                seen.add(now.edge.source)
    shown.sort(key=lambda pair: _rank(pair[1]))
    return {column: Cell(_kind(now), now.weight) for column, now in shown}  # the last wins


def _from_inputs(lives: Lives, vertex: Vertex) -> Iterable[bool]:
    sources = (lives.edges[at].edge.source for at in lives.into[vertex])
    return (lives.vertices[source].kind == "input" for source in sources if source != lives.bias)


def _rank(now: EdgeState) -> tuple[bool, bool, int]:
    return now.state is not State.REMOVED, now.edge.drainable, now.weight


def _kind(now: EdgeState) -> str:
    return "inhibits" if now.edge.inhibits and now.state is not State.REMOVED else now.state.value
