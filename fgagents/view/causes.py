"""The cause of an event, followed back through a trace to the row that started it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from fgagents.engine import events
from fgagents.engine.graph import Vertex
from fgagents.engine.journal import Handled
from fgagents.engine.messages import Link, State
from fgagents.errors import FgagentsError
from fgagents.files.trace import Round, Trace, journals_of, one_round
from fgagents.view.narration import arrivals, ending, level_of, verdict
from fgagents.view.words import arrow, counted, name, names, row_name, some, weight_sum


class Step(NamedTuple):
    """One link of a causal chain. `phase` is 0 (fire), 1 (feed back) or 2 (settle)."""

    tick: int
    phase: int
    text: str


@dataclass(frozen=True)
class Explanation:
    """An answer to "why": `print` it, or read its parts.

    Attributes:
        summary: The answer in a few sentences.
        chain: The steps from a row to the event, in order.
        helped: For an edge, the rows whose feedback raised its weight.
        hurt: The rows whose feedback lowered it.
    """

    summary: list[str]
    chain: list[Step]
    helped: list[int] = field(default_factory=list)
    hurt: list[int] = field(default_factory=list)

    def __str__(self) -> str:
        steps = [f"  tick {step.tick:<4} {step.text}" for step in self.chain]
        return "\n".join(self.summary + steps)


def why_edge(run: Round | Trace, source: Vertex, target: Vertex) -> Explanation:
    """An edge's life: the rows that helped and hurt it, and its last feedback as a chain."""
    run = one_round(run)
    ends = run.vertex(source), run.vertex(target)
    for index, edge in enumerate(run.graph.edges):
        if edge[:2] == ends:
            return Causes(run).of_edge(index)
    raise FgagentsError(f"round {run.number} has no edge {arrow(*ends)}")


def why_vertex(run: Round | Trace, vertex: Vertex, tick: int) -> Explanation:
    """Why a vertex fired at a tick, or why it did not."""
    run = one_round(run)
    vertex, tick = run.vertex(vertex), run.check_tick(tick)
    if run.level != "full":
        raise FgagentsError("this trace holds weights only: record one at the level 'full'")
    return Causes(run).of_vertex(vertex, tick)


@dataclass(slots=True)
class Blow:
    """A value that a vertex handled, with the blow or the judgement that it came from."""

    tick: int
    handled: Handled
    judgements: tuple[events.Judge, ...]
    parents: list[Blow]

    @property
    def rows(self) -> list[int]:
        """The rows whose judgements were summed into it."""
        return sorted({judgement.row for judgement in self.judgements})


