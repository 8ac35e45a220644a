"""A tick in plain sentences, phase by phase, with the sums."""

from collections.abc import Iterator

from fgagents.engine import events
from fgagents.engine.graph import Vertex
from fgagents.engine.journal import Handled, Journal
from fgagents.engine.links import Link, WeightUpdate
from fgagents.engine.result import StopReason
from fgagents.engine.settings import latency_of
from fgagents.history.recording import Round, Trace, journals_of, one_round
from fgagents.view.text.words import (
    arrow,
    counted,
    name,
    names,
    printable,
    row_name,
    some,
    weight_sum,
)
from fgagents.view.traffic import Arrival, traffic_of

PHASES = ("Fire", "Feed back", "Settle")
_MOST = 8  # sentences of one kind in a phase
_NAMED = 4  # of the spikes that a vertex counts


def narrate(run: Round | Trace, tick: int) -> str:
    """What happened at one tick."""
    run = one_round(run)
    lines, at_tick = [f"Tick {tick}"], run.check_tick(tick)
    parts = [changes_at(run, at_tick), *sentences_at(run, at_tick)]
    for phase, sentences in zip(("Change", *PHASES), parts, strict=True):
        lines += [f"  {phase if at == 0 else '':<11}{text}" for at, text in enumerate(sentences)]
    return "\n".join(lines)


def sentences_at(run: Round, tick: int) -> list[list[str]]:
    """The sentences of each of the three phases."""
    journal = journals_of(run)[tick]
    phases = (_firing(run, journal), _feedback(run, journal), _settling(run, journal))
    quiet = ("No vertex fires.", "No feedback is handled.", "No edge ends.")
    if run.level != "full":
        quiet = ("Firings were not recorded.", "No weight changes.", "No edge ends.")
    return [list(phase) or [nothing] for phase, nothing in zip(phases, quiet, strict=True)]


def changes_at(run: Round, tick: int) -> list[str]:
    """The changes that were made to the graph at the start of a tick."""
    changes = journals_of(run)[tick].changes
    more = [f"And {counted(len(changes) - _MOST, 'more change')}."] if changes[_MOST:] else []
    return [*map(_change, changes[:_MOST]), *more]


def own_rule(run: Round, vertex: Vertex) -> str:
    """How a user's agent decides."""
    return f"by its own rule ({printable(run.agents[vertex])})"


def verdict(run: Round, event: events.Judge) -> str:
    """An output's firing, judged."""
    outcome = "on: a hit" if event.on else "off: a false alarm"
    firing = event.row + latency_of(run.graph, run.settings, event.vertex)
    earlier = f"'s firing at tick {firing}" if firing < event.tick else ""
    usual = event.value == (run.settings.q if event.on else -run.settings.p)
    rule = f" {own_rule(run, event.vertex)}" if event.vertex in run.agents and not usual else ""
    return (
        f"{name(event.vertex)}{earlier} is judged against {row_name(run, event.row)}, whose "
        f"target is {outcome}, worth {event.value:+}{rule}."
    )


def weighing(handled: Handled, move: WeightUpdate) -> str:
    """The sum by which feedback moved an edge's weight."""
    link, value, weight, _ = move
    rule = "" if value == handled.value else f", by {name(link.target.name)}'s own rule"
    return f"{arrow(*link.ends)}: weight {weight_sum(weight, value)}{rule}"


def ending(run: Round, link: Link) -> str:
    """Why feedback ends an edge. Its state would not tell: a frozen one may be cut later."""
    if link.weight <= 0:
        return f"{arrow(*link.ends)} is removed: its weight is {link.weight}."
    return (
        f"{arrow(*link.ends)} is frozen at weight {link.weight}: it has had "
        f"{link.feedbacks} of {counted(run.settings.max_feedbacks, 'feedback')}."
    )


def _change(change: events.Change) -> str:
    if isinstance(change, events.SetLevel):
        return f"{name(change.vertex)}'s level is set to {change.level}."
    if isinstance(change, events.AddInput):
        return f"{name(change.vertex)} is added as an input, which reads column {change.column}."
    edge = arrow(change.source, change.target)
    if isinstance(change, events.CutEdge):
        return f"{edge} is cut."
    kind = f"drainable, at weight {change.weight}" if change.drainable else "fixed"
    back = f" and feedback delay {change.feedback_delay}" * (change.feedback_delay != change.delay)
    return f"{edge} is added: {kind}, with delay {change.delay}{back}."


