"""The paper's two measure grids: seeded streams of rows that know their own ground truth."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator

import numpy as np

from fgagents import limits
from fgagents.engine.bits import Bits
from fgagents.errors import FgagentsError, probability, whole_number
from fgagents.theory.metrics import Metrics

__all__ = ["Grid", "SignalPlusNoise", "SparseGrid"]

_CHUNK = 256  # rows drawn at a time; a stream's rows depend on it
_MOST_ENUMERATED = 22  # factors, for exact figures: their 2**22 states take 32 MB


class Grid(ABC):
    """Rows of bits, with a hidden factor as their target. Iterating gives (rows, targets) chunks.

    For a grid of your own, call this `__init__` and write `draw`. Add `rates` and set `linked`
    if you know the ground truth.

    Attributes:
        n_bits: The width of a row (the paper's n).
        p_factor: The probability that the target factor is on (p_f).
        seed: Fixes every stream.
        linked: The bits that the factor turns on (G(f)).
    """

    def __init__(self, n_bits: int, p_factor: float, seed: int = 0) -> None:
        self.n_bits = whole_number("n_bits", n_bits)
        limits.check_limit("the grid's bits", self.n_bits, limits.BITS)
        self.p_factor = probability("p_factor", p_factor)
        self.seed = whole_number("the seed", seed, least=0)
        self.linked: list[int] = []

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int) -> tuple[Bits, Bits]:
        """`count` new rows and their targets, using no randomness but `rng`."""

    def rates(self, bits: list[int]) -> tuple[float, float]:
        """The probability that `bits` are all on: with the factor on (mu), and off (nu)."""
        raise FgagentsError(f"{type(self).__name__} has no `rates`, so it has no exact figures")

    def rank(self, bit: int) -> int | None:
        """The purity rank of `bit`: how many factors turn it on. None unless it is linked."""
        return 1 if bit in self.linked else None

    def metrics(self, bits: Iterable[int]) -> Metrics:
        """The exact precision, recall and purity of the AND of `bits`."""
        chosen = sorted({whole_number("a bit", bit, least=0) for bit in bits})
        if chosen and chosen[-1] >= self.n_bits:
            raise FgagentsError(f"there is no bit {chosen[-1]} in a grid of {self.n_bits}")
        return Metrics(*self.rates(chosen), self.p_factor)

    def stream(self, number: int = 0) -> Iterator[tuple[Bits, Bits]]:
        """Endless (rows, targets) chunks. Each `number` gives an independent stream."""
        # The 1 keeps streams apart from [seed, 0], from which a grid draws its links.
        rng = np.random.default_rng([self.seed, 1, whole_number("the stream's number", number, 0)])
        while True:
            yield self.draw(rng, _CHUNK)

    def rows(self, count: int, stream: int = 0) -> tuple[Bits, Bits]:
        """The first `count` rows and targets, as arrays, of the stream with the number `stream`."""
        rows = np.empty((whole_number("the count of rows", count, 0), self.n_bits), np.bool_)
        targets, chunks = np.empty(count, np.bool_), self.stream(stream)
        for start in range(0, count, _CHUNK):
            for whole, chunk in zip((rows, targets), next(chunks), strict=True):
                whole[start : start + _CHUNK] = chunk[: count - start]
        return rows, targets

    def __iter__(self) -> Iterator[tuple[Bits, Bits]]:
        return self.stream()

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.n_bits} bits, {len(self.linked)} linked>"


class SignalPlusNoise(Grid):
    """The factor turns on its linked bits, and noise turns on any bit, each independently.

    Args:
        n_bits: The width of a row (n).
        n_linked: The bits that the factor turns on (k).
        p_factor: The probability that the target factor is on (p_f).
        p_noise: The probability that noise turns a bit on (p_N).
        seed: Fixes the links and every stream.
    """

    def __init__(
        self,
        *,
        n_bits: int = 1000,
        n_linked: int = 50,
        p_factor: float = 0.3,
        p_noise: float = 0.3,
        seed: int = 0,
    ) -> None:
        super().__init__(n_bits, p_factor, seed)
        self.p_noise = probability("p_noise", p_noise)
        if whole_number("n_linked", n_linked, least=0) > n_bits:
            raise FgagentsError(f"n_linked is {n_linked}, but the grid has only {n_bits} bits")
        chosen = np.random.default_rng([seed, 0]).choice(n_bits, n_linked, replace=False)
        self.linked = sorted(chosen.tolist())

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Bits, Bits]:
        targets = rng.random(count) < self.p_factor
        rows = rng.random((count, self.n_bits), np.float32) < self.p_noise
        rows[:, self.linked] |= targets[:, None]
        return rows, targets

    def rates(self, bits: list[int]) -> tuple[float, float]:
        # Noise must turn on whichever bits the factor does not.
        return self.p_noise ** len(set(bits) - set(self.linked)), self.p_noise ** len(bits)


class SparseGrid(Grid):
    """Independent factors, each linked to some of the bits at random.

    A bit is on when any of its factors is. The target is factor 0, and `links[f, b]` says whether
    factor f turns on bit b.

    Args:
        n_bits: The width of a row (n).
        n_factors: The hidden factors, the target among them (K).
        p_factor: The probability that each factor is on (p_f).
        p_link: The probability that a factor is linked to a bit (p_g).
        seed: Fixes the links and every stream.
    """

    def __init__(
        self,
        *,
        n_bits: int = 1000,
        n_factors: int = 10,
        p_factor: float = 0.3,
        p_link: float = 0.3,
        seed: int = 0,
    ) -> None:
        super().__init__(n_bits, p_factor, seed)
        self.n_factors = whole_number("n_factors", n_factors)
        limits.check_limit("the grid's links", self.n_factors * self.n_bits, 100 * limits.BITS)
        self.p_link = probability("p_link", p_link)
        self.links: Bits = np.random.default_rng([seed, 0]).random((n_factors, n_bits)) < p_link
        self.linked = np.flatnonzero(self.links[0]).tolist()

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Bits, Bits]:
        factors = rng.random((count, self.n_factors)) < self.p_factor
        rows = np.zeros((count, self.n_bits), np.bool_)
        for active, bits in zip(factors.T, self.links, strict=True):
            rows[active] |= bits
        return rows, factors[:, 0]

    def rank(self, bit: int) -> int | None:
        return int(self.links[:, bit].sum()) if self.links[0, bit] else None

    def rates(self, bits: list[int]) -> tuple[float, float]:
        # The other factors must turn on whichever bits the target does not.
        others = self.links[1:, bits]
        return self._all_on(others[:, ~self.links[0, bits]]), self._all_on(others)

    def _all_on(self, links: Bits) -> float:
        """The probability that each column has an active factor, over every state of those."""
        links = links[links.any(axis=1)]  # a factor linked to none of them changes nothing
        limits.check_limit("the factors to enumerate", len(links), _MOST_ENUMERATED)
        # A state has a binary digit for each factor, and a column's mask has those of its own.
        states = np.arange(2 ** len(links))
        for mask in np.unique((1 << np.arange(len(links))) @ links):
            states = states[states & mask != 0]
        active = np.bitwise_count(states).astype(np.int64)
        chances = self.p_factor**active * (1 - self.p_factor) ** (len(links) - active)
        return min(1.0, float(chances.sum()))
