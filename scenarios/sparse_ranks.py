"""Draining sorts the bits of a sparse grid by their purity rank (the paper's section 5)."""

from dataclasses import dataclass
from statistics import fmean

import common
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

import fgagents
from fgagents import grids, theory, view

# The purities of higher ranks are close together and their bits few, so they share a group.
GROUPS = [*(f"rank {rank}" for rank in range(1, 7)), "rank 7 or more", "not linked"]
COLOURS = [*colormaps["viridis"](np.linspace(0, 0.92, 7)), "#B0B4BA"]


@dataclass
class Settings(common.SparseSettings):
    """The defaults are those of Figure 8, whose threshold is the highest purity of a linked bit."""

    rank: common.Rank = 10
    max_feedbacks: common.MaxFeedbacks = 1000


def main(settings: Settings) -> None:
    # Run
    grid = settings.grid()
    rank = min(
        settings.rank, settings.n_factors
    )  # a bit's rank counts its factors, so none is higher than K
    purity = theory.rank_purity(rank, settings.p_factor)
    parameters = theory.sparse_parameters(
        purity, settings.max_feedbacks, p_factor=settings.p_factor
    )
    result = fgagents.sample_and_drain(
        grid, parameters, p_sample=settings.p_sample, engine=settings.engine, history=True
    )

    # Result
    print(f"omega = {purity:.3f}, {common.describe(parameters)}")
    means = []
    for label, bits in bits_by_rank(grid, result).items():
        if bits:
            # In a single graph, each bit's edge goes to the one core, "v".
            final = fmean(result.edge(bit, "v").weight for bit in bits)
            mean = fmean(
                theory.score_mean(grid.metrics([bit]).precision, parameters) for bit in bits
            )
            print(f"{label}: {len(bits)} bits end at weight {final:.0f}, in theory {mean:.0f}")
            means.append(mean)

    # Plot
    title = (
        f"Sparse grid of {settings.n_factors} factors: a single graph, T = {settings.max_feedbacks}"
    )
    figure, (axes,) = common.panels(1, title)
    draw_ranks(axes, grid, result)
    for mean in means:
        # The theory's walk goes on below zero, where a real edge is removed.
        axes.plot(settings.max_feedbacks, max(0, mean), "k<", label="mean, in theory", zorder=4)
    threshold = rf"$\omega_{{{rank}}}$ = {purity:.3f}"
    axes.set_title(f"{threshold}, {common.describe(parameters)}", fontsize=10)
    common.save(figure, settings.out, "sparse_ranks")


def bits_by_rank(grid: grids.SparseGrid, result: fgagents.Result) -> dict[str, list[int]]:
    """The sampled bits in each of `GROUPS`. Empty groups stay, so that a rank keeps its colour."""
    groups: dict[str, list[int]] = {label: [] for label in GROUPS}
    for edge in result.edges:
        bit = int(edge.source)
        rank = grid.rank(bit)
        groups[GROUPS[min(rank, 7) - 1] if rank else "not linked"].append(bit)
    return groups


def draw_ranks(axes: Axes, grid: grids.SparseGrid, result: fgagents.Result) -> None:
    """Weights over time, coloured by purity rank."""
    groups = bits_by_rank(grid, result)
    view.plot_weights(result, groups=groups, colours=COLOURS, by="feedback", axes=axes, names=False)


if __name__ == "__main__":
    common.run(main, Settings)