class Causes:
    """A round's feedback, linked from each blow back to its cause."""

    def __init__(self, run: Round) -> None:
        self.run = run
        self.blows: list[list[Blow]] = []  # by tick
        self._moves: list[list[Blow]] = [[] for _ in run.graph.edges]
        self._final = {edge[:2]: edge for edge in run.state_at().edges}
        self._links: dict[int, Link] = {}
        self._arrivals: dict[int, dict[Vertex, list[Vertex]]] = {}
        arriving: dict[tuple[Vertex, int], list[Blow]] = {}
        for journal in journals_of(run):
            arrived, arriving, judged = arriving, {}, {}
            self.blows.append([])
            for entry in journal.feedback:
                if isinstance(entry, events.Judge):
                    judged[entry.vertex] = entry
                if not isinstance(entry, Handled):
                    continue
                sender, links, _, firing = entry.message
                parents = arrived.get((sender.name, firing + 1), [])
                inherited = dict.fromkeys(j for parent in parents for j in parent.judgements)
                own = (judged[sender.name],) if sender.name in judged else tuple(inherited)
                blow = Blow(journal.tick, entry, own, parents)
                self.blows[-1].append(blow)
                for link, _, _ in entry.moved:
                    self._moves[link.index].append(blow)
                    self._links[link.index] = link
                for link in links if sender.relays else ():
                    arriving.setdefault((link.source.name, firing), []).append(blow)

    def of_edge(self, index: int, chained: bool = True) -> Explanation:
        """The life of the graph's edge number `index`, with or without its last chain."""
        edge, moves = self.run.graph.edges[index], self._moves[index]
        title = arrow(edge.source, edge.target)
        if not edge.drainable:
            return Explanation([f"{title} is fixed: it carries messages but never changes."], [])
        if not moves:
            return Explanation(
                [f"{title} is alive at weight {edge.weight}: it got no feedback."], []
            )
        link = self._links[index]
        _, _, weight, feedbacks, state, end = self._final[link.ends]
        fate = "is still alive" if end is None else f"was {state} at tick {end}"
        summary = [
            f"{title} started at weight {edge.weight} and {fate}, at weight {weight} after "
            f"{counted(feedbacks, 'feedback')}."
        ]
        if self.run.level != "full":
            summary.append("This trace holds weights only: a full one also gives the rows.")
            return Explanation(summary, [])
        judgements = [judgement for blow in moves for judgement in blow.judgements]
        helped = sorted({judgement.row for judgement in judgements if judgement.on})
        hurt = sorted({judgement.row for judgement in judgements if not judgement.on})
        for verb, rows in (("Helped", helped), ("Hurt", hurt)):
            summary.append(
                f"{verb} by {counted(len(rows), 'row')}{': ' * bool(rows)}{some(rows, 12)}."
            )
        if not chained:
            return Explanation([*summary, "`fgagents why` gives its last chain."], [], helped, hurt)
        removed = state is State.REMOVED
        summary.append("The last blow:" if removed else "Its last feedback:")
        chain = self._blow_chain(link, moves[-1], weight)
        if end is not None:
            chain.append(Step(moves[-1].tick, 2, ending(self.run, link)))
        return Explanation(summary, chain, helped, hurt)

    def of_vertex(self, vertex: Vertex, tick: int) -> Explanation:
        """Why the vertex fired at this tick, or did not."""
        fired = self._fired(vertex, tick)
        summary = [f"{name(vertex)} {'fired' if fired else 'did not fire'} at tick {tick}."]
        if vertex not in self.run.graph.inputs:
            came = self._came(vertex, tick)
            sources = [source for source in self.run.graph.sources(vertex) if source not in came]
            removed = [source for source in sources if self._removed(source, vertex, tick)]
            silent = [source for source in sources if source not in removed]
            groups = (("Spikes came from", came), ("Silent:", silent), ("Edge removed:", removed))
            summary += [f"{words} {names(group, 12)}." for words, group in groups if group]
        summary.append("Followed back to a row:")
        return Explanation(summary, self._firing_chain(vertex, tick))

    def _blow_chain(self, link: Link, last: Blow, weight: int) -> list[Step]:
        path = [last]  # from the edge up to the output, by the parent that pulled hardest that way
        sign = 1 if last.handled.message.value > 0 else -1
        while parents := path[-1].parents:
            path.append(max(parents, key=lambda blow: sign * blow.handled.message.value))
        steps = self._firing_chain(link.source.name, last.handled.message.firing)
        for blow in path:
            steps.append(
                self._firing(blow.handled.message.sender.name, blow.handled.message.firing + 1)
            )
        steps += [Step(j.tick, 1, verdict(self.run, j)) for j in path[-1].judgements]
        for blow in reversed(path[:-1]):
            sender, _, value, firing = blow.handled.message
            senders = names([parent.handled.message.sender.name for parent in blow.parents])
            text = f"gets {value:+} from {senders} for its firing at tick {firing + 1}."
            steps.append(Step(blow.tick, 1, f"{name(sender.name)} {text}"))
        change = weight_sum(weight, last.handled.message.value)
        return [*steps, Step(last.tick, 1, f"{arrow(*link.ends)}: weight {change}.")]

    def _firing_chain(self, vertex: Vertex, tick: int) -> list[Step]:
        """Back through a spike that came, if it fired; or through a silent source, if not."""
        steps = [self._firing(vertex, tick)]
        while tick > 0 and vertex not in self.run.graph.inputs:
            causes = came = self._came(vertex, tick)
            if not self._fired(vertex, tick):
                silent = (source for source in self.run.graph.sources(vertex) if source not in came)
                causes = [source for source in silent if not self._removed(source, vertex, tick)]
            if not causes:
                break
            vertex, tick = causes[0], tick - 1
            steps.append(self._firing(vertex, tick))
        return steps[::-1]

    def _firing(self, vertex: Vertex, tick: int) -> Step:
        fired, who = self._fired(vertex, tick), name(vertex)
        if vertex not in self.run.graph.inputs:
            count, level = len(self._came(vertex, tick)), level_of(self.run, vertex)
            outcome = f">= level {level}: it fires" if fired else f"< level {level}: it stays quiet"
            text = f"{who} gets {counted(count, 'spike')}, and {count} {outcome}."
        elif isinstance(journals_of(self.run)[tick].opening, events.Row):
            outcome = "on in {}, so it fires" if fired else "off in {}, so it stays quiet"
            text = f"{who} is {outcome.format(row_name(self.run, tick))}."
        else:
            text = f"No row is read, so {who} stays quiet."
        return Step(tick, 0, text)

    def _fired(self, vertex: Vertex, tick: int) -> bool:
        journal = journals_of(self.run)[tick]
        if vertex in self.run.graph.inputs:
            return any(agent.name == vertex for agent in journal.inputs)
        return any(e.vertex == vertex and isinstance(e, events.Fire) for e in journal.counts)

    def _came(self, vertex: Vertex, tick: int) -> list[Vertex]:
        if tick not in self._arrivals:
            self._arrivals[tick] = arrivals(self.run, tick)
        return self._arrivals[tick].get(vertex, [])

    def _removed(self, source: Vertex, target: Vertex, tick: int) -> bool:
        edge = self._final.get((source, target))
        return edge is not None and edge.tick is not None and edge.tick < tick and edge.weight <= 0
