"""The replay page: one HTML file that holds its script, its style and what the trace says."""

import base64
import gzip
import html
import json
import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from importlib.resources import files
from itertools import groupby
from typing import Any

import numpy as np

from fgagents.engine import events
from fgagents.engine.journal import Journal
from fgagents.engine.settings import latency_of
from fgagents.files.disk import FilePath, write_text
from fgagents.history.recording import Life, Round, Trace, journals_of
from fgagents.view.layout import layout
from fgagents.view.text.ending import ending_of
from fgagents.view.text.introduction import introduce
from fgagents.view.text.narration import changes_at, sentences_at
from fgagents.view.text.why import Blow, Causes, Explanation
from fgagents.view.text.words import label, printable
from fgagents.view.traffic import Batch, traffic_of

_SCRIPTS = "dom run journey graph charts panels rows editor lesson keys main"
_BUDGET = 16_000_000  # characters of ticks in a page, which compress to a size that can be mailed
_CHAIN_STEPS = 50_000  # edges times depth, past which a deep graph's chains are left out
_COMPRESS_FROM = 300_000
_dump = json.JSONEncoder(separators=(",", ":")).encode


def save_page(trace: Trace | Round, path: FilePath, *, ticks: range | None = None) -> None:
    """Write the replay page of a trace, or of one round.

    A page holds some thousands of ticks, shared among the rounds, and says so where that cuts a
    round short. Give `ticks` to hold exactly those instead.
    """
    write_text(path, page_html(trace.rounds if isinstance(trace, Trace) else [trace], 0, ticks))


