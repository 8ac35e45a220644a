"""A growing run's scores and timeline, for its printed summary, its plot and its film."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fgagents.engine.rows.bits import Bits, TargetArray
from fgagents.method.growing import GrowthRecord
from fgagents.method.rules import GrownRule
from fgagents.method.workspace import Milestone
from fgagents.view.text.words import counted

_SLOW = 0.1  # a target changes slowly if "no change" scores this much more than guessing
MOST_TARGETS = 24  # that a picture draws
_MOST_LABELS = 12  # rules are named only if this many lanes hold them all
_MOST_MARKED = 400  # trials; among more, only those that shaped a rule have their choices marked
_RULE_LANE = 2.5  # times as high as a trial's

Life = list[Milestone]  # of one trial, or of one rule


class HiddenTruth(NamedTuple):
    """What made-up rows hide: in words, as each target's named causes, and as noiseless targets."""

    text: str = ""
    causes: Sequence[dict[str, GrownRule]] = ()
    unflipped: Bits | None = None


class GrowthTimeline(NamedTuple):
    """Trials and rules over the ticks. Each target has a band of height 1, and y runs downwards."""

    spans: dict[str, list[tuple[float, int, int]]]  # by kind: y, the first tick and the last
    gains: list[tuple[int, float]]  # the tick and y of each choice of a condition
    drops: list[tuple[int, float]]  # the same for each dropped rule
    labels: list[tuple[GrownRule, int, float, float]]  # with a tick, y and a share of the width


def compare(rule: GrownRule, causes: dict[str, GrownRule]) -> tuple[str, str]:
    """The name of the cause that shares most of a rule's conditions, and how they compare."""
    counts = {name: len({*rule.conditions} & {*causes[name].conditions}) for name in causes}
    if not any(counts.values()):
        return "", "no hidden bit" if causes else ""
    name = max(counts, key=counts.__getitem__)
    shared, size, hidden = counts[name], len(rule.conditions), len(causes[name].conditions)
    if shared == size == hidden and rule.level == causes[name].level:
        return name, f"{name}, exactly"
    others = f", and {counted(size - shared, 'other')}" if size > shared else ""
    return name, f"{shared} of the {hidden} bits of {name}{others}"


def balanced_accuracy(predictions: Bits, targets: TargetArray) -> NDArray[np.float64]:
    """For each target, the mean of recall and specificity. NaN if it is always on or always off."""
    right, sides = predictions == targets, (targets == 1, targets == 0)
    with np.errstate(invalid="ignore"):
        on, off = ((right & side).sum(axis=0) / side.sum(axis=0) for side in sides)
    return np.asarray((on + off) / 2)


def known_rows(grown: GrowthRecord) -> Bits:
    """Which rows of the first pass have a target that is known."""
    return np.asarray(~np.isnan(grown.targets).all(axis=1))


