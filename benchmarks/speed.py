"""The learner beside the release, and how its time and memory grow with a log's size."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from measure import RELEASE, ROOT, in_new_process, print_table, released, side_by_side

# A log of `rows` steps and `width` columns of numbers, whose target follows two of them.
LOG = """
import numpy as np
rng = np.random.default_rng(0)
log = {{f"x{{at}}": rng.normal(size={rows}).round(2) for at in range({width})}}
rule = (np.roll(log["x1"], 7) > 0.5) & (np.roll(log["x2"], 4) <= 0)
log["y"] = rule ^ (rng.random({rows}) < 0.03)
identify = fgagents.identify
"""
FIT = """
import pandas
table = pandas.read_csv({path!r})
target = table.pop(table.columns[-1])
target = target == target.value_counts().idxmin()
classifier = fgagents.FiringGraphClassifier(class_weight="balanced", random_state=0)
if hasattr(classifier, "form"):
    classifier.form = "auto"
"""


def whole_process(adult: Path) -> Iterator[tuple[str, ...]]:
    def identify(source: Path, *flags: str) -> None:
        command = ["-m", "fgagents", "identify", str(adult), "--target", "income", *flags]
        with tempfile.TemporaryDirectory() as away:  # so that only PYTHONPATH says which fgagents
            environment = os.environ | {"PYTHONPATH": str(source)}
            subprocess.run(
                [sys.executable, *command],
                cwd=away,
                env=environment,
                check=True,
                capture_output=True,
            )

    with released() as old:
        runs = (
            partial(identify, old),
            partial(identify, ROOT),
            partial(identify, ROOT, "--workers=1"),
        )
        then, *now = side_by_side(*runs, turns=3)
    for name, seconds in zip(("every core", "one core"), now, strict=True):
        yield name, f"{then / seconds:.2f} times ({seconds:.2f} s, {then:.2f} s)"


def auto_beside_rules(folder: Path) -> tuple[str, str]:
    """The time of a fit with "auto" over that of the release's only form, on every table."""
    ratios, totals = {}, [0.0, 0.0]
    with released() as old:
        for path in sorted(folder.rglob("*.csv")):
            set_up, work = FIT.format(path=str(path)), "classifier.fit(table, target)"
            now, then = (in_new_process(set_up, work, at)[0] for at in (ROOT, old))
            ratios[path.stem], totals = now / then, [totals[0] + now, totals[1] + then]
    worst = max(ratios, key=ratios.__getitem__)
    return f"{totals[0] / totals[1]:.2f}", f"{ratios[worst]:.2f} ({worst})"


def growth() -> Iterator[tuple[str, ...]]:
    def cost(rows: int = 10_000, width: int = 4, lags: int = 10) -> tuple[float, float]:
        work = f"identify(log, 'y', lags=(1, {lags}), workers=1)"
        return min(in_new_process(LOG.format(rows=rows, width=width), work) for _ in range(2))

    base = cost()
    for name, larger in (
        ("rows", cost(rows=100_000)),
        ("columns", cost(width=40)),
        ("lags", cost(lags=100)),
    ):
        yield name, *(f"{more / less:.1f}" for more, less in zip(larger, base, strict=True))


def main(folder: Path | None) -> None:
    if folder:
        header = "`identify` on adult, as a whole process", f"speed beside {RELEASE}"
        print_table(header, whole_process(folder / "adult.csv"))
        header = 'time of "auto" over the release\'s, all tables together', "the slowest table"
        print_table(header, [auto_beside_rules(folder)])
    print_table(("a log with ten times the", "time", "peak memory"), growth())
