"""A trial: the paper's joint graph, with outputs of its own, in a running simulation.

    sampled bits ----------> v (level 1) --> w (level 2) -> an output
    the rule's conditions -> u (level k) ----^   ^
                  u (level k + 1) and other rules inhibit w

So a sampled bit's edge is judged on the rows in which exactly k of the rule's conditions hold. A
trial may judge several counts k, each with its own w and output. An output's p and q are a little
worse than fair at its count's chance, so the edge of a bit that tells nothing slowly drains, and
that of a bit which speaks against the target drains fast.
"""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from itertools import compress, repeat
from typing import Any, NamedTuple

import numpy as np
import simpy

from fgagents.method import reasons
from fgagents.method.evidence import Floats, chance_of, independent_share, log_odds
from fgagents.method.ledger import SCALE, Ledger, Standings, key_of
from fgagents.method.rules import LATENCY, BitCondition, GrownRule, HitCount
from fgagents.method.workspace import EdgeReadings, Milestone, Process, Vote, Workspace

# These two are at a pressure of 1, which is that of 250 candidates.
TOLL = 0.25  # the log odds by which an output's p and q are worse than fair
EDGE_WEIGHT = 2500  # of a new edge: the paper's N
_MAX_FEEDBACKS = 1_000_000  # the paper's T
# Feedback returns slowly enough that a target cannot sway the answer to a row that came before it.
_RETURN = 3
_PROMISING = 1.0  # the evidence for which a drained edge is added again
_RECENT = 1500  # the verdicts that are kept, to see how slowly they change
_KEPT_READINGS, _KEPT_EDGES = 40, 12  # for the milestone of a choice

Verdict = tuple[int, bool, int]  # a row, its target and its feedback


def knowledge_delay(target_delay: int) -> int:
    """The ticks after a row at which a process first finds its feedback on a trial's edges."""
    return max(LATENCY + 1, target_delay) + _RETURN + 2


class Gate(NamedTuple):
    """The vertex w of one count, and the feedback for a false alarm and for a hit."""

    agent: Any
    output: str
    feedback: tuple[int, int]
    first_row: int
    verdicts: list[Verdict]  # shared by the gates of a round


