"""One class's description: the full search for the form that was asked for or chosen."""

from typing import NamedTuple

import numpy as np

from fgagents.engine.rows.packed import pack_bits
from fgagents.learn.bits.grid import BitGrid
from fgagents.learn.search.checklist import Checklist
from fgagents.learn.search.covering import Covering, Limits
from fgagents.learn.search.forms import Choice, choose, mixture
from fgagents.learn.search.levels import Gate
from fgagents.learn.search.rounds import Draining, Rounds
from fgagents.learn.search.ruleset import rules_for

_LONG = 25  # conditions, past which the other class is described too, in case that is shorter


class Described(NamedTuple):
    """One class's rules and signature, and the first round. `flipped` rules are for the other."""

    gates: list[Gate]
    signature: list[int]
    flipped: bool
    first: Draining | None


def describe(
    grid: BitGrid,
    rounds: Rounds,
    gain: float,
    limits: Limits,
    form: str,
    known: list[list[int]],
    may_flip: bool,
) -> Described:
    """One class's rules, in the form that is asked for or that inner folds choose."""
    everything = pack_bits(np.ones(len(grid.order), np.bool_))
    choice = Choice(form)
    if form == "auto":
        choice = choose(grid, rounds, everything, gain, limits, may_flip)
        rounds.first = None
    if choice.form == "checklist":
        listed = Checklist(rounds, everything, gain).search(limits.conditions or limits.boxes)
        if listed or form == "checklist":
            return Described([listed] if listed else [], [], False, rounds.first)
    if choice.flipped:
        rounds, gain, known = rounds.for_the_rest(), 1 / gain, []
    rules, signature = rules_for(grid, rounds, gain, limits, known)
    if may_flip and form == "auto" and choice.form == "rules" and sum(map(len, rules)) > _LONG:
        # The folds' quick searches are a poor guide to which of two long rule sets is shorter.
        rest = rounds.for_the_rest()
        other, _ = rules_for(grid, rest, 1 / gain, limits, [])
        cost = Covering(rounds, everything, gain, limits).cost(rules)
        if other and Covering(rest, everything, 1 / gain, limits).cost(other) + 2 < cost:
            return Described(list(map(Gate.all_of, other)), [], not choice.flipped, rest.first)
    if choice.form == "mixture":
        mixed = mixture(rounds, everything, gain, limits, rules)
        listed = (
            None
            if mixed
            else Checklist(rounds, everything, gain).search(limits.conditions or limits.boxes)
        )
        if gates := [listed] if listed else mixed:
            return Described(gates, [], False, rounds.first)
    return Described(list(map(Gate.all_of, rules)), signature, choice.flipped, rounds.first)


def or_plain_rules(
    grid: BitGrid, rounds: Rounds, gain: float, limits: Limits, chosen: Described
) -> Described:
    """The chosen checklist, or a rule set if that costs less. For logs only.

    The inner folds' quick searches lack the restarts, and so underrate rules with lags.
    """
    if all(gate.level == len(gate.picks) for gate in chosen.gates):
        return chosen
    everything = pack_bits(np.ones(len(grid.order), np.bool_))
    covering = Covering(rounds, everything, gain, limits)

    def cost(described: Described) -> float:
        left = everything
        for gate in described.gates:
            left = left & ~gate.covered(rounds.words, left)
        missed, spared = rounds.tally(left)
        errors = covering.hit * missed + covering.miss * (covering.negatives - spared)
        return covering.cost_of(errors, sum(len(gate.picks) for gate in described.gates))

    plain = describe(grid, rounds, gain, limits, "rules", [], False)
    return min(chosen, plain, key=cost)
