"""What `identify` found: a model, its scores, and the rounds behind it."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from fgagents.engine.rows.bits import Bits, Counts
from fgagents.engine.rows.packed import pack_bits
from fgagents.errors import FgagentsError
from fgagents.history.recording import Trace, watch
from fgagents.learn import report
from fgagents.learn.events.alarms import alarm_score
from fgagents.learn.events.reading import EventLog
from fgagents.learn.events.search import event_log
from fgagents.learn.events.wording import alarms_text
from fgagents.learn.holdout.scores import Score, score_record
from fgagents.learn.learner import SearchResult
from fgagents.learn.replay import ReplayRound, deciding_figure, replay_rounds
from fgagents.notebook_repr import NotebookRepr
from fgagents.tables.arrays import without
from fgagents.tables.bits.lagged import LaggedGrid
from fgagents.tables.bits.task import Task
from fgagents.tables.conditions import Condition, Label, Rule, unlagged
from fgagents.tables.model import Model, rules_holding
from fgagents.tables.modelfile import condition_record, rule_record
from fgagents.theory.metrics import wilson

_REPLAYED_ROWS = 9000  # shared among the rounds


@dataclass(frozen=True, eq=False, repr=False)
class Findings(NotebookRepr):
    """What `identify` returns. It prints as a report, and shows its replay page in Jupyter.

    **It and its pickle hold the whole table**, even columns that no rule uses. To share only the
    rules, use ``model.save``.

    Attributes:
        model: The rules, learnt from all the rows; or for a log of events, from those not held out.
        positive: The class that the scores are for, or None for every class. With ``form="auto"``
            the rules may be for the other one: see each rule's `label`.
        score: The model's score on its training rows, which flatters it.
        held_out: The score on held-out rows, of models that were learnt without them.
        folds: How many parts of the rows were held out in turn.
        notes: What was inferred or left out in reading the table, a line each.
    """

    model: Model
    positive: Label | None
    score: Score
    held_out: Score
    folds: int
    notes: list[str]
    _learnt: SearchResult
    _task: Task
    _place: Callable[[int], str]
    _units: Counts
    _form: str

    def replay(self, max_rows: int | None = None) -> Trace:
        """A trace for `view`: the round of draining behind each condition, and then the model.

        Each round reads at most `max_rows` rows: by default, as many as suit one replay page.
        A round may pre-select a condition that the search later dropped from the rule.
        """
        count = 1 + sum(len(rule.conditions) for rule in self.model.rules)
        most = max_rows or min(2000, max(100, _REPLAYED_ROWS // count))
        cut = (part.first(max_rows or max(most, part.needed)) for part in rounds_of(self))
        rounds = []
        for number, part in enumerate(cut, 1):
            run = watch(part.simulation(), part.title, row_labels(self, part), number)
            run.selection = part.selection
            rounds.append(run)
        return Trace(rounds)

    def to_dict(self) -> dict[str, Any]:
        """The object that ``fgagents identify --json`` prints."""
        model = self.model
        scored = {} if model.positive is None else {"scores_for": model.positive}
        return {
            "target": model.target,
            "positive": self.positive,
            **({"rules_for": model.rules[0].label} if scored else {}),
            **scored,
            "form": self._form,
            **({"series": asdict(model.series)} if model.series else {}),
            "classes": list(model.classes),
            "rules": [
                rule_record(rule, timed=model.series is not None)
                | {"text": str(rule)}
                | figures._asdict()
                for rule, figures in zip(model.rules, rule_figures(self), strict=True)
            ],
            "default": model.default,
            "signature": list(map(condition_record, model.signature)),
            **score_record(self.score),
            "measured_on": "the rows that the rules were learnt from",
            "held_out": score_record(self.held_out) | {"folds": self.folds} | scored,
            "notes": self.notes,
        }

    def __repr__(self) -> str:
        model, scores = self.model, (self.score, self.held_out)
        lines = [
            *report.warning_lines(model, self.held_out),
            *report.rule_lines(model, self.positive, rule_figures(self)),
            "",
        ]
        if log := event_log(self._learnt):
            lines += report.alarm_lines(log.timeline.series, *scores)
        else:
            lines += report.score_lines(model, *scores, self.folds, self.positive is None)
            if self._form == "rules":
                lines.append(report.OTHER_FORMS_IN_TIME if model.series else report.OTHER_FORMS)
        return "\n".join(lines)


def rule_figures(findings: Findings) -> list[report.RuleFigures]:
    """Compute each rule's lift, and a Wilson interval that counts dependent rows once."""
    model, grid, figures = findings.model, findings._learnt.grid, []
    if log := event_log(findings._learnt):
        for rule in model.rules:
            own = alarm_score(log, [rule], log.timeline.watched)
            _, low, high = wilson(rule.precision * rule.support, rule.support)
            figures.append(
                report.RuleFigures(own.recall / (own.time_under_alarm or 1), (low, high))
            )
        return figures
    bits = grid.encode(model.conditions)
    for rule, holds in zip(model.rules, rules_holding(model, bits), strict=True):
        base_rate = np.mean(findings._task.codes[grid.order] == model.classes.index(rule.label))
        units = len(np.unique(findings._units[grid.order[holds]]))
        _, low, high = wilson(rule.precision * units, units)
        figures.append(report.RuleFigures(float(rule.precision / base_rate), (low, high)))
    return figures


