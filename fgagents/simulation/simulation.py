"""`Simulation`: a run on a SimPy clock, which scripts can step, watch, edit and copy."""

from __future__ import annotations

import copy
import os
import warnings
import weakref
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import simpy

from fgagents.engine import events
from fgagents.engine.agent_factory import OwnAgents
from fgagents.engine.agents import Agent
from fgagents.engine.changes import change_from
from fgagents.engine.channel import Channel
from fgagents.engine.clock import Clock
from fgagents.engine.graph import Edge, FiringGraph, Vertex, kind_in
from fgagents.engine.no_rows import warn_if_no_row_read
from fgagents.engine.result import Result, Settings, StopReason
from fgagents.engine.run import Run
from fgagents.engine.sampler import Seed
from fgagents.engine.settings import run_settings
from fgagents.errors import FgagentsError, FgagentsWarning, quote, whole_number
from fgagents.files.trace import TraceWriter
from fgagents.notebook_repr import NotebookRepr
from fgagents.simulation import waits
from fgagents.simulation.collector import Collector, measure

if TYPE_CHECKING:
    import networkx as nx

PICKLE_VERSION = 3


class Simulation(NotebookRepr):
    """A run of a graph on a SimPy clock, which a script can step, watch, edit and copy.

    It follows the same rules as `drain`, and takes the same arguments except for `engine` and
    `progress`. Nothing runs until you call `step` or `run`, or run its environment.

    Args:
        env: A SimPy environment to share with your own processes; by default a new one. Tick 0 is
            at its present time, rounded up. A process that wakes at the time of a tick acts before
            that tick.
        trace: A file name, or an open `TraceWriter`. A named file is complete when the run ends.
            For a run that you leave earlier, call `close`, or use the simulation in a `with` block.

    >>> graph = fgagents.single_graph([0], weight=2, names=["noise"])
    >>> sim = fgagents.Simulation(graph, [[1]] * 10, [0] * 10, max_feedbacks=5)
    >>> sim.run(until=4).edge("noise", "v").weight
    1
    >>> sim.run().edge("noise", "v").state
    'removed'
    """

    _run: Run
    _clock: Clock
    _shared: bool  # whether the environment is the user's
    _trace: ExitStack  # closes the trace file, if the simulation opened one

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
        rewards: Mapping[Any, Any] | None = None,
        history: bool = False,
        trace: str | os.PathLike[str] | TraceWriter | None = None,
    ) -> None:
        timing = latencies, target_delay, keep_reading, changes, rewards
        settings = run_settings(graph, p, q, max_feedbacks, max_ticks, *timing)
        _check_environment(env)
        self._begin(Run(graph, settings, rows, targets, agents, channel, history), 0, env)
        if isinstance(trace, TraceWriter):
            trace.record(self)
        elif trace is not None:
            with ExitStack() as stack:
                stack.enter_context(TraceWriter(trace)).record(self)
                self._trace = files = stack.pop_all()
            self.finished.callbacks.append(lambda _: files.close())
            # A run that is abandoned, or that failed, leaves a cut-off trace and replaces no file.
            weakref.finalize(self._clock, files.__exit__, GeneratorExit, GeneratorExit(), None)
        self.finished.callbacks.append(_check_rows_were_read)

    @property
    def graph(self) -> FiringGraph:
        """The graph as built, which the run leaves as it was."""
        return self._run.graph

    @property
    def bias(self) -> Vertex | None:
        """The input that is on in every row, whether the graph had it or it was added; or None."""
        return self._run.network.bias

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
        return self._clock.tick

    @property
    def done(self) -> bool:
        """Whether reading has stopped and every message has been delivered."""
        return self._clock.finished.triggered

    @property
    def stop(self) -> StopReason | None:
        """Why reading has stopped, or None while it goes on and edits are still made."""
        return self._run.stop

    @property
    def target_count(self) -> int:
        """How many targets a row has. For targets from an iterator it is 0 until the first come."""
        return self._run.rows.target_count

    @property
    def finished(self) -> simpy.Event:
        """The SimPy event of the run's end. Its value is the `Result`."""
        return self._clock.finished

    @property
    def agents(self) -> Mapping[Vertex, Agent]:
        """Each vertex's agent, with its `level`, `input_set` and, past the inputs, `memory`."""
        return MappingProxyType(self._run.network.agents)

    @property
    def network(self) -> nx.DiGraph[Vertex]:
        """The graph that the messages travel: a read-only networkx view, which follows the run.

        A node has its `agent`, `kind` and `level`. An input has its `column`, except for the bias,
        which has `bias=True`. An edge has its `weight`, `state`, `feedbacks`, `delay` and
        `feedback_delay`, and leaves the graph when it is removed. A recurrent one also has
        `recurrent=True`. `network.copy()` is a snapshot.
        The `agent` is found by its key, but is not listed or copied, so that networkx can write
        the graph as GraphML or GEXF.
        """
        return self._run.network.digraph.copy(as_view=True)

    def step(self) -> bool:
        """Run one whole tick. Returns False, and does nothing, once the run is over.

        >>> sim = fgagents.Simulation(fgagents.single_graph([0], 1), [[1]], [1], max_feedbacks=5)
        >>> weights = []
        >>> while sim.step():
        ...     weights.append(sim.network.edges[0, "v"]["weight"])
        >>> weights
        [1, 1, 1, 2, 2]
        """
        if self.done:
            return False
        self._drive(self.tick + 1)
        return True

    def run(self, until: int | None = None) -> Result:
        """Run to the end, or up to but not including the tick `until`. Returns the result so far.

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

    def close(self) -> None:
        """Complete the trace file, with the ticks so far. Later ticks are not recorded."""
        self._trace.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        self._trace.__exit__(*error)

    def add_edge(
        self,
        source: Vertex,
        target: Vertex,
        weight: int = 1,
        drainable: bool = False,
        delay: int = 1,
        feedback_delay: int | None = None,
        inhibits: bool = False,
        max_feedbacks: int | None = None,
        recurrent: bool = False,
        *,
        reason: str = "",
    ) -> None:
        """Add an edge, with the arguments of `Edge`. It carries firings from the next tick on.

        Feedback moves it, and results list it, only if it is `drainable`. A new bit needs
        `add_input` first.

        This edit, like each of the others, may give a `reason`: a sentence that is kept with the
        change, and that explanations repeat. An edit after reading has stopped is not made, and
        gives a `FgagentsWarning`.

        Raises:
            FgagentsError: If a vertex is unknown, the edge is there already, it would close a cycle
                and is not `recurrent`, or the run is in the middle of a tick. Also if reading has
                stopped for want of an edge, which `keep_reading=True` prevents.

        >>> graph = fgagents.single_graph([0], weight=1, names=["smoke"])
        >>> sim = fgagents.Simulation(graph, [[1, 1]] * 4, [1] * 4, max_feedbacks=9)
        >>> result = sim.run(until=2)
        >>> sim.add_input("heat", column=1)
        >>> sim.add_edge("heat", "v", drainable=True, reason="A second sensor.")
        >>> [(edge.source, edge.feedbacks) for edge in sim.run().edges]
        [('smoke', 4), ('heat', 2)]
        """
        extras = delay, feedback_delay, inhibits, max_feedbacks, recurrent
        self._edit(add=Edge(source, target, weight, drainable, *extras), reason=reason)

    def cut_edge(self, source: Vertex, target: Vertex, *, reason: str = "") -> None:
        """Remove an edge whatever its state. Its weight stays."""
        self._edit(cut=[source, target], reason=reason)

    def set_level(self, vertex: Vertex, level: int, *, reason: str = "") -> None:
        """Give a core vertex this level from the next tick on."""
        self._edit(vertex=vertex, level=level, reason=reason)

    def add_input(self, name: Vertex, column: int | None = None, *, reason: str = "") -> None:
        """Add an input, with no edge yet, that reads this column of the rows.

        By default a number reads that column, and a name the column of that name, if the rows have
        names, or else the one after the last that is read.
        """
        if column is None:
            column = self._run.rows.column_for(name) if isinstance(name, str) else name
        self._edit(input=name, column=column, reason=reason)

    def add_bias(self, name: Vertex, reason: str = "") -> None:
        """Add the bias, with no edge yet: an input that is on in every row from the next one on.

        Raises:
            FgagentsError: If the run has a `bias` already, or the name is taken.
        """
        self._edit(bias=name, reason=reason)

    def add_vertex(
        self, name: Vertex, level: int = 1, window: int = 1, *, reason: str = ""
    ) -> None:
        """Add a core vertex, with no edge yet. A spike counts at it for `window` ticks."""
        self._edit(add_vertex=name, level=level, window=window, reason=reason)

    def add_output(
        self,
        name: Vertex,
        target: int = 0,
        latency: int = 2,
        p: int | None = None,
        q: int | None = None,
        *,
        reason: str = "",
    ) -> None:
        """Add an output, with no edge yet. It is judged on the rows from the next one on.

        Args:
            name: A name that no vertex has had.
            target: The column of the targets that it answers. Several outputs may answer one.
            latency: Its firing at tick t answers row t - latency. The default suits an output
                whose sources are fed by inputs.
            p: What its false alarms take; by default the run's.
            q: What its hits add; by default the run's.
            reason: As for `add_edge`.
        """
        self._edit(add_output=name, target=target, latency=latency, p=p, q=q, reason=reason)

    def set_reward(
        self, output: Vertex, p: int | None = None, q: int | None = None, *, reason: str = ""
    ) -> None:
        """Give an output its own `p`, `q` or both, for its verdicts from the next tick on."""
        self._edit(output=output, p=p, q=q, reason=reason)

    def remove_vertex(self, name: Vertex, *, reason: str = "") -> None:
        """Cut every edge of a core vertex or an output, which is then gone for good."""
        self._edit(remove=name, reason=reason)

    def forget(self) -> list[events.Change]:
        """Free the added edges and vertices that are gone, so that an endless run stays small.

        Later results do not list them, and their `changes` only rebuild the graph as it stands. A
        trace loses nothing. Returns the changes made since the last call, for you to keep.
        """
        self._check_paused("edited")
        return self._run.forget()

    def sample(
        self,
        target: int = 0,
        preselected: Iterable[Vertex] = (),
        *,
        p_sample: float = 1.0,
        seed: Seed = 0,
        missed_by: Vertex | None = None,
        answered_by: Vertex | None = None,
        on: bool = True,
        lags: Iterable[int] = range(1),
    ) -> simpy.Event:
        """A SimPy event for a sample (the paper's Algorithm 1): `bits = yield sim.sample()`.

        It waits for the first row, from the next one on, that has the target and every pre-selected
        bit on, and happens when that row's target is known. Its value lists the columns of the
        other bits that are on, whether or not they have inputs, and has the `row`. If no row comes,
        it waits for ever. A row whose target is unknown is never taken.

        Args:
            target: The column of the targets.
            preselected: Columns of the rows, or the names of inputs.
            p_sample: The probability of taking each bit. If none is taken, it waits on.
            seed: For those draws: a number, or a NumPy generator to draw from.
            missed_by: An output: take only a row that it does not fire for.
            answered_by: An output: take only a row that it fires for.
            on: False takes a row whose target is off.
            lags: Take the bits that were on so many rows earlier, and give each one's lag in the
                value's `lags`. Rows are kept for this from the first such call on.

        >>> graph, rows = fgagents.FiringGraph(), [[1, 1, 0], [1, 0, 1]]
        >>> sim = fgagents.Simulation(graph, rows, [0, 1], max_feedbacks=1, keep_reading=True)
        >>> bits = sim.env.run(until=sim.sample())
        >>> bits, bits.row
        ([0, 2], 1)
        """
        self._check_paused("sampled")
        which = missed_by, answered_by, on, lags
        return waits.sample(self._clock, target, preselected, p_sample, seed, *which)

    def subscribe(
        self, observer: Callable[[Any], object], *types: type[events.Event]
    ) -> Callable[[], None]:
        """Call `observer` with every event of these types, or of all types if none is given.

        A tick's events are delivered when that tick ends. Returns a function that unsubscribes.

        >>> sim = fgagents.Simulation(fgagents.single_graph([0], 1), [[1]], [0], max_feedbacks=5)
        >>> unsubscribe = sim.subscribe(print, fgagents.events.Judge, fgagents.events.Remove)
        >>> result = sim.run()
        Judge(tick=2, vertex='out', row=0, on=False, value=-1)
        Remove(tick=3, source=0, target='v', weight=0, feedbacks=1)
        """
        return self._clock.observers.subscribe(observer, types)

    def next_event(self, kind: type[events.Event], **fields: object) -> simpy.Event:
        """A SimPy event for the run's next event of the type `kind` that has these `fields`.

        A process that waits for it goes on just after that tick, and gets the run's event. If none
        comes, it waits for ever: `| simulation.finished` guards against that.

        >>> graph = fgagents.single_graph([0], weight=5)
        >>> sim = fgagents.Simulation(graph, [[1]] * 3, [1, 0, 1], max_feedbacks=5)
        >>> def watcher():
        ...     verdict = yield sim.next_event(fgagents.events.Judge, on=False)
        ...     print("A false alarm for row", verdict.row)
        >>> process = sim.env.process(watcher())
        >>> result = sim.run()
        A false alarm for row 1
        """
        return waits.next_event(self._clock, kind, fields)

    def next_firing(self, vertex: Vertex) -> simpy.Event:
        """A SimPy event for the next firing of `vertex`. Its value is the `events.Fire`."""
        kind_in(self._run.network.kinds, vertex)
        return self.next_event(events.Fire, vertex=vertex)

    def edge_end(self, source: Vertex, target: Vertex) -> simpy.Event:
        """A SimPy event for an edge's end. Its value is the `events.Freeze`, `Remove` or `CutEdge`.

        For an edge that has ended already, it happens at once.
        """
        return waits.edge_end(self._clock, source, target)

    def collect(
        self, measures: Mapping[str, Callable[[Simulation], object]], every: int = 1
    ) -> Collector:
        """Measure the run as it goes: after the next tick, and then at regular intervals.

        Args:
            measures: For each measure's name, a function that takes this simulation. Its value is
                copied, so that the run cannot change it later.
            every: The ticks from one measurement to the next.

        Returns:
            A `Collector`, which fills as the run goes on.

        >>> graph = fgagents.single_graph([0], weight=1)
        >>> sim = fgagents.Simulation(graph, [[1]] * 6, [1] * 6, max_feedbacks=9)
        >>> table = sim.collect({"weight": lambda sim: sim.result().edges[0].weight}, every=4)
        >>> result = sim.run()
        >>> table["tick"], table["weight"]
        ([0, 4, 8], [1, 3, 7])
        """
        collector = Collector(measures, every)
        self._clock.after_every(collector.every, lambda tick: measure(collector, tick, self))
        return collector

    def fork(
        self, rows: Any = None, targets: Any = None, *, env: simpy.Environment | None = None
    ) -> Simulation:
        """An independent copy of the run as it stands, without its observers, collectors and trace.

        Args:
            rows: What the copy reads, from the next row on. It must be given if the rows come from
                an iterator, which cannot be copied.
            targets: Their targets, as for `drain`.
            env: The copy's environment; by default a new one. Your processes are not copied.

        >>> graph = fgagents.single_graph([0, 1], weight=1)
        >>> sim = fgagents.Simulation(graph, [[1, 1]] * 5, [1] * 5, max_feedbacks=9)
        >>> other = sim.fork()
        >>> other.cut_edge(1, "v")
        >>> sim.run().survivors, other.run().survivors
        ([0, 1], [0])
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
            run.rows.open(rows, targets, late=run.settings.target_delay > 0)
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
        return {"version": PICKLE_VERSION, "run": self._run} | place

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] > PICKLE_VERSION:
            raise FgagentsError("this run was pickled by a newer fgagents: upgrade to open it")
        if state["version"] < PICKLE_VERSION:
            raise FgagentsError("this run is from an older fgagents: use fgagents.read_pickle")
        self._begin(state["run"], state["tick"], None, state["start"])

    def __repr__(self) -> str:
        status = "done" if self.done else f"{self._run.network.alive} edges alive"
        return f"<Simulation at tick {self.tick}: {status}>"

    def _begin(
        self, run: Run, tick: int, env: simpy.Environment | None, start: int | None = None
    ) -> None:
        """Put a run that is about to do this tick on a clock. `start` is the time of tick 0."""
        self._run, self._shared, self._trace = run, env is not None, ExitStack()
        env = simpy.Environment((start or 0) + tick) if env is None else env
        self._clock = Clock(run, env, tick, start)

    def _drive(self, until: int | None) -> None:
        self._check_paused("stepped")
        if self.env.active_process or self._clock.driving:
            raise FgagentsError(
                "a process cannot step the clock that it runs on: yield env.timeout(1), or "
                "the simulation's finished"
            )
        self._clock.run_to(until)

    def _edit(self, **change: object) -> None:
        self._check_paused("edited")
        record = {"tick": self.tick} | change
        if self._run.stop is None:
            self._run.change(change_from(record))
        elif "add" in change and self._run.stop in (StopReason.NONE_ALIVE, StopReason.DISCONNECTED):
            raise FgagentsError(
                f"no edge can be added at tick {self.tick}: reading has stopped, since "
                f"{self._run.stop.words}. Give keep_reading=True to read on"
            )
        else:
            _warn(f"the edit at tick {self.tick} is not made, since {self._run.stop.words}", 4)

    def _check_paused(self, verb: str) -> None:
        if self._clock.in_tick:
            raise FgagentsError(
                f"the run cannot be {verb} in the middle of tick {self.tick}: do it between ticks, "
                "from a SimPy process or after step()"
            )
        if self._clock.failed:
            raise FgagentsError(f"tick {self.tick} did not finish, so the run cannot go on")

    def _lacking(self) -> str:
        """What a copy would need to be given again, in words."""
        run = self._run
        return run.rows.lacking if run.stop is None or (run.rows.apart and not self.done) else ""


def _check_rows_were_read(finished: Any) -> None:
    warn_if_no_row_read(finished.value)


def _check_environment(env: object) -> None:
    if env is not None and not isinstance(env, simpy.Environment):
        raise FgagentsError(f"env must be a simpy.Environment, not {quote(env)}")


def _warn(message: str, stacklevel: int = 3) -> None:
    warnings.warn(message, FgagentsWarning, stacklevel=stacklevel)
