"""The learner from seed to seed on ten public tables, and its time and memory at scale."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measure import in_new_process, print_table
from public import TEN, held_out, load
from sklearn.metrics import balanced_accuracy_score

import fgagents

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


def accuracy(folder: Path, seed: int) -> float:
    """The mean balanced accuracy of rule sets, over the folds of the ten tables."""
    scores = []
    for frame, target in (load(folder, name) for name in TEN):
        for held in held_out(len(frame)):
            model = fgagents.FiringGraphClassifier(class_weight="balanced", random_state=seed)
            model.fit(frame[~held], target[~held])
            scores.append(balanced_accuracy_score(target[held], model.predict(frame[held])))
    return float(np.mean(scores))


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
        means = [accuracy(folder, seed) for seed in range(5)]
        print("\nThe mean with seeds 0 to 4:", ", ".join(f"{mean:.4f}" for mean in means))
    else:
        print("\nThe public tables are left out: give their folder with --tables.")
    print_table(("work", "seconds", "peak MB"), scale(folder))
