"""The film's pictures as lines, boxes and texts. Sizes are in pixels, from the top left."""

from collections.abc import Iterator, Sequence
from itertools import count
from math import ceil
from typing import NamedTuple

from fgagents.method.growing import GrowthRecord
from fgagents.method.rules import BitCondition, GrownRule
from fgagents.view.film.story import FilmStep
from fgagents.view.grid_data import grid_shape
from fgagents.view.growth import MOST_TARGETS
from fgagents.view.text.words import counted, label, printable

WIDTH, HEIGHT = 880, 380
_TOP, _ROOM = 34, 318  # the part of the height between the headings and the legend
_MOST_ROWS = 40  # inputs that the graph has room for
_MOST_OUTPUTS = 6  # the same for outputs; with more of either, each target gets a panel


class FilmShape(NamedTuple):
    """Something to draw.

    Attributes:
        kind: "line", "dashes", "box", or a text that has its "start", "middle" or "end" at a point.
        at: A line's points, a box's corner and size, or a text's point: x and y in turn.
        colour: The name of one of the page's colours.
        size: A line's width, or a text's height.
        text: A text's words. For another shape, what the page shows under the pointer.
        reason: For a condition, why it is in its rule. The page links it to its trial.
    """

    kind: str
    at: tuple[float, ...]
    colour: str = "ink"
    size: float = 13
    text: str = ""
    reason: str = ""


Shapes = Iterator[FilmShape]


class _Shown(NamedTuple):
    """A rule in one step, and the conditions that the step gave it or took from it."""

    number: int
    rule: GrownRule
    is_gone: bool
    changed: Sequence[BitCondition]
    is_changed: bool

    def conditions(self) -> Iterator[tuple[BitCondition, str]]:
        """Each condition with its colour. One that has just left is grey."""
        for c in dict.fromkeys([*self.changed, *self.rule.conditions]):
            has_left = self.is_gone or c not in self.rule.conditions
            yield c, "fixed" if has_left else "removed" if c.absent else "alive"


