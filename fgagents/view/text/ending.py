"""How a run ended: what survived, as a rule, and why."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from fgagents.engine.graph import Vertex
from fgagents.history.lives import EdgeLife
from fgagents.history.recording import Round, lives_of, rewards_of
from fgagents.history.selection import Selection, Tally
from fgagents.view.text.formula import Formula
from fgagents.view.text.introduction import scope_of
from fgagents.view.text.words import arrow, counted, name, printable, some

_MOST = 3  # outputs, survivors and removed edges that get a sentence each
# What a round on a log of events reads. The report counts alarms instead, so such a round has no
# precision to compare with the report's.
SAMPLED_STEPS = "steps sampled from the log"


class _Feedbacks(NamedTuple):
    """A drainable edge's feedbacks. They are `plain` if each was +q or -p, for one p and q."""

    life: EdgeLife
    hits: int
    misses: int
    plain: bool
    p: int
    q: int

    @property
    def title(self) -> str:
        return arrow(*self.life.edge[:2])

    @property
    def weight(self) -> int:
        return self.life.walk.weights[-1]


def ending_of(run: Round) -> list[str]:
    """A run's ending in a few sentences. A round of `identify` starts with its choice."""
    rewards, usual = _rewards_reaching(run), {(run.settings.p, run.settings.q)}
    drainable = (life for life in lives_of(run).edges if life.edge.drainable)
    records = [_feedbacks(life, rewards.get(life.edge.target, usual)) for life in drainable]
    uncut = sorted((r for r in records if r.life.cut is None), key=lambda r: -r.weight)
    kept = [record for record in uncut if record.weight > 0]
    state = run.state_at()
    rows = counted(state.rows_read, "row")
    stop = f"Reading stopped after {rows}, because {state.stop.words}." if state.stop else ""
    choice = run.selection
    stop = stop or f"The record ends after {rows}, before the run did."
    if choice and choice.rows and state.stop:  # the table's rows did not run out
        stop = f"The replay ends after {rows} of the round's {choice.rows:,}."
    if choice and choice.rules:
        return [*map(printable, choice.rules), *scope_of(run), *_counted_here(records), stop]
    by_step = choice is not None and SAMPLED_STEPS in choice.reads
    steps = "Hits and false alarms here are single steps. The report counts whole alarms."
    return [
        *(_choosing(run, choice, kept, by_step) if choice else ()),
        *scope_of(run),
        *_rules(run, len(kept), len(records)),
        *([steps] if by_step else _reasons(kept, uncut[len(kept) :])),
        *_cuts([record.title for record in records if record.life.cut is not None]),
        stop,
    ]


def _counted_here(records: list[_Feedbacks]) -> Iterator[str]:
    """Count a model's rules on the replayed rows, which may be too few to judge them by."""
    for record in records:
        counts = _counts(record.hits, record.misses, bare=True)
        yield f"Here {name(record.life.edge.source)} had {counts}."
    yield "The rewards follow the classes' weights, as the search did."


def _rewards_reaching(run: Round) -> dict[Vertex, set[tuple[int, int]]]:
    """For each vertex, the p and q of the outputs that it has fed: one pair, or two if several."""
    lives, found = lives_of(run), defaultdict[Vertex, set[tuple[int, int]]](set)
    pending = [(x, pair) for x in lives.of_kind("output") for pair in rewards_of(run, x).values()]
    while pending:
        vertex, pair = pending.pop()
        if pair not in found[vertex] and len(found[vertex]) < 2:
            found[vertex].add(pair)
            edges = (lives.edges[index].edge for index in lives.into[vertex])
            pending += [
                (edge.source, pair) for edge in edges if not (edge.inhibits or edge.recurrent)
            ]
    return found


def _feedbacks(life: EdgeLife, rewards: set[tuple[int, int]]) -> _Feedbacks:
    steps, (p, q) = [after - before for before, after in pairwise(life.walk.weights)], min(rewards)
    hits, misses = (steps.count(q), steps.count(-p)) if len(rewards) == 1 else (0, 0)
    return _Feedbacks(life, hits, misses, hits + misses == len(steps), p, q)


def _rules(run: Round, kept: int, edges: int) -> Iterator[str]:
    survived = f"{kept:,} of {counted(edges, 'drainable edge')} survived."
    yield survived if edges else "No edge is drainable, so no weight changed."
    # A round of the search gives one condition. Its survivors together are no rule of the model.
    heading = "The graph that is left" if run.selection else "The rule that is left"
    formula, lives = Formula(run), lives_of(run)
    outputs = [x for x in lives.of_kind("output") if lives.vertices[x].removed is None]
    if not outputs:
        yield "No rule is left: the graph has no output."
    for output in outputs[:_MOST]:
        rule = formula.rule(output)
        never = f"No rule is left: {name(output)} can no longer fire."
        yield f"{heading}: {name(output)} fires on {rule}." if rule else never
        if rule and output not in formula.startable:
            yield f"The inputs alone cannot fire {name(output)}: it needs a loop that is active."
    if outputs[_MOST:]:
        yield f"The graph has {counted(len(outputs) - _MOST, 'more output')}."


