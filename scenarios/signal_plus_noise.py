"""Weights over time in a single graph, at several levels of noise (the paper's section 4).

The expected share of survivors is one edge's chance. Whenever the factor is on, all signal edges
get the same hit, so a stretch in which it is rare drains them together. With seed 0 and p_N = 0.7
it is on in 26.6% of the first 500 rows, against p_f = 0.3, and 15 signal edges are removed between
ticks 497 and 547.

To see the spread over seeds 0 to 1,999, drain `single_graph(range(50), 159)` on
`SignalPlusNoise(n_bits=50, p_noise=0.7, seed=seed)`, with p = 3, q = 5 and T = 500. That leaves out
the noise bits, which do not affect a signal edge.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import common
import numpy as np
from matplotlib.axes import Axes

import fgagents
from fgagents import grids, theory, view


@dataclass
class Settings(common.NoiseSettings):
    """The defaults are those of Figure 6."""

    p_noise: Sequence[common.PNoise] = (0.3, 0.5, 0.7, 0.9)
    p_sample: common.PSample = 1.0
    max_feedbacks: common.MaxFeedbacks = 500


def main(settings: Settings) -> None:
    title = f"Signal plus noise: a single graph, T = {settings.max_feedbacks}"
    figure, panels = common.panels(len(settings.p_noise), title)
    for axes, noise in zip(panels, settings.p_noise, strict=True):
        # Run, with the threshold halfway between the purities of a signal bit and a noise bit.
        grid = settings.grid(noise)
        parameters = theory.noise_parameters(
            noise, settings.max_feedbacks, p_factor=settings.p_factor
        )
        result = fgagents.sample_and_drain(
            grid, parameters, p_sample=settings.p_sample, engine=settings.engine, history=True
        )

        # Result
        run = NoiseRun(grid, parameters, result)
        kept = run.what_survived()
        print(f"p_N = {noise}, {common.describe(parameters)}: {kept}")

        # Plot
        run.draw_weights(axes)
        axes.set_title(f"$p_N$ = {noise}, {common.describe(parameters)}\n{kept}", fontsize=10)
    common.save(figure, settings.out, "signal_plus_noise")


@dataclass
class NoiseRun:
    """A finished run on the signal-plus-noise grid, beside what the theory expects of it."""

    grid: grids.Grid
    parameters: theory.Parameters
    result: fgagents.Result
    preselected: Sequence[int] = ()

    def signal_and_noise(self) -> tuple[list[int], list[int]]:
        """The sampled bits that are linked to the factor, and those that are not."""
        inputs, linked = self.result.graph.inputs, self.grid.linked
        signal = [bit for bit in linked if bit in inputs and bit not in self.preselected]
        return signal, [bit for bit in inputs.values() if bit not in linked]

    def precision(self, bits: list[int]) -> float:
        """That of an edge of one kind. Its bits are all alike, so the first stands for them."""
        return self.grid.metrics([*self.preselected, bits[0]]).precision

    def what_survived(self) -> str:
        """How many bits of each kind were kept, beside the share that the theory expects."""
        alive, parts = set(self.result.survivors), []
        for kind, bits in zip(("signal", "noise"), self.signal_and_noise(), strict=True):
            if bits:
                expected = theory.survival(self.precision(bits), self.parameters)
                kept = len(alive & set(bits))
                parts.append(f"{kept} of {len(bits)} {kind} ({expected:.0%} expected)")
        return f"kept {', '.join(parts)}"

    def draw_weights(self, axes: Axes) -> None:
        """Signal and noise apart, under the theory's mean and band for a signal bit."""
        signal, noise = self.signal_and_noise()
        groups = {"signal bits": signal, "noise bits": noise}
        view.plot_weights(self.result, groups=groups, by="feedback", axes=axes)
        if signal:
            precision = self.precision(signal)
            # The theory gives the weight after T feedbacks, so a smaller T is a point on the way.
            counts = np.linspace(0, self.parameters.max_feedbacks, 60).astype(int)
            steps = [self.parameters._replace(max_feedbacks=count) for count in counts]
            mean = np.array([theory.score_mean(precision, step) for step in steps])
            band = 2 * np.sqrt([theory.score_variance(precision, step) for step in steps])
            axes.plot(counts, mean, color="black", label="signal's mean, in theory")
            axes.plot(counts, mean + band, "k--", linewidth=0.9, label="± 2 standard deviations")
            axes.plot(counts, mean - band, "k--", linewidth=0.9)
        # The band can dip far below zero, but a removed edge ends above -p.
        axes.set_ylim(bottom=-self.parameters.p - 0.03 * axes.get_ylim()[1])


if __name__ == "__main__":
    common.run(main, Settings)
