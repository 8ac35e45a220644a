"""Turns a graph into agents joined by links, and keeps that wiring true as edges come and go."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from fgagents.engine.agents import Agent, CoreAgent, OutputAgent
from fgagents.engine.changes import added_edge, checked_change
from fgagents.engine.events import AddEdge, Change, CutEdge, SetLevel
from fgagents.engine.graph import Edge, FiringGraph, Vertex, kind_in, kinds_of
from fgagents.engine.guard import assign
from fgagents.engine.messages import Link, State
from fgagents.engine.post import Post
from fgagents.engine.result import Settings
from fgagents.engine.settings import latency_of
from fgagents.errors import FgagentsError, quote

OwnAgents = Mapping[Any, CoreAgent | Callable[[], CoreAgent]]
A = TypeVar("A", bound=Agent)


class Wiring:
    """A graph's agents and links, in an order that does not depend on how it was built."""

    def __init__(
        self, graph: FiringGraph, post: Post, settings: Settings, own: OwnAgents | None = None
    ) -> None:
        self._post, self.kinds = post, kinds_of(graph)
        depths, columns = graph.depths, graph.inputs
        given = _own_agents({} if own is None else own, self.kinds)
        names = sorted(columns, key=lambda name: (columns[name], str(name)))
        self.inputs = [self._joined(Agent(), name, 0) for name in names]
        self.columns = [columns[name] for name in names]
        self.fed: dict[Vertex, CoreAgent] = {}  # the agents that edges can lead to
        for name in sorted(graph.levels, key=lambda name: (depths[name], str(name))):
            self._add_core(given.get(name, CoreAgent()), name, graph.levels[name], settings)
        self.outputs = [
            self._add_output(given.get(name, OutputAgent()), name, graph, settings)
            for name in graph.outputs
        ]
        self.agents: dict[Vertex, Agent] = {agent.name: agent for agent in self.inputs} | self.fed
        self.links: list[Link] = []
        self.latest: dict[tuple[Vertex, Vertex], Link] = {}  # a removed edge may be added again
        self.alive = 0
        for edge in graph.edges:
            self._new_link(edge)
        rank = {name: rank for rank, name in enumerate(self.agents)}
        for link in sorted(self.links, key=lambda x: (rank[x.source.name], rank[x.target.name])):
            self._attach(link)
        self.longest_horizon = 0
        self.connected = True  # whether a path joins an input to an output
        self._reaching: dict[Vertex, int] = {}  # how many of its edges an input still reaches
        self._reached: set[Link] = set()  # those edges
        self._stale = True  # whether these and the horizons must be worked out again

    def note_end(self, ended: Link) -> None:
        """Account for an edge that feedback has just frozen or removed."""
        self.alive -= 1
        pending = [ended] if ended.state is State.REMOVED else []
        while pending:
            link = pending.pop()
            if link in self._reached:
                self._reached.remove(link)
                self._reaching[link.target.name] -= 1
                if not self._reaching[link.target.name]:
                    pending += link.target.outgoing
                    self._note_reach()

    def checked(self, record: Mapping[str, Any]) -> Change:
        """A change from its form in a graph file, refused unless it can be made now."""

        def onward(vertex: Vertex) -> list[Vertex]:
            return [link.target.name for link in self.agents[vertex].outgoing]

        return checked_change(record, self.kinds, self.latest, onward)

    def make(self, change: Change) -> bool:
        """Make a checked change. False if there was nothing to do: the edge was removed already."""
        if isinstance(change, AddEdge):
            self._attach(self._new_link(added_edge(change)))
        elif isinstance(change, CutEdge):
            link = self.latest[change.source, change.target]
            if link.state is State.REMOVED:
                return False
            self.alive -= link.state is State.ALIVE
            link.end(State.REMOVED, change.tick)
        elif isinstance(change, SetLevel):
            assign(self.fed[change.vertex], level=change.level)
        else:
            self.inputs.append(self._joined(Agent(), change.vertex, 0))
            self.columns.append(change.column)
            self.agents[change.vertex], self.kinds[change.vertex] = self.inputs[-1], "input"
        self._stale |= isinstance(change, AddEdge | CutEdge)
        return True

    def refresh(self) -> None:
        """Before a tick: work out what follows from the edges, once for all of its changes."""
        if not self._stale:
            return
        self._stale, order = False, self._sources_first()
        self._reaching, self._reached = dict.fromkeys(self.fed, 0), set()
        for agent in order:
            if self._reaching.get(agent.name, 1):  # an input is not counted, and reaches
                self._reached.update(agent.outgoing)
                for link in agent.outgoing:
                    self._reaching[link.target.name] += 1
        self._note_reach()
        # A horizon never shrinks, since feedback may be on its way back along an edge that is gone.
        held = 2 * self._post.channel.max_hold if self._post.channel else 0
        for core in (self.fed[agent.name] for agent in reversed(order) if agent.name in self.fed):
            trips = (
                link.delay + self.fed[link.target.name].horizon + link.feedback_delay + held
                for link in core.outgoing
            )
            assign(core, horizon=max([core.horizon, *trips]))
            self.longest_horizon = max(self.longest_horizon, core.horizon)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for link in self.links:
            link.source, link.target = self.agents[link.source.name], self.fed[link.target.name]

    def _note_reach(self) -> None:
        self.connected = any(self._reaching[output.name] for output in self.outputs)

    def _joined(self, agent: A, name: Vertex, level: int) -> A:
        assign(agent, name=name, level=level, post=self._post, incoming=[], outgoing=[])
        return agent

    def _add_core(self, agent: CoreAgent, name: Vertex, level: int, settings: Settings) -> None:
        self.fed[name] = self._joined(agent, name, level)
        assign(agent, max_feedbacks=settings.max_feedbacks, horizon=0, relays=False)
        assign(agent, inbox=[], memory={}, recent=deque(), due={}, ending=[])

    def _add_output(
        self, agent: CoreAgent, name: Vertex, graph: FiringGraph, settings: Settings
    ) -> OutputAgent:
        assert isinstance(agent, OutputAgent)
        self._add_core(agent, name, 1, settings)
        latency, late = latency_of(graph, settings, name), settings.target_delay
        assign(agent, p=settings.p, q=settings.q, depth=graph.depths[name], last_row=-1)
        # Whichever comes first waits for the other: a firing in memory, or a target in `targets`.
        assign(agent, latency=latency, target_delay=late, horizon=max(0, late - latency))
        assign(agent, targets=deque(maxlen=max(0, latency - late) + 1))
        return agent

    def _new_link(self, edge: Edge) -> Link:
        source, target, weight, drainable = edge
        state, delays = State.ALIVE if drainable else State.FIXED, (edge.delay, edge.feedback_delay)
        ends = self.agents[source], self.fed[target]
        link = self.latest[source, target] = Link(
            len(self.links), *ends, weight, state, drainable, *delays
        )
        self.links.append(link)
        self.alive += drainable
        self._post.delays.add(delays)
        return link

    def _attach(self, link: Link) -> None:
        link.source.outgoing.append(link)
        link.target.incoming.append(link)
        if link.source.name in self.fed:
            assign(self.fed[link.target.name], relays=True)

    def _sources_first(self) -> list[Agent]:
        """The agents, each after all that still feed it (Kahn's order)."""
        waiting = {name: len(agent.input_set) for name, agent in self.fed.items()}
        order = [agent for name, agent in self.agents.items() if not waiting.get(name)]
        for agent in order:  # which grows as it is gone through
            for link in agent.outgoing:
                waiting[link.target.name] -= 1
                if not waiting[link.target.name]:
                    order.append(self.fed[link.target.name])
        return order


def _own_agents(own: OwnAgents, kinds: Mapping[Vertex, str]) -> dict[Vertex, CoreAgent]:
    """A user's agents by vertex: each a new instance of the class that its vertex needs."""
    if not isinstance(own, Mapping):
        raise FgagentsError(f'agents gives a class by vertex, like {{"v": Mine}}, not {quote(own)}')
    agents: dict[Vertex, CoreAgent] = {}
    used: set[int] = set()
    for name, given in own.items():
        kind = kind_in(kinds, name)
        if kind == "input":
            raise FgagentsError(f"{quote(name)} is an input, which only reads its bit: no agent")
        agent = given() if callable(given) and not isinstance(given, Agent) else given
        needed = OutputAgent if kind == "output" else CoreAgent
        if not isinstance(agent, needed) or (kind == "core" and isinstance(agent, OutputAgent)):
            raise FgagentsError(
                f"the agent for {quote(name)} must be a subclass of fgagents.{needed.__name__}, "
                f"not {type(agent).__name__}"
            )
        if hasattr(agent, "post") or id(agent) in used:
            raise FgagentsError(
                f"the agent for {quote(name)} is in use already: give its class, or a new instance"
            )
        used.add(id(agent))
        agents[name] = agent
    return agents
