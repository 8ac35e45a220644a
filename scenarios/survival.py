"""An edge's exact survival, against simulation and the bounds of Theorems 3.1 and 3.2."""

from collections.abc import Sequence
from dataclasses import dataclass

import common
import numpy as np

import fgagents
from fgagents import grids, theory, view

ERRORS = {"signal": "is removed", "noise": "survives"}  # how each kind of edge can end wrongly


def errors(
    seed: int, p_noise: float, p_factor: float, max_feedbacks: int, engine: str
) -> dict[str, bool]:
    """One run, and whether each edge ended wrongly.

    Edges of one graph share their rows. With one of each kind, the runs are independent trials.
    """
    grid = grids.SignalPlusNoise(
        n_bits=2, n_linked=1, p_factor=p_factor, p_noise=p_noise, seed=seed
    )
    p, q, weight, _ = theory.noise_parameters(p_noise, max_feedbacks, p_factor=p_factor)
    graph = fgagents.single_graph([0, 1], weight)
    limit = 1000 * max_feedbacks  # with no noise, the noise bit's edge would never end
    result = fgagents.drain(
        graph, grid, p=p, q=q, max_feedbacks=max_feedbacks, max_ticks=limit, engine=engine
    )
    signal, noise = grid.linked[0], 1 - grid.linked[0]
    return {"signal": signal not in result.survivors, "noise": noise in result.survivors}


@dataclass
class Settings(common.Settings):
    """The paper has no such figure. Each T gets the p, q and N of its section 4."""

    max_feedbacks: Sequence[common.MaxFeedbacks] = (25, 50, 100, 150, 200, 300)
    p_noise: common.PNoise = 0.5
    repetitions: common.Repetitions = 500


def main(settings: Settings) -> None:
    # Run
    choices = [
        theory.noise_parameters(settings.p_noise, count, p_factor=settings.p_factor)
        for count in settings.max_feedbacks
    ]
    values = {
        "p_noise": settings.p_noise,
        "p_factor": settings.p_factor,
        "max_feedbacks": settings.max_feedbacks,
    }
    runs = fgagents.sweep(
        errors, values, repetitions=settings.repetitions, seed=settings.seed, engine=settings.engine
    )
    common.require_all(runs)

    # Result. A signal bit's purity is p_N, and a noise bit's precision is p_f.
    keep, drop = (
        theory.precision_from_purity(settings.p_noise, settings.p_factor),
        settings.p_factor,
    )
    exact = {
        "signal": [1 - theory.survival(keep, parameters) for parameters in choices],
        "noise": [theory.survival(drop, parameters) for parameters in choices],
    }
    bound = {
        "signal": [theory.removal_bound(keep, parameters) for parameters in choices],
        "noise": [theory.survival_bound(drop, parameters) for parameters in choices],
    }
    simulated: dict[str, list[float]] = {"signal": [], "noise": []}
    rows = []
    for edge, error in ERRORS.items():
        for at, count in enumerate(settings.max_feedbacks):
            wrong = [bool(run[edge]) for run in runs if run["max_feedbacks"] == count]
            simulated[edge].append(share := sum(wrong) / settings.repetitions)
            chances = {"exact": exact[edge][at], "simulated": share, "bound": bound[edge][at]}
            rows.append({"edge": edge, "max_feedbacks": count, **chances})
            listed = ", ".join(f"{name} {chance:.4f}" for name, chance in chances.items())
            print(f"A {edge} edge {error} at T = {count}: {listed}")
    view.save_table(rows, settings.out / "survival.csv")

    # Plot
    title = f"The two errors of draining as T grows, at $p_N$ = {settings.p_noise}"
    figure, panels = common.panels(2, title)
    for axes, (edge, error) in zip(panels, ERRORS.items(), strict=True):
        seen = np.array(simulated[edge])
        axes.plot(
            settings.max_feedbacks,
            bound[edge],
            ".--",
            color=common.VERMILION,
            label="the theorem's bound",
        )
        axes.plot(settings.max_feedbacks, exact[edge], ".-", color="black", label="exact")
        axes.errorbar(
            settings.max_feedbacks,
            np.where(seen > 0, seen, np.nan),  # a log scale has no place for zero
            2 * np.sqrt(seen * (1 - seen) / settings.repetitions),
            fmt="o",
            color=common.BLUE,
            capsize=3,
            label="simulated, ± 2 standard errors",
        )
        axes.set(
            xlabel="feedbacks T", ylabel=f"probability that a {edge} edge {error}", yscale="log"
        )
        axes.set_ylim(max(min(exact[edge]) / 3, 1e-12), 1.2)
    common.save(figure, settings.out, "survival")


if __name__ == "__main__":
    common.run(main, Settings)
