"""The page of `identify`: its report as an answer sheet, and the rounds behind it."""

import html
from collections.abc import Iterator

from fgagents.history.recording import Trace
from fgagents.learn import report
from fgagents.learn.events import wording
from fgagents.learn.findings import Findings, alarms_without, round_numbers, rule_figures, rule_rows
from fgagents.tables.conditions import Rule, shown
from fgagents.tables.model import event_series
from fgagents.view.notebook import framed
from fgagents.view.plots.graph import plot_graph
from fgagents.view.web.answer import (
    AnswerSheet,
    SheetCondition,
    SheetLink,
    SheetRule,
    answer_page,
    scores_without,
)


def findings_page(findings: Findings, replay: Trace) -> str:
    """The page's text. `replay` is the findings' own."""
    model, held_out = findings.model, findings.held_out
    last = "Watch the rules run" if model.rules else "Watch the search's first round"
    scores = list(report.score_table(findings.score, held_out, findings.folds))
    held_rows, *_, accuracy = scores[2]
    sheet = AnswerSheet(
        score=f"Balanced accuracy on {held_rows}: {accuracy}",
        title=f"Rules for {shown(model.target)}",
        warnings=list(report.warnings_of(model, held_out)),
        headline=report.headline(model, findings.positive),
        rules=list(_rules(findings)),
        otherwise=report.default_text(model),
        measured_on=f"Each rule's figures, with and without a condition, are on the "
        f"{findings.score.rows:,} rows learnt from, whatever the other rules say of them.",
        scores=scores,
        remarks=[
            *report.score_remarks(model, held_out, findings.positive is None),
            *report.signature_lines(model),
        ],
        notes=findings.notes,
        last=SheetLink(last, len(replay.rounds)),
    )
    if series := event_series(model):
        sheet = sheet._replace(
            score=f"Held out: precision {held_out.precision:.3f}, recall {held_out.recall:.3f}, "
            f"with the alarm on {wording.percent(held_out.time_under_alarm)} of the time",
            measured_on="Each rule's figures, with and without a condition, count its alarms.",
            scores=list(wording.alarm_table(findings.score, held_out, series)),
            remarks=list(wording.alarm_remarks(held_out)),
        )
    return answer_page(sheet, replay.rounds)


def findings_html(findings: Findings) -> str:
    """Return what a notebook shows for the findings: the report, above the replay page."""
    replay = findings.replay()
    frame = framed(findings_page(findings, replay), plot_graph(replay.rounds[-1].state_at()))
    return f"<pre>{html.escape(repr(findings))}</pre>{frame}"


def _rules(findings: Findings) -> Iterator[SheetRule]:
    parts = rule_figures(findings), _scores_without(findings), round_numbers(findings)
    for at, (rule, figures, scores, numbers) in enumerate(
        zip(findings.model.rules, *parts, strict=True), 1
    ):
        conditions = [
            SheetCondition(str(condition), score, _link(*source))
            for condition, score, source in zip(rule.conditions, scores, numbers, strict=True)
        ]
        heading = f"Rule {at}" + (
            f" gives {shown(rule.label)}" if findings.positive != rule.label else ""
        )
        text = report.figures_text(findings.model, rule, figures)
        if rule.spare:
            yield SheetRule(
                f"{heading}: {report.level_text(rule)}", text, conditions, "", _remark(rule)
            )
        else:
            yield SheetRule(heading, text, conditions)


def _link(number: int, figure: str) -> SheetLink | None:
    return SheetLink(f"round {number}{figure and ': '}{figure}", number) if number else None


def _scores_without(findings: Findings) -> list[list[str]]:
    """For each rule, its score without each of its conditions in turn."""
    rules = findings.model.rules
    if event_series(findings.model):
        return [list(alarms_without(findings, rule)) for rule in rules]
    pairs = zip(rules, rule_rows(findings), strict=True)
    return [scores_without(*rows, rule.level) for rule, rows in pairs]


def _remark(rule: Rule) -> str:
    """What a checklist's "without" means, and its label's share for each count of ticked boxes."""
    counts = [(count, own, rows) for count, (own, rows) in enumerate(rule.by_count) if rows]
    shares = ", ".join(f"{own / rows:.0%} with {n} ({rows:,})" for n, own, rows in counts)
    without = (
        f"Without a condition, {rule.level} of the others must hold. A round takes the condition "
        "with which the count predicts best, by log loss: 0 is perfect, and 0.693 is chance."
    )
    if not counts:
        return without
    return (
        f"{without} The share that is "
        f"{shown(rule.label)}, by how many hold (and in how many rows): {shares}."
    )
