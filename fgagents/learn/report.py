"""The text of `identify`'s report."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fgagents.learn.conditions import Label, Rule, shown
from fgagents.learn.holdout.scores import Score
from fgagents.learn.model import Model

_WIDTH = 96
OTHER_FORMS = "--form auto also tries checklists and sets of categories, and often does better."
OTHER_FORMS_IN_TIME = "--form auto also tries checklists, and windows such as 'in the last 2 h'."
_UNITS = {"shuffled": "rows", "groups": "groups", "stretches": "runs", "later": "runs"}


class RuleFigures(NamedTuple):
    """A rule's precision over its label's base rate, and the precision's 95% interval."""

    lift: float
    precision_interval: tuple[float, float]


def warning_lines(model: Model, held_out: Score) -> Iterator[str]:
    """The warnings that go above the rules, if they beat neither chance nor "no change"."""
    if held_out.beats_no_change is False:
        yield _wrapped(
            f'Nothing beats "no change": on later rows the rules\' balanced accuracy is '
            f"{held_out.balanced_accuracy:.3f}, which is not clearly above the "
            f"{held_out.no_change:.3f} of repeating the last known target."
        )
        yield ""
    if model.rules and held_out.beats_chance is False:
        yield _wrapped(
            f"Nothing beats chance: on held-out rows the balanced accuracy is "
            f"{held_out.balanced_accuracy:.2f}, which {_counted(held_out)} cannot tell from "
            "guessing. The rules below fit this table, and may say nothing of new rows."
        )
        yield ""


def rule_lines(
    model: Model, positive: Label | None, figures: Sequence[RuleFigures]
) -> Iterator[str]:
    """The rules, each with its figures; the default; and the signature."""
    target = shown(model.target)
    if not model.rules:
        goal = target if positive is None else f"{target} == {shown(positive)}"
        yield f"Nothing found: no rule for {goal} does better than chance."
        return
    if positive is None:
        yield f"{target} is given by the first rule that holds:"
    else:
        which = "this rule" if len(model.rules) == 1 else "any of these rules"
        yield f"{target} == {shown(model.rules[0].label)} when {which} holds:"
    for number, (rule, (lift, (low, high))) in enumerate(zip(model.rules, figures, strict=True), 1):
        conditions = [f"AND {condition}" for condition in rule.conditions]
        conditions[0] = conditions[0].removeprefix("AND ")
        then = [f"THEN {shown(rule.label)}"] if positive is None else []
        yield ""
        if rule.spare:
            heading = f"{number:>3}. at least {rule.level} of these {len(conditions)}"
            yield " ".join([heading, *then]) + ":"
            yield from (f"       [ ] {condition}" for condition in rule.conditions)
        else:
            yield from _wrapped_parts(conditions + then, f"{number:>3}. ")
        yield (
            f"     precision {rule.precision:.3f}, support {rule.support:,} rows, lift {lift:.1f}; "
            f"95% interval of the precision {low:.2f} to {high:.2f}"
        )
        yield from _count_lines(rule)
    yield f"\nOtherwise: {shown(model.default)}"
    if set(model.signature) - set(model.conditions):
        listed = ", ".join(map(str, model.signature))
        text = f"Signature, the {len(model.signature)} conditions that go with the rule: {listed}"
        yield "\n" + textwrap.fill(text, _WIDTH, subsequent_indent="  ", max_lines=8)


def score_lines(own: Score, held_out: Score, folds: int, of_all_classes: bool) -> Iterator[str]:
    """The training and held-out scores, and how the rows were split."""
    held = f"{folds} folds in turn" if folds > 1 else f"{held_out.rows:,} rows"
    scores = {f"the {own.rows:,} rows learnt from": own, f"held-out rows ({held})": held_out}
    yield f"{'Measured on':<34}precision  recall  support  balanced accuracy"
    for rows, (_, precision, recall, support, _, balanced) in scores.items():
        yield f"{rows:<34}{precision:>9.3f}{recall:>8.3f}{support:>9,}{balanced:>19.3f}"
    if held_out.no_change is not None:
        name = '"no change", on the same rows'
        yield f"{name:<60}{held_out.no_change:>19.3f}"
    if of_all_classes:
        yield "Precision and recall are means over the classes."
    if held_out.p_value is not None:
        yield f"On held-out rows: AUC {held_out.auc:.3f}, Brier score {held_out.brier:.3f}."
        p_value = "p < 0.001" if held_out.p_value < 0.001 else f"p = {held_out.p_value:.3f}"
        verdict = "beats chance" if held_out.beats_chance else "does not beat chance"
        yield "\n" + _wrapped(f"Split: {held_out.split}, as {held_out.split_reason}.")
        yield f"The held-out score {verdict}: {p_value}, counting {_counted(held_out)}."


def _count_lines(rule: Rule) -> Iterator[str]:
    """A checklist's rows, and its label's share of them, for each count of boxes ticked."""
    if rule.by_count:
        yield f"\n     ticked     rows  share that is {shown(rule.label)}"
    for count, (own, rows) in enumerate(rule.by_count):
        if rows:
            mark = "  <- the rule holds from here" if count == rule.level else ""
            yield f"     {count:>6}{rows:>9,}  {own / rows:>4.0%}{mark}"


def _counted(held_out: Score) -> str:
    units = _UNITS[held_out.split_kind or "shuffled"]
    return f"{held_out.units:,} {units[:-1] if held_out.units == 1 else units}"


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
