"""Why an edge ended as it did, or a vertex fired: the causes, followed back to a row."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple, cast

from fgagents.engine.events import RemoveVertex
from fgagents.engine.graph import Vertex
from fgagents.engine.links import Link, State
from fgagents.errors import FgagentsError
from fgagents.files.graphfile import GraphFile
from fgagents.history.lives import BUILT, EdgeLife
from fgagents.history.messages import Activation, Batch, Handling
from fgagents.history.recording import Round, Trace, history_of, journals_of, lives_of, one_round
from fgagents.method.growing import GrowthRecord
from fgagents.notebook_repr import NotebookRepr
from fgagents.simulation.partial_replay import replay_for_edge, replay_for_vertex
from fgagents.view.text import changes, sentences
from fgagents.view.text.narration import require_full
from fgagents.view.text.words import arrow, counted, name, names, row_name, some

# Why an edge brought no spike. Each is also the start of a sentence.
_SILENT, _DROPPED, _HELD = "Silent:", "Dropped by the channel:", "Held back by the channel:"
_NEW, _REMOVED, _CUT = "Edge added too late:", "Edge removed:", "Edge cut:"
_WITHHELD = "Not sent, since the run is ending:"
_LISTED = 12  # a vertex's edges in, and its edges out, that get a line each


class Step(NamedTuple):
    """One link of a causal chain.

    Attributes:
        tick: When it happened.
        phase: Its part of that tick: 0 (fire), 1 (feed back) or 2 (settle).
        text: The sentence that tells it.
    """

    tick: int
    phase: int
    text: str


@dataclass(frozen=True, repr=False)
class Explanation(NotebookRepr):
    """The answer of `why_edge` or `why_vertex`. Print it, or read its attributes.

    Attributes:
        summary: The answer in a few sentences.
        chain: The steps from a row to the event, in order.
        helped: For an edge, the rows whose verdicts were rewards, and added to its weight.
        hurt: The rows whose verdicts were penalties, and took from it.
    """

    summary: list[str]
    chain: list[Step]
    helped: list[int] = field(default_factory=list)
    hurt: list[int] = field(default_factory=list)

    def __repr__(self) -> str:
        steps = [f"  tick {step.tick:<4} {step.text}" for step in self.chain]
        return "\n".join(self.summary + steps)


def why_edge(
    run: Round | Trace | GraphFile | GrowthRecord,
    source: Vertex,
    target: Vertex,
    tick: int | None = None,
) -> Explanation:
    """Explain an edge's weight and how it ended.

    Args:
        run: A trace, or one of its rounds; or what `read_graph` or `grow` returns, of which only
            the part that can affect the edge is replayed.
        source: The vertex that the edge leaves.
        target: The vertex that it enters.
        tick: If several edges joined these vertices in turn, explain the last that had been added
            by this tick. By default, the last of all.

    Returns:
        The rows that helped and hurt the edge, the reasons for adding or cutting it, and the steps
        that led to its last feedback. A row whose feedback a custom `weight_change` ignored or
        reversed is listed apart.

    Raises:
        FgagentsError: The run has no such edge or tick.

    >>> graph = fgagents.single_graph([0, 1], weight=1, names=["a", "b"])
    >>> rows, targets = [[1, 0], [0, 1]], [1, 0]
    >>> _ = fgagents.drain(graph, rows, targets, max_feedbacks=1, trace="run.jsonl")
    >>> trace = fgagents.read_trace("run.jsonl")
    >>> why = fgagents.view.why_edge(trace, "b", "v")
    >>> print(why)
    b -> v started at weight 1 and was removed at tick 4, at weight 0 after 1 feedback.
    ...
    >>> why.helped, why.hurt
    ([], [1])
    """
    run = run.run_file() if isinstance(run, GrowthRecord) else run
    run = replay_for_edge(run, source, target, tick) if isinstance(run, GraphFile) else run
    run = one_round(run)
    ends, lives = (run.vertex(source), run.vertex(target)), lives_of(run)
    found = [index for index in lives.into[ends[1]] if lives.edges[index].edge.source == ends[0]]
    if not found:
        raise FgagentsError(f"round {run.number} has no edge {arrow(*ends)}")
    until = run.ticks if tick is None else run.check_tick(tick)
    chosen = max((at for at in found if lives.edges[at].added <= until), default=found[0])
    why = Explainer(run).edge(chosen)
    others = [
        f"{'Before' if at < chosen else 'After'} it, another {_fate(lives.edges[at])}"
        for at in found
        if at != chosen
    ]
    summary = [why.summary[0], *others, *why.summary[1:]]
    if run.sample and ends[0] in run.sample.bits:
        summary.insert(1, f"{name(ends[0])} was taken from sampled row {run.sample.row}.")
    return replace(why, summary=summary)


def why_vertex(
    run: Round | Trace | GraphFile | GrowthRecord, vertex: Vertex, tick: int | None = None
) -> Explanation:
    """Explain why a vertex fired or did not at a tick, or tell its history.

    Args:
        run: A trace, or one of its rounds; or what `read_graph` or `grow` returns, as for
            `why_edge`.
        vertex: Its name.
        tick: The tick to explain. Without one, the answer lists the changes to the vertex and its
            edges, with their reasons. If feedback removed edges that leave it, the answer also
            explains the last of those, as `why_edge` does.

    Raises:
        FgagentsError: The run has no such vertex or tick.
    """
    run = run.run_file() if isinstance(run, GrowthRecord) else run
    run = replay_for_vertex(run, vertex, tick) if isinstance(run, GraphFile) else run
    run = one_round(run)
    if tick is None:
        return Explainer(run).life(run.vertex(vertex))
    vertex, tick = run.vertex(vertex), run.check_tick(tick)
    require_full(run)
    return Explainer(run).vertex(vertex, tick)


class Explainer:
    """Explains one round. It caches the steps that the edges' causal chains have in common."""

    def __init__(self, run: Round) -> None:
        self._run, self._history, self._lives = run, history_of(run), lives_of(run)
        self._inputs_on = cache(lambda tick: {x.name for x in journals_of(run)[tick].inputs})
        self._hindered_at = cache(lambda tick: _hindered(self._history.sending.get(tick, [])))
        self._from_output = cache(self._feedback_chain)

    def edge(self, index: int, chained: bool = True) -> Explanation:
        """The life of the edge whose link has this `index`, with or without its last chain."""
        run, life, updates = self._run, self._lives.edges[index], self._history.updates[index]
        summary = [_fate(life), *_reasons(life)]
        if not updates:
            return Explanation(summary, [])
        if run.level != "full":
            summary.append("This trace holds weights only: a full one also gives the rows.")
            return Explanation(summary, [])
        helped, hurt, overruled = _effects(updates, life.walk.weights)
        summary += [f"Helped by {_rows(helped)}.", f"Hurt by {_rows(hurt)}."]
        if overruled:
            own = f"{name(life.edge.target)}'s own rule"
            summary.append(f"{own} ignored or reversed the feedback of {_rows(overruled)}.")
        if not chained:
            return Explanation([*summary, "`fgagents why` gives its last chain."], [], helped, hurt)
        last, chain = updates[-1], []
        # A trace that was edited by hand may lack the spike.
        if spike := self._history.activation(last.vertex, last.firing).spikes.get(index):
            chain = self._firing_chain(life.edge.source, spike[1]) + self._arrival(
                *spike, last.firing
            )
        chain += self._from_output(last)
        chain.append(Step(last.tick, 1, sentences.weight_update(life, len(updates), last.value)))
        chain.sort(key=lambda step: step[:2])  # a late target may come before its row's answer
        if life.ended is not None:
            chain.append(Step(life.ended, 2, sentences.edge_end(run, life)))
        if life.cut_by:
            chain.append(Step(life.cut_by.tick, 0, changes.describe(life.cut_by)))
        return Explanation([*summary, "Its last feedback:"], chain, helped, hurt)

    def life(self, vertex: Vertex, chained: bool = True) -> Explanation:
        """Describe when a vertex was added and removed, and what became of its edges."""
        lives, life = self._lives, self._lives.vertices[vertex]
        told = [f"Tick {change.tick}: {changes.describe(change)}" for change in life.changes]
        end = f"{name(vertex)} is still there at the end." if life.removed is None else told.pop()
        summary = [f"{name(vertex)} is in the graph as built."] if life.added == BUILT else []
        summary += [
            *told,
            *_incoming([lives.edges[index] for index in lives.into[vertex]], life.removed),
        ]
        leaving = [lives.edges[index] for index in lives.out_of[vertex]]
        summary += _outgoing(leaving, life.removed)
        summary.append(end)
        spent = [at for at in lives.out_of[vertex] if lives.edges[at].fate is State.REMOVED]
        if not spent:
            return Explanation(summary, [])
        last = max(spent, key=lambda at: lives.edges[at].ended or 0)
        why, edge = self.edge(last, chained), lives.edges[last]
        heading = f"Why feedback removed {arrow(*edge.edge[:2])}:"
        return replace(why, summary=[*summary, heading, *why.summary[1 + len(_reasons(edge)) :]])

    def vertex(self, vertex: Vertex, tick: int) -> Explanation:
        """Whether the vertex fired, what each of its sources did, and a chain back to a row."""
        activation, life = self._history.activation(vertex, tick), self._lives.vertices[vertex]
        if life.kind != "input" and not life.there(tick):
            change = life.changes[0 if tick < life.added else -1]
            absent = f"{name(vertex)} did not fire at tick {tick}: it was not in the graph."
            return Explanation([absent], [Step(change.tick, 0, changes.describe(change))])
        fired = activation.fired or vertex in self._inputs_on(tick)
        spikes, earlier = activation.spikes, activation.earlier
        groups = {
            "Stopped by": [x.source.name for xs in activation.inhibitors.values() for x in xs],
            "Spikes came from": [
                x.source.name for x, _ in spikes.values() if x.index not in earlier
            ],
        }
        absences = self._history.absences(activation)
        groups["No inhibiting spike came from"] = [edge.source for edge in absences]
        groups["Stopped by"] = list(dict.fromkeys(groups["Stopped by"]))
        groups |= {x: [] for x in (_SILENT, _DROPPED, _HELD, _NEW, _REMOVED, _CUT, _WITHHELD)}
        for index, reason in self._missing(vertex, tick):
            groups[reason].append(self._lives.edges[index].edge.source)
        summary = [f"{name(vertex)} {'fired' if fired else 'did not fire'} at tick {tick}."]
        summary += sentences.looping(activation)
        summary += [f"{words} {names(group, 12)}." for words, group in groups.items() if group]
        summary += _earlier_spikes(activation, life.window)
        chain = sorted(self._firing_chain(vertex, tick), key=lambda step: step.tick)
        return Explanation([*summary, "Followed back to a row:"], chain)

    def _firing_chain(self, vertex: Vertex, tick: int) -> list[Step]:
        """Trace a firing or an inhibition back to a row, or a silence to a missing spike.

        All the turns of a loop take one step, so the length depends on the graph and not the run.
        """
        steps: list[Step] = []  # latest first
        quiet = set[Vertex]()
        while vertex not in self._history.inputs:
            activation = self._history.activation(vertex, tick)
            decided = activation.causes if activation.fired or vertex in self._run.agents else {}
            if spikes := activation.inhibitors or decided:
                link, sent = self._history.leading(spikes)
                steps += [Step(tick, 0, text) for text in sentences.looping(activation)]
                steps += reversed(self._arrival(link, sent, tick))
                first = activation.first
                vertex, tick = (vertex, first.tick) if first else (link.source.name, sent)
                continue
            steps.append(Step(tick, 0, sentences.counting(self._run, activation)))
            if vertex in quiet:
                text = f"The loop through {name(vertex)} was quiet already."
                return [Step(tick, 0, text), *reversed(steps)]
            if (broken := self._loop_broken(vertex, tick)) < tick:
                steps.append(Step(broken, 0, f"{name(vertex)} has not fired again since then."))
                tick = broken
                continue
            quiet.add(vertex)
            cause, notes = self._absence(vertex, tick)
            steps += notes
            if cause is None:
                return steps[::-1]
            vertex, tick = cause
        return [Step(tick, 0, self._input(vertex, tick)), *reversed(steps)]

    def _loop_broken(self, vertex: Vertex, tick: int) -> int:
        """When a quiet vertex's edge to itself failed to fire it again, or else `tick`."""
        for index, reason in self._missing(vertex, tick):
            life = self._lives.edges[index]
            if life.edge.source == vertex and reason == _SILENT:
                ticks = (
                    at for at in reversed(self._history.activations) if life.added <= at < tick
                )
                fired = (at for at in ticks if self._history.activation(vertex, at).fired)
                return min(tick, next(fired, tick) + life.edge.delay)
        return tick

    def _input(self, vertex: Vertex, tick: int) -> str:
        who, added = name(vertex), self._lives.vertices[vertex].added
        if tick < added:
            return f"{who} is not an input until tick {added}."
        if tick >= self._history.rows_read:
            return f"No row is read, so {who} stays quiet."
        row, on = row_name(self._run, tick), vertex in self._inputs_on(tick)
        if vertex == self._lives.bias:
            return f"{who} is the bias: it is on in {row}, as in every row, so it fires."
        outcome = "fires" if on else "stays quiet"
        return f"{who} is {'on' if on else 'off'} in {row}, so it {outcome}."

    def _arrival(self, link: Link, sent: int, tick: int) -> list[Step]:
        """Describe one spike's arrival, including any delay that the channel added."""
        activation = self._history.activation(link.target.name, tick)
        named = None if link.inhibits else {sent: [link]}
        counting = Step(tick, 0, sentences.counting(self._run, activation, named))
        return [*self._channel(link.index, sent), *self._bits_off(activation), counting]

    def _bits_off(self, activation: Activation) -> Iterator[Step]:
        """Where a vertex fired on absences, a step for each bit that would have stopped it."""
        for edge in self._history.absences(activation)[:_LISTED]:
            row = activation.tick - edge.delay
            is_bit = edge.source in self._history.inputs and row >= 0
            if is_bit and edge.source not in self._inputs_on(row):
                yield Step(row, 0, self._input(edge.source, row))

    def _channel(self, index: int, sent: int) -> list[Step]:
        """A step if the channel dropped or held back this edge's spike."""
        batch = self._hindered_at(sent).get(index)
        return [Step(sent, 0, sentences.spikes_sent(batch))] if batch else []

    def _feedback_chain(self, last: Handling) -> list[Step]:
        """Trace the feedback `last` from the firing that earned it to an output, and back."""
        run, out, back, handling = self._run, list[Step](), list[Step](), last
        strongest = max if last.value > 0 else min
        while handling.causes:
            batch = strongest(handling.causes, key=lambda x: x.handling.value if x.handling else 0)
            parent = cast("Handling", batch.handling)
            link = next(link for link in batch.links if link.source.name == handling.vertex)
            out += self._arrival(link, handling.firing, parent.firing)
            back.append(Step(handling.tick, 1, sentences.feedback_received(handling)))
            if batch.held:
                text = sentences.feedback_sent(parent, batch._replace(links=[link]))
                back.append(Step(parent.tick, 1, text))
            handling = parent
        for verdict in handling.verdicts:
            if target := journals_of(run)[verdict.row + run.settings.target_delay].target:
                out.append(Step(target.tick, 1, sentences.late_target(run, target)))
            out.append(Step(verdict.tick, 1, sentences.verdict(run, verdict, handling.firing)))
        return out + back[::-1]

    def _missing(self, vertex: Vertex, tick: int) -> Iterator[tuple[int, str]]:
        """The vertex's exciting edges that are not active, by index, with the reason."""
        came = self._history.activation(vertex, tick).spikes
        for index in self._lives.into[vertex]:
            life = self._lives.edges[index]
            replaced = life.replaced is not None and life.replaced <= tick
            if index in came or life.added > tick or replaced or life.edge.inhibits:
                continue
            sent = tick - life.edge.delay
            if life.gone_by(tick):
                yield index, _REMOVED if life.cut is None else _CUT
            elif life.added != BUILT and sent < life.added:
                yield index, _NEW
            elif batch := self._hindered_at(sent).get(index):
                yield index, _HELD if batch.held else _DROPPED
            else:
                yield index, _WITHHELD if self._history.withheld(index, sent) else _SILENT

    def _absence(self, vertex: Vertex, tick: int) -> tuple[tuple[Vertex, int] | None, list[Step]]:
        """Find the source and tick at which a missing spike was due, and why it did not come."""
        early = []
        missing, edges = self._missing(vertex, tick), self._lives.edges
        for index, reason in sorted(
            missing, key=lambda x: (x[1] != _WITHHELD, edges[x[0]].edge.recurrent)
        ):
            if reason in (_REMOVED, _CUT):
                continue
            life = edges[index]
            edge, start = life.edge, life.walk.ticks[0]
            sent, title = tick - edge.delay, arrow(edge.source, edge.target)
            takes = f"takes {counted(edge.delay, 'tick')}"
            if reason == _WITHHELD:
                return (edge.source, sent), [Step(sent, 0, sentences.spikes_withheld([edge]))]
            if sent >= start:
                silent = Step(sent, 0, f"{title} {takes}, so it brings nothing at tick {tick}.")
                return (edge.source, sent), self._channel(index, sent) or [silent]
            added = f"is added, and {takes}" if reason == _NEW else takes
            text = f"{title} {added}: no spike can land before tick {start + edge.delay}."
            early.append(Step(start, 0, text))
        return None, early[:1]


