"""The text of `identify`'s report. The page's answer sheet takes its words from here too."""

import textwrap
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from fgagents.engine.rows.bits import Bits
from fgagents.errors import quote
from fgagents.learn.events import wording
from fgagents.learn.holdout.scores import Score, p_value_text
from fgagents.tables.bits.task import RULES_ARE_FOR
from fgagents.tables.conditions import Label, Rule, shown
from fgagents.tables.model import Model, first_rule
from fgagents.tables.series.timeline import Series
from fgagents.view.text.words import counted, precision_text

_WIDTH = 96
_NEAREST = 5  # the most rules that the reason for a default names
OTHER_FORMS = "--form auto also tries checklists and sets of categories, and often does better."
OTHER_FORMS_IN_TIME = "--form auto also tries checklists, and windows such as 'in the last 2 h'."
_UNITS = {"shuffled": "row", "groups": "group", "stretches": "run", "later": "run"}


class RuleFigures(NamedTuple):
    """A rule's precision over its label's base rate, and the precision's 95% interval."""

    lift: float
    precision_interval: tuple[float, float]


def warnings_of(model: Model, held_out: Score) -> Iterator[str]:
    """The warnings that go above the rules, if they beat neither chance nor "no change"."""
    if held_out.beats_no_change is False:
        yield (
            f'Nothing beats "no change": on later rows the rules\' balanced accuracy is '
            f"{held_out.balanced_accuracy:.3f}, which is not clearly above the "
            f"{held_out.no_change:.3f} of repeating the last known target."
        )
    if model.rules and held_out.beats_chance is False and held_out.events is not None:
        yield wording.chance_warning(held_out)
    elif model.rules and held_out.beats_chance is False:
        yield (
            f"Nothing beats chance: on held-out rows the balanced accuracy is "
            f"{held_out.balanced_accuracy:.2f}, which {_counted(held_out)} cannot tell from "
            "guessing. The rules below fit this table, and may say nothing of new rows."
        )


def warning_lines(model: Model, held_out: Score) -> Iterator[str]:
    """The warnings, each with a blank line after it."""
    return (_wrapped(text) + "\n" for text in warnings_of(model, held_out))


def with_class_note(notes: list[str], model: Model) -> list[str]:
    """Correct the note on the positive class, if the rules are for the other class."""
    if model.positive is None:
        return notes
    asked = f"{RULES_ARE_FOR} {quote(model.positive)}"
    both = (
        f"{RULES_ARE_FOR} {quote(model.rules[0].label)}, which is simpler to describe, "
        f"and the scores are for {quote(model.positive)}"
    )
    kept = [note.replace(asked, both, 1) for note in notes]
    return kept if kept != notes else [*notes, both]


def headline(model: Model, positive: Label | None) -> str:
    """What the rules predict, or that there are none."""
    target = shown(model.target)
    if not model.rules:
        goal = target if positive is None else f"{target} == {shown(positive)}"
        return f"Nothing found: no rule for {goal} does better than chance."
    if positive is None:
        return f"{target} is given by the first rule that holds:"
    which = "this rule" if len(model.rules) == 1 else "any of these rules"
    label = model.rules[0].label
    starts = " starts" if model.series and model.series.starts and label == positive else ""
    return f"{target} == {shown(label)}{starts} when {which} holds:"


def level_text(rule: Rule) -> str:
    """How many of a checklist's conditions must hold."""
    return f"at least {rule.level} of these {len(rule.conditions)}"


def figures_text(model: Model, rule: Rule, figures: RuleFigures) -> str:
    """All of a rule's figures, with their class if it is not the one that was asked about."""
    lift, (low, high) = figures
    interval = f"95% interval of the precision {low:.2f} to {high:.2f}"
    if rule.conditions[0].event:
        return f"{wording.alarms_text(rule.precision, rule.support)}, lift {lift:,.1f}; {interval}"
    whose = "" if model.positive is None else f"for {shown(rule.label)}: "
    return f"{whose}{precision_text(rule.precision, rule.support)}, lift {lift:.1f}; {interval}"


def default_text(model: Model) -> str:
    """The label where no rule holds."""
    return f"Otherwise: {shown(model.default)}"


def signature_lines(model: Model) -> Iterator[str]:
    """The signature, if it has more than the rules' own conditions."""
    if set(model.signature) - set(model.conditions):
        listed = ", ".join(map(str, model.signature))
        text = f"Signature, the {len(model.signature)} conditions that go with the rule: {listed}"
        yield "\n" + textwrap.fill(text, _WIDTH, subsequent_indent="  ", max_lines=8)


def rule_lines(
    model: Model, positive: Label | None, figures: Sequence[RuleFigures]
) -> Iterator[str]:
    """The rules, each with its figures; the default; and the signature."""
    yield headline(model, positive)
    if not model.rules:
        return
    for number, (rule, own) in enumerate(zip(model.rules, figures, strict=True), 1):
        conditions = [f"AND {condition}" for condition in rule.conditions]
        conditions[0] = conditions[0].removeprefix("AND ")
        then = [f"THEN {shown(rule.label)}"] if positive is None else []
        yield ""
        if rule.spare:
            yield " ".join([f"{number:>3}. {level_text(rule)}", *then]) + ":"
            yield from (f"       [ ] {condition}" for condition in rule.conditions)
        else:
            yield from _wrapped_parts(conditions + then, f"{number:>3}. ")
        yield f"     {figures_text(model, rule, own)}"
        yield from _count_lines(rule)
    yield f"\n{default_text(model)}"
    yield from signature_lines(model)


