"""Calls the ticks of all the runs in a SimPy environment, after the users' events of that time."""

from __future__ import annotations

import math
from bisect import insort
from collections.abc import Callable
from operator import itemgetter
from types import SimpleNamespace
from typing import Any
from weakref import WeakValueDictionary

import simpy

from fgagents.engine.guards.interrupt import DeferredInterrupt

_AGENDAS: WeakValueDictionary[int, Agenda] = WeakValueDictionary()  # by the environment's id
_Call = tuple[int, Callable[[int], None], int]  # a rank, an action, and the tick to give it
_NO_QUEUE: Any = SimpleNamespace(schedule=lambda event: None)


class Agenda:
    """The actions that are due at whole times in one environment.

    All the actions of one time share one SimPy event. `env.peek()` therefore shows that event
    whether a user's process has still to act first.
    """

    def __init__(self, env: simpy.Environment) -> None:
        self.env = env
        self.interrupt = DeferredInterrupt()
        self.driven = False  # whether a simulation, and not the user, is stepping the environment
        self._actions: dict[int, list[_Call]] = {}  # by time

    @classmethod
    def of(cls, env: simpy.Environment) -> Agenda:
        """Return the agenda that all the runs in this environment share."""
        return _AGENDAS.setdefault(id(env), cls(env))

    def add(self, due: int, rank: int, action: Callable[[int], None], tick: int) -> None:
        """Call `action(tick)` at the time `due`. Of one time's actions, lower ranks come first."""
        if due in self._actions:
            insort(self._actions[due], (rank, action, tick), key=itemgetter(0))
            return
        self._actions[due] = [(rank, action, tick)]
        self._wake_at(due, due)
        if not self.driven:
            # Ctrl-C can strike just after SimPy has taken an event from its queue, and so lose it.
            # A spare event, a moment later, then calls the actions.
            error = _rounding_error(due)
            if due + 2 * error > due + error:  # unless the time is too large for a float to tell
                self._wake_at(due + 2 * error, due)

    def next_time(self, due: int) -> float:
        """During an action of the time `due`, return the time of the next action or event."""
        return due if self._actions[due] else self.env.peek()

    def _wake_at(self, when: float, due: int) -> None:
        delay = when - self.env.now
        self.env.timeout(delay if delay > 0 else 0, due).callbacks.append(self._wake)

    def _wake(self, event: Any) -> None:
        if self.driven:  # the simulation that steps the environment holds Ctrl-C off already
            self._call_actions(event.value)
        elif event.value in self._actions:
            with self.interrupt:
                self._call_actions(event.value)

    def _call_actions(self, due: int) -> None:
        """Call the actions of a time, giving way to any event that is due then but for rounding."""
        actions, limit = self._actions.get(due), due + _rounding_error(due)
        try:
            while actions and self.env.peek() > limit:
                _, action, tick = actions.pop(0)
                action(tick)
        finally:
            if actions:  # an event comes first, or an action has raised
                other = self.env.peek()
                self._wake_at(other if other <= limit else due, due)
            else:
                self._actions.pop(due, None)


def succeed_at(event: simpy.Event, when: float, priority: Any, value: object = None) -> None:
    """Make an event succeed at a time, or now if that has passed. Lower priorities come first."""
    # `succeed` would also queue the event for now, so the event is detached during that call.
    env, event.env = event.env, _NO_QUEUE
    event.succeed(value).env = env
    env.schedule(event, priority, when - env.now if when > env.now else 0)


def whole_time(now: float) -> int:
    """Round a time up to a whole number, unless only a rounding error has put it past one."""
    return math.ceil(now - _rounding_error(now))


def _rounding_error(now: float) -> float:
    """How far a sum of steps of 0.001 or more can drift: twenty steps of 0.1 pass 2, say."""
    error = 1e-13 * (1 + now * now)
    return error if error < 1e-4 else 1e-4
