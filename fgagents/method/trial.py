"""A trial: the paper's joint graph, with outputs of its own, in a running simulation.

    sampled bits ----------> v (level 1) --> w (level 2) -> an output
    the rule's conditions -> u (level k) ----^   ^
                  u (level k + 1) and other rules inhibit w

So a sampled bit's edge is judged on the rows in which exactly k of the rule's conditions hold. A
trial may judge several counts k, each with its own w and output. An output's p and q are a little
worse than fair at its count's chance, so the edge of a bit that tells nothing slowly drains, and
that of a bit which speaks against the target drains fast.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import compress, repeat
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import simpy
from numpy.typing import NDArray

from fgagents.method.evidence import Floats, chance_of, evidence, independent_share, log_odds
from fgagents.method.rules import LATENCY, BitCondition, GrownRule, HitCount
from fgagents.method.workspace import Milestone, Process, Vote, Workspace
from fgagents.method.tune import T

SCALE = 1000  # p + q, so that feedback can be fair at any chance to the nearest 0.001
TOLL = T("toll", 0.25)  # the log odds by which an output's p and q are worse than fair
_WEIGHT = int(T("w", 2.5) * SCALE)  # of a new edge: what that many sure hits would add
_MAX_FEEDBACKS = 1_000_000  # the paper's T
# Feedback returns slowly enough that a target cannot sway the answer to a row that came before it.
_RETURN = 3
_PROMISING = 1.0  # the evidence for which a drained edge is added again

# The columns of a trial's ledger, which has a line for each candidate. Over the rows that passed
# while its edge was there: the edge's gain in weight and its feedbacks; then the rows that the
# trial judged, their hits, and the sums of their feedback and of its square.
_GAIN, _FEEDBACKS, _ROWS, _HITS, _ALL_GAIN, _SQUARES = range(6)

Key = tuple[int, int, bool]  # a condition's bit, lag and absence, which is quick to look up
_key = attrgetter("bit", "lag", "absent")
_WEIGHT_OF, _FEEDBACKS_OF = attrgetter("weight"), attrgetter("feedbacks")


def knowledge_delay(target_delay: int) -> int:
    """The ticks after a row at which a process first finds its feedback on a trial's edges."""
    return max(LATENCY + 1, target_delay) + _RETURN + 2


class Gate(NamedTuple):
    """The vertex w of one count, and the feedback for a false alarm and for a hit."""

    agent: Any
    output: str
    feedback: tuple[int, int]
    first_row: int
    verdicts: list[tuple[int, bool, int]]  # the round's: each a row, its target and its feedback


class Findings(NamedTuple):
    """For each candidate, its better side: the condition, or its opposite if that does better.

    Where a trial judges several counts, the rows and hits are those of the table with one chance
    that would give the same evidence.
    """

    opposite: NDArray[np.bool_]
    hits: Floats
    rows: Floats
    other_hits: Floats
    other_rows: Floats
    evidence: Floats
    usable: NDArray[np.bool_]  # whether that side may be chosen
    own: NDArray[np.bool_]  # whether the candidate is one of the rule's conditions


