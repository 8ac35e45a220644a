"""Where draining tells signal from noise: a sweep over noise and T, beside the exact theory.

Recovery is the share of signal edges that survive, less the share of noise edges that do.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import common
import numpy as np

import fgagents
from fgagents import theory, view


@dataclass
class Settings(common.NoiseSettings):
    """The paper has no such figure. The grid is a fifth as wide as its own, to save time."""

    p_noise: Sequence[common.PNoise] = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
    max_feedbacks: Sequence[common.MaxFeedbacks] = (25, 50, 100, 200, 400, 800)
    repetitions: common.Repetitions = 100
    n_bits: common.NBits = 200
    n_linked: common.NLinked = 20
    p_sample: common.PSample = 1.0
    engine: common.Engine = "auto"


def main(settings: Settings) -> None:
    # Run the built-in experiment, which chooses p, q and N as the paper does.
    values = {
        "p_noise": settings.p_noise,
        "max_feedbacks": settings.max_feedbacks,
        "n_bits": settings.n_bits,
        "n_linked": settings.n_linked,
        "p_factor": settings.p_factor,
        "p_sample": settings.p_sample,
    }
    runs = fgagents.sweep(
        "signal_plus_noise",
        values,
        repetitions=settings.repetitions,
        seed=settings.seed,
        engine=settings.engine,
    )
    common.require_all(runs)

    # Result
    rows = []
    for count, noise in product(settings.max_feedbacks, settings.p_noise):
        cell = {"p_noise": noise, "max_feedbacks": count}
        here = [run for run in runs if (run["p_noise"], run["max_feedbacks"]) == (noise, count)]
        # A run that sampled no bit of a kind has None for it, which becomes NaN and is left out.
        kept = np.array([[run["linked_kept"], run["others_kept"]] for run in here], float)
        signal_kept, noise_kept = np.nanmean(kept, axis=0).tolist()
        simulated, exact = signal_kept - noise_kept, exact_recovery(noise, count, settings.p_factor)
        rows.append(cell | {"simulated": round(simulated, 4), "exact": round(exact, 4)})
    gap = np.mean([abs(row["simulated"] - row["exact"]) for row in rows])
    print(f"Simulation and theory differ by {gap:.3f} on average, over {len(rows)} cells.")
    view.save_table(rows, settings.out / "recovery_map.csv")

    # Plot
    figure, panels = common.panels(2, "Recovery with the paper's p, q and N")
    titles = {
        "simulated": f"simulated, {settings.repetitions} runs a cell",
        "exact": "exact theory",
    }
    for axes, (name, title) in zip(panels, titles.items(), strict=True):
        cells = np.reshape(
            [row[name] for row in rows], (len(settings.max_feedbacks), len(settings.p_noise))
        )
        image = axes.imshow(cells, "cividis", vmin=0, vmax=1, origin="lower", aspect="auto")
        for (y, x), share in np.ndenumerate(cells):
            ink = "black" if share > 0.6 else "white"  # cividis runs from dark to light
            axes.text(x, y, f"{share:.2f}", ha="center", va="center", size=9, color=ink)
        axes.set_xticks(range(len(settings.p_noise)), map(str, settings.p_noise))
        axes.set_yticks(range(len(settings.max_feedbacks)), map(str, settings.max_feedbacks))
        axes.set(xlabel="noise $p_N$", ylabel="feedbacks T", title=title)
    figure.colorbar(image, ax=panels, label="signal kept less noise kept")
    common.save(figure, settings.out, "recovery_map")


def exact_recovery(p_noise: float, max_feedbacks: int, p_factor: float) -> float:
    """In theory. A signal bit's purity is p_N, and a noise bit's is 1 (the paper's section 4)."""
    parameters = theory.noise_parameters(p_noise, max_feedbacks, p_factor=p_factor)
    signal = theory.survival(theory.precision_from_purity(p_noise, p_factor), parameters)
    noise = theory.survival(theory.precision_from_purity(1, p_factor), parameters)
    return signal - noise


if __name__ == "__main__":
    common.run(main, Settings)
