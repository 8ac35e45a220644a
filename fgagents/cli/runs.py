"""Opens a graph file or a trace as recorded rounds, for the commands that look into a run."""

import argparse
import itertools
from collections.abc import Callable

from fgagents import limits
from fgagents.files.disk import display_name, join_chunks, limit_chunks
from fgagents.files.document import kind_of
from fgagents.files.graphfile import GraphFile, graph_file_from
from fgagents.files.trace.reader import trace_chunks, trace_from
from fgagents.history.recording import Round, Trace, watch
from fgagents.simulation.simulation import Simulation
from fgagents.view.text.words import printable


def add_run(parser: argparse.ArgumentParser) -> None:
    """Add the FILE argument and --round."""
    parser.add_argument("file", metavar="FILE", help="a trace, or a graph file to run")
    parser.add_argument("--round", type=int, metavar="N", help="only this round, counted from 1")


def _replay_whole(file: GraphFile) -> Round:
    return watch(Simulation(file.graph, file.rows, file.targets, **file.settings), file.title)


def open_run(
    arguments: argparse.Namespace, replay: Callable[[GraphFile], Round] = _replay_whole
) -> Trace:
    """The file's rounds, or only the one asked for. `replay` makes a graph file's one round."""
    name = display_name(arguments.file)
    chunks = trace_chunks(arguments.file)
    start = next(chunks, b"")
    chunks = itertools.chain([start], chunks)
    if kind_of(start) == "trace" or name.endswith((".jsonl", ".jsonl.gz")):
        trace = trace_from(chunks, name)
    else:
        file = graph_file_from(join_chunks(limit_chunks(chunks, name, limits.JSON_BYTES)), name)
        trace = Trace([replay(file)])
    return trace if arguments.round is None else Trace([trace.round(arguments.round)], trace.seed)


def heading(run: Round) -> str:
    """A round's number and title."""
    return f"Round {run.number}" + (f": {printable(run.title)}" if run.title else "")


def tick_range(text: str) -> range:
    """An argument such as 5, 5:20 (both ends included), 5: or :20."""
    first, colon, last = text.partition(":")
    try:
        ticks = range(int(first or 0), int((last if colon else first) or 2**60) + 1)
    except ValueError:
        ticks = range(0)
    if not ticks or ticks.start < 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a tick, or FIRST:LAST in order")
    return ticks
