"""Copy the lesson into a folder: a page that opens offline, its source files, and a table.

A file that is already there is left as it is. To make the lesson your own, edit lesson.toml and the
graph files: 'fgagents play DIR' opens what is in the folder.

example:
  fgagents lesson lesson
  fgagents step lesson/levels.json
  fgagents play lesson
"""

import argparse
import json

from fgagents.cli import common
from fgagents.files.disk import make_folder, write_text
from fgagents.play.lesson import SOURCE, lesson_file, lesson_page, lesson_source

# These are listed first and in this order, whichever steps use them.
GRAPHS = ("levels", "late", "dying", "precision", "single", "joint")
TABLE = "customers.csv"
PAGE = "lesson.html"
_TITLES = {
    TABLE: "A made-up table with two rules in it",
    SOURCE: "The steps' text, to start a lesson of your own from",
    PAGE: "The guided lesson, as a page that opens offline",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", default="lesson", metavar="DIR", help="the folder (default: lesson)"
    )


def run(arguments: argparse.Namespace) -> None:
    folder, rows = make_folder(arguments.folder), []
    steps = (step["graph"] for step in lesson_source()["steps"])
    for name in dict.fromkeys(
        (*(f"{graph}.json" for graph in GRAPHS), TABLE, *steps, SOURCE, PAGE)
    ):
        path = folder / name
        kept = path.exists()
        if not kept:
            write_text(path, lesson_page(live=False) if name == PAGE else lesson_file(name))
        title = _TITLES.get(name) or json.loads(lesson_file(name))["title"]
        rows.append((path.as_posix(), f"{title} (already there)" if kept else title))
    common.print_table(("file", "what it shows"), rows)
