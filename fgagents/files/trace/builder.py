"""Turns one round's records back into the journals that they were written from.

A record that no run could have written raises LookupError or TypeError, which the reader words.
"""

from bisect import bisect_right
from dataclasses import fields
from typing import Any, cast, get_args

from fgagents import limits
from fgagents.engine import events
from fgagents.engine.changes import change_from, change_record, check
from fgagents.engine.graph import FiringGraph, Vertex
from fgagents.engine.journal import Handled, Journal
from fgagents.engine.links import Link, State
from fgagents.engine.network import Network
from fgagents.engine.result import Settings, StopReason
from fgagents.engine.settings import OPTIONS, run_settings
from fgagents.errors import FgagentsError, quote
from fgagents.files.document import check_format, field, items, typed
from fgagents.files.graphfile import edges_from
from fgagents.files.trace.lines import LEVELS, VERSION
from fgagents.history.recording import EVENT_TYPES, Round, RoundSample, journals_of
from fgagents.history.selection import Selection

_LARGEST = 10 ** (2 * limits.DIGITS)
# No tick is further from the one before: a latency may be as long as the deepest path.
_LONGEST_WAIT = 2 * limits.DELAY * (limits.DEPTH + 1)
_CHANGES = {kind.kind for kind in get_args(events.Change)}
_FIELDS = {"from": "source", "to": "target"}


