"""List a run's events, filtered, as JSON Lines, CSV or Trace Event JSON for Perfetto.

examples:
  fgagents events run.jsonl --kind remove --kind freeze
  fgagents events run.jsonl --vertex v --ticks 3:5 --format csv
  fgagents events run.jsonl --format perfetto -o perfetto.json
"""

import argparse
import itertools
import json
from collections.abc import Iterable

from fgagents.cli import common, runs
from fgagents.files.disk import check_distinct
from fgagents.files.spreadsheet import csv_line
from fgagents.files.trace.perfetto import perfetto_lines
from fgagents.files.trace.recording import EVENT_TYPES

COLUMNS = (
    *("round", "tick", "kind", "vertex", "from", "to", "count", "value", "weight", "feedbacks"),
    *("firing", "row", "on", "targets", "reason"),
)


def configure(parser: argparse.ArgumentParser) -> None:
    runs.add_run(parser)
    parser.add_argument(
        "--ticks", type=runs.tick_range, metavar="FIRST:LAST", help="one tick, or a range"
    )
    parser.add_argument("--vertex", metavar="V", help="events at this vertex or on its edges")
    parser.add_argument(
        "--kind",
        action="append",
        choices=list(EVENT_TYPES),
        metavar="KIND",
        help=f"may be repeated: {', '.join(EVENT_TYPES)}",
    )
    parser.add_argument(
        "--format", choices=("jsonl", "csv", "perfetto"), default="jsonl", help="(default: jsonl)"
    )
    parser.add_argument("-o", "--out", metavar="FILE", help="write here, not to standard output")


def run(arguments: argparse.Namespace) -> None:
    check_distinct(arguments.out, arguments.file)
    trace, vertex = runs.open_run(arguments), arguments.vertex
    filters = {"ticks": arguments.ticks, "vertex": vertex, "kinds": arguments.kind}
    lines: Iterable[str]
    if arguments.format == "perfetto":
        rounds = trace.rounds if vertex is None else trace.rounds_with(vertex)
        lines = perfetto_lines((recorded, recorded.events(**filters)) for recorded in rounds)
    elif arguments.format == "csv":
        rows = ([_cell(record.get(key)) for key in COLUMNS] for record in trace.records(**filters))
        lines = map(csv_line, itertools.chain([COLUMNS], rows))
    else:
        lines = (
            json.dumps(record, ensure_ascii=False) + "\n" for record in trace.records(**filters)
        )
    common.write_lines(lines, arguments.out)


def _cell(value: object) -> object:
    return " ".join(map(str, value)) if isinstance(value, tuple) else value
