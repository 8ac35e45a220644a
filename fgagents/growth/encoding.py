"""What the bits of a run mean: each bit's name, and its conditions as a `Model` states them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from fgagents import limits
from fgagents.errors import FgagentsError, quote, suggestion
from fgagents.method.rules import BitCondition
from fgagents.tables import ColumnType
from fgagents.tables.conditions import Condition, holds
from fgagents.tables.memory import NumberedPlaces, as_table, column_places
from fgagents.tables.series.steps import in_words
from fgagents.tables.series.timeline import Series
from fgagents.tables.table import typed_column


@dataclass(frozen=True)
class RowEncoding:
    """Rows that were given as bits. To a model, each bit is a column of 0 and 1.

    Attributes:
        names: The names of the first bits. A model calls a bit with no name x0, x1...
        lags: The lags at which the loop reads the bits.
        series: How a model puts the rows in time, if it has to.
        step: The time from one row to the next, if the rows were made from times.
        in_seconds: Whether `step`, if there is one, is known to be in seconds.
    """

    names: Sequence[str] = ()
    lags: range = range(1)
    series: Series | None = None
    step: float | None = None
    in_seconds: bool = False

    def describe(self, condition: BitCondition) -> str:
        """A condition's text, with its lag in the unit of the rows' times."""
        bit, lag = condition.bit, condition.lag
        name = self.names[bit] if bit < len(self.names) else f"bit {bit}"
        if self.in_seconds:
            when = in_words(lag, self.step)
        else:
            when = f"{lag * self.step:.12g}" if self.step else f"{lag:,} row{'s' * (lag > 1)}"
        return "NOT " * condition.absent + name + f" ({when} earlier)" * (lag > 0)

    def for_model(self, condition: BitCondition) -> Condition:
        """A condition on a bit, as the same condition on a column."""
        bit = condition.bit
        name = self.names[bit] if bit < len(self.names) else f"x{bit}"
        return Condition(name, "==", int(not condition.absent), condition.lag)

    def for_loop(self, condition: Condition, kind: ColumnType) -> BitCondition:
        """The inverse of `for_model`, for a condition on a column that was read as `kind`."""
        name = condition.column
        places = column_places(self.names, 0)
        bit = places.get(name, NumberedPlaces(limits.GRID_CELLS).get(name))
        if bit is None:
            hint = suggestion(name, self.names) or " Give the rows' names, or give a table."
            raise FgagentsError(f"the start needs the column {quote(name)}, and has none.{hint}")
        off, on = holds(condition, typed_column(as_table({name: [False, True]}), name, kind))
        if off == on:
            raise FgagentsError(f"the start's {quote(str(condition))} is no test of a bit")
        return BitCondition(bit, condition.lag, absent=bool(off))

    def types_for(self, conditions: Iterable[Condition]) -> Mapping[str, ColumnType]:
        """The `columns` of a model that has these conditions."""
        return dict.fromkeys([*self.names, *(c.column for c in conditions)], ColumnType("number"))


@dataclass(frozen=True)
class TableEncoding(RowEncoding):
    """A table's rows, as a bit for each test of a column.

    Attributes:
        tests: For each bit, what holds when it is on; and when it is off, if a model can say that.
        reach: For each bit, the lags at which the loop may read it.
        types: How each column was read.
    """

    tests: Sequence[tuple[Condition, Condition | None]] = ()
    reach: Sequence[range] = ()
    types: Mapping[str, ColumnType] = field(default_factory=dict)

    def allowed(self, condition: BitCondition) -> bool:
        """Whether a rule may use this condition."""
        is_stated = self.tests[condition.bit][condition.absent] is not None
        return is_stated and condition.lag in self.reach[condition.bit]

    def describe(self, condition: BitCondition) -> str:
        is_plain_bit = self.names[condition.bit] == self.tests[condition.bit][0].column
        if is_plain_bit or self.tests[condition.bit][condition.absent] is None:
            return super().describe(condition)
        return str(self.for_model(condition))

    def for_model(self, condition: BitCondition) -> Condition:
        test = self.tests[condition.bit][condition.absent]
        assert test is not None
        return test._replace(lag=condition.lag, step=self.step) if condition.lag else test

    def for_loop(self, condition: Condition, kind: ColumnType) -> BitCondition:
        for bit, pair in enumerate(self.tests):
            for absent, test in enumerate(pair):
                if test is not None and test[:3] == condition[:3]:
                    found = BitCondition(bit, condition.lag - test.lag, bool(absent))
                    if self.allowed(found):
                        return found
        raise FgagentsError(
            f"the start's {quote(str(condition))} cannot be used: its column is left out, or is "
            "a target that is not yet known at that lag"
        )

    def types_for(self, conditions: Iterable[Condition]) -> Mapping[str, ColumnType]:
        used = {condition.column for condition in conditions}  # only these keep their categories
        return {n: t if n in used else replace(t, categories=()) for n, t in self.types.items()}