class Builder:
    """Takes a round's header, and then its records in order."""

    def __init__(self, header: dict[str, Any], number: int) -> None:
        self.round = round_from(header, number)
        self._network = Network(self.round.graph)
        self._timed = header["version"] > 1
        # A spike may be lost on an edge that has been added again since, so all are kept.
        self._links = {link.ends: [(0, link)] for link in self._network.links}
        self._journal, self._seen = Journal(0), 0
        self._stopped = False
        self._target_count = 0
        self._spikes = 0  # sent so far, which no vertex can count more than

    def add(self, kind: str, record: dict[str, Any]) -> None:
        """Take the next record."""
        journal = self._journal
        if record["tick"] != journal.tick:
            journal = self._after_a_wait(record["tick"])
        if kind == "tick_end":
            if record["events"] != self._seen:
                raise FgagentsError(
                    f"tick {journal.tick} should have {quote(record['events'])} events, but "
                    f"{self._seen} are there"
                )
            journals_of(self.round).append(journal)
            self._journal, self._seen = Journal(journal.tick + 1), 0
            return
        self._seen += 1
        if "version" in record:
            check_format({"format": "fgagents-trace"} | record, "trace", VERSION)
            self._timed = True
        if kind in _CHANGES:
            self._add_change(kind, record)
        elif "from" in record:
            self._add_on_edge(kind, record, self._network.latest[record["from"], record["to"]])
        elif "vertex" in record:
            self._add_at_vertex(kind, record)
        elif kind == "row":
            unknown = record["targets"] == [] and self.round.settings.target_delay
            journal.opening = events.Row(journal.tick, () if unknown else self._targets(record))
        elif kind == "target":
            journal.target = events.Target(
                journal.tick, self._past(record["row"]), self._targets(record)
            )
        elif kind == "sample":
            bits, kept = (tuple(items(record, key, int)) for key in ("bits", "preselected"))
            row, column = self._past(record["row"]), field(record, "column", int)
            lags = tuple(items(record, "lags", int)) if "lags" in record else ()
            journal.samples.append(events.Sample(journal.tick, row, column, bits, kept, lags=lags))
        elif kind == "stop" and record["reason"] in list(StopReason):
            journal.opening = events.Stop(journal.tick, StopReason(record["reason"]))
            self._stopped = True
        else:
            raise LookupError

    def _after_a_wait(self, tick: object) -> Journal:
        """Once reading has stopped, a timed round leaves out the ticks that have no mail."""
        expected = self._journal.tick
        may_wait = self._timed and self._stopped and not self._seen
        if not (may_wait and type(tick) is int and 0 < tick - expected <= _LONGEST_WAIT):
            raise FgagentsError(f"expected tick {expected}, not {quote(tick)}")
        self._journal = Journal(tick)
        return self._journal

    def _add_change(self, kind: str, record: dict[str, Any]) -> None:
        given = {_FIELDS.get(key, key): value for key, value in record.items()}
        change_type: Any = EVENT_TYPES[kind]
        values = {x.name: given[x.name] for x in fields(change_type) if x.name in given}
        change = change_from(change_record(change_type(**values)))  # which checks the values
        check(change, self._network)
        if not self._network.apply(change) and kind == "cut_edge":
            raise LookupError
        self._journal.changes.append(change)
        self._timed = True
        if kind == "add_edge":
            link = self._network.links[-1]
            self._links.setdefault(link.ends, []).append((change.tick, link))

    def _add_on_edge(self, kind: str, record: dict[str, Any], link: Link) -> None:
        journal = self._journal
        if kind == "spike":
            journal.spikes.append(link)
            self._spikes += 1
            if "lands" in record and (held := self._trip(record, link.delay) - link.delay):
                journal.held[link] = held
        elif kind == "weight" and link.state is State.ALIVE:
            if _int(record["feedbacks"]) != link.feedbacks + 1:
                raise LookupError
            link.status.weight, link.status.feedbacks = _int(record["weight"]), record["feedbacks"]
            move = link, _int(record["value"]), link.weight, link.feedbacks
            self._handled(link, move[1]).moved.append(move)
        elif kind == "feedback" and not link.recurrent:
            self._add_feedback(record, link)
        elif kind == "drop" and record["message"] == "spike":
            journal.dropped.append(link)
        elif kind == "drop" and record["message"] == "feedback":
            handled = self._handled(link, 0)
            if handled.carried is None:
                raise LookupError
            cast(list[Link], handled.links).append(link)
            handled.carried.append((link, max(0, handled.firing - link.delay), None))
        elif kind == "lost":
            sent = self._past(record.get("sent", journal.tick - 1))
            lives = self._links[link.ends]
            if not (begun := bisect_right(lives, sent, key=lambda life: life[0])):
                raise LookupError
            journal.lost.append((lives[begun - 1][1], sent))
        elif kind == ("remove" if link.weight <= 0 else "freeze") and link.state is State.ALIVE:
            state = State.REMOVED if kind == "remove" else State.FROZEN
            link.status.state, link.status.end_tick = state, journal.tick
            self._network.note_end(link)
            journal.ended.append(link)
        else:
            raise LookupError

    def _add_feedback(self, record: dict[str, Any], link: Link) -> None:
        handled = self._handled(link, 0)
        delay = (
            self._trip(record, link.feedback_delay) if "lands" in record else link.feedback_delay
        )
        trip = link, self._past(record["firing"]), delay
        expected = link, handled.firing - link.delay, link.feedback_delay
        if record["value"] != handled.value or trip[1] > expected[1]:
            raise LookupError
        cast(list[Link], handled.links).append(link)
        if handled.carried is not None:
            handled.carried.append(trip)
        elif trip != expected:
            raise LookupError

    def _handled(self, link: Link, value: int) -> Handled:
        """The batch that a record on this edge belongs to.

        A trace of weights only does not say which firing it was for, and is given -1.
        """
        entries, sender = self._journal.feedback, link.target
        last, full = entries[-1] if entries else None, self.round.level == "full"
        if isinstance(last, Handled) and last.sender is sender and (full or last.value == value):
            return last
        if isinstance(last, events.Handle) and last.vertex == sender.name:
            value, firing = last.value, last.firing
        elif full:
            raise LookupError
        else:
            firing = -1
        irregular = self.round.channel or sender.window > 1
        entries.append(new := Handled(sender, value, firing, [], [], [] if irregular else None))
        return new

    def _add_at_vertex(self, kind: str, record: dict[str, Any]) -> None:
        journal, node = self._journal, self._network.nodes[record["vertex"]]
        tick, name = journal.tick, node.name
        if node.kind == "input":
            if kind != "fire":
                raise LookupError
            journal.inputs.append(node)
        elif kind in ("fire", "rest", "inhibit"):
            if not 0 <= _int(record["count"]) <= self._spikes:
                raise LookupError
            if kind != "inhibit":
                journal.counted(name, record["count"], fired=kind == "fire")
                return
            by = [self._network.latest[source, name] for source in field(record, "by", list)]
            if not by or not all(link.inhibits for link in by):
                raise LookupError
            sources = tuple(link.source.name for link in by)
            journal.counts.append(events.Inhibit(tick, name, record["count"], sources))
        elif kind == "judge" and node.kind == "output":
            on, value = field(record, "on", bool), _int(record["value"])
            journal.feedback.append(events.Judge(tick, name, self._past(record["row"]), on, value))
        elif kind == "handle" and self._past(record["firing"]):
            value = _int(record["value"])
            journal.feedback.append(events.Handle(tick, name, value, record["firing"]))
        else:
            raise LookupError

    def _targets(self, record: dict[str, Any]) -> tuple[bool | None, ...]:
        self._target_count = self._target_count or len(record["targets"])
        answered = max((node.column + 1 for node in self._network.outputs), default=1)
        if not answered <= len(record["targets"]) == self._target_count:
            raise LookupError
        targets = enumerate(field(record, "targets", list), 1)
        return tuple(
            x if x is None else typed(x, bool, f'item {at} of "targets"') for at, x in targets
        )

    def _past(self, tick: object) -> int:
        """Check that a tick or a row is no later than the present tick, and return it."""
        if not 0 <= _int(tick) <= self._journal.tick:
            raise LookupError
        return _int(tick)

    def _trip(self, record: dict[str, Any], least: int) -> int:
        """The ticks that a message takes, which a channel may have made more than `least`."""
        ticks = _int(record["lands"]) - self._journal.tick
        if not least <= ticks <= least + limits.DELAY:
            raise LookupError
        return ticks


