"""SimPy events for a process to wait for: the next event of a kind, an edge's end, a sample."""

import weakref
from collections.abc import Callable, Container, Iterable, Mapping

import simpy

from fgagents.engine import events
from fgagents.engine.clock import Clock
from fgagents.engine.graph import Vertex, edge_place, kind_in, ticks
from fgagents.engine.journal import Journal
from fgagents.engine.links import REMOVED
from fgagents.engine.observers import wanted_types
from fgagents.engine.sampler import Sampler, Seed, generator, sampling_chance
from fgagents.errors import FgagentsError, listing, quote, whole_number


def next_event(clock: Clock, kind: type[events.Event], fields: Mapping[str, object]) -> simpy.Event:
    """A SimPy event for the next event of this type that has these values."""
    wanted = wanted_types([kind])
    if unknown := [name for name in fields if not hasattr(kind, name)]:
        raise FgagentsError(
            f"{kind.__name__} has no {listing(unknown)}, only {listing(kind.__match_args__)}"
        )

    def fits(event: events.Event) -> bool:
        return all(getattr(event, name) == value for name, value in fields.items())

    return _first(clock, lambda journal: next(filter(fits, journal.unfold(wanted)), None), wanted)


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

    return clock.env.event().succeed(ending()) if ending() else _first(clock, ending, ())


def sample(
    clock: Clock,
    target: int,
    preselected: Iterable[Vertex],
    p_sample: float,
    seed: Seed,
    missed_by: Vertex | None,
    answered_by: Vertex | None,
    on: bool,
    lags: Iterable[int],
) -> simpy.Event:
    """A SimPy event for a sample from the rows that are read from now on."""
    run, columns = clock.run, []
    for bit in preselected:
        if bit == run.network.bias:
            raise FgagentsError(f"the bias {quote(bit)} is always on, so it is not pre-selected")
        if isinstance(bit, str) and kind_in(run.network.kinds, bit) == "input":
            bit = run.network.nodes[bit].column
        columns.append(whole_number("a pre-selected bit", bit, least=0))
    if missed_by is not None and answered_by is not None:
        raise FgagentsError("give missed_by or answered_by, not both")
    role, name = ("missed_by", missed_by) if answered_by is None else ("answered_by", answered_by)
    if name is not None and kind_in(run.network.kinds, name) != "output":
        raise FgagentsError(f"{role} is an output, which {quote(name)} is not")
    if not isinstance(lags, Iterable) or not (lags := [ticks("a lag", lag, 0) for lag in lags]):
        raise FgagentsError(f"lags is a range of rows, such as range(5), not {quote(lags)}")
    sampler = Sampler(
        wait=Wait(event := clock.env.event()),
        first_row=clock.tick,
        target=whole_number("the target", target, least=0),
        on=bool(on),
        preselected=tuple(columns),
        lags=lags,
        p_sample=sampling_chance(p_sample),
        rng=generator(seed),
        output=None if name is None else run.network.agents[name],
        answered=answered_by is not None,
    )
    if run.stop is None:
        run.add_sampler(sampler)
    return event


class Wait:
    """A reference to a SimPy event, which is dropped once nobody waits for or holds the event.

    That is so after `event | timeout` has timed out. Only the event's callbacks are held here,
    which keep alive a process that does wait.
    """

    def __init__(self, event: simpy.Event) -> None:
        self._env, self._event, self._callbacks = event.env, weakref.ref(event), event.callbacks

    @property
    def abandoned(self) -> bool:
        """Whether nothing could notice the event any more."""
        return not self._callbacks and self._event() is None

    def succeed(self, value: object) -> None:
        """Let the event happen."""
        event = self._event() or self._env.event()
        event.callbacks = self._callbacks
        event.succeed(value)


def _first(clock: Clock, find: Callable[[Journal], object], wanted: Container[type]) -> simpy.Event:
    """A SimPy event whose value is the first thing that `find` finds in a journal."""
    wait = Wait(event := clock.env.event())

    def look(journal: Journal) -> None:
        if wait.abandoned:
            leave()
        elif found := find(journal):
            leave()
            wait.succeed(found)

    leave = clock.observers.watch(look, wanted)
    return event
