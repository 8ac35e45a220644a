"""fgagents and its peers, each class-weighted and set up to do its best."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from interpret.glassbox import ExplainableBoostingClassifier
from ripper import Ripper
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import balanced_accuracy_score, roc_auc_score
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils.class_weight import compute_sample_weight

import fgagents

WEIGHTED: dict[str, Any] = {"class_weight": "balanced", "random_state": 0}


class Learner(NamedTuple):
    title: str
    encode: Callable[[Any], Any]  # sees all rows, but no target
    fit: Callable[[Any, Any], tuple[Any, int]]  # gives the model and its size


def scores(model: Any, rows: Any, target: Any) -> tuple[float, float]:
    """Balanced accuracy and AUC."""
    return (
        balanced_accuracy_score(target, model.predict(rows)),
        roc_auc_score(target, model.predict_proba(rows)[:, 1]),
    )


def tuned(model: Any, grid: dict[str, list[Any]], rows: Any, target: Any) -> Any:
    """The setting that is best on three inner folds, refitted. A tie goes to the first."""
    inner = StratifiedKFold(3, shuffle=True, random_state=0)
    search = GridSearchCV(
        model, grid, scoring=lambda *held: sum(scores(*held)), cv=inner, error_score="raise"
    )
    return search.fit(rows, target).best_estimator_


def one_hot(frame: Any) -> Any:
    return pd.get_dummies(frame).to_numpy(float)


def categorical(frame: Any) -> Any:
    return frame.astype({c: "category" for c in frame if frame[c].dtype == object})


def binned(frame: Any) -> Any:
    """Numbers in the 255 bins that boosted trees use. With weights, they make them very slowly."""
    fine = [c for c in frame.select_dtypes("number") if frame[c].nunique() > 255]
    bins = {c: pd.qcut(frame[c], 255, labels=False, duplicates="drop") for c in fine}
    return categorical(frame.assign(**bins))


def ours(form: str) -> Learner:
    def fit(rows: Any, target: Any) -> tuple[Any, int]:
        model = fgagents.FiringGraphClassifier(form=form, **WEIGHTED).fit(rows, target)
        return model, sum(len(rule.conditions) for rule in model.rules_)

    return Learner(f"fgagents, {form}", lambda frame: frame, fit)


def tree(rows: Any, target: Any) -> tuple[Any, int]:
    grid = {"max_leaf_nodes": [2, 4, 8, 16, 32, 64, 128], "min_samples_leaf": [20, 5, 1]}
    model = tuned(DecisionTreeClassifier(criterion="entropy", **WEIGHTED), grid, rows, target)
    return model, int(model.get_n_leaves()) - 1


def logistic(rows: Any, target: Any) -> tuple[Any, int]:
    steps = make_pipeline(StandardScaler(), LogisticRegression(max_iter=2000, **WEIGHTED))
    model = tuned(steps, {"logisticregression__C": [0.001, 0.01, 0.1, 1, 10, 100]}, rows, target)
    return model, int(np.count_nonzero(model[-1].coef_))


def ripper(rows: Any, target: Any) -> tuple[Any, int]:
    model = tuned(Ripper(), {"described": [1, 0], "min_weight": [32, 8, 2]}, rows, target)
    return model, model.conditions_


def ebm(rows: Any, target: Any) -> tuple[Any, int]:
    # Lighter than the defaults, which would take far longer than all the other learners together.
    model = ExplainableBoostingClassifier(
        outer_bags=2, interactions=10, learning_rate=0.04, max_rounds=1000, n_jobs=1, random_state=0
    )
    model.fit(rows, target, sample_weight=compute_sample_weight("balanced", target))
    return model, len(model.term_features_)


def boosted(rows: Any, target: Any) -> tuple[Any, int]:
    grid = {"max_iter": [25, 100], "max_leaf_nodes": [4, 31]}
    model = tuned(HistGradientBoostingClassifier(**WEIGHTED), grid, rows, target)
    return model, int(model.n_iter_)


LEARNERS = {
    "rules": ours("rules"),
    "auto": ours("auto"),
    "tree": Learner("tree", one_hot, tree),
    "logistic": Learner("logistic", one_hot, logistic),
    "ripper": Learner("RIPPER", categorical, ripper),
    "ebm": Learner("EBM", lambda frame: frame, ebm),
    "boosted": Learner("boosted trees", binned, boosted),
}
