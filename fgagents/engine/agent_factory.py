"""Makes each vertex's agent: a standard one, or the user's, once it is checked."""

from collections.abc import Callable, Mapping
from typing import Any

from fgagents.engine.agents import Agent, CoreAgent, OutputAgent
from fgagents.engine.graph import FiringGraph, Vertex, kind_in, kinds_of
from fgagents.engine.guards.read_only import refuse
from fgagents.engine.links import Node
from fgagents.engine.messages import MessageQueue
from fgagents.engine.result import Settings
from fgagents.errors import FgagentsError, quote

OwnAgents = Mapping[Any, CoreAgent | Callable[[], CoreAgent]]
_CLASSES = {"input": Agent, "core": CoreAgent, "output": OutputAgent}


class AgentFactory:
    """Creates the agent for each node. `class_names` names the user's classes, by vertex."""

    def __init__(
        self, graph: FiringGraph, post: MessageQueue, settings: Settings, own: OwnAgents | None
    ) -> None:
        self._post, self._settings = post, settings
        self._own = {} if own is None else _checked(own, kinds_of(graph))
        self.class_names = user_class_names(self._own)

    def __call__(self, node: Node) -> Agent:
        agent = self._own.pop(node.name) if node.name in self._own else _CLASSES[node.kind]()
        agent.join_run(node, self._post, self._settings)
        if agent.name != node.name:
            refuse(f"the name that the class {type(agent).__name__} defines")
        return agent


def user_class_names(agents: Mapping[Vertex, Agent]) -> dict[Vertex, str]:
    """The vertices whose agents are of a user's class, with that class's name."""
    kinds = {name: type(agent) for name, agent in agents.items()}
    return {name: kind.__name__ for name, kind in kinds.items() if kind not in _CLASSES.values()}


def _checked(own: OwnAgents, kinds: Mapping[Vertex, str]) -> dict[Vertex, Agent]:
    """A user's agents by vertex: each a new instance of the class that its vertex needs."""
    if not isinstance(own, Mapping):
        raise FgagentsError(f'agents gives a class by vertex, like {{"v": Mine}}, not {quote(own)}')
    agents: dict[Vertex, Agent] = {}
    used: set[int] = set()
    for name, given in own.items():
        kind = kind_in(kinds, name)
        if kind == "input":
            raise FgagentsError(f"{quote(name)} is an input, which only reads its bit: no agent")
        agent = given() if callable(given) and not isinstance(given, Agent) else given
        needed = _CLASSES[kind]
        if not isinstance(agent, needed) or (kind == "core" and isinstance(agent, OutputAgent)):
            raise FgagentsError(
                f"the agent for {quote(name)} must be a subclass of fgagents.{needed.__name__}, "
                f"not {type(agent).__name__}"
            )
        if "_node" in vars(agent) or id(agent) in used:
            raise FgagentsError(
                f"the agent for {quote(name)} is in use already: give its class, or a new instance"
            )
        used.add(id(agent))
        agents[name] = agent
    return agents
