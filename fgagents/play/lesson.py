"""Lessons: a TOML file of steps, with a graph file for each. docs/own-lesson.md has the format."""

import re
import tomllib
import warnings
from collections.abc import Iterable
from functools import lru_cache
from importlib.resources import files
from json import detect_encoding
from pathlib import Path
from typing import Any

from fgagents import limits
from fgagents.errors import FgagentsError, FgagentsWarning, quote, suggestion, whole_number
from fgagents.files.disk import FilePath, read_bytes
from fgagents.files.document import check_format, field, items, located, parse, typed
from fgagents.files.graphfile import graph_file_of
from fgagents.method.growing import grow
from fgagents.method.rules import BitCondition
from fgagents.play import goals
from fgagents.play.runner import PlaygroundRun, play
from fgagents.view.web.growth import growth_page
from fgagents.view.web.page import page_html

VERSION = 2
SOURCE = "lesson.toml"
LINK = re.compile(r"\[(?:([^][|]+)\|)?([^][|]+)\]")  # [term] or [shown words|term]
_OURS = Path(str(files("fgagents"))) / "lesson"
_KEYS = ("format", "version", "title", "steps", "glossary")
_PROMPTS = ("question", "answer", "try")
_STEP_KEYS = ("title", "graph", "text", *_PROMPTS, "tick", "follow", "goal", "film")
_LONGEST_LAG = 20


def is_lesson(path: FilePath) -> bool:
    """Whether a path names a lesson's file or its folder, rather than a graph file."""
    return Path(path).suffix.lower() == ".toml" or Path(path).is_dir()


def lesson_file(name: str) -> str:
    """The text of one of the guided lesson's files."""
    return (_OURS / name).read_text("utf-8")


def lesson_source(path: FilePath | None = None) -> dict[str, Any]:
    """The checked "title", "steps" and "glossary" of a lesson, by default the guided one.

    Each step has every key. Its "graph" is a path from the lesson's folder.
    """
    file = _source_file(path)
    data = read_bytes(file, limits.LESSON_BYTES)
    with located(str(file)):
        document = _parse(data)
        check_format(document, "lesson", VERSION)
        _check_keys(document, _KEYS)
        glossary = typed(document.get("glossary", {}), dict, '"glossary"')
        for term, meaning in glossary.items():
            typed(meaning, str, f"{quote(term)} under [glossary]")
        steps = document.get("steps")
        if not steps or not isinstance(steps, list):
            raise FgagentsError("it has no steps: begin each with the line [[steps]]")
        limits.check_limit("its steps", len(steps), limits.LESSON_STEPS)
        for at, step in enumerate(steps):
            with located(f"step {at + 1}"):
                steps[at] = _step(step, document["version"])
            _warn_of_unknown_terms(steps[at], glossary, f"{file}: step {at + 1}")
        title = typed(document.get("title", "A lesson"), str, '"title"')
    return {"title": title, "steps": steps, "glossary": glossary}


def lesson_page(live: bool, path: FilePath | None = None) -> str:
    """The page of a lesson, with every step's run recorded in it. A `live` one has the editor too.

    `path` is the lesson's file or its folder; by default it is the guided lesson.
    """
    source, file, played = lesson_source(path), _source_file(path), []
    for number, step in enumerate(source["steps"], 1):
        with located(f"{file}: step {number}"):
            played.append(_played(step, file.parent))
            if step["goal"]:
                with located('"goal"'):
                    goals.check_start(goals.goal_from(step["goal"]), played[-1].run)
            if step["film"]:
                with located('"film"'):
                    step["film"] = _film_page(played[-1].text, step["film"]["max_lag"])
        step["file"] = played[-1].text
    return page_html(
        [each.run for each in played], live=played[0].text if live else None, lesson=source
    )


def _source_file(path: FilePath | None) -> Path:
    given = _OURS if path is None else Path(path)
    return given / SOURCE if given.is_dir() else given


