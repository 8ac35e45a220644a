"""Weights over time in a single graph, at several levels of noise (the paper's section 4)."""

from typing import Any

import common

from fgagents import sample_and_drain, theory


def main(options: Any) -> None:
    title = f"Signal plus noise: a single graph, T = {options.max_feedbacks}"
    figure, panels = common.panels(len(options.p_noise), title)
    for axes, p_noise in zip(panels, options.p_noise, strict=True):
        grid = common.noise_grid(options, p_noise)
        chosen = theory.noise_parameters(p_noise, options.max_feedbacks, p_factor=grid.p_factor)
        result = sample_and_drain(
            grid, chosen, history=True, **common.pick(options, "p_sample", "engine")
        )
        kept = common.draw_noise_run(axes, grid, result, chosen, [])
        axes.set_title(f"$p_N$ = {p_noise}, {common.settings_text(chosen)}\n{kept}", fontsize=10)
        print(f"p_N = {p_noise}, {common.settings_text(chosen)}: {kept}")
    common.save(figure, options, "signal_plus_noise")


if __name__ == "__main__":
    common.run(
        main,
        p_noise=[0.3, 0.5, 0.7, 0.9],
        n_bits=1000,
        n_linked=50,
        p_factor=0.3,
        p_sample=1.0,
        max_feedbacks=500,
    )
