"""The paper's procedure on a grid: sample, build the graph, drain."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from fgagents.engine.result import Result, on_grid
from fgagents.errors import FgagentsError, quote
from fgagents.files.trace.writer import note_sample, opened
from fgagents.grids import Grid, lazy_stream
from fgagents.method.draining import drain
from fgagents.method.graphs import joint_graph, single_graph
from fgagents.method.sampling import take_sample
from fgagents.theory.parameters import Parameters


def sample_and_drain(
    grid: Grid,
    parameters: Parameters,
    *,
    p_sample: float = 1.0,
    preselected: Sequence[int] = (),
    delay: int = 1,
    feedback_delay: int | None = None,
    **options: Any,
) -> Result:
    """Run the paper's whole procedure on a grid: sample bits, build their graph, and drain it.

    It samples from the grid's stream 1, and drains on its stream 0. The grid's seed fixes the
    result.

    Args:
        grid: A `grids.Grid`, which gives the rows and the targets.
        parameters: A `theory.Parameters`, with p, q, the starting weight and `max_feedbacks`.
        p_sample: The probability that a bit that is on is sampled (the paper's :math:`p_S`).
        preselected: Columns to pre-select. With any, the graph is a `joint_graph`, and otherwise a
            `single_graph`.
        delay: The delay of the bits' edges.
        feedback_delay: Their feedback delay; by default the same as `delay`.
        **options: Passed to `drain`, such as `engine`, `history`, `trace` or `target_delay`.

    >>> grid = fgagents.grids.SignalPlusNoise(n_bits=100, n_linked=5, p_noise=0.3, seed=0)
    >>> parameters = fgagents.theory.noise_parameters(p_noise=0.3, max_feedbacks=500)
    >>> fgagents.sample_and_drain(grid, parameters).survivors == grid.linked
    True
    """
    if not isinstance(parameters, Parameters):
        raise FgagentsError(
            f"give a theory.Parameters, such as plan(...).parameters, not {quote(parameters)}"
        )
    p, q, weight, max_feedbacks = parameters.checked()
    rng = np.random.default_rng([grid.seed, 2])
    taken = take_sample(lazy_stream(grid, 1, first=8), None, p_sample, preselected, rng)
    timing: dict[str, Any] = {"delays": delay, "feedback_delays": feedback_delay}
    if taken.preselected:
        graph = joint_graph(taken.bits, taken.preselected, weight, **timing)
    else:
        graph = single_graph(taken.bits, weight, **timing)
    with ExitStack() as stack:
        if options.get("trace") is not None:
            options["trace"] = stack.enter_context(opened(options["trace"]))
            note_sample(options["trace"], taken, grid.seed)
        rows = lazy_stream(grid, 0, first=128)
        result = drain(graph, rows, p=p, q=q, max_feedbacks=max_feedbacks, **options)
    return on_grid(result, grid)
