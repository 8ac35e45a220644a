"""The learner behind `identify` and the classifier: from a task to a model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from fgagents.engine.rows.bits import Counts
from fgagents.engine.rows.packed import count_bits, pack_bits
from fgagents.errors import FgagentsError, listing, probability, quote, whole_number
from fgagents.learn.probabilities import calibrated
from fgagents.learn.rulelist import RuleList
from fgagents.learn.search.counting import BitCounter
from fgagents.learn.search.forms import FORMS, learn_class, or_plain_rules
from fgagents.learn.search.levels import LevelRule
from fgagents.learn.search.problem import BinaryProblem, SearchLimits
from fgagents.learn.search.rounds import Conjunction, Overrides, RoundResult, RoundRunner
from fgagents.method.draining import check_engine
from fgagents.tables.arrays import Floats
from fgagents.tables.bits.grid import BitGrid
from fgagents.tables.bits.lagged import LaggedGrid
from fgagents.tables.bits.task import Task
from fgagents.tables.conditions import Label, Rule
from fgagents.tables.model import Model
from fgagents.tables.series.timeline import calendar_names

# Past so many classes, each skips the finer thresholds added for the others. With 200 classes that
# halves the time, and costs about 0.02 of accuracy.
_MANY_CLASSES = 20
# Neighbouring rows of a log have correlated errors, so a condition gains more there by chance. Its
# penalty is higher, and unless the user allows more rules, fewer conditions are allowed.
_LOG_LIMITS = SearchLimits(penalty_scale=2.2, checklist_length=10, total=15)


@dataclass(frozen=True)
class Options:
    """How to learn. `FiringGraphClassifier` and `identify` describe each."""

    class_weight: str | Mapping[Any, float] | None = None
    limits: SearchLimits = field(default_factory=SearchLimits)
    engine: str = "auto"
    overrides: Overrides = field(default_factory=Overrides)
    form: str = "rules"
    class_factors: Mapping[int, float] = field(default_factory=dict)  # from sample weights
    like: Model | None = None  # under "auto", a model whose forms are taken in place of a choice

    def __post_init__(self) -> None:
        check_engine(self.engine)
        if self.form not in FORMS:
            raise FgagentsError(f"form must be one of {listing(FORMS)}, not {quote(self.form)}")
        wholes = {"max_rules": self.limits.rules, "max_conditions": self.limits.conditions}
        wholes |= {k: getattr(self.overrides, k) for k in ("p", "q", "weight", "max_feedbacks")}
        for name, value in wholes.items():
            if value is not None:
                whole_number(name, value)
        if not probability("p_sample", self.overrides.p_sample):
            raise FgagentsError("p_sample is 0, so no bit could ever be sampled")
        if (purity := self.overrides.purity) is not None and not 0 <= purity <= 1e6:
            raise FgagentsError(f"the purity must be a number from 0 up, not {quote(purity)}")


class SearchResult(NamedTuple):
    """A model, with the grid and each rule's conditions and rounds, for replaying them."""

    model: Model
    grid: BitGrid
    picks: list[Conjunction]
    first: RoundResult | None


