"""One row's own story: for each tick, what stays lit, and a sentence."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from fgagents.engine import events
from fgagents.engine.graph import Vertex
from fgagents.engine.links import WeightUpdate
from fgagents.engine.settings import latency_of
from fgagents.errors import FgagentsError
from fgagents.history.recording import Round, journals_of, lives_of
from fgagents.view.journey import Arrow, Journey
from fgagents.view.text.narration import own_rule, verdict
from fgagents.view.text.words import arrow, counted, name, names, row_name, some, weight_sum
from fgagents.view.traffic import traffic_of

_LONGEST_WAIT = 20  # ticks of a wait that each get a beat
_MOST = 3  # things of one kind that a sentence tells


class Beat(NamedTuple):
    """One tick of a row's story. It holds until the next beat.

    Attributes:
        tick: The tick.
        vertices: Those that fire on the row, count its spikes, or handle its feedback.
        spikes: The indexes of the edges that its spikes are on: sent by now, and landing later.
        feedback: The same for its feedback.
        sentence: What happens to the row, and nothing of other rows.
    """

    tick: int
    vertices: list[Vertex]
    spikes: list[int]
    feedback: list[int]
    sentence: str


@dataclass(slots=True)
class _Scene:
    """What a journey has at one tick."""

    vertices: list[Vertex] = field(default_factory=list)
    clauses: list[str] = field(default_factory=list)


def follow_row(run: Round, row: int) -> list[Beat]:
    """A beat for each tick, from the row's own to its last effect. A long wait is one beat."""
    if run.level != "full":
        raise FgagentsError("this trace holds weights only: record one at the level 'full'")
    journey, scenes = Journey(run, row), defaultdict[int, _Scene](_Scene)
    for vertex, tick in (*journey.firings, *journey.rests):
        scenes[tick].vertices.append(vertex)
    for event in journey.handled:
        scenes[event.tick].vertices.append(event.vertex)
    for tick, clause in (*_way_out(run, journey), *_way_back(run, journey)):
        scenes[tick].clauses.append(clause)
    leaving = defaultdict[int, list[Arrow]](list)
    for message in (*journey.spikes, *journey.feedback):
        if message.fate != "dropped":
            leaving[message.sent.tick].append(message)
    landings = {message.lands.tick for messages in leaving.values() for message in messages}
    busy = sorted(tick for tick in {*scenes, *leaving, *landings} if tick < run.ticks)
    beats, flying = [], list[Arrow]()
    for start, stop in pairwise([*busy, busy[-1] + 1]):
        landed = [message for message in flying if message.lands.tick == start]
        flying = [message for message in flying if message.lands.tick > start] + leaving[start]
        spikes = [message.edge for message in flying if not message.value]
        feedback = [message.edge for message in flying if message.value]
        scene = scenes[start]
        text = _sentence(scene.clauses) if scene.clauses else _home(landed)
        beats.append(Beat(start, list(dict.fromkeys(scene.vertices)), spikes, feedback, text))
        wait = range(start + 1, stop if stop - start <= _LONGEST_WAIT else start + 2)
        beats += [Beat(tick, [], spikes, feedback, _waiting(flying, stop)) for tick in wait]
    return beats


def _sentence(clauses: list[str]) -> str:
    more = [f"and {len(clauses) - 2 * _MOST:,} more things happen"] * (len(clauses) > 2 * _MOST)
    first, *rest = clauses[: 2 * _MOST] + more
    # Only our own words take a capital: a vertex's name is spelt as it was given.
    first = f"T{first[1:]}" if first.startswith("the ") else first
    return "; ".join([first, *rest]) + "."


def _home(landed: list[Arrow]) -> str:
    """A tick at which feedback only reaches inputs."""
    reached = list(dict.fromkeys(message.lands.vertex for message in landed))
    return f"The feedback reaches {names(reached, 4)}, where it ends."


def _waiting(flying: list[Arrow], until: int) -> str:
    if not flying:
        return f"Nothing happens to this row until tick {until}."
    first = min(flying, key=lambda message: message.lands.tick)
    what = f"Feedback of {first.value:+}" if first.value else "A spike"
    others = f", with {len(flying) - 1:,} more in the post" * (len(flying) > 1)
    return (
        f"{what} is on its way from {name(first.sent.vertex)} to {name(first.lands.vertex)}, "
        f"and lands at tick {first.lands.tick}{others}."
    )


