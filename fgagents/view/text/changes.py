"""The wording of changes to the graph, with the reasons that were given for them."""

from collections.abc import Iterator, Sequence
from dataclasses import fields
from itertools import groupby

from fgagents.engine import events
from fgagents.engine.events import Change
from fgagents.view.text.words import arrow, counted, name, names, printable, some

_FEW = 2  # up to this many like changes get a sentence each


def grouped(changes: Sequence[Change]) -> Iterator[list[Change]]:
    """A tick's changes, with those together that differ only in their place.

    No change passes one of another kind, so a cut still comes before the edge that replaces it.
    """
    for kind, stretch in groupby(changes, type):
        places = ("source", "target", "vertex")
        keys = [key.name for key in fields(kind) if key.name not in places]
        groups: dict[tuple[object, ...], list[Change]] = {}
        for change in stretch:
            groups.setdefault(tuple(getattr(change, key) for key in keys), []).append(change)
        for group in groups.values():
            yield from [group] if len(group) > _FEW else ([change] for change in group)


def describe(*alike: Change) -> str:
    """One change, or one of the groups of `grouped`, with its reason."""
    return f"{_subject(alike)}{_predicate(alike[0], len(alike) > 1)}.{reason(alike[0])}"


def reason(change: Change | None, heading: str = "Reason") -> str:
    """A sentence to append, or "" if the change has no reason."""
    if not change or not change.reason:
        return ""
    text = printable(change.reason)
    return f" {heading}: {text}{'' if text.endswith(('.', '!', '?')) else '.'}"


def _subject(alike: Sequence[Change]) -> str:
    ends = [(x.source, x.target) for x in alike if isinstance(x, events.EdgeEvent)]
    if not ends:
        return names([x.vertex for x in alike if not isinstance(x, events.EdgeEvent)])
    if len(ends) == 1:
        return arrow(*ends[0])
    sources, targets = zip(*ends, strict=True)
    if len(set(targets)) == 1:
        return f"{len(ends):,} edges into {name(targets[0])}, from {names(sources, 4)},"
    return f"{len(ends):,} edges ({some([*(arrow(*pair) for pair in ends[:3]), *ends[3:]], 3)})"


def _predicate(change: Change, several: bool) -> str:
    be, an, s = (" are", "", "s") if several else (" is", "an ", "")
    match change:
        case events.AddEdge():
            return f"{be} added: {'recurrent, ' * change.recurrent}{_edge_settings(change)}"
        case events.CutEdge():
            return f"{be} cut"
        case events.SetLevel(level=level):
            return f" are set to level {level}" if several else f"'s level is set to {level}"
        case events.AddInput(column=column):
            return f"{be} added as {an}input{s}, which read{'' if s else 's'} column {column}"
        case events.AddBias():
            return " is added as the bias, an input that is on in every row"
        case events.AddVertex(level=level, window=window):
            within = f" and a window of {counted(window, 'tick')}" if window > 1 else ""
            return f"{be} added, with level {level}{within}"
        case events.AddOutput(column=column, latency=latency):
            own = f", and {_rewards(change)}" if change.p or change.q else ""
            late = counted(latency, "tick")
            return f"{be} added as {an}output{s} for target {column}, with a latency of {late}{own}"
        case events.SetReward():
            return f" now give{'' if s else 's'} {_rewards(change)}"
        case events.RemoveVertex():
            return f"{be} removed, with {'their' if several else 'its'} edges"


def _edge_settings(edge: events.AddEdge) -> str:
    if edge.inhibits:
        return f"inhibiting, with delay {edge.delay}"
    kind = f"drainable, at weight {edge.weight}" if edge.drainable else "fixed"
    if edge.drainable and edge.max_feedbacks:
        kind += f", for up to {counted(edge.max_feedbacks, 'feedback')}"
    back = "" if edge.feedback_delay == edge.delay else f" and feedback delay {edge.feedback_delay}"
    return f"{kind}, with delay {edge.delay}{back}"


def _rewards(change: events.AddOutput | events.SetReward) -> str:
    hit = [f"+{change.q} for a hit"] if change.q else []
    return some([*hit, f"-{change.p} for a false alarm"] if change.p else hit)
