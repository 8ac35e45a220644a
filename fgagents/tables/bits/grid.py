"""A table as a packed bit matrix, with one bit for each condition and row."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from fgagents import limits
from fgagents.durations import DAY
from fgagents.engine.rows.bits import Bits, Counts, Words
from fgagents.engine.rows.packed import pack_bits, unpack_bits
from fgagents.tables import Column, ColumnType
from fgagents.tables.arrays import Floats
from fgagents.tables.bits.multiple_choice import choice_bits, has_free_order
from fgagents.tables.bits.ordinal import scale_of
from fgagents.tables.bits.value_sets import ColumnValues, ordinal_ranges
from fgagents.tables.conditions import CHOICE_OPERATORS, Condition, Single, holds, threshold
from fgagents.tables.sparse import SparseColumns
from fgagents.tables.types.dates import date_text

_CUTS = 24  # thresholds for a column at first, and again between two of them when it is refined
_ALL_CUTS = 20_000  # a very wide table shares these among its columns, and gets fewer at first
_MOST_CATEGORIES = 500  # only a column's most frequent categories get bits
_FEW_VALUES = 8  # a column with at most so many distinct integers may hold category codes


class BitGrid:
    """The candidate conditions of a search, and the rows in which each holds.

    Attributes:
        conditions: What each bit means.
        words: For each bit, the rows in which it is on.
        groups: For each bit, the number of the column that it is about.
        shelved: For each of the first bits, whether sampling skips it.
        order: For each row of the grid, its row in the table.
        rich: Whether `in` and `includes` conditions are candidates too.
        cases: If so, for each column's number, the values from which sets can be made.
    """

    def __init__(
        self,
        names: Sequence[str],
        column: Callable[[str], Column],
        order: Counts,
        rich: bool = False,
        cuts: int = _CUTS,
    ) -> None:
        self.rich = rich
        self.cases: dict[int, ColumnValues] = {}
        self.conditions: list[Condition] = []
        self._types: dict[str, ColumnType] = {}
        self.words: Words = np.zeros((0, -(-len(order) // 64)), np.uint64)
        self.groups: Counts = np.zeros(0, np.int64)
        self.order, self._column, self._names = order, column, names
        self._places: dict[Condition, int] = {}
        self.shelved: Bits = np.zeros(0, np.bool_)
        self._most = limits.SPARSE_BITS if isinstance(column, SparseColumns) else limits.BITS
        width = len(column.places if isinstance(column, SparseColumns) else names)
        self._cuts = max(2, min(cuts, _ALL_CUTS // max(1, width)))
        if isinstance(column, SparseColumns) and not (rich or column.is_boolean):
            self._add(self._sparse_bits(column.take(order)))
            return
        offered = self._rich_bits if rich else self._bits
        self._add(
            (group, *bit)
            for group, name in enumerate(names)
            for bit in offered(self._rows_of(name))
        )

    def bits(self, conditions: Sequence[Condition]) -> list[int]:
        """The bits that mean these conditions, which are added where the grid lacks them."""
        entries = ((c, *self.entry(c)) for c in conditions if c not in self._places)
        self._add((group, condition, on) for condition, group, on in entries)
        return [self._places[condition] for condition in conditions]

    def encode(self, conditions: Sequence[Condition]) -> Bits:
        """The grid's rows, unpacked, with a column for each of these conditions."""
        return unpack_bits(self.words[self.bits(conditions)], len(self.order)).T

    @property
    def all_rows(self) -> Words:
        """The set of all the rows."""
        return pack_bits(np.ones(len(self.order), np.bool_))

    @property
    def tested(self) -> int:
        """The number of candidate bits, for the multiple-testing correction."""
        return len(self.conditions)

    def offer(self, targets: Words, row_sets: Iterable[Words], first: bool = False) -> bool:
        """Add the bits that best predict the targets in each set of rows. True if any were new.

        A table's grid has all its bits from the start. A log has too many, so it adds on demand.
        """
        return False

    def stretches(self, count: int) -> Counts | None:
        """For a log, each row's block among `count` consecutive blocks of time; else None."""
        return None

    def column_for(self, condition: Condition) -> Column:
        """The values that a condition tests, in the grid's order of rows."""
        return self._rows_of(condition.column)

    def entry(self, condition: Condition) -> tuple[int, Words]:
        """A condition's group, and the rows in which it holds."""
        on = holds(condition, self.column_for(condition))
        return self._names.index(condition.column), pack_bits(on)

    def keep_first(self, count: int) -> None:
        """Remove all but the first `count` bits."""
        for condition in self.conditions[count:]:
            del self._places[condition]
        del self.conditions[count:]
        self.words, self.groups = self.words[:count], self.groups[:count]

    def set_aside(self, after: int) -> None:
        """Exclude all but the first `after` bits from sampling, until `refine` adds them again."""
        self.shelved = np.arange(len(self.conditions)) >= after

    def refine(self, bits: Iterable[int]) -> bool:
        """Add finer thresholds on both sides of these. Returns whether there were any to add."""
        before = len(self.conditions) - self.shelved.sum()
        for bit in sorted(set(bits)):
            condition = self.conditions[bit]
            _, op, value = condition[:3]
            if op not in ("<=", ">") or value is None or condition.span > 1:
                continue
            group = int(self.groups[bit])
            alike = self.groups == group
            alike[: len(self.shelved)] &= ~self.shelved
            siblings = (self.conditions[other] for other in np.flatnonzero(alike))
            cuts = [threshold(c.value) for c in siblings if c.op == op and c.value is not None]
            low = max((cut for cut in cuts if cut < threshold(value)), default=-math.inf)
            high = min((cut for cut in cuts if cut > threshold(value)), default=math.inf)
            column = self.column_for(condition)
            near = column.values[(column.values > low) & (column.values <= high)]
            finer = _threshold_bits(column, near, (op,), _CUTS)
            self._add((group, condition._replace(value=new.value), on) for new, on in finer)
        return bool(len(self.conditions) - self.shelved.sum() > before)

    def simpler(self, bit: int, rows: Words) -> list[int]:
        """List simpler bits that could replace this one: `==` for `!=`, or a rounder threshold."""
        condition = self.conditions[bit]
        _, op, value = condition[:3]
        if op == "!=":
            same = np.flatnonzero(self.groups == self.groups[bit]).tolist()
            return [other for other in same if self.conditions[other].op == "=="]
        if op not in ("<=", ">") or condition.span > 1:
            return []
        column = self.column_for(condition)
        values = column.values[unpack_bits(rows, len(self.order)) & np.isfinite(column.values)]
        below, above = values[values <= threshold(value)], values[values > threshold(value)]
        if not len(below) or not len(above):
            return []
        cut = _between(column, float(below.max()), float(above.min()))
        return [] if cut == value else self.bits([condition._replace(value=cut)])

    def types_for(self, conditions: Iterable[Condition]) -> dict[str, ColumnType]:
        """Every column's type, with the categories of the text that these conditions are about."""
        # New combinations of choices are normal, and must not be reported as unseen values.
        names = [name for name, op, *_ in conditions if op not in CHOICE_OPERATORS]
        seen = {name: self._column(name).categories for name in names}
        return self._types | {
            name: replace(self._types[name], categories=tuple(categories))
            for name, categories in seen.items()
            if len(categories) <= _MOST_CATEGORIES
        }

    def _rows_of(self, name: str) -> Column:
        """A column, in the grid's order of rows."""
        return self._column(name).take(self.order)

    def _rich_bits(self, column: Column) -> Iterator[tuple[Condition, Words]]:
        """A column's basic bits, plus its ordinal ranges and its multiple-choice bits."""
        name, plain = column.name, dict(self._bits(column))
        values: list[Single] = [
            v for _, op, v, *_ in plain if op == "==" and isinstance(v, str | int)
        ]
        more: list[tuple[Condition, Bits]] = []
        scale: tuple[str, ...] = ()
        if column.type.kind == "text":
            if scale := scale_of(column):
                more = [(run, holds(run, column)) for run in ordinal_ranges(name, scale, _CUTS)]
                values = [
                    *(v for v in scale if v in values),
                    *(v for v in values if v not in scale),
                ]
            else:
                more = list(choice_bits(column))
                if more and has_free_order(column):  # a set of whole cells would miss new mixtures
                    values = []
        elif values:  # integer codes: the lowest and the highest have no `==` bit
            values = [int(value) for value in np.unique(column.values[~column.missing])]
        values += [None] if column.missing.any() else []
        if len(values) > 2 and column.type.kind != "date":
            equal = [Condition(name, "==", value) for value in values]
            words = [plain[c] if c in plain else pack_bits(holds(c, column)) for c in equal]
            self.cases[self._names.index(name)] = ColumnValues(
                name, values, np.array(words), bool(scale)
            )
        # Of bits that are on in the same rows, `==` reads best, and `!=` worst.
        bits = [(c, on) for c, on in plain.items() if c.op != "!="]
        bits += [(c, pack_bits(on)) for c, on in more]
        bits += [(c, on) for c, on in plain.items() if c.op == "!="]
        distinct: dict[bytes, tuple[Condition, Words]] = {}
        for condition, on in bits:
            distinct.setdefault(on.tobytes(), (condition, on))
        yield from distinct.values() if more else plain.items()

    def _sparse_bits(self, columns: SparseColumns) -> Iterator[tuple[int, Condition, Words]]:
        """Make the bits of `_bits` for sparse columns, without making the columns dense."""
        size = len(self.order)
        plain = pack_bits(np.array([[False], [True]]).repeat(size, axis=1))
        # Columns with the same counts of the same values get the same tests.
        known: dict[bytes, tuple[list[Condition], Bits, Counts]] = {}
        for group, name in enumerate(self._names):
            rows, column = columns.nonzeros(name)
            self._types[name] = column.type
            ranked = np.sort(column.values)
            if (key := ranked.tobytes()) not in known:
                values, repeats = np.unique(np.append(ranked, 0), return_counts=True)
                zero = values.searchsorted(0)
                repeats[zero] = size - len(rows)
                seen = repeats > 0
                bits = dict(self._bits(replace(column, values=values[seen]), repeats[seen]))
                truths = np.zeros((len(bits), len(values)), np.bool_)
                if bits:
                    truths[:, seen] = unpack_bits(np.array(list(bits.values())), int(seen.sum()))
                flips = (truths != truths[:, zero, None])[:, values.searchsorted(ranked)]
                known[key] = list(bits), flips, truths[:, zero].astype(np.int64)
            tests, flips, at_zero = known[key]
            words, (lines, places) = plain[at_zero], flips.nonzero()
            flipped = rows[column.values.argsort()].astype(np.uint64)[places]
            np.bitwise_xor.at(words, (lines, flipped >> 6), np.uint64(1) << (flipped & 63))
            for (_, op, value, *_), on in zip(tests, words, strict=True):
                yield group, Condition(name, op, value), on

    def _bits(
        self, column: Column, repeats: Counts | None = None
    ) -> Iterator[tuple[Condition, Words]]:
        """A column's basic bits: `==` and `!=` for categories, and thresholds for numbers.

        With `repeats`, the column holds its sorted distinct values, each standing for so many rows.
        """
        name = column.name
        self._types[name] = column.type
        missing, cases = column.missing, []
        if column.type.kind == "text":
            counts = np.bincount(column.values[~missing], minlength=len(column.categories))
            common = np.sort(np.argsort(-counts, kind="stable")[:_MOST_CATEGORIES])
            # Among more than 20 categories, one that occurs once only identifies its row.
            cases = [
                (column.categories[at], at) for at in common if counts[at] > (len(counts) > 20)
            ]
            kinds = np.count_nonzero(counts) + missing.any()
        else:
            distinct = np.unique(column.values[~missing])
            kinds = len(distinct) + missing.any()
            if column.type.kind == "number" and set(distinct[:3]) <= {0, 1}:
                cases = [(int(value), value) for value in distinct[:2] if len(distinct) <= 2]
            if not cases:
                yield from _threshold_bits(column, column.values, ("<=", ">"), self._cuts, repeats)
                whole = (
                    len(distinct) <= _FEW_VALUES
                    and (distinct == distinct.round().clip(-1e15, 1e15)).all()
                )
                if whole and column.type.kind == "number":
                    cases = [(int(value), value) for value in distinct[1:-1]]
        if kinds < 2:
            return
        masks = ((value, column.values == code) for value, code in cases)
        for value, mask in (*masks, *([(None, missing)] if missing.any() else [])):
            yield Condition(name, "==", value), pack_bits(mask)
            if kinds > 2 or (value is None and not cases):  # with two values, != repeats an ==
                yield Condition(name, "!=", value), pack_bits(~mask)

    def _add(self, bits: Iterable[tuple[int, Condition, Words]]) -> None:
        """Append those of these (column number, condition, rows) that the grid lacks."""
        groups, words = [], []
        for group, condition, on in bits:
            if condition not in self._places:
                self._places[condition] = count = len(self.conditions)
                limits.check_limit("the table's bits", count + 1, self._most)
                limits.check_limit(
                    "its bits times its rows", count * len(self.order), limits.GRID_CELLS
                )
                self.conditions.append(condition)
                groups.append(group)
                words.append(on)
            elif self._places[condition] < len(self.shelved):
                self.shelved[self._places[condition]] = False
        if words:
            self.words, self.groups = (
                np.concatenate([self.words.ravel(), *words]).reshape(len(self.conditions), -1),
                np.append(self.groups, groups),
            )


