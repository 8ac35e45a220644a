"""The replay page of a grown graph. A whole run is too large for one, so it replays parts."""

import copy
from collections.abc import Sequence
from typing import Any

import networkx as nx
import numpy as np

from fgagents import limits
from fgagents.engine.graph import FiringGraph
from fgagents.engine.rows.bits import Bits
from fgagents.files.graphfile import GraphFile
from fgagents.history.recording import watch
from fgagents.method import reasons
from fgagents.method.growing import GrowthRecord
from fgagents.method.rule_counts import bits_used, held_counts
from fgagents.method.rules import LATENCY, GrownRule
from fgagents.method.workspace import Milestone
from fgagents.simulation.simulation import Simulation
from fgagents.view.growth import choices, last_quarter, score_text
from fgagents.view.text.words import counted, some
from fgagents.view.web.answer import (
    AnswerSheet,
    SheetCondition,
    SheetLink,
    SheetRule,
    answer_page,
    rule_score,
    scores_without,
)
from fgagents.view.web.page import Excerpt

_MOST_TRIALS = 8
_MOST_CELLS = 120_000  # ticks times vertices, in one trial's replay
_ROWS_AFTER = 30  # a trial's choice, to see what follows
_LAST_ROWS = 200
_INHERITED = "No trial chose it: it came from a rule that nearly held, or from the start."

_Change = dict[str, Any]  # as a graph file has it


def growth_page(grown: GrowthRecord, unflipped: Bits | None) -> str:
    """The answer, the trials that chose the first conditions, and the rules on the last rows."""
    trials = trial_excerpts(grown)
    parts = [*trials.values(), _last_rows(grown, len(trials) + 1)]
    targets, last = grown.target_names, last_quarter(grown)
    idle = [name for name, rules in zip(targets, grown.rules, strict=True) if not rules]
    sheet = AnswerSheet(
        score=". ".join(line.rstrip(".") for line in score_text(grown, unflipped).splitlines()),
        title=f"Rules for {some(targets)}",
        warnings=[f"No rule was grown for {some(idle)}."] if idle else [],
        headline="A target is on when any of its rules holds:" if any(grown.rules) else "No rule",
        rules=[
            _rule(grown, at, rule, trials) for at, own in enumerate(grown.rules) for rule in own
        ],
        otherwise="Otherwise: off",
        measured_on=f"Each rule's figures, with and without a condition, are on the last "
        f"{counted(last, 'row')}, with hindsight: it may have been added or kept because of them.",
        scores=[],
        remarks=[],
        notes=grown.notes,
        last=SheetLink("Watch the grown graph run", len(parts)),
    )
    return answer_page(sheet, parts)


def _rule(
    grown: GrowthRecord, target: int, rule: GrownRule, trials: dict[int, Excerpt]
) -> SheetRule:
    """A final rule. A condition links to the tick at which it was chosen, if that is replayed."""
    last, steps = last_quarter(grown), choices(grown, target, rule)
    alone = [GrownRule((condition,), 1) for condition in rule.conditions]
    (counts,) = held_counts(alone, [grown.rows_read(bits_used(alone).tolist())])
    held, targets, conditions = counts[-last:] > 0, grown.targets[-last:, target], []
    for condition, score in zip(
        rule.conditions, scores_without(held, targets, rule.level), strict=True
    ):
        step, link = steps.get(condition), SheetLink("the grown graph", len(trials) + 1)
        if step and step.trial in trials and step.tick < trials[step.trial].run.ticks - _ROWS_AFTER:
            # At the step's own tick, the trial is already being rewired or removed.
            link = SheetLink(
                f"trial {step.trial}", list(trials).index(step.trial) + 1, step.tick - 1
            )
        reason = reasons.chosen(step.trial, step.vote) if step and step.vote else _INHERITED
        conditions.append(SheetCondition(str(condition), score, link, reason))
    heading = f"{grown.target_names[target]} ({grown.outputs[target]}), {rule.name}"
    figures = rule_score(held.sum(axis=1) >= rule.level, targets)
    if rule.level == len(conditions):
        return SheetRule(heading, figures, conditions)
    return SheetRule(f"{heading}: at least {rule.level} of", figures, conditions, joiner="")


def trial_excerpts(grown: GrowthRecord) -> dict[int, Excerpt]:
    """By number, the first trials that chose conditions of the final rules, if they are short."""
    try:
        file = grown.run_file()
    except limits.LimitError:  # the changes were not kept
        return {}
    chose: dict[int, list[Milestone]] = {}
    rules = ((at, rule) for at, own in enumerate(grown.rules) for rule in own)
    for step in sorted(
        (x for rule in rules for x in choices(grown, *rule).values()), key=lambda x: x.tick
    ):
        chose.setdefault(step.trial, []).append(step)
    excerpts: dict[int, Excerpt] = {}
    for trial, steps in list(chose.items())[:_MOST_TRIALS]:
        if excerpt := _trial_excerpt(grown, file, steps, len(excerpts) + 1):
            excerpts[trial] = excerpt
    return excerpts