def round_from(header: dict[str, Any], number: int) -> Round:
    """The round that a header begins, with no tick yet."""
    check_format(header, "trace", VERSION)
    graph, given = _graph(field(header, "graph", dict)), field(header, "parameters", dict)
    timing = {key: given[key] for key in OPTIONS if key in given}
    timing |= {key: _pairs(given, key) for key in ("latencies", "rewards")}
    p, q, max_feedbacks, max_ticks = (given.get(key) for key in Settings._fields[:4])
    settings = run_settings(graph, p, q, max_feedbacks, max_ticks, **timing)
    if (level := field(header, "level", str)) not in LEVELS:
        raise FgagentsError(f"there is no level {quote(level)}")
    title, labels = field(header, "title", str), items(header, "row_labels", str)
    run = Round(graph, settings, title, labels, level, number)
    run.agents = {name: str(kind) for name, kind in _pairs(header, "agents").items()}
    if "channel" in header:
        run.channel = field(header, "channel", str)
    if "sample" in header:
        bits, kept = (tuple(items(header["sample"], key, int)) for key in ("bits", "preselected"))
        run.sample = RoundSample(field(header["sample"], "row", int), bits, kept)
    run.selection = _selection(header, graph)
    return run


def _selection(header: dict[str, Any], graph: FiringGraph) -> Selection | None:
    """What the rule search selected. Older files name the chosen input only in the title."""
    if "selection" in header:
        record = field(header, "selection", dict)
        chosen = None if record.get("chosen") is None else field(record, "chosen", str)
        sampled = None if record.get("sampled") is None else field(record, "sampled", int)
        record = {"reads": "", "checklist": False, "rules": []} | record
        reads, rules = field(record, "reads", str), tuple(items(record, "rules", str))
        checklist = field(record, "checklist", bool)
        return Selection(chosen, sampled, reads=reads, checklist=checklist, rules=rules)
    heading, _, rest = header["title"].partition(": ")
    if heading == "No rule" and rest.startswith("no bit does better than chance"):
        return Selection(None)
    name, said, _ = rest.rpartition(" is chosen")
    return (
        Selection(name) if heading.startswith("Rule ") and said and name in graph.inputs else None
    )


def _pairs(document: dict[str, Any], key: str) -> dict[Vertex, Any]:
    """An optional list of [vertex, value]."""
    pairs = items(document, key, list) if key in document else []
    if any(len(pair) != 2 for pair in pairs):
        raise FgagentsError(f'"{key}" must hold pairs of a vertex and its value')
    return {pair[0]: pair[1] for pair in pairs}


def _graph(document: dict[str, Any]) -> FiringGraph:
    def paired(names: str, figures: str) -> dict[Any, int]:
        pairs = dict(zip(field(document, names, list), items(document, figures, int), strict=False))
        if not len(pairs) == len(document[names]) == len(document[figures]):
            raise FgagentsError(f'"{names}" and "{figures}" do not pair up')
        return pairs

    outputs = field(document, "outputs", list)
    return FiringGraph(
        paired("inputs", "columns"),
        paired("cores", "levels"),
        outputs,
        edges_from(document),
        _pairs(document, "windows"),
        document.get("bias"),
    )


def _int(value: object) -> int:
    if type(value) is not int or not -_LARGEST < value < _LARGEST:
        raise TypeError
    return value
