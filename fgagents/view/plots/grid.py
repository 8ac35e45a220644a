"""The inputs as a grid, each cell coloured by its edge's weight and state."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgb
from matplotlib.figure import Figure

from fgagents.engine.graph import Vertex
from fgagents.engine.result import Result, grid_of
from fgagents.engine.rows.grid_info import GridInfo
from fgagents.errors import FgagentsError, is_whole, quote
from fgagents.history.lives import BUILT, Lives, lives_of_result
from fgagents.history.recording import Round, Trace, lives_of, one_round
from fgagents.method.growing import GrowthRecord
from fgagents.method.rules import GrownRule
from fgagents.simulation.simulation import Simulation
from fgagents.view import grid_data
from fgagents.view.grid_data import MOST_PANELS, Cell, Panels, Shape
from fgagents.view.layout import weight_limit
from fgagents.view.plots import figures
from fgagents.view.plots.figures import BLUE, GREY, PURPLE, SKY, VERMILION
from fgagents.view.text.words import counted, label

Cells = Mapping[Vertex, Mapping[int, Cell]]  # by panel and column
Outline = bool | Iterable[int] | Mapping[Any, Iterable[int]] | None
_WEIGHTS = LinearSegmentedColormap.from_list("weights", ["#D3E9F7", SKY, BLUE, "#03254C"])
_FLAT = {
    "in a rule": BLUE,
    "absence in a rule": PURPLE,
    "no edge": "white",
    "removed": "#FBE6D4",
    "fixed": GREY,
    "inhibits": PURPLE,
}
_SQUARE = {"marker": "s", "markersize": 10, "markeredgecolor": GREY, "markeredgewidth": 0.5}
_KEYS: dict[str, dict[str, Any]] = {
    "alive": {"color": BLUE, **_SQUARE},
    # A thick outline leaves only a dot of the marker's own colour.
    "frozen": {"color": BLUE, "marker": "s", "markersize": 6.5, "mew": 3.7, "mfc": "white"},
    **{kind: {"color": colour, **_SQUARE} for kind, colour in _FLAT.items()},
    "hidden factor": {"color": VERMILION, "linestyle": "solid"},
}
_DOT = 0.11 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])  # a frozen cell's mark
_MOST_CELLS = 4_000_000  # in all the panels


def plot_grid(
    run: Result | Simulation | GrowthRecord | Round | Trace,
    shape: Sequence[int] | None = None,
    *,
    tick: int | None = None,
    panels: Panels = None,
    outline: Outline = None,
    axes: Axes | None = None,
) -> Figure:
    """Draw the inputs as a grid, with each cell coloured by its edge's weight and state.

    A surviving edge is blue, darker with its weight, and has a dot once it is frozen. A removed
    edge is pale orange, a fixed one grey, an inhibiting one purple, and a bit with no edge white.
    Of several edges from one column, the heaviest survivor is shown. For what `grow` returns, the
    colour counts the rules that use the bit.

    Args:
        run: A `Result`, a `Simulation`, a trace, or what `grow` returns.
        shape: (rows, columns), which the inputs fill row by row. By default the shape of the grid
            that was given as the rows, or else a near square. A trace does not record that grid.
        tick: For a trace: draw the end of this tick, by default the last. -1 is before the run.
        panels: "vertices" draws a panel for each vertex that inputs feed, and "outputs" one for
            each output, up to 40. Or give a list of names. The default is the vertices, but the
            outputs for what `grow` returns or for more than 40 vertices.
        outline: Cells to outline: column numbers, a boolean mask, or a dictionary of those by
            panel. True outlines the linked bits of the grid that was given as the rows.
        axes: Draw one panel on these axes. `axes.legend()` then adds the legend.
    """
    if not isinstance(run, Result | Simulation | GrowthRecord | Round | Trace):
        raise FgagentsError(
            "this needs a result, a simulation, what grow returns or a trace, "
            f"not a {type(run).__name__}"
        )
    if tick is not None and not isinstance(run, Round | Trace):
        raise FgagentsError(
            f"a {type(run).__name__} has no ticks to choose: leave tick out, or give a trace"
        )
    if isinstance(run, GrowthRecord):
        return _plot_rules(run, shape, panels, outline, axes)
    if isinstance(run, Round | Trace):
        run = one_round(run)
        tick = run.ticks - 1 if tick is None else tick if tick == BUILT else run.check_tick(tick)
        lives, title, info = lives_of(run), run.title, None
        edges, when = lives.edges_at(tick), tick_name(tick)
    else:
        result = run if isinstance(run, Result) else run.result()
        (lives, tick), title, info = lives_of_result(result), "", grid_of(result)
        edges = lives.edges_at(tick)
        when = f"After {counted(result.rows_read, 'row')}"
    names = grid_data.choose_panels(lives, lives.vertices_at(tick), panels)
    picture = GridPicture(grid_data.column_count(lives), shape, names, panels, info, axes)
    picture.add_outline(outline, {name: _targets_below(lives, name) for name in picture.axes})
    cells = {name: grid_data.cells_of(lives, edges, name) for name in picture.axes}
    picture.add_keys([cells], title)
    picture.show(when, cells)
    return picture.figure


def tick_name(tick: int) -> str:
    """A tick, for a title."""
    return "As built" if tick == BUILT else f"Tick {tick}"


class GridPicture:
    """A panel for each name. `show` only updates the artists, so that an animation is quick."""

    def __init__(
        self,
        columns: int,
        shape: Sequence[int] | None,
        names: list[Vertex],
        panels: Panels,
        info: GridInfo | None = None,
        axes: Axes | None = None,
    ) -> None:
        if info and shape is None:
            columns, shape = max(columns, info.n_bits), info.shape
        self._shape, self._info = grid_data.grid_shape(columns, shape), info
        self._own, self._outlined, self._scale = axes is None, False, Normalize()
        if axes is not None and len(names) != 1:
            raise FgagentsError(
                f"axes takes one panel, and this run has {len(names)}: name one in panels"
            )
        shown = names[:MOST_PANELS] if panels is None or isinstance(panels, str) else names
        self._note = f" (the first {len(shown)} of {len(names):,} panels)" if shown != names else ""
        self._note = self._note if names else ": no input has an edge"
        rows, across = self._shape
        if rows * across * max(1, len(shown)) > _MOST_CELLS:
            raise FgagentsError(
                f"{counted(len(shown), 'panel')} of {rows:,} x {across:,} cells are too many to "
                f"draw: the limit is {_MOST_CELLS:,} cells in all"
            )
        self.figure, cells = _new_panels(len(shown), self._shape) if axes is None else _given(axes)
        self.axes: dict[Vertex, Axes] = dict(zip(shown, cells, strict=True))
        self._heading = self.figure.suptitle("", fontsize=11) if self._own else None
        for panel in cells:
            panel.imshow(np.ones((rows, across, 3)), interpolation="nearest")
            panel.add_collection(PolyCollection([], facecolors="white", lw=0), autolim=False)
            panel.set(xticks=[], yticks=[], aspect=_aspect(self._shape) * across / rows)
            panel.spines[:].set(color=GREY, linewidth=0.6)
        inches = (panel.bbox.width / self.figure.dpi for panel in cells)
        self._roomy = min(inches, default=0) > 2.2  # for a title on one line
        self._images = {name: panel.images[-1] for name, panel in self.axes.items()}
        self._dots: dict[Vertex, Any] = {name: x.collections[-1] for name, x in self.axes.items()}

    def add_outline(self, outline: Outline, targets: Mapping[Vertex, Iterable[int]]) -> None:
        """Outline the hidden factor. `targets` has the targets' columns that each panel serves."""
        if outline is None or outline is False:
            return
        if outline is True:
            linked = self._info.linked if self._info else []
            if not any(linked):
                raise FgagentsError(
                    "this run does not know its hidden factor: give outline the factor's columns"
                )
            outline = {
                name: [bit for at in targets[name] if at < len(linked) for bit in linked[at]]
                for name in self.axes
            }
        elif isinstance(outline, Mapping):
            given = {str(name): bits for name, bits in outline.items()}
            if given and given.keys().isdisjoint(map(str, self.axes)):
                raise FgagentsError(f"outline names none of the panels {quote(list(self.axes))}")
            outline = {name: given.get(str(name), []) for name in self.axes}
        else:
            outline = dict.fromkeys(self.axes, list(outline) if np.iterable(outline) else outline)
        for name, panel in self.axes.items():
            border = _border(_mask(outline[name], self._shape))
            lines = LineCollection(border, colors=VERMILION, lw=1.2, capstyle="projecting")
            lines.set(gid="outline", zorder=3, clip_on=False)
            panel.add_collection(lines, autolim=False)
        self._outlined = True

    def add_keys(self, frames: Sequence[Cells], title: str = "", measure: str = "weight") -> None:
        """Fix the scale of colours by all the cells that will be shown, and explain them."""
        cells = [cell for frame in frames for some in frame.values() for cell in some.values()]
        self._title = figures.plain(title, int(self.figure.get_figwidth() * 11))
        weights = [cell.weight for cell in cells if cell.kind not in _FLAT]
        limit = weight_limit(weights)
        heaviest = max([1, *(weight for weight in weights if weight <= limit)])
        self._top = min(heaviest, 10**300)  # a weight may be too large for a float
        self._scale = Normalize(0, float(self._top))
        if weights:
            colours, first = ScalarMappable(self._scale, _WEIGHTS), next(iter(self.axes.values()))
            place: dict[str, Any] = {"ax": list(self.axes.values()), "shrink": 0.8, "pad": 0.02}
            place = place if self._own else {"cax": first.inset_axes((1.03, 0, 0.05, 1))}
            beyond = "max" if max(weights) > self._top else "neither"
            bar = first.figure.colorbar(colours, label=measure, extend=beyond, **place)
            bar.ax.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        kinds = {cell.kind for cell in cells} | ({"hidden factor"} if self._outlined else set())
        keys = {kind: _KEYS[kind] for kind in _KEYS if kind in kinds or kind == "no edge"}
        if not self._own:
            figures.offer_legend(next(iter(self.axes.values())), keys)
        elif self.axes:
            figures.add_legend(self.figure, keys, 5)

    def show(
        self,
        when: str,
        cells: Cells,
        notes: Mapping[Vertex, str] | None = None,
    ) -> list[Artist]:
        """Colour the cells, and return the artists to draw again, from the lowest."""
        changed: list[Artist] = []
        for name, panel in self.axes.items():
            columns = np.array(list(cells[name]), np.int64)
            kinds = np.array([cell.kind for cell in cells[name].values()], str)
            shares = [min(max(x.weight, 0), self._top) / self._top for x in cells[name].values()]
            pixels = np.ones((math.prod(self._shape), 3))
            pixels[columns] = _WEIGHTS(np.array(shares, float))[:, :3]
            for kind, colour in _FLAT.items():
                pixels[columns[kinds == kind]] = to_rgb(colour)
            self._images[name].set_data(pixels.reshape(*self._shape, 3))
            y, x = np.divmod(columns[kinds == "frozen"], self._shape[1])
            self._dots[name].set_verts(np.column_stack([x, y])[:, None] + _DOT)
            left = f"{np.sum(kinds != 'removed'):,} of {len(kinds):,} left"
            between, letters, size = (": ", 20, 10) if self._roomy else ("\n", 14, 8)
            words = _short_name(name, letters), notes[name] if notes else left
            panel.set_title(between.join(words), size=size, pad=4, y=1)
            changed += [self._images[name], *panel.collections, *panel.spines.values(), panel.title]
        if self._heading:
            self._heading.set_text(f"{self._title}\n{when}{self._note}".lstrip("\n"))
            changed.append(self._heading)
        return changed


