"""Rule sets on ten public tables, beside RIPPER and boosted trees; and time and memory at scale."""

import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import wittgenstein
from measure import in_new_process, print_table
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.metrics import balanced_accuracy_score

import fgagents

# For each file, the target's column and the value that counts as positive.
TABLES = {
    "mushroom": ("class", "poisonous"),
    "voting": ("party", "republican"),
    "tic-tac-toe": ("x_wins", "yes"),
    "splice": ("junction", "EI"),
    "monk-1": ("class", 1),
    "wdbc": ("diagnosis", "malignant"),
    "titanic": ("survived", "Yes"),
    "car": ("class", "acc"),
    "adult": ("income", ">50K"),
    "heart": ("heart_disease", "present"),
}
# Source for a new process, with {0} rows: 50 columns, two planted rules, 5% of targets flipped.
SYNTHETIC = """
import numpy as np, pandas as pd
rng = np.random.default_rng(0)
frame = pd.DataFrame(rng.normal(size=({0}, 25))).add_prefix("n")
for at in range(25):
    frame[f"c{{at}}"] = pd.Categorical(rng.choice(list("abcdef"), {0}))
target = ((frame.n0 > 0.5) & (frame.c0 != "a")) | ((frame.n1 < -1) & (frame.c1 == "b"))
target ^= rng.random({0}) < 0.05
classifier = fgagents.FiringGraphClassifier(random_state=0)
"""


def folds(frame: Any, target: Any, learner: str, seed: int = 0) -> list[float]:
    """The mean balanced accuracy and conditions over five folds, and the total seconds to fit."""
    # The folds do not follow `seed`, so that every learner and seed meets the same split.
    fold, scores = np.random.default_rng(0).permutation(len(frame)) % 5, []
    frame = pd.get_dummies(frame) if learner == "trees" else frame
    for held in (fold == number for number in range(5)):
        model: Any = {
            "ours": fgagents.FiringGraphClassifier(class_weight="balanced", random_state=seed),
            "ripper": wittgenstein.RIPPER(random_state=seed),
            "trees": HistGradientBoostingClassifier(class_weight="balanced", random_state=seed),
        }[learner]
        rows, options = frame[~held], {"pos_class": 1} if learner == "ripper" else {}
        start = time.perf_counter()
        model.fit(rows, target[~held], **options)
        seconds = time.perf_counter() - start
        size = sum(len(rule.conditions) for rule in getattr(model, "rules_", []))
        size += model.ruleset_.count_conds() if learner == "ripper" else 0
        predicted = np.asarray(model.predict(frame[held]), int)
        # The scores are averaged, so five times each fold's seconds gives their total.
        scores.append((balanced_accuracy_score(target[held], predicted), size, 5 * seconds))
    return list(np.mean(scores, axis=0).tolist())


def load(folder: Path, name: str) -> tuple[Any, Any]:
    """A table's features and its 0/1 target, in a form that all three learners take."""
    column, positive = TABLES[name]
    # Text such as "None" or "NA" stays a category, and does not become a missing value.
    frame = pd.read_csv(folder / f"{name}.csv", keep_default_na=False)
    target = (frame.pop(column) == positive).to_numpy(int)
    return frame.astype({c: object for c in frame if frame[c].dtype.kind not in "if"}), target


def accuracy(folder: Path) -> Iterator[list[str]]:
    """A row for each table, with the three learners side by side, and then their means."""

    def line(name: str, figures: Any) -> list[str]:
        ours, ripper, trees = figures
        cells = [f"{score:.3f} ({size:.0f})" for score, size, _ in (ours, ripper)]
        return [name, *cells, f"{trees[0]:.3f}", f"{ripper[2] / ours[2]:.1f}"]

    figures = []
    for name in TABLES:
        figures.append([folds(*load(folder, name), who) for who in ("ours", "ripper", "trees")])
        yield line(name, figures[-1])
    yield line("**mean**", np.mean(figures, axis=0))


def scale(folder: Path | None) -> Iterator[tuple[str, ...]]:
    """Time and peak memory at two sizes, ten times apart: of `fit`, and of `identify`."""
    for rows in (10_000, 100_000):
        seconds, peak = in_new_process(SYNTHETIC.format(rows), "classifier.fit(frame, target)")
        yield f"`fit`, {rows:,} rows of 50 columns", f"{seconds:.2g}", f"{peak:.0f}"
    if folder:
        header, _, body = (folder / "adult.csv").read_text().partition("\n")
        with tempfile.TemporaryDirectory() as scratch:
            for times in (1, 10):
                (path := Path(scratch) / "adult.csv").write_text(f"{header}\n{body * times}")
                seconds, peak = in_new_process("", f"fgagents.identify({str(path)!r}, 'income')")
                yield f"`identify`, adult x {times}", f"{seconds:.2g}", f"{peak:.0f}"


def main(folder: Path | None) -> None:
    if folder:
        with warnings.catch_warnings(action="ignore"):
            header = ("table", "fgagents", "RIPPER", "boosted trees", "times faster than RIPPER")
            print_table(header, accuracy(folder))
        means = [
            np.mean([folds(*load(folder, name), "ours", seed)[0] for name in TABLES])
            for seed in range(5)
        ]
        print("\nThe mean with seeds 0 to 4:", ", ".join(f"{mean:.4f}" for mean in means))
    else:
        print("\nThe public tables are left out: give their folder with --tables.")
    print_table(("work", "seconds", "peak MB"), scale(folder))
