"""A whole round in sentences, with each stretch of quiet ticks told in one line."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate

from fgagents.engine import events
from fgagents.engine.journal import Journal
from fgagents.history.recording import Round, journals_of
from fgagents.view.text.narration import narrate
from fgagents.view.text.words import arrow, counted, row_name
from fgagents.view.traffic import Batch, traffic_of


def story(run: Round) -> Iterator[str]:
    """A paragraph for each tick. In a timed run, two or more quiet ticks in a row share one."""
    if not traffic_of(run).timed:
        yield from (narrate(run, tick) for tick in range(run.ticks))
        return
    post, told = _Post(run), 0
    busy = (journal.tick for journal in journals_of(run) if journal != Journal(journal.tick))
    for tick in (*busy, run.ticks):
        if tick - told > 1:
            yield f"Ticks {told} to {tick - 1}: {post.during(told)}"
        elif tick > told:
            yield narrate(run, told)
        if tick < run.ticks:
            yield narrate(run, tick)
        told = tick + 1


class _Tally:
    """How many messages of one kind are on their way, without going through them all."""

    def __init__(self, batches: list[Batch]) -> None:
        self._by_sending = batches
        self._by_landing = sorted(batches, key=lambda batch: batch.lands)
        self._sent, self._landed = (
            list(accumulate((len(batch.links) for batch in order), initial=0))
            for order in (self._by_sending, self._by_landing)
        )

    def words(self, noun: str, tick: int) -> Iterator[str]:
        """Those that set out before this tick and have not landed before it, if there are any."""
        sent = bisect_right(self._by_sending, tick - 1, key=lambda batch: batch.sent)
        landed = bisect_right(self._by_landing, tick - 1, key=lambda batch: batch.lands)
        if count := self._sent[sent] - self._landed[landed]:
            later = (self._by_landing[at] for at in range(landed, len(self._by_landing)))
            first = next(batch for batch in later if batch.sent < tick)
            which = "which" if count == 1 else "of which the next"
            edge = arrow(*first.links[0].ends)
            yield f"{counted(count, noun)}, {which} lands at tick {first.lands} on {edge}"


class _Post:
    """What is on its way while nothing happens."""

    def __init__(self, run: Round) -> None:
        self._run = run
        batches = [batch for some in traffic_of(run).sending.values() for batch in some]
        self._spikes = _Tally([batch for batch in batches if not batch.handled])
        self._feedback = _Tally([batch for batch in batches if batch.handled])
        self._rows = sum(isinstance(j.opening, events.Row) for j in journals_of(run))

    def during(self, tick: int) -> str:
        """Two sentences for the quiet stretch that starts at this tick."""
        run, late = self._run, self._run.settings.target_delay
        parts = [*self._spikes.words("spike", tick), *self._feedback.words("feedback", tick)]
        row = max(0, tick - late)
        if (waiting := self._rows - row) == 1:
            parts.append(f"the target of {row_name(run, row)}, which comes at tick {row + late}")
        elif waiting > 1:
            parts.append(f"{waiting:,} rows' targets, of which the next comes at tick {row + late}")
        quiet = "no vertex acts." if run.level == "full" else "no weight changes."
        return f"{quiet} In the post: {'; '.join(parts)}." if parts else quiet
