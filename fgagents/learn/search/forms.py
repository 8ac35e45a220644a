"""Learns one class's rules in a given form: ANDs, a checklist, or a mixture of the two.

Under "auto", inner cross-validation chooses the form.
"""

import math
from typing import NamedTuple

import numpy as np

from fgagents.engine.rows.bits import Words
from fgagents.engine.rows.packed import pack_bits, unpack_bits
from fgagents.learn.search import logistic
from fgagents.learn.search.checklist import ChecklistSearch
from fgagents.learn.search.covering import CoveringSearch
from fgagents.learn.search.levels import LevelRule, count_on
from fgagents.learn.search.problem import BinaryProblem
from fgagents.learn.search.rounds import Conjunction, RoundResult
from fgagents.learn.search.ruleset import learn_rule_set, with_finer_thresholds
from fgagents.learn.search.sets import SetSearch
from fgagents.tables.arrays import Floats

FORMS = ("rules", "checklist", "auto")
_FOLDS = 3
_ENOUGH = 250  # held-out rows of the rarer class, after which no further fold is needed
_MIN_PRECISION = 0.9  # the weighted precision of a rule that may stand beside a checklist
_TIE = 0.003  # in the mean loss
_LONG = 25  # conditions, past which rules for the other class are tried too, in case they are fewer
_FLIP_COST = 2  # conditions that rules for the other class must save, as they read less naturally


class ClassRules(NamedTuple):
    """One class's rules and signature, and its first round. `flipped` rules are for the other."""

    gates: list[LevelRule]
    signature: list[int]
    flipped: bool
    first: RoundResult | None


def learn_class(
    problem: BinaryProblem,
    form: str,
    known: list[list[int]],
    may_flip: bool,
    choice: tuple[str, bool] | None = None,
) -> ClassRules:
    """The full search on all the grid's rows, starting from the `known` rules' bits.

    Under "auto", a given `choice` takes the place of `_choose_form`'s.
    """
    chosen, flipped = choice or (form, False)
    if chosen == "auto":
        chosen, flipped = _choose_form(problem, may_flip)
        problem.rounds.first = None
    if chosen == "checklist" and ((gates := _checklist(problem)) or form == "checklist"):
        return ClassRules(gates, [], False, problem.rounds.first)
    if flipped:
        problem, known = problem.flipped(), []
    rules, signature = learn_rule_set(problem, known)
    if may_flip and form == "auto" and chosen == "rules" and sum(map(len, rules)) > _LONG:
        # The folds' quick searches are a poor guide to which of two long rule sets is shorter.
        rest = problem.flipped()
        other, _ = learn_rule_set(rest, [])
        cost = CoveringSearch(problem).cost(rules)
        if other and CoveringSearch(rest).cost(other) + _FLIP_COST < cost:
            return ClassRules(_ands(other), [], not flipped, rest.rounds.first)
    if chosen == "mixture" and (gates := _mixture(problem, rules) or _checklist(problem)):
        # The folds' quick searches may have missed a rule, which the checklist then stood in for.
        plain = _ands(rules)
        if _size(gates) < _size(plain) or _errors(problem, gates) < _errors(problem, plain):
            return ClassRules(gates, [], False, problem.rounds.first)
    return ClassRules(_ands(rules), signature, flipped, problem.rounds.first)


def or_plain_rules(problem: BinaryProblem, chosen: ClassRules) -> ClassRules:
    """For a log, replace the chosen checklist by a set of ANDs if that costs less.

    The quick searches of the inner folds do not restart, so they underrate ANDs with lags.
    """
    # One long AND may be a checklist whose level is all of its conditions.
    is_long = len(chosen.gates) == 1 and _size(chosen.gates) > 2 and not chosen.flipped
    if not is_long and all(gate.level == len(gate.picks) for gate in chosen.gates):
        return chosen
    covering = CoveringSearch(problem)

    def cost(found: ClassRules) -> float:
        return covering.cost_of(_errors(problem, found.gates), _size(found.gates))

    return min(chosen, learn_class(problem, "rules", [], False), key=cost)


def _checklist(
    problem: BinaryProblem, drained: bool = True, room: int | None = None
) -> list[LevelRule]:
    """The best checklist as a list of one rule, or of none."""
    longest = problem.limits.conditions or problem.limits.checklist_length
    found = ChecklistSearch(problem, drained).search(longest if room is None else room)
    return [found] if found else []


def _ands(rules: list[Conjunction]) -> list[LevelRule]:
    return [LevelRule(rule, len(rule)) for rule in rules]


def _size(gates: list[LevelRule]) -> int:
    return sum(len(gate.picks) for gate in gates)


def _errors(problem: BinaryProblem, gates: list[LevelRule]) -> float:
    """The weighted count of the problem's rows that these rules get wrong."""
    left = problem.rows
    for gate in gates:
        left = left & ~gate.covered(problem.rounds.words, left)
    return CoveringSearch(problem).errors_leaving(left)