def rule_rows(findings: Findings) -> Iterator[tuple[Bits, Bits]]:
    """For each rule, yield its conditions' bits and its label's mask, on the training rows."""
    model, grid = findings.model, findings._learnt.grid
    codes = findings._task.codes[grid.order]
    for rule in model.rules:
        yield grid.encode(list(rule.conditions)), codes == model.classes.index(rule.label)


def alarms_without(findings: Findings, rule: Rule) -> Iterator[str]:
    """For a log of events: what a rule would score without each of its conditions in turn."""
    log = event_log(findings._learnt)
    assert log is not None
    whole = alarm_score(log, [rule], log.timeline.watched) if rule.spare else None
    for at in range(len(rule.conditions)):
        rest = replace(rule, conditions=without(rule.conditions, at), spare=max(0, rule.spare - 1))
        own = alarm_score(log, [rest], log.timeline.watched) if rest.conditions else None
        text = alarms_text(own.precision, own.support) if own else "no alarm"
        if own and whole:
            text = f"recall {whole.recall:.3f} → {own.recall:.3f}; {text}"
        yield text


def round_numbers(findings: Findings) -> list[list[tuple[int, str]]]:
    """For each rule and condition: its round in the replay or 0, and any figure that decided it."""
    numbers = itertools.count(1)
    return [
        [(next(numbers) if pick.origin else 0, deciding_figure(pick)) for pick in rule]
        for rule in findings._learnt.picks
    ]


def rounds_of(findings: Findings) -> Iterator[ReplayRound]:
    """The round behind each condition, and then the model, each ready for the agents."""
    return replay_rounds(findings._learnt, findings._task)


def row_labels(findings: Findings, part: ReplayRound) -> list[str]:
    """Where each row of one of those rounds came from."""
    return part.row_labels(findings._place)


def events_tried(findings: Findings) -> tuple[EventLog, list[Condition]]:
    """Return the log, and the kinds of event that were tried, with the rules' own first."""
    log = event_log(findings._learnt)
    assert log is not None
    ranked = [*findings.model.conditions, *findings._learnt.grid.conditions]
    return log, list(dict.fromkeys(map(unlagged, ranked)))


def evidence_by_lag(findings: Findings) -> dict[str, dict[int, float]]:
    """For each column of a log and each lag, the z-score of its best condition alone."""
    model, grid, task = findings.model, findings._learnt.grid, findings._task
    if not isinstance(grid, LaggedGrid):
        raise FgagentsError("these findings have no lags: give identify some, as in lags='1:12'")
    ruled = {model.classes.index(rule.label) for rule in model.rules}
    codes = sorted(ruled) or (
        range(len(model.classes)) if task.positive is None else [task.positive]
    )
    each = [grid.evidence_by_lag(pack_bits(task.codes[grid.order] == code)) for code in codes]
    return {
        name: {lag: max(found[name][lag] for found in each) for lag in lags}
        for name, lags in each[0].items()
    }
