"""Rebuilds the rounds that a search kept, so that the agents can run them."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fgagents.engine.graph import FiringGraph
from fgagents.engine.result import Settings
from fgagents.engine.rows.bits import Bits, Counts
from fgagents.engine.rows.packed import count_bits
from fgagents.engine.settings import run_settings
from fgagents.history.selection import Selection, Tally
from fgagents.learn.bits.task import Task
from fgagents.learn.learner import SearchResult
from fgagents.learn.model import Model, encoded, outcomes, rules_holding
from fgagents.learn.modelgraph import LATENCY, distinct_names
from fgagents.learn.search.rounds import Pick, RoundResult
from fgagents.simulation.simulation import Simulation

# Edges drain independently, so a subset of a round's edges ends just as it did in the whole.
_FEWEST_EDGES, _MOST_EDGES, _EDGE_ROWS = 10, 40, 30_000


class ReplayRound(NamedTuple):
    """A round of the search, or the final model, ready to run on the agents.

    Attributes:
        places: For each row, its row in the table, or -1 for a step of a log that has none.
        selection: What the search selected in this round. None for the model.
        needed: How many of the first rows it takes to show what the title promises.
    """

    title: str
    graph: FiringGraph
    rows: Bits
    targets: Bits
    settings: Settings
    places: Counts
    selection: Selection | None = None
    needed: int = 0

    def simulation(self) -> Simulation:
        """The round on the agents, not yet started."""
        return Simulation(self.graph, self.rows, self.targets, **self.settings._asdict())

    def first(self, count: int) -> "ReplayRound":
        """The same with only its first rows, which its title then says."""
        if len(self.rows) <= count:
            return self
        title = f"{self.title}. The first {count:,} of {len(self.rows):,} rows"
        if selection := self.selection:
            selection = selection._replace(rows=len(self.rows))
            # The first rows can rank the bits otherwise than the search saw them.
            parts = ("; in all, {1} right to {2} wrong", ", against {1} to {2} for {0}")
            title += "".join(p.format(*t) for p, t in zip(parts, selection.tallies, strict=False))
        rows, targets, places = self.rows[:count], self.targets[:count], self.places[:count]
        return ReplayRound(title, self.graph, rows, targets, self.settings, places, selection)

    def row_labels(self, place: Callable[[int], str]) -> list[str]:
        """Where each row came from."""
        return [place(row) if row >= 0 else "a step with no row" for row in self.places.tolist()]


def replay_rounds(learnt: SearchResult, task: Task) -> Iterator[ReplayRound]:
    """The round that gave each condition, then the model. With no rule, the first round."""
    for number, picks in enumerate(learnt.picks, 1):
        for pick in picks:
            if pick.origin:
                yield _round(learnt, pick.origin, pick, f"Rule {number}")
    if learnt.picks:
        yield _model(learnt, task)
    elif learnt.first:
        yield _round(learnt, learnt.first, None, "No rule")


def _round(
    learnt: SearchResult, result: RoundResult, pick: Pick | None, heading: str
) -> ReplayRound:
    grid, (p, q, _, max_feedbacks) = learnt.grid, result.parameters
    shown = _shown_bits(result, pick)
    bits = [*shown, *result.preselected]
    names = dict(zip(bits, distinct_names([grid.conditions[bit] for bit in bits]), strict=True))
    graph, rows, targets, places = result.inputs(grid.words, shown, names)
    chosen = pick and names[pick.bit]
    title = f"{heading}: {f'{chosen} is chosen' if chosen else 'no bit does better than chance'}"
    sampled = len(result.sampled) if len(shown) < len(result.sampled) else None
    if sampled:
        title += f" ({len(shown)} of the {sampled:,} sampled bits are shown)"
    settings = Settings(p, q, max_feedbacks)
    counts = zip(result.hits.tolist(), result.misses.tolist(), strict=True)
    kept = dict(zip(result.kept.tolist(), counts, strict=True))
    tallies = [Tally(names[bit], *kept[bit]) for bit in shown[:2] if pick and bit in kept]
    selection = Selection(chosen, sampled, tallies=tallies)
    return ReplayRound(title, graph, rows, targets, settings, grid.order[places], selection)


def _shown_bits(result: RoundResult, pick: Pick | None) -> list[int]:
    """The chosen bit, its strongest rivals, and as many of the bits that were removed."""
    p, q, _, _ = result.parameters
    rows = int(count_bits(result.rows))
    room = min(_MOST_EDGES, max(_FEWEST_EDGES, _EDGE_ROWS // max(1, rows)))
    gains = float(q) * result.hits - float(p) * result.misses
    rivals = result.kept[np.argsort(-gains, kind="stable")].tolist()
    removed = np.setdiff1d(result.sampled, result.kept).tolist()
    best = list(dict.fromkeys([pick.bit, *rivals] if pick else rivals))
    best = best[: max(room // 2, room - len(removed))]
    count = min(room - len(best), len(removed))
    return best + [removed[at * len(removed) // count] for at in range(count)]  # evenly spread


def _model(learnt: SearchResult, task: Task) -> ReplayRound:
    model, rows, needed = learnt.model, learnt.grid.order, 0
    title = "The model: a vertex for each rule, and an output that any of them fires"
    if lagged := any(condition.lag for condition in model.conditions):
        rows, needed = _alarm_steps(model, task)
        title = "The model: one step a tick, and each lag is an edge's delay"
    known = (rows >= 0) & (task.codes[rows] >= 0)
    targets = (task.codes[rows, None] == list(dict.fromkeys(outcomes(model)[:-1]))) & known[:, None]
    # A start above any rule's false alarms, so that every rule is seen to the end.
    weight = 1 + max(round(rule.support * (1 - rule.precision)) for rule in model.rules)
    graph = model.graph(weight + int(np.count_nonzero(~known)))
    timing = {"latencies": dict.fromkeys(graph.outputs, LATENCY)} if lagged else {}
    bits = encoded(model, task.column, rows) & (rows >= 0)[:, None]
    settings = run_settings(graph, 1, 1, len(rows), **timing)
    return ReplayRound(title, graph, bits, targets, settings, rows, needed=needed)


def _alarm_steps(model: Model, task: Task) -> tuple[Counts, int]:
    """A stretch of one series that starts just before a true alarm, and the steps to that alarm."""
    timeline = task.timeline
    steps = timeline.rows_at(np.arange(timeline.length))
    rows = steps[steps >= 0]
    before = timeline.earlier(rows, 1)
    begins = (before >= 0) & (task.codes[before] != task.codes[rows])
    rules = rules_holding(model, encoded(model, task.column, rows, timeline))
    # Best is a true alarm that a precursor announced, and that was not already on.
    ranks = [
        (holds & (task.codes[rows] == code))
        * (1 + begins + 2 * any(c.lag for c in rule.conditions))
        for rule, holds, code in zip(model.rules, rules, outcomes(model), strict=False)
    ]
    number, at = divmod(int(np.argmax(ranks)), len(rows))
    reach = max(c.lag + c.span - 1 for c in model.rules[number].conditions)
    own = timeline.places[rows[timeline.names[rows] == timeline.names[rows[at]]]]
    alarm = int(timeline.places[rows[at]])
    start = max(alarm - reach, int(own[0]))
    return steps[start : own[-1] + 1], alarm - start + 1