def page_html(
    rounds: Iterable[Round],
    count: int = 0,
    ticks: range | None = None,
    *,
    live: dict[str, Any] | None = None,
    lesson: dict[str, Any] | None = None,
) -> str:
    """The page's text. Given their `count`, rounds are taken one at a time and then let go.

    With `live`, the first round's graph file as its text ("file") and as an object ("document"),
    the page has the editor and talks to its server. With `lesson`, each round is a step's run.
    """
    if not count:
        rounds = list(rounds)
        count = len(rounds)
    parts, left, title = [], _BUDGET, ""
    for at, run in enumerate(rounds):
        parts.append(round_json(run, ticks, max(left // (count - at), 20_000)))
        left -= len(parts[-1])
        title = printable(run.title) if count == 1 else ""
    data = f"[{','.join(parts)}]".replace("<", "\\u003c")
    if len(data) > _COMPRESS_FROM:
        data = base64.b64encode(gzip.compress(data.encode(), 6, mtime=0)).decode()
    source = files("fgagents.view.web") / "static"
    fillings = {
        "title": html.escape(title or "Firing graph replay"),
        "style": (source / "style.css").read_text("utf-8"),
        "script": "\n".join((source / f"{js}.js").read_text("utf-8") for js in _SCRIPTS.split()),
        "data": data,
        "setup": _dump({"live": live, "lesson": lesson}).replace("<", "\\u003c"),
        "connect": "'self'" if live else "'none'",
    }
    template = (source / "page.html").read_text("utf-8")
    return re.sub(r"\{\{(\w+)\}\}", lambda slot: fillings[slot[1]], template)


def round_json(run: Round, ticks: range | None = None, budget: int = _BUDGET) -> str:
    """A round as the page's script loads it: these ticks, or those that fit `budget` characters."""
    places, causes, traffic = layout(run.graph, run.changes), Causes(run), traffic_of(run)
    index = {name: at for at, name in enumerate(places)}
    first = run.check_tick(ticks.start) if ticks is not None and ticks.start else 0
    stop = run.ticks if ticks is None else min(ticks.stop, run.ticks)
    frames, size = [], 0
    for journal in (journal for journal in journals_of(run) if journal.tick >= first):
        if journal.tick >= stop or (ticks is None and size > budget):
            stop = min(stop, journal.tick)
            break
        frames.append(_dump(_frame(run, journal, causes.blows.get(journal.tick, []), index)))
        size += len(frames[-1])
    depth = max(place.layer for place in places.values())
    drainable = sum(life.edge.drainable for life in traffic.lives)
    chained = depth <= 5 or drainable * depth <= _CHAIN_STEPS
    edges = [
        _edge(life, first, index, causes.of_edge(at, chained))
        for at, life in enumerate(traffic.lives)
    ]
    vertices = [
        {"name": label(name), "layer": layer, "height": round(height, 5)}
        | ({"id": name} if label(name) != name else {})
        | ({"level": traffic.level(name, -1)} if layer else {})
        | ({"start": traffic.added[name]} if name in traffic.added else {})
        | ({"agent": printable(run.agents[name])} if name in run.agents else {})
        for name, (layer, height) in places.items()
    ]
    earlier = (batches for tick, batches in traffic.sending.items() if tick < first)
    head = {
        "number": run.number,
        "title": printable(run.title),
        "about": introduce(run),
        "ending": ending_of(run),
        "full": run.level == "full",
        "first": first,
        "last": max(first, stop - 1),
        "ticks": run.ticks,
        "targetDelay": run.settings.target_delay,
        "outputs": [index[name] for name in run.graph.outputs],
        "latencies": [latency_of(run.graph, run.settings, name) for name in run.graph.outputs],
        "rowLabels": run.row_labels[:stop],
        "vertices": vertices,
        "edges": edges,
        "levels": [
            (change.tick, index[change.vertex], change.level)
            for change in run.changes
            if isinstance(change, events.SetLevel)
        ],
        "posted": [_batch(b, {}) for batches in earlier for b in batches if b.lands >= first],
        "quiet": sentences_at(run, run.ticks),  # those of a tick that has no journal
    }
    return f'{_dump(head)[:-1]},"frames":[{",".join(frames)}]}}'


def _edge(life: Life, first: int, index: dict[Any, int], why: Explanation) -> dict[str, Any]:
    """An edge as it stands before the page's first tick, and what becomes of it."""
    edge, (ticks, weights) = life.edge, life.walk
    feedbacks = bisect_left(ticks, first, lo=1) - 1
    fate = "alive" if life.ended is None else "removed" if weights[-1] <= 0 else "frozen"
    rare = {
        "delay": edge.delay if edge.delay > 1 else None,
        "feedbackDelay": edge.feedback_delay if edge.feedback_delay != edge.delay else None,
        "start": ticks[0] if life.added else None,
        "cut": life.cut,
    }
    return {
        "from": index[edge.source],
        "to": index[edge.target],
        "weight": _number(weights[feedbacks]),
        "feedbacks": feedbacks,
        "fate": fate if edge.drainable else "fixed",
        "end": life.ended,
        "summary": why.summary,
        "chain": why.chain,
    } | {key: value for key, value in rare.items() if value is not None}


def _frame(run: Round, journal: Journal, blows: list[Blow], index: dict[Any, int]) -> list[Any]:
    """One tick, in the order in which run.js unpacks it."""
    firing, *later = sentences_at(run, journal.tick)
    rows = {id(blow.handled): blow.rows for blow in blows}
    return [
        journal.tick,
        journal.opening.targets if isinstance(journal.opening, events.Row) else None,
        _set([index[agent.name] for agent in journal.inputs]),
        [(index[e.vertex], e.count, isinstance(e, events.Fire)) for e in journal.counts],
        [_batch(batch, rows) for batch in traffic_of(run).sending[journal.tick]],
        [
            (index[e.vertex], e.row, e.on, _number(e.value))
            for e in journal.feedback
            if isinstance(e, events.Judge)
        ],
        [moves for blow in blows for moves in _moves(blow)],
        [changes_at(run, journal.tick) + firing, *later],
    ]


def _batch(batch: Batch, rows: dict[int, list[int]]) -> tuple[Any, ...]:
    """Messages that travel together. Feedback also names the rows whose verdicts it carries."""
    value = _number(batch.handled.value) if batch.handled else None
    links = _set([link.index for link in batch.links])
    return batch.sent, batch.lands, value, links, *rows.get(id(batch.handled), ())


def _moves(blow: Blow) -> Iterator[tuple[Any, ...]]:
    """The edges that a blow moved, by the step: a user's rule may give each a step of its own."""
    for value, moves in groupby(blow.handled.moved, lambda move: move[1]):
        yield _number(value), _set([move[0].index for move in moves]), blow.rows


def _set(members: list[int]) -> list[int] | str:
    """A list of numbers, or their bit mask in base 64 where that is shorter."""
    if len(members) < 40 or max(members) > 20 * len(members):
        return members
    if len(set(members)) < len(members):  # a channel can make two spikes of one edge land together
        return members
    mask = np.zeros(max(members) + 1, np.bool_)
    mask[members] = True
    return base64.b64encode(np.packbits(mask, bitorder="little").tobytes()).decode()


def _number(value: int) -> int | str:
    """A number too large for JavaScript's own goes as text, and the page adds it as a BigInt."""
    return value if abs(value) < 2**32 else str(value)
