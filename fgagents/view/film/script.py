"""The whole film: its steps and their pictures, the timeline under them, and its pace."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from fgagents.method.growing import GrowthRecord
from fgagents.view.film.picture import WIDTH, FilmShape, ModelPicture, Shapes, clip
from fgagents.view.film.story import FilmStep, story, summary
from fgagents.view.growth import MOST_TARGETS, last_tick, running_scores, timeline
from fgagents.view.text.words import counted, printable

CHART_HEIGHT = 150
CHART_LEFT, CHART_RIGHT = 80, WIDTH - 20  # where its first tick and its last are
_MOST_HELD = 12  # steps at which the film stops for long enough to read
_HELD, _LONGEST_HOLD = 28, 3.5  # the seconds for all of those steps, and for one
_MOVING_FRAMES, _FRAME = 50, 0.1  # the frames between those steps, and the seconds of each
_KEYS = {  # each kind of line in the timeline, with its colour and its width
    "trial": ("fixed", 1.0),
    "trial that shaped a rule": ("alive", 2.0),
    "rule": ("frozen", 4.0),
}


class FilmFrame(NamedTuple):
    """A step's picture, shown at a tick for some seconds. A `caption` replaces its sentence."""

    tick: int
    step: int
    seconds: float
    caption: str = ""


class Film(NamedTuple):
    """All that a player needs.

    Attributes:
        shapes: The pictures. Each shape has the first step that shows it, and the first that no
            longer does. They are drawn in this order.
        chart: The timeline and the score, which a player covers from the present tick on.
        scores: The score so far in words, by the tick from which it holds.
    """

    steps: list[FilmStep]
    shapes: list[tuple[FilmShape, int, int]]
    chart: list[FilmShape]
    scores: list[tuple[int, str]]
    frames: list[FilmFrame]


def film_of(grown: GrowthRecord, shape: Sequence[int] | None = None) -> Film:
    """Describe a run's film. With `shape`, the rules are drawn on a grid of (rows, columns)."""
    steps, spans, since = story(grown), [], dict[FilmShape, int]()
    pictures: Iterable[list[FilmShape]] = chain(ModelPicture(grown, steps, shape), [[]])
    for at, picture in enumerate(pictures):
        now = {x: since.get(x, at) for x in picture}
        spans += [(x, first, at) for x, first in since.items() if x not in now]
        since = now
    spans.sort(key=lambda span: _layer(span[0]))
    window, ticks, by_target = running_scores(grown)
    means = np.ma.masked_invalid(by_target).mean(axis=1).tolist()
    scored = [(tick, mean) for tick, mean in zip(ticks, means, strict=False) if mean is not None]
    rows = "rows of the first pass" if grown.passes > 1 else "rows"
    scores = [
        (tick, f"Balanced accuracy on the latest {min(tick, window):,} {rows}: {mean:.2f}")
        for tick, mean in scored
    ]
    return Film(steps, spans, list(_chart(grown, scored)), [(0, ""), *scores], _frames(steps))


def _layer(shape: FilmShape) -> tuple[float, ...]:
    """The order of drawing: large boxes, lines, conditions, and texts. Grey is underneath."""
    if shape.kind in ("line", "dashes"):
        return 1 + (shape.colour != "card"), shape.colour != "fixed"
    if shape.kind != "box":
        return 4, 0
    is_behind = (not shape.text and shape.colour != "fire") or min(shape.at[2:]) > 34
    return 0 if is_behind else 3, -shape.at[2] * shape.at[3], shape.colour != "fixed"


def _frames(steps: list[FilmStep]) -> list[FilmFrame]:
    """Stop at the first step of each kind and at some others, and run through the rest."""
    inner = range(1, len(steps) - 1)
    firsts = {steps[at].kind: at for at in reversed(inner)}.values()
    spread = np.linspace(1, len(inner), min(len(inner), _MOST_HELD - 2 - len(firsts)))
    held = sorted({0, *firsts, *map(round, spread), len(steps) - 1})
    held = list(range(len(steps))) if len(steps) <= _MOST_HELD + 4 else held
    hold, ticks = min(_LONGEST_HOLD, _HELD / len(held)), [step.tick for step in steps]
    frames = []
    for at, until in pairwise(held):
        frames.append(FilmFrame(ticks[at], at, hold))
        share = ((ticks[until] - ticks[at]) / ticks[-1] + (until - at) / len(steps)) / 2
        passed = summary(steps[at + 1 : until])
        for tick in np.linspace(ticks[at], ticks[until], round(share * _MOVING_FRAMES) + 2)[1:-1]:
            step = min(bisect_right(ticks, tick), until) - 1
            caption = f"Fast forward, through {passed}." if step > at else ""
            frames.append(FilmFrame(int(tick), step, _FRAME, caption))
    return [*frames, FilmFrame(ticks[-1], len(steps) - 1, _FRAME)]


def _chart(grown: GrowthRecord, scores: list[tuple[int, float]]) -> Shapes:
    """The timeline of `plot_growth` from y = 18 to 88, and the score from 94 to 132."""
    names, end = grown.target_names[:MOST_TARGETS], last_tick(grown)
    band, lives = 70 / max(1, len(names)), timeline(grown, len(names))

    def x(tick: float) -> float:
        return CHART_LEFT + (CHART_RIGHT - CHART_LEFT) * min(tick, end) / end

    for at, name in enumerate(names):
        if at % 2 == 0:
            yield FilmShape("box", (x(0), 18 + band * at, x(end) - x(0), band), "wash")
        if at % -(-len(names) // 6) == 0:
            place = x(0) - 6, 18 + band * (at + 0.5)
            yield FilmShape("end", place, "soft", 11, clip(printable(name), 11))
    left = x(0)
    for kind, (colour, width) in _KEYS.items():
        yield FilmShape("line", (left, 8, left + 18, 8), colour, width)
        yield FilmShape("start", (left + 23, 8), "soft", 11, kind)
        left += 44 + 5.8 * len(kind)
        for y, start, stop in lives.spans[kind]:
            points = x(start), 18 + band * y, x(stop), 18 + band * y
            yield FilmShape("line", points, colour, width * min(1, band / 14 + 0.2))
    yield FilmShape("start", (left, 8), "removed", 11, "\N{MULTIPLICATION SIGN} rule dropped")
    for tick, y in lives.drops:
        size = 16 if len(names) <= 4 else 9
        yield FilmShape(
            "middle", (x(tick), 18 + band * y), "removed", size, "\N{MULTIPLICATION SIGN}"
        )
    for y, text in ((97, "perfect, 1"), (127, "chance, 0.5")):
        yield FilmShape("line", (x(0), y, x(end), y), "line", 1)
        yield FilmShape("end", (x(0) - 6, y), "soft", 11, text)
    curve = (z for tick, score in scores for z in (x(tick), min(157 - 60 * score, 133)))
    yield FilmShape("line", tuple(curve), "ink", 1.8)
    yield FilmShape("start", (x(0), 142), "soft", 11, "0")
    yield FilmShape("end", (x(end), 142), "soft", 11, counted(end, "row"))
