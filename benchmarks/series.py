"""Rules across time: planted lags, and the public series beside "no change"."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from measure import print_table

import fgagents

FORMS = ("rules", "auto")
SEEDS, DRAWS = 3, 20
PUBLIC: dict[str, tuple[str, dict[str, Any]]] = {
    "electricity.csv": ("price", {"positive": "up", "time": "half_hour", "lags": "0:12"}),
    "beijing.csv": ("pm2.5 > 150", {"time": "time", "lags": "6:12"}),
    "occupancy.txt": ("Occupancy", {"time": "date", "lags": "5min:15min"}),
}


def is_found(seed: int, form: str) -> bool:
    """Whether a planted pair of lags comes out exactly, from three damaged and shuffled series."""
    rng = np.random.default_rng(seed)
    planted = list(zip(rng.choice(12, 2, replace=False), rng.integers(1, 16, 2), strict=True))
    on = rng.random((3, 1500, 12)) < rng.uniform(0.2, 0.5)
    alarm = np.all([np.roll(on[:, :, column], lag, axis=1) for column, lag in planted], axis=0)
    table = {f"s{at}": np.where(on[:, :, at].ravel(), "on", "off") for at in range(12)}
    table |= {"at": np.tile(np.arange(1500), 3), "by": np.arange(3).repeat(1500)}
    table["y"] = alarm.ravel() ^ (rng.random(4500) < 0.03)
    kept = rng.permutation(4500)[:4320]
    log = {name: column[kept] for name, column in table.items()}
    model = fgagents.identify(log, "y", time="at", by="by", lags="1:15", form=form).model
    found = [(c.column, c.lag) for rule in model.rules for c in rule.conditions]
    return sorted(found) == sorted((f"s{column}", lag) for column, lag in planted)


def public(folder: Path) -> Iterator[tuple[str, ...]]:
    for name, (target, options) in PUBLIC.items():
        for form in FORMS:
            start = time.process_time()
            runs = [
                fgagents.identify(folder / name, target, form=form, seed=seed, **options)
                for seed in range(SEEDS)
            ]
            seconds = (time.process_time() - start) / SEEDS
            scores = ", ".join(f"{run.held_out.balanced_accuracy:.3f}" for run in runs)
            sizes = ", ".join(str(sum(len(r.conditions) for r in run.model.rules)) for run in runs)
            same = f"{runs[0].held_out.no_change:.3f}"
            yield name, options["lags"], form, same, scores, sizes, f"{seconds:.1f}"


def main(folder: Path | None) -> None:
    counts = ((form, sum(is_found(seed, form) for seed in range(DRAWS))) for form in FORMS)
    print_table(("form", f"planted lags found exactly, of {DRAWS}"), counts)
    if folder:
        header = ("series", "lags", "form", "no change", "held out", "conditions", "CPU seconds")
        print_table(header, public(folder))
