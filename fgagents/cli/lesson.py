"""Copy the lesson's graph files and its table into a folder, to step through and to edit.

A file that is already there is left as it is. The lesson itself is docs/lesson.md.

example:
  fgagents lesson lesson
  fgagents step lesson/levels.json
"""

import argparse
import json
from importlib.resources import files

from fgagents.cli import common
from fgagents.files.disk import make_folder, write_text

GRAPHS = ("levels", "late", "dying", "precision", "single", "joint")
TABLE = "customers.csv"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", default="lesson", metavar="DIR", help="where to (default: lesson)"
    )


def run(arguments: argparse.Namespace) -> None:
    folder, rows = make_folder(arguments.folder), []
    for name in (*(f"{graph}.json" for graph in GRAPHS), TABLE):
        text = (files("fgagents") / "lesson" / name).read_text("utf-8")
        path = folder / name
        kept = path.exists()
        if not kept:
            write_text(path, text)
        title = (
            "A made-up table with two rules in it" if name == TABLE else json.loads(text)["title"]
        )
        rows.append((path.as_posix(), title + " (already there)" * kept))
    common.print_table(("file", "what it shows"), rows)
