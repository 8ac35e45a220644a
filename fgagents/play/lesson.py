"""The guided lesson, from its one source: lesson/lesson.toml and the graph files beside it."""

import tomllib
from importlib.resources import files
from typing import Any

from fgagents.play.runner import play
from fgagents.view.web.page import page_html


def lesson_file(name: str) -> str:
    """The text of one of the lesson's files."""
    return (files("fgagents") / "lesson" / name).read_text("utf-8")


def lesson_source() -> dict[str, Any]:
    """The "steps" and the "glossary". A step's "graph" is the name of its file."""
    return tomllib.loads(lesson_file("lesson.toml"))


def lesson_page(live: bool) -> str:
    """The page with every step's run recorded in it. A `live` one has the editor too."""
    source = lesson_source()
    played = [play(lesson_file(step["graph"]).encode()) for step in source["steps"]]
    steps = [
        {key: step[key] for key in ("title", "text", "question", "answer", "try", "tick")}
        | {"follow": step.get("follow"), "file": each.text}
        for step, each in zip(source["steps"], played, strict=True)
    ]
    return page_html(
        [each.run for each in played],
        live=played[0].state() if live else None,
        lesson={"steps": steps, "glossary": source["glossary"]},
    )