def _way_out(run: Round, journey: Journey) -> Iterator[tuple[int, str]]:
    """The clauses of the row and its spikes, each with its tick."""
    row, traffic = journey.row, traffic_of(run)
    on = [agent.name for agent in journals_of(run)[row].inputs]
    bits = f"{names(on)} {'fires' if len(on) == 1 else 'fire'}" if on else "no bit is on"
    stuck = ", but no edge carries a spike" * bool(on and not journey.spikes)
    yield row, f"R{row_name(run, row)[1:]} is read: {bits}{stuck}"
    own = defaultdict[tuple[Vertex, int], int](int)
    for spike in journey.spikes:
        own[spike.lands] += spike.fate == "arrived"
    yield from _mishaps(run, journey.spikes, "spike")
    for event in journey.counts:
        vertex, tick, fired = event.vertex, event.tick, isinstance(event, events.Fire)
        gets = f"{name(vertex)} gets {counted(event.count, 'spike')}"
        if own[vertex, tick] < event.count:
            gets += f" ({own[vertex, tick]:,} from this row)"
        if vertex in run.agents:
            outcome = f"and {'fires' if fired else 'stays quiet'} {own_rule(run, vertex)}"
        else:
            level = f"its level {traffic.level(vertex, tick)}"
            outcome = f"reaches {level} and fires" if fired else f"too few for {level}"
        yield tick, f"{gets}, {outcome}"
    if all(judgement.row != row for judgement in journey.judged.values()):
        outputs = run.graph.outputs
        answers = [(out, row + latency_of(run.graph, run.settings, out)) for out in outputs]
        # A trace that was cut off may end between a firing and its verdict.
        if not set(answers) & set(journey.firings):
            last = max((s.lands.tick for s in journey.spikes if s.fate != "dropped"), default=row)
            who = f"{name(outputs[0])} does not fire" if len(outputs) == 1 else "no output fires"
            yield last, f"{who} for this row, so it gets no verdict"


def _way_back(run: Round, journey: Journey) -> Iterator[tuple[int, str]]:
    """The clauses of the verdicts and the feedback, each with its tick."""
    own = set(journey.firings)
    for firing, judgement in journey.judged.items():
        if firing not in own:
            yield firing.tick, f"{name(firing.vertex)} fires on other rows' spikes, for this row"
        if judgement.tick > firing.tick:
            yield firing.tick, f"its verdict must wait for the target, until tick {judgement.tick}"
        yield judgement.tick, verdict(run, judgement).removesuffix(".")
    for event in journey.handled:
        if event.vertex not in run.graph.outputs:
            got = f"{event.value:+}" if event.value else "feedback that sums to 0"
            yield (
                event.tick,
                f"{name(event.vertex)} gets {got} for its firing at tick {event.firing}",
            )
    for tick, moves in journey.moves.items():
        if moves:
            told = [_move(run, move, tick) for move in moves[:_MOST]]
            yield tick, some([*told, *moves[_MOST:]], _MOST) + " edges move" * (len(moves) > _MOST)
    yield from _mishaps(run, journey.feedback, "feedback")


def _move(run: Round, move: WeightUpdate, tick: int) -> str:
    link, value, weight, feedbacks = move
    life = lives_of(run)[link.index]
    last = life.ended == tick and feedbacks == len(life.walk.weights) - 1
    fate = f" ({'removed' if weight <= 0 else 'frozen'})" if last else ""
    return f"{arrow(*link.ends)} goes to {weight_sum(weight, value)}{fate}"


def _mishaps(run: Round, messages: list[Arrow], noun: str) -> Iterator[tuple[int, str]]:
    """The messages that never arrive."""
    edges = defaultdict[tuple[int, str], list[str]](list)
    for message in messages:
        if message.fate != "arrived":
            when = message.lands if message.fate == "lost" else message.sent
            edges[when.tick, message.fate].append(arrow(*lives_of(run)[message.edge].edge[:2]))
    for (tick, fate), titles in edges.items():
        why = "lost, since the edge is gone" if fate == "lost" else "dropped by the channel"
        yield tick, f"the {noun} on {some(titles, _MOST)} is {why}"
