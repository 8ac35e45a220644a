"""The replay page: one HTML file that holds its script, its style and what the trace says."""

import base64
import gzip
import html
import json
import re
from collections.abc import Iterable
from importlib.resources import files
from typing import Any

import numpy as np

from fgagents.engine import events
from fgagents.engine.journal import Journal
from fgagents.files.disk import FilePath, write_text
from fgagents.files.trace import Round, Trace, journals_of
from fgagents.view.causes import Blow, Causes
from fgagents.view.layout import layout
from fgagents.view.narration import introduce, level_of, sentences_at
from fgagents.view.words import label, printable

_SCRIPTS = ("run.js", "graph.js", "charts.js", "panels.js", "main.js")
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


def page_html(rounds: Iterable[Round], count: int = 0, ticks: range | None = None) -> str:
    """The page's text. Given their `count`, rounds are taken one at a time and then let go."""
    if not count:
        rounds = list(rounds)
        count = len(rounds)
    parts, left, title = [], _BUDGET, ""
    for at, run in enumerate(rounds):
        parts.append(_round_json(run, ticks, max(left // (count - at), 20_000)))
        left -= len(parts[-1])
        title = printable(run.title) if count == 1 else ""
    data = f"[{','.join(parts)}]".replace("<", "\\u003c")
    if len(data) > _COMPRESS_FROM:
        data = base64.b64encode(gzip.compress(data.encode(), 6, mtime=0)).decode()
    source = files("fgagents.view") / "replay"
    fillings = {
        "title": html.escape(title or "Firing graph replay"),
        "style": (source / "style.css").read_text("utf-8"),
        "script": "\n".join((source / script).read_text("utf-8") for script in _SCRIPTS),
        "data": data,
    }
    template = (source / "page.html").read_text("utf-8")
    return re.sub(r"\{\{(\w+)\}\}", lambda slot: fillings[slot[1]], template)


def _round_json(run: Round, ticks: range | None, budget: int) -> str:
    places, causes = layout(run.graph), Causes(run)
    index = {name: at for at, name in enumerate(places)}
    first = run.check_tick(ticks.start) if ticks is not None and ticks.start else 0
    frames, size = [], 0
    for tick in range(first, run.ticks if ticks is None else min(ticks.stop, run.ticks)):
        if ticks is None and size > budget:
            break
        frames.append(_dump(_frame(run, journals_of(run)[tick], causes.blows[tick], index)))
        size += len(frames[-1])
    before = {edge[:2]: edge for edge in run.state_at(first - 1).edges}
    after = {edge[:2]: edge for edge in run.state_at().edges}
    edges, depth = [], max(run.graph.depths.values())
    chained = depth <= 5 or len(after) * depth <= _CHAIN_STEPS
    for at, edge in enumerate(run.graph.edges):
        start, end, why = before.get(edge[:2]), after.get(edge[:2]), causes.of_edge(at, chained)
        edges.append(
            {
                "from": index[edge.source],
                "to": index[edge.target],
                "weight": _number(start.weight if start else edge.weight),
                "feedbacks": start.feedbacks if start else 0,
                "fate": end.state if end else "fixed",
                "end": end.tick if end else None,
                "summary": why.summary,
                "chain": why.chain,
            }
        )
    vertices = [
        {"name": label(name), "layer": layer, "height": round(height, 5)}
        | ({"level": level_of(run, name)} if layer else {})
        for name, (layer, height) in places.items()
    ]
    head = {
        "number": run.number,
        "title": printable(run.title),
        "about": introduce(run),
        "full": run.level == "full",
        "first": first,
        "ticks": run.ticks,
        "outputs": [index[name] for name in run.graph.outputs],
        "rowLabels": run.row_labels[: first + len(frames)],
        "vertices": vertices,
        "edges": edges,
    }
    return f'{_dump(head)[:-1]},"frames":[{",".join(frames)}]}}'


def _frame(run: Round, journal: Journal, blows: list[Blow], index: dict[Any, int]) -> list[Any]:
    """One tick, in the order in which run.js unpacks it."""
    return [
        journal.opening.targets if isinstance(journal.opening, events.Row) else None,
        _set([index[agent.name] for agent in journal.inputs]),
        [(index[e.vertex], e.count, isinstance(e, events.Fire)) for e in journal.counts],
        _set([link.index for link in journal.spikes]),
        [
            (index[e.vertex], e.row, e.on, _number(e.value))
            for e in journal.feedback
            if isinstance(e, events.Judge)
        ],
        [
            (
                _number(blow.handled.message.value),
                _set([link.index for link in blow.handled.message.links]),
                _set([link.index for link, _, _ in blow.handled.moved]),
                blow.rows,
            )
            for blow in blows
        ],
        sentences_at(run, journal.tick),
    ]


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
