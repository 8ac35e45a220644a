"""Drives a run on a SimPy clock, which other processes and simulations may share.

Each tick that has mail is one SimPy event. Tick t is at the time `start + t`, after all that
users' processes do at that time. Ticks in which nothing happens, and at which nobody could look,
are done together with the tick before them.
"""

from __future__ import annotations

import inspect
import itertools
import math
import time
from collections.abc import Callable
from typing import Any, Protocol

import simpy
from simpy.core import StopSimulation
from simpy.events import NORMAL, URGENT

from fgagents.engine.guards.interrupt import DeferredInterrupt
from fgagents.engine.observers import Observers
from fgagents.engine.result import Result
from fgagents.engine.run import Run
from fgagents.errors import FgagentsError

_RANKS = itertools.count()  # runs that share an environment tick in the order of their making


class PriorityTimeout(simpy.Event):
    """A timeout that also has a priority: of the events of one time, lower ones come first."""

    def set(self, when: float, priority: int, value: object = None) -> None:
        """Schedule it for a time, or for now if that has passed."""
        self._ok, self._value = True, value
        delay = when - self.env.now
        self.env.schedule(self, priority, delay if delay > 0 else 0)  # type: ignore[arg-type]


class Clock:
    """Puts a run that is about to do `tick` on an environment. `start` is the time of tick 0."""

    def __init__(self, run: Run, env: simpy.Environment, tick: int, start: int | None) -> None:
        self.run, self.env = run, env
        self.start = _whole_time(env.now) - tick if start is None else start
        self.observers = Observers()
        self.finished = PriorityTimeout(env)
        self.in_tick = False
        self.failed = False  # whether an error left a tick half done
        self.driving = False  # whether `run_to`, and not the user, is stepping the environment
        self._tick = tick  # the tick that is running, or else the one after the last that ran
        self._interrupt = DeferredInterrupt()
        self._priority = NORMAL + 1 + 2 * next(_RANKS)
        run.post.booked[:] = run.post.mail
        self._schedule_mail()
        if not env.active_process:
            _resume_pace(env)

    @property
    def tick(self) -> int:
        """The next tick to run, or during a tick, that tick."""
        idle = not (self.in_tick or self.failed or self.finished.triggered)
        return max(self._tick, _whole_time(self.env.now) - self.start) if idle else self._tick

    def run_to(self, tick: int | None) -> None:
        """Step the environment to the start of a tick, or to the finish if that comes first."""
        env, arrived, interrupt = self.env, PriorityTimeout(self.env), self._interrupt
        if tick is not None:
            arrived.set(self.start + tick, URGENT)
        self.driving, paced = True, isinstance(env, simpy.RealtimeEnvironment)
        try:
            with interrupt:
                _resume_pace(env)
                while not (arrived.processed or self.finished.processed or interrupt.came):
                    if paced and (wait := _seconds_to_next_event(env)) > 0:
                        time.sleep(min(wait, 0.05))  # in slices, so that Ctrl-C is seen
                        continue
                    try:
                        env.step()
                    except StopSimulation:  # left by an `env.run(until)` that was cut short
                        continue
        finally:
            self.driving = False

    def after_every(self, ticks: int, action: Callable[[int], None]) -> None:
        """Call `action` with the next tick when it has passed, and then with every so many."""

        def act(tick: int) -> None:
            if not self.failed and (not self.finished.triggered or tick < self._tick):
                self._tick = tick + 1  # a tick with no mail has passed too
                if not self.finished.triggered:
                    self._schedule(tick + ticks, act, self._priority + 1)
                action(tick)

        if not self.finished.triggered:
            self._schedule(self.tick, act, self._priority + 1)

    def _do_tick(self, tick: int) -> None:
        if self.failed or tick not in self.run.post.mail:
            return
        with self._interrupt:
            try:
                self.run.prepare(tick)
            except FgagentsError:
                self._schedule(tick, self._do_tick, self._priority)
                raise
            self._tick, self.in_tick = tick, True
            try:
                self.failed = True  # until the agents are through: a user's code may raise
                journal = self.run.advance(tick, observed=bool(self.observers))
                self.failed = False
                if journal:
                    self.observers.tell(journal)
                if self.run.rows.in_gap and self.run.idle and not self.observers.of_rows:
                    self._skip_quiet_ticks()
            finally:
                self.in_tick = False
                if not self.failed:
                    self._tick += 1
                    self._schedule_mail()

    def _skip_quiet_ticks(self) -> None:
        """Pass the ticks in which nothing happens, up to the next event that is not this run's."""
        env, following = self.env, self._tick + 1
        if isinstance(env, simpy.RealtimeEnvironment) or self._interrupt.came:
            return
        other = _next_event_besides(env, self._priority, self.start + following + 1)
        if _whole_time(other) <= self.start + following:
            return  # as in `step`
        busy = self.run.next_busy_tick()
        if busy > following and (self.driving or _inside_env_run()):
            other = _next_event_besides(env, self._priority, self.start + busy)
            self.run.skip_to(end := min(busy, _whole_time(other) - self.start))
            self._tick = end - 1

    def _schedule_mail(self) -> None:
        """Put the ticks that have just got mail on the clock, or finish if there is none left."""
        post = self.run.post
        # When the user steps the environment, Ctrl-C can strike after SimPy has taken an event and
        # before it is held off. A spare event then runs that tick.
        for tick in post.booked if self.driving else post.booked * 2:
            if tick in post.mail:
                self._schedule(tick, self._do_tick, self._priority)
        post.booked.clear()
        if not post.mail:  # at the very start of a tick, so that `env.now` counts the ticks
            self.finished.set(self.start + self.tick, URGENT - 1, self.run.result())

    def _schedule(
        self, tick: int, action: Callable[[int], None], priority: int, when: float | None = None
    ) -> None:
        """Call `action` at a tick: after any process that only rounding has put past its time."""
        env: Any = self.env
        due = self.start + tick

        def happen(_: simpy.Event) -> None:
            if env._queue and (late := _last_event_at(env, due)) > env.now:
                self._schedule(tick, action, priority, late)
            else:
                action(tick)

        event = PriorityTimeout(env)
        event.callbacks.append(happen)
        event.set(due if when is None else when, priority)