def score_table(own: Score, held_out: Score, folds: int) -> Iterator[tuple[str, ...]]:
    """The cells of the training and held-out scores, under their headings."""
    held = f"{folds} folds in turn" if folds > 1 else f"{held_out.rows:,} rows"
    scores = {f"the {own.rows:,} rows learnt from": own, f"held-out rows ({held})": held_out}
    yield "Measured on", "precision", "recall", "support", "balanced accuracy"
    for rows, (_, precision, recall, support, _, balanced, *_) in scores.items():
        yield rows, f"{precision:.3f}", f"{recall:.3f}", f"{support:,}", f"{balanced:.3f}"
    if held_out.no_change is not None:
        yield '"no change", on the same rows', "", "", "", f"{held_out.no_change:.3f}"


def score_lines(
    model: Model, own: Score, held_out: Score, folds: int, of_all_classes: bool
) -> Iterator[str]:
    """The training and held-out scores, and how the rows were split."""
    for cells in score_table(own, held_out, folds):
        yield "{:<34}{:>9}{:>8}{:>9}{:>19}".format(*cells)
    yield from score_remarks(model, held_out, of_all_classes)


def score_remarks(model: Model, held_out: Score, of_all_classes: bool) -> Iterator[str]:
    """The lines under the table of scores."""
    if model.positive is not None:
        yield _wrapped(
            f"Precision, recall and support are for {shown(model.target)} == "
            f"{shown(model.positive)}, which is predicted where no rule holds."
        )
    if of_all_classes:
        yield "Precision and recall are means over the classes."
    if held_out.scored:
        yield _wrapped(held_out.scored)
    if held_out.p_value is not None and held_out.auc is not None:
        yield f"On held-out rows: AUC {held_out.auc:.3f}, Brier score {held_out.brier:.3f}."
        p_value = p_value_text(held_out.p_value)
        verdict = "beats chance" if held_out.beats_chance else "does not beat chance"
        yield "\n" + _wrapped(f"Split: {held_out.split}, as {held_out.split_reason}.")
        yield f"The held-out score {verdict}: {p_value}, counting {_counted(held_out)}."


def alarm_lines(series: Series, own: Score, held_out: Score) -> Iterator[str]:
    """`score_lines`, for a log of events."""
    for cells in wording.alarm_table(own, held_out, series):
        yield "{:<34}{:>26}{:>26}".format(*cells)
    yield ""
    yield from map(_wrapped, wording.alarm_remarks(held_out))


def reasons(model: Model, bits: Bits) -> Iterator[str]:
    """For each encoded row, why it gets its label: a rule holds, or what the nearest rules lack."""
    conditions = model.conditions

    @lru_cache(4096)
    def default_reason(row: bytes) -> str:
        on, misses = dict(zip(conditions, row, strict=True)), []
        for number, rule in enumerate(model.rules, 1):
            failed = [condition for condition in rule.conditions if not on[condition]]
            misses.append((len(failed) - rule.spare, number, rule, failed))
        parts = [
            f"rule {number} has {rule.level - short} of the {rule.level} that it needs"
            if rule.spare
            else f"rule {number} needs {' AND '.join(map(str, failed))}"
            for short, number, rule, failed in sorted(misses)[:_NEAREST]
        ]
        if len(misses) > _NEAREST:
            parts.append(f"and {len(misses) - _NEAREST} more")
        return f"no rule holds: {'; '.join(parts) or 'the model has none'}"

    for row, at in zip(bits, first_rule(model, bits).tolist(), strict=True):
        yield f"rule {at + 1} holds" if at < len(model.rules) else default_reason(row.tobytes())


def _count_lines(rule: Rule) -> Iterator[str]:
    """A checklist's rows, and its label's share of them, for each count of boxes ticked."""
    if rule.by_count:
        yield f"\n     ticked     rows  share that is {shown(rule.label)}"
    for count, (own, rows) in enumerate(rule.by_count):
        if rows:
            mark = "  <- the rule holds from here" if count == rule.level else ""
            yield f"     {count:>6}{rows:>9,}  {own / rows:>4.0%}{mark}"


def _counted(held_out: Score) -> str:
    return counted(held_out.units or 0, _UNITS[held_out.split_kind or "shuffled"])


def _wrapped(text: str) -> str:
    return textwrap.fill(text, _WIDTH, break_long_words=False, break_on_hyphens=False)


def _wrapped_parts(parts: list[str], head: str) -> Iterator[str]:
    """Lines that break only between the parts."""
    line = head + parts[0]
    for part in parts[1:]:
        if len(line) + len(part) >= _WIDTH:
            yield line
            line = " " * (len(head) - 1)
        line += f" {part}"
    yield line
