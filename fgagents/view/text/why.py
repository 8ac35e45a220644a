"""The cause of an event, followed back through a trace to the row that started it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

from fgagents.engine import events
from fgagents.engine.graph import Vertex
from fgagents.engine.journal import Handled
from fgagents.engine.links import Link, WeightUpdate
from fgagents.errors import FgagentsError
from fgagents.history.recording import Life, Round, Trace, journals_of, lives_of, one_round
from fgagents.notebook_repr import NotebookRepr
from fgagents.view.text.firings import Firings, Step
from fgagents.view.text.narration import ending, verdict, weighing
from fgagents.view.text.words import arrow, counted, name, names, row_name, some
from fgagents.view.traffic import Arrival, traffic_of


@dataclass(frozen=True, repr=False)
class Explanation(NotebookRepr):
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

    def __repr__(self) -> str:
        steps = [f"  tick {step.tick:<4} {step.text}" for step in self.chain]
        return "\n".join(self.summary + steps)


def why_edge(
    run: Round | Trace, source: Vertex, target: Vertex, tick: int | None = None
) -> Explanation:
    """An edge's life: the rows that helped and hurt it, and its last feedback as a chain.

    If an edge was added again between the same ends, this tells of the last, or of the last that
    had begun by `tick`.
    """
    run = one_round(run)
    ends, lives = (run.vertex(source), run.vertex(target)), lives_of(run)
    found = [index for index, life in enumerate(lives) if life.edge[:2] == ends]
    if not found:
        raise FgagentsError(f"round {run.number} has no edge {arrow(*ends)}")
    until = run.ticks if tick is None else run.check_tick(tick)
    chosen = max((at for at in found if traffic_of(run).began(at) <= until), default=found[0])
    why = Causes(run).of_edge(chosen)
    others = [
        f"{'Before' if at < chosen else 'After'} it, another {_fate(lives[at])}"
        for at in found
        if at != chosen
    ]
    summary = [why.summary[0], *others, *why.summary[1:]]
    if run.sample and ends[0] in run.sample.bits:
        summary.insert(1, f"{name(ends[0])} was taken from sampled row {run.sample.row}.")
    return replace(why, summary=summary)


def why_vertex(run: Round | Trace, vertex: Vertex, tick: int) -> Explanation:
    """Why a vertex fired at a tick, or why it did not."""
    run = one_round(run)
    vertex, tick = run.vertex(vertex), run.check_tick(tick)
    if run.level != "full":
        raise FgagentsError("this trace holds weights only: record one at the level 'full'")
    firings = Firings(run)
    summary = [*firings.summary(vertex, tick), "Followed back to a row:"]
    return Explanation(summary, firings.chain(vertex, tick))


@dataclass
class Blow:
    """A value that a vertex handled, with the blows or the judgement that it came from.

    What is cached is shared by the chains of all the edges behind it.
    """

    tick: int
    handled: Handled
    judgements: tuple[events.Judge, ...]
    parents: list[Blow]

    @property
    def rows(self) -> list[int]:
        """The rows whose judgements were summed into it."""
        return sorted({judgement.row for judgement in self.judgements})

    @cached_property
    def links(self) -> dict[Vertex, Link]:
        """The edges that it was sent back along, by their sources."""
        return {link.source.name: link for link in reversed(self.handled.links)}

    @cached_property
    def senders(self) -> str:
        """Who sent its parts, in words."""
        return names([parent.handled.sender.name for parent in self.parents])

    @cached_property
    def hardest(self) -> dict[bool, Blow]:
        """The parent that pulled hardest upwards (True), and downwards."""
        picks = ((True, max), (False, min))
        return {up: pick(self.parents, key=lambda blow: blow.handled.value) for up, pick in picks}


class Causes:
    """A round's feedback, linked from each blow back to its cause."""

    def __init__(self, run: Round) -> None:
        self.run = run
        self.blows: dict[int, list[Blow]] = {}  # by tick, for those that have any
        self._firings, self._lives = Firings(run), lives_of(run)
        self._blows_on: list[list[Blow]] = [[] for _ in self._lives]  # one for each move
        self._last: dict[int, WeightUpdate] = {}
        made: dict[int, Blow] = {}  # by the identity of what was handled
        for journal in journals_of(run):
            returns = traffic_of(run).returns(journal.tick) if journal.feedback else {}
            judged = {e.vertex: e for e in journal.feedback if isinstance(e, events.Judge)}
            for entry in (entry for entry in journal.feedback if isinstance(entry, Handled)):
                who = entry.sender.name
                parents = [made[id(term)] for _, term in returns.get((who, entry.firing), ())]
                inherited = dict.fromkeys(j for parent in parents for j in parent.judgements)
                own = (judged[who],) if who in judged else tuple(inherited)
                blow = made[id(entry)] = Blow(journal.tick, entry, own, parents)
                self.blows.setdefault(journal.tick, []).append(blow)
                for move in entry.moved:
                    self._blows_on[move[0].index].append(blow)
                    self._last[move[0].index] = move

    def of_edge(self, index: int, chained: bool = True) -> Explanation:
        """The life of the edge whose link has this `index`, with or without its last chain."""
        life, blows = self._lives[index], self._blows_on[index]
        summary = [_fate(life)]
        if not blows:
            return Explanation(summary, [])
        if self.run.level != "full":
            summary.append("This trace holds weights only: a full one also gives the rows.")
            return Explanation(summary, [])
        helped, hurt = _sides(blows, life.walk.weights)
        for verb, rows in (("Helped", helped), ("Hurt", hurt)):
            summary.append(
                f"{verb} by {counted(len(rows), 'row')}{': ' * bool(rows)}{some(rows, 12)}."
            )
        if not chained:
            return Explanation([*summary, "`fgagents why` gives its last chain."], [], helped, hurt)
        removed = life.ended is not None and life.walk.weights[-1] <= 0
        summary.append("The last blow:" if removed else "Its last feedback:")
        chain = self._blow_chain(blows[-1], self._last[index])
        if life.ended is not None:
            chain.append(Step(life.ended, 2, ending(self.run, self._last[index][0])))
        if life.cut is not None:
            chain.append(Step(life.cut, 0, f"{arrow(*life.edge[:2])} is cut."))
        return Explanation(summary, chain, helped, hurt)

    def _blow_chain(self, last: Blow, move: WeightUpdate) -> list[Step]:
        path = [last]  # from the edge up to the output, by the parent that pulled hardest that way
        while path[-1].parents:
            path.append(path[-1].hardest[last.handled.value > 0])
        steps = self._way_out(move, path)
        for judgement in path[-1].judgements:
            if late := self.run.settings.target_delay:
                text = f"The target of {row_name(self.run, judgement.row)} becomes known."
                steps.append(Step(judgement.row + late, 1, text))
            steps.append(Step(judgement.tick, 1, verdict(self.run, judgement)))
        for parent, blow in pairwise(reversed(path)):
            steps += _way_back(parent, blow)
        steps.append(Step(last.tick, 1, f"{weighing(last.handled, move)}."))
        # A late target may still come before the firing that answers its row.
        return sorted(steps, key=lambda step: (step.tick, step.phase))

    def _way_out(self, move: WeightUpdate, path: list[Blow]) -> list[Step]:
        """From a row, along the moved edge, and on through the firings that the blows were for."""
        link, firing = move[0], path[0].handled.firing
        sent = self._firings.sent(link, firing)
        steps = self._firings.chain(link.source.name, sent)
        source = link.source.name
        for blow in path:
            sender, _, firing, *_ = blow.handled
            link = blow.links.get(source, link)
            steps += self._firings.trip(Arrival(link, sent), firing)
            steps.append(self._firings.firing(sender.name, firing))
            source, sent = sender.name, firing
        return steps


