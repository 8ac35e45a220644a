"""The paper's two measure grids: seeded streams of rows that know their own ground truth."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from fgagents import limits
from fgagents.engine.rows.bits import Bits, Words, as_bits
from fgagents.engine.rows.packed import PackedRows, pack_bits, unpack_bits
from fgagents.errors import FgagentsError, is_whole, probability, quote, whole_number
from fgagents.theory.metrics import Metrics
from fgagents.theory.polynomials import sorted_bits

__all__ = ["Bars", "Grid", "SignalPlusNoise", "SparseGrid"]

_CHUNK = 256  # rows drawn at a time; a stream's rows depend on it
_PACKED_CHUNKS = 64, 512  # likewise for packed rows: the first chunk, and each of the others
_DIGITS = 10  # of a probability, drawn a word at a time; packed rows depend on it
_RAW_CELLS = 1 << 15  # drawn at a time, so that their raw bits stay in the processor's cache
_MAX_ENUMERATED = 22  # factors, for exact figures: their 2**22 states take 32 MB

Chunks = Iterator[tuple[Any, Bits]]  # the rows are booleans, or packed


class Grid(ABC):
    """The base class of the grids: seeded, endless streams of rows with a hidden target factor.

    A grid can be given as the `rows` of a run, with no `targets`. Iterating over it gives
    (rows, targets) chunks. For a grid of your own, subclass it and write `draw`. If you know the
    ground truth, also write `rates` and set `linked`.

    Attributes:
        n_bits: The width of a row (the paper's n).
        p_factor: The probability that the target factor is on (:math:`p_f`).
        seed: Fixes every stream.
        linked: The bits that the factor turns on (:math:`G(f)`).
        shape: The (rows, columns) that the bits fill row by row, for pictures; or None.

    In this grid bit 0 copies the target, and bit 1 is noise:

    >>> import numpy
    >>> class Echo(fgagents.grids.Grid):
    ...     def draw(self, rng, count):
    ...         targets = rng.random(count) < self.p_factor
    ...         return numpy.c_[targets, rng.random(count) < 0.9], targets
    >>> plan = fgagents.theory.plan(keep=0.9, drop=0.3, false_rate=0.001)
    >>> fgagents.sample_and_drain(Echo(n_bits=2, p_factor=0.3), plan.parameters).survivors
    [0]
    """

    shape: tuple[int, int] | None = None

    def __init__(
        self, n_bits: int, p_factor: float, seed: int = 0, *, shape: Sequence[int] | None = None
    ) -> None:
        self.n_bits = whole_number("n_bits", n_bits)
        limits.check_limit("the grid's bits", self.n_bits, limits.BITS)
        self.p_factor = probability("p_factor", p_factor)
        self.seed = whole_number("the seed", seed, least=0)
        self.linked: list[int] = []
        if shape is not None:
            self.shape = checked_shape(shape, self.n_bits)

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int) -> tuple[Bits, Bits]:
        """`count` new rows and their targets, using no randomness but `rng`."""

    def rates(self, bits: list[int]) -> tuple[float, float]:
        r"""The probability that `bits` are all on, with the factor on and with it off.

        These are the paper's :math:`\mu` and :math:`\nu`.
        """
        raise FgagentsError(f"{type(self).__name__} has no `rates`, so it has no exact figures")

    def linked_by_target(self) -> list[list[int]]:
        """For each target, the bits that its factor turns on."""
        return [list(self.linked)]

    def rank(self, bit: int) -> int | None:
        """The purity rank of `bit`: how many factors turn it on. None unless it is linked."""
        return 1 if bit in self.linked else None

    def metrics(self, bits: Iterable[int]) -> Metrics:
        """The exact precision, recall and purity of the AND of `bits`."""
        chosen = sorted_bits(bits)
        if chosen and chosen[-1] >= self.n_bits:
            raise FgagentsError(f"there is no bit {chosen[-1]} in a grid of {self.n_bits}")
        return Metrics(*self.rates(chosen), self.p_factor)

    def stream(self, number: int = 0) -> Iterator[tuple[Bits, Bits]]:
        """Endless (rows, targets) chunks. Each `number` gives an independent stream."""
        rng = _generator(self, number)
        while True:
            yield self.draw(rng, _CHUNK)

    def rows(self, count: int, stream: int = 0) -> tuple[Bits, Bits]:
        """The first `count` rows and targets, as arrays, of the stream with the number `stream`."""
        rows = np.empty((whole_number("the count of rows", count, 0), self.n_bits), np.bool_)
        targets, start = [], 0
        for chunk, answers in self.stream(stream):
            rows[start : start + len(chunk)] = chunk[: count - start]
            targets.append(as_bits(answers[: count - start], "targets", start, unknown=True).copy())
            if (start := start + len(chunk)) >= count:
                break
        return rows, np.concatenate(targets)

    def __iter__(self) -> Iterator[tuple[Bits, Bits]]:
        return self.stream()

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.n_bits} bits, {len(self.linked)} linked>"


class SignalPlusNoise(Grid):
    """The paper's first grid: a hidden factor turns on its linked bits, and noise turns on any.

    Args:
        n_bits: The width of a row (n).
        n_linked: The bits that the factor turns on (k).
        p_factor: The probability that the target factor is on (:math:`p_f`).
        p_noise: The probability that noise turns a bit on (:math:`p_N`).
        seed: Fixes the links and every stream.
        packed: Draw the noise 64 rows at a time, which is quicker. The chances are the same, but
            a seed's rows are not.

    >>> grid = fgagents.grids.SignalPlusNoise(n_bits=100, n_linked=5, p_noise=0.3)
    >>> rows, targets = grid.rows(1000)
    >>> rows.shape, bool(rows[targets][:, grid.linked].all())
    ((1000, 100), True)
    >>> round(grid.metrics(grid.linked[:2]).precision, 2)
    0.83
    """

    packed = False

    def __init__(
        self,
        *,
        n_bits: int = 1000,
        n_linked: int = 50,
        p_factor: float = 0.3,
        p_noise: float = 0.3,
        seed: int = 0,
        packed: bool = False,
    ) -> None:
        super().__init__(n_bits, p_factor, seed)
        self.p_noise = probability("p_noise", p_noise)
        if packed not in (True, False):
            raise FgagentsError(f"packed is true or false, not {quote(packed)}")
        self.packed = bool(packed)
        if whole_number("n_linked", n_linked, least=0) > n_bits:
            raise FgagentsError(f"n_linked is {n_linked}, but the grid has only {n_bits} bits")
        chosen = np.random.default_rng([seed, 0]).choice(n_bits, n_linked, replace=False)
        self.linked = sorted(chosen.tolist())

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Bits, Bits]:
        targets = rng.random(count) < self.p_factor
        rows = rng.random((count, self.n_bits), np.float32) < self.p_noise
        rows[:, self.linked] |= targets[:, None]
        return rows, targets

    def stream(self, number: int = 0) -> Iterator[tuple[Bits, Bits]]:
        if not self.packed:
            return super().stream(number)
        chunks = self._packed_chunks(_generator(self, number))
        return ((unpack_bits(rows.words, len(rows)).T, targets) for rows, targets in chunks)

    def _packed_chunks(self, rng: np.random.Generator) -> Chunks:
        linked, (count, later) = np.array(self.linked, np.int64), _PACKED_CHUNKS
        while True:
            targets = rng.random(count) < self.p_factor
            words = _random_words(rng, (self.n_bits, count // 64), self.p_noise)
            words[linked] |= pack_bits(targets)
            yield PackedRows(words, count), targets
            count = later

    def _small_chunks(self, rng: np.random.Generator, sizes: Iterable[int]) -> Chunks:
        """What `draw` gives chunk after chunk, in pieces of at most these even sizes."""
        # A float32 is the top 24 of 32 raw bits, so comparing those saves making the floats.
        bound = math.ceil(float(np.float32(self.p_noise)) * 2**24) << 8
        linked, targets = np.zeros(self.n_bits, np.bool_), np.zeros(0, np.bool_)
        linked[self.linked] = True
        for size in sizes:
            if not len(targets):
                targets = rng.random(_CHUNK) < self.p_factor
            now, targets = targets[:size], targets[size:]
            rows = np.empty((len(now), self.n_bits), np.bool_)
            for start in range(0, rows.size, _RAW_CELLS):
                cells = rows.reshape(-1)[start : start + _RAW_CELLS]
                raw = rng.bit_generator.random_raw(len(cells) // 2)
                np.less(raw.astype("<u8", copy=False).view("<u4"), bound, out=cells)
            rows[now] |= linked
            yield rows, now

    def rates(self, bits: list[int]) -> tuple[float, float]:
        # Noise must turn on whichever bits the factor does not.
        return self.p_noise ** len(set(bits) - set(self.linked)), self.p_noise ** len(bits)


class SparseGrid(Grid):
    """The paper's second grid: independent factors, each linked to some of the bits at random.

    A bit is on when any of its factors is. The target is factor 0, and `links[f, b]` says whether
    factor f turns on bit b.

    Args:
        n_bits: The width of a row (n).
        n_factors: The hidden factors, the target among them (K).
        p_factor: The probability that each factor is on (:math:`p_f`).
        p_link: The probability that a factor is linked to a bit (:math:`p_g`).
        seed: Fixes the links and every stream.
        all_factors: Give every factor as a target, in a column of its own. The rows are the same.

    >>> grid = fgagents.grids.SparseGrid(n_bits=20, n_factors=3, all_factors=True)
    >>> rows, targets = grid.rows(100)
    >>> rows.shape, targets.shape, grid.links.shape
    ((100, 20), (100, 3), (3, 20))
    """

    all_factors = False

    def __init__(
        self,
        *,
        n_bits: int = 1000,
        n_factors: int = 10,
        p_factor: float = 0.3,
        p_link: float = 0.3,
        seed: int = 0,
        all_factors: bool = False,
    ) -> None:
        super().__init__(n_bits, p_factor, seed)
        self.all_factors = bool(all_factors)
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
        return rows, factors if self.all_factors else factors[:, 0]

    def linked_by_target(self) -> list[list[int]]:
        links = self.links if self.all_factors else self.links[:1]
        return [np.flatnonzero(bits).tolist() for bits in links]

    def rank(self, bit: int) -> int | None:
        return int(self.links[:, bit].sum()) if self.links[0, bit] else None

    def rates(self, bits: list[int]) -> tuple[float, float]:
        # The other factors must turn on whichever bits the target does not.
        others = self.links[1:, bits]
        return self._all_on(others[:, ~self.links[0, bits]]), self._all_on(others)

    def _all_on(self, links: Bits) -> float:
        """The probability that each column has an active factor, over every state of those."""
        links = links[links.any(axis=1)]  # a factor linked to none of them changes nothing
        limits.check_limit("the factors to enumerate", len(links), _MAX_ENUMERATED)
        # A state has a binary digit for each factor, and a column's mask has those of its own.
        states = np.arange(2 ** len(links))
        for mask in np.unique((1 << np.arange(len(links))) @ links):
            states = states[states & mask != 0]
        active = np.bitwise_count(states).astype(np.int64)
        chances = self.p_factor**active * (1 - self.p_factor) ** (len(links) - active)
        return min(1.0, float(chances.sum()))


class Bars(Grid):
    """Horizontal and vertical bars across a square of bits. Each bar is a target.

    Bit `side * y + x` is the pixel in row y and column x. `bars[b]` has the bits of target b: the
    horizontal ones come first.

    Args:
        side: The pixels along each side.
        p_factor: The probability that each bar is on; by default 1 / `side`.
        p_noise: The probability that noise turns a pixel on.
        seed: Fixes every stream.

    >>> fgagents.grids.Bars(side=3).bars
    [[0, 1, 2], [3, 4, 5], [6, 7, 8], [0, 3, 6], [1, 4, 7], [2, 5, 8]]
    """

    def __init__(
        self, *, side: int = 8, p_factor: float | None = None, p_noise: float = 0.1, seed: int = 0
    ) -> None:
        self.side = whole_number("side", side, least=2)
        super().__init__(self.side**2, 1 / side if p_factor is None else p_factor, seed)
        self.p_noise = probability("p_noise", p_noise)
        pixels = np.arange(self.n_bits).reshape(side, side)
        self.bars: list[list[int]] = [*pixels.tolist(), *pixels.T.tolist()]
        self.linked, self.shape = self.bars[0], (self.side, self.side)

    def linked_by_target(self) -> list[list[int]]:
        return [list(bar) for bar in self.bars]

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Bits, Bits]:
        side = self.side
        targets = rng.random((count, 2 * side)) < self.p_factor
        pixels = rng.random((count, side, side)) < self.p_noise
        pixels |= targets[:, :side, None] | targets[:, None, side:]
        return pixels.reshape(count, -1), targets


def checked_shape(shape: Any, n_bits: int) -> tuple[int, int]:
    """`shape` as (rows, columns), refused unless it has a cell for each bit."""
    sides = list(shape) if np.iterable(shape) else []
    if len(sides) != 2 or not all(is_whole(side) and int(side) > 0 for side in sides):
        raise FgagentsError(f"shape is (rows, columns), like (28, 28), not {quote(shape)}")
    rows, columns = map(int, sides)
    if rows * columns < n_bits:
        raise FgagentsError(
            f"a shape of {rows} x {columns} is too small: it has {rows * columns:,} cells, "
            f"and the bits need {n_bits:,}"
        )
    return rows, columns


def lazy_stream(grid: Grid, number: int, first: int) -> Chunks:
    """The rows of `grid.stream(number)` in chunks that start small, since most runs stop early.

    `first`, the size of the first chunk, is even. A grid that can only draw whole chunks gives
    those, which may be packed.
    """
    if type(grid) is not SignalPlusNoise:  # a subclass may draw in its own way
        return grid.stream(number)
    if grid.packed:
        return grid._packed_chunks(_generator(grid, number))
    return grid._small_chunks(_generator(grid, number), itertools.count(first, 2 * first))


def _random_words(rng: np.random.Generator, shape: tuple[int, int], chance: float) -> Words:
    """Words whose bits are on independently with this chance, from a 64-bit generator."""
    if chance > 0.5:
        return ~_random_words(rng, shape, 1 - chance)
    # ANDing fair bits halves a chance, and ORing them halves it and adds a half. So they build
    # the chance's first binary digits, from the last of those that is 1.
    words, digits = np.zeros(shape, np.uint64), int(chance * 2**_DIGITS)
    for digit in f"{digits:0{_DIGITS}b}".rstrip("0")[::-1]:
        join = np.bitwise_or if digit == "1" else np.bitwise_and
        join(words, rng.bit_generator.random_raw(shape), out=words)
    # The probability beyond those digits is made up by setting a Poisson number of random bits.
    left, cells = (chance * 2**_DIGITS - digits) / (2**_DIGITS - digits), 64 * words.size
    extra = rng.integers(cells, size=rng.poisson(-cells * math.log1p(-left)), dtype=np.uint64)
    np.bitwise_or.at(words.reshape(-1), extra >> 6, np.uint64(1) << (extra & 63))
    return words


def _generator(grid: Grid, number: int) -> np.random.Generator:
    # The 1 keeps streams apart from [seed, 0], from which a grid draws its links.
    return np.random.default_rng([grid.seed, 1, whole_number("the stream's number", number, 0)])
