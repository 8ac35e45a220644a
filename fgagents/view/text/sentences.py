"""The wording of each thing that can happen in a run. Ticks, rows and "why" all use these."""

from collections.abc import Mapping, Sequence

from fgagents.engine import events
from fgagents.engine.graph import Vertex
from fgagents.engine.links import Link
from fgagents.history.lives import BUILT, EdgeLife
from fgagents.history.messages import Activation, Batch, Handling
from fgagents.history.recording import Round, lives_of
from fgagents.view.text.words import arrow, counted, name, names, printable, row_name, some

_NAMED = 4  # of the vertices or edges in one list

# What the page says of the tick that it shows, where that depends on what the reader has chosen.
TEMPLATES = {
    "unread": "Row {row} has not been read yet.",
    "waiting": "Nothing happens to row {row} until tick {tick}.",
    "over": "Row {row} has had its last effect.",
    "unknown": "Nothing more happens to row {row} in the ticks that this page holds.",
    "noRow": "Row {row} is not read in this run.",
    "absent": "At tick {tick}: not yet added.",
    "fixed": "At tick {tick}: fixed, so its weight never moves.",
    "edge": "At tick {tick}: {state}, weight {weight}, after {feedbacks}.",
    "input": "{name} is an input: it fires when its bit is on in the row.",
    "agent": "{name} follows its own rule ({agent}).",
    "threshold": "{name} fires on {spikes} or more in one tick.",
}


def change(event: events.Change) -> str:
    """A change to the graph."""
    if isinstance(event, events.SetLevel):
        return f"{name(event.vertex)}'s level is set to {event.level}."
    if isinstance(event, events.AddInput):
        return f"{name(event.vertex)} is added as an input, which reads column {event.column}."
    if isinstance(event, events.AddVertex):
        return f"{name(event.vertex)} is added, with level {event.level}."
    if isinstance(event, events.AddOutput):
        return f"{name(event.vertex)} is added as an output, for target {event.column}."
    if isinstance(event, events.SetReward):
        return f"{name(event.vertex)} gets new rewards."
    if isinstance(event, events.RemoveVertex):
        return f"{name(event.vertex)} is removed, with its edges."
    edge = arrow(event.source, event.target)
    if isinstance(event, events.CutEdge):
        return f"{edge} is cut."
    kind = f"drainable, at weight {event.weight}" if event.drainable else "fixed"
    same = event.feedback_delay == event.delay
    back = "" if same else f" and feedback delay {event.feedback_delay}"
    return f"{edge} is added: {kind}, with delay {event.delay}{back}."


def reading(run: Round, row: events.Row, on: Sequence[Vertex]) -> str:
    """A row is read, and the inputs whose bits are `on` fire."""
    one = len(run.graph.outputs) == 1
    bits = f": {names(on)} {'fires' if len(on) == 1 else 'fire'}" if on else ": no bit is on"
    if late := run.settings.target_delay:
        targets = f"Its target{' comes' if one else 's come'} at tick {row.tick + late}."
    else:
        targets = f"Its target{' is' if one else 's are'} {_states(row.targets)}."
    return f"R{row_name(run, row.tick)[1:]} is read{bits if run.level == 'full' else ''}. {targets}"


def late_target(run: Round, target: events.Target) -> str:
    """A row's targets become known."""
    noun, verb = ("target", "comes") if len(target.targets) == 1 else ("targets", "come")
    return f"The {noun} of {row_name(run, target.row)} {verb}: {_states(target.targets)}."


def spikes_sent(batch: Batch) -> str:
    """Spikes set out, or the channel interferes."""
    edges = _edges(batch.links)
    spikes = "spike" if len(batch.links) == 1 else "spikes"
    if batch.held is None:
        return f"The channel drops the {spikes} on {edges}."
    start = f"{'A spike sets' if len(batch.links) == 1 else 'Spikes set'} out on {edges}"
    if batch.held:
        start = f"The channel holds back the {spikes} on {edges} by {counted(batch.held, 'tick')}"
    return f"{start}, to land at tick {batch.lands}."


def spikes_lost(links: list[Link], sent: int, life: EdgeLife) -> str:
    """Spikes find their edges gone, each in the way that `life` ended."""
    start = "A spike is" if len(links) == 1 else "Spikes are"
    how = "removed" if life.cut is None else "cut"
    return f"{start} lost on {_edges(links)} (sent at tick {sent}), {how} at tick {life.removed}."


