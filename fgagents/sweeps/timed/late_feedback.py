"""How do false alarms, and the tick of an edge's end, grow with the target's delay?"""

from statistics import fmean
from typing import Any

from fgagents import theory
from fgagents.engine.shapes import single_graph
from fgagents.grids import SignalPlusNoise
from fgagents.method.draining import drain


def late_feedback(
    *,
    seed: int,
    target_delay: int = 0,
    delay: int = 1,
    feedback_delay: int | None = None,
    n_bits: int = 30,
    n_linked: int = 3,
    p_noise: float = 0.1,
    p_factor: float = 0.3,
    max_feedbacks: int = 50,
    n_rows: int = 1200,
    engine: str = "auto",
    trace: Any = None,
) -> dict[str, Any]:
    """Wire in every bit of a small grid, and drain while each target comes late."""
    grid = SignalPlusNoise(
        n_bits=n_bits, n_linked=n_linked, p_factor=p_factor, p_noise=p_noise, seed=seed
    )
    rows, targets = grid.rows(n_rows)
    chosen = theory.noise_parameters(p_noise, max_feedbacks, p_factor=p_factor)
    result = drain(
        single_graph(range(n_bits), chosen.weight, delays=delay, feedback_delays=feedback_delay),
        rows,
        targets,
        p=chosen.p,
        q=chosen.q,
        max_feedbacks=chosen.max_feedbacks,
        target_delay=target_delay,
        keep_reading=True,  # so that every delay is charged for the same rows
        engine=engine,
        trace=trace,
    )
    removals = []
    for edge in result.edges:
        if edge.state == "removed" and edge.tick is not None:
            removals.append(edge.tick)
            # A spike that lands after that tick is not heard.
            rows[max(0, edge.tick + 1 - delay) :, int(edge.source)] = False
    return {
        "false_alarms": int((rows.any(axis=1) & ~targets).sum()),
        "removal_tick": fmean(removals) if removals else None,
        "recovered": int(result.survivors == grid.linked),
        "bits": str(result.survivors),
    }
