"""The built-in experiments: the paper's procedure on each of its grids.

Each spells out all its parameters, even those that they share, because the signature is what a
sweep checks names against and what `fgagents sweep --help` lists.
"""

import inspect
from collections.abc import Callable
from typing import Any

from fgagents import theory
from fgagents.engine.channel import Channel
from fgagents.engine.graph import ticks
from fgagents.errors import FgagentsError, probability
from fgagents.grids import Grid, SignalPlusNoise, SparseGrid
from fgagents.method.procedure import sample_and_drain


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
    return _score(grid, chosen.overridden(p, q, weight), locals())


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
    return _score(grid, chosen.overridden(p, q, weight), locals())


EXPERIMENTS: dict[str, Callable[..., Any]] = {
    "signal_plus_noise": signal_plus_noise,
    "sparse": sparse,
}
SUMMARY_MEASURES = ["precision", "recall", "found"]  # the measures that a summary of them shows
_CHANNEL_RATES = ("spike_loss", "feedback_loss", "hold")
_LEAST_TICKS = {"delay": 1, "feedback_delay": 1, "target_delay": 0, "latency": 0, "max_hold": 0}


def check_setting(experiment: Callable[..., Any], name: str, value: object) -> None:
    """Refuse a value with which each run of a built-in experiment would fail."""
    if value is None and inspect.signature(experiment).parameters[name].default is None:
        return
    if name.startswith("p_") or name in _CHANNEL_RATES:
        probability(name, value)
    elif name in _LEAST_TICKS:
        ticks(name, value, least=_LEAST_TICKS[name])


def _score(grid: Grid, parameters: theory.Parameters, given: dict[str, Any]) -> dict[str, Any]:
    """Sample and drain with the experiment's `given` arguments, and measure the survivors."""
    timing = ("delay", "feedback_delay", "target_delay", "max_ticks")
    options = {name: given[name] for name in (*timing, "p_sample", "engine", "trace")}
    if given["latency"] is not None:
        options["latencies"] = {"out": given["latency"]}
    rates = {name: given[name] for name in _CHANNEL_RATES}
    if any(rates.values()):  # with no channel, the fast engine can take the run
        # Its seed differs from the grid's, so that their draws are independent.
        options["channel"] = Channel(**rates, max_hold=given["max_hold"], seed=grid.seed + 1)
        if given["max_ticks"] is None and 1 in (given["spike_loss"], given["feedback_loss"]):
            raise FgagentsError("with a loss of 1 no edge ever ends: set max_ticks too")
    result = sample_and_drain(grid, parameters, **options)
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
