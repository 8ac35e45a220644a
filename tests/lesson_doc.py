"""Writes docs/lesson.md from the lesson's source: `python tests/lesson_doc.py`."""

import contextlib
import io
import textwrap
from pathlib import Path

from fgagents.cli.main import main
from fgagents.play.lesson import LINK, lesson_source

ROOT = Path(__file__).parents[1]
OPENING = """\
<!-- Made from fgagents/lesson/lesson.toml by tests/lesson_doc.py: edit those. -->
# The guided lesson

To follow these steps in [the playground](playground.md), run `fgagents play`. `fgagents lesson`
writes them as `lesson/lesson.html`, a page that opens offline, and copies their graph files.
Teachers can write [a lesson of their own](own-lesson.md).

```console
$ fgagents lesson
file                   what it shows
lesson/levels.json     Level 1 is OR, and level 2 of 2 is AND
...
```"""


def paragraph(text):
    linked = LINK.sub(lambda link: f"[{link[1] or link[2]}](glossary.md)", text)
    return textwrap.fill(linked, 100, break_on_hyphens=False, break_long_words=False)


def drained(name):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        main(["drain", str(ROOT / "fgagents" / "lesson" / name)])
    return f"```console\n$ fgagents drain lesson/{name}\n{out.getvalue()}```"


def markdown():
    source, parts = lesson_source(), [OPENING]
    for number, step in enumerate(source["steps"], 1):
        parts += [
            f"## {number}. {step['title']}",
            *map(paragraph, step["text"]),
            paragraph(f"**Question.** {step['question']}"),
            "<details><summary>Answer</summary>",
            paragraph(step["answer"]),
            drained(step["graph"]),
            "</details>",
            paragraph(f"**Try**, in `fgagents play lesson/{step['graph']}`: {step['try']}"),
        ]
        if step["goal"]:
            parts.append(
                paragraph(f"**Goal**, which `fgagents play` checks: {step['goal']['text']}")
            )
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    (ROOT / "docs" / "lesson.md").write_text(markdown(), "utf-8")
