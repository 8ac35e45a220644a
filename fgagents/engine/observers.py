"""The callbacks that are given each tick's journal: subscribers, traces and waits."""

from __future__ import annotations

from collections.abc import Callable, Container, Sequence
from contextlib import ExitStack
from typing import Any

from fgagents.engine import events
from fgagents.engine.journal import Journal
from fgagents.errors import FgagentsError, quote

_EVENT_TYPES = [getattr(events, name) for name in events.__all__]


class Observers:
    """A run's observers. The object is falsy when empty, and a tick then needs no journal."""

    def __init__(self) -> None:
        self._watchers: dict[object, Callable[[Journal], None]] = {}
        self.of_rows: set[object] = set()  # the keys of those that must be told of every row

    def __bool__(self) -> bool:
        return bool(self._watchers)

    def tell(self, journal: Journal) -> None:
        """Give a tick's journal to each. If one raises, the others still get it first."""
        watchers = list(self._watchers.values())
        if len(watchers) == 1:
            watchers[0](journal)
            return
        with ExitStack() as calls:
            for watcher in reversed(watchers):
                calls.callback(watcher, journal)

    def watch(
        self, watcher: Callable[[Journal], None], wanted: Container[type] = (events.Row,)
    ) -> Callable[[], None]:
        """Give each journal to `watcher`. Returns a function that ends this.

        Unless rows or targets are among the `wanted` events, ticks with no others may be left out.
        """
        key = object()
        self._watchers[key] = watcher
        if events.Row in wanted or events.Target in wanted:
            self.of_rows.add(key)

        def unsubscribe() -> None:
            self._watchers.pop(key, None)
            self.of_rows.discard(key)

        return unsubscribe

    def subscribe(
        self, observer: Callable[[Any], object], types: Sequence[type[events.Event]]
    ) -> Callable[[], None]:
        """Give `observer` the events of these types, or of all."""
        wanted = wanted_types(types)

        def tell(journal: Journal) -> None:
            for event in journal.unfold(wanted):
                observer(event)

        return self.watch(tell, wanted)


def wanted_types(types: Sequence[type[events.Event]]) -> set[type[events.Event]]:
    """Return these event types with their subtypes, or every type if none is given."""
    for given in types:
        if given not in _EVENT_TYPES:
            raise FgagentsError(f"{quote(given)} is not a type from fgagents.events")
    return {kind for kind in _EVENT_TYPES if not types or issubclass(kind, tuple(types))}
