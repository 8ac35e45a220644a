"""With no labels, can predicting some pixels from the others recover the bars?

Sixteen hidden bars cross an 8 x 8 grid, and noise turns on 10% of the pixels. The pixels of the
diagonal are masked, so that every bar has one, and `grow` predicts them from the others.

Each rule proposes a factor: the pixels that are on in over 70% of the rows in which it holds. A bar
is recovered if a factor is exactly that bar. The baseline proposes a factor in the same way from
each pixel and the one that is most correlated with it. The bars serve only to score the result.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated

import common
import numpy as np
from matplotlib.figure import Figure

import fgagents
from fgagents import grids

USUALLY = 0.7
Factors = set[tuple[int, ...]]


@dataclass
class Settings(common.RepeatedSettings):
    """Bars whose labels are never shown. The diagonal's pixels are the targets."""

    side: Annotated[int, "pixels along each side, with a bar for each row and column"] = 8
    p_factor: Annotated[float, "probability that a bar is on"] = 0.125
    p_noise: Annotated[float, "probability that noise turns a pixel on"] = 0.1
    n_rows: common.NRows = 3000
    repetitions: common.Repetitions = 2
    engine: common.AgentsOnly = "agents"


def factors(rows: np.ndarray, selections: Iterable[np.ndarray]) -> Factors:
    """For each selection of the rows, the pixels that are usually on there."""
    means = (rows[selected].mean(axis=0) for selected in selections if selected.any())
    return {tuple(np.flatnonzero(mean > USUALLY).tolist()) for mean in means}


def main(settings: Settings) -> None:
    common.require(settings.n_rows >= 100, "n_rows must be at least 100")
    grid = grids.Bars(**settings.shared_with(grids.Bars), seed=settings.seed)
    bars, masked = set(map(tuple, grid.bars)), np.eye(grid.side, dtype=bool).ravel()
    (new, causes), grown, paired, scores = grid.rows(5000), [], [], []
    for stream, seed in enumerate(settings.seeds(), 1):
        rows = grid.rows(settings.n_rows, stream)[0]
        seen = rows[:, ~masked]
        run = fgagents.grow(seen, rows[:, masked], seed=seed)
        holding = (
            np.sum([seen[:, c.bit] != c.absent for c in rule.conditions], axis=0) >= rule.level
            for own in run.rules
            for rule in own
        )
        grown.append(factors(rows, holding))
        scores.append(float((run.predict(new[:, ~masked]) == new[:, masked]).mean()))
        partners = (np.corrcoef(rows.T) - np.eye(grid.n_bits)).argmax(axis=1)
        paired.append(factors(rows, (rows & rows[:, partners]).T))

    for name, runs in ("Grown rules", grown), ("Correlated pairs", paired):
        found, others = sum(len(x & bars) for x in runs), sum(len(x - bars) for x in runs)
        print(f"{name} recover {found} of {len(bars) * len(runs)} bars, and {others} other factors")
    crossed = causes[:, : grid.side] | causes[:, grid.side :]
    print(
        f"Masked pixels of new rows: {np.mean(scores):.1%} right; {(~new[:, masked]).mean():.1%} "
        f"by always saying off, and {(crossed == new[:, masked]).mean():.1%} by knowing the bars"
    )

    shown, down = sorted(grown[0]), max(1, -(-len(grown[0]) // 8))
    figure = Figure(figsize=(9, 0.6 + 1.3 * down), layout="constrained")
    figure.suptitle(
        "The factors of one run. Masked pixels are orange in a factor, and grey outside"
    )
    colours = "0.93", "0.75", common.BLUE, common.VERMILION
    for at, factor in enumerate(shown, 1):
        pixels = 2 * np.isin(range(grid.n_bits), factor) + masked
        title = "a bar" if factor in bars else "no bar"
        common.draw_pixels(figure.add_subplot(down, 8, at), pixels, title, colours)
    common.save(figure, settings.out, "hidden_factors")


if __name__ == "__main__":
    common.run(main, Settings)
