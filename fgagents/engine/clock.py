"""A simulation's place on a SimPy clock, which other processes and simulations may share."""

from __future__ import annotations

import itertools
import math
import signal
import threading
from collections.abc import Callable
from contextlib import suppress
from types import FrameType
from typing import Any

import simpy
from simpy.core import StopSimulation
from simpy.events import NORMAL, URGENT, EventPriority

_RANKS = (
    itertools.count()
)  # simulations that share an environment tick in the order of their making


class Moment(simpy.Event):
    """An event that is set for a time, as a timeout is, and also for a place among that time's."""

    def set(self, delay: float, priority: int, value: object = None) -> None:
        """Schedule it. Of the events of one time, lower priorities come first."""
        self._ok, self._value = True, value
        self.env.schedule(self, EventPriority(priority), delay)


class Clock:
    """Tick t is at the time `start + t`, after all that users' processes do at that time."""

    def __init__(self, env: simpy.Environment, start: int) -> None:
        self.env, self.start = env, start
        self.finished = Moment(env)
        self.interrupt = _HeldInterrupt()
        self.driving = False  # whether `run_to`, and not the user, is stepping the environment
        self._priority = NORMAL + 1 + 2 * next(_RANKS)

    @property
    def tick(self) -> int:
        """The first tick whose time has not passed."""
        return math.ceil(self.env.now) - self.start

    def book(self, tick: int, action: Callable[[simpy.Event], None], after: bool = False) -> None:
        """Call `action` at a tick, or `after` it. Its argument's value is the tick."""
        moment = Moment(self.env)
        moment.callbacks.append(action)
        moment.set(self._until(tick), self._priority + after, tick)

    def finish(self, tick: int, value: object) -> None:
        """End at the very start of this tick, so that `env.now` is then the count of ticks."""
        self.finished.set(self._until(tick), URGENT - 1, value)

    def run_to(self, tick: int | None) -> None:
        """Step the environment to the start of a tick, or to the finish if that comes first."""
        arrived = Moment(self.env)
        if tick is not None:
            arrived.set(self._until(tick), URGENT)
        self.driving = True
        try:
            with self.interrupt:
                while not (arrived.processed or self.finished.processed or self.interrupt.came):
                    with suppress(StopSimulation):  # left by an `env.run(until)` that was cut short
                        self.env.step()
        finally:
            self.driving = False

    def _until(self, tick: int) -> float:
        return self.start + tick - self.env.now


class _HeldInterrupt:
    """Within its block, Ctrl-C waits for the block's end. A second one does not wait."""

    def __init__(self) -> None:
        self.came = False
        self._depth = 0
        self._handler: Any = None  # the one to put back

    def __enter__(self) -> None:
        # Only the main thread gets signals, and only a handler written in Python can be put off.
        if not self._depth and threading.current_thread() is threading.main_thread():
            handler = signal.getsignal(signal.SIGINT)
            if callable(handler):
                self._handler = handler
                signal.signal(signal.SIGINT, self._note)
        self._depth += 1

    def __exit__(self, *_: object) -> None:
        self._depth -= 1
        if not self._depth and self._handler:
            handler = self._handler
            signal.signal(signal.SIGINT, handler)
            came, self.came, self._handler = self.came, False, None
            if came:
                handler(signal.SIGINT, None)

    def _note(self, number: int, frame: FrameType | None) -> None:
        self.came = not self.came
        if not self.came:
            self._handler(number, frame)
