"""Named measures of a running simulation, as a table."""

from collections.abc import Callable, Mapping
from typing import Any

from fgagents.errors import FgagentsError, quote, whole_number


class Collector:
    """What `Simulation.collect` has measured so far.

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
    values = {name: take(simulation) for name, take in collector._measures.items()}
    collector.rows.append({"tick": tick} | values)
