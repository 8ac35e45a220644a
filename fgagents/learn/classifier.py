"""The learner as a scikit-learn estimator."""

from __future__ import annotations

import numbers
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

try:
    from sklearn.base import BaseEstimator, ClassifierMixin
    from sklearn.utils import check_array, check_consistent_length, check_random_state, column_or_1d
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        'FiringGraphClassifier needs scikit-learn 1.6 or later: pip install ".[sklearn]"'
    ) from error

from fgagents.engine.rows.bits import Bits, is_sparse
from fgagents.engine.sampler import generator
from fgagents.errors import FgagentsError, FgagentsWarning, listing
from fgagents.files.disk import FilePath
from fgagents.learn.drift import find_drift, is_clearly_better
from fgagents.learn.incremental import RowBuffer, TrainingRows, surviving_rules
from fgagents.learn.learner import Options, learn
from fgagents.learn.probabilities import probabilities
from fgagents.learn.sample_weights import as_repeats, checked_weights, repeated_rows
from fgagents.learn.search.problem import SearchLimits
from fgagents.tables import Column, Table
from fgagents.tables.bits.task import Task, default_positive
from fgagents.tables.conditions import OPERATORS, Label, Rule
from fgagents.tables.conversion import is_absent
from fgagents.tables.memory import as_table, is_frame, is_pandas
from fgagents.tables.model import Model, check_row_by_row, classify, read_model, read_rows
from fgagents.tables.sparse import SparseColumns, SparseTypes
from fgagents.tables.table import MissingCodes, find_column, typed_column, with_missing


class FiringGraphClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A scikit-learn classifier that learns readable rules, as `identify` does.

    >>> import pandas
    >>> X = pandas.DataFrame({"dose": [1, 2, 3, 4] * 20})
    >>> y = ["no", "no", "yes", "yes"] * 20
    >>> classifier = fgagents.FiringGraphClassifier(random_state=0).fit(X, y)
    >>> classifier.rules_
    [IF dose > 2 THEN yes]
    >>> classifier.predict(X[1:3]).tolist()
    ['no', 'yes']

    It needs the ``sklearn`` extra. Of two classes, the rules are for the one that means yes (True,
    1, "yes"), or else for the rarer. Of more, each gets rules, and the first that holds decides.

    X may be an array, a sparse matrix, or a frame of pandas, polars or pyarrow. Text, categories,
    dates and missing values need no encoding. Columns of polars and pyarrow are found by name.
    Those of pandas must keep the order that they had in `fit`, as scikit-learn demands.

    Unlike `identify`, it takes each column by its own type, leaves no identifier out, and by
    default counts each row alike, not each class. Cross-validation is left to you.

    `fit` keeps no training row, and a pickle or a copy never holds one. Only `partial_fit` keeps
    rows, up to 10,000 of them, in memory.

    Args:
        form: "rules" for ANDs, "checklist" for one "at least m of n", or "auto" to choose.
        class_weight: None, "balanced", or a weight for each label.
        max_rules: The most rules.
        max_conditions: The most conditions in one rule.
        engine: As for `drain`.
        random_state: A seed, a NumPy generator or RandomState, or None.
        missing: As for `identify`: codes for no reading, or "not -200" for a real number.

    Attributes:
        rules_: The rules, in the order in which they are tried.
        model_: The `Model`, which prints, explains rows, saves itself and gives its graph.
        classes_: The labels, in the order of `predict_proba`'s columns.
        changes_: The batches, counted from 1, at which `partial_fit` noticed a change of target.
    """

    changes_: list[int]
    _batches: int
    _recent: RowBuffer | None = None
    _awaited = 0  # the rows behind the model, while it is one whose rows were not kept

    def __init__(
        self,
        *,
        form: str = "rules",
        class_weight: str | Mapping[Any, float] | None = None,
        max_rules: int | None = None,
        max_conditions: int | None = None,
        engine: str = "auto",
        random_state: Any = None,
        missing: MissingCodes = (),
    ) -> None:
        self.form = form
        self.class_weight = class_weight
        self.max_rules = max_rules
        self.max_conditions = max_conditions
        self.engine = engine
        self.random_state = random_state
        self.missing = missing

    @classmethod
    def from_model(cls, model: Model | FilePath) -> Self:
        """A fitted classifier from a model, or its file. It finds a frame's columns by name.

        Labels that all spell whole numbers, such as "0" and "1", become integers.

        Raises:
            FgagentsError: If a rule needs earlier rows of a log, or its hour or weekday.
        """
        model = model if isinstance(model, Model) else read_model(model)
        check_row_by_row(model, "the classifier")
        plain = all(c.op in OPERATORS for c in model.conditions)
        plain &= not any(rule.spare for rule in model.rules)
        # So that `partial_fit` can keep what the model has.
        classifier = cls(form="rules" if plain else "auto", random_state=0)
        if all(re.fullmatch(r"0|-?[1-9][0-9]{0,15}", str(label)) for label in model.classes):
            rules = tuple(replace(rule, label=int(rule.label)) for rule in model.rules)
            classes = tuple(map(int, model.classes))
            model = replace(model, classes=classes, rules=rules, default=int(model.default))
        mixed = len({type(label) for label in model.classes}) > 1
        classifier._set_model(model, np.array(model.classes, object if mixed else None), None)
        classifier.changes_, classifier._batches = [], 0
        return classifier

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Learn rules from scratch.

        A whole `sample_weight` counts as that many repeats of a row. The repeats are scaled down if
        they would grow the table past 100,000 rows or ten million cells. With other weights, each
        class is resampled to its effective size (Kish's), so they add no evidence. A few rows that
        hold most of the weight can still get a rule by chance.
        """
        for name in ("model_", "rules_", "classes_", "changes_", "_recent"):
            self.__dict__.pop(name, None)  # if fitting fails, old rules must not meet new columns
        self.partial_fit(X, y, sample_weight=sample_weight)
        self._recent = None
        return self

    def partial_fit(self, X: Any, y: Any, classes: Any = None, sample_weight: Any = None) -> Self:
        """Learn from one more batch: drop the rules that it refutes, update the rest, and add more.

        It also learns from a sample of its earlier batches. A model from `fit`, a pickle or a file
        has no such rows. It stays until the new rows are as many as its own, or clearly give a
        better one.

        When the target has changed, the rows from before are forgotten: a `FgagentsWarning` says
        so, and `changes_` gains the number of this batch. A column that the first batch lacked is
        never learnt from: it gives a warning, or for pandas and arrays an error.
        """
        fitted = self.__sklearn_is_fitted__()
        table, labels = self._table(X, reset=not fitted), self._labels(X, y)
        weights = checked_weights(sample_weight, len(labels))
        if classes is not None and (unknown := set(labels.tolist()) - set(classes)):
            raise FgagentsError(f"y has {listing(sorted(unknown))}, which `classes` lacks")
        known = np.unique(labels[weights > 0] if classes is None else np.asarray(classes))
        if fitted and isinstance(known[0], str) != isinstance(self.classes_[0], str):
            raise FgagentsError(
                f"y has {listing(known.tolist())}, not {listing(self.model_.classes)}"
            )
        batch = self._batches + 1 if fitted else 1
        names, column = self._columns(X, table, fitted)
        rows = TrainingRows(names, column, labels, weights, np.full(len(labels), batch))
        rows = rows.take(weights > 0)
        if fitted:
            known = np.union1d(self.classes_, known)
            self._update(rows, known, self._surviving_rules(table, labels, weights > 0))
        else:
            rng = self._generator()
            model = self._learn(rows, known, _name_of(y), [], rng)
            self._set_model(model, known, RowBuffer.sampled(rows, rng))
            self.changes_, self._batches, self._awaited = [], batch, 0
        return self

    def predict(self, X: Any) -> NDArray[Any]:
        """The predicted label of each row."""
        bits = self._encoded(X)
        return np.asarray(self.classes_[classify(self.model_, bits)])

    def predict_proba(self, X: Any) -> NDArray[np.float64]:
        """Each row's class probabilities, with the classes weighted by `class_weight`."""
        bits = self._encoded(X)
        return probabilities(self.model_, bits)

    def __getstate__(self) -> dict[str, Any]:
        """The state, without the rows that `partial_fit` keeps."""
        return {key: value for key, value in super().__getstate__().items() if key != "_recent"}

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = tags.input_tags.string = True
        return tags

    def _columns(
        self, X: Any, table: Table, fitted: bool
    ) -> tuple[list[str], Callable[[str], Column]]:
        """The model's names of the columns to learn from, and each one's values in this batch."""
        if is_sparse(X):
            sparse = SparseColumns.of(X, self._array_names(X.shape[1], reset=not fitted))
            return sparse.occupied(), sparse
        table = with_missing(table, self.missing)
        names = self._column_names(table) if fitted else {name: name for name in table.names}
        return list(names), lambda name: replace(typed_column(table, names[name]), name=name)

    def _array_names(self, width: int, reset: bool) -> list[str]:
        """The names of the columns of an X that is read by position. If empty, x0, x1..."""
        names = getattr(self, "feature_names_in_", ()) if reset else self.model_.columns
        if len(names) not in (0, width):
            raise FgagentsError(f"X needs the columns {listing(names)}")
        return [] if isinstance(names, SparseTypes) else list(names)

    def _column_names(self, table: Table) -> dict[str, str]:
        """A later batch's name for each of the model's columns. Warns of any that is left over."""
        names = {n: find_column(table, n, ", which the model has") for n in self.model_.columns}
        if new := set(table.names) - set(names.values()):
            warnings.warn(
                f"X has {listing(sorted(new))}, which the model has not: partial_fit does not "
                "learn from a new column. To use it, call fit",
                FgagentsWarning,
                stacklevel=4,
            )
        return names

    def _surviving_rules(self, table: Table, labels: NDArray[Any], counted: Bits) -> list[Rule]:
        """The rules that survive the counted rows of a new batch."""
        places = {label: at for at, label in enumerate(self.classes_.tolist())}
        codes = np.array([places.get(label, -1) for label in labels.tolist()])
        order = np.random.default_rng(0).permutation(np.flatnonzero(counted))
        bits = read_rows(self.model_, table).bits
        return surviving_rules(self.model_, bits[order], codes[order], self.engine)

    def _update(self, rows: TrainingRows, classes: NDArray[Any], start: list[Rule]) -> None:
        """Learn from a later batch, and from the buffered rows since the target last changed."""
        model, batch, rng = self.model_, self._batches + 1, self._generator()
        learn_from = partial(
            self._learn, classes=classes, target=model.target, start=start, rng=rng
        )
        if self._recent:
            rows = self._recent.followed_by(rows)
        else:
            self._awaited = sum(map(sum, [*(x.counts for x in model.rules), model.default_counts]))
        if not self._awaited:
            since = find_drift(model, rows, self.classes_, learn_from, classes)
        else:  # there are no earlier rows to compare, so the draining of the rules must tell
            left, had = (sum(rule.support for rule in rules) for rules in (start, model.rules))
            since = batch if 2 * left < had else None
        if since:
            rows = rows.take(rows.batches >= since)
        rival, recent = learn_from(rows), RowBuffer.sampled(rows, rng)
        has_enough = len(rows.labels) >= min(self._awaited, len(recent.labels) + 1)
        is_same_task = not since and len(classes) == len(self.classes_)
        if has_enough or not is_same_task or is_clearly_better(rival, model, rows, classes):
            model, self._awaited = rival, 0
        self._set_model(model, classes, recent)
        self._batches = batch
        if since:
            self.changes_ = [*self.changes_, batch]
            warnings.warn(
                f"the target has changed: partial_fit noticed it at batch {batch}, and forgot the "
                f"rows from before batch {since}",
                FgagentsWarning,
                stacklevel=3,
            )

    def _learn(
        self,
        rows: TrainingRows,
        classes: NDArray[Any],
        target: str,
        start: list[Rule],
        rng: np.random.Generator,
    ) -> Model:
        """A model of these rows that begins with the rules in `start`."""
        own = tuple(_plain(label) for label in classes.tolist())
        codes = np.searchsorted(classes, rows.labels)
        repeats, factors = as_repeats(rows.weights, codes, len(rows.names), rng)
        order = repeated_rows(repeats, codes, rows.sort_keys())
        limits = SearchLimits(self.max_rules, self.max_conditions)
        options = Options(
            self.class_weight, limits, self.engine, form=self.form, class_factors=factors
        )
        positive = default_positive(own, codes[order])
        # Under "auto" the rules may be for the other class, and that is chosen anew each time.
        if positive is not None and self.form != "auto" and len({r.label for r in start}) == 1:
            positive = own.index(start[0].label)
        # A known rule's column may have no nonzero in these rows.
        names = dict.fromkeys([*rows.names, *(c.column for r in start for c in r.conditions)])
        task = Task(list(names), rows.take(order).column, target, own, codes[order], positive)
        model = learn(task, np.arange(len(order)), options, rng, start).model
        if isinstance(rows.column, SparseColumns):
            return replace(model, columns=rows.column.all_types(model.columns))
        return model

    def _set_model(self, model: Model, classes: NDArray[Any], recent: RowBuffer | None) -> None:
        self.model_, self.rules_, self.classes_ = model, list(model.rules), classes
        self._recent = recent

    def _generator(self) -> np.random.Generator:
        """A generator from `random_state`, in any of the forms that scikit-learn allows."""
        state: Any = self.random_state
        if not isinstance(state, numbers.Integral | np.random.Generator):
            state = check_random_state(state).randint(2**31 - 1)
        return generator(state)

    def _encoded(self, X: Any) -> Bits:
        """X as the bits of the model's conditions."""
        check_is_fitted(self)
        return read_rows(self.model_, self._table(X, reset=False)).bits

    def _table(self, X: Any, reset: bool) -> Table:
        """X as a table. With `reset` its columns become the classifier's; else they must match."""
        data = X
        if not is_frame(X):
            # Lists keep their cells' own types, where NumPy would make numbers into text.
            if listed := isinstance(X, list | tuple):
                data = [list(row) if getattr(row, "ndim", 0) else row for row in X]
            data = check_array(
                data, accept_sparse="csc", dtype=object if listed else None, ensure_all_finite=False
            )
        elif 0 in X.shape:
            raise FgagentsError(f"X has {len(X)} rows of {X.shape[1]} columns: it is empty")
        elif not is_pandas(X) and (reset or hasattr(self, "feature_names_in_")):
            return self._by_name(as_table(X), reset)
        if reset or hasattr(self, "n_features_in_"):
            validate_data(self, X, reset=reset, skip_check_array=True)
        elif is_frame(X):  # for a loaded model
            return as_table(X)
        return as_table(data, self._array_names(data.shape[1], reset))

    def _by_name(self, table: Table, reset: bool) -> Table:
        """Columns in any order. scikit-learn's rule, that the order is kept, binds only pandas."""
        if reset:
            self.n_features_in_ = len(table.names)
            self.feature_names_in_ = np.array(table.names, object)
        for name in self.feature_names_in_:
            find_column(table, name, ", which the classifier was fitted on")
        return table

    def _labels(self, X: Any, y: Any) -> NDArray[Any]:
        """y as an array of labels of one kind, none missing."""
        if y is None:
            raise FgagentsError(
                f"{type(self).__name__} requires y to be passed, but the target y is None"
            )
        y = y.toarray() if is_sparse(y) else y
        if isinstance(getattr(y, "dtype", np.dtype(int)), np.dtype):
            labels = column_or_1d(y, warn=True)
        else:  # a frame library's own types, which scikit-learn would turn into floats
            labels = np.asarray(y, object)
        check_consistent_length(X, labels)
        if labels.dtype == object:
            if blank := [row for row, label in enumerate(labels) if is_absent(label)]:
                raise FgagentsError(f"y is missing at row {blank[0]}: leave such rows out")
            if not any(isinstance(label, str) for label in labels):
                labels = np.array(labels.tolist())
            elif not all(isinstance(label, str) for label in labels):
                raise FgagentsError("y mixes text with other kinds of label")
        if labels.dtype.kind == "f" and not np.isfinite(labels).all():
            row = np.isfinite(labels).argmin()
            raise FgagentsError(f"y is NaN or infinity at row {row}: leave such rows out")
        check_classification_targets(labels)
        return np.asarray(labels)


def _name_of(y: Any) -> str:
    name = getattr(y, "name", None)
    return "y" if name is None else str(name)


def _plain(label: object) -> Label:
    """A label as a model file can hold it."""
    return label if isinstance(label, str | int | float) else str(label)
