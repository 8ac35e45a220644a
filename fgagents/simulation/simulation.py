"""`Simulation`: a run on a SimPy clock, which scripts can step, watch, edit and copy."""

from __future__ import annotations

import copy
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from types import MappingProxyType
from typing import Any

import simpy

from fgagents.engine import events
from fgagents.engine.agents import Agent
from fgagents.engine.channel import Channel
from fgagents.engine.clock import Clock
from fgagents.engine.graph import Edge, FiringGraph, Vertex, kind_in
from fgagents.engine.journal import Journal
from fgagents.engine.observers import Observers
from fgagents.engine.result import Result, Settings
from fgagents.engine.run import Run
from fgagents.engine.settings import run_settings
from fgagents.engine.wiring import OwnAgents
from fgagents.errors import FgagentsError, FgagentsWarning, quote, whole_number
from fgagents.notebook_repr import NotebookRepr
from fgagents.simulation.collector import Collector, measure

_PICKLE_VERSION = 1


class Simulation(NotebookRepr):
    """Draining (the paper's Algorithm 2), one tick at a time.

    The arguments are those of `fgagents.drain`, and `env`: a SimPy environment to share with your
    own processes. Tick 0 is at its present time, rounded up. A process that wakes at the time of a
    tick acts before that tick.
    """

    _run: Run
    _clock: Clock
    _observers: Observers
    _tick: int  # the tick that is running, or else the one after the last that ran
    _in_tick: bool
    _failed: bool  # whether an error left a tick half done
    _shared: bool  # whether the environment is the user's

    def __init__(
        self,
        graph: FiringGraph,
        rows: Any,
        targets: Any = None,
        *,
        p: int = 1,
        q: int = 1,
        max_feedbacks: int,
        max_ticks: int | None = None,
        env: simpy.Environment | None = None,
        latencies: Mapping[Any, int] | None = None,
        target_delay: int = 0,
        keep_reading: bool = False,
        changes: Iterable[Any] | None = None,
        agents: OwnAgents | None = None,
        channel: Channel | None = None,
    ) -> None:
        timing = latencies, target_delay, keep_reading, changes
        settings = run_settings(graph, p, q, max_feedbacks, max_ticks, *timing)
        _check_environment(env)
        self._begin(Run(graph, settings, rows, targets, agents, channel), 0, env)

    @property
    def graph(self) -> FiringGraph:
        """The graph as built, which the run leaves as it was."""
        return self._run.graph

    @property
    def settings(self) -> Settings:
        """The run's settings, under the names of the arguments."""
        return self._run.settings

    @property
    def env(self) -> simpy.Environment:
        """The SimPy environment."""
        return self._clock.env

    @property
    def tick(self) -> int:
        """The next tick to run, which is also how many have run. During a tick, that tick."""
        idle = not (self._in_tick or self._failed or self.done)
        return max(self._tick, self._clock.tick) if idle else self._tick

    @property
    def done(self) -> bool:
        """Whether reading has stopped and every message has been delivered."""
        return self._clock.finished.triggered

    @property
    def finished(self) -> simpy.Event:
        """The SimPy event of the run's end. Its value is the `Result`."""
        return self._clock.finished

    @property
    def agents(self) -> Mapping[Vertex, Agent]:
        """Each vertex's agent, with its `level`, `input_set` and, past the inputs, `memory`."""
        return MappingProxyType(self._run.wiring.agents)

    def step(self) -> bool:
        """Run one whole tick. Returns False, and does nothing, once the run is over."""
        if self.done:
            return False
        self._drive(self.tick + 1)
        return True

    def run(self, until: int | None = None) -> Result:
        """Step to the end, or until `tick` is `until`, and return the result so far.

        Ctrl-C lets the tick finish, so the run can go on afterwards.
        """
        if until is not None:
            whole_number("until", until, least=self.tick)
        if not self.done and until != self.tick:
            self._drive(until)
        return self.result()

    def result(self) -> Result:
        """The drainable edges as they stand now."""
        return self._run.result()

    def add_edge(
        self,
        source: Vertex,
        target: Vertex,
        weight: int = 1,
        drainable: bool = False,
        delay: int = 1,
        feedback_delay: int | None = None,
    ) -> None:
        """Add an edge, with the arguments of `Edge`. It carries firings from the next tick on.

        Feedback moves it, and results list it, only if it is `drainable`. A new bit needs
        `add_input` first.
        """
        self._edit({"add": Edge(source, target, weight, drainable, delay, feedback_delay)})

    def cut_edge(self, source: Vertex, target: Vertex) -> None:
        """Remove an edge whatever its state. Its weight stays."""
        self._edit({"cut": [source, target]})

    def set_level(self, vertex: Vertex, level: int) -> None:
        """Give a core vertex this level from the next tick on."""
        self._edit({"vertex": vertex, "level": level})

    def add_input(self, name: Vertex, column: int | None = None) -> None:
        """Add an input, with no edge yet, that reads this column of the rows.

        By default a number reads that column, and a name the one after the last that is read.
        """
        if column is None:
            column = max(self._run.wiring.columns) + 1 if isinstance(name, str) else name
        self._edit({"input": name, "column": column})

    def subscribe(
        self, observer: Callable[[Any], object], *types: type[events.Event]
    ) -> Callable[[], None]:
        """Call `observer` with every event of these types, or of all types if none is given.

        A tick's events are delivered when that tick ends. Returns a function that unsubscribes.
        """
        return self._observers.subscribe(observer, types)

    def next_event(self, kind: type[events.Event], **fields: object) -> simpy.Event:
        """A SimPy event for the next such event, as in `next_event(events.Judge, on=False)`.

        A process that waits for it goes on just after that tick, and gets the event. If none comes,
        it waits for ever: `| simulation.finished` guards against that.
        """
        return self._observers.next_event(self.env, kind, fields)

    def next_firing(self, vertex: Vertex) -> simpy.Event:
        """`next_event` for this vertex's `events.Fire`."""
        kind_in(self._run.wiring.kinds, vertex)
        return self.next_event(events.Fire, vertex=vertex)

    def edge_end(self, source: Vertex, target: Vertex) -> simpy.Event:
        """A SimPy event for an edge's end. Its value is the `events.Freeze`, `Remove` or `CutEdge`.

        For an edge that has ended already, it happens at once.
        """
        return self._observers.edge_end(self.env, self._run.wiring, source, target)

    def collect(
        self, measures: Mapping[str, Callable[[Simulation], object]], every: int = 1
    ) -> Collector:
        """Call each measure with this simulation after the next tick, and then `every` so many."""
        collector = Collector(measures, every)

        def take(moment: simpy.Event) -> None:
            tick: Any = moment.value
            if not self._failed and (not self.done or tick < self._tick):
                self._tick = tick + 1  # a tick with no mail has passed too
                if not self.done:
                    self._clock.book(tick + collector.every, take, after=True)
                measure(collector, tick, self)

        if not self.done:
            self._clock.book(self.tick, take, after=True)
        return collector

    def fork(
        self, rows: Any = None, targets: Any = None, *, env: simpy.Environment | None = None
    ) -> Simulation:
        """An independent copy of the run as it stands, without its observers and collectors.

        Args:
            rows: What the copy reads, from the next row on. It must be given if the rows come from
                an iterator, which cannot be copied.
            targets: Their targets, as for `drain`.
            env: The copy's environment; by default a new one. Your processes are not copied.
        """
        self._check_paused("copied")
        _check_environment(env)
        run = self._run
        if rows is None and targets is not None:
            raise FgagentsError("fork takes targets only together with rows")
        if rows is None and (lacking := self._lacking()):
            raise FgagentsError(f"an iterator cannot be copied: give fork {lacking}")
        if env is None and self._shared:
            _warn("the copy has a new environment: start your processes again in its env")
        twin, start = object.__new__(type(self)), self._clock.start
        own = env or simpy.Environment(start + self.tick)
        # A user's agent may hold the simulation or its environment, and then gets the copy's.
        run = copy.deepcopy(run, {id(self): twin, id(self.env): own, id(run.graph): run.graph})
        if rows is not None:
            run.rows.open(rows, targets)
        twin._begin(run, self.tick, own, start if own is self.env else None)
        twin._shared = env is not None
        return twin

    def __copy__(self) -> Simulation:
        return self.fork()

    def __deepcopy__(self, memo: dict[int, Any]) -> Simulation:
        return self.fork()

    def __getstate__(self) -> dict[str, Any]:
        self._check_paused("pickled")
        if lacking := self._lacking():
            _warn(f"an iterator is not pickled: give the loaded run's fork {lacking}")
        if self._shared:
            _warn("the environment is not pickled: start your processes in the loaded run's env")
        place = {"tick": self.tick, "start": self._clock.start}
        return {"version": _PICKLE_VERSION, "run": self._run} | place

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] > _PICKLE_VERSION:
            raise FgagentsError("this run was pickled by a newer fgagents: upgrade to open it")
        self._begin(state["run"], state["tick"], None, state["start"])

    def __repr__(self) -> str:
        status = "done" if self.done else f"{self._run.wiring.alive} edges alive"
        return f"<Simulation at tick {self.tick}: {status}>"

    def _begin(
        self, run: Run, tick: int, env: simpy.Environment | None, start: int | None = None
    ) -> None:
        """Put a run that is about to do this tick on a clock. `start` is the time of tick 0."""
        self._run, self._tick, self._shared = run, tick, env is not None
        self._observers = Observers()
        self._in_tick = self._failed = False
        env = simpy.Environment((start or 0) + tick) if env is None else env
        self._clock = Clock(env, math.ceil(env.now) - tick if start is None else start)
        run.post.booked[:] = run.post.mail
        self._book()

    def _book(self) -> None:
        """Put the mail that was just posted on the clock, or finish if there is none left."""
        post, clock = self._run.post, self._clock
        # When the user steps the environment, Ctrl-C can strike after SimPy has taken an event and
        # before it is held off. A spare event then runs that tick.
        for tick in post.booked if clock.driving else post.booked * 2:
            if tick in post.mail:
                clock.book(tick, self._do_tick)
        post.booked.clear()
        if not post.mail:
            clock.finish(max(self._tick, clock.tick), self.result())

    def _do_tick(self, moment: simpy.Event) -> None:
        tick: Any = moment.value
        if self._failed or tick not in self._run.post.mail:
            return
        with self._clock.interrupt:
            try:
                self._run.prepare(tick)
            except FgagentsError:
                self._clock.book(tick, self._do_tick)
                raise
            self._tick, self._in_tick, journal = tick, True, None
            try:
                self._failed = True  # until the agents are through: a user's code may raise
                journal = self._run.advance(tick, observed=bool(self._observers))
                self._failed = False
                if journal:
                    self._observers.tell(journal)
            finally:
                self._in_tick = False
                if not self._failed:
                    self._tick = tick + 1
                    self._book()

    def _drive(self, until: int | None) -> None:
        self._check_paused("stepped")
        if self.env.active_process or self._clock.driving:
            raise FgagentsError(
                "a process cannot step the clock that it runs on: yield env.timeout(1), or "
                "the simulation's finished"
            )
        self._clock.run_to(until)

    def _edit(self, change: dict[str, Any]) -> None:
        self._check_paused("edited")
        record = {"tick": self.tick} | change
        if self._run.stop is None:
            self._run.change(record)
        else:
            _warn(f"the edit at tick {self.tick} is not made, since {self._run.stop.words}", 4)

    def _check_paused(self, verb: str) -> None:
        if self._in_tick:
            raise FgagentsError(
                f"the run cannot be {verb} in the middle of tick {self.tick}: do it between ticks, "
                "from a SimPy process or after step()"
            )
        if self._failed:
            raise FgagentsError(f"tick {self.tick} did not finish, so the run cannot go on")

    def _lacking(self) -> str:
        """What a copy would need to be given again, in words."""
        run = self._run
        return run.rows.lacking if run.stop is None or (run.rows.apart and not self.done) else ""


def watch_journals(
    simulation: Simulation, watcher: Callable[[Journal], None]
) -> Callable[[], None]:
    """Give the journal of each tick that has mail to `watcher`: the quick way in, for traces."""
    return simulation._observers.watch(watcher)


def run_of(simulation: Simulation) -> Run:
    """The state behind a simulation."""
    return simulation._run


def _check_environment(env: object) -> None:
    if env is not None and not isinstance(env, simpy.Environment):
        raise FgagentsError(f"env must be a simpy.Environment, not {quote(env)}")


def _warn(message: str, stacklevel: int = 3) -> None:
    warnings.warn(message, FgagentsWarning, stacklevel=stacklevel)
