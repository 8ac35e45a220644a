"""The firing graph: a checked, immutable graph of input, core and output vertices."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from operator import is_
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from fgagents import limits
from fgagents.engine import conversion, digraphs
from fgagents.errors import FgagentsError, is_whole, quote, suggestion, whole_number
from fgagents.notebook_repr import NotebookRepr

if TYPE_CHECKING:
    import networkx as nx

Vertex = str | int
# Within the package the bias is an input like any other. It reads this column, which no row stores
# and which a `Block` of rows gives as always on.
BIAS_COLUMN = -1


class _EdgeFields(NamedTuple):
    source: Vertex
    target: Vertex
    weight: int
    drainable: bool
    delay: int
    feedback_delay: int
    inhibits: bool
    max_feedbacks: int | None
    recurrent: bool


class Edge(_EdgeFields):
    """An edge of a `FiringGraph`, as a named tuple.

    Each argument is also an attribute. The values are checked when a graph is built from it.

    Args:
        source: The vertex whose spikes it carries.
        target: The vertex that counts them.
        weight: What feedback drains. It never scales a spike.
        drainable: Whether feedback moves the weight.
        delay: The ticks that a spike takes along it.
        feedback_delay: The ticks that feedback takes back along it; by default its `delay`.
        inhibits: Whether its spike stops the target from firing. Such an edge is not drainable,
            and carries no feedback.
        max_feedbacks: The feedbacks after which it freezes (the paper's T); by default the run's.
        recurrent: Whether it may close a cycle. Such an edge starts at a core vertex, and adds
            nothing to a depth. Feedback moves its weight, but is not sent on to its source.

    >>> edge = fgagents.Edge("smoke", "sensor", weight=3, drainable=True, delay=2)
    >>> edge.weight, edge.delay, edge.feedback_delay
    (3, 2, 2)
    """

    __slots__ = ()

    def __new__(
        cls,
        source: Vertex,
        target: Vertex,
        weight: int = 1,
        drainable: bool = False,
        delay: int = 1,
        feedback_delay: int | None = None,
        inhibits: bool = False,
        max_feedbacks: int | None = None,
        recurrent: bool = False,
    ) -> Self:
        back = delay if feedback_delay is None else feedback_delay
        values = source, target, weight, drainable, delay, back, inhibits, max_feedbacks, recurrent
        return tuple.__new__(cls, values)

    def _replace(self, /, **changed: Any) -> Self:
        """Return a changed copy, whose `feedback_delay` follows its `delay` if this edge's does."""
        if self.feedback_delay == self.delay:
            changed.setdefault("feedback_delay", None)
        return type(self)(**self._asdict() | changed)


def edge_options(edge: Edge) -> dict[str, Any]:
    """The edge's fields from `delay` on, by name, without those that have their default."""
    defaults = 1, edge.delay, False, None, False
    options = zip(Edge._fields[4:], edge[4:], defaults, strict=True)
    # True and 1.0 equal 1, so the types are compared too, and a graph can refuse such values.
    return {key: x for key, x, usual in options if type(x) is not type(usual) or x != usual}


class FiringGraph(NotebookRepr):
    """A directed graph of vertices that fire when enough spikes reach them.

    Inputs read the bits of a row, core vertices count spikes, and outputs are judged against the
    targets. A graph is immutable: running it never changes it. `FiringGraph()` is empty, for a
    `Simulation` to add to.

    Args:
        inputs: The input vertices. A number reads that column of the rows, and a name reads the
            column at its own position, or of its own name if the columns have names, as a frame's
            do. A mapping gives each vertex's column.
        levels: The core vertices, each with its level: how many of its edges must bring a spike
            for it to fire.
        outputs: The output vertices, in the order of the targets' columns. Only core vertices may
            feed them.
        edges: Each is an `Edge`, or a plain `(source, target, weight, drainable)` tuple, which may
            leave out its last two items.
        windows: For some core vertices, the ticks for which a spike counts; by default 1.
        bias: The name of one more input, which reads no column and is on in every row. It lets a
            vertex fire on an absence: "NOT b" is a vertex that the bias excites and `b` inhibits.

    Raises:
        FgagentsError: If an edge closes a cycle and is not `recurrent`, an edge names an unknown
            vertex, a vertex or an edge is given twice, or a vertex has fewer exciting edges than
            its level.

    This graph's output fires when `a` and `b` are both on:

    >>> edges = [("a", "both"), ("b", "both"), ("both", "out")]
    >>> graph = fgagents.FiringGraph(["a", "b"], {"both": 2}, ["out"], edges)
    >>> graph
    <FiringGraph: 2 input, 1 core and 1 output vertices; 3 edges, 0 drainable>
    >>> graph.sources("both"), graph.depths["out"]
    (('a', 'b'), 2)
    """

    _windows: Mapping[Vertex, int] = MappingProxyType({})
    _labels: Mapping[Any, Vertex] = MappingProxyType({})
    _bias: Vertex | None = None

    def __init__(
        self,
        inputs: Iterable[Vertex] | Mapping[Any, int] = (),
        levels: Mapping[Any, int] = MappingProxyType({}),
        outputs: Iterable[Vertex] = (),
        edges: Iterable[Edge | tuple[Any, ...]] = (),
        windows: Mapping[Any, int] | None = None,
        bias: Vertex | None = None,
    ) -> None:
        self._kinds: dict[Vertex, str] = {}
        self._inputs: dict[Vertex, int] = {}
        for position, given in enumerate(inputs):
            name = self._add_vertex(given, "input")
            if isinstance(inputs, Mapping):
                column = inputs[given]
            else:
                column = name if isinstance(name, int) else position
            self._inputs[name] = whole_number(f"the column of input {quote(name)}", column, 0)
        if bias is not None:
            self._bias = self._add_vertex(bias, "input")
        self._levels = {
            self._add_vertex(name, "core"): whole_number(f"the level of {quote(name)}", level)
            for name, level in levels.items()
        }
        self._outputs = tuple(self._add_vertex(name, "output") for name in outputs)
        self._check_vertices()
        if windows is not None:
            self._windows = self._checked_windows(windows)
        self._edges = self._checked_edges(edges)
        self._depths = self._measure_depths(self._topological_order())
        self._check_levels()

    @property
    def inputs(self) -> Mapping[Vertex, int]:
        """Each input vertex, with the column of the rows that it reads. The bias is not listed."""
        return MappingProxyType(self._inputs)

    @property
    def bias(self) -> Vertex | None:
        """The input that is on in every row, or None if there is none."""
        return self._bias

    @property
    def levels(self) -> Mapping[Vertex, int]:
        """Each core vertex, with its level."""
        return MappingProxyType(self._levels)

    @property
    def windows(self) -> Mapping[Vertex, int]:
        """The core vertices at which a spike counts for more than one tick, with those ticks."""
        return MappingProxyType(self._windows)

    @property
    def outputs(self) -> tuple[Vertex, ...]:
        """The output vertices, in the order of the targets' columns."""
        return self._outputs

    @property
    def edges(self) -> tuple[Edge, ...]:
        """Every edge, in the order given."""
        return self._edges

    @property
    def depths(self) -> Mapping[Vertex, int]:
        """Each vertex, with the ticks of the longest exciting path to it. Sources come first.

        Recurrent edges are left out, both of the paths and of the order.
        """
        return MappingProxyType(self._depths)

    @property
    def labels(self) -> Mapping[Any, Vertex]:
        """After `from_networkx`, each node's label, with the vertex that it became."""
        return MappingProxyType(self._labels)

    def sources(self, vertex: Vertex) -> tuple[Vertex, ...]:
        """The vertices whose spikes `vertex` counts: the sources of its exciting edges."""
        kind_in(self._kinds, vertex)
        return tuple([edge.source for edge in self._into.get(vertex, ())])

    def uneven_paths(self) -> dict[Vertex, tuple[int, int]]:
        """The vertices where paths of different lengths meet, with the fewest and the most ticks.

        Such a vertex counts spikes from different rows together. That is how lags are combined,
        and also the usual mistake in a graph built by hand. Recurrent edges are left out.
        """
        fewest: dict[Vertex, int] = {}
        uneven = {}
        for name, most in self._depths.items():
            spans = {
                (fewest[edge.source] + edge.delay, self._depths[edge.source] + edge.delay)
                for edge in self._into.get(name, ())
                if not edge.recurrent
            }
            fewest[name] = min(spans, default=(0, 0))[0]
            if len(spans) > 1:
                uneven[name] = fewest[name], most
        return uneven

    def to_networkx(self) -> nx.DiGraph[Vertex]:
        """A copy as a networkx DiGraph, with the attributes that `from_networkx` reads.

        Each node also has its `depth`. The copy can be saved as GraphML or GEXF, and read back.
        """
        plain = digraphs.bare(self._kinds, ())
        columns = self._inputs | {name: column for column, name in enumerate(self._outputs)}
        for name, data in plain.nodes(data=True):
            kind, level = self._kinds[name], self._levels.get(name, 1)
            values = {"kind": kind, "depth": self._depths[name], "level": level, "numbered": True}
            values |= {"column": columns.get(name), "window": self._windows.get(name), "bias": True}
            flags = isinstance(name, int), name in self._windows, name == self._bias
            keys = digraphs.node_keys(kind, *flags)
            data.update((key, values[key]) for key in keys)
        plain.add_edges_from(
            (
                *edge[:2],
                {key: getattr(edge, key) for key in digraphs.EDGE_ATTRIBUTES} | edge_options(edge),
            )
            for edge in self._edges
        )
        return plain

    @classmethod
    def from_networkx(
        cls,
        plain: nx.Graph[Any],
        *,
        inputs: Iterable[Any] = (),
        add_outputs: bool = False,
        consecutive_columns: bool = False,
    ) -> FiringGraph:
        """Build a firing graph from any graph of networkx.

        Sources and isolated nodes become the inputs. Each sink gives one output, in the order of
        the nodes. Every attribute is optional. A node may have `kind` ("input", "core" or
        "output"), `level`, `window` and `column` (of the rows, or of the targets). The input that
        has `bias=True` is the bias. An edge may have the arguments of `Edge`.

        - In a cycle that has no edge marked `recurrent`, the edges that lead no further from the
          inputs become recurrent. The distance is the fewest edges from an input.
        - An undirected edge goes both ways, but not into a node of the kind "input", nor out of
          one of the kind "output".
        - A label that is text or a whole number stays. Any other becomes its text, and one that
          would print like another gains " #2", " #3" and so on. The graph's `labels` give each
          label's vertex; graph files do not store that mapping.
        - Explanations and pictures call the vertex 3 "bit 3", even if it is no input. To avoid
          that, give the nodes text labels: ``networkx.relabel_nodes(plain, str)``.
        - An input reads its `column`, or else the column at its position among the sources. If
          all their labels are text or whole numbers from 0, a number reads that column instead.
          The graph's `inputs` give each input's column.
        - `threshold` means `level`, and `inhibitory` means `inhibits`. The graph's `node_default`
          and `edge_default`, which GraphML and GEXF give, fill in what a node or an edge lacks.
        - Other attributes are your own. A near miss such as `dealy` is refused, and so is a setting
          in the wrong place, such as a `delay` on a node, unless its name starts with `_`.
        - A weight never scales a spike. On an edge that is not drainable, 0.4 becomes 1, and a
          negative weight inhibits. Weights that seem meant to be added up are refused: those that
          meet a `threshold`, fractions that meet a `level`, and a negative one that the node's
          other edges could outnumber.
        - Parallel edges become one. They are refused if they would act differently, or count
          towards a level above 1.

        Args:
            plain: A Graph, DiGraph, MultiGraph or MultiDiGraph.
            inputs: The nodes to drive, from columns 0, 1, 2... Any other sources read the columns
                after those. A node that has incoming edges keeps them, and gains one more from a
                new input, "<node> in".
            add_outputs: Make each sink a core vertex that feeds a new output, "<sink> out", which
                fires one tick later. By default a sink is itself an output, unless an input feeds
                it.
            consecutive_columns: Let the inputs read columns 0, 1, 2... in the order of the nodes,
                even if their labels are numbers.

        Raises:
            FgagentsError: If the graph has no source and no `inputs` are given, two inputs would
                read one column unasked, or the outputs' columns repeat or leave a gap.

        >>> import networkx
        >>> lattice = networkx.DiGraph(networkx.grid_2d_graph(2, 3).edges())
        >>> graph = fgagents.FiringGraph.from_networkx(lattice, add_outputs=True)
        >>> dict(graph.inputs), graph.labels[1, 2], graph.outputs
        ({'(0, 0)': 0}, '(1, 2)', ('(1, 2) out',))
        """
        parts = conversion.parts_of(plain, inputs, add_outputs, consecutive_columns)
        edges = (Edge(*ends, **settings) for ends, settings in parts.edges.items())
        graph = cls(parts.inputs, parts.levels, parts.outputs, edges, parts.windows, parts.bias)
        graph._labels = parts.names
        return graph

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FiringGraph) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(frozenset(self._edges))

    def __repr__(self) -> str:
        drainable = sum(edge.drainable for edge in self._edges)
        bias = "" if self._bias is None else ", and a bias"
        return (
            f"<FiringGraph: {len(self._inputs)} input, {len(self._levels)} core and "
            f"{len(self._outputs)} output vertices{bias}; {len(self._edges)} edges, "
            f"{drainable} drainable>"
        )

    @cached_property
    def _into(self) -> dict[Vertex, list[Edge]]:
        """The exciting edges into each core and output vertex."""
        into: dict[Vertex, list[Edge]] = {name: [] for name in (*self._levels, *self._outputs)}
        for edge in self._edges:
            if not edge.inhibits:
                into[edge.target].append(edge)
        return into

    def _identity(self) -> tuple[object, ...]:
        return (
            self._inputs,
            self._bias,
            self._levels,
            self._outputs,
            dict(self._windows),
            frozenset(self._edges),
        )

    def _add_vertex(self, given: object, kind: str) -> Vertex:
        name = vertex_name(given)
        if name in self._kinds:
            raise FgagentsError(f"vertex {quote(name)} is named twice")
        self._kinds[name] = kind
        limits.check_limit("the graph's vertices", len(self._kinds), limits.VERTICES)
        return name

    def _check_vertices(self) -> None:
        for name in self._kinds:
            if isinstance(name, int) and str(name) in self._kinds:
                raise FgagentsError(f"vertices {name} and '{name}' would print alike: rename one")

    def _checked_windows(self, given: object) -> dict[Vertex, int]:
        if not isinstance(given, Mapping):
            raise FgagentsError(
                f'windows gives ticks by vertex, like {{"v": 3}}, not {quote(given)}'
            )
        for name in given:
            if (kind := kind_in(self._kinds, name)) != "core":
                raise FgagentsError(f"{quote(name)} is an {kind}: only a core vertex has a window")
        windows = {vertex_name(n): ticks(f"the window of {quote(n)}", given[n]) for n in given}
        return {name: window for name, window in windows.items() if window > 1}

    def _checked_edges(self, edges: Iterable[Edge | tuple[Any, ...]]) -> tuple[Edge, ...]:
        by_ends: dict[tuple[Vertex, Vertex], Edge] = {}
        for count, given in enumerate(edges, 1):
            limits.check_limit("the graph's edges", count, limits.EDGES)
            edge = plain_edge(given)
            check_ends(edge.source, edge.target, self._kinds, edge.recurrent)
            if by_ends.setdefault(edge[:2], edge) is not edge:
                raise FgagentsError(f"{edge_place(*edge[:2])}: it is given twice")
        return tuple(by_ends.values())

    def _measure_depths(self, order: Iterable[Vertex]) -> dict[Vertex, int]:
        depths = dict.fromkeys(input_columns(self), 0)
        for name in order:
            arrivals = [
                depths[edge.source] + edge.delay for edge in self._into[name] if not edge.recurrent
            ]
            depths[name] = max(arrivals, default=0)
        return depths

    def _topological_order(self) -> list[Vertex]:
        """The core and output vertices, each after its sources. A cycle is refused."""
        ends = [edge[:2] for edge in self._edges if not edge.recurrent]
        layers = digraphs.layers(plain := digraphs.bare(self._kinds, ends))
        if layers is None:
            cycle = digraphs.cycle(plain)
            source, target = next(pair for pair in reversed(ends) if pair in cycle)
            raise cycle_error(source, digraphs.path(plain, target, source))
        limits.check_limit("the graph's depth", len(layers) - 1, limits.DEPTH)
        return [name for layer in layers for name in layer if self._kinds[name] != "input"]

    def _check_levels(self) -> None:
        for name, level in (self._levels | dict.fromkeys(self._outputs, 1)).items():
            sources = len(self._into[name])
            if level > sources:
                vetoed = any(edge.inhibits and edge.target == name for edge in self._edges)
                raise FgagentsError(
                    f"vertex {quote(name)} has level {level} but {sources} "
                    f"{'exciting' if vetoed else 'incoming'} edge{'' if sources == 1 else 's'}, "
                    "so it could never fire"
                )


