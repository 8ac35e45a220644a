"""Drives a run on a SimPy clock, which other processes and simulations may share.

Tick t happens at the time `start + t`, after all that users' processes do at that time. Only the
ticks in which a message lands, or a row is read, are scheduled.
"""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable
from typing import Any, Protocol

import simpy
from simpy.core import StopSimulation
from simpy.events import URGENT

from fgagents.engine.agenda import Agenda, succeed_at, whole_time
from fgagents.engine.observers import Observers
from fgagents.engine.result import Result
from fgagents.engine.run import Run
from fgagents.errors import FgagentsError

_RANKS = itertools.count()  # runs that share an environment tick in the order of their making


class Clock:
    """Schedules a run's ticks, from `tick` on. `start` is the environment's time at tick 0."""

    def __init__(self, run: Run, env: simpy.Environment, tick: int, start: int | None) -> None:
        self.run, self.env = run, env
        self.start = whole_time(env.now) - tick if start is None else start
        self.observers = Observers()
        self.finished = simpy.Event(env)
        self.in_tick = False
        self.failed = False  # whether an error left a tick half done
        self.driving = False  # whether `run_to`, and not the user, is stepping the environment
        self._tick = tick  # the tick that is running, or else the one after the last that ran
        self._agenda = Agenda.of(env)
        self._rank = 2 * next(_RANKS)  # the rank after it is for `after_every`
        run.post.booked[:] = run.post.mail
        self._schedule_mail()
        if not env.active_process:
            _resume_pace(env)

    @property
    def tick(self) -> int:
        """The next tick to run, or during a tick, that tick."""
        idle = not (self.in_tick or self.failed or self.finished.triggered)
        return max(self._tick, whole_time(self.env.now) - self.start) if idle else self._tick

    def run_to(self, tick: int | None) -> None:
        """Step the environment to the start of a tick, or to the finish if that comes first."""
        env, arrived, interrupt = self.env, simpy.Event(self.env), self._agenda.interrupt
        if tick is not None:
            succeed_at(arrived, self.start + tick, URGENT)
        paced = isinstance(env, simpy.RealtimeEnvironment)
        self.driving = self._agenda.driven = True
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
            self.driving = self._agenda.driven = False

    def after_every(self, ticks: int, action: Callable[[int], None]) -> None:
        """Call `action(tick)` after the next tick, and then once in every `ticks` ticks."""

        def act(tick: int) -> None:
            if not self.failed and (not self.finished.triggered or tick < self._tick):
                self._tick = tick + 1  # a tick with no mail has passed too
                if not self.finished.triggered:
                    self._schedule(tick + ticks, act, self._rank + 1)
                action(tick)

        if not self.finished.triggered:
            self._schedule(self.tick, act, self._rank + 1)

    def _do_tick(self, tick: int) -> None:
        if self.failed or tick not in self.run.post.mail:
            return
        try:
            self.run.prepare(tick)
        except FgagentsError:
            self._schedule(tick, self._do_tick, self._rank)  # so that the run can go on afterwards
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
        """Pass over the ticks in which nothing happens, up to the environment's next event.

        A user who steps the environment may look at the run after any step, so ticks are skipped
        only within `run_to`.
        """
        paced = isinstance(self.env, simpy.RealtimeEnvironment)
        if not self.driving or paced or self._agenda.interrupt.came:
            return
        other = self._agenda.next_time(self.start + self._tick)
        if other > self.start + self._tick + 1:
            end = whole_time(min(other, self.start + self.run.next_busy_tick())) - self.start
            if end > self._tick + 1:
                self.run.skip_to(end)
                self._tick = end - 1

    def _schedule_mail(self) -> None:
        """Schedule the ticks that have just got mail, or finish the run if no mail is left."""
        post = self.run.post
        for tick in post.booked:
            if tick in post.mail:
                self._agenda.add(self.start + tick, self._rank, self._do_tick, tick)
        post.booked.clear()
        if not post.mail:  # at the very start of a tick, so that `env.now` counts the ticks
            succeed_at(self.finished, self.start + self.tick, URGENT - 1, self.run.result())

    def _schedule(self, tick: int, action: Callable[[int], None], rank: int) -> None:
        self._agenda.add(self.start + tick, rank, action, tick)


class Clocked(Protocol):
    """The part of `Simulation` that the layers below it use."""

    _clock: Clock

    def run(self) -> Result: ...


def clock_of(simulation: Clocked) -> Clock:
    """The clock behind a simulation, with its `run` and its `observers`."""
    return simulation._clock


def _resume_pace(env: simpy.Environment) -> None:
    """Have a `RealtimeEnvironment` go on from the present, if it has stood still and is behind.

    SimPy counts a pause as lateness, so a strict environment would fail, and any other would
    rush. A little lateness stays, so that a loop over `step` does not drift.
    """
    if isinstance(env, simpy.RealtimeEnvironment) and _seconds_to_next_event(env) < -env.factor / 2:
        env.env_start = env.peek()
        env.sync()


def _seconds_to_next_event(env: Any) -> float:
    """How long a `RealtimeEnvironment` would sleep in its next step."""
    due = env.real_start + (env.peek() - env.env_start) * env.factor
    return float(due - time.monotonic())
