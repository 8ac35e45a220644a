"""One bit is wired in through delays 1 to 12: does draining keep the true lag?"""

from typing import Any

import numpy as np

from fgagents import theory
from fgagents.engine.shapes import single_graph
from fgagents.errors import FgagentsError, probability, whole_number
from fgagents.method.draining import drain

DELAYS = range(1, 13)
P_FLIP = 0.1  # the target is the bit's echo, but for this share of the rows
PLAN = theory.plan(keep=1 - P_FLIP, drop=0.7, miss_rate=0.01, false_rate=0.01)


def delay_selection(
    *,
    seed: int,
    lag: int = 6,
    p_hold: float = 0.0,
    p_factor: float = 0.3,
    n_rows: int = 3000,
    latency: int = 2,
    feedback_delay: int | None = None,
    target_delay: int = 0,
    engine: str = "auto",
    trace: Any = None,
) -> dict[str, Any]:
    """Draw a bit and its echo `lag` rows later, and drain an edge of each delay.

    The bit repeats its last value with probability `p_hold`, and is otherwise drawn anew.
    """
    true = lag + latency - 1  # the delay that tests this lag, since v -> out takes a tick too
    if lag < 0 or true not in DELAYS:
        least, most = max(0, DELAYS[0] + 1 - latency), DELAYS[-1] + 1 - latency
        raise FgagentsError(f"the lag must be from {least} to {most}, not {lag}")
    drawn, held, flipped = np.random.default_rng(seed).random((3, whole_number("n_rows", n_rows)))
    repeats = held < probability("p_hold", p_hold)
    bit = drawn[np.maximum.accumulate(np.where(repeats, 0, np.arange(n_rows)))] < p_factor
    echo = np.append(np.zeros(lag, bool), bit)[:n_rows]

    p, q, weight, max_feedbacks = PLAN.parameters
    result = drain(
        single_graph([0] * len(DELAYS), weight, delays=DELAYS, feedback_delays=feedback_delay),
        bit[:, None],
        echo ^ (flipped < P_FLIP),
        p=p,
        q=q,
        max_feedbacks=max_feedbacks,
        latencies={"out": latency},
        target_delay=target_delay,
        engine=engine,
        trace=trace,
    )
    edges = dict(zip(DELAYS, result.edges, strict=True))
    kept = [delay for delay, edge in edges.items() if edge.state != "removed"]
    rival = max(edge.weight for delay, edge in edges.items() if delay != true)
    return {
        "kept": int(true in kept),
        "alone": int(kept == [true]),
        "heaviest": int(edges[true].weight > rival),  # a tie counts as a failure
        **{f"weight_{delay:02}": edge.weight for delay, edge in edges.items()},
    }
