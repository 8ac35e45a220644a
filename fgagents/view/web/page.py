"""The replay page: one HTML file that holds its script, its style and what the trace says."""

import base64
import gzip
import html
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from importlib.resources import files
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from fgagents.engine import events
from fgagents.engine.graph import Vertex
from fgagents.engine.links import State
from fgagents.history.lives import BUILT, EdgeLife
from fgagents.history.messages import Batch, RowSet
from fgagents.history.recording import Round, history_of, journals_of
from fgagents.limits import PLAY_REQUEST_BYTES
from fgagents.view.grid_data import column_count, grid_shape
from fgagents.view.layout import Place, free_layout, layout, weight_limit
from fgagents.view.text.ending import ending_of
from fgagents.view.text.formula import lag_texts
from fgagents.view.text.introduction import introduce
from fgagents.view.text.narration import sentences_at
from fgagents.view.text.sentences import TEMPLATES
from fgagents.view.text.why import Explainer, Explanation
from fgagents.view.text.words import label, printable

_SCRIPTS = """
    dom run labels graph cells grid charts panels rows painter
    backend link
    store work saving dragging forms editor lesson goal keys answer main
"""
_BUDGET = 16_000_000  # characters of ticks in a page, which compress to a size that can be mailed
_CHAIN_STEPS = 50_000  # edges times depth, past which a deep graph's chains are left out
_CHANGE_COST = 1_000  # characters that an added edge takes in a page, with its story
_COMPRESS_FROM = 300_000
_dump = json.JSONEncoder(separators=(",", ":")).encode


class Excerpt(NamedTuple):
    """A round to show from its `first` tick on, with a `notice` of what it leaves out.

    If the run that it was cut from went on, `end` is the first tick that is not shown.
    """

    run: Round
    first: int
    notice: str
    end: int | None = None


