"""The replay page inside a Jupyter cell."""

import html
from typing import cast

from fgagents.engine.result import Result, opening_rows
from fgagents.engine.simulation import Simulation
from fgagents.files.trace import Round, Trace
from fgagents.files.trace.recording import watch
from fgagents.learn.findings import Findings
from fgagents.view.page import page_html


def html_of(shown: object) -> str:
    """What a notebook shows for a result, findings, a trace or one of its rounds."""
    if isinstance(shown, Result):
        return _result_html(shown)
    if isinstance(shown, Findings):
        return f"<pre>{html.escape(repr(shown))}</pre>{html_of(shown.replay())}"
    return _frame(page_html(shown.rounds if isinstance(shown, Trace) else [cast("Round", shown)]))


def _frame(page: str) -> str:
    """A page, in a frame that keeps its script and style from the notebook's."""
    return (
        '<iframe title="Firing graph replay" sandbox="allow-scripts" '
        f'style="width:100%;height:780px;border:0" srcdoc="{html.escape(page)}"></iframe>'
    )


def _result_html(result: Result) -> str:
    """A result's summary, then its first rows replayed on the agents."""
    caption = f"<p><code>{html.escape(repr(result))}</code></p>"
    kept = min(result.rows_read, sum(block.size for block in opening_rows(result)))
    if result.rows_read and not kept:
        return caption
    whole = kept == result.rows_read and result.stop is not None
    settings = result.settings._replace(changes=result.changes)
    settings = settings if whole else settings._replace(max_ticks=kept)
    simulation = Simulation(result.graph, iter(opening_rows(result)), **settings._asdict())
    run = watch(simulation, "" if whole else f"The first {kept:,} rows; a trace would show all")
    if whole and simulation.result() != result:
        return caption + "<p>The rows have changed since this run, so it cannot be replayed.</p>"
    return caption + _frame(page_html([run]))