def _parse(data: bytes) -> dict[str, Any]:
    """TOML, also with the byte order marks that Windows' editors write."""
    try:
        return tomllib.loads(data.decode(detect_encoding(data)))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise FgagentsError(f"line {line} is not UTF-8 text: save the file as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise FgagentsError(f"not valid TOML: {error}") from None
    except (RecursionError, ValueError):
        raise FgagentsError("not a lesson: a value is nested too deeply, or too long") from None


def _check_keys(table: dict[str, Any], known: Iterable[str]) -> None:
    for key in table:
        if key not in known:
            hint = suggestion(key, known) or f" The keys are {', '.join(known)}."
            raise FgagentsError(f"unknown key {quote(key)}.{hint}")


def _step(given: object, version: int) -> dict[str, Any]:
    """A step with its keys checked, and its defaults filled in."""
    table = typed(given, dict, "a step")
    _check_keys(table, _STEP_KEYS)
    step: dict[str, Any] = {key: field(table, key, str) for key in ("title", "graph")}
    step |= {key: typed(table.get(key, ""), str, f'"{key}"') for key in _PROMPTS}
    if step["answer"] and not step["question"]:
        raise FgagentsError('it has an "answer" but no "question"')
    several = isinstance(table.get("text"), list)
    step["text"] = items(table, "text", str) if several else [field(table, "text", str)]
    step["tick"] = whole_number('"tick"', table.get("tick", 0), 0)
    step["follow"] = whole_number('"follow"', table["follow"], 0) if "follow" in table else None
    for key, keys, check in (
        ("goal", goals.KEYS, goals.goal_from),
        ("film", ["max_lag"], _max_lag),
    ):
        step[key] = table.get(key)
        if key in table:
            if version < 2:
                raise FgagentsError(f'"{key}" needs version = 2 at the top of the file')
            with located(f'"{key}"'):
                _check_keys(typed(table[key], dict, "it"), keys)
                check(table[key])
    return step


def _max_lag(film: object) -> None:
    if not 0 <= field(film, "max_lag", int) <= _LONGEST_LAG:
        raise FgagentsError(f'"max_lag" must be from 0 to {_LONGEST_LAG}')


@lru_cache(maxsize=4)
def _film_page(text: str, max_lag: int) -> str:
    """The page whose film shows `grow` at work on a graph file's rows."""
    document = parse(text)
    file = graph_file_of(document, "the graph file")
    if not file.rows.size or not file.targets.size:
        raise FgagentsError("the step's graph file has no rows with targets to grow from")
    names, delay = document["inputs"], file.settings["target_delay"]

    def describe(condition: BitCondition) -> str:
        return str(condition).replace(f"bit {condition.bit}", names[condition.bit])

    options = {"names": names, "max_ticks": document["max_ticks"], "lags": range(max_lag + 1)}
    return growth_page(grow(file.rows, file.targets, delay, 0, describe=describe, **options))


def _warn_of_unknown_terms(step: dict[str, Any], glossary: dict[str, str], place: str) -> None:
    texts = {"text": "\n".join(step["text"])} | {key: step[key] for key in _PROMPTS}
    texts["goal"] = step["goal"]["text"] if step["goal"] else ""
    for key, text in texts.items():
        for link in LINK.finditer(text):
            if link[2] not in glossary:
                message = f'{place}: "{key}": {quote(link[2])} is not in the glossary'
                hint = suggestion(link[2], glossary, 0.8)
                warnings.warn(f"{message}, so it is no link.{hint}", FgagentsWarning, stacklevel=2)


def _played(step: dict[str, Any], folder: Path) -> PlaygroundRun:
    """A step's run. Its graph is inside the folder: a borrowed lesson reads no other file."""
    name = Path(step["graph"].replace("\\", "/"))
    if name.anchor or ".." in name.parts or not step["graph"].isprintable():
        raise FgagentsError(
            f'"graph" must name a file in the lesson\'s folder, not {quote(step["graph"])}'
        )
    with located('"graph"'):
        data = read_bytes(folder / name, limits.PLAY_REQUEST_BYTES)
        with located(str(name)):
            played = play(data, name=str(folder / name))
    counts = {"tick": played.run.ticks, "follow": played.run.state_at().rows_read}
    for key, noun in (("tick", "tick"), ("follow", "row")):
        if step[key] and step[key] >= counts[key]:
            last = f"the run's last {noun} is {max(0, counts[key] - 1)}"
            raise FgagentsError(f'"{key}" is {quote(step[key])}, but {last}')
    return played
