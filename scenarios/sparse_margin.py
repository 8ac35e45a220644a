"""A joint graph on the sparse grid, at several margins under the estimated purity (section 5)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import common
from sparse_ranks import draw_ranks

import fgagents
from fgagents import theory

Margin = Annotated[float, "margin under the estimated purity, delta"]


@dataclass
class Settings(common.SparseSettings):
    """The defaults are those of Figure 9."""

    margin: Sequence[Margin] = (0.0, 0.01, 0.05, 0.1)
    n_preselected: common.NPreselected = 5
    rank: common.Rank = 4
    n_rows: Annotated[int, "rows from which the purity is estimated"] = 1000
    max_feedbacks: common.MaxFeedbacks = 500


def main(settings: Settings) -> None:
    grid = settings.grid()
    wanted = f"bits of rank {settings.rank}"
    ranked = [bit for bit in grid.linked if grid.rank(bit) == settings.rank]
    if not 1 <= settings.n_preselected <= len(ranked):
        raise fgagents.FgagentsError(
            f"cannot pre-select {settings.n_preselected} of {len(ranked)} {wanted}"
        )
    preselected = ranked[: settings.n_preselected]

    # Estimate their purity on rows of its own: draining reads stream 0, and sampling stream 1.
    purity = theory.estimate_metrics(preselected, *grid.rows(settings.n_rows, stream=2))["purity"]
    estimate = f"purity {purity.value:.3f} (95%: {purity.low:.3f} to {purity.high:.3f})"
    print(f"Estimated {estimate}; exactly {grid.metrics(preselected).purity:.3f}")

    title = f"Sparse grid: {settings.n_preselected} {wanted} pre-selected, estimated {estimate}"
    figure, panels = common.panels(len(settings.margin), title)
    # Every margin meets the same rows and the same sample, so only the threshold differs.
    drained = partial(fgagents.sample_and_drain, grid, preselected=preselected, history=True)
    for axes, delta in zip(panels, settings.margin, strict=True):
        # Run, with the threshold at the estimate less the margin.
        parameters = theory.sparse_parameters(
            purity.value, settings.max_feedbacks, p_factor=settings.p_factor, margin=delta
        )
        result = drained(parameters, p_sample=settings.p_sample, engine=settings.engine)

        # Result
        kept = f"{common.describe(parameters)}: kept {len(result.survivors)} of {len(result.edges)}"
        print(f"delta = {delta:g}, {kept}")

        # Plot
        draw_ranks(axes, grid, result)
        axes.set_title(rf"$\delta$ = {delta:g}, {kept}", fontsize=10)
    common.save(figure, settings.out, "sparse_margin")


if __name__ == "__main__":
    common.run(main, Settings)
