"""Turn a run into a page that opens offline, a picture, or a GIF of the pruning.

The name given to -o chooses which: .html, .gif, or .png, .svg or .pdf.

examples:
  fgagents replay run.jsonl -o run.html
  fgagents replay run.jsonl -o pruning.gif
  fgagents replay run.jsonl -o tick5.png --tick 5
  fgagents replay run.jsonl -o row2.svg --row 2
"""

import argparse
from pathlib import Path

from fgagents import view
from fgagents.cli import common, runs
from fgagents.errors import FgagentsError
from fgagents.files.disk import check_distinct

PICTURES = ("pruning", "graph", "weights", "raster", "messages")


def configure(parser: argparse.ArgumentParser) -> None:
    runs.add_run(parser)
    parser.add_argument("-o", "--out", required=True, metavar="FILE", help="what to write")
    parser.add_argument(
        "--ticks", type=runs.tick_range, metavar="FIRST:LAST", help="for a page: hold these ticks"
    )
    parser.add_argument(
        "--picture",
        choices=PICTURES,
        help="for a picture: which (default: before and after pruning)",
    )
    parser.add_argument("--tick", type=int, metavar="T", help="draw the graph at this tick")
    parser.add_argument("--row", type=int, metavar="R", help="draw the messages of this row")


def run(arguments: argparse.Namespace) -> None:
    out, tick, row = arguments.out, arguments.tick, arguments.row
    suffix = Path(out).suffix.lower()
    if suffix not in (".html", ".htm", ".gif", ".png", ".svg", ".pdf"):
        raise FgagentsError(f"{out}: the name must end in .html, .gif, .png, .svg or .pdf")
    is_page = suffix.startswith(".htm")
    picture = arguments.picture or (
        "graph" if tick is not None else "messages" if row is not None else None
    )
    if picture and (is_page or suffix == ".gif"):
        raise FgagentsError("--picture, --tick and --row are for a .png, .svg or .pdf")
    if arguments.ticks and not is_page:
        raise FgagentsError("--ticks is for a page")
    check_distinct(out, arguments.file)
    trace = runs.open_run(arguments)
    first = trace.rounds[0]
    if not is_page and len(trace.rounds) > 1:
        common.note(f"Drawing round 1 of {len(trace.rounds)}; --round chooses another.")
    if is_page:
        view.save_page(trace, out, ticks=arguments.ticks)
    elif suffix == ".gif":
        view.save_gif(first, out)
    elif picture in ("raster", "messages") and first.level != "full":
        raise FgagentsError("this trace holds weights only: record one with --trace-level full")
    else:
        figure = {
            "pruning": lambda: view.plot_pruning(first),
            "graph": lambda: view.plot_graph(first, tick),
            "weights": lambda: view.plot_weights(first),
            "raster": lambda: view.plot_raster(first),
            "messages": lambda: view.plot_messages(first, row or 0),
        }[picture or "pruning"]()
        view.save_figure(figure, out)
    common.note(f"Wrote {out}")
