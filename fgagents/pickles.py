"""`read_pickle`: the one place that knows what earlier releases pickled.

An old pickle is opened in three steps. It is loaded with a stand-in for each changed class.
`copy.deepcopy` then replaces every stand-in, wherever it is held, with an object of today's class.
Last, the objects that may refer to each other in a circle are filled in.
"""

import copy
import dataclasses
import io
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Self

import numpy as np

import fgagents
from fgagents.engine.agent_factory import AgentFactory, user_class_names
from fgagents.engine.agents import Agent
from fgagents.engine.events import AddOutput, Event
from fgagents.engine.graph import Edge
from fgagents.engine.links import REMOVED, DetachedEnd, Link, LinkStatus, Node
from fgagents.engine.network import Network
from fgagents.engine.result import Settings
from fgagents.engine.rows.reader import RowReader
from fgagents.errors import FgagentsError
from fgagents.files.disk import FilePath, display_name, named_faults
from fgagents.growth.encoding import RowEncoding
from fgagents.growth.grown import Grown
from fgagents.growth.targets import numbered_questions
from fgagents.learn.incremental import RowBuffer
from fgagents.method.rules import BitCondition, GrownRule
from fgagents.simulation.simulation import PICKLE_VERSION, Simulation

# A class's name in a release and its name today, both without the leading "fgagents.".
_MOVED = {
    "engine.messages.Link": "engine.links.Link",
    "engine.messages.State": "engine.links.State",
    "engine.packed.PackedRows": "engine.rows.packed.PackedRows",
    "engine.post.Mail": "engine.messages.Mail",
    "engine.post.Post": "engine.messages.MessageQueue",
    "engine.rows.Rows": "engine.rows.reader.RowReader",
    "engine.simulation.Simulation": "simulation.simulation.Simulation",
    "files.table.columns.Column": "tables.columns.Column",
    "files.table.columns.ColumnType": "tables.columns.ColumnType",
    "files.table.memory.NumberedPlaces": "tables.memory.NumberedPlaces",
    "files.table.sparse.SparseColumns": "tables.sparse.SparseColumns",
    "files.table.sparse.SparseTypes": "tables.sparse.SparseTypes",
    "learn.conditions.Condition": "tables.conditions.Condition",
    "learn.conditions.Rule": "tables.conditions.Rule",
    "learn.model.Model": "tables.model.Model",
    "learn.model.Rule": "tables.conditions.Rule",
    "learn.recent.Recent": "learn.incremental.RowBuffer",
    "method.growing.Grown": "growth.grown.Grown",
}


def read_pickle(path: FilePath) -> Any:
    """Open a pickle of a fitted classifier, a paused simulation, or the result of `grow`.

    The pickle may be from this release or from any earlier one. Like `pickle.load`, this can run
    any code that the file holds, so open only files that you trust. Your own classes, such as an
    agent's, must be importable under the names that they had.

    Raises:
        FgagentsError: If the file cannot be read, or is no pickle that this release can open.

    >>> import pathlib, pickle
    >>> sim = fgagents.Simulation(fgagents.single_graph([0], 1), [[1]], [1], max_feedbacks=5)
    >>> size = pathlib.Path("run.pickle").write_bytes(pickle.dumps(sim))
    >>> fgagents.read_pickle("run.pickle")
    <Simulation at tick 0: 1 edges alive>
    """
    name = display_name(path)
    with named_faults("read", name):
        data = Path(path).read_bytes()
    with suppress(Exception):  # an old pickle fails here, unless it needs no conversion
        return pickle.loads(data)
    try:
        return _OldUnpickler(io.BytesIO(data)).load_converted()
    except Exception as error:  # a damaged pickle can raise anything
        raise FgagentsError(f"cannot open {name} as a pickle of fgagents: {error}") from error


class _StandIn:
    """Keeps what a pickle says of one object: its constructor's arguments, and its state."""

    real: Any  # today's class
    unfilled: list[tuple[Any, Any]]  # the unpickler's list
    arguments: tuple[Any, ...]
    state: Any = None

    def __new__(cls, *arguments: Any) -> Self:
        self = super().__new__(cls)
        self.arguments = arguments
        return self

    def __setstate__(self, state: Any) -> None:
        self.state = state[1] if isinstance(state, tuple) else state  # a pair has the slots second

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        real, state = self.real, self.state or {}
        if real is Link:
            return _link(state)
        if issubclass(real, Event):
            return _event(real, copy.deepcopy(self.state, memo))
        if real in (Edge, Settings):  # tuples whose later fields were attributes
            return real(*self.arguments, **copy.deepcopy(state, memo))
        new = memo[id(self)] = object.__new__(real)
        self.unfilled.append((new, copy.deepcopy(state, memo)))
        return new