def _choose_form(problem: BinaryProblem, may_flip: bool) -> tuple[str, bool]:
    """Choose the form with the least held-out loss, and whether to learn the other class.

    A tie goes to the form with fewer conditions. The folds' searches are short, and their rules are
    discarded.
    """
    rounds, rows, _, limits = problem
    grid, length = rounds.grid, 64 * len(rows)
    targets, present = unpack_bits(rounds.targets, length), unpack_bits(rows, length)
    # The grid's rows are shuffled, so dealing each class in turn gives stratified folds.
    folds = np.where(targets, targets.cumsum(), (present & ~targets).cumsum()) % _FOLDS
    if (stretches := grid.stretches(_FOLDS)) is not None:  # neighbours in time are too alike
        folds[: len(stretches)] = stretches
    # One stretch of time can be unlike the rest, so a log gets all the folds.
    rarer = min(rounds.tally(rows)) if stretches is None else 0
    losses: dict[str, list[Floats]] = {}
    sizes: dict[str, int] = {}
    flipped = None if may_flip else False
    for fold in range(min(_FOLDS, math.ceil(_ENOUGH * _FOLDS / max(1, rarer)))):
        training = problem._replace(rows=rows & pack_bits(folds != fold))
        checklist = _checklist(training, drained=False)
        offered = len(grid.conditions)
        rules, flipped = _quick_rules(training, flipped, refine=stretches is None)
        mixed = [] if flipped else _mixture(training, rules, drained=False)
        forms = {"rules": _ands(rules), "checklist": checklist, "mixture": mixed or checklist}
        for form, gates in forms.items():
            loss = _loss(training, gates, form == "rules" and flipped, rows & ~training.rows)
            losses.setdefault(form, []).append(loss)
            sizes[form] = sizes.get(form, 0) + _size(gates)
        grid.keep_first(offered)  # these bits were chosen on rows that the next fold holds out
        each = {form: np.concatenate(parts) for form, parts in losses.items()}
        if stretches is None and _settled(list(each.values())):
            break
    tie = min(loss.mean() for loss in each.values()) + _TIE * limits.penalty_scale
    tied = (form for form, loss in each.items() if loss.mean() <= tie)
    # A form that found nothing is the smallest, but must not win a tie against one that did.
    form = min(tied, key=lambda form: sizes[form] or math.inf)
    return form, form == "rules" and bool(flipped)


def _mixture(
    problem: BinaryProblem, rules: list[Conjunction], drained: bool = True
) -> list[LevelRule]:
    """A mixture: the most precise rules, and a checklist for the other rows. Empty if none fits."""
    rounds, rows, pos_weight, limits = problem
    longest, (positives, _) = limits.conditions or limits.checklist_length, rounds.tally(rows)
    kept: list[LevelRule] = []
    left = rows
    for rule in sorted(rules, key=lambda rule: -rounds.tally(rows, rule)[0]):
        hits, misses = rounds.tally(left, rule)
        precise = pos_weight * hits >= _MIN_PRECISION * (pos_weight * hits + misses)
        if precise and hits >= positives / 10 and len(kept) + 1 < (limits.rules or 3):
            kept += _ands([rule])
            left = left & ~rounds.covered(rule, left)
    if not kept or rounds.tally(left)[0] < positives / 5:
        return []
    room = limits.conditions or max(longest // 2, longest - _size(kept))
    if not (checklist := _checklist(problem._replace(rows=left), drained, room)):
        return []
    # A precise rule may be just one of the ways to reach the checklist's level.
    beyond = rows & ~checklist[0].covered(rounds.words, rows)
    kept = [rule for rule in kept if rounds.tally(beyond, rule.picks)[0] >= positives / 50]
    return kept + checklist


def _settled(losses: list[Floats]) -> bool:
    """Whether one form is so far ahead of the others that no more folds are needed."""
    best = min(losses, key=np.sum)
    gaps = [loss - best for loss in losses if (loss != best).any()]
    return bool(gaps) and all(
        gap.mean() > _TIE + 3 * gap.std() / math.sqrt(len(gap)) for gap in gaps
    )


def _quick_rules(
    problem: BinaryProblem, flipped: bool | None, refine: bool
) -> tuple[list[Conjunction], bool]:
    """Learn a quick rule set for this class, or for the other class if `flipped`.

    If `flipped` is None, both are tried and the cheaper is returned. `refine` adds finer
    thresholds: without them, rules miss a limit far out in a column's tail, and lose to a
    checklist. A log is not refined, since `or_plain_rules` corrects that afterwards.
    """
    found = []
    for other in [False, True] if flipped is None else [flipped]:
        covering = CoveringSearch(problem.flipped() if other else problem)
        sets = SetSearch(covering)
        sets.offer()
        rules = sets.improve(covering.quick_search())
        if refine:
            rules = with_finer_thresholds(covering, rules)
        found.append((covering.cost(rules) + _FLIP_COST * other, rules, other))
        if len(rules) < 2 or sum(map(len, rules)) < 4:
            break
    _, rules, other = min(found, key=lambda one: one[0])
    return rules, other


def _loss(training: BinaryProblem, gates: list[LevelRule], flipped: bool, held: Words) -> Floats:
    """For each held-out row, the weighted mean of its 0/1 error and its Brier score.

    The Brier score measures the ranking too, and is much less noisy than errors alone.
    """
    rounds, train_rows, pos_weight, _ = training
    length = 64 * len(train_rows)
    targets, train, test = (unpack_bits(x, length) for x in (rounds.targets, train_rows, held))
    true_counts = np.zeros((length, len(gates)), np.int64)
    for at, gate in enumerate(gates):
        true_counts[:, at] = count_on(rounds.words, [pick.bit for pick in gate.picks], length)
    predicted = (true_counts >= [gate.level for gate in gates]).any(axis=1) != flipped
    weights, rows = np.where(targets, pos_weight, 1.0), logistic.features(predicted, true_counts)
    coefficients = logistic.fit(rows[train], targets[train], weights[train])
    fitted = logistic.predict(rows[test], coefficients)
    errors = (predicted[test] != targets[test]) + (fitted - targets[test]) ** 2
    return np.asarray(errors / 2 * weights[test] / weights[train | test].mean())
