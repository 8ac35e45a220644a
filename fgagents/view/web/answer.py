"""The answer sheet on which the page of `identify` or `grow` opens: plain HTML, with no script."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from fgagents.engine.rows.bits import Bits
from fgagents.history.recording import Round
from fgagents.view.text.words import counted, precision_text, printable
from fgagents.view.web.page import Excerpt, page_html


class SheetLink(NamedTuple):
    """A link to a round of the replay, and perhaps to one tick of it; or to another `address`."""

    text: str
    round: int
    tick: int = 0
    address: str = ""


class SheetCondition(NamedTuple):
    """A condition, what its rule would score `without` it, and why it is there."""

    text: str
    without: str
    link: SheetLink | None
    reason: str = ""


class SheetRule(NamedTuple):
    """A rule. `joiner` goes before each condition but the first, and `remark` under them all."""

    heading: str
    figures: str
    conditions: Sequence[SheetCondition]
    joiner: str = "AND"
    remark: str = ""


class AnswerSheet(NamedTuple):
    """All the text of an answer, from the top down. None of it is markup.

    Attributes:
        score: The main score, on rows that were not learnt from, as a sentence.
        measured_on: The rows on which the rules' figures were measured, as a sentence.
        scores: A table, whose first row has the headings.
        last: A link to the round that runs the finished rules.
        truth: What the rows are known to hide, a line each.
        dropped: The rules that were given up, each with a link and a sentence.
    """

    title: str
    score: str
    warnings: Sequence[str]
    headline: str
    rules: Sequence[SheetRule]
    otherwise: str
    measured_on: str
    scores: Sequence[Sequence[str]]
    remarks: Sequence[str]
    notes: Sequence[str]
    last: SheetLink
    truth: Sequence[str] = ()
    dropped: Sequence[tuple[SheetLink, str]] = ()


def rule_score(holds: Bits, targets: Bits) -> str:
    """The precision and support of a rule that holds in these rows."""
    return precision_text(targets[holds].mean(), holds.sum()) if holds.any() else "holds in no row"


def scores_without(bits: Bits, targets: Bits, level: int) -> list[str]:
    """A rule's score without each of its conditions in turn.

    A checklist keeps its level, so it holds in fewer rows, and its precision may well rise. Its
    score is therefore the hits that it loses, and what that does to its balanced accuracy.
    """
    counts = np.count_nonzero(bits, axis=1)
    if level == bits.shape[1]:
        return [rule_score(counts - column >= level - 1, targets) for column in bits.T]
    hits, others = max(1, int(targets.sum())), max(1, int((~targets).sum()))
    worth = np.where(targets, 0.5 / hits, -0.5 / others)  # of a row in which the rule holds
    whole, scores = 0.5 + worth[counts >= level].sum(), []
    for column in bits.T:
        lost = column & (counts == level)
        scores.append(
            f"loses {counted(int(targets[lost].sum()), 'hit')}; "
            f"balanced accuracy {whole:.3f} → {whole - worth[lost].sum():.3f}"
        )
    return scores


def answer_page(sheet: AnswerSheet, rounds: Iterable[Round | Excerpt]) -> str:
    """A page that opens on the sheet. No trace goes with it, so it holds each round to its end."""
    return page_html(rounds, ticks=range(sys.maxsize), answer=answer_html(sheet))


def answer_html(sheet: AnswerSheet) -> str:
    """The sheet, with its style."""
    style = (files("fgagents.view.web") / "static" / "answer.css").read_text("utf-8")
    body = "\n".join(_parts(sheet))
    return f'<style>{style}</style><article id="sheet">{body}</article>'


def _parts(sheet: AnswerSheet) -> Iterator[str]:
    yield _tag("h1", sheet.title) + _tag("p", sheet.score)
    yield from (_tag("p", text, 'class="warning"') for text in sheet.warnings)
    yield from (_tag("p", text, 'class="truth"') for text in sheet.truth)
    yield _tag("h2", sheet.headline)
    if sheet.rules:
        yield '<table class="rules"><thead><tr><th>Condition<th>The rule without it'
        yield '<th class="links">Replay</thead>'
        yield from (f"<tbody>{''.join(_rule(rule))}</tbody>" for rule in sheet.rules)
        yield "</table>"
        yield _tag("h2", sheet.otherwise) + _tag("p", sheet.measured_on, 'class="soft"')
    if sheet.scores:
        yield '<table class="scores">'
        for at, cells in enumerate(sheet.scores):
            yield f"<tr>{''.join(_tag('td' if at else 'th', cell) for cell in cells)}</tr>"
        yield "</table>"
    yield from (_tag("p", " ".join(text.split())) for text in sheet.remarks)
    yield from (_tag("p", f"Note: {text}", 'class="soft"') for text in sheet.notes)
    yield f'<p class="links">{_link(sheet.last)}</p>'
    if sheet.dropped:
        lines = (f"<li>{_link(link)} {_tag('span', text)}" for link, text in sheet.dropped)
        yield f'<div id="dropped"><h2>Dropped on the way</h2><ul>{"".join(lines)}</ul></div>'
    yield '<noscript><p class="soft links">The replay needs JavaScript.</p></noscript>'


def _rule(rule: SheetRule) -> Iterator[str]:
    yield f'<tr><th colspan="3">{_tag("b", rule.heading)} {_tag("span", rule.figures)}</tr>'
    for at, (text, without, link, reason) in enumerate(rule.conditions):
        yield f"<tr><td>{_tag('i', rule.joiner if at else '')} {_tag('span', text)}"
        yield f'{_tag("td", without)}<td class="links">{_link(link) if link else ""}</tr>'
        yield _aside(reason)
    yield _aside(rule.remark)


def _aside(text: str) -> str:
    return f'<tr class="soft">{_tag("td", text, "colspan=3")}</tr>' if text else ""


def _link(link: SheetLink) -> str:
    address = link.address or f"#round={link.round}&tick={link.tick}"
    return _tag("a", link.text, f'href="{escape(address)}"')


def _tag(name: str, text: str, attributes: str = "") -> str:
    """An element that holds text. All of the sheet's text goes through here, and is escaped."""
    return f"<{f'{name} {attributes}'.strip()}>{escape(printable(text))}</{name}>"
