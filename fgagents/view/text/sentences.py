"""The wording of each thing that can happen in a run. Ticks, rows and "why" all use these."""

from collections.abc import Mapping, Sequence

from fgagents.engine import events
from fgagents.engine.graph import Edge, Vertex
from fgagents.engine.links import Link
from fgagents.history.lives import BUILT, EdgeLife
from fgagents.history.messages import Activation, Batch, Handling
from fgagents.history.recording import Round, history_of, journals_of, lives_of, rewards_of
from fgagents.view.text.words import (
    TARGET_WORDS,
    arrow,
    counted,
    name,
    names,
    printable,
    row_name,
    some,
)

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
    "inhibits": "At tick {tick}: inhibiting, so its spike stops its target from firing.",
    "gone": "At tick {tick}: removed from the graph.",
    "window": "{name} fires on {spikes} or more, on different edges, within {window} ticks.",
    "edge": "At tick {tick}: {state}, weight {weight}, after {feedbacks}.",
    "input": "{name} is an input: it fires when its bit is on in the row.",
    "bias": "{name} is the bias: an input that fires in every row.",
    "agent": "{name} follows its own rule ({agent}).",
    "threshold": "{name} fires on {spikes} or more in one tick.",
}


def reading(run: Round, row: events.Row, on: Sequence[Vertex]) -> str:
    """A row is read, and the inputs that are `on` fire. The bias may be among them."""
    known = journals_of(run)[row.tick + run.settings.target_delay].target or row
    one = (len(known.targets) or len(run.graph.outputs)) <= 1
    bias = lives_of(run).bias
    lit = [vertex for vertex in on if vertex != bias]
    bits = f": {names(lit)} {'fires' if len(lit) == 1 else 'fire'}" if lit else ": no bit is on"
    if bias is not None and bias in on:
        the_bias = f"the bias ({name(bias)})"
        bits += f", and so does {the_bias}" if lit else f", so only {the_bias} fires"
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
    start = "A spike sets" if len(batch.links) == 1 else "Spikes set"
    if batch.inhibits:
        start = "An inhibiting spike sets" if len(batch.links) == 1 else "Inhibiting spikes set"
        spikes = f"inhibiting {spikes}"
    if batch.held is None:
        return f"The channel drops the {spikes} on {edges}."
    start += f" out on {edges}"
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
    life, senders = lives_of(run).vertices[vertex], _senders(causes or activation.causes, spikes)
    edges = f" on {counted(count, 'edge')}" if spikes > count else ""
    gets = f"gets {counted(spikes, 'spike')}{edges}"
    if life.window > 1:
        if not count:
            return f"No exciting spike reaches {name(vertex)} in this tick, so it stays quiet."
        gets = f"has {counted(spikes, 'spike')}{edges} in its window of {life.window:,} ticks"
    gets = f"{name(vertex)} {gets}{f', from {senders}' if senders else ''}"
    if stopping := activation.inhibitors:
        by = _senders(stopping, sum(map(len, stopping.values())))
        return f"{gets}, but is stopped by {by}."
    if absent := [edge.source for edge in history_of(run).absences(activation)]:
        gets += f", and no inhibiting spike from {names(absent, _NAMED)}"
    outcome = "fires" if activation.fired else "stays quiet"
    if vertex in run.agents:
        return f"{gets}, and {outcome}{f' {_own_rule(run, vertex)}' if count else ''}."
    since, level = life.level_at(activation.tick)
    changed = "" if since == life.added else f" (set at tick {since})"
    sign = ">=" if activation.fired else "<"
    return f"{gets}: {count} {sign} level {level}{changed}, so it {outcome}."


def looping(firing: Activation) -> list[str]:
    """A sentence if a firing comes, round a loop, from an earlier one of the same vertex."""
    if not (firing.first and firing.lead and (start := firing.first.lead)):
        return []
    way = "" if firing.lead.vertex == firing.vertex else f", through {name(firing.lead.vertex)},"
    since = f"since tick {start.tick}, when {name(start.vertex)} fired"
    return [f"{name(firing.vertex)} has kept itself firing{way} {since}."]


def spikes_withheld(edges: Sequence[Edge]) -> str:
    """Firings send nothing along their recurrent edges."""
    which = some([arrow(*edge[:2]) for edge in edges], 3)
    return f"No spike sets out on {which}: recurrent edges stop once every row has had its answer."


def _senders(spikes: Mapping[int, Sequence[Link]], total: int) -> str:
    """The first few of these spikes, and how many of the `total` are left."""
    parts, named, room = [], 0, _NAMED if total <= _NAMED else _NAMED - 1
    for sent, links in spikes.items():
        if not (shown := links[: room - named]):
            break
        parts.append(f"{names([link.source.name for link in shown])} (sent at tick {sent})")
        named += len(shown)
    return some([*parts, f"{total - named:,} more"] if 0 < named < total else parts)


def sampling(run: Round, sample: events.Sample) -> str:
    """Sampling takes bits from a row."""
    readers = lives_of(run).readers
    bits, kept = ([readers.get(x, x) for x in part] for part in (sample.bits, sample.preselected))
    beside = f", beside the pre-selected {names(kept)}" if kept else ""
    row = row_name(run, sample.row)
    if sample.lags:
        bits = [f"{bit} at lag {lag}" for bit, lag in zip(bits, sample.lags, strict=False)]
    return f"Sampling for target {sample.column} chooses {row}, and takes {names(bits)}{beside}."


def verdict(run: Round, event: events.Judge, firing: int) -> str:
    """An output's firing at this tick is judged."""
    outcome = "on: a hit" if event.on else "off: a false alarm"
    earlier = f"'s firing at tick {firing}" if firing < event.tick else ""
    life, rule = lives_of(run).vertices[event.vertex], ""
    if event.vertex in run.agents:
        rewards = rewards_of(run, event.vertex)
        p, q = rewards[max(tick for tick in rewards if tick <= event.tick)]
        rule = "" if event.value == (q if event.on else -p) else f" {_own_rule(run, event.vertex)}"
    column = "" if life.added == BUILT else f" {life.column}"
    return (
        f"{name(event.vertex)}{earlier} is judged against {row_name(run, event.row)}, whose "
        f"target{column} is {outcome}, worth {event.value:+}{rule}."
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


def feedback_undelivered(batch: Batch) -> str:
    """Feedback on one edge lands at a vertex that is gone."""
    receiver, sender = map(name, batch.links[0].ends)
    return (
        f"The feedback from {sender} (sent at tick {batch.sent}) is dropped: "
        f"{receiver} has been removed."
    )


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
    most = life.edge.max_feedbacks or run.settings.max_feedbacks
    return (
        f"{title} is frozen at weight {weights[-1]}: it has had "
        f"{len(weights) - 1} of {counted(most, 'feedback')}."
    )


def _own_rule(run: Round, vertex: Vertex) -> str:
    return f"by its own rule ({printable(run.agents[vertex])})"


def _edges(links: list[Link]) -> str:
    return some([*(arrow(*link.ends) for link in links[:3]), *links[3:]], 3)


def _states(targets: tuple[bool | None, ...]) -> str:
    return some([TARGET_WORDS[target] for target in targets])
