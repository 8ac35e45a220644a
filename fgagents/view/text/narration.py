"""Narrates a tick in sentences, phase by phase, or only the events that involve one row."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeVar

from fgagents.engine import events
from fgagents.engine.journal import Journal
from fgagents.engine.links import Link, State
from fgagents.engine.result import StopReason
from fgagents.errors import FgagentsError
from fgagents.history.lives import EdgeLife
from fgagents.history.messages import Activation, Batch, Handling, History, RowSet
from fgagents.history.recording import Round, Trace, history_of, journals_of, one_round
from fgagents.view.text import changes, sentences
from fgagents.view.text.words import counted, name, names, row_name

PHASES = ("Change", "Fire", "Feed back", "Settle")
_MOST = 8  # things of one kind that a tick tells, and that a row's account tells of a tick
_MOST_CHANGES = 20  # sentences, which is room for a few new vertices with their edges
T = TypeVar("T")


class Sentence(NamedTuple):
    """A sentence, shown when one of `rows` is followed, and for the whole tick if `general`."""

    text: str
    rows: RowSet = frozenset()
    general: bool = True


def narrate(run: Round | Trace, tick: int) -> str:
    """Tell what happened at one tick, in sentences grouped by phase.

    Args:
        run: A trace, or one of its rounds.
        tick: A tick of that run.

    >>> graph = fgagents.single_graph([0, 1], weight=1, names=["a", "b"])
    >>> rows, targets = [[1, 0], [0, 1]], [1, 0]
    >>> _ = fgagents.drain(graph, rows, targets, max_feedbacks=1, trace="run.jsonl")
    >>> trace = fgagents.read_trace("run.jsonl")
    >>> print(fgagents.view.narrate(trace, 1))
    Tick 1
      Fire       Row 1 is read: b fires. Its target is off.
                 v gets 1 spike, from a (sent at tick 0): 1 >= level 1, so it fires.
                 A spike sets out on b -> v, to land at tick 2.
                 A spike sets out on v -> out, to land at tick 2.
      Feed back  No feedback is handled.
      Settle     No edge ends.
    """
    run = one_round(run)
    lines = [f"Tick {tick}"]
    for phase, told in zip(PHASES, sentences_at(run, run.check_tick(tick)), strict=True):
        texts = (sentence.text for sentence in told if sentence.general)
        lines += [f"  {'' if at else phase:<11}{text}" for at, text in enumerate(texts)]
    return "\n".join(lines)


def follow_row(run: Round, row: int) -> dict[int, list[str]]:
    """Return the sentences about one row by tick, from its reading to its last effect."""
    require_full(run)
    history = history_of(run)
    activations, handlings, batches = history.of_row(row)
    ticks = {row, row + run.settings.target_delay, *(batch.lands for batch in batches)}
    ticks |= {x.tick for x in activations} | {x.tick for x in handlings}
    ticks |= {sample.tick for sample in history.samples.get(row, ())}
    account = {
        tick: [x.text for told in sentences_at(run, tick) for x in told if row in x.rows]
        for tick in sorted(ticks)
        if tick < run.ticks
    }
    return {tick: texts for tick, texts in account.items() if texts}


def require_full(run: Round) -> None:
    """Refuse a round whose firings and messages were not recorded."""
    if run.level != "full":
        raise FgagentsError("this trace holds weights only: record one at the level 'full'")


def sentences_at(run: Round, tick: int) -> list[list[Sentence]]:
    """The sentences of each of `PHASES`."""
    journal, history, full = journals_of(run)[tick], history_of(run), run.level == "full"
    groups = list(changes.grouped(journal.changes))
    phases = [[Sentence(changes.describe(*group)) for group in groups[:_MOST_CHANGES]]]
    if rest := sum(map(len, groups[_MOST_CHANGES:])):
        phases[0].append(Sentence(f"And {counted(rest, 'more change')}."))
    for tell, nothing in (
        (_firing, "No vertex fires." if full else "Firings were not recorded."),
        (_feedback, "No feedback is handled." if full else "No weight changes."),
        (_settling, "No edge ends."),
    ):
        phases.append(told := list(tell(run, history, journal)))
        if not any(sentence.general for sentence in told):
            told.append(Sentence(nothing))
    phases[-1] += _limited(
        [(frozenset([sample.row]), sample) for sample in journal.samples],
        lambda sample: [sentences.sampling(run, sample)],
        lambda rest: f"And {counted(len(rest), 'more sample')}.",
    )
    return phases


def _limited(
    things: Sequence[tuple[RowSet, T]],
    tell: Callable[[T], Iterable[str]],
    sum_up: Callable[[list[T]], str],
) -> Iterator[Sentence]:
    """Keep the first few events of the tick and of each row, and count the others."""
    if len(things) <= _MOST:
        yield from (Sentence(text, rows) for rows, thing in things for text in tell(thing))
        return
    seen, untold = Counter[int](), defaultdict[int, list[T]](list)
    for at, (rows, thing) in enumerate(things):
        seen.update(rows)
        for row in (spent := [row for row in rows if seen[row] > _MOST]):
            untold[row].append(thing)
        if (rows := rows.difference(spent)) or at < _MOST:
            yield from (Sentence(text, rows, at < _MOST) for text in tell(thing))
    yield Sentence(sum_up([thing for _, thing in things[_MOST:]]))
    for row in sorted(untold):
        yield Sentence(sum_up(untold[row]), frozenset([row]), general=False)


def _firing(run: Round, history: History, journal: Journal) -> Iterator[Sentence]:
    tick, opening = journal.tick, journal.opening
    spikes = [batch for batch in history.sending.get(tick, ()) if not batch.handling]
    if isinstance(opening, events.Row):
        on, own = [agent.name for agent in journal.inputs], frozenset([tick])
        yield Sentence(sentences.reading(run, opening, on), own)
        if on and not any(tick in batch.rows for batch in spikes):
            yield Sentence(f"No edge leaves {names(on)}, so no spike sets out.", own)
    elif opening:
        yield Sentence(f"No more rows are read: {StopReason(opening.reason).words}.")
    if journal.lost:
        yield from _losses(history, journal)
    yield from _limited(
        [(x.rows, x) for x in history.activations.get(tick, {}).values()],
        lambda activation: [sentences.counting(run, activation), *sentences.looping(activation)],
        lambda rest: f"Spikes reach {len(rest):,} more of the vertices.",
    )
    spikes.sort(key=lambda batch: (batch.held is not None, batch.lands))  # so no drop goes untold
    yield from _limited(
        [(batch.rows, batch) for batch in spikes],
        lambda batch: [sentences.spikes_sent(batch)],
        lambda rest: f"Besides those, {_sum_up_messages(rest)}.",
    )
    yield from _loops(history, tick)


def _loops(history: History, tick: int) -> Iterator[Sentence]:
    """Tell where a loop is stopped, and where a row is no longer followed round one."""
    lives, firings = history.lives, history.activations.get(tick, {}).values()
    ending = firings if tick >= history.rows_read else ()
    stopped = [
        (x, at) for x in ending for at in lives.out_of[x.vertex] if history.withheld(at, tick)
    ]
    if stopped:
        text = sentences.spikes_withheld([lives.edges[at].edge for _, at in stopped])
        yield Sentence(text, frozenset[int]().union(*(firing.rows for firing, _ in stopped)))
    for row in sorted(
        {row for x in firings for row in x.looped if history.let_go.get(row) == tick}
    ):
        text = f"Row {row} is not followed along a second recurrent edge."
        if (last := history.lasts_until.get(row, tick)) > tick:
            text += f" The firings that it started go on until tick {last}."
        yield Sentence(text, frozenset([row]), general=False)


def _losses(history: History, journal: Journal) -> Iterator[Sentence]:
    edges, groups = history.lives.edges, defaultdict[tuple[RowSet, int, object], list[Link]](list)
    for link, sent in journal.lost:
        life = edges[link.index]
        groups[history.rows_of(link.source.name, sent), sent, (life.cut, life.removed)].append(link)
    return _limited(
        [(rows, (links, sent, edges[links[0].index])) for (rows, sent, _), links in groups.items()],
        lambda group: [sentences.spikes_lost(*group)],
        lambda rest: f"Besides those, {sum(len(links) for links, _, _ in rest):,} lost.",
    )


def _sum_up_messages(batches: list[Batch]) -> str:
    sent = sum(len(batch.links) for batch in batches if batch.held is not None)
    dropped = sum(len(batch.links) for batch in batches) - sent
    last = max(batch.lands for batch in batches)
    parts = [f"{sent:,} will land by tick {last}"] if sent else []
    return ", and ".join([*parts, f"the channel drops {dropped:,}"] if dropped else parts)


def _feedback(run: Round, history: History, journal: Journal) -> Iterator[Sentence]:
    tick = journal.tick
    if journal.target:
        yield Sentence(sentences.late_target(run, journal.target), frozenset([journal.target.row]))
    firings = (x for x in history.activations.get(tick, {}).values() if x.fired)
    yield from _limited(
        [(x.rows, text) for x in firings if (text := _unjudged(run, history, x))],
        lambda text: [text],
        lambda rest: f"And {counted(len(rest), 'more firing')} with no verdict in this tick.",
    )
    yield from _limited(
        [(handling.rows, handling) for handling in history.handlings.get(tick, ())],
        lambda handling: _handling(run, history, handling),
        lambda _: "More feedback is handled elsewhere in the graph.",
    )
    yield from _limited(
        [(batch.rows, batch) for batch in history.undelivered.get(tick, ())],
        lambda batch: [sentences.feedback_undelivered(batch)],
        lambda rest: f"Feedback on {counted(len(rest), 'more edge')} finds its vertex removed.",
    )
    if run.level == "full":
        yield from _unanswered(run, history, tick)


def _unjudged(run: Round, history: History, firing: Activation) -> str | None:
    """Report an output's firing that is judged at a later tick, or never."""
    if firing.vertex not in history.latencies:
        return None
    who, row = name(firing.vertex), history.answered(firing.vertex, firing.tick)
    life = history.lives.vertices[firing.vertex]
    if row is None:
        early = 0 <= firing.tick - history.latencies[firing.vertex] < life.added
        which = "a row from before it was added" if early else "no row that was read"
        return f"{who} answers {which}, so it is not judged."
    if (known := row + run.settings.target_delay) <= firing.tick:
        told = journals_of(run)[known].target or journals_of(run)[row].opening
        if isinstance(told, events.Row | events.Target) and told.targets[life.column] is None:
            return f"{who} answers {row_name(run, row)}, whose target is unknown: it is not judged."
        return None
    too_late = "" if life.there(known) else f", too late: {who} is removed by then"
    return f"{who} answers {row_name(run, row)}, whose target comes at tick {known}{too_late}."


