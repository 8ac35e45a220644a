"""One round of the search: sample bits from positive rows, build the graph, and drain it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from fgagents.engine.graph import FiringGraph
from fgagents.engine.rows.bits import Bits, Counts, Words
from fgagents.engine.rows.packed import PackedRows, count_bits, unpack_bits
from fgagents.fast.walk import Survivors, survive
from fgagents.learn.search.counting import WORDS_AT_ONCE, BitCounter
from fgagents.method.draining import drain
from fgagents.method.graphs import Names, joint_graph, single_graph
from fgagents.tables.arrays import Floats
from fgagents.tables.bits.grid import BitGrid
from fgagents.theory import Parameters, precision_from_purity

_SAMPLED_ROWS = 12  # positive rows whose bits one round drains together
_DEVIATIONS = 1.5  # N, in standard deviations of an indifferent edge's walk over the round's rows


@dataclass(frozen=True)
class Overrides:
    """Values to use in every round, in place of those chosen from the data."""

    purity: float | None = None
    p: int | None = None
    q: int | None = None
    weight: int | None = None
    max_feedbacks: int | None = None
    p_sample: float = 1.0


@dataclass(eq=False)
class RoundResult:
    """The result of one round, with all that is needed to replay it.

    An edge's totals show whether it ends at or below zero. Whether it touched zero on the way takes
    a walk over the rows, and a search wants only the best few edges, so walks are done on demand.

    Attributes:
        rows: The active rows in which every pre-selected bit is on. No other row moves a weight.
        likely: The sampled bits whose weight would be positive after all the rows.
        totals: Their true and their false positives.
        walk: For some of those bits, which survive; or None if all are known to.
        level: For a checklist: just so many of the pre-selected bits are on in `rows`, not all.
        losses: For a checklist: the best survivors, each with the mean log loss that it leaves.
    """

    sampled: Counts
    preselected: tuple[int, ...]
    rows: Words
    targets: Words
    parameters: Parameters
    level: int | None = None
    likely: Counts = field(init=False)
    totals: tuple[Counts, Counts] = field(init=False)
    walk: Callable[[Counts], Bits] | None = None
    losses: tuple[tuple[int, float], ...] = ()

    def inputs(
        self, words: Words, sampled: list[int], names: Names | None = None
    ) -> tuple[FiringGraph, Bits, Bits, Counts]:
        """Build the graph, rows and targets with which `drain` replays these sampled bits.

        The fourth result has each row's index in the grid.
        """
        bits, length = [*sampled, *self.preselected], 64 * len(self.rows)
        places, split = np.flatnonzero(unpack_bits(self.rows, length)), len(sampled)
        weight = self.parameters.weight
        labels = None if names is None else [names[bit] for bit in bits]
        if self.preselected:
            graph = joint_graph(range(split), range(split, len(bits)), weight, names=labels)
            if self.level is not None:
                levels = {**graph.levels, list(graph.levels)[1]: self.level}  # u, after v
                graph = FiringGraph(graph.inputs, levels, graph.outputs, graph.edges)
        else:
            graph = single_graph(range(split), weight, names=labels)
        cells = unpack_bits(words[bits], length)[:, places].T
        return graph, cells, unpack_bits(self.targets, length)[places], places

    def survives(self, place: int) -> bool:
        """Whether the bit at this place of `likely` survives."""
        p, _, weight, _ = self.parameters
        if self.walk is None or p * int(self.totals[1][place]) < weight:
            return True  # even if all its false alarms came first
        return bool(self.walk(self.likely[place : place + 1])[0])

    def best(self, scores: Floats) -> Counts:
        """For each row of `scores`, return the best-scoring bit that survives, or -1.

        `scores` has a column for each bit of `likely`.
        """
        if not scores.size:
            return np.full(len(scores), -1)
        known: set[int] = set()
        while fresh := set((places := scores.argmax(axis=1)).tolist()) - known:
            known |= fresh
            if not (removed := [place for place in fresh if not self.survives(place)]):
                break
            scores[:, removed] = -np.inf
        return np.where(scores.max(axis=1) > -np.inf, self.likely[places], -1)

    @cached_property
    def _alive(self) -> Bits:
        return self.walk(self.likely) if self.walk else np.ones(len(self.likely), np.bool_)

    @property
    def kept(self) -> Counts:
        """The sampled bits that survived."""
        return self.likely[self._alive]

    @property
    def hits(self) -> Counts:
        """The true positives of each bit in `kept`."""
        return self.totals[0][self._alive]

    @property
    def misses(self) -> Counts:
        """The false positives of each bit in `kept`."""
        return self.totals[1][self._alive]


class Pick(NamedTuple):
    """A condition of a rule, and the round that it survived."""

    bit: int
    origin: RoundResult | None


Conjunction = tuple[Pick, ...]


@dataclass(eq=False, repr=False)
class RoundRunner:
    """Runs rounds on one grid of bits, for one target."""

    _grid: BitGrid | PackedRows
    targets: Words
    rng: np.random.Generator
    engine: str
    overrides: Overrides
    counter: BitCounter = field(default_factory=BitCounter)
    first: RoundResult | None = None  # replayed if no rule is found

    def __post_init__(self) -> None:
        self._positive = int.from_bytes(self.targets.tobytes())

    @property
    def grid(self) -> BitGrid:
        """The grid of a table or a log. `recover`'s plain bits have none."""
        assert isinstance(self._grid, BitGrid)
        return self._grid

    @property
    def words(self) -> Words:
        """For each bit, its rows. A table's grid gains bits during a search."""
        return self._grid.words

    @property
    def tested(self) -> int:
        """The number of candidate bits, for the multiple-testing correction."""
        return self._grid.tested if isinstance(self._grid, BitGrid) else len(self.words)

    def flipped(self) -> "RoundRunner":
        """A runner on the same grid, with the positive and negative rows swapped."""
        return replace(self, targets=~self.targets, first=None)

    def covered(self, rule: Conjunction, rows: Words) -> Words:
        """Those of these rows in which the rule holds."""
        words = self._grid.words
        for bit, _ in rule:
            rows = rows & words[bit]
        return rows

    def tally(self, rows: Words, rule: Conjunction = ()) -> tuple[int, int]:
        """Count the positive and the negative rows, among `rows`, in which the rule holds."""
        on = self.counter.as_integer(self._grid.words, rows, [bit for bit, _ in rule])
        hits = (on & self._positive).bit_count()
        return hits, on.bit_count() - hits

    def sample(self, rows: Words) -> Bits:
        """Run Algorithm 1 on a few positive rows among `rows`. Return a mask of bits for each."""
        positives = np.flatnonzero(unpack_bits(rows & self.targets, 64 * len(rows)))
        chosen = self.rng.choice(positives, min(_SAMPLED_ROWS, len(positives)), replace=False)
        octets = np.ascontiguousarray(self.words).view(np.uint8).take(chosen // 8, axis=1)
        on: Bits = np.ascontiguousarray(octets.T) & (1 << chosen % 8).astype(np.uint8)[:, None] != 0
        if isinstance(self._grid, BitGrid) and len(shelved := self._grid.shelved):
            on[:, : len(shelved)] &= ~shelved
        if self.overrides.p_sample < 1:
            on &= self.rng.random(on.shape) < self.overrides.p_sample
        return on

    def drain(
        self, samples: Bits, rule: Conjunction, active: Words, level: int | None = None
    ) -> RoundResult:
        """Drain all the samples' bits on the active rows, with the rule's bits pre-selected.

        With a `level`, the active rows must have exactly so many of the rule's bits on.
        """
        preselected = tuple(pick.bit for pick in rule)
        rows = self.covered(rule, active) if level is None else active
        mask = np.logical_or.reduce(samples)
        mask[list(preselected)] = False
        preselected = () if level == 0 else preselected
        sampled, tally = mask.nonzero()[0], self.tally(active, rule if level is None else ())
        parameters = p, q, weight, _ = self._parameters(tally, active)
        result = RoundResult(sampled, preselected, rows, self.targets, parameters, level)
        if self.engine == "agents" or self.overrides.max_feedbacks or max(parameters) > 2**31:
            result.likely, result.totals = self._walk_all(result)
        else:
            hits, misses = self.counter.totals(self.words, sampled, rows, self.targets, sum(tally))
            positive = weight + q * hits > p * misses
            result.likely, result.totals = sampled[positive], (hits[positive], misses[positive])
            result.walk = partial(self._surviving, rows, parameters)
        if len(sampled) and not self.first:
            self.first = result
        return result

    def _parameters(self, tally: tuple[int, int], active: Words) -> Parameters:
        """Choose a round's p, q, N and T.

        With this p and q, feedback sums to zero at the precision of the pre-selected bits. So an
        edge gains weight if its bit makes the rule more precise, and loses weight if not.
        """
        given, (hits, misses) = self.overrides, tally
        odds = (hits + 0.5) / (misses + 0.5)
        if given.purity is not None:
            positives, negatives = self.tally(active)
            precision = precision_from_purity(
                given.purity, (positives + 0.5) / (positives + negatives + 1)
            )
            odds = precision / max(1 - precision, 1e-9)
        p, q = small_ratio(float(f"{odds:.3g}"))
        p, q = given.p or p, given.q or q
        spread = math.isqrt(math.ceil(_DEVIATIONS**2 * (hits + misses)) * p * q)
        return Parameters(
            p, q, given.weight or spread + p, given.max_feedbacks or max(1, hits + misses)
        )

    def _walk_all(self, result: RoundResult) -> tuple[Counts, tuple[Counts, Counts]]:
        """The survivors with their hits and misses, from walking every edge to its end."""
        sampled, rows, parameters = result.sampled, result.rows, result.parameters
        if self.engine == "agents" and len(sampled):
            graph, bits, targets, _ = result.inputs(self.words, sampled.tolist())
            alive, feedbacks, hits = _on_agents(graph, bits, targets, parameters)
        else:
            alive, feedbacks, hits = self._on_words(sampled, rows, parameters)
        kept = sampled[alive]
        if self.overrides.max_feedbacks:  # an edge that froze early stands for all its rows
            whole = count_bits(self.words[kept] & rows)
            hits, feedbacks = hits * whole // np.maximum(1, feedbacks), whole
        return kept, (hits, feedbacks - hits)

    def _surviving(self, rows: Words, parameters: Parameters, bits: Counts) -> Bits:
        """Return a mask of the bits whose edges survive a round on these rows."""
        if len(bits) == 1:  # the usual case, which a bound for each word mostly settles
            (p, q, weight, _), on = parameters, self.words[bits[0]] & rows
            gained = np.bitwise_count(on & self.targets) * np.int64(q)
            lost = np.bitwise_count(on & ~self.targets) * np.int64(p)
            if ((gained - lost).cumsum() - gained).min() > -weight:  # as if a word's hits came last
                return np.ones(1, np.bool_)
        return self._on_words(bits, rows, parameters).alive

    def _on_words(self, sampled: Counts, rows: Words, parameters: Parameters) -> Survivors:
        """The round on the fast engine's kernel, with no graph built."""
        step, parts = max(1, WORDS_AT_ONCE // len(rows)), []
        for start in range(0, max(1, len(sampled)), step):
            on = self.words.take(sampled[start : start + step], axis=0)
            on &= rows
            parts.append(survive(on, self.targets, parameters))
        if len(parts) == 1:
            return parts[0]
        return Survivors(*map(np.concatenate, zip(*parts, strict=True)))


def _on_agents(graph: FiringGraph, bits: Bits, targets: Bits, parameters: Parameters) -> Survivors:
    """A round run by the agents."""
    p, q, start, most = parameters
    edges = drain(graph, bits, targets, p=p, q=q, max_feedbacks=most, engine="agents").edges
    weights = np.array([edge.weight for edge in edges], object)  # they may pass 64 bits
    feedbacks, alive = np.array([edge.feedbacks for edge in edges]), weights > 0
    # A weight moved by (p + q) hits - p feedbacks, which gives the hits back.
    hits = (weights - start + p * feedbacks.astype(object)) // (p + q)
    return Survivors(alive, feedbacks[alive], hits[alive].astype(np.int64))


@lru_cache(maxsize=4096)
def small_ratio(odds: float) -> tuple[int, int]:
    """Small p and q with p / q just under these odds."""
    if odds >= 1:
        best = max(Fraction(math.floor(odds * q), q) for q in range(1, 9))
    else:
        best = max(Fraction(p, math.ceil(p / odds)) for p in range(1, 9))
    return best.numerator, best.denominator
