"""Keeps only those of a run's journals, and those parts of them, that one explanation reads."""

from collections import deque
from collections.abc import Callable, Container

from fgagents.engine.events import Stop
from fgagents.engine.graph import Vertex
from fgagents.engine.journal import Handled, Journal
from fgagents.history.reach import Ends


class Keeper:
    """An observer that keeps some edges' feedback, and the whole of the ticks before one event.

    Args:
        edges: The edges whose every change of weight is kept.
        fed_back: The vertices through which their feedback comes.
        is_event: Whether a tick has the event to explain. The last such tick counts.
        span: How many ticks before that event its causes can lie.
    """

    def __init__(
        self,
        edges: Container[Ends],
        fed_back: Container[Vertex],
        is_event: Callable[[Journal], bool],
        span: float,
    ) -> None:
        self._edges, self._fed_back, self._is_event, self._span = edges, fed_back, is_event, span
        self._event_tick = -1
        self._recent: deque[Journal] = deque()  # whole, since the next tick may have the event
        self._before_event: list[Journal] = []  # whole, and no longer recent
        self._thinned: list[Journal] = []

    def add(self, journal: Journal) -> None:
        """Take the next tick's journal."""
        if self._is_event(journal):
            self._event_tick, self._before_event = journal.tick, []
        self._recent.append(journal)
        while self._recent[0].tick < journal.tick - self._span:
            old = self._recent.popleft()
            if self._event_tick - self._span <= old.tick <= self._event_tick:
                self._before_event.append(old)
            if old.feedback or isinstance(old.opening, Stop):
                self._thinned.append(self._thin(old))

    def journals(self) -> list[Journal]:
        """What was kept, in order."""
        kept = {x.tick: x for x in (*self._thinned, *self._before_event, *self._recent)}
        return [kept[tick] for tick in sorted(kept)]

    def _thin(self, journal: Journal) -> Journal:
        """A tick without its spikes. Of other edges it has only how they ended."""
        thin, fed_back = Journal(journal.tick, ended=journal.ended), self._fed_back
        thin.opening, ended = journal.opening, set(journal.ended)
        for entry in journal.feedback:
            if not isinstance(entry, Handled):
                thin.feedback += [entry] if entry.vertex in fed_back else []
            elif entry.sender.name in fed_back:
                moved = [x for x in entry.moved if x[0] in ended or x[0].ends in self._edges]
                trips = [trip for trip in entry.trips() if trip[0].edge.source in fed_back]
                if moved or trips:
                    thin.feedback.append(entry._replace(links=(), moved=moved, carried=trips))
        return thin