def learn(
    task: Task, rows: Counts, options: Options, rng: np.random.Generator, start: Sequence[Rule] = ()
) -> SearchResult:
    """Learn a model from these rows of the task, starting from the rules in `start`.

    The columns become a grid of bits, with one bit for each candidate condition. Each class is then
    learnt against the rest, and all the rules are ordered into one list.
    """
    # A table is often sorted, and a run of negative rows would remove even the best edge.
    order, rich, limits = rng.permutation(rows), options.form == "auto", options.limits
    if task.history:
        grid: BitGrid = LaggedGrid(task, order, windows=rich)
        total = math.inf if limits.rules else _LOG_LIMITS.total
        limits = _LOG_LIMITS._replace(rules=limits.rules, conditions=limits.conditions, total=total)
    else:
        grid = BitGrid(task.names, task.column, order, rich)
    codes = task.codes[grid.order]
    members = pack_bits(codes == np.arange(len(task.classes))[:, None])
    sizes = count_bits(members)
    weights = _class_weights(options, task.classes, sizes)
    counter, shared = BitCounter(), len(grid.conditions)
    found: list[tuple[int, LevelRule]] = []
    signature: list[int] = []
    first, rule_class = None, task.positive  # of two classes, the one that the rules are for
    for label in range(len(sizes)) if task.positive is None else [task.positive]:
        if not 0 < sizes[label] < len(codes) or not grid.conditions:
            continue
        rest = len(codes) - sizes[label]
        others = (weights @ sizes - weights[label] * sizes[label]) / rest
        # How many false positives a true one is worth; bounded, since a weight may be 0.
        pos_weight = float(np.clip(weights[label] / max(others, 1e-12), 1e-6, 1e6))
        own = (rule for rule in start if rule.label == task.classes[label] and not rule.spare)
        if len(sizes) > _MANY_CLASSES and not task.history:
            grid.set_aside(after=shared)
        known = [grid.bits(rule.conditions) for rule in own]
        grid.offer(members[label], [np.bitwise_or.reduce(members)], first=True)
        rounds = RoundRunner(grid, members[label], rng, options.engine, options.overrides, counter)
        problem = BinaryProblem(rounds, grid.all_rows, pos_weight, limits)
        choice = _choice_of(options.like, task, label)
        learnt = learn_class(problem, options.form, known, task.positive is not None, choice)
        if task.history and options.form == "auto" and not choice:
            learnt = or_plain_rules(problem, learnt)
        if not learnt.gates and task.positive is None and rest / sizes[label] > pos_weight:
            # Of many classes, one can be the likeliest in some rows without being half of them.
            problem = problem._replace(pos_weight=rest / sizes[label])
            learnt = learn_class(problem, options.form, known, may_flip=False, choice=choice)
        first, signature = first or learnt.first, learnt.signature
        if learnt.flipped and learnt.gates:
            rule_class = label = 1 - label
        found += [(label, gate) for gate in learnt.gates]
    counter.forget()  # the rounds are kept in the result, and must not keep its caches alive
    ranked = RuleList(grid, members, weights, found, rule_class)
    if task.positive is None:
        ranked.prune(limits.rules)
        signature = []
    model = ranked.model(task.target, task.classes, signature)
    if task.positive is not None and rule_class != task.positive:
        model = replace(model, positive=task.classes[task.positive])
    if task.history:
        series = replace(task.timeline.series, starts=task.starts)
        if not any(c.column in calendar_names(series) for c in model.conditions):
            series = replace(series, local_time=False)  # no rule reads the calendar
        keys = {name: task.column(name).type for name in (series.time, series.by) if name}
        model = replace(model, series=series, columns={**keys, **model.columns}, signature=())
    if options.form != "rules":
        model = calibrated(model, grid.encode(model.conditions), codes)
    return SearchResult(model, grid, ranked.picks(), first)


def forms_of(model: Model) -> dict[Label, str]:
    """For each class that has rules, their form: "rules", "checklist" or "mixture"."""
    forms: dict[Label, str] = {}
    for rule in model.rules:
        form = "checklist" if rule.spare else "rules"
        forms[rule.label] = form if forms.get(rule.label, form) == form else "mixture"
    return forms


def _choice_of(model: Model | None, task: Task, label: int) -> tuple[str, bool] | None:
    """Return the model's form for a class, and whether its rules are for the other class."""
    if model is None:
        return None
    if model.positive is not None:
        return "rules", True
    form = forms_of(model).get(task.classes[label])
    return (form, False) if form else None


def _class_weights(options: Options, classes: Sequence[Label], sizes: Counts) -> Floats:
    """What a row of each class counts for, from the user's `class_weight`."""
    given = {} if options.class_weight is None else options.class_weight
    if isinstance(given, str) and given == "balanced":
        return np.asarray(sizes.sum() / np.count_nonzero(sizes) / np.maximum(1, sizes))
    if not isinstance(given, Mapping):
        raise FgagentsError(f"class_weight is None, 'balanced' or a dictionary, not {quote(given)}")
    if (unknown := [key for key in given if key not in classes]) and set(classes) - set(given):
        raise FgagentsError(
            f"class_weight has {listing(unknown)}; the classes are {listing(classes)}"
        )
    weights = np.array([given.get(label, 1) for label in classes], float)
    weights *= [options.class_factors.get(code, 1) for code in range(len(classes))]
    if not (np.isfinite(weights) & (weights >= 0)).all() or not weights.any():
        raise FgagentsError(f"class weights must be from 0 up and not all 0: {quote(given)}")
    return weights
