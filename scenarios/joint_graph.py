"""Weights over time in a joint graph with linked bits pre-selected (the paper's section 4)."""

from dataclasses import dataclass

import common
from signal_plus_noise import NoiseRun

import fgagents
from fgagents import theory


@dataclass
class Settings(common.NoiseSettings):
    """The defaults are those of Figure 7, where omega = 0.062, (p, q) = (7, 1) and N = 7."""

    p_noise: common.PNoise = 0.6
    n_preselected: common.NPreselected = 5
    p_sample: common.PSample = 1.0
    max_feedbacks: common.MaxFeedbacks = 500


def main(settings: Settings) -> None:
    # Run
    grid = settings.grid(settings.p_noise)
    if not 1 <= settings.n_preselected < settings.n_linked:
        raise fgagents.FgagentsError(f"--n-preselected must be from 1 to {settings.n_linked - 1}")
    # The paper picks them at random. Linked bits are all alike, so the first ones will do.
    preselected = grid.linked[: settings.n_preselected]
    parameters = theory.noise_parameters(
        settings.p_noise,
        settings.max_feedbacks,
        p_factor=settings.p_factor,
        n_preselected=settings.n_preselected,
    )
    result = fgagents.sample_and_drain(
        grid,
        parameters,
        p_sample=settings.p_sample,
        preselected=preselected,
        engine=settings.engine,
        history=True,
    )

    # Result
    purity, _ = theory.noise_threshold(settings.p_noise, settings.n_preselected)
    run = NoiseRun(grid, parameters, result, preselected)
    kept = run.what_survived()
    print(f"omega = {purity:.3f}, {common.describe(parameters)}: {kept}")

    # Plot
    graph = f"a joint graph, {settings.n_preselected} bits pre-selected"
    figure, (axes,) = common.panels(1, f"Signal plus noise: {graph}, T = {settings.max_feedbacks}")
    run.draw_weights(axes)
    axes.set_title(
        f"$p_N$ = {settings.p_noise}, {common.describe(parameters)}\n{kept}", fontsize=10
    )
    common.save(figure, settings.out, "joint_graph")


if __name__ == "__main__":
    common.run(main, Settings)
