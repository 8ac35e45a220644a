"""What all plots share: colours that colour-blind readers can tell apart, and saving."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from fgagents.engine.graph import Vertex
from fgagents.errors import FgagentsError, FgagentsWarning, listing
from fgagents.files.disk import FilePath, atomic_write
from fgagents.files.ownership import PICTURE_MARK
from fgagents.view.text.words import clipped, label, printable

# Okabe and Ito's palette.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, GREY, INK = "#CC79A7", "#56B4E9", "#8A8F98", "#1B1F24"
PALETTE = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INK)
STATE_STYLES: dict[str, tuple[str, Any]] = {
    "alive": (BLUE, "solid"),
    "frozen": (GREEN, "solid"),
    "removed": (VERMILION, "dotted"),
    "fixed": (GREY, "solid"),
}
LOSS: dict[str, Any] = {"color": INK, "marker": "X", "markeredgecolor": "white", "markersize": 9}
INHIBITING: dict[str, Any] = {"color": INK, "linestyle": (0, (4, 2))}
BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.3}  # behind words
_NAMES_AN_INCH = 7.5
_UNDATED: dict[str, dict[str, None]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}


class Plot(Figure):
    """A figure that a notebook shows even if pyplot was never used."""

    def _repr_png_(self) -> bytes:
        return png_of(self)


def png_of(figure: Figure, dpi: int = 100) -> bytes:
    """A figure for a notebook's cell."""
    drawn = BytesIO()
    with drawing("the picture"):
        figure.savefig(drawn, format="png", dpi=dpi)
    return drawn.getvalue()


def new_figure(width: float, height: float) -> Figure:
    """A figure that needs no display and leaves pyplot's state alone."""
    return Plot(figsize=(width, height), layout="constrained")


def add_title_and_legend(figure: Figure, title: str, keys: Mapping[str, Mapping[str, Any]]) -> None:
    """A user's title, if there is one, and a legend in as many columns as fit."""
    width = figure.get_figwidth()
    if title:
        figure.suptitle(plain(title, int(width * 11)), fontsize=11)
    add_legend(figure, keys, int(width / (0.6 + 0.065 * np.mean([8, *map(len, keys)]))))


def offer_legend(axes: Axes, keys: Mapping[str, Mapping[str, Any]]) -> None:
    """Leave these keys in a user's axes, where `axes.legend()` finds them."""
    for key, style in keys.items():
        axes.add_line(Line2D([], [], label=key, **{"linestyle": "", **style}))


def add_legend(figure: Figure, keys: Mapping[str, Mapping[str, Any]], across: int) -> None:
    """A legend under the figure. Each key is a label with its line's style, by default no line."""
    handles = [Line2D([], [], label=key, **{"linestyle": "", **keys[key]}) for key in keys]
    if handles:
        place: Any = "outside lower center"
        figure.legend(
            handles=handles, loc=place, ncols=across, frameon=False, fontsize=9, columnspacing=1.2
        )


def dots(axes: Axes, points: Sequence[Any], **style: Any) -> None:
    """A marker at each of these points, above the lines."""
    if points:
        axes.plot(*zip(*points, strict=True), **{"linestyle": "", "zorder": 3, **style})


def name_points(axes: Axes, points: Sequence[tuple[str, Any]]) -> None:
    """Names in a column to the right of the axes, each tied to its point by a line.

    Give the most important first: those that do not fit are counted. Set the limits beforehand.
    """
    figure = axes.figure.figure
    room = max(2, int(_NAMES_AN_INCH * axes.get_position().height * figure.get_figheight()))
    shown = points[: room if len(points) <= room else room - 1]
    placed = sorted(
        (axes.transLimits.transform(point)[1], at) for at, (_, point) in enumerate(shown)
    )
    style: dict[str, Any] = {"size": 8, "va": "center", "ha": "left"}
    edge, gap, hidden = 1.03, 1 / room, len(points) - len(shown)
    height = -gap / 2
    if hidden:
        height += gap
        axes.text(edge, height, f"and {hidden:,} more", transform=axes.transAxes, **style)
    tie = {"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "relpos": (0, 0.5)}
    for rank, (wanted, at) in enumerate(placed):
        # Clear of the name below, and leaving room for those above.
        height = min(max(wanted, height + gap), 1 - gap * (len(placed) - rank - 0.5))
        axes.annotate(
            *shown[at], (edge, height), textcoords="axes fraction", arrowprops=tie, **style
        )


def whole_numbers(axis: Axis) -> None:
    """Mark an axis at whole numbers only, each written out in full."""
    axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    axis.set_major_formatter("{x:z.0f}")


def plain(text: str, most: int = 110) -> str:
    """A user's text, cut to length, with its dollar signs kept from being read as mathematics."""
    text = printable(text)
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")


def legend_label(text: str) -> str:
    """Fit a user's text to a legend, which would hide a label that starts with an underscore."""
    return " " * text.startswith("_") + plain(text, 60)


def panel_shape(count: int) -> tuple[int, int]:
    """Return the rows and columns in which to lay out this many panels."""
    across = min(count, 2 if count == 4 else 3)
    return -(-count // across), across


def plain_label(vertex: Vertex, among: Iterable[Vertex] = (), most: int = 36) -> str:
    """A vertex's name for a plot, shortened so that it still differs from the other vertices'."""
    return plain(clipped(label(vertex), most, map(label, among)))


def save_figure(figure: Figure, path: FilePath) -> None:
    """Write a figure atomically. The same figure always gives the same bytes.

    Args:
        figure: A matplotlib figure.
        path: A name that ends in .png, .svg or .pdf.
    """
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in _UNDATED:
        raise FgagentsError(f"{path}: a picture's name ends in one of {listing(_UNDATED)}")
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "fgagents"}
    with matplotlib.rc_context(settings), drawing(path), atomic_write(path) as file:
        drawn = BytesIO()
        figure.savefig(drawn, format=kind, dpi=110, metadata=_UNDATED[kind])
        if kind == "png":  # a plot has few colours: a palette makes the file several times smaller
            image = Image.open(drawn).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
            mark = PngInfo()
            mark.add_text(*PICTURE_MARK)
            image.save(file, "PNG", optimize=True, pnginfo=mark)
        else:
            file.write(drawn.getvalue())


@contextmanager
def drawing(path: FilePath) -> Iterator[None]:
    """Say once, and not for every letter, that the font lacks some."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    if any("Glyph" in str(warning.message) for warning in caught) and Path(path).suffix != ".svg":
        message = f"{path}: the font lacks some letters of the names; SVG and the page show them"
        warnings.warn(message, FgagentsWarning, stacklevel=4)
