"""How does recovery fall as spikes or feedback are lost?"""

from typing import Any

from fgagents import theory
from fgagents.engine.shapes import single_graph
from fgagents.engine.simulation import Simulation
from fgagents.grids import SignalPlusNoise
from fgagents.sweeps.timed.media import channel_for

PATIENCE = 50  # deadlines, after which a run that hears next to nothing is given up


def planned(p_noise: float, p_factor: float) -> theory.Parameters:
    """A linked bit's purity is p_N, and a noise bit's precision is p_f."""
    keep = theory.precision_from_purity(p_noise, p_factor)
    return theory.plan(keep, p_factor, miss_rate=0.01, false_rate=0.01).parameters


def lossy_channel(
    *,
    seed: int,
    spike_loss: float = 0.0,
    feedback_loss: float = 0.0,
    hold: float = 0.0,
    max_hold: int = 0,
    deadline: int = 450,
    delay: int = 1,
    feedback_delay: int | None = None,
    target_delay: int = 0,
    n_bits: int = 10,
    n_linked: int = 3,
    p_noise: float = 0.2,
    p_factor: float = 0.3,
    trace: Any = None,
) -> dict[str, Any]:
    """Drain through a channel. Are the survivors just the linked bits, in time and in the end?"""
    grid = SignalPlusNoise(
        p_factor=p_factor, p_noise=p_noise, n_bits=n_bits, n_linked=n_linked, seed=seed
    )
    p, q, weight, max_feedbacks = planned(p_noise, p_factor)
    simulation = Simulation(
        single_graph(range(n_bits), weight, delays=delay, feedback_delays=feedback_delay),
        grid,
        p=p,
        q=q,
        max_feedbacks=max_feedbacks,
        max_ticks=PATIENCE * deadline,
        target_delay=target_delay,
        channel=channel_for(seed, spike_loss, feedback_loss, hold, max_hold),
    )
    if trace is not None:
        trace.record(simulation)
    early, final = simulation.run(until=deadline), simulation.run()
    return {
        "in_time": int(early.survivors == grid.linked),
        "in_the_end": int(final.survivors == grid.linked),
        "rows_read": final.rows_read,
    }
