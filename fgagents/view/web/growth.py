"""The replay page of a grown graph. A whole run is too large for one, so it replays parts."""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np

from fgagents import limits
from fgagents.engine.graph import FiringGraph
from fgagents.engine.rows.bits import Bits
from fgagents.files.bit_rows import BitRows
from fgagents.files.graphfile import GraphFile
from fgagents.history.recording import watch
from fgagents.learn.growth.grown import Grown, run_file
from fgagents.method.workspace import Milestone
from fgagents.simulation.simulation import Simulation
from fgagents.view.growth import final_rules, last_quarter, score_text
from fgagents.view.text.words import counted, label, some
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
_MOST_CELLS = 1_000_000  # ticks times inputs, in all the trials that are replayed
_ROWS_AFTER = 30  # a trial, to see its rule at work
_LAST_ROWS = 200
_NO_REASON = "The run was too long for its reasons to be kept.", 0


def growth_page(grown: Grown, data: BitRows, target_delay: int, unflipped: Bits | None) -> str:
    """The answer, the trials that found the first rules, and the rules on the last rows."""
    parts = list(trial_excerpts(grown))
    parts.append(_last_rows(grown, data.rows, target_delay, len(parts) + 1))
    targets, last = data.target_names, last_quarter(grown)
    idle = [name for name, rules in zip(targets, grown.rules, strict=True) if not rules]
    sheet = AnswerSheet(
        score=". ".join(line.rstrip(".") for line in score_text(grown, unflipped).splitlines()),
        title=f"Rules for {some(targets)}",
        warnings=[f"No rule was grown for {some(idle)}."] if idle else [],
        headline="A target is on when any of its rules holds:" if any(grown.rules) else "No rule",
        rules=list(_rules(grown, data, len(parts))),
        otherwise="Otherwise: off",
        measured_on=f"Each rule's figures, with and without a bit, are on the last "
        f"{counted(last, 'row')}, with hindsight: it may have been added or kept because of them.",
        scores=[],
        remarks=[],
        notes=data.notes,
        last=SheetLink("Watch the grown graph run", len(parts)),
    )
    return answer_page(sheet, parts)


def _rules(grown: Grown, data: BitRows, last_round: int) -> Iterator[SheetRule]:
    """The final rules, by target. The rounds before the last replay the earliest rules' trials."""
    last, reasons = last_quarter(grown), _reasons(grown)
    for number, rule in sorted(enumerate(final_rules(grown), 1), key=lambda x: x[1].target):
        columns, (vertex,) = sorted(rule.bits), rule.vertices
        bits, targets = data.rows[-last:, columns], grown.targets[-last:, rule.target]
        conditions = []
        for bit, score in zip(columns, scores_without(bits, targets, len(columns)), strict=True):
            reason, tick = reasons.get((str(grown.names[bit]), vertex), _NO_REASON)
            link = SheetLink(f"trial {rule.trial}", number, tick)
            if number >= last_round:
                link = SheetLink("the grown graph", last_round)
            conditions.append(SheetCondition(label(grown.names[bit]), score, link, reason))
        heading = f"{data.target_names[rule.target]} ({grown.outputs[rule.target]}), {vertex}"
        figures = f"{rule_score(np.asarray(bits.all(axis=1)), targets)}; added at tick {rule.tick}"
        yield SheetRule(heading, figures, conditions)


def _reasons(grown: Grown) -> dict[tuple[str, str], tuple[str, int]]:
    """By an added edge's ends: its change's reason, and the tick at which that was first given."""
    try:
        changes = run_file(grown).settings["changes"]
    except limits.LimitError:  # the changes were not kept
        return {}
    told = [change for change in changes if "reason" in change]
    ticks = {change["reason"]: change["tick"] for change in reversed(told)}
    added = ((change["add"], change["reason"]) for change in told if "add" in change)
    return {(edge["from"], edge["to"]): (reason, ticks[reason]) for edge, reason in added}