def unchecked_graph(
    inputs: dict[Vertex, int], levels: dict[Vertex, int], output: Vertex, edges: list[Edge]
) -> FiringGraph:
    """A graph from parts that are sound by construction, with `levels` in the order of firing.

    Checking a wide graph costs more than a short drain of it.
    """
    graph = object.__new__(FiringGraph)
    graph._kinds = dict.fromkeys(inputs, "input") | dict.fromkeys(levels, "core")
    graph._kinds[output] = "output"
    graph._inputs, graph._levels, graph._outputs = inputs, levels, (output,)
    graph._edges = tuple(edges)
    graph._depths = graph._measure_depths([*levels, output])
    return graph


def input_columns(graph: FiringGraph) -> dict[Vertex, int]:
    """A new dictionary of each input's column, which ends with the bias if there is one."""
    return graph._inputs | ({} if graph.bias is None else {graph.bias: BIAS_COLUMN})


def kinds_of(graph: FiringGraph) -> dict[Vertex, str]:
    """A new dictionary of each vertex's kind: "input", "core" or "output"."""
    return dict(graph._kinds)


def kind_in(kinds: Mapping[Vertex, str], vertex: Vertex) -> str:
    """A vertex's kind. One that is not among these is refused."""
    if vertex not in kinds:
        raise FgagentsError(f"unknown vertex {quote(vertex)}.{suggestion(str(vertex), kinds)}")
    return kinds[vertex]


