"""A joint graph on the sparse grid, at several margins under the estimated purity (section 5)."""

from typing import Any

import common

from fgagents import FgagentsError, sample_and_drain, theory


def main(options: Any) -> None:
    grid, count = common.sparse_grid(options), options.n_preselected
    ranked = [bit for bit in grid.linked if grid.rank(bit) == options.rank]
    if not 1 <= count <= len(ranked):
        raise FgagentsError(
            f"cannot pre-select {count} of {len(ranked)} bits of rank {options.rank}"
        )
    kept = ranked[:count]
    purity = theory.estimate_metrics(kept, *grid.rows(options.n_rows, stream=2))["purity"]
    estimate = "purity {:.3f} (95%: {:.3f} to {:.3f})".format(*purity)
    print(f"Estimated {estimate}; exactly {grid.metrics(kept).purity:.3f}")
    title = f"Sparse grid: {count} bits of rank {options.rank} pre-selected, estimated {estimate}"
    figure, panels = common.panels(len(options.margin), title)
    for axes, margin in zip(panels, options.margin, strict=True):
        chosen = theory.sparse_parameters(
            purity.value, options.max_feedbacks, p_factor=grid.p_factor, margin=margin
        )
        result = sample_and_drain(
            grid,
            chosen,
            preselected=kept,
            history=True,
            **common.pick(options, "p_sample", "engine"),
        )
        common.draw_ranks(axes, grid, result)
        outcome = (
            f"{common.settings_text(chosen)}: kept {len(result.survivors)} of {len(result.edges)}"
        )
        axes.set_title(rf"$\delta$ = {margin:g}, {outcome}", fontsize=10)
        print(f"delta = {margin:g}, {outcome}")
    common.save(figure, options, "sparse_margin")


if __name__ == "__main__":
    common.run(
        main,
        margin=[0.0, 0.01, 0.05, 0.1],
        n_preselected=5,
        rank=4,
        n_rows=1000,
        n_bits=1000,
        n_factors=10,
        p_factor=0.3,
        p_link=0.3,
        p_sample=1.0,
        max_feedbacks=500,
    )
