"""A painted shape as a graph file: rows that hide it in noise, and a graph that finds it again."""

import math
from fractions import Fraction
from typing import Any

from fgagents.engine.settings import run_settings
from fgagents.files.graphfile import graph_document
from fgagents.grids import SignalPlusNoise
from fgagents.method.graphs import single_graph

SIDE = 12  # as PAINTER_SIDE in painter.js
# Without noise a blank cell gets no feedback, so it stays. Outside this range, the rows that it
# takes to tell the cells apart grow quickly.
LEAST_NOISE, MOST_NOISE = 0.05, 0.6
NOTE = "_painted"  # the key under which the file keeps what was painted, for the page
_RISK = 0.01  # the most that the chance may be that any cell ends in the wrong state


def painted_document(cells: list[int], noise: float, seed: int) -> dict[str, Any]:
    """The single graph of all cells, with rows in which the target turns on these `cells`."""
    grid = SignalPlusNoise(n_bits=SIDE**2, n_linked=len(cells), p_noise=noise, seed=seed)
    grid.linked = cells
    p, q, weight, feedbacks = _parameters(grid.p_factor, noise)
    # A blank cell is on in a share `noise` of the rows. Four standard deviations are added.
    rows, targets = grid.rows(math.ceil((feedbacks + 4 * math.sqrt(feedbacks)) / noise))
    names = [f"r{row}c{column}" for row in range(SIDE) for column in range(SIDE)]
    graph = single_graph(range(SIDE**2), weight, names=names)
    settings = run_settings(graph, p=p, q=q, max_feedbacks=feedbacks)
    note = {"cells": cells, "noise": noise, "seed": seed}
    return graph_document(graph, rows, targets, settings) | {"title": "A painted shape", NOTE: note}


def painted_cells(document: dict[str, Any]) -> list[int] | None:
    """The cells that a file was painted with. A user's own file may have any note under the key."""
    note = document.get(NOTE)
    cells = note.get("cells") if isinstance(note, dict) else None
    if not isinstance(cells, list) or len(document["inputs"]) < SIDE**2:
        return None
    return sorted(set(cells)) if all(type(x) is int and 0 <= x < SIDE**2 for x in cells) else None


def _parameters(p_factor: float, noise: float) -> tuple[int, int, int, int]:
    """p, q, the starting weight and `max_feedbacks` that separate painted cells from blank ones.

    A weight rises if its cell's precision is above p / (p + q), so that is put midway between a
    blank cell's and a painted one's. The rest follows from Hoeffding's bounds on the two errors:
    that a rising weight ever reaches 0, and that a falling one has not by the time it freezes.
    """
    blank, painted = p_factor, p_factor / (p_factor + (1 - p_factor) * noise)
    threshold = Fraction((blank + painted) / 2).limit_denominator(15)
    p, span = threshold.as_integer_ratio()
    gap, exponent = min(p / span - blank, painted - p / span), math.log(SIDE**2 / _RISK)
    weight = math.ceil(exponent * span / (8 * gap))
    # The least T for which gap * T - weight / span >= sqrt(exponent * T / 2).
    root = (math.sqrt(exponent / 2) + math.sqrt(exponent / 2 + 4 * gap * weight / span)) / (2 * gap)
    return p, span - p, weight, math.ceil(root**2)
