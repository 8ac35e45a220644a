"""The sentences that growth keeps with its changes, which `why` and the pages repeat."""

from fgagents.method.rules import HitCount
from fgagents.method.workspace import Vote


def checklist(output: str) -> str:
    """Why a target has a checklist."""
    return f"It gathers votes for {output}, which it feeds while it does better than precise rules."


def chosen(trial: int, vote: Vote, stood_out: bool = True) -> str:
    """Why a trial's condition joined a rule, or its opposite left."""
    if vote.row is None:
        return (
            f"Its edge drained in trial {trial}. Among rows that the rule rated alike, the target "
            f"was on in {vote.failing} with it, and in {vote.holding} without."
        )
    found = "its edge drained, so its absence was taken" if vote.condition.absent else "it was kept"
    return (
        f"The bit was on in row {vote.row}, which trial {trial} sampled, and {found}. Among rows "
        f"that were rated alike, the target was on in {vote.holding} with {vote.condition}, and in "
        f"{vote.failing} without.{'' if stood_out else ' That was a guess: no bit did better.'}"
    )


def borrowed(trial: int, rule: str, row: int) -> str:
    """Why a trial began with a condition."""
    return f"Trial {trial} took it from {rule}, which nearly held in row {row}."


def precise(trial: int, seen: HitCount) -> str:
    """Why a trial's conditions became a rule."""
    return f"In trial {trial}, the target was on in {seen} where it held and no other rule did."


def misleads(seen: HitCount) -> str:
    """Why a rule was dropped."""
    return f"It began to mislead: of late, the target was on in {seen} where only it held."


def adds_little(seen: HitCount, rows: int) -> str:
    """Why a rule was dropped."""
    return f"It adds too little: of the last {rows:,}, the target was on in {seen} where only it held."


def changed_over(to_checklist: bool, rows: int) -> str:
    """Why the output is fed by another kind of rule."""
    better = "the checklist" if to_checklist else "the precise rules"
    return f"On the last {rows:,} rows, {better} did better, allowing for the number of conditions."
