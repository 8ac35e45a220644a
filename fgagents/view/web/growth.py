"""The page of a growing run: its film, its rules, and replays of a few trials, tick by tick."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fgagents import limits
from fgagents.engine.changes import change_from
from fgagents.engine.events import EdgeEvent
from fgagents.engine.graph import FiringGraph
from fgagents.engine.rows.bits import Bits
from fgagents.files.graphfile import GraphFile
from fgagents.history.reach import Part, every_edge
from fgagents.history.recording import lives_of, watch
from fgagents.method.growing import GrowthRecord
from fgagents.method.rule_counts import bits_used, held_counts
from fgagents.method.rules import LATENCY, BitCondition, GrownRule
from fgagents.method.workspace import Milestone
from fgagents.simulation.simulation import Simulation
from fgagents.view.film.script import film_of
from fgagents.view.film.story import choices
from fgagents.view.growth import HiddenTruth, compare, last_quarter, score_text, scored_text
from fgagents.view.text.words import counted, some
from fgagents.view.web.answer import (
    AnswerSheet,
    SheetCondition,
    SheetLink,
    SheetRule,
    answer_html,
    rule_score,
    scores_without,
)
from fgagents.view.web.film import film_html, trial_links
from fgagents.view.web.page import Excerpt, page_html

_MOST_TRIALS = 8
_MOST_CELLS = 120_000  # ticks times vertices, in one trial's replay
_ROWS_AFTER = 30  # a trial's choice, to see what follows
_LAST_ROWS = 200
_PARTS = (
    "A trial is a temporary graph that tests inputs. Sampled inputs feed its vertex v, on edges "
    "that can drain. The conditions that are already chosen, or pre-selected, feed u. The vertex w "
    "fires when both v and u do, and its output sends the feedback."
)


def growth_page(
    grown: GrowthRecord, truth: HiddenTruth | None = None, shape: Sequence[int] | None = None
) -> str:
    """The page, which opens on the film and the rules. `shape` is as for `film_of`."""
    film, truth = film_of(grown, shape), truth or HiddenTruth()
    given = {reason for x in grown.milestones for reason in (x.reason, *x.condition_reasons)}
    given |= {step.reason for step in film.steps}
    chosen = {reason: step for reason, step in choices(grown).items() if reason in given}
    trials, links = trial_excerpts(grown), trial_links(chosen)
    rows = grown.rows_read()
    parts = [*trials.values(), _last_rows(grown, rows, len(trials) + 1)]
    targets = grown.target_names
    idle = [name for name, rules in zip(targets, grown.rules, strict=True) if not rules]
    sheet = AnswerSheet(
        score=". ".join(
            line.rstrip(".") for line in score_text(grown, truth.unflipped).splitlines()
        ),
        title=f"Rules for {some(targets)}",
        warnings=[f"No rule was grown for {some(idle)}."] if idle else [],
        headline="A target is on when any of its rules holds:" if any(grown.rules) else "No rule",
        rules=[
            _rule(grown, rows, at, rule, truth, chosen, links)
            for at, own in enumerate(grown.rules)
            for rule in own
        ],
        otherwise="Otherwise: off",
        measured_on=f"Each rule's figures, with and without a condition, are on "
        f"{scored_text(grown)}, with hindsight: it may have been added or kept because of them.",
        scores=[],
        remarks=[],
        notes=grown.notes,
        last=SheetLink("Watch the grown graph run", len(parts)),
        truth=f"Hidden: {truth.text}".splitlines() if truth.text else (),
        dropped=[
            (
                SheetLink(f"Tick {step.tick:,}", 0, address=f"#step={at}"),
                f"{rule.name} for {targets[step.target]} was "
                f"{'set aside' if step.kind == 'changeover' else 'dropped'}. {step.reason} "
                f"It was {rule}.",
            )
            for at, step in enumerate(film.steps)
            for rule in step.gone
        ],
    )
    replays = {reason: _tick_link(step, trials) for reason, step in chosen.items()}
    answer = film_html(film, chosen, replays) + answer_html(sheet)
    return page_html(parts, ticks=range(sys.maxsize), answer=answer)


def _tick_link(step: Milestone, trials: Mapping[int, Excerpt]) -> str:
    """The address of the tick at which a chosen edge stood out, if the page replays that."""
    part = trials.get(step.trial)
    if not part or step.tick > (part.end or part.run.ticks):
        return ""
    # At the step's own tick, the trial is already being rewired or removed.
    tick, source = step.tick - 1, str(step.readings[0].source) if step.readings else None
    lives = enumerate(lives_of(part.run).edges)
    edges = [
        at
        for at, x in lives
        if x.edge.drainable and x.added <= tick and str(x.edge.source) == source
    ]
    return f"#round={part.run.number}&tick={tick}" + (f"&edge={edges[-1]}" if edges else "")


def _reasons(grown: GrowthRecord, rule: GrownRule) -> dict[BitCondition, str]:
    """Why each condition of a final rule joined it."""
    last = next(x for x in reversed(grown.milestones) if rule.name in x.vertices)
    return dict(zip(last.rule.conditions, last.condition_reasons, strict=False))


def _rule(
    grown: GrowthRecord,
    rows: Bits,
    target: int,
    rule: GrownRule,
    truth: HiddenTruth,
    chosen: Mapping[str, Milestone],
    links: Mapping[str, str],
) -> SheetRule:
    """A final rule. A condition links to the trial that chose it, if one did."""
    last, reasons = last_quarter(grown), _reasons(grown, rule)
    alone = [GrownRule((condition,), 1) for condition in rule.conditions]
    (counts,) = held_counts(alone, [rows[:, bits_used(alone)]])
    held, targets, conditions = counts[-last:] > 0, grown.targets[-last:, target], []
    held, targets = held[~np.isnan(targets)], targets[~np.isnan(targets)] == 1
    for condition, score in zip(
        rule.conditions, scores_without(held, targets, rule.level), strict=True
    ):
        reason, link = reasons.get(condition, ""), None
        if reason in chosen:
            link = SheetLink(f"trial {chosen[reason].trial}", 0, address=links[reason])
        conditions.append(SheetCondition(str(condition), score, link, reason))
    heading = f"{grown.target_names[target]} ({grown.outputs[target]}), {rule.name}"
    figures = rule_score(held.sum(axis=1) >= rule.level, targets)
    if truth.causes:
        figures += f". Truth: {compare(rule, truth.causes[target])[1]}"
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
    final = {x for own in grown.rules for rule in own for x in _reasons(grown, rule).values()}
    for step in (step for reason, step in choices(grown).items() if reason in final):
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
    early = [change_from(change) for change in file.settings["changes"] if change["tick"] < stop]
    needed = Part(file.graph, early, vertices)
    chose = [step for step in chose if (step.tick - began) * len(needed.vertices) <= _MOST_CELLS]
    if not chose:
        return None
    stop = min(stop, chose[-1].tick + _ROWS_AFTER)
    longest = max(edge.delay for edge in every_edge(file.graph, needed.changes))
    first = max(0, began - LATENCY - longest)
    changes = [replace(x, tick=max(x.tick, first)) for x in needed.changes if x.tick < stop]
    named = {str(name): name for name in grown.names}  # a file spells a numbered input as text
    changes = [
        replace(x, source=named.get(str(x.source), x.source)) if isinstance(x, EdgeEvent) else x
        for x in changes
    ]
    inputs = {name: at for at, name in enumerate(grown.names) if str(name) in needed.vertices}
    settings = file.settings | {"changes": changes}
    part = GraphFile(FiringGraph(inputs), file.rows[:stop], file.targets[:stop], settings)
    notice = (
        f"{_PARTS} This is trial {trial} as it ran, with the older vertices that it needs added at "
        f"tick {first}. Left out: the run's other trials and targets, and other ticks."
    )
    title = f"Trial {trial} finds {some([str(step.vote.condition) for step in chose if step.vote])}"
    excerpt = _replay(part, first, began, title, number, notice)
    return excerpt._replace(end=stop) if stop < len(file.rows) else excerpt


def _last_rows(grown: GrowthRecord, rows: Bits, number: int) -> Excerpt:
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
