"""Characteristic polynomials over bits, and their norm and product under a distribution."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from fgagents import limits
from fgagents.engine.graph import FiringGraph, Vertex, refuse_recurrent
from fgagents.engine.rows.bits import Bits, as_bits
from fgagents.errors import FgagentsError, whole_number


class KnownRates(Protocol):
    """What `distribution` needs of a grid. Grids build on the theory, so it cannot import them."""

    n_bits: int
    p_factor: float

    def rates(self, bits: list[int]) -> tuple[float, float]:
        """The probability that `bits` are all on: with the factor on, and with it off."""


@dataclass(frozen=True, eq=False, repr=False)
class Polynomial:
    """A function from rows to bits. `exactly`, `at_least` and `vertex_polynomial` make one.

    The paper's product is `a & b`, its sum is `a | b`, and its bar is ``~a``.

    >>> either, both = fgagents.theory.at_least([0, 1], 1), fgagents.theory.at_least([0, 1], 2)
    >>> (either & ~both)([[0, 0], [0, 1], [1, 1]]).tolist()
    [False, True, False]
    """

    _function: Callable[[Bits], Any]
    _text: str

    def __call__(self, rows: Any) -> Bits:
        """Evaluate the polynomial on `rows`: one row, or each row of a 2-D array."""
        bits = as_bits(rows, "rows")
        try:
            return np.asarray(self._function(bits))
        except IndexError:
            raise FgagentsError(f"{self} needs wider rows than of the shape {bits.shape}") from None

    def __and__(self, other: Polynomial) -> Polynomial:
        return Polynomial(lambda rows: self(rows) & other(rows), f"({self} & {other})")

    def __or__(self, other: Polynomial) -> Polynomial:
        return Polynomial(lambda rows: self(rows) | other(rows), f"({self} | {other})")

    def __invert__(self) -> Polynomial:
        return Polynomial(lambda rows: ~self(rows), f"~{self}")

    def __repr__(self) -> str:
        return self._text


class Distribution(NamedTuple):
    """A distribution over rows (the paper's d).

    Attributes:
        rows: A 2-D array of bits.
        probabilities: One for each row, adding up to 1.
    """

    rows: Bits
    probabilities: NDArray[np.float64]


def exactly(bits: Iterable[int], level: int) -> Polynomial:
    """Make :math:`P_{I,l}`, a polynomial that is on when exactly `level` of `bits` are on."""
    chosen = sorted_bits(bits)
    return Polynomial(
        lambda rows: rows[..., chosen].sum(-1) == level, f"exactly({chosen}, {level})"
    )


def at_least(bits: Iterable[int], level: int) -> Polynomial:
    """Make :math:`P_I^l`, a polynomial that is on when at least `level` of `bits` are on."""
    chosen = sorted_bits(bits)
    return Polynomial(
        lambda rows: rows[..., chosen].sum(-1) >= level, f"at_least({chosen}, {level})"
    )


def vertex_polynomial(graph: FiringGraph, vertex: Vertex) -> Polynomial:
    """Whether a vertex fires, given one row that is held until its spikes fill the graph.

    Where all paths to it are equally long, that is its firing `depth` ticks after any one row.

    Args:
        graph: The firing graph.
        vertex: The name of one of its vertices.
    """
    graph.sources(vertex)  # refuses an unknown vertex now, and not at the first call
    refuse_recurrent(graph.edges, "a function of one row")
    vetoes = [edge for edge in graph.edges if edge.inhibits]

    def evaluate(rows: Bits) -> Any:
        fires = {name: rows[..., column] for name, column in graph.inputs.items()}
        if graph.bias is not None:
            fires[graph.bias] = np.ones(rows.shape[:-1], np.bool_)
        for name in graph.depths:  # each after its sources
            if name not in fires and vertex not in fires:
                count = np.sum([fires[source] for source in graph.sources(name)], axis=0)
                fires[name] = count >= graph.levels.get(name, 1)
                for source in (edge.source for edge in vetoes if edge.target == name):
                    fires[name] = fires[name] & ~fires[source]
        return fires[vertex]

    return Polynomial(evaluate, f"vertex_polynomial({vertex!r})")


def distribution(grid: KnownRates, factor: bool | None = None) -> Distribution:
    """Every row of a grid of up to 14 bits, with its probability.

    Args:
        grid: A grid that has exact `rates`.
        factor: True or False for the probabilities given that the factor is on, or off.
    """
    limits.check_limit("the bits to enumerate", grid.n_bits, 14)
    # Row r spells r in binary, lowest bit first. The reshaping below relies on that order.
    rows = (np.arange(2**grid.n_bits)[:, None] >> np.arange(grid.n_bits) & 1).astype(np.bool_)
    on = grid.p_factor if factor is None else float(factor)
    chances = np.array([grid.rates(np.flatnonzero(row).tolist()) for row in rows]) @ [on, 1 - on]
    for bit in range(grid.n_bits):  # from "at least these bits" to "exactly these bits"
        halves = chances.reshape(-1, 2, 2**bit)
        halves[:, 0] -= halves[:, 1]
    return Distribution(rows, chances.clip(0, 1))  # the subtractions can round to just under 0


def norm(polynomial: Polynomial, under: Distribution) -> float:
    """The probability that a polynomial is on.

    Args:
        polynomial: A function from rows to bits.
        under: The distribution of the rows, such as `distribution` gives.
    """
    return product([polynomial], under)


def product(polynomials: Iterable[Polynomial], under: Distribution) -> float:
    """The probability that these polynomials are all on.

    Args:
        polynomials: Functions from rows to bits.
        under: The distribution of the rows, such as `distribution` gives.
    """
    chances = np.asarray(under.probabilities, float)
    valid = (chances >= 0).all() and abs(chances.sum() - 1) < 1e-6
    if chances.shape != (len(under.rows),) or not valid:
        raise FgagentsError("a distribution needs one probability for each row, adding up to 1")
    for polynomial in polynomials:
        chances = chances * polynomial(under.rows)
    return float(chances.sum())


def sorted_bits(bits: Iterable[int]) -> list[int]:
    """The bits as a set in a fixed order, so that one named twice counts once."""
    return sorted({whole_number("a bit", bit, least=0) for bit in bits})