def _hindered(batches: list[Batch]) -> dict[int, Batch]:
    """The spikes that the channel dropped or held back, each as a batch, by its edge's index."""
    spikes = (batch for batch in batches if not batch.handling and batch.held != 0)
    return {link.index: batch._replace(links=[link]) for batch in spikes for link in batch.links}


def _earlier_spikes(activation: Activation, window: int) -> list[str]:
    landed = [
        f"{name(link.source.name)} (landed at tick {activation.earlier[index]})"
        for index, (link, _) in activation.spikes.items()
        if index in activation.earlier
    ]
    start = f"Earlier spikes in its window of {window:,} ticks came from"
    return [f"{start} {some(landed, _LISTED)}."] if landed else []


def _incoming(edges: list[EdgeLife], removal: int | None) -> Iterator[str]:
    """Describe each incoming edge. If there are many, those added together share a line."""
    groups: dict[object, list[EdgeLife]] = {}
    for at, life in enumerate(edges):
        alike = life.added, changes.reason(life.added_by), life.edge.drainable, life.edge.inhibits
        groups.setdefault(alike if len(edges) > _LISTED else at, []).append(life)
    yield from ["Its edges in:"] if edges else []
    for group in groups.values():
        first = group[0]
        if len(group) == 1:
            yield f"  {_in_brief(first, removal)}"
            continue
        kind = (
            "inhibiting"
            if first.edge.inhibits
            else "drainable"
            if first.edge.drainable
            else "fixed"
        )
        when = "as built" if first.added == BUILT else f"added at tick {first.added}"
        sources = names([life.edge.source for life in group], _LISTED)
        reason = changes.reason(first.added_by)
        yield f"  {len(group):,} {kind} edges, {when}, from {sources}.{reason}"


