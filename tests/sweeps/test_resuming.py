"""A sweep goes on from its own file, however that was saved, and from no other."""

import csv
import gzip
import io
import shutil
import sys
import threading
from functools import partial

import numpy as np
import pytest
from helpers import DATA, csv_text

from fgagents import FgagentsError, FgagentsWarning, limits, sweep

pytestmark = pytest.mark.filterwarnings("error::fgagents.FgagentsWarning")


def scaled(seed, x, factor=1):
    return {"y": x * factor}


def closure(factor):
    def run(seed, x):
        return {"y": x * factor}

    return run


class Scaler:
    def __init__(self, factor):
        self.factor, self.lock, self.calls = factor, threading.Lock(), 0

    def __call__(self, seed, x):
        self.calls += 1
        return {"y": x * self.factor}

    def method(self, seed, x):
        return self(seed, x)


MAKERS = {
    "partial": lambda factor: partial(scaled, factor=factor),
    "closure": closure,
    "object": Scaler,
    "method": lambda factor: Scaler(factor).method,
    "default": lambda factor: lambda seed, x, factor=factor: {"y": x * factor},
}


def run(function, out, values=(1, 2, 3), **options):
    return sweep(function, {"x": values}, out=out, workers=1, **options)


@pytest.mark.parametrize("kind", MAKERS)
def test_other_bound_values_are_refused_by_name(tmp_path, kind):
    out, make = tmp_path / "runs.csv", MAKERS[kind]
    rows, before = run(make(2), out), out.read_bytes()
    with pytest.raises(FgagentsError, match="factor was 2, and is now 5"):
        run(make(5), out)
    assert (run(make(2), out), out.read_bytes()) == (rows, before)


def test_large_values_are_compared_by_content_and_not_written(tmp_path):
    def make(last):
        circle = [np.arange(2000) * (np.arange(2000) != last), {"b", "a"}, "a long secret" * 3]
        circle.append(circle)
        return lambda seed, x: len(circle)

    out = tmp_path / "runs.csv"
    assert run(make(999), out) == run(make(999), out)
    assert "secret" not in out.read_text()
    with pytest.raises(FgagentsError, match="circle was list #"):
        run(make(1000), out)


def test_what_the_runs_change_is_no_change(tmp_path):
    out, scaler = tmp_path / "runs.csv", Scaler(2)
    assert run(scaler, out) == run(scaler, out)
    scaler.factor = 3
    with pytest.raises(FgagentsError, match=r"\(self.factor was 2, and is now 3\)"):
        run(scaler, out)


@pytest.mark.parametrize("kind", ["partial", "closure", "object"])
def test_the_releases_file_goes_on_with_a_warning_and_is_then_guarded(tmp_path, kind):
    out = shutil.copy(DATA / f"sweep-{kind}-f69132e.csv", tmp_path / "runs.csv")
    with pytest.warns(FgagentsWarning, match="factor.*cannot be checked"):
        assert [row["y"] for row in run(MAKERS[kind](2), out)] == [2, 4, 6]
    with pytest.raises(FgagentsError, match="factor was 2"):
        run(MAKERS[kind](5), out)


def test_version_2(tmp_path):
    out = shutil.copy(DATA / "sweep-v2.csv", tmp_path / "runs.csv")
    assert [row["y"] for row in run(partial(scaled, factor=2), out)] == [2, 4, 6]
    assert out.read_bytes() == (DATA / "sweep-v2.csv").read_bytes()


def mixed(seed, x, name, flag):
    return {"half": x / 2, "odd": seed % 2 == 1, "text": "=é; a,b"}


class Saved:
    """A finished sweep, to be edited and resumed."""

    def __init__(self, out):
        self.out = out
        self.rows = self.resume()
        self.header, *self.cells = csv.reader(io.StringIO(out.read_text("utf-8")))

    def resume(self):
        counts, values = [], {"x": [1.0, 1 / 3], "name": ["007", "1-2"], "flag": True}
        rows = sweep(
            mixed, values, out=self.out, workers=1, progress=lambda done, _: counts.append(done)
        )
        self.found = counts[0]
        return rows

    def edit(self, column, cell):
        self.cells[-1][self.header.index(column)] = cell
        self.out.write_text(csv_text([self.header, *self.cells]), "utf-8")

    def delete(self, column):
        at = self.header.index(column)
        rows = [row[:at] + row[at + 1 :] for row in [self.header, *self.cells[:2]]]
        self.out.write_text(csv_text(rows), "utf-8")


@pytest.fixture
def saved(tmp_path):
    return Saved(tmp_path / "runs.csv")


@pytest.mark.parametrize(
    ("delimiter", "mark", "encoding", "end"),
    [(";", ",", "utf-8-sig", "\r\n"), ("\t", ".", "utf-16", "\r"), (",", ",", "utf-8", "\n")],
)
def test_a_file_that_a_spreadsheet_saved_goes_on(saved, delimiter, mark, encoding, end):
    def shown(cell):
        try:
            return f"{float(cell):.15g}".replace(".", mark)
        except ValueError:
            return cell.upper() if cell in ("True", "False") else cell

    rows = [saved.header, *([*map(shown, row), ""] for row in saved.cells[:0:-1])]
    rows.insert(2, [""] * len(saved.header))
    text = csv_text(rows, delimiter=delimiter, lineterminator=end).removesuffix(end)
    saved.out.write_bytes(text.encode(encoding))
    assert saved.resume() == [pytest.approx(row) for row in saved.rows]
    assert saved.found == 3


