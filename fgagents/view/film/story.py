"""What happens in the film: a growing run's milestones as steps, each with one sentence."""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from fgagents.method import reasons
from fgagents.method.growing import GrowthRecord
from fgagents.method.rules import GrownRule
from fgagents.method.workspace import Milestone
from fgagents.view.growth import last_tick
from fgagents.view.text.words import counted, printable, some

_LONGEST_RULE = 60  # characters; a sentence gives only the size of a longer rule
_OPENING = (
    "A rule is a vertex that turns its target on when enough of its conditions hold. Rules come "
    "from trials: small, temporary graphs in which feedback drains the edges of useless inputs."
)
_LEVEL = "In a checklist each condition has a vote, and the level is the number of votes needed."
_TWO_KINDS = (
    "A target has precise rules, and one checklist in which each condition has a vote. "
    "Both kinds keep growing, and the better one answers."
)


class FilmStep(NamedTuple):
    """One change of the picture.

    Attributes:
        kind: What happened, as a noun that can be counted, such as "dropped rule".
        reason: The reason that the run gave, which `why` repeats.
        rules: The target's rules after the step, by number. A trial's draft has no name.
        gone: The rules that stopped feeding the target's output.
        remark: What a newcomer needs to know to follow the sentence.
    """

    tick: int
    target: int
    kind: str
    sentence: str
    reason: str
    rules: dict[int, GrownRule]
    gone: tuple[GrownRule, ...] = ()
    remark: str = ""


def choices(grown: GrowthRecord) -> dict[str, Milestone]:
    """The milestones at which trials chose a condition, by the reason that the run gave for it."""
    return {reasons.chosen(x.trial, x.vote): x for x in grown.milestones if x.vote}


def story(grown: GrowthRecord) -> list[FilmStep]:
    """The steps of a run, from the empty graph to the end of the rows."""
    end, inputs = last_tick(grown), counted(len(grown.names), "input")
    opening = f"The graph starts with {inputs} and no rule. It reads one row at each tick."
    steps = [step._replace(tick=min(step.tick, end)) for step in _steps(grown)]
    left = counted(sum(map(len, grown.rules)), "rule")
    ending = f"The rows end. The graph is left with {left}."
    return [
        FilmStep(0, -1, "", opening, "", {}, remark=_OPENING),
        *steps,
        FilmStep(end, -1, "", ending, "", {}, remark=f"In all: {summary(steps) or 'no change'}."),
    ]


def summary(steps: list[FilmStep]) -> str:
    """Count some steps by their kind."""
    return some([counted(n, kind) for kind, n in Counter(x.kind for x in steps).items()], 9)


def _steps(grown: GrowthRecord) -> Iterator[FilmStep]:
    names = [printable(name) for name in grown.target_names]
    rules: list[dict[int, GrownRule]] = [{} for _ in names]
    switches, groups = Counter[int](), list(_groups(grown))
    # A draft is shown for a rule that goes straight to the output, and for a checklist that stays.
    final = {rule.name for own in grown.rules for rule in own}
    makers = {x.trial for x, *more in groups if x.kind == "added" and not (more or x.is_checklist)}
    unseen = {x.rule.name: x.trial for x in grown.milestones if x.is_checklist}
    unseen = {name: number for name, number in unseen.items() if name in final}
    for group in groups:
        step = group[-1]
        name, before = names[step.target], rules[step.target]
        gone = tuple(x.rule for x in group if x.kind == "dropped")
        after = before | {x.trial: x.rule for x in group if not x.vote}
        for dropped in (x for x in group if x.kind == "dropped"):
            del after[dropped.trial]
        reason, remark = step.reason, ""
        if step.vote:
            number = step.trial if step.trial in makers else unseen.get(step.rule.name)
            if number is None:
                continue
            kept = tuple(c for c in step.rule.conditions if c != step.vote.condition.opposite())
            draft = kept if step.vote.leaves else (*kept, step.vote.condition)
            after[number] = GrownRule(draft, len(draft))
            kind, sentence = "drafted condition", _find(step, name)
            reason = reasons.chosen(step.trial, step.vote)
        elif any(x.is_checklist and x.kind != "changed" for x in group):
            switches[step.target] += bool(gone or switches[step.target])
            kind, remark = "changeover", _TWO_KINDS
            sentence = _changeover(group, name, switches[step.target])
            unseen.pop(step.rule.name, None)
        else:
            kind, sentence = _change(step, name, before.get(step.trial, step.rule))
        if kind == "new level" or (step.is_checklist and step.kind == "added" and not gone):
            remark = _LEVEL
        rules[step.target] = after
        yield FilmStep(step.tick, step.target, kind, sentence, reason, after, gone, remark)


def _groups(grown: GrowthRecord) -> Iterator[list[Milestone]]:
    """The choices and the rules' milestones, one by one. Those of a changeover stay together."""
    told = (x for x in grown.milestones if x.vote or x.kind in ("added", "changed", "dropped"))
    for _, alike in groupby(told, lambda x: (x.tick, x.target, x.reason)):
        group = list(alike)
        if any(x.is_checklist and x.kind != "changed" for x in group):
            yield group
        else:
            yield from ([x] for x in group)


def _find(step: Milestone, target: str) -> str:
    assert step.vote
    condition = step.vote.condition
    if step.vote.leaves:
        leaving = next(c for c in step.rule.conditions if c == condition.opposite())
        return f"Trial {step.trial} finds that {target} does not need {printable(str(leaving))}."
    what = "a delayed " if condition.lag else "an " if condition.absent else "a "
    what += "absence" if condition.absent else "sign"
    verb = "guesses at" if step.vote.is_guess else "finds"
    return f"Trial {step.trial} {verb} {what} that foretells {target}: {printable(str(condition))}."


def _changeover(group: list[Milestone], target: str, count: int) -> str:
    """Tell of a changeover. `count` is 0 if the output had no rule before it."""
    last, new = group[-1], [x.rule.name for x in group if x.kind == "added"]
    verb = ("takes up", "changes over to", "goes back to")[min(count, 2)]
    if last.is_checklist and new:
        rule = f"{new[0]}, at level {last.rule.level}: {_brief(last.rule)}"
        return f"The output for {target} {verb} its checklist, {rule}."
    if not new:
        return f"The output for {target} sets its checklist aside, and has no rule for now."
    return f"The output for {target} {verb} its precise rules: {some(new, 4)}."


def _change(step: Milestone, target: str, before: GrownRule) -> tuple[str, str]:
    """The kind and the sentence of a step of one rule."""
    rule = step.rule
    subject = f"{rule.name.capitalize() or 'A rule'} for {target}"
    if step.kind == "added":
        return "new rule", f"{subject} joins the graph: {_brief(rule)}."
    if step.kind == "dropped":
        return "dropped rule", f"{subject} is dropped. It was {_brief(rule)}."
    for kind, verb, more, fewer in (
        ("gained condition", "gains", rule, before),
        ("lost condition", "loses", before, rule),
    ):
        if changed := [printable(str(c)) for c in more.conditions if c not in fewer.conditions]:
            return kind, f"{subject} {verb} {some(changed)}, and needs {needs(rule)}."
    return "new level", f"{subject} had level {before.level}, and now needs {needs(rule)}."


def needs(rule: GrownRule) -> str:
    """A rule's level in words."""
    return f"{rule.level} of {counted(len(rule.conditions), 'condition')}"


def _brief(rule: GrownRule) -> str:
    return (
        printable(str(rule)) if 0 < len(str(rule)) <= _LONGEST_RULE else f"at least {needs(rule)}"
    )