def plain_edge(given: Edge | tuple[Any, ...]) -> Edge:
    """A user's edge with its values checked, as Python's own types."""
    if not isinstance(given, tuple | list) or not 2 <= len(given) <= len(Edge._fields):
        raise FgagentsError(f"an edge is (source, target, weight, drainable): {quote(given)}")
    edge = given if isinstance(given, Edge) else Edge(*given)
    source, target = vertex_name(edge.source), vertex_name(edge.target)
    try:
        options = edge_options(edge)
        extras = {key: _EXTRAS[key](f"the {key}", value) for key, value in options.items()}
        weight, drainable = whole_number("the weight", edge.weight), _flag("drainable", edge[3])
        if drainable and extras.get("inhibits"):
            raise FgagentsError("an edge that inhibits carries no feedback, so it is not drainable")
    except FgagentsError as error:
        raise FgagentsError(f"{edge_place(source, target)}: {error}") from None
    checked = source, target, weight, drainable, *extras.values()
    if type(edge) is Edge and all(map(is_, checked, (*edge[:4], *options.values()))):
        return edge  # a copy of each would double a large graph's memory
    return Edge(source, target, weight, drainable, **extras)


def check_ends(
    source: Vertex, target: Vertex, kinds: Mapping[Vertex, str], recurrent: bool = False
) -> None:
    """Refuse an edge unless it may join these two of the vertices."""
    try:
        ends = kind_in(kinds, source), kind_in(kinds, target)
        if ends[1] == "input":
            raise FgagentsError(f"nothing may feed the input {quote(target)}")
        if ends[0] == "output":
            raise FgagentsError(f"the output {quote(source)} may not feed a vertex")
        if ends == ("input", "output"):
            raise FgagentsError("an output is fed by core vertices, not by an input")
        if recurrent and ends[0] == "input":
            raise FgagentsError("a recurrent edge starts at a core vertex, not at an input")
    except FgagentsError as error:
        raise FgagentsError(f"{edge_place(source, target)}: {error}") from None


