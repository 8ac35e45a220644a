"""The built-in experiments: the paper's procedure on each of its grids, and those of `timed/`.

Each spells out all its parameters, even those that they share, because the signature is what a
sweep checks names against and what `fgagents sweep --help` lists.
"""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

from fgagents import theory
from fgagents.engine.channel import Channel
from fgagents.engine.graph import ticks
from fgagents.engine.result import Result
from fgagents.engine.shapes import single_graph
from fgagents.errors import FgagentsError, listing, probability, quote, whole_number
from fgagents.grids import Grid, SignalPlusNoise, SparseGrid
from fgagents.method.draining import drain
from fgagents.method.procedure import sample_and_drain
from fgagents.sweeps.timed.delay_selection import delay_selection
from fgagents.sweeps.timed.drift import drift
from fgagents.sweeps.timed.late_feedback import late_feedback
from fgagents.sweeps.timed.lossy_channel import lossy_channel
from fgagents.sweeps.timed.machine_shop import POLICIES, machine_shop
from fgagents.sweeps.timed.media import channel_for


def signal_plus_noise(
    *,
    seed: int,
    p_noise: float = 0.3,
    n_bits: int = 1000,
    n_linked: int = 50,
    p_factor: float = 0.3,
    p_sample: float = 0.5,
    max_feedbacks: int = 200,
    p: int | None = None,
    q: int | None = None,
    weight: int | None = None,
    delay: int = 1,
    feedback_delay: int | None = None,
    target_delay: int = 0,
    latency: int | None = None,
    spike_loss: float = 0.0,
    feedback_loss: float = 0.0,
    hold: float = 0.0,
    max_hold: int = 0,
    max_ticks: int | None = None,
    packed: bool = False,
    engine: str = "auto",
    trace: Any = None,
) -> dict[str, Any]:
    """One run of Table 1. p, q and the weight are the paper's choice unless they are given."""
    grid = SignalPlusNoise(
        n_bits=n_bits,
        n_linked=n_linked,
        p_factor=p_factor,
        p_noise=p_noise,
        seed=seed,
        packed=packed,
    )
    chosen = theory.noise_parameters(p_noise, max_feedbacks, p_factor=p_factor)
    channel = channel_for(seed, spike_loss, feedback_loss, hold, max_hold)
    timing = _Timing(delay, feedback_delay, target_delay, latency, channel, max_ticks)
    return _score(grid, chosen.overridden(p, q, weight), p_sample, timing, engine, trace)


def sparse(
    *,
    seed: int,
    rank: int = 3,
    n_bits: int = 1000,
    n_factors: int = 10,
    p_factor: float = 0.3,
    p_link: float = 0.3,
    p_sample: float = 1.0,
    max_feedbacks: int = 1000,
    p: int | None = None,
    q: int | None = None,
    weight: int | None = None,
    delay: int = 1,
    feedback_delay: int | None = None,
    target_delay: int = 0,
    latency: int | None = None,
    spike_loss: float = 0.0,
    feedback_loss: float = 0.0,
    hold: float = 0.0,
    max_hold: int = 0,
    max_ticks: int | None = None,
    engine: str = "auto",
    trace: Any = None,
) -> dict[str, Any]:
    """One run on the sparse grid, with the threshold at the purity of this rank."""
    grid = SparseGrid(
        n_bits=n_bits, n_factors=n_factors, p_factor=p_factor, p_link=p_link, seed=seed
    )
    purity = theory.rank_purity(rank, p_factor)
    chosen = theory.sparse_parameters(purity, max_feedbacks, p_factor=p_factor)
    channel = channel_for(seed, spike_loss, feedback_loss, hold, max_hold)
    timing = _Timing(delay, feedback_delay, target_delay, latency, channel, max_ticks)
    return _score(grid, chosen.overridden(p, q, weight), p_sample, timing, engine, trace)


EXPERIMENTS: dict[str, Callable[..., Any]] = {
    function.__name__: function
    for function in (
        signal_plus_noise,
        sparse,
        late_feedback,
        delay_selection,
        lossy_channel,
        drift,
        machine_shop,
    )
}
# The measures that a summary shows, where that is not all of them.
HEADLINES = {
    "signal_plus_noise": ["precision", "recall", "found"],
    "sparse": ["precision", "recall", "found"],
    "delay_selection": ["kept", "alone", "heaviest"],
}
_TICKS = {"delay": 1, "feedback_delay": 1, "target_delay": 0, "latency": 0, "max_hold": 0}
_COUNTS = {"lag": 0, "window": 0} | dict.fromkeys(
    ("n_rows", "n_ticks", "n_machines", "deadline", "change", "age_limit"), 1
)


def check_setting(experiment: Callable[..., Any], name: str, value: object) -> None:
    """Refuse a value with which each run of a built-in experiment would fail."""
    if value is None and inspect.signature(experiment).parameters[name].default is None:
        return
    if name.startswith("p_") or name in ("spike_loss", "feedback_loss", "hold"):
        probability(name, value)
    elif name in _TICKS:
        ticks(name, value, least=_TICKS[name])
    elif name in _COUNTS:
        whole_number(name, value, _COUNTS[name])
    elif name == "policy" and value not in POLICIES:
        raise FgagentsError(f"policy must be one of {listing(POLICIES)}, not {quote(value)}")


class _Timing(NamedTuple):
    """The delays are those of the sampled bits' edges."""

    delay: int
    feedback_delay: int | None
    target_delay: int
    latency: int | None
    channel: Channel | None
    max_ticks: int | None


def _drained(
    grid: Grid, parameters: theory.Parameters, p_sample: float, timing: _Timing, **options: Any
) -> Result:
    delay, feedback_delay, target_delay, latency, channel, max_ticks = timing
    if channel and max_ticks is None and 1 in (channel.spike_loss, channel.feedback_loss):
        raise FgagentsError("with a loss of 1 no edge ever ends: set max_ticks too")
    options |= {"target_delay": target_delay, "channel": channel, "max_ticks": max_ticks}
    options["latencies"] = None if latency is None else {"out": latency}
    if delay == 1 and feedback_delay is None:
        return sample_and_drain(grid, parameters, p_sample=p_sample, **options)
    # The procedure builds a graph with no delays, so it is run for one row, to get its sample.
    bits = sample_and_drain(grid, parameters, p_sample=p_sample, max_ticks=1).graph.inputs.values()
    p, q, weight, max_feedbacks = parameters
    graph = single_graph(bits, weight, delays=delay, feedback_delays=feedback_delay)
    return drain(graph, grid, p=p, q=q, max_feedbacks=max_feedbacks, **options)


def _score(
    grid: Grid,
    parameters: theory.Parameters,
    p_sample: float,
    timing: _Timing,
    engine: str,
    trace: Any,
) -> dict[str, Any]:
    """The AND of the survivors, scored exactly, and the share of each kind of bit that is kept."""
    result = _drained(grid, parameters, p_sample, timing, engine=engine, trace=trace)
    survivors, sampled, linked = set(result.survivors), set(result.graph.inputs), set(grid.linked)
    metrics = grid.metrics(survivors)

    def kept(bits: set[Any]) -> float | None:
        return len(bits & survivors) / len(bits) if bits else None

    # The AND of no bits is always on, so a run with no survivor has no precision or recall.
    return {
        "precision": metrics.precision if survivors else None,
        "recall": metrics.recall if survivors else None,
        "found": int(bool(survivors)),
        "survivors": len(survivors),
        "linked_kept": kept(sampled & linked),
        "others_kept": kept(sampled - linked),
        "rows_read": result.rows_read,
    }
