"""A tick in plain sentences, phase by phase, with the sums."""

from collections.abc import Iterator

from fgagents.engine import events
from fgagents.engine.graph import Vertex
from fgagents.engine.journal import Handled, Journal
from fgagents.engine.messages import Link, State
from fgagents.engine.result import StopReason
from fgagents.files.trace import Round, Trace, journals_of, one_round
from fgagents.view.words import arrow, counted, name, names, row_name, some, weight_sum

PHASES = ("Fire", "Feed back", "Settle")
_MOST = 8  # sentences of one kind in a phase


def narrate(run: Round | Trace, tick: int) -> str:
    """What happened at one tick."""
    run = one_round(run)
    lines = [f"Tick {tick}"]
    for phase, sentences in zip(PHASES, sentences_at(run, run.check_tick(tick)), strict=True):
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


def introduce(run: Round) -> str:
    """The run's graph and settings in a sentence."""
    p, q, max_feedbacks, _ = run.settings
    drainable = sum(edge.drainable for edge in run.graph.edges)
    return (
        f"{counted(len(run.graph.inputs), 'input')}, {counted(drainable, 'drainable edge')}. "
        f"A hit gives +{q} and a false alarm -{p}. An edge is removed at weight 0, and frozen "
        f"after {counted(max_feedbacks, 'feedback')}."
    )


def arrivals(run: Round, tick: int) -> dict[Vertex, list[Vertex]]:
    """For each vertex, the sources whose spikes reached it at this tick."""
    found: dict[Vertex, list[Vertex]] = {}
    lost = set(journals_of(run)[tick].lost)
    for link in journals_of(run)[tick - 1].spikes if tick else ():
        if link not in lost:
            found.setdefault(link.target.name, []).append(link.source.name)
    return found


def level_of(run: Round, vertex: Vertex) -> int:
    """A core vertex's level, or an output's."""
    return run.graph.levels.get(vertex, 1)


def verdict(run: Round, event: events.Judge) -> str:
    """An output's firing, judged."""
    outcome = "on: a hit" if event.on else "off: a false alarm"
    return (
        f"{name(event.vertex)} is judged against {row_name(run, event.row)}, whose target is "
        f"{outcome}, worth {event.value:+}."
    )


def ending(run: Round, link: Link) -> str:
    """Why an edge ends."""
    if link.state is State.REMOVED:
        return f"{arrow(*link.ends)} is removed: its weight is {link.weight}."
    return (
        f"{arrow(*link.ends)} is frozen at weight {link.weight}: it has had "
        f"{link.feedbacks} of {counted(run.settings.max_feedbacks, 'feedback')}."
    )


def _firing(run: Round, journal: Journal) -> Iterator[str]:
    opening = journal.opening
    if isinstance(opening, events.Row):
        on = [agent.name for agent in journal.inputs]
        bits = f"{names(on)} {'fires' if len(on) == 1 else 'fire'}" if on else "no bit is on"
        states = some(["on" if target else "off" for target in opening.targets])
        targets = f"Its target{' is' if len(opening.targets) == 1 else 's are'} {states}."
        read = f"R{row_name(run, journal.tick)[1:]} is read"
        yield f"{read}: {bits}. {targets}" if run.level == "full" else f"{read}. {targets}"
    elif opening:
        yield f"No more rows are read: {StopReason(opening.reason).words}."
    if journal.lost:
        edges = some([arrow(*link.ends) for link in journal.lost], 3)
        spikes = "A spike is" if len(journal.lost) == 1 else "Spikes are"
        yield f"{spikes} lost on {edges}, removed at tick {journal.tick - 1}."
    sources = arrivals(run, journal.tick) if journal.counts else {}
    for event in journal.counts[:_MOST]:
        fired, level = isinstance(event, events.Fire), level_of(run, event.vertex)
        yield (
            f"{name(event.vertex)} gets {counted(event.count, 'spike')}, from "
            f"{names(sources.get(event.vertex, []), 4)}: {event.count} {'>=' if fired else '<'} "
            f"level {level}, so it {'fires' if fired else 'stays quiet'}."
        )
    if len(journal.counts) > _MOST:
        yield f"Spikes reach {len(journal.counts) - _MOST:,} more of the vertices."


def _feedback(run: Round, journal: Journal) -> Iterator[str]:
    terms: dict[tuple[Vertex, int], list[int]] = {}
    for entry in journals_of(run)[journal.tick - 1].feedback if journal.tick else ():
        if isinstance(entry, Handled) and entry.message.sender.relays:
            _, links, value, firing = entry.message
            for link in links:
                terms.setdefault((link.source.name, firing), []).append(value)
    for entry in journal.feedback[: 3 * _MOST]:
        if isinstance(entry, events.Judge):
            yield verdict(run, entry)
        elif isinstance(entry, Handled):
            yield from _handling(entry)
        elif values := terms.get((entry.vertex, entry.firing)):
            total = f"{entry.value:+}" if entry.value else "0"
            if len(values) > 1:
                total = f"{' '.join(f'{value:+}' for value in values[:_MOST])} = {total}"
            dropped = "" if entry.value else ", which it drops"
            who = name(entry.vertex)
            yield f"{who} gets {total} for its firing at tick {entry.firing}{dropped}."
    if len(journal.feedback) > 3 * _MOST:
        yield "More feedback is handled elsewhere in the graph."


def _handling(entry: Handled) -> Iterator[str]:
    sender, links, value, _ = entry.message
    shown = entry.moved if len(entry.moved) <= 5 else entry.moved[:2]
    for link, weight, feedbacks in shown:
        yield f"{arrow(*link.ends)}: weight {weight_sum(weight, value)} (feedback {feedbacks})."
    if rest := len(entry.moved) - len(shown):
        yield f"{rest:,} more edges into {name(sender.name)} get {value:+}."
    if links:
        sources = names([link.source.name for link in links], 4)
        yield f"{name(sender.name)} sends {value:+} back to {sources}."


def _settling(run: Round, journal: Journal) -> Iterator[str]:
    yield from (ending(run, link) for link in journal.ended[:_MOST])
    if rest := journal.ended[_MOST:]:
        removed = sum(link.state is State.REMOVED for link in rest)
        yield f"Besides those, {removed} removed and {len(rest) - removed} frozen."