def _plot_rules(
    grown: GrowthRecord,
    shape: Sequence[int] | None,
    panels: Panels,
    outline: Outline,
    axes: Axes | None,
) -> Figure:
    """A rule's edges have no weights, so a cell shows how many of the panel's rules use it."""
    rules: dict[Vertex, list[GrownRule]] = {}
    targets: dict[Vertex, list[int]] = {}
    for at, (output, own) in enumerate(zip(grown.outputs, grown.rules, strict=True)):
        rules[output], targets[output] = own, [at]
        for rule in own:
            rules[rule.name], targets[rule.name] = [rule], [at]
    vertices = [rule.name for own in grown.rules for rule in own]
    if panels is None or (isinstance(panels, str) and panels in ("outputs", "vertices")):
        names: list[Vertex] = list(vertices if panels == "vertices" else grown.outputs)
    else:
        names = grid_data.named_panels(rules, panels)
    picture = GridPicture(len(grown.names), shape, names, panels, grown.grid, axes)
    picture.add_outline(outline, targets)
    uses = {
        name: Counter(
            bit for x in rules[name] for bit in {c.bit for c in x.conditions if not c.absent}
        )
        for name in picture.axes
    }
    shared = any(count > 1 for some in uses.values() for count in some.values())
    kind = "counted" if shared else "in a rule"  # counts that are all 1 need no scale
    cells = {name: {bit: Cell(kind, n) for bit, n in uses[name].items()} for name in uses}
    for name in uses:
        absent = {c.bit for rule in rules[name] for c in rule.conditions if c.absent}
        cells[name] |= {bit: Cell("absence in a rule", 1) for bit in absent - uses[name].keys()}
    picture.add_keys([cells], measure="rules that use the bit")
    notes = {name: counted(len(rules[name]), "rule") for name in cells}
    picture.show(f"Grown from {counted(len(grown.targets), 'row')}", cells, notes)
    return picture.figure


