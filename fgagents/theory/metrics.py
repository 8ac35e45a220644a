"""Precision, recall and purity of a set of bits: exact, or estimated from rows."""

import math
from collections.abc import Callable, Iterable
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from fgagents.engine.rows.bits import Bits, as_bits, as_one_target
from fgagents.errors import FgagentsError, probability, quote
from fgagents.theory.polynomials import at_least


class Metrics(NamedTuple):
    """How a vertex fires, from which its recall, purity and precision follow.

    Attributes:
        mu: The probability of firing with the factor on.
        nu: The probability of firing with the factor off.
        p_factor: The probability that the target factor is on (:math:`p_f`).
    """

    mu: float
    nu: float
    p_factor: float

    @property
    def recall(self) -> float:
        r"""The share of the factor's rows on which the vertex fires: :math:`\psi = \mu`."""
        return self.mu

    @property
    def purity(self) -> float:
        r"""The ratio :math:`\omega = \nu / \mu`. Lower is purer."""
        return self.nu / self.mu if self.mu else math.inf if self.nu else math.nan

    @property
    def precision(self) -> float:
        r"""The share of firings with the factor on (:math:`\phi`), or NaN if there is none."""
        hits, misses = self.p_factor * self.mu, (1 - self.p_factor) * self.nu
        return hits / (hits + misses) if hits + misses else math.nan


class Estimate(NamedTuple):
    """A measured figure, with its confidence interval.

    Attributes:
        value: The figure.
        low: The interval's lower end.
        high: The interval's upper end.
    """

    value: float
    low: float
    high: float


def precision_from_purity(purity: float, p_factor: float) -> float:
    r"""Convert a purity to a precision: :math:`\phi = \frac{p_f}{p_f + (1 - p_f) \omega}`.

    Args:
        purity: The ratio :math:`\omega = \nu / \mu`. Lower is purer.
        p_factor: The probability that the target factor is on (:math:`p_f`).
    """
    if not purity >= 0:
        raise FgagentsError(f"a purity cannot be below 0, as {quote(purity)} is")
    # Precision depends on mu and nu only through their ratio, so mu may as well be 1.
    return Metrics(1, purity, probability("p_factor", p_factor)).precision


def estimate_metrics(
    bits: Iterable[int] | Callable[[Bits], Bits], rows: Any, targets: Any, confidence: float = 0.95
) -> dict[str, Estimate]:
    """Estimates of "mu", "nu", "purity", "precision" and "recall", from rows.

    Shares get Wilson's interval, and the purity gets Katz's interval for a ratio.

    Args:
        bits: The bits whose AND is measured, or a polynomial.
        rows: A 2-D array of bits.
        targets: For each row, whether the factor is on.
        confidence: The level of the intervals, strictly between 0 and 1.
    """
    if not 0 < probability("confidence", confidence) < 1:
        raise FgagentsError(f"confidence must lie strictly between 0 and 1, not {confidence}")
    if not callable(bits):
        chosen = set(bits)
        bits = at_least(chosen, len(chosen))
    fires, on = bits(as_bits(rows, "rows")), as_one_target(targets)
    if fires.shape != on.shape:
        raise FgagentsError(f"there are {len(fires)} rows but targets of the shape {on.shape}")
    hits, misses = int((fires & on).sum()), int((fires & ~on).sum())
    positives, negatives = int(on.sum()), int((~on).sum())
    if not positives or not negatives:
        raise FgagentsError("an estimate needs rows with the target on, and rows with it off")
    z = NormalDist().inv_cdf((1 + confidence) / 2)
    mu, nu = wilson(hits, positives, z), wilson(misses, negatives, z)
    purity = Metrics(mu.value, nu.value, 0).purity  # which does not depend on p_factor
    if hits and misses:
        spread = math.exp(z * math.sqrt(1 / hits - 1 / positives + 1 / misses - 1 / negatives))
        ratio = Estimate(purity, purity / spread, purity * spread)
    else:  # Katz's interval needs both counts; the shares' own ends bound the ratio
        ratio = Estimate(purity, nu.low / mu.high, nu.high / mu.low if hits else math.inf)
    precision = wilson(hits, hits + misses, z)
    return {"mu": mu, "nu": nu, "purity": ratio, "precision": precision, "recall": mu}


def wilson(count: float, total: int, z: float = 1.96) -> Estimate:
    """A share, with Wilson's score interval at the normal quantile `z`, by default for 95%."""
    if not total:
        return Estimate(math.nan, 0, 1)
    middle = (count + z * z / 2) / (total + z * z)
    half = z * math.sqrt(count * (total - count) / total + z * z / 4) / (total + z * z)
    low, high = np.clip([middle - half, middle + half], 0, 1).tolist()
    # Rounding must not leave a share of 0 or 1 outside its own interval.
    return Estimate(count / total, low if count else 0.0, high if count < total else 1.0)
