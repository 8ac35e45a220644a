"""The README's picture: a small graph is drained, and only the linked bits' edges are left."""

import tempfile
from pathlib import Path
from typing import Any

import common

from fgagents import TraceWriter, drain, read_trace, single_graph, theory, view


def main(options: Any) -> None:
    grid = common.noise_grid(options, options.p_noise)
    names = [f"{'signal' if bit in grid.linked else 'noise'} {bit}" for bit in range(grid.n_bits)]
    keep = theory.precision_from_purity(grid.p_noise, grid.p_factor)
    planned = theory.plan(keep, grid.p_factor, miss_rate=0.01, false_rate=0.01)
    p, q, weight, max_feedbacks = planned.parameters
    graph = single_graph(range(grid.n_bits), weight, names=names)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "run.jsonl"
        with TraceWriter(path, title="Late feedback drains the edges that mislead") as trace:
            result = drain(
                graph,
                grid,
                p=p,
                q=q,
                max_feedbacks=max_feedbacks,
                max_ticks=2000,
                engine=options.engine,
                trace=trace,
            )
        view.save_gif(read_trace(path).round(), options.out / "pruning.gif", frames=30)
    print(f"Linked: {grid.linked}. Survivors: {result.survivors}.")


if __name__ == "__main__":
    common.run(main, n_bits=9, n_linked=3, p_factor=0.3, p_noise=0.3)
