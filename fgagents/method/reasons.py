"""The sentences that growth keeps with its changes, which `why` and the pages repeat."""

from fgagents.method.rules import HitCount
from fgagents.method.workspace import Vote

TRIED_AGAIN = "Its last edge drained in a way that may tell something."
MADE_A_RULE = "Its conditions are precise, and make a rule."
CHANGED_A_RULE = "It changed a rule."
FOUND_NOTHING = "No further bit stood out."
NEW_LEVEL = "It is the least count whose chance is above the target's rate."
FROM_START = "Growth started from it."


def checklist(output: str) -> str:
    """Why a target has a checklist."""
    return f"It gathers votes for {output}, which it feeds while it does better than precise rules."


def seeks(output: str) -> str:
    """Why an explorer's trial began."""
    return f"Its trial seeks a rule for {output}."


def seeks_votes(rule: str) -> str:
    """Why a checklist's trial began."""
    return f"Its trial seeks votes for {rule}."


def reviews(rule: str, narrows: bool) -> str:
    """Why a review began."""
    return f"Its trial tries to {'narrow' if narrows else 'widen'} {rule}."


def sampled(row: int) -> str:
    """Why a trial has an edge."""
    return f"It was sampled for row {row}."


def chosen(trial: int, vote: Vote) -> str:
    """Why a trial's condition joined a rule, or its opposite left."""
    if vote.leaves:
        return (
            f"Its edge drained in trial {trial}. Among rows that the rule rated alike, the target "
            f"was on in {vote.failing} with it, and in {vote.holding} without."
        )
    found = "The bit's edge drained, so its absence was taken. " * vote.condition.absent
    origin = "tried it" if vote.row is None else f"sampled the bit for row {vote.row}"
    return (
        f"Trial {trial} {origin}. {found}Among rows that were rated alike, the target was on in "
        f"{vote.holding} with {vote.condition}, and in {vote.failing} without."
    ) + " That was a guess: no bit stood out." * vote.is_guess


def borrowed(trial: int, rule: str, row: int) -> str:
    """Why a trial began with a condition."""
    return f"Trial {trial} took it from {rule}, which nearly held in row {row}."


def precise(trial: int, seen: HitCount) -> str:
    """Why a trial's conditions became a rule."""
    return f"In trial {trial}, the target was on in {seen} where it held and no other rule did."


def covered(rule: str) -> str:
    """Why a rule was dropped."""
    return f"Wherever it holds, so does {rule}, which is about as precise."


def misleads(seen: HitCount) -> str:
    """Why a rule was dropped."""
    return f"It began to mislead: of late, the target was on in {seen} where only it held."


def adds_little(seen: HitCount, rows: int) -> str:
    """Why a rule was dropped."""
    return (
        f"It adds too little: of the last {rows:,}, the target was on in {seen} where only it held."
    )


def changed_over(to_checklist: bool, rows: int) -> str:
    """Why the output is fed by another kind of rule."""
    better = "the checklist" if to_checklist else "the precise rules"
    return f"On the last {rows:,} rows, {better} did better, allowing for the number of conditions."