def _trial_excerpt(
    grown: GrowthRecord, file: GraphFile, chose: list[Milestone], number: int
) -> Excerpt | None:
    """A trial, with all that sends it a message, up to the last of these steps that fits."""
    trial = chose[0].trial
    own = [step for step in grown.milestones if step.trial == trial]
    began, stop = own[0].tick, min(chose[-1].tick + _ROWS_AFTER, len(file.rows))
    vertices = {name for step in own for name in step.vertices}
    changes, sources = _upstream(file.settings["changes"], vertices, stop)
    chose = [step for step in chose if (step.tick - began) * len(sources) <= _MOST_CELLS]
    if not chose:
        return None
    stop = min(stop, chose[-1].tick + _ROWS_AFTER)
    edges = [change["add"] for change in changes if "add" in change]
    first = max(0, began - LATENCY - max(edge.get("delay", 1) for edge in edges))
    changes = [
        change | {"tick": max(change["tick"], first)} for change in changes if change["tick"] < stop
    ]
    named = {str(name): name for name in grown.names}  # a file spells a numbered input as text
    for edge in edges:
        edge["from"] = named.get(edge["from"], edge["from"])
    for ends in (change["cut"] for change in changes if "cut" in change):
        ends[0] = named.get(ends[0], ends[0])
    inputs = {name: column for column, name in enumerate(grown.names) if str(name) in sources}
    settings = file.settings | {"changes": changes}
    part = GraphFile(FiringGraph(inputs), file.rows[:stop], file.targets[:stop], settings)
    notice = (
        f"This is trial {trial} as it ran, from tick {began} to tick {stop}. Older vertices that "
        f"it needs are added at tick {first}. Left out: the run's other trials and targets, and "
        "other ticks. Each tick reads the row of its number."
    )
    title = f"Trial {trial} finds {some([str(step.vote.condition) for step in chose if step.vote])}"
    return _replay(part, first, began, title, number, notice)


def _upstream(
    changes: Sequence[_Change], vertices: set[str], stop: int
) -> tuple[list[_Change], set[str]]:
    """Copies of the changes at these vertices and at all that feed them, and those vertices.

    Nothing else sends them a spike, so a replay of these changes gives the whole run's weights.
    """
    changes = [change for change in changes if change["tick"] < stop]
    edges = (change["add"] for change in changes if "add" in change)
    feeds = nx.DiGraph((edge["to"], edge["from"]) for edge in edges)
    needed = {x for layer in nx.bfs_layers(feeds, vertices & set(feeds)) for x in layer} | vertices
    return [copy.deepcopy(change) for change in changes if _place(change) in needed], needed


def _place(change: _Change) -> str:
    """The vertex at which a change is made. For an edge, that is its target."""
    if "add" in change:
        return str(change["add"]["to"])
    return str(change["cut"][1] if "cut" in change else list(change.values())[1])


def _last_rows(grown: GrowthRecord, number: int) -> Excerpt:
    rows = grown.rows_read()
    first = max(0, len(rows) - _LAST_ROWS)
    reach = max((c.lag for own in grown.rules for rule in own for c in rule.conditions), default=0)
    answered = [target for target, rules in enumerate(grown.rules) if rules]
    settings: dict[str, Any] = {
        "max_feedbacks": 1,
        "keep_reading": True,
        "target_delay": grown.target_delay,
    }
    settings["latencies"] = dict.fromkeys(grown.graph.outputs, LATENCY)
    part = GraphFile(grown.graph, rows, grown.targets[: len(rows), answered or [0]], settings)
    notice = (
        f"These are the final rules, run on the last {counted(len(rows) - first, 'row')}. "
        if answered
        else "No rule was grown, so the graph is empty. "
    ) + "Left out: the earlier rows, and the trials."
    return _replay(part, max(0, first - reach), first, "The grown graph", number, notice)


def _replay(
    part: GraphFile, start: int, shown: int, title: str, number: int, notice: str
) -> Excerpt:
    """Run a part on the agents. Rows before `start` are blank, which keeps the ticks' numbers."""
    rows = np.zeros(part.rows.shape, np.bool_)
    rows[start:] = part.rows[start:]
    simulation = Simulation(part.graph, rows, part.targets, **part.settings)
    return Excerpt(watch(simulation, title, number=number), shown, notice)
