"""Run a graph file, and print how each drainable edge ended.

example:
  fgagents lesson lesson
  fgagents drain lesson/dying.json --trace run.jsonl
"""

import argparse

from fgagents.cli import common
from fgagents.files.disk import check_distinct
from fgagents.files.graphfile import read_graph
from fgagents.method.draining import drain


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE.json", help="a graph with its settings and rows")
    common.add_json(parser)
    common.add_engine(parser)
    common.add_trace(parser)


def run(arguments: argparse.Namespace) -> None:
    file = read_graph(arguments.file)
    check_distinct(arguments.trace, arguments.file)
    with (
        common.open_trace(arguments, file.title) as trace,
        common.progress_bar("rows", len(file.rows)) as bar,
    ):
        options = file.settings | {"engine": arguments.engine}
        result = drain(file.graph, file.rows, file.targets, **options, trace=trace, progress=bar)
    if arguments.json:
        common.print_json(result.to_dict())
        return
    common.print_edges(result.edges)
    assert result.stop is not None
    print(f"Read {result.rows_read} of {len(file.rows)} rows, and stopped: {result.stop.words}.")
