"""How the paper chooses omega, delta, p, q and N for its two grids."""

import math
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fgagents.errors import FgagentsError, probability, whole_number
from fgagents.theory.metrics import precision_from_purity

_LARGEST_Q = 100_000  # ends the search where the two precisions all but coincide


class Parameters(NamedTuple):
    """The four numbers that decide whether an edge survives a sequence of feedbacks.

    Attributes:
        p: What an edge loses at a false alarm.
        q: What an edge gains at a hit.
        weight: An edge's starting weight (N).
        max_feedbacks: The feedbacks after which an edge freezes (T).
    """

    p: int
    q: int
    weight: int
    max_feedbacks: int

    def checked(self) -> "Parameters":
        """A validated copy. Raises `FgagentsError` unless each is a whole number from 1 up."""
        return Parameters(*map(whole_number, self._fields, self))

    def overridden(self, p: int | None, q: int | None, weight: int | None) -> "Parameters":
        """A copy with `p`, `q` and `weight` replaced, where they are not None."""
        pairs = zip((p, q, weight, None), self, strict=True)
        return Parameters(*(own if given is None else given for given, own in pairs)).checked()


def choose_parameters(threshold: float, keep: float | None, max_feedbacks: int) -> Parameters:
    r"""Parameters under which an edge at the threshold is expected to end at zero.

    q is the smallest for which the edges to keep gain weight on average.

    Args:
        threshold: The precision that divides the edges to keep from those to drop (:math:`\phi`).
        keep: The precision of the edges to keep (:math:`\phi'`), or None for q = 1.
        max_feedbacks: The feedbacks after which an edge freezes (T).
    """
    count = whole_number("max_feedbacks", max_feedbacks)
    threshold = probability("the threshold's precision", threshold)
    keep = None if keep is None else probability("the precision to keep", keep)
    return _chosen(threshold, keep, count)


@lru_cache(maxsize=256)  # every repetition of a sweep asks again
def _chosen(threshold: float, keep: float | None, max_feedbacks: int) -> Parameters:
    # Fractions, so that 3 * 0.1 / 0.3 is 1 and its ceiling is not 2.
    phi = Fraction(threshold).limit_denominator(10**12)
    kept = None if keep is None else Fraction(keep)
    if phi == 1:
        raise FgagentsError("the threshold's precision is 1, which no edge can exceed")
    for q in range(1, _LARGEST_Q):
        # The least p at which an edge at the threshold does not gain weight on average.
        p = max(1, math.ceil(q * phi / (1 - phi)))
        if kept is None or kept.limit_denominator(10**12) * (p + q) > p:
            # N is what that edge is expected to lose over T feedbacks.
            weight = max(1, math.floor(-max_feedbacks * (phi * (p + q) - p)))
            return Parameters(p, q, weight, max_feedbacks)
        if kept <= threshold:  # no larger q can help
            break
    raise FgagentsError(
        f"no p and q can keep the precision {keep:.6g} and drop {threshold:.6g}: the bits to keep "
        "must be more precise than the threshold"
    )


def noise_threshold(p_noise: float, n_preselected: int = 0) -> tuple[float, float]:
    r"""The threshold purity and the margin, :math:`(\omega_i, \delta_i)`, for signal plus noise.

    The threshold lies halfway between the purity of a linked bit and that of a noise bit.

    Args:
        p_noise: The probability that noise turns a bit on (:math:`p_N`).
        n_preselected: The linked bits that are pre-selected (i).
    """
    # The pre-selected bits' AND has this purity. One more linked bit multiplies it by p_N, and a
    # noise bit leaves it as it is.
    held = probability("p_noise", p_noise) ** whole_number("n_preselected", n_preselected, 0)
    return (1 + p_noise) * held / 2, (1 - p_noise) * held / 2


def noise_parameters(
    p_noise: float, max_feedbacks: int, *, p_factor: float = 0.3, n_preselected: int = 0
) -> Parameters:
    """The paper's parameters for signal plus noise, with that many linked bits pre-selected.

    Args:
        p_noise: The probability that noise turns a bit on (:math:`p_N`).
        max_feedbacks: The feedbacks after which an edge freezes (T).
        p_factor: The probability that the target factor is on (:math:`p_f`).
        n_preselected: The linked bits that are pre-selected (i).
    """
    purity, margin = noise_threshold(p_noise, n_preselected)
    threshold, keep = (precision_from_purity(w, p_factor) for w in (purity, purity - margin))
    return choose_parameters(threshold, keep, max_feedbacks)


def rank_purity(rank: int, p_factor: float = 0.3) -> float:
    r"""The purity of one linked bit of this rank, in the sparse grid (:math:`\omega_l`).

    Args:
        rank: How many factors turn the bit on, the target among them (l).
        p_factor: The probability that each factor is on (:math:`p_f`).
    """
    return 1 - (1 - probability("p_factor", p_factor)) ** (whole_number("rank", rank) - 1)


def least_purity(rank: int, n_factors: int, p_factor: float = 0.3) -> float:
    r"""The lowest purity of any AND of linked bits of this rank or higher, in the sparse grid.

    This corrects the paper's :math:`\omega_l^-`.
    Every such bit is on only if fewer than `rank - 1` of
    the other factors are off.

    Args:
        rank: How many factors turn the bit on, the target among them (l).
        n_factors: The hidden factors, the target among them (K).
        p_factor: The probability that each factor is on (:math:`p_f`).
    """
    if whole_number("rank", rank) > whole_number("n_factors", n_factors):
        raise FgagentsError(f"no bit has rank {rank} among {n_factors} factors")
    off = binomial(n_factors - 1, 1 - probability("p_factor", p_factor))
    return float(off[: rank - 1].sum())


def sparse_parameters(
    purity: float, max_feedbacks: int, *, p_factor: float = 0.3, margin: float = 0
) -> Parameters:
    r"""The paper's parameters for the sparse grid, at the purity :math:`\omega - \delta`.

    Args:
        purity: The purity of the bits to keep, exact or estimated (:math:`\omega`).
        max_feedbacks: The feedbacks after which an edge freezes (T).
        p_factor: The probability that the target factor is on (:math:`p_f`).
        margin: How far under `purity` the threshold is set (:math:`\delta`).
    """
    if not purity - margin > 0:
        raise FgagentsError(f"a margin of {margin:g} leaves nothing of the purity {purity:.4g}")
    return choose_parameters(precision_from_purity(purity - margin, p_factor), None, max_feedbacks)


def sample_size_distribution(
    n_bits: int, n_linked: int, p_noise: float, p_sample: float, *, redrawn: bool = True
) -> NDArray[np.float64]:
    """The probability of each size of the sample, from 0 to `n_bits`, for signal plus noise.

    A sample is drawn from a row with the factor on, so every linked bit is a candidate.

    Args:
        n_bits: The width of a row (n).
        n_linked: The bits that the factor turns on (k).
        p_noise: The probability that noise turns a bit on (:math:`p_N`).
        p_sample: The probability that a bit that is on is sampled (:math:`p_S`).
        redrawn: Draw an empty sample again, as Algorithm 1 does. If False, the first draw counts.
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
    # In logarithms, since the binomial coefficients overflow a float past about 1,000 trials.
    ways = np.append(0, np.log(counts[:0:-1] / counts[1:]).cumsum())
    logs = ways + counts * math.log(chance) + counts[::-1] * math.log1p(-chance)
    return np.asarray(np.exp(logs), np.float64)