def _handling(run: Round, history: History, handling: Handling) -> Iterator[str]:
    if handling.causes:
        yield sentences.feedback_received(handling)
    else:
        yield from (sentences.verdict(run, event, handling.firing) for event in handling.verdicts)
    moved = handling.moved
    shown = moved if len(moved) <= 5 else moved[:2]
    for link, _, _, feedbacks in shown:
        yield sentences.weight_update(history.lives.edges[link.index], feedbacks, handling.value)
    if rest := moved[len(shown) :]:
        usual = {move[1] for move in rest} == {handling.value}
        what = f"get {handling.value:+}" if usual else "move by its own rule"
        yield f"{len(rest):,} more edges into {name(handling.vertex)} {what}."
    batches = sorted(handling.batches, key=lambda batch: (batch.held is not None, batch.lands))
    yield from (sentences.feedback_sent(handling, batch) for batch in batches[:4])
    if batches[4:]:
        yield f"Of its other feedback, {_sum_up_messages(batches[4:])}."


def _unanswered(run: Round, history: History, tick: int) -> Iterator[Sentence]:
    """Report the rows for which no output fired, once their last spike has arrived."""
    for row in history.last_spikes.get(tick, ()):
        recorded = history.complete or row + history.longest_latency < run.ticks
        if recorded and row not in history.answered_rows:
            text = f"No firing answers row {row}, so its own target gives no feedback."
            yield Sentence(text, frozenset([row]), general=False)


def _settling(run: Round, history: History, journal: Journal) -> Iterator[Sentence]:
    def sum_up(rest: list[EdgeLife]) -> str:
        removed = sum(life.fate is State.REMOVED for life in rest)
        return f"Besides those, {removed} removed and {len(rest) - removed} frozen."

    ended = []
    for link in journal.ended:
        # An edge may get feedback for several firings in its last tick.
        updates = history.updates[link.index][-len(history.handlings[journal.tick]) :]
        rows = frozenset[int]().union(*(x.rows for x in updates if x.tick == journal.tick))
        ended.append((rows, history.lives.edges[link.index]))
    return _limited(ended, lambda life: [sentences.edge_end(run, life)], sum_up)
