"""Grown rules as an ordered list, which gives one answer for a row and becomes a `Model`."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fgagents.engine.rows.bits import Bits, Counts, TargetArray
from fgagents.files.spool import RunSpool
from fgagents.growth.encoding import RowEncoding
from fgagents.growth.targets import Question
from fgagents.method.rule_counts import bits_used, held_counts
from fgagents.method.rules import GrownRule, HitCount
from fgagents.tables.conditions import Rule
from fgagents.tables.model import Model

_NEGLIGIBLE = 0.2  # a chance under this share of its class's rate hardly ever decides a row


class DecisionList(NamedTuple):
    """Rules in order. `codes` has the class that each gives, and then that of the default."""

    rules: list[GrownRule]
    codes: Counts

    def deciding(self, counts: Counts) -> Counts:
        """For each row of `held_counts`, the first rule that holds, or the number of rules."""
        holding = counts >= [rule.level for rule in self.rules]
        return np.asarray(np.c_[holding, np.ones(len(counts), np.bool_)].argmax(axis=1))


def decision_list(
    question: Question, rules: Sequence[Sequence[GrownRule]], rates: Sequence[float]
) -> DecisionList:
    """The list for a question, from the rules and the base rate of each of its targets.

    Of several classes, the one with the highest chance wins. So a rule has an entry for each level
    at which its chance rises, and the likeliest entry comes first.
    """
    if question.positive is not None:
        ordered = sorted(rules[0], key=lambda rule: -rule.precision)
        return DecisionList(
            ordered, np.r_[[question.positive] * len(ordered), 1 - question.positive].astype(int)
        )
    floors = [
        max((rule.chances[0] for rule in own), default=rate)
        for own, rate in zip(rules, rates, strict=True)
    ]
    default = int(np.argmax(floors))
    entries = [
        (chance, code, replace(rule, level=level))
        for code, own in enumerate(rules)
        for rule in own
        for level, chance in enumerate(rule.chances[1:], 1)
        if chance > max(rule.chances[level - 1], floors[default], _NEGLIGIBLE * rates[code])
    ]
    entries.sort(key=lambda entry: -entry[0])
    codes = [*(code for _, code, _ in entries), default]
    return DecisionList([rule for _, _, rule in entries], np.array(codes))


def recounted(
    rules: list[list[GrownRule]], spool: RunSpool, targets: TargetArray
) -> list[list[GrownRule]]:
    """Each target's rules, with `by_count` counted on the rows that have these targets."""
    flat = [(target, rule) for target, own in enumerate(rules) for rule in own]
    listed = [rule for _, rule in flat]
    tallies = [np.zeros((len(rule.conditions) + 1, 2), np.int64) for rule in listed]
    for counts in held_counts(listed, spool.blocks(bits_used(listed), len(targets) * bool(flat))):
        truth, targets = targets[: len(counts)], targets[len(counts) :]
        for (target, _), tally, count in zip(flat, tallies, counts.T, strict=True):
            for value in (0, 1):
                np.add.at(tally[:, value], count[truth[:, target] == value], 1)
    counted: list[list[GrownRule]] = [[] for _ in rules]
    for (target, rule), tally in zip(flat, tallies, strict=True):
        by_count = tuple(HitCount(hits, hits + others) for others, hits in tally.tolist())
        counted[target].append(replace(rule, by_count=by_count))
    return counted


def model_of(
    question: Question,
    listed: DecisionList,
    encoding: RowEncoding,
    blocks: Iterable[Bits],
    codes: Counts,
) -> Model:
    """The list as a model, whose figures are counted on these rows. A code of -1 is unknown."""
    size, classes = len(listed.rules), len(question.classes)
    decided = np.zeros((size + 1, classes), np.int64)
    tallies = [np.zeros((len(rule.conditions) + 1, classes), np.int64) for rule in listed.rules]
    for counts in held_counts(listed.rules, blocks):
        truth, codes = codes[: len(counts)], codes[len(counts) :]
        counts, truth = counts[truth >= 0], truth[truth >= 0]
        np.add.at(decided, (listed.deciding(counts), truth), 1)
        for tally, count in zip(tallies, counts.T, strict=True):
            np.add.at(tally, (count, truth), 1)
    rules = []
    for rule, code, tally, first in zip(listed.rules, listed.codes, tallies, decided, strict=False):
        hits, rows = tally[:, code].tolist(), tally.sum(axis=1).tolist()
        support, spare = sum(rows[rule.level :]), len(rule.conditions) - rule.level
        rules.append(
            Rule(
                tuple(map(encoding.for_model, rule.conditions)),
                question.classes[code],
                support,
                sum(hits[rule.level :]) / max(1, support),
                tuple(first.tolist()),
                spare,
                tuple(zip(hits, rows, strict=True)) if spare else (),
            )
        )
    # A lone target aims at balanced accuracy. Several classes compete by their plain chances.
    sizes = decided.sum(axis=0).clip(min=1)
    weights = np.ones(classes) if question.positive is None else sizes.mean() / sizes
    return Model(
        question.name,
        question.classes,
        tuple(rules),
        question.classes[listed.codes[-1]],
        tuple(decided[-1].tolist()),
        tuple(weights.tolist()),
        encoding.types_for(c for rule in rules for c in rule.conditions),
        series=encoding.series,
    )
