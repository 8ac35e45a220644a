"""The one learner behind the command line and the classifier: from a task to a model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fgagents.engine.bits import Counts
from fgagents.engine.packed import count_bits, pack_bits
from fgagents.errors import FgagentsError, listing, probability, quote, whole_number
from fgagents.learn.bits.grid import BitGrid
from fgagents.learn.bits.task import Task
from fgagents.learn.conditions import Label
from fgagents.learn.model import Model, Rule
from fgagents.learn.rulelist import RuleList
from fgagents.learn.search.covering import Covering, Limits
from fgagents.learn.search.factor import Factor, could_be_luck, find_factor, signature_of
from fgagents.learn.search.rounds import Conjunction, Draining, Overrides, Pick, Rounds
from fgagents.method.draining import check_engine

_REFINEMENTS = 3  # times that the thresholds in use are made finer


@dataclass(frozen=True)
class Options:
    """How to learn. `FiringGraphClassifier` and `identify` describe each."""

    class_weight: str | Mapping[Any, float] | None = None
    limits: Limits = field(default_factory=Limits)
    engine: str = "auto"
    overrides: Overrides = field(default_factory=Overrides)

    def __post_init__(self) -> None:
        check_engine(self.engine)
        wholes = {"max_rules": self.limits.rules, "max_conditions": self.limits.conditions}
        wholes |= {
            name: getattr(self.overrides, name) for name in ("p", "q", "weight", "max_feedbacks")
        }
        for name, value in wholes.items():
            if value is not None:
                whole_number(name, value)
        if not probability("p_sample", self.overrides.p_sample):
            raise FgagentsError("p_sample is 0, so no bit could ever be sampled")
        if (purity := self.overrides.purity) is not None and not 0 <= purity <= 1e6:
            raise FgagentsError(f"the purity must be a number from 0 up, not {quote(purity)}")


class Learnt(NamedTuple):
    """A model, with the grid and each rule's conditions and rounds, for replaying them."""

    model: Model
    grid: BitGrid
    picks: list[Conjunction]
    first: Draining | None


def learn(
    task: Task, rows: Counts, options: Options, rng: np.random.Generator, start: Sequence[Rule] = ()
) -> Learnt:
    """Learn from these rows, beginning with the rules in `start`."""
    # A table is often sorted, and a run of negative rows would remove even the best edge.
    grid = BitGrid(task.names, task.column, rng.permutation(rows))
    codes = task.codes[grid.order]
    members = pack_bits(codes == np.arange(len(task.classes))[:, None])
    sizes = count_bits(members)
    weights = _class_weights(options.class_weight, task.classes, sizes)
    found: list[tuple[int, Conjunction]] = []
    signature: list[int] = []
    first = None
    for label in range(len(sizes)) if task.positive is None else [task.positive]:
        if not 0 < sizes[label] < len(codes) or not grid.conditions:
            continue
        rest = len(codes) - sizes[label]
        others = (weights @ sizes - weights[label] * sizes[label]) / rest
        # How many false positives a true one is worth; bounded, since a weight may be 0.
        gain = float(np.clip(weights[label] / max(others, 1e-12), 1e-6, 1e6))
        known = [grid.bits(rule.conditions) for rule in start if rule.label == task.classes[label]]
        rounds = Rounds(grid, members[label], rng, options.engine, options.overrides)
        rules, signature = _rules_for(grid, rounds, gain, options.limits, known)
        if not rules and task.positive is None and rest / sizes[label] > gain:
            # Of many classes, one can be the likeliest in some rows without being half of them.
            rules, _ = _rules_for(grid, rounds, rest / sizes[label], options.limits, known)
        first = first or rounds.first
        found += [(label, rule) for rule in rules]
    ranked = RuleList(grid, members, weights, found, task.positive)
    if task.positive is None:
        ranked.prune(options.limits.rules)
        signature = []
    return Learnt(
        ranked.model(task.target, task.classes, signature),
        grid,
        ranked.picks(),
        first,
    )


