"""The built-in experiments: the paper's procedure on each of its grids.

Each spells out all its parameters, even those that they share, because the signature is what a
sweep checks names against and what `fgagents sweep --help` lists.
"""

from collections.abc import Callable
from typing import Any

from fgagents import theory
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
    engine: str = "auto",
    trace: Any = None,
) -> dict[str, Any]:
    """One run of Table 1. p, q and the weight are the paper's choice unless they are given."""
    grid = SignalPlusNoise(
        n_bits=n_bits, n_linked=n_linked, p_factor=p_factor, p_noise=p_noise, seed=seed
    )
    chosen = theory.noise_parameters(p_noise, max_feedbacks, p_factor=p_factor)
    return _score(grid, chosen.overridden(p, q, weight), p_sample, engine, trace)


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
    engine: str = "auto",
    trace: Any = None,
) -> dict[str, Any]:
    """One run on the sparse grid, with the threshold at the purity of this rank."""
    grid = SparseGrid(
        n_bits=n_bits, n_factors=n_factors, p_factor=p_factor, p_link=p_link, seed=seed
    )
    purity = theory.rank_purity(rank, p_factor)
    chosen = theory.sparse_parameters(purity, max_feedbacks, p_factor=p_factor)
    return _score(grid, chosen.overridden(p, q, weight), p_sample, engine, trace)


EXPERIMENTS: dict[str, Callable[..., Any]] = {
    "signal_plus_noise": signal_plus_noise,
    "sparse": sparse,
}


def _score(
    grid: Grid, parameters: theory.Parameters, p_sample: float, engine: str, trace: Any
) -> dict[str, Any]:
    """The AND of the survivors, scored exactly, and the share of each kind of bit that is kept."""
    result = sample_and_drain(grid, parameters, p_sample=p_sample, engine=engine, trace=trace)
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
