"""The README's picture: a small graph is drained, and only the linked bits' edges are left."""

import tempfile
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import common

import fgagents
from fgagents import theory, view

SPARE_ALARMS = 6  # false alarms in a row that remove a new edge
MAX_FEEDBACKS = 60
MAX_TICKS = 2000  # with little or no noise, a noise bit's edge gets too few feedbacks to end


@dataclass
class Settings(common.NoiseSettings):
    """A grid small enough to draw whole."""

    n_bits: common.NBits = 9
    n_linked: common.NLinked = 3
    p_noise: common.PNoise = 0.15


def main(settings: Settings) -> None:
    """Every bit gets an edge, with no sampling, so that the picture shows the whole grid."""
    grid = settings.grid(settings.p_noise)
    # A signal bit's purity is p_N. A noise bit says nothing of the factor: its precision is p_f.
    keep, drop = (
        theory.precision_from_purity(settings.p_noise, settings.p_factor),
        settings.p_factor,
    )
    # With the bar p/(p+q) midway between the two, signal edges rise as fast as noise edges fall.
    bar = Fraction((keep + drop) / 2).limit_denominator(8)
    p, q = max(1, bar.numerator), max(1, bar.denominator - bar.numerator)
    weight = SPARE_ALARMS * p
    names = [
        f"{'signal' if bit in grid.linked else 'noise'} {bit}" for bit in range(settings.n_bits)
    ]
    graph = fgagents.single_graph(range(settings.n_bits), weight, names=names)

    with tempfile.TemporaryDirectory() as folder:
        # Run, with a trace, since the animation is made from one.
        path = Path(folder) / "run.jsonl"
        title = "Feedback strengthens the edges that predict, and drains the others"
        with fgagents.TraceWriter(path, title=title) as trace:
            result = fgagents.drain(
                graph,
                grid,
                p=p,
                q=q,
                max_feedbacks=MAX_FEEDBACKS,
                max_ticks=MAX_TICKS,
                engine=settings.engine,
                trace=trace,
            )

        # Result
        print(f"Linked: {grid.linked}. Survivors: {result.survivors}.")

        # Plot
        view.save_gif(fgagents.read_trace(path).round(), settings.out / "pruning.gif", frames=30)


if __name__ == "__main__":
    common.run(main, Settings)
