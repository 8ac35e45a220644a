"""Traces: every event of a run, as JSON Lines. docs/formats.md gives the format."""

from fgagents.files.trace.reader import read_trace
from fgagents.files.trace.recording import Round, Trace, journals_of, lives_of, one_round
from fgagents.files.trace.writer import TraceWriter, opened

__all__ = [
    "Round",
    "Trace",
    "TraceWriter",
    "journals_of",
    "lives_of",
    "one_round",
    "opened",
    "read_trace",
]