def _targets_below(lives: Lives, vertex: Vertex) -> list[int]:
    """The targets' columns of the outputs that this vertex excites, or is."""
    reached, seen = [vertex], {vertex}
    for name in reached:
        for edge in (lives.edges[at].edge for at in lives.out_of[name]):
            if not edge.inhibits and edge.target not in seen:
                reached.append(edge.target)
                seen.add(edge.target)
    return [lives.vertices[x].column for x in reached if lives.vertices[x].kind == "output"]


def _short_name(vertex: Vertex, letters: int) -> str:
    """Cut in the middle, since the names of a row of panels often differ only at the end."""
    name = label(vertex)
    return figures.plain(name if len(name) <= letters else f"{name[: letters - 6]}…{name[-5:]}")


def _aspect(shape: Shape) -> float:
    """A panel's height over its width. Cells are square, unless the panel would be a thread."""
    return min(max(shape[0] / shape[1], 1 / 8), 2.5)


def _new_panels(count: int, shape: Shape) -> tuple[Figure, list[Axes]]:
    """A figure that is wider than tall, with as few empty places as will do."""
    tall = _aspect(shape)
    ideal = math.sqrt(count / (2.2 * tall))
    down = min(range(1, count + 2), key=lambda rows: abs(rows - ideal) + 0.3 * (-count % rows))
    across = max(1, math.ceil(count / down))
    down = max(1, math.ceil(count / across))
    side = max(1.2, min(4.6 / max(tall, 0.7), 9.6 / across))
    figure = figures.new_figure(max(6.4, across * side + 1.2), down * (side * tall + 0.35) + 1.1)
    return figure, [figure.add_subplot(down, across, at + 1) for at in range(count)]