class JointGraph:
    """The vertices of one trial of a target, through all its rounds.

    Attributes:
        number: Its number in the run.
        gates: One for each count that the present round judges.
        least_pressure: Under 1, edges drain more gently while the candidates are few.
        seen: The rows that the present round has judged, and their hits.
    """

    def __init__(self, space: Workspace, target: int, rule: GrownRule, reason: str) -> None:
        self.space, self.sim, self.target, self.rule = space, space.sim, target, rule
        self.number, self.rounds = next(space.numbers), 0
        self.gates: list[Gate] = []
        self.least_pressure = 1.0
        self.seen, self.ledger = HitCount(), Ledger(space.allowed)
        self._v = space.new_name(f"trial {self.number} v")
        self._counters: list[str] = []  # the vertices u, which last from round to round
        self._round_vertices: list[str] = []
        self._samples: dict[bool, simpy.Event] = {}  # by the target that they wait for
        self._verdicts: list[Verdict] = []
        self._recent: Floats = np.zeros(0)
        # By a candidate's place: its edge while that is alive; and that edge's weight and
        # feedbacks when they were last read, with the first row that it carried.
        self._edges: dict[int, Any] = {}
        self._last_read = np.zeros((0, 3), np.int64)
        # The latest readings. Each has a line for each edge: its place, a tick and a weight.
        self._readings: deque[Any] = deque(maxlen=_KEPT_READINGS)
        self.sim.add_vertex(self._v, reason=reason)
        # With the bias, v fires for every row, so that a bit's absence is judged too.
        self.sim.add_edge(space.bias, self._v, delay=2, feedback_delay=1)
        self._note("began", self._v)

    def begin_round(
        self,
        rule: GrownRule,
        chances: Mapping[int, float],
        inhibitors: Iterable[str],
        carry: float = 0,
    ) -> Process[None]:
        """Judge these counts of a rule's conditions, at these chances, from now on.

        The candidates keep their edges, and the share `carry` of their evidence. The first count
        is the one whose rows are sampled. `inhibitors` is read when the round is wired.
        """
        if self.rounds:
            self._remove_round()
            yield from self.space.wait(1)  # for the last feedback to arrive
            if not carry:
                self._readings.clear()
            self._read_edges()
        before = self.rule.conditions
        self.rule, self.rounds, self.seen = rule, self.rounds + 1, HitCount()
        self._verdicts, self._samples = [], {}
        self.ledger.fade(carry)
        self.ledger.mark_own(rule.conditions)
        levels = {count + more for count in chances for more in (0, 1)}
        counters = self._wire_counters(sorted(levels - {0, len(rule.conditions) + 1}), before)
        for count, chance in chances.items():
            self._add_gate(count, chance, counters)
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
        own = self.rule.conditions
        self._add_edges(self.ledger.enter(list(map(key_of, own)), None, own), "")

    def read(self, row_worth: float = 1) -> Standings | None:
        """Read what feedback (Algorithm 2) has done to the edges. None if none came.

        A row counts for at most `row_worth` as evidence.
        """
        ledger, standings = self.ledger, None
        if self._read_edges() and ledger.candidates:
            standings = ledger.standings(min(row_worth, independent_share(self._recent)))
            again = np.flatnonzero((standings.evidence > _PROMISING) & standings.usable)
            self._add_edges(again.tolist(), reasons.TRIED_AGAIN)
        for on in [on for on, event in self._samples.items() if event.triggered]:
            bits: Any = self._samples.pop(on).value
            keys = list(zip(bits, bits.lags, repeat(False)))
            places = ledger.enter(keys, bits.row, self.rule.conditions)
            wanted = compress(places, ledger.worth_sampling()[places].tolist())
            self._add_edges(wanted, reasons.sampled(bits.row))
        return standings

    def choose(self, standings: Standings, place: int, is_guess: bool = False) -> Vote:
        """Record that the trial chose a candidate's better side, and start its evidence afresh."""
        condition = self.ledger.candidates[place]
        vote = Vote(
            self.space.named(condition.opposite() if standings.opposite[place] else condition),
            HitCount(round(standings.hits[place]), round(standings.rows[place])),
            HitCount(round(standings.other_hits[place]), round(standings.other_rows[place])),
            round(float(standings.evidence[place]), 3),
            self.ledger.sampled_in[place],
            leaves=bool(standings.own[place]),
            is_guess=is_guess,
        )
        self.ledger.fade(0, place)
        self._note("chose", vote=vote, readings=self._readings_of(place))
        return vote

    def end(self, reason: str) -> None:
        """Take the trial out of the graph."""
        self._remove_round()
        self._samples = {}
        for u in self._counters:
            self.sim.remove_vertex(u)
        self.sim.remove_vertex(self._v, reason=reason)
        self._note("ended")

    @property
    def _pressure(self) -> float:
        """How hard edges are drained. Among many candidates, idle ones cost more time."""
        return min(max(len(self.ledger.candidates) / 250, self.least_pressure), 1.5)

    def _add_gate(self, count: int, chance: float, counters: Mapping[int, str]) -> None:
        """Add the vertex w, which fires when just `count` conditions hold, and its output."""
        sim, name = self.sim, f"trial {self.number}.{self.rounds}"
        output, w = (self.space.new_name(f"{name} {x}{count}") for x in ("out", "w"))
        break_even = chance_of(log_odds(chance) + TOLL * self._pressure)
        p = min(max(round(SCALE * break_even), 1), SCALE - 1)
        sim.add_output(output, self.target, LATENCY + 1, p, SCALE - p)
        sim.add_vertex(w, 2 if count else 1)
        sim.add_edge(self._v, w)
        sim.add_edge(w, output, feedback_delay=_RETURN)
        if count:
            sim.add_edge(counters[count], w)
        if count + 1 in counters:
            sim.add_edge(counters[count + 1], w, inhibits=True)
        self._round_vertices += output, w
        self.gates.append(Gate(sim.agents[w], output, (-p, SCALE - p), sim.tick, self._verdicts))

    def _wire_counters(self, levels: list[int], before: Sequence[BitCondition]) -> dict[int, str]:
        """A vertex u for each of these levels. The last round's had the conditions `before`."""
        space, conditions = self.space, self.rule.conditions
        left = [condition for condition in before if condition not in conditions]
        joined = [condition for condition in conditions if condition not in before]
        for u in self._counters:
            for condition in left:
                self.sim.cut_edge(space.source_of(condition)[0], u)
            for condition in joined:
                space.connect(condition, u)
        for at, level in enumerate(levels):
            if at == len(self._counters):
                self._counters.append(space.new_name(f"trial {self.number} u{at or ''}"))
                self.sim.add_vertex(self._counters[at], level)
                for condition in conditions:
                    space.connect(condition, self._counters[at])
            elif self.sim.agents[self._counters[at]].level != level:
                self.sim.set_level(self._counters[at], level)
        return dict(zip(levels, self._counters, strict=False))

    def _remove_round(self) -> None:
        for vertex in self._round_vertices:
            self.sim.remove_vertex(vertex)
        self._round_vertices, self.gates = [], []

    def _add_edges(self, places: Iterable[int], reason: str) -> None:
        """Give these candidates an edge to v, unless they have one. It is heavier each time."""
        if missing := len(self.ledger.candidates) - len(self._last_read):
            self._last_read = np.concatenate([self._last_read, np.zeros((missing, 3), np.int64)])
        options: dict[str, Any] = {"drainable": True, "max_feedbacks": _MAX_FEEDBACKS}
        tick, incoming = self.sim.tick, self.sim.agents[self._v].incoming
        added = []
        for place in places:
            if place not in self._edges:
                condition = self.ledger.candidates[place]
                weight = round(EDGE_WEIGHT * (1 + self.ledger.drained[place]) / self._pressure)
                self.space.connect(condition, self._v, weight=weight, reason=reason, **options)
                # An edge from a condition's vertex also carries the row that is on its way there.
                first_row = max(tick - condition.needs_vertex(), self.space.source_of(condition)[1])
                self._edges[place], self._last_read[place] = incoming[-1], (weight, 0, first_row)
                added.append((place, tick, weight))
        if added:
            self._readings.append(added)

    def _read_edges(self) -> bool:
        """Add what has passed since the last reading to the ledger. False if nothing has."""
        verdicts = np.array(self._verdicts, np.int64).reshape(-1, 3)
        self._verdicts.clear()
        if self.gates and not len(verdicts):
            return False
        rows, hits, feedback = verdicts.T
        self.seen = HitCount(self.seen.hits + int(hits.sum()), self.seen.rows + len(rows))
        self._recent = np.concatenate([self._recent[-_RECENT:], feedback])
        if not self._edges:
            return True
        sums = np.zeros((len(rows) + 1, 4))
        sums[1:] = np.array([np.ones(len(rows)), hits, feedback, feedback**2]).T.cumsum(axis=0)
        places, links = np.array(list(self._edges)), list(self._edges.values())
        now = np.array([[x.weight for x in links], [x.feedbacks for x in links]]).T
        # Each edge was there for the verdicts from `first` up to `last`.
        first, last = rows.searchsorted(self._last_read[places, 2]), np.full(len(links), len(rows))
        delay = knowledge_delay(self.sim.settings.target_delay)
        reading = np.column_stack([places, np.full(len(links), self.sim.tick - 1), now[:, 0]])
        self._readings.append(reading)
        for at in np.flatnonzero((now[:, 0] <= 0) | (now[:, 1] >= _MAX_FEEDBACKS)).tolist():
            link = self._edges.pop(int(places[at]))
            reading[at, 1:] = link.end_tick, max(link.weight, 0)
            last[at] = max(first[at], rows.searchsorted(link.end_tick + 2 - delay))
            if link.weight <= 0:
                self.ledger.drained[places[at]] += 1
            else:  # frozen: a new edge may take its place
                self.sim.cut_edge(*link.ends)
        moved = now - self._last_read[places, :2], sums[last] - sums[first]
        self.ledger.totals[places] += np.concatenate(moved, axis=1)
        self._last_read[places, :2] = now
        return True

    def _readings_of(self, chosen: int) -> tuple[EdgeReadings, ...]:
        """The latest weights of a candidate's edge, and of others from all over the ledger."""
        lines = np.concatenate([np.zeros((0, 3), np.int64), *self._readings])
        others = np.setdiff1d(lines[:, 0], chosen)
        return tuple(
            EdgeReadings(
                self.space.source_of(self.ledger.candidates[place])[0],
                *map(tuple, lines[lines[:, 0] == place, 1:].T.tolist()),
            )
            for place in (chosen, *others[:: len(others) // _KEPT_EDGES + 1])
        )

    def _note(self, kind: str, *vertices: str, **details: Any) -> None:
        step = Milestone(self.sim.tick, self.target, self.number, kind, self.rule, vertices)
        self.space.observer(step._replace(**details))
