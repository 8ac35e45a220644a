"""The README's picture: a shape is hidden in noise, and the grid is pruned down to it."""

import math
import tempfile
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Annotated

import common
import numpy as np

import fgagents
from fgagents import theory, view

SPARE_ALARMS = 16  # false alarms in a row that remove a new edge
MAX_FEEDBACKS = 250
MAX_TICKS = 2000  # with little or no noise, a noise bit's edge gets too few feedbacks to end


@dataclass
class Settings(common.NoiseSettings):
    """The bits fill a square, row by row, and the linked ones form a spiral."""

    n_bits: common.NBits = 1024
    n_linked: Annotated[int, "bits linked to the factor, k; -1 for three in ten"] = -1
    p_noise: common.PNoise = 0.3


def spiral(side: int, n_bits: int, n_linked: int) -> list[int]:
    """The bits that lie nearest to a spiral about the square's centre."""
    y, x = np.divmod(np.arange(n_bits), side)
    cells = (x + 1j * y - (side - 1) / 2 * (1 + 1j)) / side
    along = np.linspace(0, 1, 300)
    curve = 0.46 * along * np.exp(2j * np.pi * 2.375 * along)
    distances = np.abs(cells[:, None] - curve).min(axis=1).round(9)
    return sorted(np.argsort(distances, kind="stable")[:n_linked].tolist())


def main(settings: Settings) -> None:
    """Every bit gets an edge, with no sampling, so that the picture shows the whole grid."""
    if settings.n_linked == -1:
        settings.n_linked = round(0.3 * settings.n_bits)
    grid = settings.grid(settings.p_noise)
    side = math.ceil(math.sqrt(grid.n_bits))
    grid.linked = spiral(side, grid.n_bits, settings.n_linked)
    # A signal bit's purity is p_N. A noise bit says nothing of the factor: its precision is p_f.
    keep, drop = (
        theory.precision_from_purity(settings.p_noise, settings.p_factor),
        settings.p_factor,
    )
    # With the bar p/(p+q) midway between the two, signal edges rise as fast as noise edges fall.
    bar = Fraction((keep + drop) / 2).limit_denominator(8)
    p, q = max(1, bar.numerator), max(1, bar.denominator - bar.numerator)
    graph = fgagents.single_graph(range(grid.n_bits), SPARE_ALARMS * p)

    with tempfile.TemporaryDirectory() as folder:
        # Run, with a trace, since the animation is made from one.
        path = Path(folder) / "run.jsonl"
        title = "Feedback drains every edge but those of the hidden shape"
        with fgagents.TraceWriter(path, level="weights", title=title) as trace:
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
        kept = len(set(result.survivors) & set(grid.linked))
        print(
            f"Survivors: {kept} of {len(grid.linked)} linked bits, and "
            f"{len(result.survivors) - kept} of {grid.n_bits - len(grid.linked)} others."
        )

        # Plot
        run, out = fgagents.read_trace(path), settings.out / "pruning.gif"
        view.save_animation(run, out, (side, side), (540, 480), 6, frames=36, outline=grid.linked)


if __name__ == "__main__":
    common.run(main, Settings)
