"""What is left of a graph, as a rule on its inputs."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from fgagents.engine.graph import Edge, Vertex
from fgagents.engine.links import State
from fgagents.history.recording import Round, latencies_of, lives_of
from fgagents.view.text.words import counted, label, name, printable

_LETTERS = 400  # of names in one rule, past which the other terms are only counted
_CHOICES = 8  # an OR of more terms than this gives its first few
_NESTING = 4  # below this depth a vertex goes by its name


class _Term(NamedTuple):
    """A condition in words. A plain OR or AND also has that `operator`, and its `parts`."""

    text: str
    operator: str = ""
    parts: tuple["_Term", ...] = ()
    bare: bool = False  # it needs brackets inside another
    vague: bool = False  # it leaves something out, so the same words may mean another condition

    @property
    def inner(self) -> str:
        return _bracketed(self.text, self.bare)


_ALWAYS = _Term("every row")  # the bias, or a vertex that the bias fires by itself


class Formula:
    """The graph at the end of a round, without the parts that can no longer fire.

    A loop is not unrolled: a recurrent edge stands for an earlier firing of its source.

    Attributes:
        startable: The vertices that the inputs can fire when no loop is active.
    """

    def __init__(self, run: Round) -> None:
        lives, last = lives_of(run), run.ticks - 1
        self._run, self._levels = run, lives.vertices_at(last)
        edges = [now.edge for now in lives.edges_at(last) if now.state is not State.REMOVED]
        self._into = defaultdict[Vertex, list[Edge]](list)
        self._inhibiting = defaultdict[Vertex, list[Edge]](list)
        self._room, self._latencies = _LETTERS, latencies_of(run)
        leaving = defaultdict[Vertex, list[Edge]](list)
        for edge in (edge for edge in edges if not edge.inhibits):
            leaving[edge.source].append(edge)
        inputs = set(lives.of_kind("input"))
        self.startable = self._able = inputs | self._fired_by(inputs, leaving)
        # A loop that has lost its inputs may still be firing, if it has the edges to go on.
        loops = {edge.source for edge in edges if edge.recurrent} - self.startable
        while loops and not loops <= (fired := self._fired_by(inputs | loops, leaving)):
            loops &= fired
        if loops:
            self._able = inputs | fired
        for edge in edges:
            if edge.source in self._able:
                (self._inhibiting if edge.inhibits else self._into)[edge.target].append(edge)

    def rule(self, output: Vertex) -> str | None:
        """When the output fires for a row, or None if it never can."""
        if output not in self._able:
            return None
        self._room = _LETTERS
        return self._term(output, -self._latencies[output], 0).text

    def _fired_by(self, starts: set[Vertex], leaving: dict[Vertex, list[Edge]]) -> set[Vertex]:
        """The vertices whose level can be reached, if these fire."""
        pending, sources, fired = list(starts), Counter[Vertex](), set()
        while pending:
            for edge in leaving[pending.pop()]:
                sources[edge.target] += 1
                if sources[edge.target] == self._level(edge.target):
                    fired.add(edge.target)
                    pending += [] if edge.target in starts else [edge.target]
        return fired

    def _level(self, vertex: Vertex) -> int:
        return 1 if vertex in self._run.agents else self._levels[vertex]

    def _term(self, vertex: Vertex, lag: int, nesting: int) -> _Term:
        """The condition on which a vertex fires, `lag` ticks before the answered row is read."""
        while len(edges := self._into[vertex]) == 1 and self._is_relay(edges[0]):
            vertex, lag = edges[0].source, lag + edges[0].delay
        if vertex == lives_of(self._run).bias:
            return _ALWAYS
        if not edges or nesting >= _NESTING:
            self._room -= len(name(vertex)) + len(" AND ")
        if not edges:
            when = f" ({counted(abs(lag), 'row')} {'before' if lag > 0 else 'after'})"
            return _Term(name(vertex) + (when if lag else ""))
        if nesting >= _NESTING:
            return _Term(f"{name(vertex)} fires", vague=True)
        level, window = self._level(vertex), lives_of(self._run).vertices[vertex].window
        own, inhibiting = vertex in self._run.agents, self._inhibiting[vertex]
        terms = list(self._terms(edges, lag, nesting + 1, choice=level == 1))
        given = 0 if own else terms.count(_ALWAYS)  # spikes that always come only lower the level
        if given:
            terms = [term for term in terms if term != _ALWAYS] if given < level else [_ALWAYS]
        within = f" within {window:,} ticks" if window > 1 else ""
        listed = ", ".join(term.inner for term in terms)
        if own:
            term = _Term(f"{name(vertex)}'s own rule on ({listed})")
        elif given + 1 < level < len(edges):
            term = _Term(f"at least {level - given} of ({listed})")
        elif (
            given + 1 < level and within
        ):  # its terms may hold at different ticks, so they do not merge
            term = _Term(" AND ".join(term.inner for term in terms), bare=True)
        else:
            term = _joined("OR" if level <= given + 1 else "AND", terms)
        if (
            within and (level > 1 or own) and term != _ALWAYS
        ):  # at level 1, each spike fires it at once
            term = _Term(term.inner + within, bare=True)
        term = term._replace(vague=any(part.vague for part in terms))
        if inhibiting:
            stops = _joined("OR", list(self._terms(inhibiting, lag, nesting + 1, choice=True)))
            stop = _bracketed(stops.inner + within, window > 1)
            absence = _Term(f"NOT {stop}", vague=stops.vague)
            term = absence if term == _ALWAYS else _joined("AND", [term, absence])
        return term

    def _is_relay(self, edge: Edge) -> bool:
        """Whether a vertex that has only this exciting edge merely passes its spikes on."""
        return not (
            edge.recurrent or edge.target in self._run.agents or self._inhibiting[edge.target]
        )

    def _terms(self, edges: list[Edge], lag: int, nesting: int, choice: bool) -> Iterator[_Term]:
        crowd = choice and len(edges) > _CHOICES
        for at, edge in enumerate(edges):
            if (at and self._room <= 0) or (crowd and at == _CHOICES // 2):
                yield _Term(f"{len(edges) - at:,} more", vague=True)
                return
            if edge.recurrent:
                own = edge.source == edge.target
                text = f"{name(edge.source)}'s {'own ' * own}firing {counted(edge.delay, 'tick')} "
                text += "earlier" if own else f"before {name(edge.target)}'s"
                self._room -= len(text)
                yield _Term(text, vague=True)
            else:
                yield self._term(edge.source, lag + edge.delay, nesting)


def lag_texts(run: Round) -> dict[Edge, str]:
    """For each edge that brings an input from before the answered row: how long before, in words.

    An edge whose paths to the outputs differ in length has no single lag, and is left out.
    """
    lives, onward = lives_of(run), defaultdict[Vertex, set[int]](set)
    pending = [(output, -latency) for output, latency in latencies_of(run).items()]
    while pending:
        vertex, lag = pending.pop()
        if lag not in onward[vertex] and len(onward[vertex]) < 2:
            onward[vertex].add(lag)
            edges = (lives.edges[index].edge for index in lives.into[vertex])
            pending += [(edge.source, lag + edge.delay) for edge in edges]
    rules = printable(" ".join(run.selection.rules if run.selection else ()))
    texts: dict[Edge, str] = {}
    for edge in (life.edge for life in lives.edges if life.edge.delay > 1):
        if edge.source == lives.bias or lives.vertices[edge.source].kind != "input":
            continue
        lags = [edge.delay + lag for lag in onward[edge.target]]
        if rules:  # A model's lags are worded as in its rules, unless the input's name has them.
            source = label(edge.source)
            found = re.search(r"\(([^()]* earlier)\)$", source)
            found = found or re.search(rf"(?<=[ (]){re.escape(source)} \(([^()]*)\)", rules)
            texts |= {edge: found[1]} if found else {}
        elif len(lags) == 1 and lags[0] > 0 and lives.vertices[edge.target].window == 1:
            texts[edge] = f"{counted(lags[0], 'row')} earlier"
    return texts


def _joined(operator: str, terms: list[_Term]) -> _Term:
    """An OR or an AND, with those of its own kind merged into it, and no needless term."""
    parts: list[_Term] = []
    for term in terms:
        for part in term.parts if term.operator == operator and not term.vague else [term]:
            if part.vague or part not in parts:
                parts.append(part)
    exact = {part for part in parts if not part.vague}
    # a OR (a AND b) is a, and so is a AND (a OR b).
    parts = [part for part in parts if part.operator == operator or exact.isdisjoint(part.parts)]
    if len(parts) == 1:
        return parts[0]
    text = f" {operator} ".join(part.inner for part in parts)
    return _Term(text, operator, tuple(parts), bare=True, vague=any(part.vague for part in parts))


def _bracketed(text: str, needed: bool) -> str:
    return f"({text})" if needed else text