def _given(axes: Axes) -> tuple[Figure, list[Axes]]:
    if not isinstance(axes, Axes):
        raise FgagentsError(f"axes must be matplotlib's Axes, not a {type(axes).__name__}")
    return axes.figure.figure, [axes]  # past any subfigure


def _mask(bits: Any, shape: Shape) -> Any:
    """Columns, or booleans for the cells, as booleans in the grid's shape."""
    if isinstance(bits, str) or not np.iterable(bits):
        raise FgagentsError(f"outline is True, or a list of columns, not {quote(bits)}")
    given = np.array(list(bits), object).ravel().tolist()
    if all(isinstance(bit, bool | np.bool_) for bit in given):
        given = np.flatnonzero(given).tolist()
    mask = np.zeros(math.prod(shape), np.bool_)
    for bit in given:
        if not is_whole(bit) or not 0 <= int(bit) < mask.size:
            raise FgagentsError(
                f"outline has {quote(bit)}, which is not a column from 0 to {mask.size - 1}"
            )
    mask[given] = True
    return mask.reshape(shape)


def _border(mask: Any) -> list[Any]:
    """The sides of the cells at which the mask changes."""
    padded = np.pad(mask, 1)
    flat = np.argwhere(np.diff(padded, axis=0)[:, 1:-1]) - 0.5
    upright = np.argwhere(np.diff(padded, axis=1)[1:-1]) - 0.5
    return [[(x, y), (x + 1, y)] for y, x in flat] + [[(x, y), (x, y + 1)] for y, x in upright]