def _firing(run: Round, journal: Journal) -> Iterator[str]:
    opening = journal.opening
    if isinstance(opening, events.Row):
        yield _reading(run, journal, opening)
    elif opening:
        yield f"No more rows are read: {StopReason(opening.reason).words}."
    yield from _losses(run, journal)
    came = traffic_of(run).arrivals(journal.tick, _NAMED) if journal.counts else {}
    yield from (_counting(run, e, came.get(e.vertex, [])) for e in journal.counts[:_MOST])
    if len(journal.counts) > _MOST:
        yield f"Spikes reach {len(journal.counts) - _MOST:,} more of the vertices."
    if traffic_of(run).timed:
        yield from _departures(run, journal)


def _reading(run: Round, journal: Journal, row: events.Row) -> str:
    on, one = [agent.name for agent in journal.inputs], len(run.graph.outputs) == 1
    bits = f"{names(on)} {'fires' if len(on) == 1 else 'fire'}" if on else "no bit is on"
    if late := run.settings.target_delay:
        targets = f"Its target{' comes' if one else 's come'} at tick {row.tick + late}."
    else:
        targets = f"Its target{' is' if one else 's are'} {_states(row.targets)}."
    read = f"R{row_name(run, row.tick)[1:]} is read"
    return f"{read}: {bits}. {targets}" if run.level == "full" else f"{read}. {targets}"


def _losses(run: Round, journal: Journal) -> Iterator[str]:
    traffic = traffic_of(run)
    by_cause: dict[str, list[str]] = {}
    for link, sent in journal.lost:
        life = traffic.lives[link.index]
        cause = f"removed at tick {life.ended}" if life.cut is None else f"cut at tick {life.cut}"
        when = f" (sent at tick {sent})" * traffic.timed
        by_cause.setdefault(cause, []).append(arrow(*link.ends) + when)
    for cause, edges in list(by_cause.items())[:_MOST]:
        spikes = "A spike is" if len(edges) == 1 else "Spikes are"
        yield f"{spikes} lost on {some(edges, 3)}, {cause}."
    if rest := sum(map(len, list(by_cause.values())[_MOST:])):
        yield f"Besides those, {rest:,} lost."


def _counting(run: Round, event: events.Fire | events.Rest, came: list[Arrival]) -> str:
    fired, vertex, traffic = isinstance(event, events.Fire), event.vertex, traffic_of(run)
    told = [name(x.source.name) + f" (sent at tick {at})" * traffic.timed for x, at in came]
    sources = some([*told, *[""] * (event.count - _NAMED)], _NAMED)
    gets = f"{name(vertex)} gets {counted(event.count, 'spike')}, from {sources}"
    outcome = "fires" if fired else "stays quiet"
    if vertex in run.agents:
        return f"{gets}, and {outcome} {own_rule(run, vertex)}."
    level = traffic.level(vertex, event.tick)
    return f"{gets}: {event.count} {'>=' if fired else '<'} level {level}, so it {outcome}."


def _departures(run: Round, journal: Journal) -> Iterator[str]:
    batches = [b for b in traffic_of(run).sending.get(journal.tick, ()) if not b.handled]
    for batch in batches[:_MOST]:
        spikes = "A spike sets" if len(batch.links) == 1 else "Spikes set"
        yield f"{spikes} out on {_edges(batch.links)}, to land at tick {batch.lands}."
    if rest := batches[_MOST:]:
        count = counted(sum(len(batch.links) for batch in rest), "more spike")
        yield f"{count} will land by tick {rest[-1].lands}."
    if journal.held:
        held = [f"{arrow(*x.ends)} by {counted(by, 'tick')}" for x, by in journal.held.items()]
        yield f"The channel holds back the spike{'s' * (len(held) > 1)} on {some(held, 3)}."
    if dropped := journal.dropped:
        yield f"The channel drops the spike{'s' * (len(dropped) > 1)} on {_edges(dropped)}."