class ModelPicture:
    """Draws the rules at each step: as a graph whose inputs reach back in time, or on a grid."""

    def __init__(
        self, grown: GrowthRecord, steps: list[FilmStep], shape: Sequence[int] | None
    ) -> None:
        self.grown, self.steps = grown, steps
        self.targets = grown.target_names[:MOST_TARGETS]
        used = {c for step in steps for rule in step.rules.values() for c in rule.conditions}
        self.columns = 1 + max([max(grown.lags), *(c.lag for c in used)])
        self.bits: Sequence[int] = range(len(grown.names))
        shape = shape or (grown.grid.shape if grown.grid else None)
        is_wide = len(self.bits) > _MOST_ROWS
        is_image = (
            is_wide and self.columns == 1 and not any(isinstance(x, str) for x in grown.names)
        )
        self.on_grid = bool(shape) or is_image or len(self.targets) > _MOST_OUTPUTS
        self.shape = grid_shape(len(self.bits), shape)
        if is_wide:
            self.bits = sorted({c.bit for c in used})
        # A rule keeps its place among its target's rules for as long as it is shown.
        self.shown: list[list[dict[int, _Shown]]] = []
        now: list[dict[int, _Shown]] = [{} for _ in grown.rules]
        for step in steps:
            now = [self._advance(own, step, target) for target, own in enumerate(now)]
            self.shown.append(now[:MOST_TARGETS])
        self.places = [
            1 + max(max(own, default=0) for own in over_time)
            for over_time in zip(*self.shown, strict=True)
        ]
        self.on_grid |= max(len(self._bits_in(now)) for now in self.shown) > _MOST_ROWS
        self.reasons = {
            (x.trial, c): reason
            for x in grown.milestones
            for c, reason in zip(x.rule.conditions, x.condition_reasons, strict=False)
        }

    def __iter__(self) -> Iterator[list[FilmShape]]:
        """The picture of each step."""
        for now in self.shown:
            yield [*(self._panels(now) if self.on_grid else self._graph(now)), *self._legend()]

    @staticmethod
    def _advance(before: dict[int, _Shown], step: FilmStep, target: int) -> dict[int, _Shown]:
        """A target's rules by their places, after a step."""
        after = {}
        for place, old in before.items():
            if not old.is_gone:
                rule = step.rules.get(old.number) if target == step.target else old.rule
                new = rule or old.rule
                changed = sorted({*new.conditions} ^ {*old.rule.conditions})
                after[place] = _Shown(old.number, new, not rule, changed, new is not old.rule)
        for number, rule in step.rules.items() if target == step.target else ():
            if all(number != x.number for x in after.values()):
                place = next(x for x in count() if x not in after)
                after[place] = _Shown(number, rule, False, rule.conditions, True)
        return after

    def _bits_in(self, now: list[dict[int, _Shown]]) -> Sequence[int]:
        """The inputs that the graph draws: always the same, or if too many, those in use."""
        if len(self.bits) <= _MOST_ROWS:
            return self.bits
        return sorted({c.bit for own in now for x in own.values() for c, _ in x.conditions()})

    def _graph(self, now: list[dict[int, _Shown]]) -> Shapes:
        bits, left = self._bits_in(now), 180
        high, wide = min(_ROOM / max(1, len(bits)), 40), min(40, 286 / self.columns)
        right = left + wide * self.columns
        ys = {bit: _TOP + high * (at + 0.5) for at, bit in enumerate(bits)}
        yield FilmShape("end", (left - 12, 22), "soft", 12, "inputs")
        yield FilmShape("middle", (630, 22), "soft", 12, "rules")
        yield FilmShape("middle", (810, 22), "soft", 12, "targets")
        for bit, y in ys.items():
            name = clip(label(self.grown.names[bit]), 24)
            yield FilmShape("end", (left - 8, y), "ink", min(14, high * 0.95), name)
            yield FilmShape("box", (left, y - high * 0.42, right - left, high * 0.84), "wash")
        if self.columns > 1:
            yield FilmShape("middle", ((left + right) / 2, 8), "soft", 12, "rows earlier")
            for lag in range(0, self.columns, ceil(self.columns / 14)):
                x = right - wide * (lag + 0.5)
                yield FilmShape("middle", (x, 24), "soft", 11, str(lag or "now"))
                yield FilmShape("line", (x - wide / 2, _TOP, x - wide / 2, _TOP + _ROOM), "card", 2)
        step, first = _ROOM / sum(self.places or [1]), 0
        for name, own, places in zip(self.targets, now, self.places, strict=True):
            middle = _TOP + step * (first + places / 2)
            yield from _vertex(810, middle, 40, "ink", clip(printable(name), 16))
            for place, shown in own.items():
                y, rule = _TOP + step * (first + place + 0.5), shown.rule
                kind = "line" if rule.name and not shown.is_gone else "dashes"
                for c, colour in shown.conditions():
                    x, side = right - wide * (c.lag + 0.5), min(wide, high) * 0.66
                    points = x, ys[c.bit], right + 8, ys[c.bit], 566, y
                    width = 2.5 if len(rule.conditions) < 10 else 1
                    yield FilmShape("dashes" if colour == "fixed" else kind, points, colour, width)
                    yield from self._cell(shown, c, colour, x, ys[c.bit], side, side)
                colour = "fixed" if shown.is_gone else "frozen"
                if rule.name:
                    yield FilmShape(kind, (694, y, 746, middle), colour, 2.5)
                words = _needs(rule) if rule.name else counted(len(rule.conditions), "condition")
                lines = rule.name or "a draft", "taken out" if shown.is_gone else words
                height = min(48, step * 0.86)
                if shown.is_changed:
                    yield FilmShape("box", (561, y - height / 2 - 5, 138, height + 10), "fire")
                yield from _vertex(630, y, height, colour, *lines, border=kind)
            first += places

    def _panels(self, now: list[dict[int, _Shown]]) -> Shapes:
        """A panel for each target. With lags, its rows are the inputs and its columns the time."""
        places = {bit: at for at, bit in enumerate(self.bits)}
        has_lags = self.columns > 1
        rows, columns = (max(1, len(places)), self.columns) if has_lags else self.shape

        def sides(across: int) -> tuple[float, float]:
            """The size of a cell, with so many panels side by side."""
            wide = (WIDTH / across - 14) / columns
            high = ((HEIGHT - 24) / ceil(max(1, len(now)) / across) - 38) / rows
            return (wide, high) if has_lags else (min(wide, high),) * 2

        across = max(range(1, max(1, len(now)) + 1), key=lambda x: min(sides(x)))
        (wide, high), room = sides(across), WIDTH / across
        margin = (HEIGHT + 12 - ceil(len(now) / across) * (high * rows + 38)) / 2
        for target, own in enumerate(now):
            middle, top = (
                room * (target % across + 0.5),
                target // across * (high * rows + 38) + margin,
            )
            left, rules = middle - wide * columns / 2, [x for x in own.values() if not x.is_gone]
            if any(x.is_changed or x.is_gone for x in own.values()):
                yield FilmShape(
                    "box", (left - 3, top - 3, wide * columns + 6, high * rows + 6), "fire"
                )
            yield FilmShape("box", (left, top, wide * columns, high * rows), "wash")
            name = clip(printable(self.targets[target]), int(room / 8))
            yield FilmShape("middle", (middle, top - 11), "ink", 13, name)
            made = [x.rule for x in rules if x.rule.name]
            words = _needs(made[0]) if len(made) == 1 else counted(len(made), "rule")
            words = "a draft" if rules and not made else words
            yield FilmShape("middle", (middle, top + high * rows + 10), "soft", 11, words)
            for bit in () if has_lags else self._linked(target):
                row, column = divmod(bit, columns)
                yield FilmShape(
                    "box", (left + wide * column, top + high * row, wide, high), "truth"
                )
            for shown in own.values():
                for c, colour in shown.conditions():
                    row, column = divmod(c.bit, columns)
                    if has_lags:
                        row, column = places[c.bit], columns - 1 - c.lag
                    x, y = left + wide * (column + 0.5), top + high * (row + 0.5)
                    share = 0.7 if min(wide, high) > 8 else 1
                    yield from self._cell(shown, c, colour, x, y, wide * share, high * share)

    def _linked(self, target: int) -> list[int]:
        """The bits that truly belong to a target, if they are known."""
        linked = self.grown.grid.linked if self.grown.grid else []
        return linked[target] if target < len(linked) else []

    def _cell(
        self, shown: _Shown, c: BitCondition, colour: str, x: float, y: float, w: float, h: float
    ) -> Shapes:
        if c in shown.changed:
            yield FilmShape("box", (x - w / 2 - 3, y - h / 2 - 3, w + 6, h + 6), "fire")
        reason = self.reasons.get((shown.number, c), "")
        yield FilmShape("box", (x - w / 2, y - h / 2, w, h), colour, 0, printable(str(c)), reason)

    def _legend(self) -> Shapes:
        keys = {"alive": "counts when on", "removed": "counts when off (an absence)"}
        keys |= {"fire": "just changed", "fixed": "just taken out"}
        notes = []
        if self.on_grid and self.columns > 1:
            notes.append("inputs down, time across")
        elif self.on_grid and self._linked(0):
            keys["truth"] = "the hidden truth"
        elif self.on_grid:
            notes.append("a cell for each input")
        if len(self.targets) < len(self.grown.rules):
            notes = [f"the first {len(self.targets)} targets"]
        x = 10.0
        for colour, text in keys.items():
            yield FilmShape("box", (x, HEIGHT - 16, 12, 12), colour)
            yield FilmShape("start", (x + 17, HEIGHT - 10), "soft", 12, text)
            x += 38 + 6.1 * len(text)
        yield FilmShape("end", (WIDTH - 8, HEIGHT - 10), "soft", 12, "".join(notes))


def _needs(rule: GrownRule) -> str:
    return f"needs {rule.level} of {len(rule.conditions)}"


def _vertex(
    x: float, y: float, height: float, colour: str, *lines: str, border: str = "line"
) -> Shapes:
    left, right, top, bottom = x - 64, x + 64, y - height / 2, y + height / 2
    corners = left, top, right, top, right, bottom, left, bottom, left, top
    yield FilmShape("box", (left, top, right - left, height), "card")
    yield FilmShape(border, corners, colour, 2)
    if len(lines) > 1 and height >= 34:
        yield FilmShape("middle", (x, y - 8), "ink", 14, lines[0])
        yield FilmShape("middle", (x, y + 9), "ink", 13, lines[1])
    else:
        size = min(10 if lines[1:] else 14, height)
        yield FilmShape("middle", (x, y), "ink", size, ": ".join(lines))


def clip(text: str, most: int) -> str:
    """Shorten a text in its middle, since conditions on one column differ at their ends."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-(most // 2 - 1) :]}"
