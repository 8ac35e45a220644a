"""An edge's exact survival, against simulation and the bounds of Theorems 3.1 and 3.2."""

from typing import Any

import common
import numpy as np

from fgagents import drain, grids, single_graph, sweep, theory, view


def errors(
    seed: int, p_noise: float, p_factor: float, max_feedbacks: int, engine: str
) -> dict[str, int]:
    """One signal edge and one noise edge, so that the runs are independent trials."""
    grid = grids.SignalPlusNoise(
        n_bits=2, n_linked=1, p_factor=p_factor, p_noise=p_noise, seed=seed
    )
    p, q, weight, _ = theory.noise_parameters(p_noise, max_feedbacks, p_factor=p_factor)
    limit = 1000 * max_feedbacks  # with no noise, the noise bit's edge would never end
    result = drain(
        single_graph([0, 1], weight),
        grid,
        p=p,
        q=q,
        max_feedbacks=max_feedbacks,
        max_ticks=limit,
        engine=engine,
    )
    signal = grid.linked[0]
    return {"signal": signal not in result.survivors, "noise": 1 - signal in result.survivors}


def main(options: Any) -> None:
    values = common.pick(options, "p_noise", "p_factor", "max_feedbacks")
    choices = [
        theory.noise_parameters(options.p_noise, count, p_factor=options.p_factor)
        for count in options.max_feedbacks
    ]
    runs = common.checked(
        sweep(errors, values, **common.pick(options, "repetitions", "seed", "engine"))
    )
    keep, drop, rows = (
        theory.precision_from_purity(options.p_noise, options.p_factor),
        options.p_factor,
        [],
    )
    figure, panels = common.panels(
        2, f"The two errors of draining as T grows, at $p_N$ = {options.p_noise}"
    )
    for axes, edge, error in zip(
        panels, ("signal", "noise"), ("is removed", "survives"), strict=True
    ):
        if edge == "signal":
            exact = [1 - theory.survival(keep, chosen) for chosen in choices]
            bound = [theory.removal_bound(keep, chosen) for chosen in choices]
        else:
            exact = [theory.survival(drop, chosen) for chosen in choices]
            bound = [theory.survival_bound(drop, chosen) for chosen in choices]
        counts = options.max_feedbacks
        seen = np.array(
            [
                np.mean([run[edge] for run in runs if run["max_feedbacks"] == count])
                for count in counts
            ]
        )
        spread = 2 * np.sqrt(seen * (1 - seen) / options.repetitions)
        axes.plot(counts, bound, ".--", color=common.VERMILION, label="the theorem's bound")
        axes.plot(counts, exact, ".-", color="black", label="exact")
        axes.errorbar(
            counts,
            np.where(seen > 0, seen, np.nan),
            spread,
            fmt="o",
            color=common.BLUE,
            capsize=3,
            label="simulated, ± 2 standard errors",
        )
        axes.set(
            xlabel="feedbacks T", ylabel=f"probability that a {edge} edge {error}", yscale="log"
        )
        axes.set_ylim(max(min(exact) / 3, 1e-12), 1.2)
        for figures in zip(counts, exact, seen.tolist(), bound, strict=True):
            rows.append(
                {"edge": edge}
                | dict(zip(("max_feedbacks", "exact", "simulated", "bound"), figures, strict=True))
            )
            print(
                "A {} edge {} at T = {}: exact {:.4f}, simulated {:.4f}, bound {:.4f}".format(
                    edge, error, *figures
                )
            )
    view.save_table(rows, options.out / "survival.csv")
    common.save(figure, options, "survival")


if __name__ == "__main__":
    common.run(
        main, max_feedbacks=[25, 50, 100, 150, 200, 300], p_noise=0.5, p_factor=0.3, repetitions=500
    )
