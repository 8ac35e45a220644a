"""List a run's events, filtered, as JSON Lines, CSV, Parquet or Trace Event JSON for Perfetto.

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
from fgagents.errors import FgagentsError
from fgagents.files.disk import check_distinct
from fgagents.files.records import columns_of, write_parquet
from fgagents.files.spreadsheet import csv_line
from fgagents.files.trace.listing import KINDS, listed
from fgagents.files.trace.perfetto import perfetto_lines

COLUMNS = (
    *("round", "tick", "kind", "vertex", "from", "to", "count", "value", "weight", "feedbacks"),
    *("firing", "row", "on", "targets", "reason"),
    *("sent", "lands", "held", "message", "delay", "feedback_delay", "drainable", "level"),
    *("column", "agent", "channel", "bits", "preselected"),
    *("by", "inhibits", "max_feedbacks", "window", "latency", "p", "q", "recurrent"),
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
        choices=list(KINDS),
        metavar="KIND",
        help=f"may be repeated: {', '.join(KINDS)}",
    )
    parser.add_argument(
        "--format",
        choices=("jsonl", "csv", "parquet", "perfetto"),
        default="jsonl",
        help="(default: jsonl, or parquet for a file with that ending)",
    )
    parser.add_argument("-o", "--out", metavar="FILE", help="write here, not to standard output")


def run(arguments: argparse.Namespace) -> None:
    named = str(arguments.out).lower().endswith(".parquet") and arguments.format == "jsonl"
    if (parquet := named or arguments.format == "parquet") and not arguments.out:
        raise FgagentsError("Parquet is not text: give a file, as in -o events.parquet")
    check_distinct(arguments.out, arguments.file)
    trace, vertex = runs.open_run(arguments), arguments.vertex
    rounds = trace.rounds if vertex is None else trace.rounds_with(vertex)
    streams = [(each, listed(each, arguments.ticks, vertex, arguments.kind)) for each in rounds]
    records = ({"round": each.number, **record} for each, stream in streams for record in stream)
    if parquet:
        write_parquet(columns_of(records, COLUMNS[:3]), arguments.out)
        return
    lines: Iterable[str]
    if arguments.format == "perfetto":
        lines = perfetto_lines(streams)
    elif arguments.format == "csv":
        rows = ([_cell(record.get(key)) for key in COLUMNS] for record in records)
        lines = map(csv_line, itertools.chain([COLUMNS], rows))
    else:
        lines = (json.dumps(record, ensure_ascii=False) + "\n" for record in records)
    common.write_lines(lines, arguments.out)


def _cell(value: object) -> object:
    if not isinstance(value, tuple):
        return value
    value = tuple("?" if item is None else item for item in value)  # an unknown target
    return ("; " if any(isinstance(item, str) for item in value) else " ").join(map(str, value))
