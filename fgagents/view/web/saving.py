"""`save_page`, for a trace and for a growing run."""

from collections.abc import Sequence

from fgagents.errors import FgagentsError
from fgagents.files.disk import FilePath, write_text
from fgagents.history.recording import Round, Trace
from fgagents.method.growing import GrowthRecord
from fgagents.view.web.growth import growth_page
from fgagents.view.web.page import page_html


def save_page(
    trace: Trace | Round | GrowthRecord,
    path: FilePath,
    *,
    ticks: range | None = None,
    shape: Sequence[int] | None = None,
) -> None:
    """Write the replay page: one HTML file that plays a run in a browser, offline.

    Args:
        trace: A trace, or one of its rounds. Or what `grow` returns, whose page opens on a film
            of the whole run.
        path: The file to write.
        ticks: A trace's ticks to include. By default the page holds some thousands, shared among
            the rounds, and says where that cuts a round short.
        shape: (rows, columns), to open on the inputs as a grid of that shape.

    >>> graph = fgagents.single_graph([0, 1], weight=1, names=["a", "b"])
    >>> rows, targets = [[1, 0], [0, 1]], [1, 0]
    >>> _ = fgagents.drain(graph, rows, targets, max_feedbacks=1, trace="run.jsonl")
    >>> trace = fgagents.read_trace("run.jsonl")
    >>> fgagents.view.save_page(trace, "run.html")
    """
    if isinstance(trace, GrowthRecord):
        if ticks is not None:
            raise FgagentsError(
                "the page of what grow returns shows the whole run: leave ticks out"
            )
        write_text(path, growth_page(trace, shape=shape))
        return
    rounds = trace.rounds if isinstance(trace, Trace) else [trace]
    write_text(path, page_html(rounds, 0, ticks, shape=shape))
