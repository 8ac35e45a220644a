"""`Grown`: the rules that `grow` found, what it answered on the way, and the model to keep."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fgagents.engine.graph import FiringGraph
from fgagents.engine.rows.bits import Counts
from fgagents.engine.rows.feed import NO_TARGETS, Feed
from fgagents.errors import FgagentsError, listing
from fgagents.grids import Grid
from fgagents.growth.encoding import RowEncoding, TableEncoding
from fgagents.growth.models import DecisionList, decision_list, model_of
from fgagents.growth.targets import Question
from fgagents.method.growing import GrowthRecord
from fgagents.method.rule_counts import bits_used, held_counts
from fgagents.tables.memory import is_table
from fgagents.tables.model import Model, classify, read_rows

_BLOCK = 4096  # rows


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Grown(GrowthRecord):
    """What `grow` found.

    `predictions`, `scores`, `targets`, `answers` and `order` have a line for each row of the first
    pass, in the order of reading. So each line is about a row that had not been seen before.

    Attributes:
        rules: For each target, a list of rules. Each has `conditions`, `level`, `precision` and
            `support`, and prints as a sentence.
        predictions: Booleans, rows x targets: whether the target's output fired as the row passed,
            before that row's target was known.
        scores: The chance of each target that was given then, in the same shape.
        targets: The targets, in the same shape. They are booleans, or if any is unknown, the floats
            1, 0 and NaN.
        order: For each of these rows, its place among the rows that you gave, from 0.
        classes: For a column of labels, the label of each target; otherwise empty. Two labels
            need only one target, so then this holds only the positive one.
        outputs: For each target, the name of the output that predicts it.
        names: For each bit, the name of its input. A table's bits are named after their tests.
        milestones: When each trial began and ended, and each rule came, changed and went.
        notes: What was inferred or left out in reading a table, a line each.
        target_delay: As it was given.
        passes: How many times the rows were read.
    """

    order: Counts
    questions: Sequence[Question]  # what each of the models predicts
    encoding: RowEncoding  # how the user's rows became bits

    @property
    def target_names(self) -> list[str]:
        """A name for each target."""
        return [name for question in self.questions for name in question.target_names]

    @property
    def answers(self) -> NDArray[Any]:
        """What was answered as each row passed, in the form that `predict` gives.

        Of more than two labels, it is the one with the highest of `scores`.
        """
        if not self.classes:
            return self.predictions
        many = len(self.classes) > 1
        return self._labels(self._codes(0, self.scores if many else self.predictions))

    @cached_property
    def models(self) -> list[Model]:
        """A `Model` for each independent target. A column of labels has one for all its classes.

        A rule's figures in it are counted afresh, on the rows of the first pass.
        """
        models = []
        for at, listed in enumerate(self._lists):
            blocks = self.spool.blocks(bits_used(listed.rules), len(self.targets))
            codes = self._codes(at, self.targets)
            models.append(model_of(self.questions[at], listed, self.encoding, blocks, codes))
        return models

    @property
    def model(self) -> Model:
        """The final rules as a `Model`, which can be saved, exported and grown further.

        Raises:
            FgagentsError: If there are several independent targets. Use `models` then.
        """
        if len(self.questions) != 1:
            raise FgagentsError(
                f"a model answers one question, but there are {len(self.questions)} independent "
                f"targets ({listing(self.target_names, 3)}): `models` has one for each"
            )
        return self.models[0]

    def predict(self, rows: Any) -> NDArray[Any]:
        """Apply the final rules to `rows`, given as they were to `grow`.

        Named columns are found by name. A lag never reaches before the first of these rows.

        Returns:
            The label of each row if there are `classes`, and otherwise booleans, rows x targets.
            They are the answers of `models`.
        """
        if isinstance(rows, Grid):
            raise FgagentsError("a grid never ends: predict some of its rows(count)")
        if isinstance(self.encoding, TableEncoding) or (self.encoding.names and is_table(rows)):
            parts = [classify(model, read_rows(model, rows).bits) for model in self.models]
            codes = np.column_stack(parts)
        else:
            codes = np.concatenate([np.zeros((0, len(self._lists)), np.uint8), *self._decide(rows)])
        if self.classes:
            return self._labels(codes[:, 0])
        return np.asarray(codes == [question.positive for question in self.questions])

    def __repr__(self) -> str:
        counts = ", ".join(str(len(rules)) for rules in self.rules)
        return f"<Grown from {len(self.predictions):,} rows; rules for each target: {counts or 0}>"

    @cached_property
    def _lists(self) -> list[DecisionList]:
        """For each question, its ordered list of rules."""
        if len(self.classes) > 1:
            return [decision_list(self.questions[0], self.rules, self.rates)]
        pairs = zip(self.questions, self.rules, strict=True)
        return [decision_list(question, [rules], ()) for question, rules in pairs]

    def _codes(self, at: int, by_target: NDArray[Any]) -> Counts:
        """Each row's class in a question, from an array of rows x targets; -1 if unknown."""
        positive = self.questions[at].positive
        if positive is None:
            codes = by_target.argmax(axis=1)
        else:
            codes = np.where(by_target[:, at], positive, 1 - positive)
        return np.where(np.isnan(by_target[:, at]), -1, codes)

    def _labels(self, codes: Counts) -> NDArray[Any]:
        classes = self.questions[0].classes
        return np.array(classes, object if len(set(map(type, classes))) > 1 else None)[codes]

    def _decide(self, rows: Any) -> Iterator[Counts]:
        """For blocks of rows of bits, the class that each question's list gives."""
        rules = [rule for listed in self._lists for rule in listed.rules]
        used = bits_used(rules)
        graph = FiringGraph({self.names[bit]: bit for bit in used.tolist()})
        feed = Feed(rows, NO_TARGETS, used.max(initial=-1) + 1, 0, widen=True, graph=graph)
        blocks = (block.dense(used) for block in iter(lambda: feed.take(_BLOCK, _BLOCK), None))
        ends = np.cumsum([len(listed.rules) for listed in self._lists])
        for counts in held_counts(rules, blocks):
            parts = zip(self._lists, np.hsplit(counts, ends), strict=False)
            yield np.column_stack([listed.codes[listed.deciding(part)] for listed, part in parts])
