"""One round of the search: sample bits from positive rows, build the graph, and drain it."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fgagents.engine.bits import Bits, Counts, Words
from fgagents.engine.graph import FiringGraph
from fgagents.engine.packed import PackedRows, count_bits, unpack_bits
from fgagents.engine.shapes import Names, joint_graph, single_graph
from fgagents.fast.walk import Survivors, survive
from fgagents.learn.bits.grid import BitGrid
from fgagents.method.draining import drain
from fgagents.theory import Parameters, precision_from_purity

_SAMPLED_ROWS = 12  # positive rows whose bits one round drains together
_WORDS_AT_ONCE = 1 << 16  # half a megabyte, which stays in the processor's cache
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


class Draining(NamedTuple):
    """A round, with all that is needed to run it again.

    `rows` are those still in play in which every pre-selected bit is on: no other moves an edge.
    `kept` are the sampled bits that survived, with their true and false positives.
    """

    sampled: Counts
    preselected: tuple[int, ...]
    rows: Words
    targets: Words
    parameters: Parameters
    kept: Counts
    hits: Counts
    misses: Counts
    level: int | None = None
    """For a checklist: just so many of the pre-selected bits are on in `rows`, and not all."""


class Pick(NamedTuple):
    """A condition of a rule, and the round that it survived."""

    bit: int
    origin: Draining | None


Conjunction = tuple[Pick, ...]


class Rounds:
    """Runs rounds on one grid of bits, for one target."""

    def __init__(
        self,
        grid: BitGrid | PackedRows,
        targets: Words,
        rng: np.random.Generator,
        engine: str,
        overrides: Overrides,
    ) -> None:
        self._grid, self.targets = grid, targets
        self.rng, self.engine, self.overrides = rng, engine, overrides
        self.first: Draining | None = None  # what there is to show if no rule is found

    @property
    def words(self) -> Words:
        """For each bit, its rows. A table's grid gains bits during a search."""
        return self._grid.words

    @property
    def tested(self) -> int:
        """How many bits the search has in effect chosen among."""
        return self._grid.tested if isinstance(self._grid, BitGrid) else len(self.words)

    def for_the_rest(self) -> "Rounds":
        """Rounds on the same grid, for the rows that are not positive here."""
        return Rounds(self._grid, ~self.targets, self.rng, self.engine, self.overrides)

    def covered(self, rule: Conjunction, rows: Words) -> Words:
        """Those of these rows in which the rule holds."""
        for pick in rule:
            rows = rows & self.words[pick.bit]
        return rows

    def tally(self, rows: Words) -> tuple[int, int]:
        """How many of these rows are positive, and how many are not."""
        # One big integer's bit_count is quicker than NumPy on the few words of a column.
        hits = int.from_bytes((rows & self.targets).tobytes()).bit_count()
        return hits, int.from_bytes(rows.tobytes()).bit_count() - hits

    def sample(self, rows: Words) -> Bits:
        """Algorithm 1 on some of these rows that are positive: a mask of bits for each."""
        positives = np.flatnonzero(unpack_bits(rows & self.targets, 64 * len(rows)))
        chosen = self.rng.choice(positives, min(_SAMPLED_ROWS, len(positives)), replace=False)
        on: Bits = (self.words[:, chosen // 64] >> (chosen % 64).astype(np.uint64) & 1).T == 1
        if self.overrides.p_sample < 1:
            on &= self.rng.random(on.shape) < self.overrides.p_sample
        return on

    def drain(
        self, samples: Bits, rule: Conjunction, play: Words, level: int | None = None
    ) -> Draining:
        """Drain all the samples' bits on the rows in play, with the rule's bits pre-selected.

        With a `level`, the rows in play are those in which just so many of the rule's bits are on.
        """
        preselected = tuple(pick.bit for pick in rule)
        rows = self.covered(rule, play) if level is None else play
        mask = np.logical_or.reduce(samples)
        mask[list(preselected)] = False
        preselected = () if level == 0 else preselected
        sampled, parameters = np.flatnonzero(mask), self._parameters(rows, play)
        if self.engine == "agents" and len(sampled):
            alive, feedbacks, hits = self._on_agents(sampled, preselected, rows, parameters, level)
        else:
            alive, feedbacks, hits = self._on_words(sampled, rows, parameters)
        kept = sampled[alive]
        if self.overrides.max_feedbacks:  # an edge that froze early stands for all its rows
            whole = count_bits(self.words[kept] & rows)
            hits, feedbacks = hits * whole // np.maximum(1, feedbacks), whole
        draining = Draining(
            sampled,
            preselected,
            rows,
            self.targets,
            parameters,
            kept,
            hits,
            feedbacks - hits,
            level,
        )
        if len(sampled) and not self.first:
            self.first = draining
        return draining

    def _parameters(self, rows: Words, play: Words) -> Parameters:
        """Feedback is fair at the precision of the pre-selected bits, as estimated on the rows.

        So an edge gains weight if its bit makes the rule purer, and loses it if not.
        """
        given, (hits, misses) = self.overrides, self.tally(rows)
        odds = (hits + 0.5) / (misses + 0.5)
        if given.purity is not None:
            positives, negatives = self.tally(play)
            precision = precision_from_purity(
                given.purity, (positives + 0.5) / (positives + negatives + 1)
            )
            odds = precision / max(1 - precision, 1e-9)
        p, q = _ratio(float(f"{odds:.3g}"))
        p, q = given.p or p, given.q or q
        spread = math.isqrt(math.ceil(_DEVIATIONS**2 * (hits + misses)) * p * q)
        return Parameters(
            p, q, given.weight or spread + p, given.max_feedbacks or max(1, hits + misses)
        )

    def _on_words(self, sampled: Counts, rows: Words, parameters: Parameters) -> Survivors:
        """The round on the fast engine's kernel, with no graph built."""
        step, parts = max(1, _WORDS_AT_ONCE // len(rows)), []
        for start in range(0, max(1, len(sampled)), step):
            on = self.words.take(sampled[start : start + step], axis=0)
            on &= rows
            parts.append(survive(on, self.targets, parameters))
        return (
            parts[0]
            if len(parts) == 1
            else Survivors(*map(np.concatenate, zip(*parts, strict=True)))
        )

    def _on_agents(
        self,
        sampled: Counts,
        preselected: tuple[int, ...],
        rows: Words,
        parameters: Parameters,
        level: int | None,
    ) -> Survivors:
        """The same round as a graph, run by the agents."""
        p, q, weight, max_feedbacks = parameters
        graph, bits, targets, _ = staged(
            self.words, sampled.tolist(), preselected, rows, self.targets, weight, level=level
        )
        edges = drain(
            graph, bits, targets, p=p, q=q, max_feedbacks=max_feedbacks, engine="agents"
        ).edges
        # A weight moved by (p + q) hits - p feedbacks, which gives the hits back.
        hits = [(edge.weight - weight + p * edge.feedbacks) // (p + q) for edge in edges]
        alive = np.array([edge.weight > 0 for edge in edges])
        return Survivors(
            alive, np.array([edge.feedbacks for edge in edges])[alive], np.array(hits)[alive]
        )


def staged(
    words: Words,
    sampled: list[int],
    preselected: tuple[int, ...],
    rows: Words,
    targets: Words,
    weight: int,
    names: Names | None = None,
    level: int | None = None,
) -> tuple[FiringGraph, Bits, Bits, Counts]:
    """A round as `drain` takes it: its graph, rows and targets; and which rows of the grid."""
    bits, length = [*sampled, *preselected], 64 * len(rows)
    places, split = np.flatnonzero(unpack_bits(rows, length)), len(sampled)
    labels = None if names is None else [names[bit] for bit in bits]
    if preselected:
        graph = joint_graph(range(split), range(split, len(bits)), weight, names=labels)
        if level is not None:
            levels = {**graph.levels, list(graph.levels)[1]: level}  # u, after v
            graph = FiringGraph(graph.inputs, levels, graph.outputs, graph.edges)
    else:
        graph = single_graph(range(split), weight, names=labels)
    return (
        graph,
        unpack_bits(words[bits], length)[:, places].T,
        unpack_bits(targets, length)[places],
        places,
    )


@lru_cache(maxsize=4096)
def _ratio(odds: float) -> tuple[int, int]:
    """Small p and q with p / q just under these odds."""
    best = max(
        (
            Fraction(max(1, math.floor(odds * small)), small)
            if odds >= 1
            else Fraction(small, math.ceil(small / odds))
        )
        for small in range(1, 9)
    )
    return best.numerator, best.denominator
