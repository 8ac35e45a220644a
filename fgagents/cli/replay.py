"""Turn a run into a page that opens offline, a picture, or an animation.

The name given to -o chooses which: .html; .gif or .mp4; or .png, .svg or .pdf.

examples:
  fgagents replay run.jsonl -o run.html
  fgagents replay run.jsonl -o pruning.gif
  fgagents replay run.jsonl -o pruning.mp4 --shape 28x28 --size 1280x720 --fps 10
  fgagents replay run.jsonl -o grid.png --picture grid
  fgagents replay run.jsonl -o tick5.png --tick 5
  fgagents replay run.jsonl -o row2.svg --row 2
"""

import argparse
from pathlib import Path
from typing import Any

from fgagents import view
from fgagents.cli import common, runs
from fgagents.errors import FgagentsError
from fgagents.files.disk import check_distinct

PICTURES = ("pruning", "graph", "weights", "raster", "messages", "grid")


def configure(parser: argparse.ArgumentParser) -> None:
    runs.add_run(parser)
    parser.add_argument("-o", "--out", required=True, metavar="FILE", help="what to write")
    parser.add_argument(
        "--ticks", type=runs.tick_range, metavar="FIRST:LAST", help="for a page: hold these ticks"
    )
    parser.add_argument(
        "--picture",
        choices=PICTURES,
        help="the picture to draw (default: before and after pruning)",
    )
    parser.add_argument("--tick", type=int, metavar="T", help="draw the graph or grid at this tick")
    parser.add_argument("--row", type=int, metavar="R", help="draw the messages of this row")
    grid = parser.add_argument_group("the grid, as a picture or an animation; a page takes --shape")
    grid.add_argument(
        "--shape", type=_pair, metavar="ROWSxCOLUMNS", help="its shape (default: a near square)"
    )
    grid.add_argument(
        "--panel",
        action="append",
        metavar="NAME",
        help='a vertex to draw, which may be repeated; or "vertices" or "outputs"',
    )
    grid.add_argument("--outline", type=_columns, metavar="3,4,9", help="outline these columns")
    film = parser.add_argument_group("an animation")
    film.add_argument("--size", type=_pair, metavar="WIDTHxHEIGHT", help="in pixels")
    film.add_argument("--fps", type=float, metavar="N", help="frames a second (default: 4)")
    film.add_argument("--frames", type=int, metavar="N", help="the most frames (default: 48)")


def run(arguments: argparse.Namespace) -> None:
    out, tick, row = arguments.out, arguments.tick, arguments.row
    suffix = Path(out).suffix.lower()
    if suffix not in (".html", ".htm", ".gif", ".mp4", ".png", ".svg", ".pdf"):
        raise FgagentsError(f"{out}: the name must end in .html, .gif, .mp4, .png, .svg or .pdf")
    is_page, is_film = suffix.startswith(".htm"), suffix in (".gif", ".mp4")
    panels = arguments.panel
    panels = panels[0] if panels and len(panels) == 1 else panels
    grid = _given(shape=arguments.shape, panels=panels, outline=arguments.outline)
    film = _given(size=arguments.size, fps=arguments.fps, frames=arguments.frames)
    picture = arguments.picture or (
        "graph" if tick is not None else "messages" if row is not None else None
    )
    if is_film and picture == "grid" and tick is None and row is None:
        grid.setdefault("outline", False)  # any option of the grid asks for it
    elif picture and (is_page or is_film):
        raise FgagentsError("--picture, --tick and --row are for a .png, .svg or .pdf")
    if is_page and set(grid) - {"shape"}:
        raise FgagentsError("--panel and --outline are for a picture or an animation, not a page")
    if grid and (row is not None or arguments.picture not in (None, "grid")):
        raise FgagentsError("--shape, --panel and --outline are for the grid, drawn or animated")
    if film and not is_film:
        raise FgagentsError("--size, --fps and --frames are for a .gif or .mp4")
    if arguments.ticks and not is_page:
        raise FgagentsError("--ticks is for a page")
    check_distinct(out, arguments.file)
    trace = runs.open_run(arguments)
    first = trace.rounds[0]
    if not is_page and len(trace.rounds) > 1:
        common.note(f"Drawing round 1 of {len(trace.rounds)}; --round chooses another.")
    if is_page:
        view.save_page(trace, out, ticks=arguments.ticks, **grid)
    elif is_film:
        view.save_animation(first, out, **grid, **film)
    elif picture in ("raster", "messages") and first.level != "full":
        raise FgagentsError("this trace holds weights only: record one with --trace-level full")
    else:
        figure = {
            "pruning": lambda: view.plot_pruning(first),
            "graph": lambda: view.plot_graph(first, tick),
            "weights": lambda: view.plot_weights(first),
            "raster": lambda: view.plot_raster(first),
            "messages": lambda: view.plot_messages(first, row or 0),
            "grid": lambda: view.plot_grid(first, tick=tick, **grid),
        }["grid" if grid else picture or "pruning"]()
        view.save_figure(figure, out)
    common.note(f"Wrote {out}")


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _pair(text: str) -> tuple[int, int]:
    first, _, second = text.lower().replace(",", "x").partition("x")
    try:
        return int(first), int(second)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not two numbers, like 28x28") from None


def _columns(text: str) -> list[int]:
    try:
        return [int(column) for column in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of columns, like 3,4,9") from None
