"""The fast engine's entry: the packed walks where they apply, and arrays tick by tick elsewhere."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fgagents.engine.graph import FiringGraph, input_columns
from fgagents.engine.result import Result, Settings, on_grid
from fgagents.engine.rows.feed import NO_TARGETS, Feed
from fgagents.engine.rows.targets import is_array
from fgagents.fast.packed_walks import drain_walks
from fgagents.fast.shape import shape_of
from fgagents.fast.ticks.run import ArrayRun

# A tick in arrays costs about 0.1 ms however little happens, as much as 150 messages cost the
# agents. Each spike may bring several messages of feedback.
_LEAST_EDGES, _LEAST_SPIKES = 300, 60
_SAMPLED_ROWS = 64


def drain_fast(
    graph: FiringGraph,
    rows: Any,
    targets: Any,
    settings: Settings,
    history: bool,
    progress: Callable[[int], object] | None,
    only_if_faster: bool,
) -> Result | None:
    """The result that the agents would give, ticks and stop reason included.

    With `only_if_faster` it is None, and nothing is read, where the agents would be quicker.
    """
    shape = shape_of(graph, settings)
    # Only the agents wait to ask an iterator for a late target until it is due.
    waits = settings.target_delay and isinstance(targets, Iterator)
    if only_if_faster and not shape and (waits or not _is_busy(graph, rows, settings)):
        return None
    feed = Feed.for_graph(graph, rows, targets, settings.keep_reading)
    if shape:
        return on_grid(drain_walks(graph, shape, feed, settings, history, progress), rows)
    return on_grid(ArrayRun(graph, feed, settings, history).run(progress), rows)


def _is_busy(graph: FiringGraph, rows: Any, settings: Settings) -> bool:
    """Whether a tick is likely to carry enough spikes to pay for its calls to NumPy."""
    edges = len(graph.edges) + len(settings.changes)
    if edges < _LEAST_EDGES or not (inputs := input_columns(graph)):
        return edges >= _LEAST_EDGES
    # A stream cannot be looked at without reading it.
    if not is_array(rows) or not (whole := Feed.for_graph(graph, rows, NO_TARGETS).whole):
        return True
    columns = np.array(list(inputs.values()))
    on = whole.part(0, _SAMPLED_ROWS).on_bits(columns)[0]
    bits_in_a_row = len(on) / len(set(on.tolist())) if len(on) else 1  # silent rows cost nothing
    return edges * bits_in_a_row / len(columns) >= _LEAST_SPIKES
