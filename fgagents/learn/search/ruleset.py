"""Learns one class's rule set: covering with refined thresholds, or else one factor's rule."""

import numpy as np

from fgagents.engine.rows.packed import count_bits
from fgagents.learn.search.covering import CoveringSearch
from fgagents.learn.search.factor import Factor, could_be_chance, find_factor, signature_of
from fgagents.learn.search.problem import BinaryProblem
from fgagents.learn.search.rounds import Conjunction, Pick
from fgagents.learn.search.sets import SetSearch
from fgagents.tables.bits.grid import BitGrid
from fgagents.tables.bits.lagged import LaggedGrid

_REFINEMENTS = 3  # times that the thresholds in use are made finer
_RESTARTS = 16


def learn_rule_set(
    problem: BinaryProblem, known: list[list[int]]
) -> tuple[list[Conjunction], list[int]]:
    """One class's rules; and if there is just one, its signature."""
    rounds, grid, covering = problem.rounds, problem.rounds.grid, CoveringSearch(problem)
    rules = _refined(covering, [tuple(Pick(bit, None) for bit in bits) for bits in known])
    if isinstance(grid, LaggedGrid):  # a column's neighbouring lags would pass for a factor's bits
        return covering.simplify(rules, grid.more_direct, slack=0.5), []
    if factor := find_factor(problem):
        rules = _or_factor(covering, rules, factor)
        if len(rules) == 1:
            own = [pick.bit for pick in rules[0]]
            others = factor.significant[~np.isin(grid.groups[factor.significant], grid.groups[own])]
            return rules, sorted(own + _tightest(grid, signature_of(rounds, rules[0], others)))
    return rules, []


def _refined(covering: CoveringSearch, known: list[Conjunction]) -> list[Conjunction]:
    """Search, then make the thresholds finer and the conditions simpler."""
    grid, sets = covering.rounds.grid, SetSearch(covering)
    sets.offer()
    rules = sets.improve(covering.search(known))
    if rules and grid.tested > len(grid.conditions):
        rules = _with_more_lags(covering, rules)
    return covering.simplify(with_finer_thresholds(covering, rules), grid.simpler)


def with_finer_thresholds(covering: CoveringSearch, rules: list[Conjunction]) -> list[Conjunction]:
    """Add finer thresholds to the grid around those in use, and re-optimise the rules with them."""
    for _ in range(_REFINEMENTS):
        if not covering.rounds.grid.refine(pick.bit for rule in rules for pick in rule):
            break
        before, rules = rules, covering.optimise(rules, cover=False)
        if covering.cost(rules) == covering.cost(before):
            break
    return rules


def _with_more_lags(covering: CoveringSearch, rules: list[Conjunction]) -> list[Conjunction]:
    """Restart the search from random halves of the rules, adding lagged bits each time.

    A lag often matters only with another condition, as in "high now and low a step ago", so one
    greedy pass tends to miss it.
    """
    rounds, latest = covering.rounds, rules
    for attempt in range(_RESTARTS + 1):
        if attempt:
            kept = [rule for rule in rules if rounds.rng.random() < 0.5]
            latest = covering.optimise(covering.cover(kept, strictness=3) if attempt % 2 else kept)
        if rounds.grid.offer(rounds.targets, covering.row_sets(latest)):
            latest = covering.optimise(latest)
        rules = min(rules, latest, key=covering.cost)
    return rules


def _or_factor(
    covering: CoveringSearch, rules: list[Conjunction], factor: Factor
) -> list[Conjunction]:
    """Replace the rules by the factor's rule, if it does as well and they may be chance."""
    rounds, allowed = covering.rounds, covering.errors(rules) + 2 * covering.penalty(rules)
    grid = rounds.grid
    if not factor.clean or covering.errors([factor.rule]) > allowed:
        return rules
    used = set(grid.groups[[pick.bit for rule in rules for pick in rule]].tolist())
    linked = signature_of(rounds, factor.rule, factor.significant)
    rivals = [bit for bit in linked if grid.groups[bit] not in used]
    # Three linked columns that the rules ignore are the mark of a factor behind them.
    witnessed = len(set(grid.groups[rivals].tolist())) >= 3
    unsure = witnessed and (
        len(rules) != 1 or could_be_chance(rounds, rules[0], rivals, covering.rows)
    )
    return [factor.rule] if unsure or covering.cost([factor.rule]) < covering.cost(rules) else rules


def _tightest(grid: BitGrid, bits: list[int]) -> list[int]:
    """Drop each bit that another bit of the same column implies, as x > 3 implies x > 2."""
    kept: dict[int, list[int]] = {}
    for bit in sorted(bits, key=lambda bit: int(count_bits(grid.words[bit]))):
        same = kept.setdefault(int(grid.groups[bit]), [])
        if all((grid.words[other] & ~grid.words[bit]).any() for other in same):
            same.append(bit)
    return sorted(bit for same in kept.values() for bit in same)
