"""Where draining tells signal from noise: a sweep over noise and T, beside the exact theory.

Recovery is the share of signal edges that survive, less the share of noise edges that do.
"""

from typing import Any

import common
import numpy as np

from fgagents import sweep, theory, view


def main(options: Any) -> None:
    values = common.pick(
        options, "p_noise", "max_feedbacks", "n_bits", "n_linked", "p_factor", "p_sample"
    )
    runs = common.checked(
        sweep("signal_plus_noise", values, **common.pick(options, "repetitions", "seed", "engine"))
    )
    rows = []
    for count in options.max_feedbacks:
        for p_noise in options.p_noise:
            here = [
                run for run in runs if (run["max_feedbacks"], run["p_noise"]) == (count, p_noise)
            ]
            kept = np.array([[run["linked_kept"], run["others_kept"]] for run in here], float)
            chosen = theory.noise_parameters(p_noise, count, p_factor=options.p_factor)
            signal, noise = (
                theory.survival(theory.precision_from_purity(purity, options.p_factor), chosen)
                for purity in (p_noise, 1)
            )
            simulated = round(float(np.nanmean(kept, axis=0) @ [1, -1]), 4)
            rows.append(
                {
                    "p_noise": p_noise,
                    "max_feedbacks": count,
                    "simulated": simulated,
                    "exact": round(signal - noise, 4),
                }
            )
    figure, panels = common.panels(2, "Recovery with the paper's p, q and N")
    titles = {"simulated": f"simulated, {options.repetitions} runs a cell", "exact": "exact theory"}
    for axes, (name, title) in zip(panels, titles.items(), strict=True):
        cells = np.reshape([row[name] for row in rows], (-1, len(options.p_noise)))
        image = axes.imshow(cells, "cividis", vmin=0, vmax=1, origin="lower", aspect="auto")
        for (y, x), cell in np.ndenumerate(cells):
            axes.text(
                x,
                y,
                f"{cell:.2f}",
                ha="center",
                va="center",
                size=9,
                color="black" if cell > 0.6 else "white",
            )
        axes.set_xticks(range(cells.shape[1]), options.p_noise)
        axes.set_yticks(range(cells.shape[0]), options.max_feedbacks)
        axes.set(xlabel="noise $p_N$", ylabel="feedbacks T", title=title)
    figure.colorbar(image, ax=panels, label="signal kept less noise kept")
    gap = np.mean([abs(row["simulated"] - row["exact"]) for row in rows])
    print(f"Simulation and theory differ by {gap:.3f} on average, over {len(rows)} cells.")
    view.save_table(rows, options.out / "recovery_map.csv")
    common.save(figure, options, "recovery_map")


if __name__ == "__main__":
    common.run(
        main,
        engine="auto",
        p_noise=[0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9],
        max_feedbacks=[25, 50, 100, 200, 400, 800],
        repetitions=100,
        n_bits=200,
        n_linked=20,
        p_factor=0.3,
        p_sample=1.0,
    )
