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
from simpy.events import NORMAL

from fgagents.engine.guards.interrupt import DeferredInterrupt

_AGENDAS: WeakValueDictionary[int, Agenda] = WeakValueDictionary()  # by the environment's id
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
        self._actions: dict[int, list[tuple[int, Callable[[], None]]]] = {}  # by time

    @classmethod
    def of(cls, env: simpy.Environment) -> Agenda:
        """Return the agenda that all the runs in this environment share."""
        return _AGENDAS.setdefault(id(env), cls(env))

    def add(self, due: int, rank: int, action: Callable[[], None]) -> None:
        """Call `action` at the time `due`. Of the actions of one time, lower ranks come first."""
        if due in self._actions:
            insort(self._actions[due], (rank, action), key=itemgetter(0))
            return
        self._actions[due] = [(rank, action)]
        self._wake_at(due, due)
        if not self.driven:
            # Ctrl-C can strike just after SimPy has taken an event from its queue, and so lose it.
            # This spare event then calls the actions.
            self._wake_at(due + 2 * _rounding_error(due), due)

    def next_time(self, due: int) -> float:
        """During an action of the time `due`, return the time of the next action or event."""
        return due if self._actions[due] else self.env.peek()

    def _wake_at(self, when: float, due: int) -> None:
        event = simpy.Event(self.env)
        event.callbacks.append(lambda _: self._call_actions(due))
        succeed_at(event, when, NORMAL + 1)

    def _call_actions(self, due: int) -> None:
        """Call the actions of a time, giving way to any event that is due then but for rounding."""
        if due not in self._actions:
            return
        actions, limit = self._actions[due], due + _rounding_error(due)
        with self.interrupt:
            try:
                while actions and self.env.peek() >= limit:
                    actions.pop(0)[1]()
            finally:
                if not actions:
                    del self._actions[due]
                else:
                    other = self.env.peek()
                    self._wake_at(other if other < limit else due, due)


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
    return 1e-13 if -1 < now < 1 else min(1e-4, 1e-13 * now * now)
