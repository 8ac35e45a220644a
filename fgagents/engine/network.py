"""The network that a run owns: a networkx DiGraph whose nodes have agents, and whose edges links.

`Network.apply` is the one function that makes a change. A network without agents serves whatever
needs the graph as changes leave it: a check of planned changes, a trace, a result.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from fgagents.engine import digraphs, events
from fgagents.engine.events import AddEdge, Change
from fgagents.engine.graph import BIAS_COLUMN, Edge, FiringGraph, Vertex, input_columns
from fgagents.engine.guards.read_only import Attributes
from fgagents.engine.links import ALIVE, FIXED, REMOVED, Link, LinkStatus, Node, reattach

if TYPE_CHECKING:
    import networkx as nx


class Network:
    """A graph as it stands. It starts with all of a `FiringGraph`'s edges, or with only `edges`.

    Attributes:
        digraph: The vertices, and the edges that are not removed. Their attributes are read from
            the nodes and the links, so they follow the run.
        nodes: The vertices by name, in an order that does not depend on how the graph was built.
        kinds: Each vertex's kind: "input", "core" or "output".
        agents: Each vertex's agent.
        inputs: The inputs' agents, in that order.
        bias: The name of the input that is on in every row, or None.
        outputs: The outputs' nodes.
        links: Every edge that there has been, by its `index`.
        latest: The last link that joined each pair of vertices.
        changes: The changes that were made.
        gone: The vertices that changes removed.
        alive: How many edges are alive.
    """

    bias: Vertex | None = None

    def __init__(
        self,
        graph: FiringGraph,
        make_agent: Callable[[Node], object] | None = None,
        edges: Iterable[Edge] | None = None,
    ) -> None:
        self.make_agent = make_agent
        columns, depths, windows = input_columns(graph), graph.depths, graph.windows
        self.digraph = _live_digraph([*columns, *graph.levels, *graph.outputs])
        self.nodes: dict[Vertex, Node] = {}
        self.kinds: dict[Vertex, str] = {}
        self.agents: dict[Vertex, Any] = {}
        self.inputs: list[Any] = []
        self.outputs: list[Node] = []
        self.links: list[Link] = []
        self.latest: dict[tuple[Vertex, Vertex], Link] = {}
        self.changes: list[Change] = []
        self.gone: set[Vertex] = set()
        self.alive = 0
        self._next_index = 0
        self._path: set[Link] = set()  # from an input to an output, once one has been found
        for name in sorted(columns, key=lambda name: (columns[name], str(name))):
            self._add_node(Node(name, "input", column=columns[name]))
        for name in sorted(graph.levels, key=lambda name: (depths[name], str(name))):
            self._add_node(
                Node(
                    name,
                    "core",
                    graph.levels[name],
                    depth=depths[name],
                    window=windows.get(name, 1),
                )
            )
        for column, name in enumerate(graph.outputs):
            self._add_node(Node(name, "output", 1, column, depths[name]))
        for edge in graph.edges if edges is None else edges:
            self._add_link(edge, 0)
        rank = {name: rank for rank, name in enumerate(self.nodes)}
        for node in self.nodes.values():  # so that the order of the edges changes nothing
            if node.incoming:
                node.incoming.sort(key=lambda link: rank[link.edge.source])
            if len(node.outgoing) > 1:
                node.outgoing.sort(key=lambda link: rank[link.edge.target])

    @property
    def connected(self) -> bool:
        """Whether a path joins an input to an output. A path is sought only if the last broke."""
        self._path = self._path or self._find_path()
        return bool(self._path)

    def apply(self, change: Change) -> list[Link]:
        """Make a change that `changes.check` has passed. Returns the links that it adds or cuts."""
        tick = change.tick
        touched: list[Link] = []
        match change:
            case events.AddEdge(source=source, target=target):
                # Where feedback is not replayed, the edge that it removed is still there.
                self._cut(self.latest.get((source, target)), tick)
                touched = [self._add_link(added_edge(change), tick)]
            case events.CutEdge(source=source, target=target):
                if not (touched := self._cut(self.latest[source, target], tick)):
                    return []  # it was removed already, so this is no change
            case events.SetLevel(_, name, level):
                self.nodes[name].level = level
            case events.SetReward(_, name, p, q):
                node = self.nodes[name]
                node.p, node.q = p or node.p, q or node.q
            case events.AddInput(_, name, column):
                self._add_node(Node(name, "input", column=column, start_tick=tick))
            case events.AddBias(_, name):
                self._add_node(Node(name, "input", column=BIAS_COLUMN, start_tick=tick))
            case events.AddVertex(_, name, level, window):
                self._add_node(Node(name, "core", level, window=window, start_tick=tick))
            case events.AddOutput(_, name, column, latency, p, q):
                node = Node(name, "output", 1, column, latency=latency, start_tick=tick)
                node.p, node.q = p or 0, q or 0
                self._add_node(node)
            case events.RemoveVertex(_, name):
                node = self.nodes[name]
                links = [*node.incoming, *node.outgoing]
                touched = [cut for link in links for cut in self._cut(link, tick)]
                self._remove_node(node)
        self.changes.append(change)
        return touched

    def forget(self) -> None:
        """Drop the added edges and vertices that were since removed, and their changes.

        The changes that are left still lead from the graph as built to the graph as it stands.
        """
        added = sum(isinstance(change, AddEdge) for change in self.changes)
        built, new = (
            self.links[: len(self.links) - added],
            iter(self.links[len(self.links) - added :]),
        )
        self.links, self.latest = built, {link.ends: link for link in built}
        dropped = {
            change.vertex
            for change in self.changes
            if isinstance(change, events.AddVertex | events.AddOutput)
            and change.vertex in self.gone
        }
        kept: dict[object, Change] = {}  # of several that set the same thing, only the last
        for number, change in enumerate(self.changes):
            if isinstance(change, AddEdge):
                if (link := next(new)).state is not REMOVED:
                    self.links.append(link)
                    self.latest[link.ends], kept[number] = link, change
            elif isinstance(change, events.CutEdge):
                if (change.source, change.target) in self.latest:
                    kept.setdefault((change.source, change.target), change)
            elif change.vertex not in dropped:
                lacks = [getattr(change, key, 0) is None for key in ("p", "q")]
                kept.pop(subject := (change.kind, change.vertex, *lacks), None)
                kept[subject] = change
        self.changes, self.gone, left = list(kept.values()), self.gone - dropped, set(self.links)
        for node in self.nodes.values():
            node.incoming[:] = [link for link in node.incoming if link in left]

    def note_end(self, link: Link) -> None:
        """Account for an edge that feedback has just frozen or removed."""
        self.alive -= 1
        if link.state is REMOVED:
            self._detach(link)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the DiGraph, so that a pickle does not depend on networkx's version."""
        return vars(self) | {"digraph": list(self.digraph), "_path": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, digraph=_live_digraph(state["digraph"]), _path=set())
        for node in self.nodes.values():
            self._insert_node(node)
        for link in self.links:
            if not self.gone.isdisjoint(link.ends):
                continue
            reattach(link, self.nodes[link.edge.source], self.nodes[link.edge.target])
            if link.state is not REMOVED:
                self._insert_link(link)

    def _add_node(self, node: Node) -> None:
        node.agent = self.agents[node.name] = self.make_agent(node) if self.make_agent else node
        self.nodes[node.name], self.kinds[node.name] = node, node.kind
        if node.kind == "input":
            self.inputs.append(node.agent)
            if node.bias:
                self.bias = node.name
        elif node.kind == "output":
            self.outputs.append(node)
        self._insert_node(node)

    def _remove_node(self, node: Node) -> None:
        del self.nodes[node.name], self.kinds[node.name], self.agents[node.name]
        self.digraph.remove_node(node.name)
        self.gone.add(node.name)
        if node.kind == "output":
            self.outputs.remove(node)

    def _add_link(self, edge: Edge, tick: int) -> Link:
        source, target = self.nodes[edge.source], self.nodes[edge.target]
        status = LinkStatus(ALIVE if edge.drainable else FIXED, edge.weight)
        link = Link(self._next_index, edge, tick, status, source, target)
        self._next_index += 1
        self.links.append(link)
        self.latest[edge.source, edge.target] = link
        self.alive += edge.drainable
        source.outgoing.append(link)
        target.incoming.append(link)
        target.relays |= source.kind == "core" and not (edge.inhibits or edge.recurrent)
        target.looped |= edge.recurrent
        target.inhibitable |= link.inhibits
        self._insert_link(link)
        return link

    def _cut(self, link: Link | None, tick: int) -> list[Link]:
        if link is None or link.state is REMOVED:
            return []
        self.alive -= link.state is ALIVE
        link.status.state, link.status.end_tick = REMOVED, tick
        self._detach(link)
        return [link]

    def _detach(self, link: Link) -> None:
        source, target = link.source_node, link.target_node
        self.digraph.remove_edge(source.name, target.name)
        source.outgoing.remove(link)
        if link in self._path:
            self._path = set()

    def _find_path(self) -> set[Link]:
        """The links of one exciting path from an input to an output, or none if there is none."""
        onward: dict[Vertex, Link] = {}
        pending = [node.name for node in self.outputs]
        while pending:
            name = pending.pop()
            for source in self.digraph.predecessors(name):
                if source in onward or (link := self.latest[source, name]).inhibits:
                    continue
                if self.kinds[source] == "input":
                    path = [link]
                    while path[-1].edge.target in onward:
                        path.append(onward[path[-1].edge.target])
                    return set(path)
                onward[source] = link
                pending.append(source)
        return set()

    def _insert_node(self, node: Node) -> None:
        keys = digraphs.node_keys(node.kind, node.numbered, node.window > 1, node.bias)
        self.digraph.add_node(node.name)
        view: Any = self.digraph.nodes[node.name]
        view.show(node, keys)

    def _insert_link(self, link: Link) -> None:
        source, target = link.source_node, link.target_node
        self.digraph.add_edge(source.name, target.name)
        view: Any = self.digraph.get_edge_data(source.name, target.name)
        limited = link.edge.max_feedbacks is not None
        view.show(link, digraphs.link_keys(link.inhibits, limited, link.edge.recurrent))


