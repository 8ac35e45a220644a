"""The score process: an edge's weight as a walk of +q with its precision, and -p otherwise."""

import numpy as np

from fgagents import limits
from fgagents.errors import probability
from fgagents.theory.parameters import Parameters


def score_mean(precision: float, parameters: Parameters) -> float:
    r"""The expected weight after `max_feedbacks` feedbacks, were the edge never removed.

    Args:
        precision: The share of the edge's feedbacks that are hits (:math:`\phi`).
        parameters: p, q, N and T.
    """
    p, q, weight, feedbacks = parameters
    return weight + feedbacks * (probability("precision", precision) * (p + q) - p)


def score_variance(precision: float, parameters: Parameters) -> float:
    r"""The variance of the weight that `score_mean` gives. Divide by T for one step's.

    Args:
        precision: The share of the edge's feedbacks that are hits (:math:`\phi`).
        parameters: p, q, N and T.
    """
    p, q, _, feedbacks = parameters
    return feedbacks * (p + q) ** 2 * probability("precision", precision) * (1 - precision)


def survival(precision: float, parameters: Parameters) -> float:
    r"""The exact probability that an edge is frozen, and not removed on the way.

    Dynamic programming over the step and the count of hits, which together give the weight.

    Args:
        precision: The share of the edge's feedbacks that are hits (:math:`\phi`).
        parameters: p, q, N and T.

    An edge of weight 1 survives one feedback only if it is a hit:

    >>> parameters = fgagents.theory.Parameters(p=1, q=1, weight=1, max_feedbacks=1)
    >>> fgagents.theory.survival(0.75, parameters)
    0.75
    >>> round(fgagents.theory.survival(0.75, parameters._replace(max_feedbacks=100)), 3)
    0.667
    """
    p, q, weight, feedbacks = parameters.checked()
    probability("precision", precision)
    limits.check_limit("max_feedbacks, for an exact survival", feedbacks, 200_000)
    alive, fewest = np.ones(1), 0  # alive[i]: the chance of being alive with fewest + i hits
    for step in range(1, feedbacks + 1):
        alive = np.convolve(alive, (1 - precision, precision))
        # The weight is N + hits * (p + q) - p * step. So many counts leave it at 0 or less.
        spent = max(0, (p * step - weight) // (p + q) + 1 - fewest)
        # Tails too small for a float's normal range are dropped too: they only cost time.
        held = np.flatnonzero(alive[spent:] > 1e-300)
        if not len(held):
            return 0.0
        alive, fewest = alive[spent + held[0] : spent + held[-1] + 1], fewest + spent + int(held[0])
    return min(1.0, float(alive.sum()))
