"""Paths, small tables and checks that several test files use."""

import csv
import datetime
import io
import os
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
COMMAND = [sys.executable, "-m", "fgagents"]
ODD_NAMES = ["</script><b>", "a:b", '"q"', "$x_$", "é", "A AND B"]


@contextmanager
def serving(server):
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    with server:
        try:
            yield server
        finally:
            server.shutdown()


def run_command(*arguments, env=None, **options):
    """The command line in a process of its own."""
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        env=os.environ | (env or {}),
        encoding="utf-8",
        timeout=120,
        **streams,
    )


def assert_refused(outcome, *words):
    """Exit status 2, nothing on stdout, and one line that has these words."""
    assert (outcome.status, outcome.out) == (2, "")
    assert outcome.err.startswith("fgagents: error: ")
    assert outcome.err.count("\n") == 1
    for word in words:
        assert word in outcome.err


def csv_text(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n"} | dialect).writerows(rows)
    return text.getvalue()


def write_csv(path, rows):
    path.write_text(csv_text(rows), "utf-8", newline="")
    return path


def read_csv(text):
    return list(csv.DictReader(io.StringIO(text)))


def customer_rows(count=300, seed=0):
    """A header and rows of text: an identifier, categories, numbers, dates and codes."""
    rng = np.random.default_rng(seed)
    rows = [["customer_id", "city", "amount", "rate", "joined", "zip", "member", "churn"]]
    for number in range(count):
        city = ["Zürich", "Málaga", "Lyon", "São Paulo"][rng.integers(4)]
        amount, rate = round(rng.uniform(100, 5000), 2), rng.integers(1, 100) / 100
        joined = str(datetime.date(2024, 1, 1) + datetime.timedelta(int(rng.integers(700))))
        code, member = ["007", "012", "120"][rng.integers(3)], ["yes", "no"][rng.integers(2)]
        churn = (
            (amount > 2500 and city == "Zürich")
            or (joined > "2025-06-01" and member == "yes")
            or (code == "007" and rate > 0.7)
        )
        figures = [f"{amount:.2f}", f"{rate:.2f}"]
        rows.append(
            [str(1001 + number), city, *figures, joined, code, member, "yes" if churn else "no"]
        )
    return rows


def odd_rows():
    """A table whose one rule needs every column of ODD_NAMES."""
    on = np.random.default_rng(0).random((150, len(ODD_NAMES))) < 0.8
    cells = [
        [*("=on" if bit else "off" for bit in row), "=yes" if row.all() else "-1"] for row in on
    ]
    return [[*ODD_NAMES, "@target"], *cells]


def lines_run(action):
    """How many lines of Python an action runs: a measure of work that needs no clock."""
    count, before = 0, sys.gettrace()

    def tally(frame, event, argument):
        nonlocal count
        count += 1
        return tally

    sys.settrace(tally)
    try:
        action()
    finally:
        sys.settrace(before)
    return count