def counting(
    run: Round, activation: Activation, causes: Mapping[int, Sequence[Link]] | None = None
) -> str:
    """A vertex counts its spikes. The sentence names these `causes`, or the first of all."""
    vertex, count = activation.vertex, activation.count
    spikes = max(count, sum(map(len, activation.causes.values())))  # a channel may bunch an edge's
    parts, named, room = [], 0, _NAMED if spikes <= _NAMED else _NAMED - 1
    for sent, links in (causes or activation.causes).items():
        if not (shown := links[: room - named]):
            break
        parts.append(f"{names([link.source.name for link in shown])} (sent at tick {sent})")
        named += len(shown)
    if 0 < named < spikes:
        parts.append(f"{spikes - named:,} more")
    sources = f", from {some(parts)}" if parts else ""
    edges = f" on {counted(count, 'edge')}" if spikes > count else ""
    gets = f"{name(vertex)} gets {counted(spikes, 'spike')}{edges}{sources}"
    outcome = "fires" if activation.fired else "stays quiet"
    if vertex in run.agents:
        return f"{gets}, and {outcome}{f' {_own_rule(run, vertex)}' if count else ''}."
    since, level = lives_of(run).vertices[vertex].level_at(activation.tick)
    changed = "" if since == BUILT else f" (set at tick {since})"
    sign = ">=" if activation.fired else "<"
    return f"{gets}: {count} {sign} level {level}{changed}, so it {outcome}."


def verdict(run: Round, event: events.Judge, firing: int) -> str:
    """An output's firing at this tick is judged."""
    outcome = "on: a hit" if event.on else "off: a false alarm"
    earlier = f"'s firing at tick {firing}" if firing < event.tick else ""
    usual = event.value == (run.settings.q if event.on else -run.settings.p)
    rule = f" {_own_rule(run, event.vertex)}" if event.vertex in run.agents and not usual else ""
    return (
        f"{name(event.vertex)}{earlier} is judged against {row_name(run, event.row)}, whose "
        f"target is {outcome}, worth {event.value:+}{rule}."
    )


def feedback_received(handling: Handling) -> str:
    """A vertex sums the feedback for one of its firings."""
    terms = [batch.handling for batch in handling.causes if batch.handling]
    total = f"{handling.value:+}" if handling.value else "0"
    if len(terms) > 1:
        values = " ".join(f"{term.value:+}" for term in terms[:8])
        total = f"{values}{' ...' if terms[8:] else ''} = {total}"
    sent = sorted({term.tick for term in terms})
    return (
        f"{name(handling.vertex)} gets {total} from {names([x.vertex for x in terms], _NAMED)} "
        f"(sent at tick{'s' if sent[1:] else ''} {some(sent)}) for its firing at tick "
        f"{handling.firing}{'' if handling.value else ', which it drops'}."
    )


def feedback_sent(handling: Handling, batch: Batch) -> str:
    """Feedback sets out, or the channel interferes."""
    sources = names([link.source.name for link in batch.links], _NAMED)
    start = f"{name(handling.vertex)} sends {handling.value:+} back to {sources}"
    if batch.held is None:
        return f"{start}, but the channel drops the feedback."
    if batch.held:
        start += f". The channel holds back the feedback by {counted(batch.held, 'tick')}"
    return f"{start}, to land at tick {batch.lands}."


def weight_update(life: EdgeLife, feedbacks: int, value: int) -> str:
    """The step that an edge's weight took at its nth feedback, which had this `value`."""
    before, after = life.walk.weights[feedbacks - 1 : feedbacks + 1]
    step = after - before
    rule = "" if step == value else f", by {name(life.edge.target)}'s own rule"
    total = f"{before} {'+' if step >= 0 else '-'} {abs(step)} = {after}"
    return f"{arrow(*life.edge[:2])}: weight {total}{rule} (feedback {feedbacks})."


def edge_end(run: Round, life: EdgeLife) -> str:
    """Feedback removes or freezes an edge."""
    title, weights = arrow(*life.edge[:2]), life.walk.weights
    if weights[-1] <= 0:
        return f"{title} is removed: its weight is {weights[-1]}."
    return (
        f"{title} is frozen at weight {weights[-1]}: it has had "
        f"{len(weights) - 1} of {counted(run.settings.max_feedbacks, 'feedback')}."
    )


def _own_rule(run: Round, vertex: Vertex) -> str:
    return f"by its own rule ({printable(run.agents[vertex])})"


def _edges(links: list[Link]) -> str:
    return some([*(arrow(*link.ends) for link in links[:3]), *links[3:]], 3)


def _states(targets: tuple[bool, ...]) -> str:
    return some(["on" if target else "off" for target in targets])
