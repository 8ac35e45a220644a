"""`fgagents grow`: what it reads, prints and writes."""

import io
import zipfile

import numpy as np
import pytest
from matplotlib.figure import Figure

import fgagents
from fgagents import limits, view
from fgagents.cli.grow_grids import built_in
from fgagents.files.bit_rows import read_bit_table, read_npz
from fgagents.history.recording import watch
from fgagents.method.growing import run_file
from fgagents.view.web.growth import trial_excerpts

ROWS = np.random.default_rng(0).random((600, 4)) < 0.5
TARGET = ROWS[:, 0] & ROWS[:, 2]
FILES = ["growth.png", "replay.html", "run.json"]


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_table(header="a,b,c,d,y", words=("0", "1"), index=False):
    lines = [",".join(words[int(bit)] for bit in row) for row in np.c_[ROWS, TARGET]]
    lines = [f"{at},{line}" for at, line in enumerate(lines)] if index else lines
    with open("bits.csv", "w") as file:
        file.write("\n".join([header, *lines] if header else lines))
    return "bits.csv"


def refusal(cli, *arguments):
    outcome = cli("grow", *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    return outcome.err


def test_the_saved_run_gives_the_printed_score(cli, tmp_path):
    outcome = cli("grow", write_table(), "--json", "--rows", 400, "--target-delay", 5, "-o", "out")
    assert "the target is 'y', the last column" in outcome.err
    assert outcome.json()["targets"][0]["rules"] == [["a", "c"]]
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == FILES
    file = fgagents.read_graph("out/run.json")
    assert file.settings["target_delay"] == 5
    run = watch(fgagents.Simulation(file.graph, file.rows, file.targets, **file.settings))
    fired = [event.tick - 2 for event in run.events(kinds="fire") if event.vertex == "out 0"]
    said, true = np.isin(np.arange(300, 400), fired), TARGET[300:400]
    expected = (said[true].mean() + (~said[~true]).mean()) / 2
    assert outcome.json()["balanced_accuracy"] == pytest.approx(expected)


@pytest.mark.parametrize("header", ["a,b,c,d,y", "0,1,2,3,4", ""])
@pytest.mark.parametrize("words", [("0", "1"), ("FALSE", "True"), ("0E+00", "1.0")])
def test_a_table_loses_no_row(header, words):
    data = read_bit_table(write_table(header, words))
    assert np.array_equal(data.rows, ROWS)
    assert np.array_equal(data.targets[:, 0], TARGET)


def test_which_columns_are_targets():
    path = write_table(",Target a,b,target_c,d,y", index=True)
    data = read_bit_table(path)
    assert (data.target_names, data.names) == (["Target a", "target_c"], ["b", "d", "y"])
    data = read_bit_table(path, ["Y", "b"])
    assert (data.target_names, data.names) == (["y", "b"], ["Target a", "target_c", "d"])
    assert np.array_equal(data.targets, np.c_[TARGET, ROWS[:, 1]])


@pytest.mark.parametrize(("cell", "told"), [("2", "'2'"), ("", "nothing"), ("red", "'red'")])
def test_a_cell_that_is_no_bit(cli, tmp_path, cell, told):
    (tmp_path / "t.csv").write_text(f"a,b,y\n0,1,0\n1,0,1\n1,{cell},0\n0,0,1\n")
    message = refusal(cli, "t.csv")
    assert f"line 4 has {told} in the column 'b'" in message
    assert "fgagents identify" in message
    assert not (tmp_path / "fgagents-grow").exists()


def test_arrays_in_each_form():
    np.savez("a.npz", rows=ROWS, targets=TARGET)
    np.savez_compressed("b.npz", X=np.asfortranarray(ROWS, ">f4"), y=TARGET[:, None].astype(int))
    for data in map(read_npz, ("a.npz", "b.npz")):
        assert np.array_equal(np.c_[data.rows, data.targets], np.c_[ROWS, TARGET])


@pytest.mark.parametrize(
    ("arrays", "told"),
    [
        ({"data": ROWS}, "but has 'data'"),
        ({"X": ROWS.astype(object), "y": TARGET}, "booleans or numbers, not object"),
        ({"X": ROWS, "y": TARGET[1:]}, "(600, 4) and 'y' has (599,)"),
        ({"X": ROWS, "y": TARGET * 2}, "'y' must be true/false or 0/1"),
        ({"X": ROWS[:0], "y": TARGET[:0]}, "'X' is empty"),
    ],
)
def test_bad_arrays(cli, arrays, told):
    np.savez("bad.npz", **arrays)
    assert told in refusal(cli, "bad.npz")


@pytest.mark.parametrize(
    ("shape", "size", "told"),
    [((10**9, 10**9), 8, "past the limit"), ((9, 9), 8, "damaged"), ((2, 2), 9000, "unpacked")],
)
def test_an_archive_that_lies(cli, monkeypatch, shape, size, told):
    monkeypatch.setattr(limits, "TABLE_BYTES", 5000)
    header = io.BytesIO()
    claim = {"descr": "|b1", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(header, claim)
    with zipfile.ZipFile("bad.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ("X.npy", "y.npy"):
            archive.writestr(name, header.getvalue() + bytes(size))
    assert told in refusal(cli, "bad.npz")


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        ("--grid bras", "'bars'"),
        ("bars", "--grid bars"),
        ("bits.csv --grid bars", "not both"),
        ("bits.csv --target z", "no column 'z'"),
        ("bits.csv --trace bits.csv", "also the input"),
        ("--trace fgagents-grow/run.json", "another output"),
        ("--target y", "--target is for a table"),
        ("--rows 0", "--rows"),
        ("--rows 99999999999", "past the limit"),
        ("--seed -1", "--seed"),
        ("--rows 50 --target-delay 50", "no target is known"),
        ("--out bits.csv", "it is a file"),
    ],
)
def test_bad_arguments(cli, arguments, told):
    write_table()
    assert told in refusal(cli, *arguments.split())


@pytest.mark.parametrize(
    ("name", "targets"),
    [("any-of-ANDs", 1), ("Bars", 16), ("signal-plus-noise", 1), ("sparse_grid", 10)],
)
def test_a_grids_causes_turn_its_targets_on(name, targets):
    data, _, causes, unflipped = built_in(name, 200, seed=3)
    truth = data.targets if unflipped is None else unflipped
    assert len(causes) == targets == len(data.target_names)
    for on, own in zip(truth.T, causes, strict=True):
        holds = np.any([data.rows[:, bits].all(axis=1) for bits in own.values()], axis=0)
        assert holds[on].all()
        assert not holds[~on].all()


def test_a_run_too_long_to_save_leaves_no_earlier_one(cli, tmp_path, monkeypatch):
    first = cli("grow", "--rows", 1, "-o", "out")
    assert "A was not found" in first.out
    assert "There is no score" in first.out
    assert (tmp_path / "out/run.json").exists()
    monkeypatch.setattr(limits, "JSON_BYTES", 1000)
    outcome = cli("grow", write_table(), "-o", "out")
    assert outcome.status == 0
    assert "too long" in outcome.err
    assert "fgagents why" not in outcome.err
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == FILES[:2]


@pytest.fixture(scope="module")
def grown():
    rows = np.random.default_rng(1).random((1200, 8)) < 0.5
    either = rows[:, :2].all(axis=1) | rows[:, 2:5].all(axis=1)
    return fgagents.grow(rows, np.c_[either, rows[:, 5:].all(axis=1)], target_delay=7)


def test_the_pages_trials_have_the_weights_of_the_whole_run(grown):
    file, parts = run_file(grown), list(trial_excerpts(grown))
    whole = watch(fgagents.Simulation(file.graph, file.rows, file.targets, **file.settings))
    assert len(parts) == 3
    assert any(getattr(x, "inhibits", False) for part in parts for x in part.run.changes)
    for part in parts:
        tick = part.run.ticks - 15  # before its rows run out
        edges = {x._replace(source=str(x.source)) for x in part.run.state_at(tick).edges}
        assert any(edge.feedbacks for edge in edges)
        assert edges < set(whole.state_at(tick).edges)


def test_the_picture_has_a_line_for_each_trial_and_rule(grown):
    kinds = [step.kind for step in grown.milestones]
    lines = {x.get_label(): x.get_segments() for x in view.plot_growth(grown).axes[0].collections}
    assert len(lines["trial"]) + len(lines["trial that found a rule"]) == kinds.count("began")
    added = [step.tick for step in grown.milestones if step.kind == "added"]
    assert sorted(line[0, 0] for line in lines["rule"]) == added
    axes = Figure().add_subplot()
    assert view.plot_growth(grown, axes) is axes.figure
    assert len(axes.child_axes) == 2


def test_the_page_says_what_it_leaves_out(cli, tmp_path, visit):
    assert cli("grow", write_table("<b>a</b>,b,$c$,d,y"), "-o", "out").status == 0
    page = visit(tmp_path / "out/replay.html", "#round=1")
    assert "finds <b>a</b> and $c$" in page.locator("#round").inner_text()
    assert "Left out: the run's other trials" in page.locator("body").inner_text()
    page.select_option("#round", index=1)
    assert "The page holds ticks 400 to" in page.locator("body").inner_text()
