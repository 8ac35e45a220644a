"""A teacher's own lesson: the documented example, and what a bad file is told."""

import re

import pytest
from helpers import DATA, ROOT

from fgagents import FgagentsError, FgagentsWarning
from fgagents.play.lesson import lesson_file, lesson_page, lesson_source

EXAMPLE = re.search(r"```toml\n(.*?)```", (ROOT / "docs/own-lesson.md").read_text("utf-8"), re.S)[1]


@pytest.fixture
def write(tmp_path):
    def lesson(text, encoding="utf-8"):
        (tmp_path / "dying.json").write_text(lesson_file("dying.json"), "utf-8")
        (tmp_path / "lesson.toml").write_bytes(text.encode(encoding))
        return tmp_path

    return lesson


@pytest.mark.parametrize("version", [1, 2])
def test_a_sample_of_each_version_opens(write, version):
    folder = write((DATA / f"lesson-v{version}.toml").read_text("utf-8"))
    (step,) = lesson_source(folder)["steps"]
    assert (step["tick"], step["follow"], bool(step["goal"])) == (4, 2, version == 2)
    assert step["answer"] in lesson_page(True, folder)


def test_the_copy_is_the_guided_lesson(lesson):
    assert lesson_page(True, lesson) == lesson_page(True)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_example_is_read_as_windows_saves_it(write, encoding):
    source = lesson_source(write(EXAMPLE.replace("\n", "\r\n"), encoding) / "lesson.toml")
    (step,) = source["steps"]
    assert (source["title"], step["tick"], step["follow"]) == ("Week 3: feedback", 4, 2)
    assert step["question"] == "What happens to b → v?"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 2", "version = 3", "format version 3, from a newer fgagents"),
        ("version = 2", "version = 1", 'step 1: "goal" needs version = 2'),
        ("frozen =", "frozn =", "step 1: \"goal\": unknown key 'frozn'. Did you mean 'frozen'?"),
        ("frozen =", "# frozen =", '"goal": it names no edge'),
        ("frozen =", "removed =", '"goal": the step\'s graph meets it already'),
        ('[["b", "v"]]', '["b", "v"]', '"goal": "frozen" must list edges'),
        ('[["b", "v"]]', '[["b", "v"], ["b", "v"]]', "'b' -> 'v' is named twice"),
        ('[["b", "v"]]', '[["v", "out"]]', "no drainable edge 'v' -> 'out'"),
        ('"weights"]', '"weight"]', "cannot hold 'weight'. Did you mean 'weights'?"),
        ('["p", "q", "weights"]', "[]", '"may_change" is empty'),
        ("tick = 4", "film = 3", 'step 1: "film": it must be an object'),
        ("tick = 4", "film = { max_lag = 99 }", '"film": "max_lag" must be from 0 to 20'),
        ('format = "fgagents-lesson"', "", 'its "format" is not "fgagents-lesson"'),
        ("[[steps]]", "[steps]", "begin each with the line [[steps]]"),
        ("tick = 4", "tick = ", "not valid TOML: Invalid value (at line 8,"),
        ("question", "qestion", "step 1: unknown key 'qestion'. Did you mean 'question'?"),
        ("question", "# question", 'step 1: it has an "answer" but no "question"'),
        ("graph =", "# graph =", 'step 1: the key "graph" is missing'),
        ("tick = 4", 'tick = "4"', 'step 1: "tick" must be a whole number'),
        ("tick = 4", "tick = 99", 'step 1: "tick" is 99, but the run\'s last tick is 9'),
        ("follow = 2", "follow = 6", 'step 1: "follow" is 6, but the run\'s last row is 5'),
        ("text = [", "text = [1, ", 'step 1: item 1 of "text" must be text'),
        ("dying.json", "dead.json", 'step 1: "graph": cannot read'),
        ("dying.json", "lesson.toml", 'step 1: "graph": lesson.toml: not a graph file'),
        ("dying.json", "../dying.json", 'step 1: "graph" must name a file in the lesson\'s folder'),
        ('" = "The output', '" = 1 # ', "'false alarm' under [glossary] must be text"),
    ],
)
def test_a_bad_lesson_is_refused_with_its_place(write, old, new, message):
    with pytest.raises(FgagentsError, match=f"lesson.toml: .*{re.escape(message)}"):
        lesson_page(True, write(EXAMPLE.replace(old, new)))


def test_the_command_takes_a_folder_or_a_file_for_a_lesson(cli, write):
    folder = write(EXAMPLE.replace("tick = 4", "tick = -1"))
    for path in (folder, folder / "lesson.toml"):
        result = cli("play", path, "--no-browser")
        assert result.status == 2
        assert 'lesson.toml: step 1: "tick"' in result.err


def test_a_misspelt_term_is_warned_of(write):
    with pytest.warns(FgagentsWarning, match="step 1: \"text\": 'false alarn'.*'false alarm'"):
        lesson_source(write(EXAMPLE.replace("Each [false alarm]", "Each [false alarn]")))
