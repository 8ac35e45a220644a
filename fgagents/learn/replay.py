"""Rebuilds the rounds that a search kept, so that the agents can run them."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from fgagents.engine.graph import Edge, FiringGraph
from fgagents.engine.result import Settings
from fgagents.engine.rows.bits import Bits, Counts
from fgagents.engine.rows.packed import count_bits
from fgagents.engine.settings import run_settings
from fgagents.history.selection import Selection, Tally
from fgagents.learn import report
from fgagents.learn.events.alarms import alarms_of, followed, reach_of
from fgagents.learn.events.reading import EventLog
from fgagents.learn.events.search import event_log
from fgagents.learn.events.wording import alarms_text
from fgagents.learn.learner import SearchResult
from fgagents.learn.search.rounds import Pick, RoundResult, small_ratio
from fgagents.method.graphs import unused_name
from fgagents.simulation.simulation import Simulation
from fgagents.tables.bits.task import Task
from fgagents.tables.conditions import unlagged
from fgagents.tables.model import Model, encoded, outcomes, rules_holding
from fgagents.tables.modelgraph import LATENCY, distinct_names
from fgagents.tables.series.intervals import Intervals
from fgagents.tables.series.steps import in_words
from fgagents.view.text.ending import SAMPLED_STEPS
from fgagents.view.text.words import precision_text

# Edges drain independently, so a subset of a round's edges ends just as it did in the whole.
_FEWEST_EDGES, _MOST_EDGES, _EDGE_ROWS = 10, 40, 30_000
_EVENT_STEPS = 2000  # of a log of events are replayed, unless its first alarm takes longer
_STEPS_A_ROW = 20  # the most that are replayed after an alarm, since a sparse log has far more


class ReplayRound(NamedTuple):
    """A round of the search, or the final model, ready to run on the agents.

    Attributes:
        places: For each row, its row in the table, or -1 for a step of a log that has none.
        selection: What the search selected in this round, or the model's rules.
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
    if learnt.picks and (log := event_log(learnt)):
        yield _alarms(learnt.model, log)
    elif learnt.picks:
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
    reads, checklist = _rows_read(learnt, result, names), result.level is not None
    if pick and (figure := deciding_figure(pick)):
        reads += f" The chosen bit left a {figure}."
    selection = Selection(chosen, sampled, tallies=tallies, reads=reads, checklist=checklist)
    return ReplayRound(title, graph, rows, targets, settings, grid.order[places], selection)


def deciding_figure(pick: Pick) -> str:
    """The loss for which a checklist's round took a condition, or "" for any other condition."""
    losses = dict(pick.origin.losses) if pick.origin else {}
    if pick.bit not in losses:
        return ""
    own = f"log loss of {losses.pop(pick.bit):.3f}"
    return f"{own} (next best {min(losses.values()):.3f})" if losses else own


def _rows_read(learnt: SearchResult, result: RoundResult, names: dict[int, str]) -> str:
    """Which rows a round of the search had, in words."""
    grid, count = learnt.grid, int(count_bits(result.rows))
    given = [f"[{names[bit]}]" for bit in result.preselected]
    rows = SAMPLED_STEPS if event_log(learnt) else "rows learnt from"
    if count == len(grid.order):
        return f"This round reads all {count:,} {rows}, shuffled."
    start = f"This round reads {count:,} of the {len(grid.order):,} {rows}, shuffled: those"
    if result.level is not None:
        ticked = f"exactly {result.level} of {', '.join(given)}" if given else "no earlier box"
        others = " and that no other rule of the class covers" if len(learnt.picks) > 1 else ""
        return f"{start} that tick {ticked}{others}. The classes were most mixed at that count."
    holding = np.bitwise_and.reduce([grid.all_rows, *grid.words[list(result.preselected)]])
    parts = [f"that have {' AND '.join(given)}"] if given else []
    if count < count_bits(holding):
        parts.append("that the search's other rules had left to explain")
    return f"{start} {', and '.join(parts)}."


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
    reads = f"This round reads all {len(rows):,} rows learnt from, shuffled."
    if lagged := [condition for condition in model.conditions if condition.lag]:
        rows, needed = _alarm_steps(model, task)
        title = "The model: one step a tick, and each lag is an edge's delay"
        reads = (
            f"This round reads {len(rows):,} steps of one series, in order, from just before a "
            f"true alarm. A tick is {in_words(1, lagged[0].step)}."
        )
    known = (rows >= 0) & (task.codes[rows] >= 0)
    codes = list(dict.fromkeys(outcomes(model)[:-1].tolist()))
    targets = (task.codes[rows, None] == codes) & known[:, None]
    rewards = [_rewards(model, task, code) for code in codes]
    # A start above any rule's false alarms, so that every rule is seen to the end.
    alarms = max(round(rule.support * (1 - rule.precision)) for rule in model.rules)
    graph = model.graph(1 + alarms * max(p for p, _ in rewards))
    options: dict[str, Any] = {"latencies": dict.fromkeys(graph.outputs, LATENCY)} if lagged else {}
    options["rewards"] = {
        output: {"p": p, "q": q}
        for output, (p, q) in zip(graph.outputs, rewards, strict=True)
        if (p, q) != rewards[0]
    }
    bits = encoded(model, task.column, rows) & (rows >= 0)[:, None]
    if not known.all():
        graph, bits = _with_veto(graph, bits.shape[1]), np.column_stack([bits, ~known])
        reads += " A step with no target is not judged, as in the report: it inhibits the rules."
    settings = run_settings(graph, *rewards[0], len(rows), **options)
    selection = Selection(None, reads=reads, rules=tuple(_rule_sentences(model, learnt)))
    return ReplayRound(title, graph, bits, targets, settings, rows, selection, needed)


