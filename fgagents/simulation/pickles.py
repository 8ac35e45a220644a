"""Converts the state of a simulation that an earlier release pickled."""

from typing import Any

from fgagents.engine.agent_factory import AgentFactory, user_class_names
from fgagents.engine.agents import node_of
from fgagents.engine.links import REMOVED, Node
from fgagents.engine.network import Network
from fgagents.engine.run import Run

VERSION = 2


class Wiring:
    """What held the agents and links in version 1. It only carries its attributes."""


def upgrade(run: Run) -> None:
    """Give a run of version 1 a network, made of the agents and the links that it has."""
    old: Any = vars(run).pop("wiring")
    columns = dict(zip((agent.name for agent in old.inputs), old.columns, strict=True))
    columns |= {agent.name: column for column, agent in enumerate(old.outputs)}
    nodes: dict[Any, Node] = {}
    for name, agent in old.agents.items():
        node = nodes[name] = node_of(agent) or Node(name, "")
        node.kind, node.column = old.kinds[name], columns.get(name, 0)
        node.depth = run.graph.depths.get(name, 0)
    for mail in run.post.mail.values():  # an edge now counts once
        mail.spikes = list(dict.fromkeys(mail.spikes))
    for agent in old.fed.values():
        agent.memory.update({t: tuple(dict.fromkeys(links)) for t, links in agent.memory.items()})
    run.own_agents = user_class_names(old.fed)
    run.network = object.__new__(Network)
    run.network.__setstate__(
        {
            "make_agent": AgentFactory(run.graph, run.post, run.settings, None),
            "digraph": list(old.kinds),
            "nodes": nodes,
            "outputs": [nodes[agent.name] for agent in old.outputs],
            "changes": vars(run).pop("changes"),
        }
        | {
            key: getattr(old, key)
            for key in ("kinds", "agents", "inputs", "links", "latest", "alive")
        }
    )
    run.longest_horizon = max(node.horizon for node in nodes.values())
    run.unreported = run.network.changes[vars(run).pop("_journalled") :]
    run.note_links([link for link in old.links if link.state is not REMOVED])
