"""fgagents beside five other learners, on 18 public tables: balanced accuracy, AUC and size."""

import json
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from learners import LEARNERS, Learner, scores
from measure import print_table
from public import ALL, HARDER, TEN, held_out, load, path_of

VERSION = 1  # of the cache's files
FIGURES = {"balanced accuracy": ".3f", "AUC": ".3f", "size": ".1f"}
GROUPS = {"the ten": tuple(TEN), "the eight": HARDER, "all 18": ALL}


def measure(learner: Learner, frame: Any, target: Any) -> list[list[float]]:
    """The figures of each fold."""
    rows, folds = learner.encode(frame), []
    for held in held_out(len(frame)):
        model, size = learner.fit(rows[~held], target[~held])
        folds.append([*scores(model, rows[held], target[held]), size])
    return folds


def remember(path: Path, folds: list[list[float]]) -> None:
    # Renamed into place, so that a run that is stopped leaves no half of a file.
    path.parent.mkdir(parents=True, exist_ok=True)
    (draft := path.with_suffix(".part")).write_text(
        json.dumps({"version": VERSION, "folds": folds})
    )
    draft.replace(path)


def recall(path: Path) -> Any:
    """The means over the folds, or NaNs where the cache has none."""
    kept = json.loads(path.read_text()) if path.exists() else {}
    if kept.get("version") != VERSION:
        return np.full(len(FIGURES), np.nan)
    return np.mean(kept["folds"], axis=0)


def lines(cache: Path, figure: str) -> Iterator[list[str]]:
    """One figure of every learner: a row for each table, and then the means."""
    at = list(FIGURES).index(figure)
    rows = {name: [recall(cache / who / f"{name}.json")[at] for who in LEARNERS] for name in ALL}
    for group, names in GROUPS.items():
        rows[f"**{group}**"] = np.mean([rows[name] for name in names], axis=0).tolist()
    for name, row in rows.items():
        yield [name, *("-" if np.isnan(cell) else format(cell, FIGURES[figure]) for cell in row)]


def compare(folder: Path, cache: Path, chosen: Sequence[str] | None) -> None:
    """Run the chosen learners afresh, or else whatever the cache lacks, and print all of it."""
    for who in chosen or LEARNERS:
        for name in ALL:
            path = cache / who / f"{name}.json"
            if chosen or np.isnan(recall(path)).any():
                print(f"{who} on {name}", file=sys.stderr)
                remember(path, measure(LEARNERS[who], *load(folder, name)))
    for figure in FIGURES:
        print_table((figure, *(one.title for one in LEARNERS.values())), lines(cache, figure))


def main(folder: Path | None, cache: Path | None, chosen: Sequence[str] | None) -> None:
    if not folder:
        print("\nThe peers are left out: give the public tables' folder with --tables.")
        return
    if absent := [name for name in ALL if not path_of(folder, name).exists()]:
        sys.exit(f"{path_of(folder, absent[0])} is missing, and the peers need all 18 tables")
    if unknown := [who for who in chosen or () if who not in LEARNERS]:
        sys.exit(f"--learners has {unknown[0]!r}, which is none of {', '.join(LEARNERS)}")
    with tempfile.TemporaryDirectory() as scratch:
        compare(folder, cache or Path(scratch), chosen)