class Clocked(Protocol):
    """A `Simulation`, as the layers below it know it."""

    _clock: Clock

    def run(self) -> Result: ...


def clock_of(simulation: Clocked) -> Clock:
    """The clock behind a simulation, with its `run` and its `observers`."""
    return simulation._clock


def _rounding_error(now: float) -> float:
    """How far steps of 0.001 or more can drift by this time. Ten steps of 0.2 pass 2, say."""
    return min(1e-4, 1e-13 * max(1.0, now * now))


def _whole_time(now: float) -> int:
    return math.ceil(now - _rounding_error(now))


def _last_event_at(env: Any, due: int) -> float:
    """The latest time of an event that is `due` but for rounding. It reads SimPy's heap."""
    heap, latest = env._queue, -math.inf
    if heap[0][0] >= due + 1:
        return latest
    limit, places = due + _rounding_error(due), [0]
    for place in places:  # which grows as it is gone through
        if place < len(heap) and heap[place][0] <= limit:
            latest = max(latest, heap[place][0])
            places += 2 * place + 1, 2 * place + 2
    return float(latest)


def _next_event_besides(env: Any, priority: int, limit: float) -> float:
    """The time of the next event but for the ticks of this priority, or else `limit`."""
    heap, places = env._queue, [0]
    for place in places:  # which grows as it is gone through
        if place < len(heap) and heap[place][0] < limit:
            if heap[place][1] == priority and isinstance(heap[place][3], PriorityTimeout):
                places += 2 * place + 1, 2 * place + 2
            else:
                limit = heap[place][0]
    return limit


def _inside_env_run() -> bool:
    """Whether `env.run` takes this step. A loop over `env.step` may look at the run after each."""
    frame = inspect.currentframe()
    while frame and frame.f_code is not simpy.Environment.step.__code__:
        frame = frame.f_back
    caller = frame and frame.f_back
    return caller is not None and caller.f_code is simpy.Environment.run.__code__


def _resume_pace(env: simpy.Environment) -> None:
    """Have a `RealtimeEnvironment` go on from the present, if it has stood still and is behind.

    It counts the time of setting up, or of a pause, as lateness: it would fail if it is strict, and
    otherwise rush. A little lateness stays, so that a loop over `step` does not drift.
    """
    if isinstance(env, simpy.RealtimeEnvironment) and _seconds_to_next_event(env) < -env.factor / 2:
        env.env_start = env.peek()
        env.sync()


def _seconds_to_next_event(env: Any) -> float:
    """How long a `RealtimeEnvironment` would sleep in its next step."""
    due = env.real_start + (env.peek() - env.env_start) * env.factor
    return float(due - time.monotonic())
