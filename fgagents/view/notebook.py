"""What a Jupyter cell shows: the replay page, a picture or an explanation."""

import base64
import html
import warnings
from typing import cast

from matplotlib.figure import Figure

from fgagents.engine.graph import FiringGraph
from fgagents.engine.result import Result, opening_rows
from fgagents.errors import FgagentsWarning
from fgagents.history.recording import Round, Trace, watch
from fgagents.method.growing import GrowthRecord
from fgagents.simulation.simulation import Simulation
from fgagents.view.plots.figures import png_of
from fgagents.view.plots.graph import plot_graph
from fgagents.view.text.why import Explanation
from fgagents.view.web.growth import growth_page
from fgagents.view.web.page import page_html


def html_of(shown: object) -> str:
    """What a notebook shows for one of the package's objects."""
    if isinstance(shown, Explanation):
        return _explanation_html(shown)
    if isinstance(shown, FiringGraph | Simulation):
        return _caption(shown) + _image(plot_graph(shown), "The firing graph")
    if isinstance(shown, GrowthRecord):
        return _caption(shown) + framed(growth_page(shown), plot_graph(shown))
    if isinstance(shown, Result):
        return _result_html(shown)
    rounds = shown.rounds if isinstance(shown, Trace) else [cast("Round", shown)]
    return framed(page_html(rounds), plot_graph(rounds[-1].state_at()))


def _caption(shown: object) -> str:
    return f"<p><code>{html.escape(repr(shown))}</code></p>"


def _image(figure: Figure, description: str) -> str:
    data = base64.b64encode(png_of(figure, dpi=90)).decode()
    return f'<img alt="{description}" src="data:image/png;base64,{data}">'


def framed(page: str, still: Figure) -> str:
    """Put a page in an iframe, which keeps its script and style apart from the notebook's.

    An untrusted notebook drops the iframe and the style, which uncovers the `still` picture.
    """
    return (
        '<iframe title="Firing graph replay" sandbox="allow-scripts allow-downloads" '
        'style="width:100%;height:640px;border:0" '
        f'srcdoc="{html.escape(page)}"></iframe>'
        f'<div class="fgagents-still">{_image(still, "The graph at the end of the run")}'
        "<p>Trust this notebook, or run the cell again, to replay the run.</p></div>"
        "<style>iframe + .fgagents-still { display: none }</style>"
    )


def _explanation_html(why: Explanation) -> str:
    """Show an explanation as a table, since Jupyter wraps preformatted text within words."""
    cell = '<td style="text-align:left">'
    steps = "".join(
        f"<tr>{cell}tick&nbsp;{step.tick}</td>{cell}{html.escape(step.text)}</td></tr>"
        for step in why.chain
    )
    # The class keeps MathJax from reading the dollar signs of names as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore">'
        f"<p>{'<br>'.join(map(html.escape, why.summary))}</p>"
        f'<table style="margin-left:0">{steps}</table></div>'
    )


def _result_html(result: Result) -> str:
    """A result's summary, then its first rows replayed on the agents."""
    caption = _caption(result)
    kept = min(result.rows_read, sum(block.size for block in opening_rows(result)))
    if result.rows_read and not kept:
        return caption + _image(plot_graph(result), "The graph at the end of the run")
    whole = kept == result.rows_read and result.stop is not None
    settings = result.settings._replace(changes=result.changes)
    settings = settings if whole else settings._replace(max_ticks=kept)
    simulation = Simulation(result.graph, iter(opening_rows(result)), **settings._asdict())
    with warnings.catch_warnings(action="ignore", category=FgagentsWarning):  # the run gave them
        run = watch(simulation, "" if whole else f"The first {kept:,} rows; a trace would show all")
    if whole and simulation.result() != result:
        return caption + "<p>The rows have changed since this run, so it cannot be replayed.</p>"
    return caption + framed(page_html([run]), plot_graph(result))
