"""Weights over time in a joint graph with linked bits pre-selected (the paper's section 4)."""

from typing import Any

import common

from fgagents import FgagentsError, sample_and_drain, theory


def main(options: Any) -> None:
    grid, count = common.noise_grid(options, options.p_noise), options.n_preselected
    if not 1 <= count < len(grid.linked):
        raise FgagentsError(f"--n-preselected must be from 1 to {len(grid.linked) - 1}")
    kept = grid.linked[:count]
    purity, _ = theory.noise_threshold(grid.p_noise, count)
    chosen = theory.noise_parameters(
        grid.p_noise, options.max_feedbacks, p_factor=grid.p_factor, n_preselected=count
    )
    result = sample_and_drain(
        grid, chosen, preselected=kept, history=True, **common.pick(options, "p_sample", "engine")
    )
    title = (
        f"Signal plus noise: a joint graph, {count} bits pre-selected, T = {chosen.max_feedbacks}"
    )
    figure, (axes,) = common.panels(1, title)
    outcome = common.draw_noise_run(axes, grid, result, chosen, kept)
    axes.set_title(
        f"$p_N$ = {grid.p_noise}, {common.settings_text(chosen)}\n{outcome}", fontsize=10
    )
    print(f"omega = {purity:.3f}, {common.settings_text(chosen)}: {outcome}")
    common.save(figure, options, "joint_graph")


if __name__ == "__main__":
    common.run(
        main,
        p_noise=0.6,
        n_preselected=5,
        n_bits=1000,
        n_linked=50,
        p_factor=0.3,
        p_sample=1.0,
        max_feedbacks=500,
    )
