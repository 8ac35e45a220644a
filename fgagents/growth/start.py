"""Reads `grow`'s `start`: the rules of an earlier run or of a saved model."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from fgagents.errors import FgagentsError, listing, quote
from fgagents.growth.encoding import RowEncoding
from fgagents.growth.grown import Grown
from fgagents.growth.targets import Question
from fgagents.method.rules import GrownRule
from fgagents.tables import ColumnType
from fgagents.tables.conditions import Condition, Rule
from fgagents.tables.model import Model, read_model, type_to_read
from fgagents.tables.series.steps import lag_range
from fgagents.tables.series.timeline import Series

# Conditions on columns, and the rule that will have them once they are conditions on bits.
_StartRule = tuple[tuple[Condition, ...], GrownRule]


class Start(NamedTuple):
    """Each target's rules, and how their columns were read. With no start, all of it is empty."""

    questions: Sequence[Question] = ()
    rules: Sequence[Sequence[_StartRule]] = ()
    types: Mapping[str, ColumnType] = {}
    series: Series | None = None

    @property
    def conditions(self) -> list[Condition]:
        """Every condition of every rule."""
        return [c for own in self.rules for conditions, _ in own for c in conditions]

    def lags_with(self, lags: object, seconds: float | None) -> tuple[int, int]:
        """The nearest and the furthest lag: the user's, widened to hold those of the start."""
        ends = [*(self.series.lags if self.series else (0,) * bool(self.conditions))]
        ends += () if lags is None else lag_range(lags, seconds)
        return min(ends, default=0), max(ends, default=0)

    def rules_on(self, encoding: RowEncoding, targets: int) -> list[list[GrownRule]]:
        """Translate the rules to these bits. A new target gets an empty list."""

        def moved(conditions: tuple[Condition, ...], rule: GrownRule) -> GrownRule:
            found = [encoding.for_loop(c, self.types[c.column]) for c in conditions]
            return replace(
                rule, conditions=tuple(replace(c, text=encoding.describe(c)) for c in found)
            )

        rules = [[moved(*rule) for rule in own] for own in self.rules]
        return rules + [[] for _ in range(len(rules), targets)] if rules else []


def read_start(given: Any) -> Start:
    """A `Grown`, a model or its file, or a list of models with one for each independent target."""
    if given is None:
        return Start()
    rules: list[list[_StartRule]]
    if isinstance(given, Grown):
        models, questions = given.models, given.questions
        on_column = given.encoding.for_model
        rules = [[(tuple(map(on_column, x.conditions)), x) for x in own] for own in given.rules]
    else:
        models = [_model(item) for item in (given if isinstance(given, list | tuple) else [given])]
        questions = [_question(model) for model in models]
        pairs = zip(models, questions, strict=True)
        rules = [_class_rules(model, code) for model, question in pairs for code in question.codes]
    types = {name: kind for model in models for name, kind in model.columns.items()}
    types |= {c.column: type_to_read(m, c.column) for m in models for c in m.conditions}
    series = {model.series for model in models}
    if len(series) > 1:
        raise FgagentsError("the start's models differ in their lags, or in how they read time")
    return Start(questions, rules, types, next(iter(series), None))


def _model(given: object) -> Model:
    """Read a model, and refuse one whose rules `grow` cannot express."""
    model = read_model(given) if isinstance(given, str | os.PathLike) else given
    if not isinstance(model, Model):
        raise FgagentsError(
            f"start takes what grow returned, a Model or its file, not a {type(given).__name__}"
        )
    if model.series and (model.series.events or model.series.starts):
        what = "alarms in a log of events" if model.series.events else "the starts of faults"
        raise FgagentsError(f"the start's rules are for {what}, but grow answers every row")
    if windows := [str(c) for c in model.conditions if c.span > 1]:
        raise FgagentsError(
            f"the start's {quote(windows[0])} is a window, but a grown condition has a single lag"
        )
    return model


def _question(model: Model) -> Question:
    if len(model.classes) != 2:
        return Question(model.target, model.classes, None)
    if any(rule.label == model.default for rule in model.rules):
        raise FgagentsError(
            f"the start has rules for its default, {quote(model.default)}, but of the two classes "
            f"{listing(model.classes)}, grown rules are for one"
        )
    return Question(model.target, model.classes, 1 - model.classes.index(model.default))


def _class_rules(model: Model, code: int) -> list[_StartRule]:
    """A class's rules. A model of many classes may list one rule at several levels."""
    entries: dict[tuple[Condition, ...], list[Rule]] = {}
    for rule in model.rules:
        if rule.label == model.classes[code]:
            entries.setdefault(tuple(dict.fromkeys(rule.conditions)), []).append(rule)
    rules = []
    for conditions, listed in entries.items():
        # The level is the lowest at which the class is more frequent than it is in all the rows.
        by_count = max((rule.by_count for rule in listed), key=len)
        all_hits, all_rows = (sum(pair[at] for pair in by_count) for at in (0, 1))
        likely = {n for n, (hits, rows) in enumerate(by_count) if hits * all_rows > rows * all_hits}
        levels = {len(conditions) - rule.spare for rule in listed}
        rules.append((conditions, GrownRule((), min(levels & likely, default=max(levels)))))
    return rules
