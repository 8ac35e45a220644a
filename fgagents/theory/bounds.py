"""Theorems 3.1 and 3.2 with explicit constants, from Hoeffding's lemma.

With a step's range R = p + q, its mean m, and the mean final score M = N + T m, the paper's
C exp(-c T delta^2) becomes exp(-2 M^2 / (T R^2)).

With S_t the sum of t steps, exp(-L (S_t - t m) - t L^2 R^2 / 8) is a supermartingale for any L.

- Survival, for M < 0. A survivor ends above 0, which is -M above its mean. Hoeffding's inequality
  gives the bound.
- Removal at any step, for M > 0. If the edge is removed at step t then S_t <= -N, so the
  supermartingale has reached exp(L N + t (L m - L^2 R^2 / 8)). Ville's inequality with
  L = 4 M / (T R^2) gives the same bound, provided that N >= T m. Otherwise L = 8 m / R^2 gives
  exp(-8 N m / R^2).
- No survivor. With u = (1 - p_S)^k the chance that no linked bit is sampled, the bound is
  u + (1 - u) times the bound on removal.
"""

import math

from fgagents.errors import probability, whole_number
from fgagents.theory.parameters import Parameters
from fgagents.theory.score import score_mean


def survival_bound(precision: float, parameters: Parameters) -> float:
    r"""An upper bound on the probability that an edge of this precision survives (Theorem 3.2).

    Args:
        precision: The share of the edge's feedbacks that are hits (:math:`\phi`).
        parameters: p, q, N and T.
    """
    final = score_mean(precision, parameters.checked())
    return _tail(final, parameters) if final < 0 else 1.0


def removal_bound(precision: float, parameters: Parameters) -> float:
    r"""An upper bound on the probability that an edge is removed, at any step (Theorem 3.1).

    Args:
        precision: The share of the edge's feedbacks that are hits (:math:`\phi`).
        parameters: p, q, N and T.
    """
    p, q, weight, feedbacks = parameters.checked()
    final = score_mean(precision, parameters)
    if final <= 0:
        return 1.0
    if final <= 2 * weight:  # that is, N >= T m, which the bound needs to cover every step
        return _tail(final, parameters)
    # An edge that climbs this fast is at risk early, when the final score says nothing.
    # This is exp(-8 N m / R^2).
    return math.exp(-8 * weight * (final - weight) / feedbacks / (p + q) ** 2)


def failure_bound(
    precision: float, parameters: Parameters, n_linked: int, p_sample: float
) -> float:
    r"""An upper bound on the probability that no edge at all survives (Theorem 3.1).

    The paper raises one edge's bound to the power of the number of linked bits, but edges share
    their rows and fail together, so it counts once here.

    Args:
        precision: The precision of the bits to keep (:math:`\phi`).
        parameters: p, q, N and T.
        n_linked: The bits that the factor turns on (k).
        p_sample: The probability that a bit that is on is sampled (:math:`p_S`).
    """
    unsampled = (1 - probability("p_sample", p_sample)) ** whole_number("n_linked", n_linked, 0)
    return unsampled + (1 - unsampled) * removal_bound(precision, parameters)


def _tail(final: float, parameters: Parameters) -> float:
    """Hoeffding's bound on ending across zero from the mean final score, `final` (M)."""
    p, q, _, feedbacks = parameters
    return math.exp(-2 * final**2 / feedbacks / (p + q) ** 2)
