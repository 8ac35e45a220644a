"""The replay page inside a Jupyter cell."""

import html

from fgagents.engine.result import Result
from fgagents.engine.simulation import Simulation
from fgagents.files.trace import Trace
from fgagents.files.trace.recording import watch
from fgagents.learn.findings import Findings
from fgagents.view.page import page_html


def framed(trace: Trace) -> str:
    """A trace's page, in a frame that keeps its script and style from the notebook's."""
    return frame(page_html(trace.rounds))


def frame(page: str) -> str:
    """Any page in such a frame."""
    return (
        '<iframe title="Firing graph replay" sandbox="allow-scripts" '
        f'style="width:100%;height:780px;border:0" srcdoc="{html.escape(page)}"></iframe>'
    )


def findings_html(findings: Findings) -> str:
    """The report, then the rounds behind it."""
    return f"<pre>{html.escape(repr(findings))}</pre>{framed(findings.replay())}"


def result_html(result: Result) -> str:
    """A result's summary, then its first rows replayed on the agents."""
    caption = f"<p><code>{html.escape(repr(result))}</code></p>"
    kept = min(result.rows_read, sum(block.size for block in result._opening))
    if result.rows_read and not kept:
        return caption
    whole = kept == result.rows_read and result.stop is not None
    settings = result.settings if whole else result.settings._replace(max_ticks=kept)
    simulation = Simulation(result.graph, iter(result._opening), **settings._asdict())
    run = watch(simulation, "" if whole else f"The first {kept:,} rows; a trace would show all")
    if whole and simulation.result() != result:
        return caption + "<p>The rows have changed since this run, so it cannot be replayed.</p>"
    return caption + frame(page_html([run]))