def _way_back(parent: Blow, blow: Blow) -> list[Step]:
    """One hop of feedback, with a step for its journey unless that took the usual one tick."""
    who, ticks, steps = blow.handled.sender.name, blow.tick - parent.tick, []
    if ticks > 1:
        link = parent.links[who]
        held = ticks - link.feedback_delay
        more = f", is held back {held:,} more by the channel" if held else ""
        text = (
            f"{name(link.target.name)} sends {parent.handled.value:+} back to {name(who)}. It "
            f"takes {counted(link.feedback_delay, 'tick')}{more}, and lands at tick {blow.tick}."
        )
        steps.append(Step(parent.tick, 1, text))
    _, value, firing, *_ = blow.handled
    text = f"gets {value:+} from {blow.senders} for its firing at tick {firing}."
    return [*steps, Step(blow.tick, 1, f"{name(who)} {text}")]


def _sides(blows: list[Blow], weights: list[int]) -> tuple[list[int], list[int]]:
    """The rows that raised an edge's weight, and those that lowered it."""
    helped, hurt = set(), set()
    for blow, (before, after) in zip(blows, pairwise(weights), strict=True):
        for judgement in blow.judgements:
            # Where a user's rule chose the step, a row's own value no longer tells its effect.
            effect = judgement.value if after - before == blow.handled.value else after - before
            if effect > 0:
                helped.add(judgement.row)
            elif effect < 0:
                hurt.add(judgement.row)
    return sorted(helped), sorted(hurt)


def _fate(life: Life) -> str:
    """An edge's life in one sentence."""
    edge, (ticks, weights) = life.edge, life.walk
    title = arrow(edge.source, edge.target) + f", added at tick {ticks[0]}," * life.added
    cut = "" if life.cut is None else f"was cut at tick {life.cut}"
    then_cut = f" It {cut}." if cut else ""
    if not edge.drainable:
        return f"{title} is fixed: it carries messages but never changes.{then_cut}"
    if len(weights) == 1:
        state = f"{cut}," if cut else "is alive"
        return f"{title} {state} at weight {edge.weight}: it got no feedback."
    figures = f"at weight {weights[-1]} after {counted(len(weights) - 1, 'feedback')}."
    start = f"{title} started at weight {edge.weight} and"
    if life.ended is None:
        return f"{start} {cut or 'is still alive'}, {figures}"
    state = "removed" if weights[-1] <= 0 else "frozen"
    return f"{start} was {state} at tick {life.ended}, {figures}{then_cut}"
