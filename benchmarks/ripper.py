"""Weka's RIPPER (JRip) with class weights, as a scikit-learn classifier of a 0/1 target."""

from importlib.resources import files
from typing import Any, Self

import jpype
import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.class_weight import compute_sample_weight

JAVA_OPTIONS = (
    "-XX:+UseSerialGC",  # one core, like the other learners
    "--add-opens=java.base/java.lang=ALL-UNNAMED",  # Weka's class loader needs it
    "-Dweka.packageManager.offline=true",
)


def java(name: str) -> Any:
    """A Java class, from the jar that python-weka-wrapper3 ships."""
    if not jpype.isJVMStarted():
        jpype.startJVM(*JAVA_OPTIONS, classpath=[str(files("weka") / "lib" / "weka.jar")])
    return jpype.JClass(name)


def instances(frame: Any, target: Any, weights: Any) -> Any:
    """Weka's table, from a frame of numbers and categoricals. Codes need no quoting in ARFF."""
    lines, columns = ["@relation table"], []
    for at, (_, column) in enumerate(frame.items()):
        kind = "numeric"
        if column.dtype == "category":
            kind = "{" + ",".join(map(str, range(len(column.cat.categories)))) + "}"
            column = column.cat.codes
        lines.append(f"@attribute c{at} {kind}")
        columns.append(column.tolist())
    lines += ["@attribute target {0,1}", "@data"]
    rows = zip(*columns, target.tolist(), (f"{{{w}}}" for w in weights.tolist()), strict=True)
    lines += [",".join(map(str, row)) for row in rows]
    table = java("weka.core.Instances")(java("java.io.StringReader")("\n".join(lines)))
    table.setClassIndex(len(columns))
    return table


class Ripper(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Rules for the class `described`, each of which covers at least `min_weight`."""

    def __init__(self, described: int = 1, min_weight: float = 2) -> None:
        self.described = described
        self.min_weight = min_weight

    def fit(self, frame: Any, target: Any) -> Self:
        # JRip describes the lighter class. Balanced weights would leave that to rounding.
        tilt = np.where(target == self.described, 0.9999, 1)
        weights = compute_sample_weight("balanced", target) * tilt
        self.classes_ = np.array([0, 1])
        self.jrip_ = java("weka.classifiers.rules.JRip")()
        self.jrip_.setMinNo(float(self.min_weight))
        self.jrip_.buildClassifier(instances(frame, target, weights))
        self.conditions_ = sum(int(rule.size()) for rule in self.jrip_.getRuleset())
        return self

    def predict_proba(self, frame: Any) -> Any:
        table = instances(frame, np.zeros(len(frame), int), np.ones(len(frame)))
        return np.array(self.jrip_.distributionsForInstances(table))

    def predict(self, frame: Any) -> Any:
        return self.predict_proba(frame).argmax(axis=1)
