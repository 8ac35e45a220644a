"""The state that `partial_fit` keeps: a sample of rows, and the rules that still hold."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fgagents.engine.rows.bits import Bits, Counts
from fgagents.method.draining import drain
from fgagents.method.graphs import single_graph
from fgagents.tables import Cells, Column
from fgagents.tables.arrays import Floats
from fgagents.tables.columns import text_column
from fgagents.tables.conditions import Rule
from fgagents.tables.model import Model, rules_holding
from fgagents.tables.sparse import SparseColumns
from fgagents.tables.table import as_cells

_MOST_ROWS, _MOST_CELLS = 10_000, 2_000_000  # bound the memory that `partial_fit` uses
_STEPS = 20  # p + q
_EVIDENCE = 9  # nats: a rule that is as precise as ever is removed about once in exp(9) batches


@dataclass(frozen=True)
class TrainingRows:
    """Rows to learn from, each with its label, its weight and the number of its batch.

    A column is made when it is asked for, since a wide sparse table would not fit in memory. Of
    such a table, `names` has only the columns with a nonzero.
    """

    names: Sequence[str]
    column: Callable[[str], Column]
    labels: NDArray[Any]
    weights: Floats
    batches: Counts

    def sort_keys(self) -> Iterable[NDArray[Any]]:
        """Values that sort the rows as their columns do, one after another."""
        if isinstance(self.column, SparseColumns):
            return [self.column.ranks()]
        return (self.column(name).values for name in self.names)

    def take(self, rows: Counts | Bits) -> TrainingRows:
        """Some of the rows."""
        column: Callable[[str], Column]
        if isinstance(self.column, SparseColumns):
            column = self.column.take(rows)
        else:
            column = lru_cache(256)(lambda name: self.column(name).take(rows))
        return TrainingRows(
            self.names, column, self.labels[rows], self.weights[rows], self.batches[rows]
        )


@dataclass(frozen=True)
class RowBuffer:
    """A bounded random sample of the rows so far, in their order, in which older rows thin out."""

    columns: dict[str, Column] | SparseColumns
    labels: NDArray[Any]
    weights: Floats
    batches: Counts

    @classmethod
    def sampled(cls, rows: TrainingRows, rng: np.random.Generator) -> RowBuffer:
        """As many of these rows as the bounds allow."""
        most = min(_MOST_ROWS, _MOST_CELLS // len(rows.names))
        kept = rows.take(np.sort(rng.permutation(len(rows.labels))[:most]))
        if isinstance(kept.column, SparseColumns):
            return cls(kept.column, kept.labels, kept.weights, kept.batches)
        columns = {name: kept.column(name) for name in kept.names}
        return cls(columns, kept.labels, kept.weights, kept.batches)

    def followed_by(self, new: TrainingRows) -> TrainingRows:
        """The kept rows, and then new ones."""
        column: Callable[[str], Column]
        old = self.columns
        if (
            isinstance(old, SparseColumns)
            and isinstance(new.column, SparseColumns)
            and old.is_boolean == new.column.is_boolean
        ):
            column = both = old.followed_by(new.column)
            names = both.occupied()
        else:
            column = lru_cache(256)(lambda name: self._before(new.column(name)))
            names = list(old.places if isinstance(old, SparseColumns) else old)
        return TrainingRows(
            names,
            column,
            np.append(self.labels, new.labels),
            np.append(self.weights, new.weights),
            np.append(self.batches, new.batches),
        )

    def _before(self, new: Column) -> Column:
        """The kept rows of a column, followed by new ones."""
        kept = self.columns
        old = kept(new.name) if isinstance(kept, SparseColumns) else kept[new.name]
        if old.type.kind == new.type.kind != "text":
            return Column(new.name, new.type, np.append(old.values, new.values))
        for known, blank in ((old, new), (new, old)):
            if known.type.kind != "text" and blank.missing.all():
                parts = [
                    np.full(len(c.values), np.nan) if c is blank else c.values for c in (old, new)
                ]
                return Column(new.name, known.type, np.concatenate(parts))
        first, second = as_cells(old), as_cells(new)
        codes = np.append(first.codes, second.codes + len(first.texts))
        verbatim = old.type.verbatim or new.type.verbatim
        joined = text_column(new.name, Cells(first.texts + second.texts, codes), verbatim)
        # A later batch may declare only the categories that it has, or none.
        return replace(joined, order=old.order if set(new.order) < set(old.order) else new.order)


def surviving_rules(model: Model, bits: Bits, codes: Counts, engine: str) -> list[Rule]:
    """Drain each rule's edge on new rows, and return the rules whose edge survives.

    `codes` has each row's index in `model.classes`. Feedback sums to zero at half of a rule's odds
    of being right, so only a rule that has become clearly worse is removed.
    """
    before = np.sum([*(rule.counts for rule in model.rules), model.default_counts], axis=0)
    kept = []
    for rule, fires in zip(model.rules, rules_holding(model, bits), strict=True):
        label = model.classes.index(rule.label)
        targets = codes == label
        # A batch with few of the class, as in a sorted stream, says nothing of the rule.
        if 5 * targets.mean() * before.sum() >= before[label]:
            precision = min(max(rule.precision, 0.1), 0.9)
            p = round(_STEPS * precision / (2 - precision))
            q = _STEPS - p
            # A walk that drifts up falls by N with a chance of about exp(-2 N drift / variance).
            drift, variance = _STEPS * precision - p, _STEPS**2 * precision * (1 - precision)
            weight = p + math.ceil(_EVIDENCE * variance / drift / 2)
            graph, rows = single_graph([0], weight), fires[:, None]
            result = drain(graph, rows, targets, p=p, q=q, max_feedbacks=len(rows), engine=engine)
            if not result.survivors:
                continue
        kept.append(rule)
    return kept