def _outgoing(edges: list[EdgeLife], removal: int | None) -> Iterator[str]:
    """Describe each outgoing edge, or if there are many, the first with feedback or a reason."""
    shown = edges
    if len(edges) > _LISTED:
        shown = [x for x in edges if x.walk.ticks[1:] or changes.reason(x.added_by)][:_LISTED]
    yield from ["Its edges out:"] if edges else []
    yield from (f"  {_in_brief(life, removal)}" for life in shown)
    if rest := [life.edge for life in edges if not any(life is told for told in shown)]:
        inhibiting = sum(edge.inhibits for edge in rest)
        kind = f" ({inhibiting:,} inhibiting)" if inhibiting else ""
        yield f"  {len(rest):,} more{kind}, to {names([edge.target for edge in rest], 4)}."


def _in_brief(life: EdgeLife, removal: int | None) -> str:
    """Describe how an edge ended and why, omitting the reason for a cut at `removal`."""
    return " ".join([_fate(life), *_reasons(life, life.cut != removal)])


def _reasons(life: EdgeLife, of_cut: bool = True) -> list[str]:
    """Whether an edge is recurrent, and the reasons of the changes that added and cut it."""
    told, cut = [changes.reason(life.added_by, heading="Reason for adding it")], life.cut_by
    told.insert(0, "It is recurrent." if life.edge.recurrent else "")
    if of_cut and isinstance(cut, RemoveVertex):
        told.append(f"It went when {name(cut.vertex)} was removed.{changes.reason(cut)}")
    elif of_cut:
        told.append(changes.reason(cut, heading="Reason for cutting it"))
    return [text.lstrip() for text in told if text]


