"""The frames of a growing run's film, drawn with matplotlib."""

import textwrap
from bisect import bisect_right
from collections.abc import Iterator
from functools import cache

from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.text import Text

from fgagents.view.film.picture import HEIGHT, WIDTH, FilmShape
from fgagents.view.film.script import CHART_HEIGHT, CHART_LEFT, CHART_RIGHT, Film
from fgagents.view.plots import figures

_CHART_TOP = HEIGHT + 120  # under the picture and the captions
_DPI = 90
_COLOURS = {
    **{"ink": figures.INK, "soft": "#535C69", "line": "#DBDFE5", "card": "white"},
    **{"wash": "#E9F3FB", "fire": "#FFBE2E", "truth": "#B5DFC9", "fixed": figures.GREY},
    **{"alive": figures.BLUE, "frozen": figures.GREEN, "removed": figures.VERMILION},
}
_ALIGNMENTS = {"start": "left", "middle": "center", "end": "right"}


def film_figure() -> Figure:
    """An empty figure that has the film's size."""
    return Figure(((WIDTH + 0.01) / _DPI, (_CHART_TOP + CHART_HEIGHT + 0.01) / _DPI))


def draw_film(film: Film, canvas: FigureCanvasAgg) -> Iterator[float]:
    """Draw each frame in turn on the canvas of a `film_figure`, and yield its seconds."""
    axes = canvas.figure.add_axes((0, 0, 1, 1), aspect="equal")
    axes.set(xlim=(0, WIDTH), ylim=(_CHART_TOP + CHART_HEIGHT, 0))
    axes.set_axis_off()

    @cache
    def artist(shape: FilmShape, top: int = 0) -> Artist:
        xs, ys = shape.at[::2], [y + top for y in shape.at[1::2]]
        colour, size = _COLOURS[shape.colour], shape.size * 72 / _DPI
        made: Artist
        if shape.kind == "box":
            made = Rectangle((xs[0], ys[0]), *shape.at[2:], facecolor=colour)
        elif shape.kind in _ALIGNMENTS:
            made = Text(xs[0], ys[0], shape.text, color=colour, size=size * 0.94, parse_math=False)
            made.set(ha=_ALIGNMENTS[shape.kind], va="center_baseline")
        else:
            made = Line2D(xs, ys, linewidth=size, color=colour)
            made.set_linestyle("--" if shape.kind == "dashes" else "-")
        made.set(figure=canvas.figure, transform=axes.transData)
        return made

    for shape in film.chart:
        axes.add_artist(artist(shape, _CHART_TOP))
    canvas.draw()  # type: ignore[no-untyped-call]
    background = canvas.copy_from_bbox(canvas.figure.bbox)  # type: ignore[no-untyped-call]
    end = film.steps[-1].tick
    for tick, at, seconds, caption in film.frames:
        step, x = film.steps[at], CHART_LEFT + (CHART_RIGHT - CHART_LEFT) * tick / end
        score = film.scores[bisect_right(film.scores, tick, key=lambda pair: pair[0]) - 1][1]
        shapes = [shape for shape, first, stop in film.shapes if first <= at < stop] + [
            FilmShape("box", (x, _CHART_TOP + 16, WIDTH - x, 119), "card"),
            FilmShape("line", (x, _CHART_TOP + 16, x, _CHART_TOP + 135), "ink", 1.5),
            FilmShape("start", (10, _CHART_TOP - 12), "ink", 13, f"Row {tick:,} of {end:,}"),
            FilmShape("end", (CHART_RIGHT, _CHART_TOP - 12), "ink", 13, score),
        ]
        y, detail = HEIGHT + 18, "" if caption else f"{step.reason} {step.remark}".strip()
        for text, colour, size in ((caption or step.sentence, "ink", 18), (detail, "soft", 13)):
            for line in textwrap.wrap(text, 1680 // size, max_lines=2):
                shapes.append(FilmShape("start", (10, y), colour, size, line))
                y += size + 4
        canvas.restore_region(background)  # type: ignore[no-untyped-call]
        for shape in shapes:
            canvas.figure.draw_artist(artist(shape))
        yield seconds