def _feedback(run: Round, journal: Journal) -> Iterator[str]:
    traffic = traffic_of(run)
    if target := journal.target:
        row, states = row_name(run, target.row), _states(target.targets)
        one = len(target.targets) == 1
        yield (
            f"The target of {row} comes: {states}."
            if one
            else f"The targets of {row} come: {states}."
        )
    if traffic.timed:
        yield from _unjudged(run, journal)
    returns = traffic.returns(journal.tick) if journal.feedback else {}
    for entry in journal.feedback[: 3 * _MOST]:
        if isinstance(entry, events.Judge):
            yield verdict(run, entry)
        elif isinstance(entry, Handled):
            yield from _weighings(entry)
            yield from _sending(entry, journal.tick, traffic.timed)
        elif terms := returns.get((entry.vertex, entry.firing)):
            total = f"{entry.value:+}" if entry.value else "0"
            if len(terms) > 1:
                total = f"{' '.join(f'{term.value:+}' for _, term in terms[:_MOST])} = {total}"
            if traffic.timed:
                sent = sorted({sent for sent, _ in terms})
                total += f" (sent at tick{'s' * (len(sent) > 1)} {some(sent)})"
            dropped = "" if entry.value else ", which it drops"
            who = name(entry.vertex)
            yield f"{who} gets {total} for its firing at tick {entry.firing}{dropped}."
    if len(journal.feedback) > 3 * _MOST:
        yield "More feedback is handled elsewhere in the graph."


def _unjudged(run: Round, journal: Journal) -> Iterator[str]:
    """The outputs that fire in this tick, and are judged later or never."""
    for event in journal.counts:
        if isinstance(event, events.Fire) and event.vertex in run.graph.outputs:
            row = journal.tick - latency_of(run.graph, run.settings, event.vertex)
            known, who = row + run.settings.target_delay, name(event.vertex)
            if not isinstance(journals_of(run)[row].opening, events.Row):
                yield f"{who} answers no row that was read, so it is not judged."
            elif known > journal.tick:
                yield f"{who} answers {row_name(run, row)}, whose target comes at tick {known}."


def _weighings(entry: Handled) -> Iterator[str]:
    shown = entry.moved if len(entry.moved) <= 5 else entry.moved[:2]
    yield from (f"{weighing(entry, move)} (feedback {move[3]})." for move in shown)
    if rest := entry.moved[len(shown) :]:
        usual = all(value == entry.value for _, value, _, _ in rest)
        what = f"get {entry.value:+}" if usual else "move by its own rule"
        yield f"{len(rest):,} more edges into {name(entry.sender.name)} {what}."


def _sending(entry: Handled, tick: int, timed: bool) -> Iterator[str]:
    sends = f"{name(entry.sender.name)} sends {entry.value:+} back to"
    if not timed:
        if entry.links:
            yield f"{sends} {names([link.source.name for link in entry.links], 4)}."
        return
    posted, held, dropped = [], [], []
    for link, _, ticks in entry.trips():
        source = name(link.source.name)
        posted.append(source if ticks is None else f"{source} (lands at tick {tick + ticks})")
        if ticks is None:
            dropped.append(source)
        elif ticks > link.feedback_delay:
            held.append(f"{source} by {counted(ticks - link.feedback_delay, 'tick')}")
    if posted:
        yield f"{sends} {some(posted, 4)}."
    if held:
        yield f"The channel holds back the feedback to {some(held, 4)}."
    if dropped:
        yield f"The channel drops the feedback to {some(dropped, 4)}."


def _settling(run: Round, journal: Journal) -> Iterator[str]:
    yield from (ending(run, link) for link in journal.ended[:_MOST])
    if rest := journal.ended[_MOST:]:
        removed = sum(link.weight <= 0 for link in rest)
        yield f"Besides those, {removed} removed and {len(rest) - removed} frozen."


def _edges(links: list[Link]) -> str:
    return some([*(arrow(*link.ends) for link in links[:3]), *links[3:]], 3)


def _states(targets: tuple[bool, ...]) -> str:
    return some(["on" if target else "off" for target in targets])
