"""Traces: every event of a run, as JSON Lines. docs/formats.md gives the format."""

from fgagents.files.trace.reader import read_trace
from fgagents.files.trace.writer import TraceWriter, opened

__all__ = ["TraceWriter", "opened", "read_trace"]
