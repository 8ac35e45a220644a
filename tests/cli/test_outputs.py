"""A command replaces only what fgagents wrote, and replaces its files as one set."""

import errno
import gzip
import itertools
import os
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, assert_refused, run_command, write_csv
from matplotlib.figure import Figure
from PIL import Image

import fgagents
from fgagents import FgagentsError, view
from fgagents.cli import outputs

IDENTIFY = "identify", "t.csv", "--target", "y"
GROW = "grow", "t.csv", "--target", "y"
SWEEP = "sweep", "signal_plus_noise", "--set", "n_bits=60", "--repetitions", 1, "--workers", 1


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("out").mkdir()
    bits = np.random.default_rng(0).integers(2, size=(300, 2))
    write_csv(Path("t.csv"), [["--heat", "b", "y"], *([a, b, a] for a, b in bits)])


def files():
    """All that is in the working folder, hidden drafts too, but for the table."""
    found = set(Path().rglob("*")) - {Path("t.csv"), Path("out")}
    return {path.as_posix(): path.is_file() and path.read_bytes() for path in found}


@pytest.mark.parametrize(
    ("command", "name", "content"),
    [
        (IDENTIFY, "lags.png", None),
        (IDENTIFY, "model.json", b'{"mine": {"format": "fgagents-model"}}'),
        (GROW, "run.json", b'{"inputs": [], "edges": []}'),
        (GROW, "model-target12.json", b"{}"),
        (("demo",), "replay.html", b"<!doctype html>"),
        (("demo",), "weights.png", None),
    ],
)
def test_a_users_file_in_the_folder_is_refused(cli, command, name, content):
    if content:
        Path("out", name).write_bytes(content)
    else:
        Figure().savefig(Path("out", name))
    before = files()
    assert_refused(cli(*command, "-o", "out"), name, "that fgagents wrote")
    assert files() == before


@pytest.mark.parametrize("content", [b"a,b\n1,2\n", gzip.compress(b"a,b\n"), b"\x1f\x8bnot gzip.."])
@pytest.mark.parametrize(
    "command",
    [IDENTIFY, (*GROW, "-o", "out"), ("drain", DATA / "graph-v1.json"), (*SWEEP, "--only", 0)],
)
def test_a_trace_replaces_no_other_file(cli, command, content):
    Path("mine").write_bytes(content)
    assert_refused(cli(*command, "--trace", "mine"), "mine: it is not a trace")
    assert files() == {"mine": content}


def test_identify_refuses_its_trace_before_it_searches():
    with pytest.raises(FgagentsError, match="not a trace"):
        fgagents.identify("t.csv", "y", trace="t.csv", progress=lambda *_: pytest.fail("begun"))


def test_a_sweeps_plot_replaces_no_other_picture(cli):
    Figure().savefig("sweep.summary.png")
    assert_refused(cli(*SWEEP), "sweep.summary.png")
    assert list(files()) == ["sweep.summary.png"]


def test_an_earlier_releases_files_are_replaced_or_removed(cli):
    command = *IDENTIFY, "-o", "out", "--trace", "run.jsonl.gz"
    for name in ("weights.png", "lags.png", "mine.png"):
        Image.linear_gradient("L").convert("RGB").quantize().save(f"out/{name}", optimize=True)
    assert_refused(cli(*command), "weights.png")  # with nothing of ours beside it
    shutil.copy(DATA / "model-v1.json", "out/model.json")
    Path("run.jsonl.gz").write_bytes(gzip.compress((DATA / "trace-v1.jsonl").read_bytes()))
    assert [cli(*command).status, cli(*command).status] == [0, 0]
    assert sorted(os.listdir("out")) == ["mine.png", "model.json", "replay.html", "weights.png"]
    assert fgagents.read_model("out/model.json").target == "y"


