"""Those who are told of each tick: subscribers, traces, and processes that wait for an event."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

import simpy

from fgagents.engine import events
from fgagents.engine.graph import Vertex, edge_place
from fgagents.engine.journal import Journal
from fgagents.engine.wiring import Wiring
from fgagents.errors import FgagentsError, listing, quote

_EVENT_TYPES = [getattr(events, name) for name in events.__all__]


class Observers:
    """It is false while nobody observes, and then a tick keeps no journal."""

    def __init__(self) -> None:
        self._watchers: dict[object, Callable[[Journal], None]] = {}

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

    def watch(self, watcher: Callable[[Journal], None]) -> Callable[[], None]:
        """Give each journal to `watcher`. Returns a function that ends this."""
        key = object()
        self._watchers[key] = watcher

        def unsubscribe() -> None:
            self._watchers.pop(key, None)

        return unsubscribe

    def subscribe(
        self, observer: Callable[[Any], object], types: Sequence[type[events.Event]]
    ) -> Callable[[], None]:
        """Give `observer` the events of these types, or of all."""
        wanted = _wanted(types)

        def tell(journal: Journal) -> None:
            for event in journal.unfold(wanted):
                observer(event)

        return self.watch(tell)

    def next_event(
        self, env: simpy.Environment, kind: type[events.Event], fields: Mapping[str, object]
    ) -> simpy.Event:
        """A SimPy event for the next event of this type that has these values."""
        wanted = _wanted([kind])
        if unknown := [name for name in fields if not hasattr(kind, name)]:
            raise FgagentsError(
                f"{kind.__name__} has no {listing(unknown)}, only {listing(kind.__match_args__)}"
            )

        def fits(event: events.Event) -> bool:
            return all(getattr(event, name) == value for name, value in fields.items())

        return self._first(env, lambda journal: next(filter(fits, journal.unfold(wanted)), None))

    def edge_end(
        self, env: simpy.Environment, wiring: Wiring, source: Vertex, target: Vertex
    ) -> simpy.Event:
        """A SimPy event for the end of the edge that now joins these vertices."""
        link = wiring.latest.get((source, target))
        if link is None:
            raise FgagentsError(f"there is no {edge_place(source, target)}")

        def ending(_: object = None) -> events.Event | None:
            if link.end_tick is None:
                return None
            if link.weight > 0 and link.state == "removed":
                return events.CutEdge(link.end_tick, *link.ends)
            kind = events.Remove if link.weight <= 0 else events.Freeze
            return kind(link.end_tick, *link.ends, link.weight, link.feedbacks)

        return env.event().succeed(ending()) if ending() else self._first(env, ending)

    def _first(self, env: simpy.Environment, find: Callable[[Journal], object]) -> simpy.Event:
        """A SimPy event whose value is the first thing that `find` finds in a journal."""
        happened = env.event()

        def look(journal: Journal) -> None:
            if found := find(journal):
                leave()
                happened.succeed(found)

        leave = self.watch(look)
        return happened


def _wanted(types: Sequence[type[events.Event]]) -> set[type[events.Event]]:
    """These types and their subtypes; or all, if none is given."""
    for given in types:
        if given not in _EVENT_TYPES:
            raise FgagentsError(f"{quote(given)} is not a type from fgagents.events")
    return {kind for kind in _EVENT_TYPES if not types or issubclass(kind, tuple(types))}
