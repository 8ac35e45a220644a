"""SimPy events that a process can wait for: the next event of some kind, or an edge's end."""

import weakref
from collections.abc import Callable, Mapping

import simpy

from fgagents.engine import events
from fgagents.engine.clock import Clock
from fgagents.engine.graph import Vertex, edge_place
from fgagents.engine.journal import Journal
from fgagents.engine.links import REMOVED
from fgagents.engine.observers import wanted_types
from fgagents.errors import FgagentsError, listing


def next_event(clock: Clock, kind: type[events.Event], fields: Mapping[str, object]) -> simpy.Event:
    """A SimPy event for the next event of this type that has these values."""
    wanted = wanted_types([kind])
    if unknown := [name for name in fields if not hasattr(kind, name)]:
        raise FgagentsError(
            f"{kind.__name__} has no {listing(unknown)}, only {listing(kind.__match_args__)}"
        )

    def fits(event: events.Event) -> bool:
        return all(getattr(event, name) == value for name, value in fields.items())

    return _first(clock, lambda journal: next(filter(fits, journal.unfold(wanted)), None))


def edge_end(clock: Clock, source: Vertex, target: Vertex) -> simpy.Event:
    """A SimPy event for the end of the edge that now joins these vertices."""
    link = clock.run.network.latest.get((source, target))
    if link is None:
        raise FgagentsError(f"there is no {edge_place(source, target)}")

    def ending(_: object = None) -> events.Event | None:
        if link.end_tick is None:
            return None
        if link.weight > 0 and link.state is REMOVED:
            return events.CutEdge(link.end_tick, *link.ends)
        kind = events.Remove if link.weight <= 0 else events.Freeze
        return kind(link.end_tick, *link.ends, link.weight, link.feedbacks)

    return clock.env.event().succeed(ending()) if ending() else _first(clock, ending)


def _first(clock: Clock, find: Callable[[Journal], object]) -> simpy.Event:
    """A SimPy event whose value is the first thing that `find` finds in a journal.

    The search ends when nobody waits for the event or holds it, as after `event | timeout` has
    timed out. So only its callbacks are kept here, which keep alive a process that does wait.
    """
    event = clock.env.event()
    reference, callbacks = weakref.ref(event), event.callbacks

    def look(journal: Journal) -> None:
        held = reference()
        if held is None and not callbacks:
            leave()
        elif found := find(journal):
            leave()
            held = held or clock.env.event()
            held.callbacks = callbacks
            held.succeed(found)

    leave = clock.observers.watch(look)
    return event
