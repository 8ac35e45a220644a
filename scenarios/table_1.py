"""The paper's Table 1: the AND of the surviving bits, as an estimator of the factor.

The noisiest row is then run again with the planner's parameters, always on the fast engine.
"""

import math
import statistics
from typing import Any

import common

from fgagents import sweep, theory, view

# Mean and standard deviation of the precision, the same of the recall, and fails in 100.
PAPER = {
    0.3: (1.0, 0.00, 0.87, 0.30, 0),
    0.5: (1.0, 0.03, 0.66, 0.42, 0),
    0.7: (0.97, 0.13, 0.43, 0.46, 4),
    0.9: (0.75, 0.14, 0.13, 0.25, 19),
}
FIGURES = "{:.2f} +- {:.2f}   {:.2f} +- {:.2f}   {:>5}"


def measure(options: Any, p_noise: float, chosen: theory.Parameters, engine: str) -> dict[str, Any]:
    """One row of the table. Means are over the runs that have a survivor."""
    values = common.pick(options, "n_bits", "n_linked", "p_factor", "p_sample") | chosen._asdict()
    runs = common.checked(
        sweep(
            "signal_plus_noise",
            values | {"p_noise": p_noise},
            engine=engine,
            workers=1,
            **common.pick(options, "repetitions", "seed"),
        )
    )
    row: dict[str, Any] = {"p_noise": p_noise}
    for name in ("precision", "recall"):
        found = [run[name] for run in runs if run["found"]]
        row[f"{name}_mean"] = round(statistics.fmean(found), 4) if found else math.nan
        row[f"{name}_std"] = round(statistics.pstdev(found), 4) if found else math.nan
    return row | {"fails": sum(not run["found"] for run in runs)}


def main(options: Any) -> None:
    head, rows = "precision      recall         fails", []
    print(f"       {f'here, of {options.repetitions} runs':<41}the paper, at its own settings")
    print(f"p_N    {head}      {head}")
    choices = {
        p_noise: theory.noise_parameters(p_noise, options.max_feedbacks, p_factor=options.p_factor)
        for p_noise in options.p_noise
    }
    for p_noise, chosen in choices.items():
        rows.append(row := measure(options, p_noise, chosen, options.engine))
        printed = FIGURES.format(*PAPER[p_noise]) if p_noise in PAPER else ""
        print(f"{p_noise:<7}{FIGURES.format(*list(row.values())[1:])}      {printed}")
    view.save_table(rows, options.out / "table_1.csv")
    draw(options, rows)

    worst = max(choices)
    keep, drop = theory.precision_from_purity(worst, options.p_factor), options.p_factor
    signal, noise = (theory.survival(precision, choices[worst]) for precision in (keep, drop))
    print(
        f"\nAt p_N = {worst}, {common.settings_text(choices[worst])}: a signal edge survives with "
        f"probability {signal:.3f}, and a noise edge with {noise:.3f}.\n"
        "Edges share their rows, so an early run of false alarms removes them all together."
    )
    planned = theory.plan(keep, drop, miss_rate=0.02, false_rate=1e-4).parameters
    row = measure(options, worst, planned, "fast")
    settings = f"T = {planned.max_feedbacks}, {common.settings_text(planned)}"
    print(f"For survivals of 0.98 and 0.0001, the planner gives {settings}:")
    print(f"{worst:<7}{FIGURES.format(*list(row.values())[1:])}")
    view.save_table([row | planned._asdict()], options.out / "table_1_planned.csv")


def draw(options: Any, rows: list[dict[str, Any]]) -> None:
    figure, panels = common.panels(2, "Table 1: the mean, with one standard deviation")
    for at, (axes, name) in enumerate(zip(panels, ("precision", "recall"), strict=True)):
        x, y, error = (
            [row[key] for row in rows] for key in ("p_noise", f"{name}_mean", f"{name}_std")
        )
        axes.errorbar(x, y, error, fmt="o-", color=common.BLUE, capsize=3, label="here")
        mean, spread = ([row[2 * at + column] for row in PAPER.values()] for column in (0, 1))
        beside = [p_noise + 0.008 for p_noise in PAPER]
        axes.errorbar(
            beside, mean, spread, fmt="s--", color=common.VERMILION, capsize=3, label="the paper"
        )
        axes.set(
            xlabel="noise $p_N$",
            ylabel=name,
            ylim=(0, 1.1),
            xticks=sorted({*options.p_noise, *PAPER}),
        )
    common.save(figure, options, "table_1")


if __name__ == "__main__":
    common.run(
        main,
        p_noise=list(PAPER),
        repetitions=100,
        n_bits=1000,
        n_linked=50,
        p_factor=0.3,
        p_sample=0.5,
        max_feedbacks=200,
    )
