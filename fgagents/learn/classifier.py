"""The learner as a scikit-learn estimator."""

from __future__ import annotations

import numbers
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial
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

from fgagents.errors import FgagentsError, listing
from fgagents.files.disk import FilePath
from fgagents.files.table import Column, Table
from fgagents.files.table.memory import as_table, is_absent, is_frame, is_pandas
from fgagents.files.table.table import find_column, typed_column
from fgagents.learn.bits.task import Task, default_positive
from fgagents.learn.chances import probabilities
from fgagents.learn.conditions import Label
from fgagents.learn.learner import Options, learn
from fgagents.learn.model import Model, Rule, first_rule, outcomes, read_model
from fgagents.learn.recent import Recent, still_holding
from fgagents.learn.search.covering import Limits
from fgagents.method.sampling import generator


class FiringGraphClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Readable rules, each condition of which survived the draining of a firing graph.

    It takes tables of pandas, polars or pyarrow, with text, categories, booleans, dates and missing
    values as they are; and arrays and sparse matrices. Of two classes, the rules are for the one
    that says yes (True, 1, "yes"), or else for the rarer. Of more, each gets rules, and the first
    that holds decides.

    Args:
        class_weight: None, "balanced", or a weight for each label.
        max_rules: The most rules.
        max_conditions: The most conditions in one rule.
        engine: As for `drain`.
        random_state: A seed, a NumPy generator or RandomState, or None.

    Attributes:
        rules_: The rules, in the order in which they are tried.
        model_: The `Model`, which prints, explains rows, saves itself and gives its graph.
        classes_: The labels, in the order of `predict_proba`'s columns.
    """

    def __init__(
        self,
        *,
        class_weight: str | Mapping[Any, float] | None = None,
        max_rules: int | None = None,
        max_conditions: int | None = None,
        engine: str = "auto",
        random_state: Any = None,
    ) -> None:
        self.class_weight = class_weight
        self.max_rules = max_rules
        self.max_conditions = max_conditions
        self.engine = engine
        self.random_state = random_state

    @classmethod
    def from_model(cls, model: Model | FilePath) -> Self:
        """A fitted classifier from a model, or its file. It finds a frame's columns by name.

        Labels that all spell whole numbers, such as "0" and "1", become integers.
        """
        classifier = cls(random_state=0)
        model = model if isinstance(model, Model) else read_model(model)
        if all(re.fullmatch(r"0|-?[1-9][0-9]{0,15}", str(label)) for label in model.classes):
            rules = tuple(replace(rule, label=int(rule.label)) for rule in model.rules)
            classes = tuple(map(int, model.classes))
            model = replace(model, classes=classes, rules=rules, default=int(model.default))
        mixed = len({type(label) for label in model.classes}) > 1
        classifier._adopt(model, np.array(model.classes, object if mixed else None), None)
        return classifier

    def fit(self, X: Any, y: Any) -> Self:
        """Learn rules from scratch."""
        for name in ("model_", "rules_", "classes_", "_recent"):
            self.__dict__.pop(name, None)  # if fitting fails, old rules must not meet new columns
        table = self._table(X, reset=True)
        labels, column = self._labels(X, y), lru_cache(256)(partial(typed_column, table))
        self._learn(table.names, column, labels, np.unique(labels), _name_of(y), [])
        return self

    def partial_fit(self, X: Any, y: Any, classes: Any = None) -> Self:
        """Go on draining: drop the rules that these rows remove, mend the rest, and add more.

        A sample of up to 10,000 earlier rows is learnt from too, and is kept in the estimator.
        It is forgotten when the new rows remove most of the model, since the target has changed.
        """
        fitted = self.__sklearn_is_fitted__()
        table = self._table(X, reset=not fitted)
        labels, column = self._labels(X, y), lru_cache(256)(partial(typed_column, table))
        if classes is not None and (unknown := set(labels.tolist()) - set(classes)):
            raise FgagentsError(f"y has {listing(sorted(unknown))}, which `classes` lacks")
        known = np.unique(labels if classes is None else np.asarray(classes))
        if not fitted:
            self._learn(table.names, column, labels, known, _name_of(y), [])
            return self
        model, recent = self.model_, self._recent
        if isinstance(known[0], str) != isinstance(self.classes_[0], str):
            raise FgagentsError(f"y has {listing(known.tolist())}, not {listing(model.classes)}")
        places = {label: at for at, label in enumerate(self.classes_.tolist())}
        codes = np.array([places.get(label, -1) for label in labels.tolist()])
        order = np.random.default_rng(0).permutation(len(codes))
        rules = still_holding(model, model.encode(table)[order], codes[order], self.engine)
        names = [find_column(table, name, ", which the model has") for name in model.columns]
        learnt_as = dict(zip(model.columns, names, strict=True))

        @lru_cache(256)
        def joined(name: str) -> Column:
            new = column(learnt_as[name]).named(name)
            return recent.before(new) if recent else new

        if 2 * sum(rule.support for rule in rules) < sum(rule.support for rule in model.rules):
            recent = None
        labels = np.append(recent.labels, labels) if recent else labels
        known = np.union1d(self.classes_, known)
        self._learn(list(model.columns), joined, labels, known, model.target, rules)
        return self

    def predict(self, X: Any) -> NDArray[Any]:
        """Each row's label."""
        deciding = self._deciding(X)
        return np.asarray(self.classes_[outcomes(self.model_)[deciding]])

    def predict_proba(self, X: Any) -> NDArray[np.float64]:
        """Each class's weighted share of the training rows that the same rule decided."""
        check_is_fitted(self)
        return probabilities(self.model_, self.model_.encode(self._table(X, reset=False)))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = tags.input_tags.string = True
        return tags

    def _learn(
        self,
        names: Sequence[str],
        column: Callable[[str], Column],
        labels: NDArray[Any],
        classes: NDArray[Any],
        target: str,
        start: list[Rule],
    ) -> None:
        """Learn a model that begins with the rules in `start`, and make it this classifier's."""
        options = Options(
            self.class_weight, Limits(self.max_rules, self.max_conditions), self.engine
        )
        own = tuple(_plain(label) for label in classes.tolist())
        codes, rng = np.searchsorted(classes, labels), self._generator()
        positive = default_positive(own, codes)
        if positive is not None and len({rule.label for rule in start}) == 1:
            positive = own.index(start[0].label)
        task = Task(names, column, target, own, codes, positive)
        model = learn(task, np.arange(len(codes)), options, rng, start).model
        self._adopt(model, classes, Recent.sampled(names, column, labels, rng))

    def _adopt(self, model: Model, classes: NDArray[Any], recent: Recent | None) -> None:
        self.model_, self.rules_, self.classes_ = model, list(model.rules), classes
        self._recent = recent

    def _generator(self) -> np.random.Generator:
        """A generator from `random_state`, in any of the forms that scikit-learn allows."""
        state: Any = self.random_state
        if not isinstance(state, numbers.Integral | np.random.Generator):
            state = check_random_state(state).randint(2**31 - 1)
        return generator(state)

    def _deciding(self, X: Any) -> NDArray[np.int64]:
        """For each row, the place of the rule that decides it."""
        check_is_fitted(self)
        return first_rule(self.model_, self.model_.encode(self._table(X, reset=False)))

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
        names = list(getattr(self, "feature_names_in_", ()) if reset else self.model_.columns)
        if names and data.shape[1] != len(names):
            raise FgagentsError(f"X needs the columns {listing(names)}")
        return as_table(data, names)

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