def _alarms(model: Model, log: EventLog) -> ReplayRound:
    """The model on one series of a log of events, from the first event behind a true alarm."""
    watched, alarms = log.timeline.watched, alarms_of(log, model.rules)
    first = alarms_of(log, model.rules[:1]).has(log.targets).argmax()
    target, reach = int(log.targets[first]), reach_of(model.rules)
    happened = [log.kinds[unlagged(condition)] for condition in model.conditions]
    near = np.concatenate(happened)
    start = int(near[near >= target - reach].min())
    end = int(watched.ends[watched.ends.searchsorted(target, "right")])
    steps = np.arange(start, min(end, max(target + 1, start + _EVENT_STEPS)))
    bits = np.column_stack([np.isin(steps, events) for events in happened])
    true = followed(alarms, log.targets)
    targets = Intervals(alarms.starts[true], alarms.ends[true]).has(steps)[:, None]
    graph = model.graph(1 + int(bits.sum()))  # so that no rule is drained before the end
    settings = run_settings(
        graph, 1, 1, len(steps), latencies=dict.fromkeys(graph.outputs, LATENCY)
    )
    reads = (
        f"This round reads {len(steps):,} steps of one series, in order, from the event that "
        f"raises a true alarm. A tick is {in_words(1, log.timeline.series.seconds)}. The output "
        "fires when an alarm is raised or renewed. A step's target is on if it is under an alarm "
        f"that came true; the first one's event is in row {target - start:,}."
    )
    rules = [
        f"Rule {number}: {rule!r}. On the whole log: {alarms_text(rule.precision, rule.support)}."
        for number, rule in enumerate(model.rules, 1)
    ]
    selection = Selection(None, reads=reads, rules=tuple(rules))
    title = "The model: one step a tick, and a vertex remembers an event for its window"
    return ReplayRound(title, graph, bits, targets, settings, steps, selection, target - start + 1)


def _rewards(model: Model, task: Task, code: int) -> tuple[int, int]:
    """The p and q that weigh a class's false alarms against its hits as the search did."""
    weights = np.array(model.class_weights)
    sizes = np.bincount(task.codes[task.codes >= 0], minlength=len(weights))
    rest = sizes.sum() - sizes[code]
    others = (weights @ sizes - weights[code] * sizes[code]) / rest
    odds = others / max(weights[code], 1e-12)
    if task.positive is None:  # of many classes, a rule may be kept for beating the base rate
        odds = min(odds, sizes[code] / rest)
    return small_ratio(float(f"{np.clip(odds, 1e-6, 1e6):.3g}"))


def _with_veto(graph: FiringGraph, column: int) -> FiringGraph:
    """The graph with one more input, which keeps the rules from firing for its row."""
    name = unused_name("no target", [*graph.inputs, *graph.levels, *graph.outputs])
    vetoes = [Edge(name, edge.source, inhibits=True) for edge in graph.edges if edge.drainable]
    inputs = {**graph.inputs, name: column}
    return FiringGraph(inputs, graph.levels, graph.outputs, [*graph.edges, *vetoes])


def _rule_sentences(model: Model, learnt: SearchResult) -> Iterator[str]:
    for number, rule in enumerate(model.rules, 1):
        figures = precision_text(rule.precision, rule.support)
        yield f"Rule {number}: {rule!r}. On all {len(learnt.grid.order):,} rows: {figures}."
    yield f"{report.default_text(model)}."


def _alarm_steps(model: Model, task: Task) -> tuple[Counts, int]:
    """A stretch of one series that starts just before a true alarm, and the steps to that alarm."""
    timeline = task.timeline
    rows = timeline.seen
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
    reach = reach_of([model.rules[number]])
    own = timeline.places[rows[timeline.names[rows] == timeline.names[rows[at]]]]
    alarm = int(timeline.places[rows[at]])
    start = max(alarm - reach, int(own[0]))
    end = min(int(own[-1]), alarm + _STEPS_A_ROW * len(own))
    return timeline.rows_at(np.arange(start, end + 1)), alarm - start + 1