def page_html(
    rounds: Iterable[Round | Excerpt],
    count: int = 0,
    ticks: range | None = None,
    *,
    live: str | None = None,
    lesson: dict[str, Any] | None = None,
    answer: str = "",
    shape: Sequence[int] | None = None,
) -> str:
    """Return the page's HTML.

    If `count` gives the number of rounds, they are read one at a time, which saves memory. `live`
    is the text of the first round's graph file: with it, the page has the editor and talks to its
    server. With `lesson`, each round is the run of one step. `answer` is the result of
    `answer_html`, on which the page then opens.
    """
    if not count:
        rounds = list(rounds)
        count = len(rounds)
    parts, left, title = [], _BUDGET, ""
    for at, shown in enumerate(rounds):
        run, first, notice, end = shown if isinstance(shown, Excerpt) else (shown, 0, "", None)
        budget = max(left // (count - at), 20_000)
        parts.append(round_json(run, ticks, budget, first, notice, shape, end))
        left -= len(parts[-1])
        title = printable(run.title) if count == 1 else ""
    source = files("fgagents.view.web") / "static"
    setup: dict[str, Any] = {
        "live": live and {"file": live},
        "lesson": lesson,
        "templates": TEMPLATES,
    }
    setup |= {"requestBytes": PLAY_REQUEST_BYTES} if live else {}
    fillings = {
        "title": html.escape(title or "Firing graph replay"),
        "style": (source / "style.css").read_text("utf-8"),
        "script": "\n".join((source / f"{js}.js").read_text("utf-8") for js in _SCRIPTS.split()),
        "answer": answer,
        "data": packed(f"[{','.join(parts)}]"),
        "setup": _dump(setup).replace("<", "\\u003c"),
        "connect": "'self'" if live else "'none'",
    }
    template = (source / "page.html").read_text("utf-8")
    return re.sub(r"\{\{(\w+)\}\}", lambda slot: fillings[slot[1]], template)


def packed(data: str) -> str:
    """JSON as a page holds it. If it is large, it is gzipped and in base 64."""
    data = data.replace("<", "\\u003c")
    if len(data) <= _COMPRESS_FROM:
        return data
    return base64.b64encode(gzip.compress(data.encode(), 6, mtime=0)).decode()


def with_worker(page: str, bundle: str, size: int) -> str:
    """A live page that asks a worker instead of a server. Python is at the address `bundle`."""
    script = (files("fgagents.view.web") / "static" / "worker.js").read_text("utf-8")
    data = f'data-bundle="{html.escape(bundle)}" data-size="{size}"'
    worker = f'<script id="worker" type="text/plain" {data}>\n{script}</script>\n'
    policy = "worker-src blob:; script-src blob: 'wasm-unsafe-eval' "
    return page.replace("script-src ", policy, 1).replace("</head>", f"{worker}</head>", 1)


def round_json(
    run: Round,
    ticks: range | None = None,
    budget: int = _BUDGET,
    first: int = 0,
    notice: str = "",
    shape: Sequence[int] | None = None,
    end: int | None = None,
) -> str:
    """A round as the page's script loads it: these ticks, or those that fit `budget` characters."""
    history, places = history_of(run), layout(history_of(run).lives)
    encoder = _Encoder(run, places)
    grid = grid_shape(column_count(history.lives), shape)
    first = run.check_tick(ticks.start) if ticks is not None and ticks.start else first
    stop = run.ticks if ticks is None else min(ticks.stop, run.ticks)
    stop = min(stop, end or stop)
    frames, size = [], 0
    for tick in (tick for tick in history.sending if tick >= first):
        if tick >= stop or (ticks is None and size > budget):
            stop = min(stop, tick)
            break
        frames.append(_dump(encoder.frame(tick)))
        size += len(frames[-1]) + _CHANGE_COST * len(journals_of(run)[tick].changes)
    last = max(first, stop - 1)
    edges = [life for life in history.lives.edges if life.added <= last]
    # Without layers, a chain may pass through every vertex.
    depth = len(encoder.spots) or max((place.layer for place in places.values()), default=0)
    few = depth * sum(life.edge.drainable for life in edges) <= _CHAIN_STEPS
    explainer, vertices = Explainer(run), history.lives.vertices

    def why(index: int, life: EdgeLife) -> Explanation:
        """Among many edges, those that a change added and another cut have no chain."""
        if not all(vertices[end].there(first - 1, last) for end in life.edge[:2]):
            return Explanation([], [])
        lasting = life.added == BUILT or life.cut is None
        return explainer.edge(index, few or (depth <= 5 and lasting))

    head = {
        "number": run.number,
        "title": printable(run.title),
        "about": introduce(run),
        "notice": " ".join(_notices(run, first, last, notice)),
        "ending": ["The excerpt ends here. The run went on."] if end else ending_of(run),
        "full": run.level == "full",
        "complete": history.complete and stop == run.ticks,
        "first": first,
        "last": last,
        "ticks": end or run.ticks,
        "targetDelay": run.settings.target_delay,
        "outputs": [encoder.index[name] for name in history.latencies],
        "latencies": list(history.latencies.values()),
        "columns": [vertices[name].column for name in history.latencies],
        "weightLimit": _number(weight_limit([x.edge.weight for x in edges if x.edge.drainable])),
        "shape": grid,
        "shapeGiven": shape is not None,
        "rowLabels": run.row_labels[:stop],
        "vertices": [encoder.vertex(name, place, explainer) for name, place in places.items()],
        "edges": [encoder.edge(x, first, why(at, x)) for at, x in enumerate(edges)],
        "earlier": [encoder.batch(batch) for batch in history.travelling(first - 1)],
        "quiet": encoder.sentences(-1),  # those of a tick that has no frame
        "rowSets": [_set(list(ages)) for ages in encoder.row_sets],
    }
    return f'{_dump(head)[:-1]},"frames":[{",".join(frames)}]}}'


def _notices(run: Round, first: int, last: int, notice: str) -> Iterator[str]:
    if notice:
        yield f"{notice} The page holds ticks {first} to {last}."
    elif last - first + 1 < run.ticks:
        yield f"This page holds ticks {first} to {last} of {run.ticks}."
        yield f"For others: fgagents replay TRACE --round {run.number} --ticks FIRST:LAST."
    if run.level != "full":
        yield "This trace holds weights only, so no firings or messages are shown."


class _Encoder:
    """The parts of a round's history, in the forms that run.js unpacks."""

    def __init__(self, run: Round, places: dict[Vertex, Place]) -> None:
        self._run, self._history = run, history_of(run)
        self.index = {name: at for at, name in enumerate(places)}
        self.row_sets: dict[tuple[int, ...], int] = {}
        self.spots = free_layout(self._history.lives)
        self._lags = lag_texts(run)
        self.rows = lru_cache(self._number_rows)

    def _number_rows(self, rows: RowSet, tick: int) -> int:
        """A set's place in `row_sets`. Rows are counted back from the tick, so that sets recur."""
        ages = tuple(sorted(tick - row for row in rows))
        return self.row_sets.setdefault(ages, len(self.row_sets))

    def vertex(self, name: Vertex, place: Place, explainer: Explainer) -> dict[str, Any]:
        """A vertex, with its levels over time, and the story of its life if changes made one."""
        life, agents = self._history.lives.vertices[name], self._run.agents
        return (
            {"name": label(name), "layer": place.layer, "height": round(place.height, 5)}
            | ({"spot": [round(x, 4) for x in self.spots[name]]} if self.spots else {})
            | ({"bias": True} if name == self._history.lives.bias else {})
            | ({"id": name} if label(name) != name else {})
            | ({"levels": life.levels} if place.layer else {"column": life.column})
            | ({"start": life.added} if life.added != BUILT else {})
            | ({"end": life.removed} if life.removed is not None else {})
            | ({"window": life.window} if life.window > 1 else {})
            | ({"story": explainer.life(name, chained=False).summary} if life.changes else {})
            | ({"agent": printable(agents[name])} if name in agents else {})
        )

    def edge(self, life: EdgeLife, first: int, why: Explanation) -> dict[str, Any]:
        """An edge as it stands before the page's first tick, and what becomes of it."""
        edge, before = life.edge, life.at(first - 1)
        # Each state with the tick and the phase from which it holds.
        states = [(life.added, 0, State.ALIVE if edge.drainable else State.FIXED)]
        states += [] if life.ended is None else [(life.ended, 2, life.fate)]
        rare = {
            "delay": edge.delay if edge.delay > 1 else None,
            "feedbackDelay": edge.feedback_delay if edge.feedback_delay != edge.delay else None,
            "lag": self._lags.get(edge),
            "replaced": life.replaced,
            "inhibits": edge.inhibits or None,
            "recurrent": edge.recurrent or None,
        }
        return {
            "from": self.index[edge.source],
            "to": self.index[edge.target],
            "weight": _number(before.weight),
            "feedbacks": before.feedbacks,
            "fate": life.fate,
            "states": states if life.cut is None else [*states, (life.cut, 0, "cut")],
            "summary": why.summary,
            "chain": why.chain,
        } | {key: value for key, value in rare.items() if value is not None}

    def frame(self, tick: int) -> list[Any]:
        """One tick."""
        history, journal, index = self._history, journals_of(self._run)[tick], self.index
        targets = journal.opening.targets if isinstance(journal.opening, events.Row) else None
        late = journals_of(self._run)[tick + self._run.settings.target_delay].target
        return [
            tick,
            late.targets if late and targets == () else targets,
            _set([index[agent.name] for agent in journal.inputs]),
            [
                (
                    index[x.vertex],
                    x.count,
                    x.fired,
                    self.rows(x.rows, tick),
                    int(bool(x.inhibitors)),
                )
                for x in history.activations[tick].values()
            ],
            [self.batch(batch) for batch in history.sending[tick] if batch.held is not None],
            list(self._updates(tick)),
            self.sentences(tick),
            [self.batch(batch) for batch in history.sending[tick] if batch.held is None],
        ]

    def batch(self, batch: Batch) -> tuple[Any, ...]:
        """Messages that travel together. Spikes have no value."""
        value = _number(batch.handling.value) if batch.handling else None
        links = _set([link.index for link in batch.links])
        return batch.sent, batch.lands, value, links, self.rows(batch.rows, batch.sent)

    def sentences(self, tick: int) -> list[list[tuple[str, int, int]]]:
        """A tick's sentences by phase. The page tells the changes with the firings."""
        changes, firing, *later = sentences_at(self._run, tick)
        return [
            [(text, self.rows(rows, tick), int(general)) for text, rows, general in phase]
            for phase in (changes + firing, *later)
        ]

    def _updates(self, tick: int) -> Iterator[tuple[Any, ...]]:
        """The edges whose weights moved, by the step: a user's rule may give each its own."""
        for handling in self._history.handlings[tick]:
            judged = sorted({verdict.row for verdict in handling.verdicts})
            for step, moves in groupby(handling.moved, itemgetter(1)):
                edges = _set([move[0].index for move in moves])
                yield _number(step), edges, judged, self.rows(handling.rows, tick)


def _set(members: list[int]) -> list[int] | str:
    """A list of numbers, or their bit mask in base 64 where that is shorter."""
    if len(members) < 40 or max(members) > 20 * len(members):
        return members
    mask = np.zeros(max(members) + 1, np.bool_)
    mask[members] = True
    return base64.b64encode(np.packbits(mask, bitorder="little").tobytes()).decode()


def _number(value: int) -> int | str:
    """A number too large for JavaScript's own goes as text, and the page adds it as a BigInt."""
    return value if abs(value) < 2**32 else str(value)
