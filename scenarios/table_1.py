"""The paper's Table 1: the AND of the surviving bits, as an estimator of the factor.

The noisiest row is then run again with the planner's parameters, always on the fast engine.
"""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import common
import numpy as np

import fgagents
from fgagents import theory, view


class Row(NamedTuple):
    """A row of the table. Means are over the runs that have a survivor, and the others fail."""

    p_noise: float
    precision_mean: float
    precision_std: float
    recall_mean: float
    recall_std: float
    fails: int

    def __str__(self) -> str:
        precision = f"{self.precision_mean:.2f} +- {self.precision_std:.2f}"
        return f"{precision}   {self.recall_mean:.2f} +- {self.recall_std:.2f}   {self.fails:>5}"


PAPER = {  # as printed, from 100 runs a row
    0.3: Row(0.3, 1.0, 0.00, 0.87, 0.30, 0),
    0.5: Row(0.5, 1.0, 0.03, 0.66, 0.42, 0),
    0.7: Row(0.7, 0.97, 0.13, 0.43, 0.46, 4),
    0.9: Row(0.9, 0.75, 0.14, 0.13, 0.25, 19),
}


@dataclass
class Settings(common.NoiseSettings):
    """The defaults are those of Table 1."""

    p_noise: Sequence[common.PNoise] = tuple(PAPER)
    repetitions: common.Repetitions = 100
    p_sample: common.PSample = 0.5
    max_feedbacks: common.MaxFeedbacks = 200


def main(settings: Settings) -> None:
    def measure(noise: float, parameters: theory.Parameters, engine: str) -> Row:
        """Repeat the built-in experiment, which samples, drains and scores the survivors' AND."""
        values = {
            "n_bits": settings.n_bits,
            "n_linked": settings.n_linked,
            "p_factor": settings.p_factor,
            "p_noise": noise,
            "p_sample": settings.p_sample,
        }
        runs = fgagents.sweep(
            "signal_plus_noise",
            values | parameters._asdict(),
            repetitions=settings.repetitions,
            seed=settings.seed,
            engine=engine,
            workers=1,
        )
        common.require_all(runs)
        return summarise(noise, runs)

    # Run each level of noise with the paper's p, q and N, and print its row as it comes.
    head = "precision      recall         fails"
    print(f"       {f'here, of {settings.repetitions} runs':<41}the paper, at its own settings")
    print(f"p_N    {head}      {head}")
    choices = {
        noise: theory.noise_parameters(noise, settings.max_feedbacks, p_factor=settings.p_factor)
        for noise in settings.p_noise
    }
    rows = []
    for noise, parameters in choices.items():
        rows.append(row := measure(noise, parameters, settings.engine))
        print(f"{noise:<7}{row}      {PAPER.get(noise, '')}")
    view.save_table([row._asdict() for row in rows], settings.out / "table_1.csv")
    draw(rows, settings.out)

    # Why the noisiest row fails. A signal bit's purity is p_N, and a noise bit's precision is p_f.
    worst = max(settings.p_noise)
    keep, drop = theory.precision_from_purity(worst, settings.p_factor), settings.p_factor
    print(
        f"\nAt p_N = {worst}, {common.describe(choices[worst])}: "
        f"a signal edge survives with probability {theory.survival(keep, choices[worst]):.3f}, "
        f"and a noise edge with {theory.survival(drop, choices[worst]):.3f}.\n"
        "Edges share their rows, so an early run of false alarms removes them all together."
    )

    # Run it again as planned. Hundreds of noise bits are sampled, and one that survives spoils
    # the AND's recall, hence the low false rate. T is then in the thousands, hence the engine.
    planned = theory.plan(keep, drop, miss_rate=0.02, false_rate=1e-4).parameters
    row = measure(worst, planned, "fast")
    plan = f"T = {planned.max_feedbacks}, {common.describe(planned)}"
    print(f"For survivals of 0.98 and 0.0001, the planner gives {plan}:")
    print(f"{worst:<7}{row}")
    view.save_table([row._asdict() | planned._asdict()], settings.out / "table_1_planned.csv")


def summarise(p_noise: float, runs: Sequence[Mapping[str, object]]) -> Row:
    """The row for one level of noise, from its runs."""
    found = [run for run in runs if run["found"]]

    def mean_and_std(name: str) -> tuple[float, float]:
        if not found:
            return math.nan, math.nan
        scores = np.array([run[name] for run in found], float).tolist()
        return round(statistics.fmean(scores), 4), round(statistics.pstdev(scores), 4)

    return Row(p_noise, *mean_and_std("precision"), *mean_and_std("recall"), len(runs) - len(found))


def draw(rows: list[Row], out: Path) -> None:
    """Precision and recall against noise, with the paper's a little to the right of ours."""
    figure, panels = common.panels(2, "Table 1: the mean, with one standard deviation")
    ticks = sorted({row.p_noise for row in rows} | set(PAPER))
    for axes, name in zip(panels, ("precision", "recall"), strict=True):
        for label, table, shift, style, colour in (
            ("here", rows, 0, "o-", common.BLUE),
            ("the paper", list(PAPER.values()), 0.008, "s--", common.VERMILION),
        ):
            x = [row.p_noise + shift for row in table]
            mean = [getattr(row, f"{name}_mean") for row in table]
            spread = [getattr(row, f"{name}_std") for row in table]
            axes.errorbar(x, mean, spread, fmt=style, color=colour, capsize=3, label=label)
        axes.set(xlabel="noise $p_N$", ylabel=name, ylim=(0, 1.1), xticks=ticks)
    common.save(figure, out, "table_1")


if __name__ == "__main__":
    common.run(main, Settings)
