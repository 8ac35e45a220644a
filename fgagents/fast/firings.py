"""`Firings`: the ticks at which each vertex fired, kept as pages of bits."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from fgagents.engine.graph import Vertex
from fgagents.engine.rows.bits import Counts, Words
from fgagents.engine.rows.packed import count_bits
from fgagents.errors import FgagentsError, quote, suggestion


class Pages(NamedTuple):
    """Spike trains as bits, 64 ticks to a word, in pages of equal length. Silent ones are left out.

    Vertex v has the `sizes[v]` pages from `firsts[v]` on, in order of time. Page i has the bits
    `words[i]`, and is the `numbers[i]`th of its length since tick 0.
    """

    words: Words
    numbers: Counts
    firsts: Counts
    sizes: Counts


class UnknownVertexError(FgagentsError, KeyError):
    """Bad input, and also the `KeyError` that is expected of a mapping."""

    def __str__(self) -> str:
        return str(self.args[0])  # KeyError would put it in quotes


class Firings(Mapping[Vertex, Counts]):
    """The result of `fire`: a read-only mapping from each vertex to the ticks of its firings.

    It holds bits, and makes a vertex's sorted array of ticks at each look-up.

    Attributes:
        inputs: The input vertices and then the bias, which come first. The core vertices and the
            outputs follow.
        rows_read: How many rows were read. Firings may go on after the last.
    """

    def __init__(
        self, _places: dict[Vertex, int], _pages: Pages, _inputs: tuple[Vertex, ...], _rows: int
    ) -> None:
        self._places, self._pages = _places, _pages
        self.inputs, self.rows_read = _inputs, _rows

    @property
    def counts(self) -> Mapping[Vertex, int]:
        """How often each vertex fired, found without making the arrays."""
        return MappingProxyType(self._counts)

    @cached_property
    def _counts(self) -> dict[Vertex, int]:
        words, _, firsts, sizes = self._pages
        before = np.r_[0, count_bits(words).cumsum()]
        counts = before[firsts + sizes] - before[firsts]
        return dict(zip(self._places, counts.tolist(), strict=True))

    def __getitem__(self, vertex: Vertex) -> Counts:
        if vertex not in self._places:
            hint = suggestion(str(vertex), self._places)
            raise UnknownVertexError(f"unknown vertex {quote(vertex)}.{hint}")
        words, numbers, firsts, sizes = self._pages
        place, length = self._places[vertex], 64 * words.shape[1]
        first, size = firsts.item(place), sizes.item(place)
        bits = np.unpackbits(words[first : first + size].view(np.uint8), bitorder="little")
        ticks = bits.view(np.bool_).nonzero()[0].astype(np.int64, copy=False)
        if size and numbers.item(first + size - 1) >= size:  # some silent pages were left out
            skipped = numbers[first : first + size] - np.arange(size)
            ticks += np.repeat(skipped * length, count_bits(words[first : first + size]))
        return ticks

    def __contains__(self, vertex: object) -> bool:
        return vertex in self._places

    def __iter__(self) -> Iterator[Vertex]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def __eq__(self, other: Any) -> bool:
        if not isinstance(other, Mapping) or self._places.keys() != other.keys():
            return False
        return all(np.array_equal(ticks, other[name]) for name, ticks in self.items())

    def __repr__(self) -> str:
        counts = self.counts.values()
        return (
            f"<Firings of {len(self):,} vertices on {self.rows_read:,} rows: {sum(counts):,} in "
            f"all; {len(self) - sum(map(bool, counts)):,} never fired>"
        )
