"""Draining sorts the bits of a sparse grid by their purity rank (the paper's section 5)."""

import statistics
from typing import Any

import common

from fgagents import sample_and_drain, theory


def main(options: Any) -> None:
    grid = common.sparse_grid(options)
    options.rank = min(options.rank, grid.n_factors)
    purity = theory.rank_purity(options.rank, grid.p_factor)
    chosen = theory.sparse_parameters(purity, options.max_feedbacks, p_factor=grid.p_factor)
    result = sample_and_drain(
        grid, chosen, history=True, **common.pick(options, "p_sample", "engine")
    )
    title = f"Sparse grid of {grid.n_factors} factors: a single graph, T = {chosen.max_feedbacks}"
    figure, (axes,) = common.panels(1, title)
    groups = common.draw_ranks(axes, grid, result)
    axes.set_title(
        rf"$\omega_{{{options.rank}}}$ = {purity:.3f}, {common.settings_text(chosen)}", fontsize=10
    )
    print(f"omega = {purity:.3f}, {common.settings_text(chosen)}")
    for label, bits in groups.items():
        final = statistics.fmean(result.edge(bit, "v").weight for bit in bits)
        expected = statistics.fmean(
            theory.score_mean(grid.metrics([bit]).precision, chosen) for bit in bits
        )
        axes.plot(chosen.max_feedbacks, max(0, expected), "k<", label="mean, in theory", zorder=4)
        print(f"{label}: {len(bits)} bits end at weight {final:.0f}, in theory {expected:.0f}")
    common.save(figure, options, "sparse_ranks")


if __name__ == "__main__":
    common.run(
        main,
        rank=10,
        n_bits=1000,
        n_factors=10,
        p_factor=0.3,
        p_link=0.3,
        p_sample=1.0,
        max_feedbacks=1000,
    )
