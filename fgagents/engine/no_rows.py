"""The warning for a run that had nothing to drain, and so stopped before its first row."""

import inspect
import warnings

from fgagents.engine.result import Result, StopReason
from fgagents.errors import FgagentsWarning

_NOTHING_TO_DO = StopReason.NONE_ALIVE, StopReason.DISCONNECTED


def warn_if_no_row_read(result: Result) -> None:
    """Warn if a finished run read no row because it had no drainable edge."""
    if result.rows_read or result.stop not in _NOTHING_TO_DO or result.edges:
        return
    # The warning points at the user's line, however the run was driven.
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("fgagents", "simpy"):
        frame, level = frame.f_back, level + 1
    warnings.warn(
        "no row was read, since no edge is drainable. To run the graph forward, use "
        "fgagents.fire(graph, rows), or set keep_reading",
        FgagentsWarning,
        stacklevel=level,
    )