def _threshold_bits(
    column: Column,
    among: Floats,
    operators: Sequence[str],
    cuts: int,
    repeats: Counts | None = None,
) -> Iterator[tuple[Condition, Words]]:
    """Threshold bits at quantiles of the rows, and of the distinct values for a long tail."""
    distinct, counts = np.unique(among[np.isfinite(among)], return_counts=True)
    counts = counts if repeats is None else repeats[np.isfinite(among)]
    gaps = np.arange(len(distinct) - 1)
    if len(gaps) > cuts:
        shares = np.arange(1, cuts + 1) / (cuts + 1)
        by_rows = np.unique(
            np.searchsorted(counts.cumsum(), shares * counts.sum()).clip(max=gaps[-1])
        )
        by_values = np.linspace(0, gaps[-1], cuts - len(by_rows) + 2).round().astype(int)
        gaps = np.union1d(by_rows, by_values)
    pairs = list(zip(distinct[gaps].tolist(), distinct[gaps + 1].tolist(), strict=True))
    if column.type.kind == "date" and np.isposinf(among).any():  # "no end" is a case of its own
        pairs += [(last, last) for last in distinct[-1:].tolist()]
    for low, high in pairs:
        value = _between(column, low, high)
        cut = threshold(value)
        for op in operators:
            on = column.values <= cut if op == "<=" else column.values > cut
            yield Condition(column.name, op, value), pack_bits(on)


def _between(column: Column, low: float, high: float) -> str | int | float:
    """A cut that reads well, between two neighbouring values of a column."""
    return _date_between(low, high) if column.type.kind == "date" else _round_between(low, high)


@lru_cache(4096)
def _round_between(low: float, high: float) -> int | float:
    """The number with the fewest digits from `low` up to, but not including, `high`."""
    middle, cut = low / 2 + high / 2, low
    first = -math.floor(math.log10(max(abs(low), abs(high))))
    for digits in range(max(first - 1, -300), first + 16):
        inside = [x for x in (round(middle, digits), round(low, digits)) if low <= x < high]
        # In a wide gap the cut keeps away from the edge, where new rows would cross it.
        if inside and (inside[0] > low + (high - low) / 8 or high - low <= 1.01 * 10.0**-digits):
            cut = inside[0]
            break
    return int(cut) if cut.is_integer() and abs(cut) < 1e15 else cut


def _date_between(low: float, high: float) -> str:
    """A midnight between two instants if there is one, or else the first of them."""
    midnight = math.floor((low + high) / 2 / DAY) * DAY
    return date_text(midnight if low <= midnight < high else low)
