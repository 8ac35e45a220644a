"""A whole round in sentences, with each stretch of quiet ticks told in one line."""

from collections import Counter
from collections.abc import Iterator
from heapq import heappop, heappush

from fgagents.engine.journal import Journal
from fgagents.history.recording import Round, history_of, journals_of
from fgagents.view.text.narration import narrate
from fgagents.view.text.words import arrow, counted, row_name


def transcript(run: Round) -> Iterator[str]:
    """A paragraph for each tick. Two or more quiet ticks in a row share one."""
    travelling, told = _Travelling(run), 0
    undelivered = history_of(run).undelivered
    busy = (x.tick for x in journals_of(run) if x != Journal(x.tick) or x.tick in undelivered)
    for tick in (*busy, run.ticks):
        if tick - told > 1:
            yield f"Ticks {told} to {tick - 1}: {travelling.describe(told)}"
        elif tick > told:
            yield narrate(run, told)
        if tick < run.ticks:
            yield narrate(run, tick)
            travelling.add(tick)
        told = tick + 1


class _Travelling:
    """The messages that are on their way, kept up to date as the ticks are told in order."""

    def __init__(self, run: Round) -> None:
        self._run, self._history = run, history_of(run)
        self._counts = Counter[str]()
        # For each kind, a heap of batches: the tick of landing, the first edge, and the size.
        self._heaps: dict[str, list[tuple[int, int, int]]] = {"spike": [], "feedback": []}

    def add(self, tick: int) -> None:
        """Record the messages that were sent at this tick."""
        for _, lands, links, _, held, handling, _ in self._history.sending[tick]:
            if held is not None:
                kind = "feedback" if handling else "spike"
                heappush(self._heaps[kind], (lands, links[0].index, len(links)))
                self._counts[kind] += len(links)

    def describe(self, tick: int) -> str:
        """Two sentences for the quiet stretch that starts at this tick."""
        run, late, parts = self._run, self._run.settings.target_delay, []
        for kind, heap in self._heaps.items():
            while heap and heap[0][0] < tick:
                self._counts[kind] -= heappop(heap)[2]
            if count := self._counts[kind]:
                which = "which" if count == 1 else "of which the next"
                edge = arrow(*self._history.lives.edges[heap[0][1]].edge[:2])
                parts.append(
                    f"{counted(count, kind)}, {which} lands at tick {heap[0][0]} on {edge}"
                )
        row = max(0, tick - late)
        if (waiting := self._history.rows_read - row) == 1:
            parts.append(f"the target of {row_name(run, row)}, which comes at tick {row + late}")
        elif waiting > 1:
            parts.append(f"{waiting:,} rows' targets, of which the next comes at tick {row + late}")
        quiet = "no vertex acts." if run.level == "full" else "no weight changes."
        return f"{quiet} On the way: {'; '.join(parts)}." if parts else quiet