class Trial:
    """One trial of a target, through all its rounds.

    Attributes:
        number: Its number in the run.
        gates: One for each count that the present round judges.
        seen: The rows that the present round has judged, and their hits.
    """

    def __init__(self, space: Workspace, target: int, rule: GrownRule, reason: str) -> None:
        self.space, self.sim, self.target, self.rule = space, space.sim, target, rule
        self.number, self.rounds = next(space.numbers), 0
        self.gates: list[Gate] = []
        self.seen = HitCount()
        self._v = space.new_name(f"trial {self.number} v")
        self._counters: list[str] = []  # the vertices u, which last from round to round
        self._round_vertices: list[str] = []
        self._samples: dict[bool, simpy.Event] = {}  # by the target that they wait for
        self._verdicts: list[tuple[int, bool, int]] = []
        self._recent: Floats = np.zeros(0)  # the latest feedback, to see how slowly it changes
        self._places: dict[Key, int] = {}
        self._candidates: list[BitCondition] = []
        self._sampled_in: list[int | None] = []
        self._ledger = np.zeros((0, 6))
        self._allowed = np.zeros((0, 2), np.bool_)  # each candidate, and its opposite
        self._drained = np.zeros(0)  # how often its edge was removed, faded like the ledger
        self._edges: dict[int, Any] = {}  # by a candidate's place, its link while that is alive
        self._last_read = np.zeros((0, 3), np.int64)  # its weight and feedbacks, and its first row
        self.sim.add_vertex(self._v, reason=f"Trial {self.number} {reason}.")
        self.sim.add_edge(space.bias, self._v, delay=2, feedback_delay=1)  # so that no row is left out
        self._note("began", self._v)

    def begin_round(
        self, rule: GrownRule, chances: Mapping[int, float], inhibitors: Iterable[str], carry: float = 0
    ) -> Process[None]:
        """Judge these counts of a rule's conditions, at these chances, from now on.

        The candidates keep their edges, and the share `carry` of their evidence. The first count
        is the one whose rows are sampled. `inhibitors` is read when the round is wired.
        """
        if self.rounds:
            self._remove_round()
            yield from self.space.wait(1)  # for the last feedback to arrive
            self._read_edges()
        self._ledger *= carry
        self._drained *= carry
        before = self.rule.conditions
        self.rule, self.rounds, self.seen = rule, self.rounds + 1, HitCount()
        self._verdicts, self._samples = [], {}
        self._mark_own()
        sim, name = self.sim, f"trial {self.number}.{self.rounds}"
        levels = sorted({k + more for k in chances for more in (0, 1)} - {0, len(rule.conditions) + 1})
        counters = dict(zip(levels, self._wire_counters(levels, before), strict=True))
        for count, chance in chances.items():
            p = int(np.clip(round(SCALE * chance_of(log_odds(chance) + TOLL * self._crowding)), 1, SCALE - 1))
            output = self.space.new_name(f"{name} out{count}")
            sim.add_output(output, self.target, LATENCY + 1, p, SCALE - p)
            self._round_vertices.append(output)
            self._round_vertices.append(w := self.space.new_name(f"{name} w{count}"))
            sim.add_vertex(w, 2 if count else 1)
            sim.add_edge(self._v, w)
            sim.add_edge(w, output, feedback_delay=_RETURN)
            if count:
                sim.add_edge(counters[count], w)
            if count + 1 in counters:
                sim.add_edge(counters[count + 1], w, inhibits=True)
            self.gates.append(Gate(sim.agents[w], output, (-p, SCALE - p), sim.tick, self._verdicts))
        for inhibitor in inhibitors:
            self.inhibit_by(inhibitor)
        self._note("round", *self._counters, *self._round_vertices)

    def inhibit_by(self, rule: str) -> None:
        """Leave out the rows for which this rule's vertex fires."""
        for gate in self.gates:
            self.sim.add_edge(rule, gate.agent.name, inhibits=True)

    def sample(self) -> None:
        """Algorithm 1: ask for the bits of a row with the target on, and of one with it off."""
        for on in (True, False):
            if on not in self._samples:
                self._samples[on] = self.sim.sample(
                    self.target,
                    seed=self.space.sampling_rng,
                    answered_by=self.gates[0].output,
                    on=on,
                    lags=self.space.lags,
                )

    def try_own_conditions(self) -> None:
        """Give each of the rule's conditions an edge to v, where it may drain as any other."""
        self._add_candidates([_key(c) for c in self.rule.conditions], None)

    def drain(self, ticks: float) -> Process[Findings | None]:
        """Algorithm 2: let feedback work for some ticks, and read the edges. None if none came."""
        yield from self.space.wait(ticks)
        findings = self._findings() if self._read_edges() else None
        if findings is not None:
            again = (findings.evidence > _PROMISING) & findings.usable
            for place in np.flatnonzero(again).tolist():
                if place not in self._edges:
                    self._add_edge(place, "Its edge drained in a way that may tell something.")
        for on, event in list(self._samples.items()):
            if event.triggered:
                bits = self._samples.pop(on).value
                self._add_candidates(list(zip(bits, bits.lags, repeat(False))), bits.row)
        return findings

    def choose(self, findings: Findings, place: int) -> Vote:
        """Record that the trial chose a candidate's better side, and start its evidence afresh."""
        condition = self._candidates[place]
        condition = condition.opposite() if findings.opposite[place] else condition
        hits, rows, other_hits, other_rows, strength = (float(x[place]) for x in findings[1:6])
        counts = HitCount(round(hits), round(rows)), HitCount(round(other_hits), round(other_rows))
        vote = Vote(self.space.named(condition), *counts, round(strength, 3), self._sampled_in[place])
        self._ledger[place] = self._drained[place] = 0
        self._note("chose", vote=vote)
        return vote

    def places_of(self, conditions: Iterable[BitCondition]) -> list[int]:
        """Where the findings have the bits of these conditions."""
        bits = ((c.bit, c.lag, False) for c in conditions)
        return [self._places[bit] for bit in bits if bit in self._places]

    def end(self, reason: str) -> None:
        """Take the trial out of the graph."""
        self._remove_round()
        self._samples = {}
        for u in self._counters:
            self.sim.remove_vertex(u)
        self.sim.remove_vertex(self._v, reason=reason)
        self._note("ended")

    @property
    def _crowding(self) -> float:
        """How hard edges are drained: more among many candidates, whose spikes cost time."""
        return min(max(len(self._candidates) / T("cn", 250), T("clo", 0.3)), T("chi", 1.5))

    def _wire_counters(self, levels: list[int], before: Sequence[BitCondition]) -> list[str]:
        """A vertex u for each of these levels. Those of the last round had the conditions `before`."""
        space, conditions = self.space, self.rule.conditions
        left, joined = [c for c in before if c not in conditions], [c for c in conditions if c not in before]
        for u in self._counters:
            for condition in left:
                self.sim.cut_edge(space.source_of(condition)[0], u)
            for condition in joined:
                space.connect(condition, u)
        for at, level in enumerate(levels):
            if at == len(self._counters):
                self._counters.append(u := space.new_name(f"trial {self.number} u{at or ''}"))
                self.sim.add_vertex(u, level)
                for condition in conditions:
                    space.connect(condition, u)
            elif self.sim.agents[self._counters[at]].level != level:
                self.sim.set_level(self._counters[at], level)
        return self._counters[: len(levels)]

    def _remove_round(self) -> None:
        for vertex in self._round_vertices:
            self.sim.remove_vertex(vertex)
        self._round_vertices, self.gates = [], []

    def _add_candidates(self, keys: Sequence[Key], row: int | None) -> None:
        """Give edges to sampled conditions, but not to those that drained of late."""
        known = len(self._candidates)
        if new := [BitCondition(*key) for key in keys if key not in self._places]:
            self._places |= {_key(c): place for place, c in enumerate(new, known)}
            self._candidates += new
            self._sampled_in += [row] * len(new)
            allowed = [[self.space.allowed(c), self.space.allowed(c.opposite())] for c in new]
            self._allowed = np.concatenate([self._allowed, allowed])
            self._ledger = np.concatenate([self._ledger, np.zeros((len(new), 6))])
            self._drained = np.concatenate([self._drained, np.zeros(len(new))])
            self._last_read = np.concatenate([self._last_read, np.zeros((len(new), 3), np.int64)])
            self._mark_own()
        places = [self._places[key] for key in keys]
        if row is not None:
            is_open = (self._drained < T("readd", 0.5)) & self._allowed.any(axis=1) & ~self._own.any(axis=0)
            places = list(compress(places, is_open[places].tolist()))
        for place in places:
            if place not in self._edges:
                self._add_edge(place, "" if row is None else f"It was on in row {row}.")

    def _add_edge(self, place: int, reason: str) -> None:
        condition = self._candidates[place]
        weight = round(_WEIGHT * (1 + self._drained[place]) / self._crowding)
        self.space.connect(
            condition, self._v, weight=weight, drainable=True, max_feedbacks=_MAX_FEEDBACKS, reason=reason
        )
        # An edge from a condition's vertex also carries the row that is on its way there.
        first_row = self.sim.tick - condition.needs_vertex()
        first_row = max(first_row, self.space.source_of(condition)[1])
        self._edges[place] = self.sim.agents[self._v].incoming[-1]
        self._last_read[place] = weight, 0, first_row

    def _mark_own(self) -> None:
        """Note for each candidate whether the rule has it, and whether the rule has its opposite."""
        self._own = np.zeros((2, len(self._candidates)), np.bool_)
        for bit, lag, absent in map(_key, self.rule.conditions):
            for side, key in zip(self._own, ((bit, lag, absent), (bit, lag, not absent)), strict=True):
                if key in self._places:
                    side[self._places[key]] = True

    def _read_edges(self) -> bool:
        """Add what has passed since the last reading to the ledger. False if nothing has."""
        verdicts = np.array(self._verdicts, np.int64).reshape(-1, 3)
        self._verdicts.clear()
        if self.gates and not len(verdicts):
            return False
        rows, hits, feedback = verdicts.T
        self.seen = HitCount(self.seen.hits + int(hits.sum()), self.seen.rows + len(rows))
        self._recent = np.concatenate([self._recent[-T("rec", 1500):], feedback])
        if not self._edges:
            return True
        totals = np.zeros((len(rows) + 1, 4))
        totals[1:] = np.array([np.ones(len(rows)), hits, feedback, feedback**2]).T.cumsum(axis=0)
        places, links = np.array(list(self._edges)), list(self._edges.values())
        now = np.array([list(map(_WEIGHT_OF, links)), list(map(_FEEDBACKS_OF, links))]).T
        first, last = rows.searchsorted(self._last_read[places, 2]), np.full(len(links), len(rows))
        delay = knowledge_delay(self.sim.settings.target_delay)
        for at in np.flatnonzero((now[:, 0] <= 0) | (now[:, 1] >= _MAX_FEEDBACKS)).tolist():
            link = self._edges.pop(int(places[at]))
            last[at] = max(first[at], rows.searchsorted(link.end_tick + 2 - delay))
            if link.weight <= 0:
                self._drained[places[at]] += 1
            else:  # frozen: a new edge may take its place
                self.sim.cut_edge(*link.ends)
        moved = now - self._last_read[places, :2], totals[last] - totals[first]
        self._ledger[places] += np.concatenate(moved, axis=1)
        self._last_read[places, :2] = now
        return True

    def _findings(self) -> Findings | None:
        """Turn the ledger into a table of hits with and without each candidate."""
        if not self._candidates:
            return None
        gain, with_it, total, hits, all_gain, squares = self._ledger.T
        total = np.maximum(total, np.maximum(with_it, 1e-9))
        rate = hits / total
        # The share of the target's variance that the counts' chances leave unexplained.
        variance = (squares - all_gain**2 / total) / SCALE**2
        left = (variance / np.maximum(total * rate * (1 - rate), 1e-9)).clip(0, 1)
        left[hits * (total - hits) <= 0] = 1
        surplus = (gain - all_gain * with_it / total) / SCALE
        opposite = surplus < 0
        rows = left * np.where(opposite, total - with_it, with_it)
        other_rows, all_hits = left * total - rows, left * hits
        own_hits = np.minimum(rows * rate + abs(surplus), np.minimum(rows, all_hits))
        other_hits = all_hits - own_hits
        strength = evidence(own_hits, rows, rate) + evidence(other_hits, other_rows, rate)
        strength = (strength * independent_share(self._recent)).round(9)
        own, negated = self._own
        # An opposite is chosen only after the edge has drained. An own condition can only leave.
        may_leave = own | self._allowed[:, 1]
        usable = np.where(opposite, may_leave & (self._drained > 0.3), self._allowed[:, 0] & ~own)
        return Findings(opposite, own_hits, rows, other_hits, other_rows, strength, usable & ~negated, own)

    def _note(self, kind: str, *vertices: str, vote: Vote | None = None) -> None:
        step = Milestone(self.sim.tick, self.target, self.number, kind, self.rule, vertices, vote)
        self.space.observer(step)
