"""Why a vertex fired at a tick, or did not: its spikes, followed back through their delays."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

from fgagents.engine import events
from fgagents.engine.graph import Vertex
from fgagents.engine.links import Link
from fgagents.history.recording import Round, journals_of
from fgagents.view.text.narration import own_rule
from fgagents.view.text.words import arrow, counted, name, names, row_name
from fgagents.view.traffic import Arrival, traffic_of

# Why an edge brought no spike. Each is also the start of a sentence.
_SILENT, _DROPPED, _HELD = "Silent:", "Dropped by the channel:", "Held back by the channel:"
_NEW, _REMOVED, _CUT = "Edge added too late:", "Edge removed:", "Edge cut:"


class Step(NamedTuple):
    """One link of a causal chain. `phase` is 0 (fire), 1 (feed back) or 2 (settle)."""

    tick: int
    phase: int
    text: str


class Firings:
    """The forward half of a causal chain."""

    def __init__(self, run: Round) -> None:
        self._run, self._traffic = run, traffic_of(run)
        # By tick, so that a chain for every edge of a wide graph costs no more than the edges.
        self._arrivals = cache(self._traffic.arrivals)
        self._fired_at = cache(self._all_fired)
        self._sent_at = cache(self._all_sent)

    def summary(self, vertex: Vertex, tick: int) -> list[str]:
        """Whether the vertex fired, and what each of its sources did."""
        outcome = "fired" if self._fired(vertex, tick) else "did not fire"
        reasons = (_SILENT, _DROPPED, _HELD, _NEW, _REMOVED, _CUT)
        groups = {"Spikes came from": [link.source.name for link, _ in self.came(vertex, tick)]}
        groups |= {reason: [] for reason in reasons}
        for index, reason in self._missing(vertex, tick).items():
            groups[reason].append(self._traffic.lives[index].edge.source)
        lists = [f"{words} {names(group, 12)}." for words, group in groups.items() if group]
        return [f"{name(vertex)} {outcome} at tick {tick}.", *lists]

    def chain(self, vertex: Vertex, tick: int) -> list[Step]:
        """Back through a spike that came, if it fired; or through one that did not, if not."""
        steps = [self.firing(vertex, tick)]
        while vertex not in self._traffic.inputs:
            came = self.came(vertex, tick)
            if came and (self._fired(vertex, tick) or vertex in self._run.agents):
                steps += self.trip(came[0], tick)
                vertex, tick = came[0].link.source.name, came[0].sent
            else:
                cause, notes = self._absence(vertex, tick)
                steps += notes
                if cause is None:
                    break
                vertex, tick = cause
            steps.append(self.firing(vertex, tick))
        return steps[::-1]

    def firing(self, vertex: Vertex, tick: int) -> Step:
        """What the vertex did at this tick, and on what."""
        fired, who = self._fired(vertex, tick), name(vertex)
        if vertex not in self._traffic.inputs:
            text = self._counting(vertex, tick, fired)
        elif tick < self._traffic.added.get(vertex, 0):
            text = f"{who} is not an input until tick {self._traffic.added[vertex]}."
        elif isinstance(journals_of(self._run)[tick].opening, events.Row):
            outcome = "on in {}, so it fires" if fired else "off in {}, so it stays quiet"
            text = f"{who} is {outcome.format(row_name(self._run, tick))}."
        else:
            text = f"No row is read, so {who} stays quiet."
        return Step(tick, 0, text)

    def trip(self, spike: Arrival, lands: int) -> list[Step]:
        """A step for a spike's journey, unless it took the usual one tick."""
        link, sent = spike
        if lands - sent == 1:
            return []
        held = lands - sent - link.delay
        takes = f"Its spike takes {counted(link.delay, 'tick')} along {arrow(*link.ends)}"
        more = f", is held back {held:,} more by the channel" if held else ""
        return [Step(sent, 0, f"{takes}{more}, and lands at tick {lands}.")]

    def came(self, vertex: Vertex, tick: int) -> list[Arrival]:
        """The spikes that the vertex counted at this tick."""
        return self._arrivals(tick).get(vertex, [])

    def sent(self, link: Link, lands: int) -> int:
        """When the last spike that this edge brought at a tick set out."""
        # A trace that was edited by hand may lack the spike.
        return self._sent_at(lands).get(link, lands - link.delay)

    def _all_sent(self, tick: int) -> dict[Link, int]:
        return {link: sent for came in self._arrivals(tick).values() for link, sent in came}

    def _all_fired(self, tick: int) -> set[Vertex]:
        journal = journals_of(self._run)[tick]
        fired = {event.vertex for event in journal.counts if isinstance(event, events.Fire)}
        return fired | {agent.name for agent in journal.inputs}

    def _counting(self, vertex: Vertex, tick: int, fired: bool) -> str:
        count, outcome = len(self.came(vertex, tick)), "fires" if fired else "stays quiet"
        gets = f"{name(vertex)} gets {counted(count, 'spike')}"
        if vertex in self._run.agents:
            return f"{gets}, and {outcome}{f' {own_rule(self._run, vertex)}' if count else ''}."
        level = f"level {self._traffic.level(vertex, tick)}"
        if change := self._traffic.level_change(vertex, tick):
            level += f" (set at tick {change.tick})"
        return f"{gets}, and {count} {'>=' if fired else '<'} {level}: it {outcome}."

    def _fired(self, vertex: Vertex, tick: int) -> bool:
        return vertex in self._fired_at(tick)

    def _missing(self, vertex: Vertex, tick: int) -> dict[int, str]:
        """The vertex's edges that brought no spike at this tick, by index, with the reason."""
        traffic, reasons = self._traffic, {}
        came = {link.index for link, _ in self.came(vertex, tick)}

        @cache
        def hindered(sent: int) -> dict[int, str]:
            journal = journals_of(self._run)[sent]
            held = {link.index: _HELD for link in journal.held}
            return held | {link.index: _DROPPED for link in journal.dropped}

        for index in traffic.edges_into(vertex, tick).values():
            if index in came:
                continue
            life, gone = traffic.lives[index], traffic.gone(index)
            sent = tick - life.edge.delay
            if gone is not None and gone <= tick:
                reasons[index] = _REMOVED if life.cut is None else _CUT
            elif life.added and sent < traffic.began(index):
                reasons[index] = _NEW
            else:
                reasons[index] = hindered(sent).get(index, _SILENT)
        return reasons

    def _absence(self, vertex: Vertex, tick: int) -> tuple[tuple[Vertex, int] | None, list[Step]]:
        """The source and tick at which a missing spike would have set out, and what befell it."""
        early = []
        for index, reason in self._missing(vertex, tick).items():
            if reason in (_REMOVED, _CUT):
                continue
            edge = self._traffic.lives[index].edge
            sent, title = tick - edge.delay, arrow(edge.source, edge.target)
            takes = f"takes {counted(edge.delay, 'tick')}"
            if reason == _NEW or sent < 0:
                began = self._traffic.began(index)
                added = f"is added, and {takes}" if reason == _NEW else takes
                text = f"{title} {added}: no spike can land before tick {began + edge.delay}."
                early += [Step(began, 0, text)] * (reason == _NEW or edge.delay > 1)
                continue
            text = {
                _DROPPED: f"The channel drops its spike on {title}.",
                _HELD: f"The channel holds back its spike on {title}, past tick {tick}.",
                _SILENT: f"{title} {takes}, so it brings nothing at tick {tick}.",
            }[reason]
            return (edge.source, sent), [Step(sent, 0, text)] * (
                reason != _SILENT or edge.delay > 1
            )
        return None, early[:1]
