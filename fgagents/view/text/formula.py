"""What is left of a graph, as a rule on its inputs."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from fgagents.engine.graph import Edge, Vertex
from fgagents.engine.links import State
from fgagents.engine.settings import latency_of
from fgagents.history.recording import Round, lives_of
from fgagents.view.text.words import counted, name

_LETTERS = 400  # of names in one rule, past which the other terms are only counted
_CHOICES = 8  # an OR of more terms than this gives its first few
_NESTING = 4  # below this depth a vertex goes by its name


class Formula:
    """The graph at the end of a round, without the parts that can no longer fire."""

    def __init__(self, run: Round) -> None:
        lives, last = lives_of(run), run.ticks - 1
        self._run, self._levels = run, lives.vertices_at(last)
        edges = [now.edge for now in lives.edges_at(last) if now.state is not State.REMOVED]
        self._into = defaultdict[Vertex, list[Edge]](list)
        self._room = _LETTERS
        leaving = defaultdict[Vertex, list[Edge]](list)
        for edge in edges:
            leaving[edge.source].append(edge)
        self._able = set(pending := lives.of_kind("input"))
        sources = Counter[Vertex]()
        while pending:
            for edge in leaving[pending.pop()]:
                sources[edge.target] += 1
                if sources[edge.target] == self._level(edge.target):
                    self._able.add(edge.target)
                    pending.append(edge.target)
        for edge in edges:
            if edge.source in self._able:
                self._into[edge.target].append(edge)

    def rule(self, output: Vertex) -> str | None:
        """When the output fires for a row, or None if it never can."""
        if output not in self._able:
            return None
        self._room = _LETTERS
        return self._words(output, -latency_of(self._run.graph, self._run.settings, output), 0)

    def _level(self, vertex: Vertex) -> int:
        return 1 if vertex in self._run.agents else self._levels[vertex]

    def _words(self, vertex: Vertex, lag: int, nesting: int) -> str:
        """The condition on which a vertex fires, `lag` ticks before the answered row is read."""
        agents = self._run.agents
        while len(edges := self._into[vertex]) == 1 and vertex not in agents:  # a mere relay
            vertex, lag = edges[0].source, lag + edges[0].delay
        if not edges or nesting >= _NESTING:
            self._room -= len(name(vertex)) + len(" AND ")
        if not edges:
            when = f" ({counted(abs(lag), 'row')} {'before' if lag > 0 else 'after'})"
            return name(vertex) + (when if lag else "")
        if nesting >= _NESTING:
            return f"{name(vertex)} fires"
        terms, level = list(self._terms(edges, lag, nesting + 1)), self._level(vertex)
        if vertex in agents:
            return f"{name(vertex)}'s own rule on ({', '.join(terms)})"
        if 1 < level < len(edges):
            return f"at least {level} of ({', '.join(terms)})"
        text = (" OR " if level == 1 else " AND ").join(terms)
        return f"({text})" if nesting else text

    def _terms(self, edges: list[Edge], lag: int, nesting: int) -> Iterator[str]:
        crowd = len(edges) > _CHOICES and self._level(edges[0].target) == 1
        for at, edge in enumerate(edges):
            if (at and self._room <= 0) or (crowd and at == _CHOICES // 2):
                yield f"{len(edges) - at:,} more"
                return
            yield self._words(edge.source, lag + edge.delay, nesting)
