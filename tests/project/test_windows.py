"""Ways in which Windows differs, simulated on any system."""

import errno
import io
import runpy
import signal
import sys
from concurrent import futures

from helpers import ROOT

from fgagents import sweep
from fgagents.cli.main import main
from fgagents.sweeps import workers


def test_the_tests_load_without_posix_signals(monkeypatch):
    windows = {"SIGABRT", "SIGFPE", "SIGILL", "SIGINT", "SIGSEGV", "SIGTERM"}
    users = [
        path for path in ROOT.glob("tests/*/test_*.py") if b"import signal" in path.read_bytes()
    ]
    assert users
    for path in users:  # so that the libraries are loaded, as they are on this system
        runpy.run_path(str(path))
    for name in set(signal.Signals.__members__) - windows:
        monkeypatch.delattr(signal, name)
    for path in users:
        runpy.run_path(str(path))


def test_a_sweep_never_waits_without_an_end_which_ctrl_c_could_not_break(monkeypatch):
    timeouts = []

    def wait(pending, timeout=None, return_when=futures.ALL_COMPLETED):
        timeouts.append(timeout)
        return futures.wait(pending, timeout if timeouts[1:] else 0, return_when)

    monkeypatch.setattr(workers, "wait", wait)
    assert sweep(lambda seed: 7, {}, workers=2)[0]["result"] == 7
    assert None not in timeouts
    assert max(timeouts) <= 1


def test_a_closed_pipe_that_is_an_invalid_argument_is_quiet(worked_example, monkeypatch, capsys):
    class Closed(io.StringIO):
        def write(self, text):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(sys, "stdout", Closed())
    assert (main(["drain", str(worked_example)]), capsys.readouterr().err) == (141, "")
