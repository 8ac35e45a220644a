"""What `identify` found: a model, its scores, and the rounds behind it."""

import textwrap
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fgagents.engine.bits import Counts
from fgagents.files.trace import Trace
from fgagents.files.trace.recording import watch
from fgagents.learn.bits.task import Task
from fgagents.learn.conditions import Label, shown
from fgagents.learn.learner import Learnt
from fgagents.learn.model import Model
from fgagents.learn.modelfile import rule_record
from fgagents.learn.replay import Stage, stages
from fgagents.pictured import Pictured

_REPLAYED_ROWS = 9000  # shared among the rounds
_WIDTH = 96


class Score(NamedTuple):
    """How well predictions match some rows. `support` counts those that are predicted positive.

    With no positive class, precision and recall are means over the classes. The precision of no
    predictions at all is given as 0.
    """

    rows: int
    precision: float
    recall: float
    support: int
    accuracy: float
    balanced_accuracy: float


def score(task: Task, rows: Counts, predicted: Counts) -> Score:
    """The score of these predicted classes on these rows."""
    truth, size = task.codes[rows], len(task.classes)
    actual, given, right = (
        np.bincount(codes, minlength=size)
        for codes in (truth, predicted, truth[truth == predicted])
    )
    precisions, recalls = right / np.maximum(1, given), right / np.maximum(1, actual)
    judged = actual > 0 if task.positive is None else np.arange(size) == task.positive
    return Score(
        len(rows),
        float(precisions[judged].mean()),
        float(recalls[judged].mean()),
        int(given[judged].sum()),
        float(right.sum() / len(rows)),
        float(recalls[actual > 0].mean()),
    )


@dataclass(frozen=True, eq=False, repr=False)
class Findings(Pictured):
    """The answer of `identify`. It prints as a report, and shows its replay page in Jupyter.

    Attributes:
        model: The rules, learnt from all the rows.
        positive: The class that they are for, or None if they are for every class.
        score: The model's score on those same rows.
        held_out: The score of models learnt in the same way, on rows that they did not see.
        folds: How many fifths of the rows were held out in turn.
        notes: What was inferred or left out in reading the table, a line each.
    """

    model: Model
    positive: Label | None
    score: Score
    held_out: Score
    folds: int
    notes: list[str]
    _learnt: Learnt
    _codes: Counts
    _place: Callable[[int], str]

    def replay(self, max_rows: int | None = None) -> Trace:
        """The round behind each condition, and then the model, run on the agents.

        Each round reads at most `max_rows` rows: by default, as many as suit one page.
        """
        count = 1 + sum(len(rule.conditions) for rule in self.model.rules)
        most = max_rows or min(2000, max(100, _REPLAYED_ROWS // count))
        cut = (stage.first(most) for stage in stages_of(self))
        return Trace(
            [
                watch(stage.simulation(), stage.title, stage.row_labels(self._place), number)
                for number, stage in enumerate(cut, 1)
            ]
        )

    def to_dict(self) -> dict[str, Any]:
        """The object that `fgagents identify --json` prints."""
        model = self.model
        return {
            "target": model.target,
            "positive": self.positive,
            "classes": list(model.classes),
            "rules": [rule_record(vars(rule)) | {"text": str(rule)} for rule in model.rules],
            "default": model.default,
            "signature": [condition._asdict() for condition in model.signature],
            **self.score._asdict(),
            "measured_on": "the rows that the rules were learnt from",
            "held_out": self.held_out._asdict() | {"folds": self.folds},
            "notes": self.notes,
        }

    def __repr__(self) -> str:
        return "\n".join([*self._rule_lines(), "", *self._score_lines()])

    def _rule_lines(self) -> Iterator[str]:
        model, target = self.model, shown(self.model.target)
        if not model.rules:
            goal = target if self.positive is None else f"{target} == {shown(self.positive)}"
            yield f"Nothing found: no rule for {goal} does better than chance."
            return
        if self.positive is None:
            yield f"{target} is given by the first rule that holds:"
        else:
            which = "this rule" if len(model.rules) == 1 else "any of these rules"
            yield f"{target} == {shown(self.positive)} when {which} holds:"
        for number, rule in enumerate(model.rules, 1):
            conditions = [f"AND {condition}" for condition in rule.conditions]
            conditions[0] = conditions[0].removeprefix("AND ")
            then = [f"THEN {shown(rule.label)}"] * (self.positive is None)
            yield ""
            yield from _folded(conditions + then, f"{number:>3}. ")
            yield f"     precision {rule.precision:.3f}, support {rule.support:,} rows"
        yield f"\nOtherwise: {shown(model.default)}"
        if set(model.signature) - set(model.conditions):
            listed = ", ".join(map(str, model.signature))
            text = (
                f"Signature, the {len(model.signature)} conditions that go with the rule: {listed}"
            )
            yield "\n" + textwrap.fill(text, _WIDTH, subsequent_indent="  ", max_lines=8)

    def _score_lines(self) -> Iterator[str]:
        held = f"{self.folds} folds in turn" if self.folds > 1 else f"{self.held_out.rows:,} rows"
        scores = {
            f"the {self.score.rows:,} rows learnt from": self.score,
            f"held-out rows ({held})": self.held_out,
        }
        yield f"{'Measured on':<34}precision  recall  support  balanced accuracy"
        for rows, (_, precision, recall, support, _, balanced) in scores.items():
            yield f"{rows:<34}{precision:>9.3f}{recall:>8.3f}{support:>9,}{balanced:>19.3f}"
        if self.positive is None:
            yield "Precision and recall are means over the classes."


def stages_of(findings: Findings) -> Iterator[Stage]:
    """The round behind each condition, and then the model, each ready for the agents."""
    return stages(findings._learnt, findings._codes)


def _folded(parts: list[str], head: str) -> Iterator[str]:
    """Lines that break only between the parts."""
    line = head + parts[0]
    for part in parts[1:]:
        if len(line) + len(part) >= _WIDTH:
            yield line
            line = " " * (len(head) - 1)
        line += f" {part}"
    yield line