def trial_excerpts(grown: Grown) -> Iterator[Excerpt]:
    """The trials that found the first rules, each with its target's rules and output.

    Nothing else in the run sends them a message, so their weights are those of the whole run.
    """
    try:
        file = run_file(grown)
    except limits.LimitError:  # the changes were not kept
        return
    left = _MOST_CELLS
    named = {str(name): name for name in grown.names}  # a file spells a numbered input as text
    for number, rule in enumerate(final_rules(grown)[:_MOST_TRIALS], 1):
        steps = [step for step in grown.milestones if step.target == rule.target]
        began = next(step.tick for step in steps if step.trial == rule.trial)
        gone = {step.trial for step in steps if step.kind == "dropped" and step.tick < began}
        stop = min(rule.tick + _ROWS_AFTER, len(file.rows))
        kept = [
            step
            for step in steps
            if step.tick < stop
            and (step.trial == rule.trial or (step.kind == "added" and step.trial not in gone))
        ]
        vertices = {grown.outputs[rule.target], *(name for x in kept for name in x.vertices)}
        known = {*vertices, *named}
        changes = [
            copy.deepcopy(change)
            for change in file.settings["changes"]
            if change["tick"] < stop and _is_within(change, vertices, known)
        ]
        edges = [change["add"] for change in changes if "add" in change]
        for edge in edges:
            edge["from"] = named.get(edge["from"], edge["from"])
        sources = {edge["from"] for edge in edges}
        inputs = {name: column for column, name in enumerate(grown.names) if name in sources}
        left -= (stop - kept[0].tick) * len(inputs)
        if left < 0:
            return
        settings = file.settings | {"changes": changes}
        part = GraphFile(FiringGraph(inputs), file.rows[:stop], file.targets[:stop], settings)
        notice = (
            f"This is trial {rule.trial} as it ran, from tick {began}, with the rules that inhibit "
            f"it and their output. Left out: the run's other trials and targets, and other ticks. "
            "Each tick reads the row of its number."
        )
        yield _replay(part, kept[0].tick, began, _title(grown, rule), number, notice)


def _title(grown: Grown, rule: Milestone) -> str:
    bits = some([label(grown.names[bit]) for bit in sorted(rule.bits)])
    return f"Trial {rule.trial} finds {bits}"


def _is_within(change: dict[str, Any], vertices: set[str], sources: set[str]) -> bool:
    """Whether a change is made at one of these vertices. An edge must be from one of `sources`."""
    if "add" in change:
        return change["add"]["to"] in vertices and change["add"]["from"] in sources
    return any(change.get(x) in vertices for x in ("add_vertex", "add_output", "output", "remove"))


def _last_rows(grown: Grown, rows: Bits, target_delay: int, number: int) -> Excerpt:
    first = max(0, len(rows) - _LAST_ROWS)
    answered = [target for target, rules in enumerate(grown.rules) if rules]
    settings = {"max_feedbacks": 1, "keep_reading": True, "target_delay": target_delay}
    part = GraphFile(grown.graph, rows, grown.targets[:, answered or [0]], settings)
    notice = (
        f"These are the final rules, run on the last {counted(len(rows) - first, 'row')}. "
        if answered
        else "No rule was grown, so the graph is empty. "
    ) + "Left out: the earlier rows, the trials, and the weights of the rules."
    return _replay(part, first, first, "The grown graph", number, notice)


def _replay(
    part: GraphFile, start: int, shown: int, title: str, number: int, notice: str
) -> Excerpt:
    """Run a part on the agents. Rows before `start` are blank, which keeps the ticks' numbers."""
    rows = np.zeros(part.rows.shape, np.bool_)
    rows[start:] = part.rows[start:]
    simulation = Simulation(part.graph, rows, part.targets, **part.settings)
    return Excerpt(watch(simulation, title, number=number), shown, notice)