def _effects(updates: list[Handling], weights: list[int]) -> list[list[int]]:
    """The rows that helped an edge, those that hurt it, and those that a user's rule overruled."""
    helped, hurt, overruled = set[int](), set[int](), set[int]()
    for handling, before, after in zip(updates, weights, weights[1:], strict=False):
        followed = (after - before) * handling.value > 0
        for verdict in handling.verdicts:
            if verdict.value:
                side = helped if verdict.value > 0 else hurt
                (side if followed else overruled).add(verdict.row)
    return [sorted(rows) for rows in (helped, hurt, overruled)]


def _rows(rows: list[int]) -> str:
    return f"{counted(len(rows), 'row')}{': ' if rows else ''}{some(rows, 12)}"


def _fate(life: EdgeLife) -> str:
    """An edge's life in one sentence."""
    edge, weights = life.edge, life.walk.weights
    title = arrow(*edge[:2]) + ("" if life.added == BUILT else f", added at tick {life.added},")
    cut = "" if life.cut is None else f"was cut at tick {life.cut}"
    then_cut = f" It {cut}." if cut else ""
    if edge.inhibits:
        return f"{title} inhibits: its spike stops {name(edge.target)} from firing.{then_cut}"
    if not edge.drainable:
        return f"{title} is fixed: it carries messages but never changes.{then_cut}"
    if len(weights) == 1:
        state = f"{cut}," if cut else "is alive"
        return f"{title} {state} at weight {edge.weight}: it got no feedback."
    figures = f"at weight {weights[-1]} after {counted(len(weights) - 1, 'feedback')}."
    start = f"{title} started at weight {edge.weight} and"
    if life.ended is None:
        return f"{start} {cut or 'is still alive'}, {figures}"
    return f"{start} was {life.fate} at tick {life.ended}, {figures}{then_cut}"