def last_quarter(grown: GrowthRecord) -> int:
    """How many last rows a run is scored on: those that hold a quarter of the `known_rows`."""
    known = np.flatnonzero(known_rows(grown))
    return len(grown.targets) - int(known[len(known) * 3 // 4] if len(known) else 0)


def scored_rows(grown: GrowthRecord) -> int:
    """How many rows of the `last_quarter` have a target that is known."""
    return -(-int(known_rows(grown).sum()) // 4)


def scored_text(grown: GrowthRecord) -> str:
    """The scored rows, in words."""
    which = "" if known_rows(grown).all() else " with a known target"
    return f"the last {counted(scored_rows(grown), 'row')}{which}"


def answered(grown: GrowthRecord) -> Bits:
    """Return the answers as rows x targets. With many classes, only the likeliest is on."""
    if len(grown.classes) < 2:
        return grown.predictions
    return np.asarray(grown.scores.argmax(axis=1)[:, None] == np.arange(len(grown.classes)))


def mean_score(
    grown: GrowthRecord, targets: TargetArray, answers: Bits | None = None
) -> float | None:
    """The balanced accuracy of `answers`, by default the run's, in the last quarter of the rows.

    Of many classes, it is the mean recall of those that occur there. Otherwise it is a mean over
    the targets that are both on and off there.
    """
    last = last_quarter(grown)
    said, true = (answered(grown) if answers is None else answers)[-last:], targets[-last:]
    if len(grown.classes) < 2:
        scores = balanced_accuracy(said, true)
        return None if np.isnan(scores).all() else float(np.nanmean(scores))
    sizes = (true == 1).sum(axis=0)
    recalls = (said & (true == 1)).sum(axis=0)[sizes > 0] / sizes[sizes > 0]
    return float(recalls.mean()) if len(recalls) > 1 else None


def accuracy(grown: GrowthRecord) -> float | None:
    """The share of the scored rows whose answer was right for every known target."""
    right = ((answered(grown) == grown.targets) | np.isnan(grown.targets)).all(axis=1)
    scored = scored_rows(grown)
    return float(right[known_rows(grown)][-scored:].mean()) if scored else None


def no_change_score(grown: GrowthRecord) -> float | None:
    """The score of answering each row with the last targets that were known."""
    return mean_score(grown, grown.targets, grown.last_known())


def score_text(grown: GrowthRecord, unflipped: Bits | None) -> str:
    """The score in a few lines. `unflipped` are the targets before noise, if they are known."""
    last, score = last_quarter(grown), mean_score(grown, grown.targets)
    rows = f"{scored_text(grown)}{' of the first pass' * (grown.passes > 1)}"
    if score is None:
        return f"There is no score: no target is both on and off in {rows}."
    text = f"Balanced accuracy on {rows}, each predicted before its target was known: {score:.3f}"
    true = grown.targets[-last:]
    varied, guess = int(((true == 1).any(axis=0) & (true == 0).any(axis=0)).sum()), 0.5
    if len(grown.classes) > 1:
        guess = 1 / varied
        text += f"\nThat is the mean recall of {varied:,} classes, with one answer for each row."
        text += f"\nAccuracy: {accuracy(grown):.3f}"
    elif len(grown.rules) > 1:
        text += f"\nThat is the mean over the {counted(varied, 'target')} that varied there."
    if (unchanged := no_change_score(grown) or 0) > guess + _SLOW:
        text += f'\n"No change", which repeats the last known target, scores {unchanged:.3f}'
    if unflipped is not None and (clean := mean_score(grown, unflipped)) is not None:
        text += f"\nAgainst the targets with no flips: {clean:.3f}"
    return text


def running_scores(grown: GrowthRecord) -> tuple[int, list[int], NDArray[np.float64]]:
    """A number of rows, some ticks, and each target's score on so many rows before each tick."""
    count = len(grown.predictions)
    window = max(count // 10, min(count, 50), 1)
    stops = np.unique(np.linspace(min(window // 4, count), count, 200).astype(int)).tolist()
    parts = (slice(max(0, stop - window), stop) for stop in stops)
    scores = [balanced_accuracy(grown.predictions[x], grown.targets[x]) for x in parts]
    return window, stops, np.array(scores)


def last_tick(grown: GrowthRecord) -> int:
    """The tick at which the rows of all passes have been read."""
    return max(1, len(grown.predictions) * grown.passes)


def timeline(grown: GrowthRecord, targets: int) -> GrowthTimeline:
    """Lay out the first so many targets, each with its rules above its trials."""
    end = last_tick(grown)
    trials: dict[int, dict[int, Life]] = defaultdict(lambda: defaultdict(list))
    rules: dict[int, list[Life]] = defaultdict(list)  # a rule that is added again has a new life
    latest: dict[int, Life] = {}
    for step in grown.milestones:
        if step.kind == "added":
            latest[step.trial] = []
            rules[step.target].append(latest[step.trial])
        is_of_rule = step.kind in ("added", "changed", "dropped")
        (latest if is_of_rule else trials[step.target])[step.trial].append(step)
    rule_names = {life[0].rule.name for life in latest.values()}
    few = sum(map(len, trials.values())) <= _MOST_MARKED
    spans: dict[str, list[tuple[float, int, int]]] = defaultdict(list)
    gains, drops, labels = [], [], []
    for target in range(targets):
        # A band is 1 high, and y runs downwards.
        upper, lower = _lanes(rules[target], end), _lanes(trials[target].values(), end)
        top = _RULE_LANE * len(upper)
        unit = 1 / (top + len(lower) + 1)
        for at, lane in enumerate(upper):
            y = target + unit * _RULE_LANE * (at + 0.8)
            for life in lane:
                start, stop = _span(life, end)
                spans["rule"].append((y, start, stop))
                drops += [(stop, y)] if life[-1].kind == "dropped" else []
                if targets * len(upper) <= _MOST_LABELS and targets <= 2:
                    labels.append((life[-1].rule, start, y, (stop - start) / end))
        for at, lane in enumerate(lower):
            y = target + unit * (top + at + 1)
            for life in lane:
                changed_one = life[0].rule.name in rule_names and any(x.vote for x in life)
                found = life[0].trial in latest or changed_one
                spans["trial that shaped a rule" if found else "trial"].append(
                    (y, *_span(life, end))
                )
                gains += [(x.tick, y) for x in life if x.kind == "chose" and (few or found)]
    return GrowthTimeline(spans, gains, drops, labels)


def _span(life: Life, end: int) -> tuple[int, int]:
    return life[0].tick, life[-1].tick if life[-1].kind in ("ended", "dropped") else end


def _lanes(lives: Iterable[Life], end: int) -> list[list[Life]]:
    """Put each life, in the order of their starts, in the first lane that is free."""
    lanes: list[list[Life]] = []
    for life in lives:
        free = (lane for lane in lanes if _span(lane[-1], end)[1] + end / 1000 < life[0].tick)
        if (lane := next(free, None)) is None:
            lanes.append(lane := [])
        lane.append(life)
    return lanes