def test_a_rounded_seed_is_put_right(saved):
    saved.edit("seed", f"{saved.rows[-1]['seed']:.2E}")
    with pytest.warns(FgagentsWarning, match=r"rounded seed \(\d+ to \d.\d\dE"):
        assert saved.resume() == saved.rows


@pytest.mark.parametrize("cell", ["#NAME?", "01. Mai", "1.666.666.666", "1.23E+11"])
def test_a_destroyed_measure_is_named_and_run_again(saved, cell):
    saved.edit("half", cell)
    with pytest.warns(FgagentsWarning, match="destroyed 'half' in run 3"):
        assert (saved.resume(), saved.found) == (saved.rows, 3)


def test_a_changed_parameter_and_a_deleted_column_are_named(saved):
    saved.edit("name", "2-Jan")
    with pytest.raises(FgagentsError, match="line 5: name is '2-Jan', but the sweep wrote '1-2'"):
        saved.resume()
    for column in ("seed", "x"):
        saved.delete(column)
        with pytest.raises(FgagentsError, match=f"column '{column}'"):
            saved.resume()
    saved.delete("half")
    with pytest.warns(FgagentsWarning, match="earlier runs have no 'half'"):
        saved.resume()


def test_a_gzipped_file_cut_anywhere_goes_on(tmp_path):
    out, growing = tmp_path / "runs.csv.gz", []
    rows = run(closure(2), out, progress=lambda *_: growing.append(out.read_bytes()))
    whole = gzip.decompress(out.read_bytes())
    assert gzip.decompress(growing[-1]) == whole
    for size in range(len(growing[-2]), len(growing[-1])):
        out.write_bytes(growing[-1][:size])
        assert run(closure(2), out) == rows


def test_whatever_is_written_is_read(tmp_path):
    def echo(seed, x):
        return {"two\nlines": x, "=sum": "y" * 200_000}

    out, odd = tmp_path / "runs.csv", ["'=a", "\ud800", "a\r\nb", "\0", " ", "z" * 200_000, 10**999]
    run(echo, out, odd)
    found = []
    run(echo, out, odd, progress=lambda done, _: found.append(done))
    assert found == [len(odd)]


def test_what_could_not_be_read_is_not_written(tmp_path, monkeypatch):
    out, long = tmp_path / "runs.csv", "z" * (limits.CELL_CHARACTERS + 1)
    for value in (long, 10**5000):
        with pytest.raises(FgagentsError, match="a value of x"):
            run(scaled, out, [value])
    with monkeypatch.context() as patch:
        patch.setattr(limits, "TABLE_BYTES", 1000)
        with pytest.raises(FgagentsError, match="would need"):
            run(scaled, out, range(100))
    assert not out.exists()
    assert "past the limit" in run(partial(scaled, factor=long), out, [1])[0]["error"]


SCRIPT = """
FACTOR, PASSWORD, unread = 2, "hunter2", 0
class Shift:
    by = 1
    def of(self, x):
        return x + self.by
def helper(a, b=0):
    return max(a, b, key=abs) * FACTOR
def run(seed, x):
    'Scale x.'
    return {"y": Shift().of(helper(x)) + len(PASSWORD)}
"""


def scripted(old="", new=""):
    exec(SCRIPT.replace(old, new), variables := {"__name__": "script"})
    return variables["run"]


@pytest.mark.parametrize(
    ("old", "new", "name"),
    [
        (") + len", ") - len", "run"),
        ("* FACTOR", "/ FACTOR", "helper"),
        ("b=0", "b=9", "helper"),
        ("key=abs", "default=abs", "helper"),
        ("= 2,", "= 300,", "FACTOR"),
        ("by = 1", "by = 2", "Shift.by"),
        ("x + self", "x * self", "Shift.of"),
    ],
)
def test_an_edited_experiment_is_refused_by_name(tmp_path, old, new, name):
    run(scripted(), out := tmp_path / "runs.csv")
    before = out.read_bytes()
    with pytest.raises(FgagentsError, match=rf"\({name} has been changed\)"):
        run(scripted(old, new), out)
    assert (out.read_bytes(), b"hunter2" in before) == (before, False)


@pytest.mark.parametrize(
    ("old", "new"), [("Scale x.", "Other."), ("def run", "# Why\n\ndef run"), ('2", 0', '2", 1')]
)
def test_an_edit_that_no_run_sees_is_no_change(tmp_path, old, new):
    rows, found = run(scripted(), out := tmp_path / "runs.csv"), []
    assert run(scripted(old, new), out, progress=lambda done, _: found.append(done)) == rows
    assert found == [3]


def test_failed_runs_are_done_again_once_the_experiment_is_mended(tmp_path):
    out = tmp_path / "runs.csv"
    assert all(row["error"] for row in run(scripted("len(", "lne("), out))
    assert [row["y"] for row in run(scripted(), out)] == [10, 12, 14]


def test_version_4(tmp_path):
    out = shutil.copy(DATA / "sweep-v4.csv", tmp_path / "runs.csv")
    with pytest.raises(FgagentsError, match="FACTOR has been changed"):
        run(scripted("= 2,", "= 3,"), out)
    if sys.version_info[:2] == (3, 11):  # which wrote it: each Python compiles in its own way
        assert [row["y"] for row in run(scripted(), out)] == [99, 12, 14]