def _live_digraph(vertices: Iterable[Vertex]) -> nx.DiGraph[Vertex]:
    """A DiGraph whose nodes and edges have `Attributes` views in place of dictionaries."""
    digraph: Any = digraphs.bare((), ())
    digraph.node_attr_dict_factory = digraph.edge_attr_dict_factory = Attributes
    digraph.add_nodes_from(vertices)
    return digraph  # type: ignore[no-any-return]


def added_edge(change: AddEdge) -> Edge:
    """The edge that a change adds."""
    extras = change.delay, change.feedback_delay, change.inhibits, change.max_feedbacks
    return Edge(
        change.source, change.target, change.weight, change.drainable, *extras, change.recurrent
    )


def extend_horizons(links: Iterable[Link], slack: int) -> int:
    """Let the vertices above these new links remember a firing until its feedback is back.

    `slack` is what a channel may add to a trip along one edge and back. A horizon never shrinks,
    since feedback may be on its way along an edge that is gone. Returns the longest that was set.
    """
    longest, pending = 0, deque(links)
    while pending:
        link = pending.popleft()
        if link.state is REMOVED or link.inhibits or link.recurrent:
            continue
        source, target = link.source_node, link.target_node
        if source.kind == "core":
            trip = link.delay + target.window - 1 + target.horizon + link.feedback_delay + slack
            if trip > source.horizon:
                source.horizon, longest = trip, max(longest, trip)
                pending += source.incoming if source.relays else ()
    return longest