class _OldUnpickler(pickle.Unpickler):
    """Loads a pickle of release f69132e, 6fd7758 or 1ffb10d."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self._unfilled: list[tuple[Any, Any]] = []  # each new object, with its old state
        self._stand_ins: dict[type, type] = {}
        # In the order of filling: a later kind of object is built from the earlier kinds.
        self._fillers: dict[type, Callable[[Any, Any], None]] = {
            Node: _fill_node,
            RowReader: lambda reader, state: vars(reader).update(state),
            Network: Network.__setstate__,
            Simulation: _fill_simulation,
            Grown: _fill_grown,
        }

    def find_class(self, module: str, name: str) -> Any:
        """Return today's class for an old name, or a stand-in if its objects need converting."""
        old = f"{module}.{name}".removeprefix("fgagents.")
        if old == "engine.wiring.Wiring":
            return SimpleNamespace
        if old in _MOVED:
            module, _, name = f"fgagents.{_MOVED[old]}".rpartition(".")
        real = super().find_class(module, name)
        if not isinstance(real, type):
            return real
        if any(base.__name__ == "FiringGraphClassifier" for base in real.__mro__):
            self._fillers[fgagents.FiringGraphClassifier] = _fill_classifier  # needs scikit-learn
        if not issubclass(real, (Edge, Settings, Link, Event, *self._fillers)):
            return real
        stand_in = type(name, (_StandIn,), {"real": real, "unfilled": self._unfilled})
        return self._stand_ins.setdefault(real, stand_in)

    def load_converted(self) -> Any:
        """Load the pickle, as objects of today's classes."""
        old = self.load()
        memo = {id(stand_in): real for real, stand_in in self._stand_ins.items()}
        loaded = copy.deepcopy(old, memo)
        for kind, fill in self._fillers.items():
            for new, state in self._unfilled:
                if isinstance(new, kind):
                    fill(new, state)
            if kind is Node:
                for agent in memo.values():
                    if isinstance(agent, Agent):
                        _move_state_to_node(agent)
        return loaded


def _event(kind: Any, values: list[Any]) -> Any:
    """Build an event from its fields' old values, which lack the last keyword-only fields."""
    fields = dataclasses.fields(kind)
    optional = [field.name for field in fields if field.kw_only]
    lacking = optional[len(optional) - (len(fields) - len(values)) :]
    names = [field.name for field in fields if field.name not in lacking]
    return kind(**dict(zip(names, values, strict=True)))


def _link(old: dict[str, Any]) -> Link:
    """Build a link that is not yet joined to its nodes. Its starting weight was not kept."""
    source, target = vars(old["source"])["name"], vars(old["target"])["name"]
    edge = Edge(source, target, **{key: old[key] for key in Edge._fields[2:] if key in old})
    status = LinkStatus(old["state"], old["weight"], old["feedbacks"], old["end_tick"])
    ends = DetachedEnd(source), DetachedEnd(target)
    return Link(old["index"], edge, old.get("start_tick", 0), status, *ends)


def _fill_node(node: Node, state: dict[str, Any]) -> None:
    Node.__init__(node, state["name"], state["kind"])  # which gives the new fields their defaults
    for name, value in state.items():
        if name != "reached":
            setattr(node, name, value)


def _move_state_to_node(agent: Any) -> None:
    """Move what an old agent kept in its own attributes to its node. 6fd7758 had no nodes."""
    old = vars(agent)
    if "post" not in old:  # the agent was in no run
        return
    node = old.setdefault("_node", Node(old["name"], "", agent=agent))
    bases = [base for base in type(agent).__mro__ if base.__module__ == Agent.__module__]
    for field in dataclasses.fields(Node):
        # A name that none of the package's classes defines is an attribute of the user's own.
        if field.name in old and any(field.name in vars(base) for base in bases):
            setattr(node, field.name, old.pop(field.name))
    if not node.kind and isinstance(agent, fgagents.OutputAgent):
        node.post.last_row = old.pop("last_row")


