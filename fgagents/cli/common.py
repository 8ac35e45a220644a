"""Flags and output that several commands share."""

import argparse
import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from tqdm import tqdm

from fgagents.cli.outputs import Outputs
from fgagents.engine.result import EdgeResult
from fgagents.files.disk import atomic_write
from fgagents.files.trace import TraceWriter
from fgagents.view.text.words import arrow, printable


def add_engine(parser: argparse.ArgumentParser) -> None:
    """Add --engine."""
    parser.add_argument(
        "--engine",
        choices=("agents", "fast", "auto"),
        default="auto",
        help="both engines give the same result, and auto takes the quicker (default: auto)",
    )


def add_seed(parser: argparse.ArgumentParser) -> None:
    """Add --seed."""
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="same seed, same result (default: 0)"
    )


def add_json(parser: argparse.ArgumentParser) -> None:
    """Add --json."""
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of text")


def add_trace(parser: argparse.ArgumentParser) -> None:
    """Add --trace and --trace-level."""
    parser.add_argument(
        "--trace", metavar="FILE.jsonl", help="record every event; gzipped if the name ends in .gz"
    )
    parser.add_argument(
        "--trace-level",
        choices=("full", "weights"),
        default="full",
        help="'weights' leaves out firings and messages, for big runs (default: full)",
    )


def open_trace(
    arguments: argparse.Namespace, title: str = "", out: Outputs | None = None
) -> AbstractContextManager[TraceWriter | None]:
    """The writer that --trace asks for, if any. With `out`, the trace is one of its drafts."""
    path = out.trace if out else arguments.trace
    if not path:
        return nullcontext()
    seed = getattr(arguments, "seed", None)
    return TraceWriter(path, level=arguments.trace_level, seed=seed, title=title)


def print_json(document: object) -> None:
    """Print a command's answer to --json."""
    print(json.dumps(document, indent=2, allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print aligned columns."""
    cells = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(len(row[at]) for row in cells) for at in range(len(header))]
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def print_edges(edges: Iterable[EdgeResult]) -> None:
    """Print drainable edges as they stand."""
    rows = []
    for source, target, weight, feedbacks, state, tick in edges:
        shown = "cut" if state == "removed" and weight > 0 else state  # feedback leaves no weight
        rows.append(
            (arrow(source, target), weight, feedbacks, shown, "-" if tick is None else tick)
        )
    print_table(("edge", "weight", "feedbacks", "state", "ended at tick"), rows)


def write_lines(lines: Iterable[str], out: str | None) -> None:
    """Write to a file atomically, or to standard output."""
    if out is None:
        if sys.stdout.isatty():  # a user's escape codes must not act on it
            lines = ("\n".join(map(printable, line.split("\n"))) for line in lines)
        sys.stdout.writelines(lines)
        return
    with atomic_write(out) as file:
        file.writelines(line.encode("utf-8", "backslashreplace") for line in lines)


def note(message: str) -> None:
    """Tell the user something that is not part of the answer."""
    print(message, file=sys.stderr)


@contextmanager
def progress_bar(
    unit: str, total: int | None = None, **options: Any
) -> Iterator[Callable[..., None]]:
    """A bar on stderr, at a terminal only. Yields a function of the count so far, and the total."""
    options.setdefault("delay", 0.5)
    with tqdm(total=total, unit=f" {unit}", disable=None, leave=False, **options) as bar:

        def show(count: int, of: int | None = total) -> None:
            bar.total = of
            bar.update(count - bar.n)

        yield show
