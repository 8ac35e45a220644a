"""The inverse of exact survival: parameters for the error rates that the user accepts."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fgagents.errors import FgagentsError, probability
from fgagents.theory.parameters import Parameters
from fgagents.theory.score import survival

_MAX_FEEDBACKS = 50_000
_SLACK = 1.05  # T may be this much above the least possible, for the sake of a smaller p


class Plan(NamedTuple):
    """Parameters, with the exact error rates that they give.

    Attributes:
        parameters: p, q, N and T.
        miss_rate: The probability of removing an edge to keep.
        false_rate: The probability that an edge to drop survives.
    """

    parameters: Parameters
    miss_rate: float
    false_rate: float


def plan(keep: float, drop: float, *, miss_rate: float = 0.05, false_rate: float = 0.05) -> Plan:
    """Choose parameters that keep edges of one precision and remove those of a lower one.

    It finds a small `max_feedbacks` (T), with a starting weight (N), p and q, at which both error
    rates hold.

    No test on T feedbacks does better than counting the hits (Neyman and Pearson), which gives
    the least T. N is set so that just those counts end above zero, and p is raised until so few
    good edges are lost on the way that both rates hold.

    Args:
        keep: The precision of the edges to keep.
        drop: The precision of the edges to drop.
        miss_rate: The accepted probability of removing an edge to keep.
        false_rate: The accepted probability that an edge to drop survives.

    Raises:
        FgagentsError: If `keep` is not above `drop`, or they are too close to tell apart.

    >>> plan = fgagents.theory.plan(keep=0.6, drop=0.3)
    >>> plan.parameters
    Parameters(p=9, q=1, weight=132, max_feedbacks=28)
    >>> round(plan.miss_rate, 3), round(plan.false_rate, 3)
    (0.05, 0.049)
    """
    if probability("the precision to keep", keep) <= probability("the precision to drop", drop):
        raise FgagentsError(
            f"no plan can work: the precision to keep ({keep:g}) must be above the precision to "
            f"drop ({drop:g})"
        )
    for name, rate in (("the miss rate", miss_rate), ("the false rate", false_rate)):
        if not 0 < probability(name, rate) < 1:
            raise FgagentsError(f"no plan can work: {name} must be above 0 and below 1")
    tests: list[tuple[int, int]] = []
    for test in _counting_tests(keep, drop, miss_rate, false_rate):
        if tests and test[0] > _SLACK * tests[0][0]:
            break
        tests.append(test)
    # q stays 1. A larger p scales N up with it, so fewer good edges touch zero before the end.
    p = 1
    while tests and p < 4 * _MAX_FEEDBACKS:  # with p above T, draining is the count itself
        # Each exact survival is slow, so only a spread of the tests is tried, and p grows by half.
        for feedbacks, hits in tests[:: max(1, len(tests) // 6)]:
            # With this N, one hit too few ends at exactly zero. So the false rate holds already.
            weight = p * (feedbacks - hits + 1) - (hits - 1)
            parameters = Parameters(p, 1, max(1, weight), feedbacks)
            if weight > 0 and (missed := 1 - survival(keep, parameters)) <= miss_rate:
                return Plan(parameters, missed, survival(drop, parameters))
        p += max(1, p // 2)
    raise FgagentsError(
        f"no plan of up to {_MAX_FEEDBACKS:,} feedbacks tells {keep:g} from {drop:g} at these "
        "error rates: widen the gap, or accept more errors"
    )


def _counting_tests(
    keep: float, drop: float, miss_rate: float, false_rate: float
) -> Iterator[tuple[int, int]]:
    """Each (T, hits) for which "at least that many hits in T" meets both rates."""
    good, bad, fewest = np.ones(1), np.ones(1), 0  # the chances of fewest, fewest + 1... hits
    # Tails too small to move either rate are dropped, which keeps the arrays short.
    negligible = 1e-18 * min(miss_rate, false_rate)
    for feedbacks in range(1, _MAX_FEEDBACKS + 1):
        good, bad = np.convolve(good, (1 - keep, keep)), np.convolve(bad, (1 - drop, drop))
        held = np.flatnonzero(good + bad > negligible)
        good, bad = good[held[0] : held[-1] + 1], bad[held[0] : held[-1] + 1]
        fewest += int(held[0])
        # The fewest hits that meet the false rate. The 1e-9 leaves room for rounding.
        cut = len(bad) - int(np.searchsorted(bad[::-1].cumsum(), false_rate * (1 - 1e-9), "right"))
        if good[:cut].sum() <= miss_rate * (1 - 1e-9):
            yield feedbacks, fewest + cut