def _reasons(kept: list[_Feedbacks], removed: list[_Feedbacks]) -> Iterator[str]:
    if bars := {(r.p, r.q) for r in kept + removed if r.plain and r.hits + r.misses}:
        p, q = min(bars)
        bar = f" = {p}/{p + q} = {p / (p + q):.2f}" if len(bars) == 1 else " of its output"
        yield (
            f"An edge gains weight if its precision, the share of hits in its feedback, is above "
            f"the bar p/(p+q){bar}."
        )
    for verb, records in (("survived", kept), ("was removed", removed)):
        # Of a crowd, one is told in full and the others as a range.
        shown = records if len(records) <= _MOST else records[:1]
        yield from (f"{record.title} {verb}{_why(record)}." for record in shown)
        if rest := records[len(shown) :]:
            yield f"{len(rest):,} more {verb.replace('was', 'were')}{_spread(rest)}."


def _why(record: _Feedbacks) -> str:
    life, hits, misses, plain, p, q = record
    if not plain:  # several paths or outputs add their values up, or a user's agent has its own
        feedbacks = counted(len(life.walk.weights) - 1, "feedback")
        return f": {feedbacks} took its weight from {life.edge.weight} to {record.weight}"
    if not hits + misses:
        return " untested: it got no feedback"
    gain = q * hits - p * misses
    side = "above the bar" if gain > 0 else "below the bar" if gain else "just at the bar"
    if gain < 0 < record.weight:
        end = "the run ended" if life.ended is None else "it froze"
        side += f", but {end} before its starting weight of {life.edge.weight} was spent"
    return f": {_counts(hits, misses)}, {side}"


def _spread(records: list[_Feedbacks]) -> str:
    if not all(record.plain for record in records):
        return ""
    tested = [record for record in records if record.hits + record.misses]
    shares = [record.hits / (record.hits + record.misses) for record in tested]
    ends = dict.fromkeys(f"{share:.2f}" for share in (min(shares), max(shares))) if shares else ()
    below = sum(r.weight > 0 and r.q * r.hits < r.p * r.misses for r in tested)
    untested = len(records) - len(tested)
    parts = [f", with precision {' to '.join(ends)}"] if ends else []
    counts = {"below the bar": below, "untested": untested}
    return "".join(parts + [f"; {count:,} {words}" for words, count in counts.items() if count])


def _cuts(titles: list[str]) -> Iterator[str]:
    if titles:
        yield f"{some(titles, _MOST)} {'was' if len(titles) == 1 else 'were'} cut by a change."


def _counts(hits: int, misses: int, bare: bool = False) -> str:
    precision = f" (precision {hits / (hits + misses):.2f})" if hits + misses and not bare else ""
    return f"{counted(hits, 'hit')} and {counted(misses, 'false alarm')}{precision}"


def _choosing(run: Round, choice: Selection, kept: list[_Feedbacks], bare: bool) -> Iterator[str]:
    """Explain why the search chose one survivor, using only figures from all of its rows."""
    if choice.chosen is None:
        yield "No condition was chosen: no rule made of survivors did better than chance could."
    elif tallies := choice.tallies if choice.rows else _tallies(run, choice.chosen, kept):
        chosen, *rivals = tallies
        rows = f"On all {choice.rows:,} rows it" if choice.rows else "It"
        yield f"{name(chosen.name)} was chosen. {rows} had {_counts(*chosen[1:], bare)}."
        if rivals:
            counts = _counts(*rivals[0][1:], bare)
            yield f"Its strongest rival, {name(rivals[0].name)}, had {counts}."
        if choice.checklist:
            yield (
                "Weight only decides who survives. A checklist takes the survivor with which the "
                "count of ticked boxes best tells the classes apart: that of the lowest log loss."
            )
        else:
            yield from _against(run, chosen, rivals[0]) if rivals else ["No rival survived."]


def _tallies(run: Round, chosen: str, kept: list[_Feedbacks]) -> list[Tally]:
    """Count hits and false alarms for the chosen input and its heaviest surviving rival.

    Return None if the recording was cut off.
    """
    tallies = [Tally(str(r.life.edge.source), r.hits, r.misses) for r in kept]
    own = [tally for tally in tallies if tally.name == chosen]
    rivals = [tally for tally in tallies if tally.name != chosen]
    return own + rivals[:1] if own and run.state_at().stop else []


def _against(run: Round, chosen: Tally, rival: Tally) -> Iterator[str]:
    hits, misses = chosen.hits - rival.hits, chosen.misses - rival.misses
    found, alarms = counted(abs(hits), "hit"), counted(abs(misses), "false alarm")
    lead = run.settings.q * hits - run.settings.p * misses
    if not hits and not misses:
        yield (
            "So the two tie. The search keeps the one that it came to first, unless a plainer "
            "condition, such as a rounder threshold, does as well."
        )
    elif hits >= 0 >= misses:
        gains = ([f"{found} more"] if hits else []) + ([f"{alarms} fewer"] if misses else [])
        yield f"So it wins outright, with {some(gains)}."
    elif hits <= 0 <= misses:
        yield (
            "So the rival did better in this round. But the search compares finished rules, each "
            "grown from the bits of one sampled row, and takes a plainer condition that does as "
            "well in its rule."
        )
    else:
        trade = (
            f"keeps {found} more, at the price of {alarms}"
            if hits > 0
            else f"shuts out {alarms}, at the price of {found}"
        )
        gained = "which earns more weight" if lead > 0 else "though that earns no more weight"
        yield f"So it {trade}, {gained}."
        yield (
            "Weight only decides who survives: the search weighs hits against false alarms by the "
            "classes' weights, and keeps short rules that together make few errors."
        )