def test_a_failure_after_the_work_keeps_the_trace_too(cli, monkeypatch):
    def fail(figure, path):
        raise FgagentsError(f"cannot write {path}")

    shutil.copy(DATA / "trace-v1.jsonl", "run.jsonl")
    shutil.copy(DATA / "model-v1.json", "out/model.json")
    before = files()
    monkeypatch.setattr(view, "save_figure", fail)
    for command in (IDENTIFY, GROW, ("demo",)):
        outcome = cli(*command, "-o", "out", "--trace", "run.jsonl")
        assert (outcome.status, ".part" in outcome.err, files()) == (2, False, before)


def test_standard_input_is_an_input_too():
    before = shutil.copy(DATA / "graph-v1.json", "graph.json") and files()
    with open("graph.json") as graph:
        done = run_command("events", "-", "-o", "graph.json", stdin=graph)
    assert ("is also the input" in done.stderr, files()) == (True, before)


def test_the_printed_why_command_runs_for_names_like_flags(cli):
    printed = shlex.split(cli(*GROW, "--out=-x").err.splitlines()[-1], posix=os.name != "nt")
    assert "--heat" in cli(*printed[1:]).out


def stamped(kind, run):
    return f'{{"format": "fgagents-{kind}", "run": "{run}"}}'.encode()


KINDS = {"*.json": "model"}
OLD = {"out/a.json": stamped("model", 1), "out/b.json": stamped("model", 1)}
OLD |= {"trace": stamped("trace", 1)}
NEW = {"out/a.json": stamped("model", 2), "out/c.json": stamped("model", 2)}
NEW |= {"trace": stamped("trace", 2)}


def renew(fault, at):
    """Replace the old files by the new, with a fault just before one of the renamings."""
    for name in files():
        os.unlink(name)
    for name, content in OLD.items():
        Path(name).write_bytes(content)
    calls = itertools.count()

    def faulty(real):
        return lambda *given: (next(calls) == at and fault(), real(*given))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Path, "replace", faulty(Path.replace))
        patch.setattr(shutil, "move", faulty(shutil.move))
        with outputs.replacing("out", KINDS, None, "trace") as out:
            Path(out.trace).write_bytes(NEW["trace"])
            for name in ("a.json", "c.json"):
                out.draft(name).write_bytes(NEW[f"out/{name}"])
            out.commit()


RENAMINGS = 11  # three drafts, the journal twice, three old files and three new ones


def test_a_full_disk_leaves_all_old():
    def fill():
        raise OSError(errno.ENOSPC, "No space left on device")

    for at in range(RENAMINGS):
        with pytest.raises(FgagentsError, match="no space left"):
            renew(fill, at)
        assert files() == OLD
    renew(fill, RENAMINGS)
    assert files() == NEW


def test_ctrl_c_during_the_commit_leaves_all_new():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        for at in range(RENAMINGS):
            with pytest.raises(KeyboardInterrupt):
                renew(lambda: signal.raise_signal(signal.SIGINT), at)
            assert files() == NEW
    finally:
        signal.signal(signal.SIGINT, before)


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("at", range(RENAMINGS))
def test_a_kill_mixes_no_runs_and_the_next_run_clears_up(at):
    if not (child := os.fork()):
        try:
            renew(lambda: os._exit(0), at)
        finally:
            os._exit(1)
    assert os.waitpid(child, 0)[1] == 0
    shown = {item for item in files().items() if item[0] in OLD | NEW}
    assert shown <= OLD.items() or shown <= NEW.items()
    with outputs.replacing("out", KINDS, None, None):
        pass
    assert files() == OLD


def test_a_killed_writers_draft_is_cleared_and_a_live_ones_is_not(cli, worked_example):
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        pass
    dead, live = (f".events.{pid}-0123abcd.part" for pid in (ended.pid, os.getpid()))
    for name in (dead, live):
        Path(name).touch()
    cli("events", worked_example, "-o", "events")
    assert set(files()) == {"events", live}
