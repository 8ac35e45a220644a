"""Named measures of a running simulation, as a table."""

import copy
from collections.abc import Callable, ItemsView, Iterator, KeysView, Mapping, ValuesView
from types import MappingProxyType
from typing import Any

from fgagents.engine.graph import FiringGraph
from fgagents.engine.result import Result
from fgagents.errors import FgagentsError, quote, whole_number


class Collector:
    """The table of measurements that `Simulation.collect` fills as the run goes on.

    Attributes:
        rows: A dictionary for each tick that was measured: its `tick`, and each measure.
            `pandas.DataFrame` and `view.save_table` take them as they are.
        every: The ticks from one row to the next.
    """

    def __init__(self, measures: Mapping[str, Callable[[Any], object]], every: int) -> None:
        if not isinstance(measures, Mapping) or not all(map(callable, measures.values())):
            raise FgagentsError(
                f"give a function of the simulation for each measure's name, not {quote(measures)}"
            )
        if "tick" in measures:
            raise FgagentsError('no measure may be called "tick": every row has that already')
        self.rows: list[dict[str, Any]] = []
        self.every = whole_number("every", every)
        self._measures = dict(measures)

    def __getitem__(self, name: str) -> list[Any]:
        """One column: a measure's values, or the ticks."""
        if name != "tick" and name not in self._measures:
            raise KeyError(name)
        return [row[name] for row in self.rows]

    def __repr__(self) -> str:
        return f"<Collector: {len(self.rows)} rows of {', '.join(['tick', *self._measures])}>"


def measure(collector: Collector, tick: int, simulation: object) -> None:
    """Add a row."""
    row: dict[str, Any] = {"tick": tick}
    for name, take in collector._measures.items():
        value = take(simulation)
        try:
            row[name] = _snapshot(value)
        except (TypeError, RecursionError, copy.Error) as error:
            raise FgagentsError(
                f"the measure {quote(name)} cannot be copied at tick {tick} ({error}): let it "
                "give plain values, such as numbers or lists"
            ) from None
    collector.rows.append(row)


def _snapshot(value: Any) -> Any:
    """Copy a measured value. Views and iterators become dictionaries and lists."""
    if isinstance(value, FiringGraph | Result):
        return value  # these never change, and may be large
    if type(value) in (dict, MappingProxyType):
        return {key: _snapshot(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(_snapshot, value))
    if isinstance(value, Iterator | KeysView | ValuesView | ItemsView):
        return list(map(_snapshot, value))
    return copy.deepcopy(value)