def _fill_simulation(simulation: Simulation, state: dict[str, Any]) -> None:
    vars(state["run"].post).setdefault("slowest_feedback", 1)
    if state["version"] == 1:
        _add_network(state["run"])
    added = (x for x in state["run"].network.changes if isinstance(x, AddOutput))
    state["run"].added_latency = max((change.latency for change in added), default=0)
    simulation.__setstate__(state | {"version": max(state["version"], PICKLE_VERSION)})


def _add_network(run: Any) -> None:
    """Give a run of 6fd7758 a `Network`, made of the agents and links of its "wiring"."""
    old = vars(run).pop("wiring")
    columns = dict(zip((agent.name for agent in old.inputs), old.columns, strict=True))
    columns |= {agent.name: column for column, agent in enumerate(old.outputs)}
    nodes = {name: vars(agent)["_node"] for name, agent in old.agents.items()}
    for name, node in nodes.items():
        node.kind, node.column = old.kinds[name], columns.get(name, 0)
        node.depth = run.graph.depths.get(name, 0)
        for tick, links in (node.memory or {}).items():  # an edge now counts once in a tick
            node.memory[tick] = tuple(dict.fromkeys(links))
    for mail in run.post.mail.values():
        mail.spikes = list(dict.fromkeys(mail.spikes))
    state = {
        key: vars(old)[key] for key in ("kinds", "agents", "inputs", "links", "latest", "alive")
    }
    state |= {
        "make_agent": AgentFactory(run.graph, run.post, run.settings, None),
        "digraph": list(old.kinds),
        "nodes": nodes,
        "outputs": [nodes[agent.name] for agent in old.outputs],
        "changes": vars(run).pop("changes"),
        "gone": set(),
        "_next_index": len(old.links),
    }
    run.network = object.__new__(Network)
    run.network.__setstate__(state)
    run.own_agents = user_class_names(old.fed)
    run.longest_horizon = max(node.horizon for node in nodes.values())
    run.unreported = run.network.changes[vars(run).pop("_journalled") :]
    run.note_links([link for link in old.links if link.state is not REMOVED])


def _fill_classifier(classifier: Any, state: dict[str, Any]) -> None:
    fitted = {"changes_": [], "_batches": 1} if "model_" in state else {}
    if state.get("_recent"):  # the earliest kept rows had no weights, and no numbers of batches
        old = vars(state["_recent"])
        ones = np.ones(len(old["labels"]), np.int64)
        state["_recent"] = RowBuffer(**{"weights": ones * 1.0, "batches": ones} | old)
    classifier.__setstate__({"form": "rules", "missing": ()} | fitted | state)


def _fill_grown(grown: Grown, old: dict[str, Any]) -> None:
    """Fill a result of 1ffb10d, in which a rule was a tuple of bits, and a row had no score."""
    encoding = RowEncoding([name for name in old["names"] if isinstance(name, str)])
    added = (step for step in old["milestones"] if step.kind == "added")
    vertices = {(step.target, *sorted(step.rule)): step.vertices[0] for step in added}

    def rule(target: int, bits: tuple[int, ...]) -> GrownRule:
        conditions = (BitCondition(bit, text=encoding.describe(BitCondition(bit))) for bit in bits)
        return GrownRule(tuple(conditions), len(bits), vertices.get((target, *sorted(bits)), ""))

    fired = old["predictions"]
    values: dict[str, Any] = {name.lstrip("_"): value for name, value in old.items()} | {
        "rules": [[rule(target, bits) for bits in own] for target, own in enumerate(old["rules"])],
        "milestones": [
            step._replace(
                kind=step.kind.replace("gained", "chose"), rule=rule(step.target, step.rule)
            )
            for step in old["milestones"]
        ],
        "scores": fired * 1.0,
        "rates": [],
        "all_targets": old["targets"],
        "order": np.arange(len(fired)),
        "target_delay": old["_spool"].target_delay,
        "questions": numbered_questions(len(old["rules"])),
        "encoding": encoding,
    }
    fields = {field.name for field in dataclasses.fields(Grown)}
    vars(grown).update(vars(Grown(**{name: values[name] for name in fields & set(values)})))
