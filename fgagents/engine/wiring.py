"""Turns a graph into agents joined by links, and tracks whether inputs still reach an output."""

from fgagents.engine.agents import Agent, CoreAgent, OutputAgent
from fgagents.engine.graph import FiringGraph, Vertex
from fgagents.engine.messages import End, Link, State
from fgagents.engine.post import Post
from fgagents.engine.result import Settings


class Wiring:
    """A graph's agents and links, in an order that does not depend on how it was built."""

    def __init__(self, graph: FiringGraph, post: Post, settings: Settings) -> None:
        p, q, max_feedbacks, _ = settings
        depths, columns, heights = graph.depths, graph.inputs, _heights(graph)
        names = sorted(columns, key=lambda name: (columns[name], str(name)))
        self.inputs = [Agent(name, post) for name in names]
        self.columns = [columns[name] for name in names]
        self.outputs = [
            OutputAgent(name, post, depths[name], p, q, max_feedbacks) for name in graph.outputs
        ]
        cores = [
            CoreAgent(name, post, level, 2 * heights[name], max_feedbacks)
            for name, level in graph.levels.items()
        ]
        cores.sort(key=lambda agent: (depths[agent.name], str(agent.name)))
        fed = {agent.name: agent for agent in (*cores, *self.outputs)}
        self.agents: dict[Vertex, Agent] = {agent.name: agent for agent in self.inputs} | fed
        self.links = [
            Link(index, self.agents[source], fed[target], weight, _STATES[drainable])
            for index, (source, target, weight, drainable) in enumerate(graph.edges)
        ]
        rank: dict[End, int] = {agent: rank for rank, agent in enumerate(self.agents.values())}
        for link in sorted(self.links, key=lambda link: (rank[link.source], rank[link.target])):
            link.source.outgoing.append(link)
            link.target.incoming.append(link)
            link.target.relays |= link.source.name in fed
        self.alive = sum(link.state is State.ALIVE for link in self.links)
        # How many of each vertex's incoming links an input still reaches, and those it does not.
        self._reaching: dict[End, int] = {agent: len(agent.incoming) for agent in fed.values()}
        self._cut: set[Link] = set()

    @property
    def connected(self) -> bool:
        """Whether a path still joins an input to an output."""
        return any(self._reaching[output] for output in self.outputs)

    def note_end(self, ended: Link) -> None:
        """Account for an edge that has just been frozen or removed."""
        self.alive -= 1
        pending = [ended] if ended.state is State.REMOVED else []
        while pending:
            link = pending.pop()
            if link not in self._cut:
                self._cut.add(link)
                self._reaching[link.target] -= 1
                if not self._reaching[link.target]:
                    pending += link.target.outgoing


_STATES = {True: State.ALIVE, False: State.FIXED}


def _heights(graph: FiringGraph) -> dict[Vertex, int]:
    """The edges on each vertex's longest path onward. Feedback is back in twice as many ticks."""
    depths = graph.depths
    heights = dict.fromkeys(depths, 0)
    for edge in sorted(graph.edges, key=lambda edge: -depths[edge.source]):
        heights[edge.source] = max(heights[edge.source], heights[edge.target] + 1)
    return heights