def cycle_error(source: Vertex, back: list[Vertex]) -> FgagentsError:
    """The refusal of an edge from `source` to the start of a path that leads `back` to it."""
    names = [quote(name) for name in (source, *back)]
    cycle = " -> ".join(names if len(names) <= 13 else [*names[:12], "...", names[0]])
    return FgagentsError(
        f"{edge_place(source, back[0])} would close a cycle: {cycle}. "
        "Mark it as recurrent if the cycle is meant"
    )


def refuse_recurrent(edges: Iterable[Edge], taker: str) -> None:
    """Refuse the first recurrent edge, on behalf of something that cannot take one."""
    for edge in edges:
        if edge.recurrent:
            raise FgagentsError(f"{taker} cannot take the recurrent {edge_place(*edge[:2])}")


def edge_place(source: Vertex, target: Vertex) -> str:
    """Name an edge for an error message."""
    return f"edge {quote(source)} -> {quote(target)}"


def ticks(name: str, value: object, least: int = 1) -> int:
    """A delay: a whole number of ticks, within the limit."""
    count = whole_number(name, value, least)
    limits.check_limit(name, count, limits.DELAY)
    return count


def vertex_name(given: object) -> Vertex:
    """A name as plain text or a plain number, where NumPy's own may have been given."""
    if isinstance(given, str):
        return str(given)
    if is_whole(given):
        return int(given)
    raise FgagentsError(f"a vertex's name is text or a whole number, not {quote(given)}")


def _flag(name: str, value: object) -> bool:
    if value not in (True, False):
        raise FgagentsError(f"{name.removeprefix('the ')} is true or false, not {quote(value)}")
    return bool(value)


# An edge's attributes beyond its four fields, each with its check.
_EXTRAS: dict[str, Any] = {
    "delay": ticks,
    "feedback_delay": ticks,
    "inhibits": _flag,
    "max_feedbacks": whole_number,
    "recurrent": _flag,
}
