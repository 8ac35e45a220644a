"""Interruptions and failing disks give no traceback, and leave earlier outputs as they were."""

import os
import signal
import subprocess
import sys
import time

import pytest
from helpers import COMMAND, DATA, assert_refused, run_command

import fgagents

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and POSIX signals")


@pytest.fixture
def long_run(tmp_path):
    grid, path = fgagents.grids.SignalPlusNoise(n_bits=60), tmp_path / "long.json"
    graph = fgagents.single_graph(range(60), 10**6)
    fgagents.write_graph(path, graph, grid, None, max_feedbacks=10**6, max_ticks=30_000)
    return path


def test_ctrl_c_keeps_the_earlier_trace(long_run, tmp_path):
    earlier = (DATA / "trace-v1.jsonl").read_text()
    (trace := tmp_path / "run.jsonl").write_text(earlier)
    command = [*COMMAND, "drain", long_run, "--trace", trace]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not any(
            p.stat().st_size for p in tmp_path.glob(".*.part")
        ):
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
        assert process.communicate()[1] == "fgagents: interrupted\n"
    assert (process.returncode, trace.read_text()) == (130, earlier)
    assert not list(tmp_path.glob(".*"))


def test_a_closed_pipe_is_quiet(worked_example):
    reader, writer = os.pipe()
    os.close(reader)
    done = run_command("step", worked_example, stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, "")


def test_output_to_a_full_disk(worked_example):
    with open("/dev/full", "w") as full:
        done = run_command("drain", worked_example, stdout=full)
    assert (done.returncode, done.stderr) == (
        2,
        "fgagents: error: the output: no space left on device\n",
    )


def test_a_write_that_fails_half_way_keeps_the_earlier_file(worked_example, tmp_path):
    import resource

    (page := tmp_path / "run.html").write_text("earlier")
    done = run_command(
        *("replay", worked_example, "-o", page),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)),
        env={"PYTHONDONTWRITEBYTECODE": "1"},
    )
    assert (done.returncode, done.stderr) == (
        2,
        f"fgagents: error: cannot write {page}: file too large\n",
    )
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_a_folder_that_cannot_be_written(cli, customers):
    for folder in (customers, customers / "inside", "/proc/fgagents"):
        assert_refused(cli("demo", "--out", folder), "cannot write to the folder")
    assert customers.read_text("utf-8").startswith("customer_id")