def _rules_for(
    grid: BitGrid, rounds: Rounds, gain: float, limits: Limits, known: list[list[int]]
) -> tuple[list[Conjunction], list[int]]:
    """One class's rules; and if there is just one, its signature."""
    everything = pack_bits(np.ones(len(grid.order), np.bool_))
    covering = Covering(rounds, everything, gain, limits)
    rules = _refined(grid, covering, [tuple(Pick(bit, None) for bit in bits) for bits in known])
    if factor := find_factor(rounds, everything, gain, limits.conditions):
        rules = _or_factor(grid, covering, rules, factor)
        if len(rules) == 1:
            own = [pick.bit for pick in rules[0]]
            others = factor.suspects[~np.isin(grid.groups[factor.suspects], grid.groups[own])]
            return rules, sorted(own + _tightest(grid, signature_of(rounds, rules[0], others)))
    return rules, []


def _refined(grid: BitGrid, covering: Covering, known: list[Conjunction]) -> list[Conjunction]:
    """Search, then offer finer thresholds around those in use, and mend the rules with them."""
    rules = covering.search(known)
    for _ in range(_REFINEMENTS):
        if not grid.refine(pick.bit for rule in rules for pick in rule):
            break
        before, rules = rules, covering.polish(rules, cover=False)
        if covering.cost(rules) == covering.cost(before):
            break
    return covering.plainer(rules, grid.simpler)


def _or_factor(
    grid: BitGrid, covering: Covering, rules: list[Conjunction], factor: Factor
) -> list[Conjunction]:
    """One factor's rule in place of the rule set, if it does as well and the set may be luck."""
    rounds, allowed = covering.rounds, covering.errors(rules) + 2 * covering.price(rules)
    if not factor.clean or covering.errors([factor.rule]) > allowed:
        return rules
    used = set(grid.groups[[pick.bit for rule in rules for pick in rule]].tolist())
    linked = signature_of(rounds, factor.rule, factor.suspects)
    rivals = [bit for bit in linked if grid.groups[bit] not in used]
    # Three linked columns that the rules ignore are the mark of a factor behind them.
    witnessed = len(set(grid.groups[rivals].tolist())) >= 3
    unsure = witnessed and (
        len(rules) != 1 or could_be_luck(rounds, rules[0], rivals, covering.rows)
    )
    return [factor.rule] if unsure or covering.cost([factor.rule]) < covering.cost(rules) else rules


def _tightest(grid: BitGrid, bits: list[int]) -> list[int]:
    """Without the bits that another of the same column implies, as x > 3 does x > 2."""
    kept: dict[int, list[int]] = {}
    for bit in sorted(bits, key=lambda bit: int(count_bits(grid.words[bit]))):
        same = kept.setdefault(int(grid.groups[bit]), [])
        if all((grid.words[other] & ~grid.words[bit]).any() for other in same):
            same.append(bit)
    return sorted(bit for same in kept.values() for bit in same)


def _class_weights(given: Any, classes: Sequence[Label], sizes: Counts) -> NDArray[np.float64]:
    """What a row of each class counts for, from the user's `class_weight`."""
    if given is None:
        return np.ones(len(classes))
    if isinstance(given, str) and given == "balanced":
        return np.asarray(sizes.sum() / np.count_nonzero(sizes) / np.maximum(1, sizes))
    if not isinstance(given, Mapping):
        raise FgagentsError(f"class_weight is None, 'balanced' or a dictionary, not {quote(given)}")
    if (unknown := [key for key in given if key not in classes]) and set(classes) - set(given):
        raise FgagentsError(
            f"class_weight has {listing(unknown)}; the classes are {listing(classes)}"
        )
    weights = np.array([given.get(label, 1) for label in classes], float)
    if not (np.isfinite(weights) & (weights >= 0)).all() or not weights.any():
        raise FgagentsError(f"class weights must be from 0 up and not all 0: {quote(given)}")
    return weights
