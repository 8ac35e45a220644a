"""The 18 public tables, and the five folds that every learner meets."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

# For each file, the target's column and the value that counts as positive.
TEN = {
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
# These are in harder/, and each has the column `rare`, which is `yes` for its rarer class.
HARDER = (
    "german-credit",
    "pima",
    "sonar",
    "magic",
    "yeast",
    "abalone",
    "wine-quality",
    "king-rook",
)
ALL = (*TEN, *HARDER)


def path_of(folder: Path, name: str) -> Path:
    return (folder if name in TEN else folder / "harder") / f"{name}.csv"


def load(folder: Path, name: str) -> tuple[Any, Any]:
    """A table's features, as numbers and plain text, and its 0/1 target."""
    column, positive = TEN.get(name, ("rare", "yes"))
    # Text such as "None" or "NA" stays a category, and does not become a missing value.
    frame = pd.read_csv(path_of(folder, name), keep_default_na=False)
    target = (frame.pop(column) == positive).to_numpy(int)
    return frame.astype({c: object for c in frame if frame[c].dtype.kind not in "if"}), target


def held_out(rows: int) -> list[Any]:
    """A mask of each fold's rows. No learner's seed moves them."""
    fold = np.random.default_rng(0).permutation(rows) % 5
    return [fold == number for number in range(5)]
