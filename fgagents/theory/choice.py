"""How the paper chooses omega, delta, p, q and N for its two grids."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fgagents.errors import FgagentsError, probability, whole_number
from fgagents.theory.metrics import precision_from_purity

_LARGEST_Q = 100_000


class Parameters(NamedTuple):
    """Feedback is +q or -p; edges start at `weight` (N) and freeze after `max_feedbacks` (T)."""

    p: int
    q: int
    weight: int
    max_feedbacks: int

    def checked(self) -> "Parameters":
        """The same, each refused by name unless it is a whole number of at least 1."""
        return Parameters(*map(whole_number, self._fields, self))

    def overridden(self, p: int | None, q: int | None, weight: int | None) -> "Parameters":
        """The same, but for the values that are given."""
        pairs = zip((p, q, weight, None), self, strict=True)
        return Parameters(*(own if given is None else given for given, own in pairs)).checked()


def choose_parameters(threshold: float, keep: float | None, max_feedbacks: int) -> Parameters:
    """Parameters under which an edge of precision `threshold` (phi) is expected to end at zero.

    q is the smallest for which the edges to keep, of precision `keep` (phi'), gain weight on
    average; or 1 if `keep` is None.
    """
    whole_number("max_feedbacks", max_feedbacks)
    # Fractions, so that 3 * 0.1 / 0.3 is 1 and its ceiling is not 2.
    phi = Fraction(probability("the threshold's precision", threshold)).limit_denominator(10**12)
    kept = None if keep is None else Fraction(probability("the precision to keep", keep))
    if phi == 1:
        raise FgagentsError("the threshold's precision is 1, which no edge can exceed")
    for q in range(1, _LARGEST_Q):
        p = max(1, math.ceil(q * phi / (1 - phi)))
        if kept is None or kept.limit_denominator(10**12) * (p + q) > p:
            weight = max(1, math.floor(-max_feedbacks * (phi * (p + q) - p)))
            return Parameters(p, q, weight, max_feedbacks)
        if kept <= threshold:
            break
    raise FgagentsError(
        f"no p and q can keep the precision {keep:.6g} and drop {threshold:.6g}: the bits to keep "
        "must be more precise than the threshold"
    )


def noise_threshold(p_noise: float, n_preselected: int = 0) -> tuple[float, float]:
    """Signal plus noise: the purity omega_i halfway between the two kinds of bit, and delta_i."""
    held = probability("p_noise", p_noise) ** whole_number("n_preselected", n_preselected, 0)
    return (1 + p_noise) * held / 2, (1 - p_noise) * held / 2


def noise_parameters(
    p_noise: float, max_feedbacks: int, *, p_factor: float = 0.3, n_preselected: int = 0
) -> Parameters:
    """The paper's parameters for signal plus noise, with that many linked bits pre-selected."""
    purity, margin = noise_threshold(p_noise, n_preselected)
    threshold, keep = (precision_from_purity(w, p_factor) for w in (purity, purity - margin))
    return choose_parameters(threshold, keep, max_feedbacks)


def rank_purity(rank: int, p_factor: float = 0.3) -> float:
    """Sparse grid: omega_l, the purity of one linked bit of this rank."""
    return 1 - (1 - probability("p_factor", p_factor)) ** (whole_number("rank", rank) - 1)


def least_purity(rank: int, n_factors: int, p_factor: float = 0.3) -> float:
    """Sparse grid: the lowest purity of any AND of linked bits of this rank or higher.

    This corrects the paper's omega_l^-. Every such bit is on only if fewer than `rank - 1` of
    the other factors are off.
    """
    if whole_number("rank", rank) > whole_number("n_factors", n_factors):
        raise FgagentsError(f"no bit has rank {rank} among {n_factors} factors")
    off = binomial(n_factors - 1, 1 - probability("p_factor", p_factor))
    return float(off[: rank - 1].sum())


def sparse_parameters(
    purity: float, max_feedbacks: int, *, p_factor: float = 0.3, margin: float = 0
) -> Parameters:
    """The paper's parameters for the sparse grid, at the purity omega less the margin delta."""
    if not purity - margin > 0:
        raise FgagentsError(f"a margin of {margin:g} leaves nothing of the purity {purity:.4g}")
    return choose_parameters(precision_from_purity(purity - margin, p_factor), None, max_feedbacks)


def sample_size_distribution(
    n_bits: int, n_linked: int, p_noise: float, p_sample: float, *, redrawn: bool = True
) -> NDArray[np.float64]:
    """Signal plus noise: the probability of each size of the sample, from 0 to `n_bits`.

    Algorithm 1 draws an empty sample again; `redrawn=False` gives the first draw's size.
    """
    others = whole_number("n_bits - n_linked", n_bits - whole_number("n_linked", n_linked, 0), 0)
    noise = probability("p_noise", p_noise) * probability("p_sample", p_sample)
    sizes = np.convolve(binomial(n_linked, p_sample), binomial(others, noise)).astype(np.float64)
    if redrawn:
        sizes[0] = 0
        if not sizes.any():
            raise FgagentsError("every sample would be empty")
        sizes /= sizes.sum()
    return sizes


def binomial(trials: int, chance: float) -> NDArray[np.float64]:
    """The probability of each count of successes, from 0 to `trials`."""
    counts = np.arange(trials + 1)
    if chance in (0, 1):
        return np.asarray(counts == trials * chance, np.float64)
    ways = np.append(0, np.log(counts[:0:-1] / counts[1:]).cumsum())
    logs = ways + counts * math.log(chance) + counts[::-1] * math.log1p(-chance)
    return np.asarray(np.exp(logs), np.float64)
