"""Fetching the runtime and writing an export, with stand-ins for npm, pip and what they give."""

import hashlib
import os
import re
import shutil
import tarfile
from zipfile import ZipFile

import pytest
from helpers import ROOT

from fgagents.play import runtime

pytestmark = pytest.mark.skipif(os.name == "nt", reason="the stand-ins are shell scripts")
CP = shutil.which("cp")


@pytest.fixture
def program(tmp_path, monkeypatch):
    """Sets the script of npm or pip, the only programs on the PATH. At first both work."""
    for folder in ("bin", "given"):
        (tmp_path / folder).mkdir()
    tarfile.open(tmp_path / "given/p.tgz", "w:gz").close()
    with ZipFile(tmp_path / "given/n.whl", "w") as wheel:
        wheel.writestr("n-1.dist-info/licenses/LICENSE", "the terms of n")
    archives = [
        runtime.Archive(tool, wanted, name, hashlib.sha256(data).hexdigest())
        for tool, wanted, name in (("npm", "p@1", "p.tgz"), ("pip", "n==1", "n.whl"))
        for data in [(tmp_path / "given" / name).read_bytes()]
    ]
    monkeypatch.setattr(runtime, "ARCHIVES", archives)
    monkeypatch.setattr(runtime, "find_spec", lambda name: None)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))

    def write(tool, script):
        path = tmp_path / "bin" / tool
        path.unlink(missing_ok=True)
        if script:
            path.write_text(f'#!/bin/sh\necho {tool} "$@" >> "{tmp_path}/calls"\n{script}\n')
            path.chmod(0o755)

    for each in archives:
        write(each.tool, f'{CP} "{tmp_path}/given/{each.name}" .')
    return write


@pytest.fixture
def export(cli, program, tmp_path, worked_example):
    return lambda *more: cli("play", worked_example, "--export", tmp_path / "site", *more)


def test_the_runtime_is_fetched_once_and_again_if_damaged(export, tmp_path):
    def calls():
        return [line.split()[-1] for line in (tmp_path / "calls").read_text().splitlines()]

    assert (export().status, export().status, calls()) == (0, 0, ["p@1", "n==1"])
    (tmp_path / "cache/fgagents/runtime/n.whl").write_text("half of it")
    outcome = export()
    assert (outcome.status, calls()[2:]) == (0, ["n==1"])
    assert "the cached copy is damaged" in outcome.err
    assert "the terms of n" in (tmp_path / "site/fgagents-licenses.txt").read_text()


@pytest.mark.parametrize(("tool", "name"), [("npm", "p.tgz"), ("pip", "n.whl")])
@pytest.mark.parametrize(
    ("script", "causes"),
    [
        (None, ["is not installed", "--runtime DIR", "p.tgz, n.whl"]),
        ("echo no network >&2; exit 1", ["failed (no network)", "--runtime DIR"]),
        ("exit 0", ["it gave no", "--runtime DIR"]),
        ("echo other > {name}", ["SHA-256"]),
    ],
)
def test_a_failed_fetch_is_explained(export, program, tmp_path, tool, name, script, causes):
    program(tool, script and script.format(name=name))
    outcome = export()
    assert outcome.status == 2
    assert [cause for cause in causes if cause not in outcome.err] == []
    assert not (tmp_path / "cache/fgagents/runtime" / name).exists()
    assert list((tmp_path / "site").iterdir()) == []


def test_a_fetch_that_hangs_is_given_up(export, program, monkeypatch):
    monkeypatch.setattr(runtime, "_FETCH_SECONDS", 0.1)
    program("npm", "while :; do :; done")
    assert "npm took more than" in export().err


def test_a_given_runtime_is_checked_and_nothing_is_fetched(export, tmp_path):
    given = tmp_path / "given"
    assert export("--runtime", given).status == 0
    (given / "n.whl").write_text("another version")
    assert "n.whl is damaged, or is not n==1" in export("--runtime", given).err
    (given / "p.tgz").unlink()
    assert "p.tgz: no such file" in export("--runtime", given).err
    assert not (tmp_path / "calls").exists()


def test_an_export_has_the_licence_of_each_part(export, tmp_path):
    assert export().status == 0
    text = (tmp_path / "site/fgagents-licenses.txt").read_text("utf-8")
    notices = dict(re.findall(r"(?ms)^==== ([^\n]+) ====\n\n(.*?)(?=^==== |\Z)", text))
    assert notices["fgagents"].strip() == (ROOT / "LICENSE").read_text("utf-8").strip()
    for name, words in {
        "Pyodide": "Mozilla Public License Version 2.0",
        "CPython": "PYTHON SOFTWARE FOUNDATION LICENSE",
        "Emscripten": "Emscripten authors",
        "musl": "Rich Felker",
        "expat": "Expat maintainers",
        "libffi": "Anthony Green",
        "libmpdec": "Stefan Krah",
        "zstd": "Meta Platforms",
        "HACL*": "HACL* Contributors",
        "bzip2": "Julian R Seward",
        "zlib": "Mark Adler",
    }.items():
        assert words in notices[name]


def test_an_export_leaves_other_files_alone(export, tmp_path):
    (site := tmp_path / "site").mkdir()
    (site / "index.html").write_text("my home page")
    assert "index.html is not an exported playground" in export().err
    (site / "index.html").rename(site / "home.html")
    assert export().status == 0
    assert (site / "home.html").read_text() == "my home page"


def test_flags_that_would_do_nothing_are_refused(cli, export):
    assert "only for --export" in cli("play", "--runtime", "anywhere").err
    assert "takes no --port" in export("--port", 8000).err
