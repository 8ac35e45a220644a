"""`fgagents grow`: what it reads, prints and writes."""

import io
import zipfile

import numpy as np
import pytest
from helpers import assert_refused, read_csv, write_csv
from matplotlib.figure import Figure

import fgagents
from fgagents import limits, view
from fgagents.cli.grow_grids import built_in
from fgagents.history.recording import watch
from fgagents.method.rule_counts import bits_used, held_counts
from fgagents.method.rules import LATENCY
from fgagents.tables.bit_rows import read_npz
from fgagents.view.web.growth import trial_excerpts

ROWS = np.random.default_rng(0).random((600, 4)) < 0.5
TARGET = ROWS[:, 0] & ROWS[:, 2]
FILES = ["growth.png", "model.json", "replay.html", "run.json"]


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_table(header="a,b,c,d,y", words=("0", "1"), index=False):
    lines = [",".join(words[int(bit)] for bit in row) for row in np.c_[ROWS, TARGET]]
    lines = [f"{at},{line}" for at, line in enumerate(lines)] if index else lines
    with open("bits.csv", "w") as file:
        file.write("\n".join([header, *lines] if header else lines))
    return "bits.csv"


def inputs_of(rule):
    return sorted(condition["input"] for condition in rule["conditions"])


def predicted(cli, model, table):
    return [row["prediction"] for row in read_csv(cli("predict", model, table).out)]


def refusal(cli, *arguments):
    outcome = cli("grow", *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    return outcome.err


def test_the_saved_run_gives_the_printed_score(cli, tmp_path):
    outcome = cli("grow", write_table(), "--json", "--rows", 400, "--target-delay", 5, "-o", "out")
    assert "the target is 'y', the last column" in outcome.err
    (rule,) = outcome.json()["targets"][0]["rules"]
    assert (inputs_of(rule), rule["level"], rule["precision"]) == (["a", "c"], 2, 1)
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == FILES
    file = fgagents.read_graph("out/run.json")
    assert file.settings["target_delay"] == 5
    run = watch(fgagents.Simulation(file.graph, file.rows, file.targets, **file.settings))
    fired = [event.tick - LATENCY for event in run.events(kinds="fire") if event.vertex == "out 0"]
    said, true = np.isin(np.arange(300, 400), fired), TARGET[300:400]
    expected = (said[true].mean() + (~said[~true]).mean()) / 2
    assert outcome.json()["balanced_accuracy"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ("a,b,c,d,y", ("FALSE", "True")),
        ("0,1,2,3,4", ("0", "1")),
        ("", ("no", "yes")),
        ("", ("0.000e+00", "1.000e+00")),
    ],
)
def test_a_table_of_bits_loses_no_row(cli, header, words):
    assert cli("grow", write_table(header, words), "-o", "out").status == 0
    file = fgagents.read_graph("out/run.json")
    assert np.array_equal(np.c_[file.rows, file.targets], np.c_[ROWS, TARGET])


def test_which_columns_are_targets(cli, tmp_path):
    def read(*arguments):
        outcome = cli("grow", path, "--json", "--rows", 20, "-o", "out", *arguments)
        inputs = fgagents.read_graph("out/run.json").graph.inputs
        return [target["name"] for target in outcome.json()["targets"]], list(inputs)

    path = write_table(",Target 1,b,target_2,d,y", index=True)
    assert read() == (["Target 1", "target_2"], ["b", "d", "y"])
    assert read("--target", "Y", "--target", "b") == (["y", "b"], ["Target 1", "target_2", "d"])
    assert fgagents.read_model("out/model-target1.json").target == "b"
    starts = "--start", "out/model-target0.json", "--start", "out/model-target1.json"
    assert read(*starts) == (["y", "b"], ["Target 1", "target_2", "d"])
    assert "same order" in refusal(cli, path, *starts, "--target", "b", "--target", "y")
    assert read("--target", "y")[0] == ["y"]
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == FILES


@pytest.fixture
def sizes(tmp_path):
    """A table of three classes, which is sorted by them."""
    rng = np.random.default_rng(0)
    rows = [
        [rng.choice(["red", "blue"]), length, ["small", "medium", "large"][length // 2]]
        for length in sorted(rng.integers(0, 6, 900).tolist())
    ]
    return write_csv(tmp_path / "sizes.csv", [["colour", "length", "size"], *rows])


def test_a_sorted_file_is_shuffled_and_its_model_predicts_and_goes_on(cli, sizes):
    assert_refused(cli("grow", sizes, "--target", "size"), "sorted by their target", "--shuffle")
    assert "sorted by their target" in refusal(cli, sizes, "--positive", "medium")
    first = cli("grow", sizes, "--shuffle", "--passes", 2, "-o", "out")
    assert "the last 225 rows of the first pass" in first.out
    assert "the mean recall of 3 classes" in first.out
    assert "No change" not in first.out
    assert predicted(cli, "out", sizes) == [row["size"] for row in read_csv(sizes.read_text())]
    assert "def predict" in cli("export", "out", "--to", "python").out
    again = cli("grow", sizes, "--start", "out", "--shuffle", "--rows", 40, "-o", "out", "--json")
    assert again.json()["classes"] == ["large", "medium", "small"]
    assert (again.json()["rows"], again.json()["accuracy"]) == (40, 1)


@pytest.mark.parametrize("delay", [0, 3])
def test_no_change_is_scored_beside_a_slow_target(cli, delay):
    slow = np.arange(600) // 25 % 2 == 1
    np.savez("slow.npz", rows=ROWS, targets=slow)
    expected = 1 - (delay + 1) / 25
    arguments = "grow", "slow.npz", "--target-delay", delay
    assert f"the last known target, scores {expected:.3f}" in cli(*arguments).out
    assert cli(*arguments, "--json").json()["balanced_accuracy_no_change"] == pytest.approx(
        expected
    )


def test_an_npz_may_hold_labels(cli):
    np.savez("a.npz", X=ROWS, y=ROWS[:, 0] * (1 + ROWS[:, 1]))
    assert cli("grow", "a.npz", "--json").json()["classes"] == [0, 1, 2]


@pytest.mark.parametrize("command", [["grow"], ["identify", "--target", "milk"]])
@pytest.mark.parametrize(("separator", "padded"), [(",", False), (";", True), (" ", False)])
def test_baskets_are_named(cli, tmp_path, command, separator, padded):
    items = list("123456") if separator == " " else ["milk", "tea", "jam", "ham", "figs", "rice"]
    rng = np.random.default_rng(0)
    baskets = [rng.permutation(items)[: rng.integers(1, 6)].tolist() for _ in range(50)]
    lines = [separator.join(basket + [""] * (5 - len(basket)) * padded) for basket in baskets]
    (tmp_path / "baskets.csv").write_text("\n".join(lines))
    assert_refused(cli(*command, "baskets.csv"), "lists of items, one basket a line")


def test_short_rows_under_a_header_are_no_baskets(tmp_path):
    rng = np.random.default_rng(0)
    rows = [rng.permutation(list("abcd"))[: rng.integers(1, 4)] for _ in range(50)]
    path = write_csv(tmp_path / "choices.csv", [["first", "second", "third"], *rows])
    assert len(fgagents.read_table(path)) == 50


def test_a_public_table(cli, public_tables):
    path = public_tables / "adult.csv"
    outcome = cli(
        "grow", path, "--target", "income", "--positive", ">50K", "--rows", 3000, "--json"
    )
    assert outcome.json()["balanced_accuracy"] > 0.7
    assert set(predicted(cli, "fgagents-grow/model.json", path)) == {">50K", "<=50K"}


def test_a_public_log(cli, public_series):
    path = public_series("grasshopper.csv")
    outcome = cli("grow", path, "--target", "spike", "--lags", "0:12", "--rows", 3000, "--json")
    assert outcome.json()["balanced_accuracy"] > 0.7
    assert set(predicted(cli, "fgagents-grow/model.json", path)) == {"0", "1"}


def test_arrays_in_each_form():
    np.savez("a.npz", rows=ROWS, targets=TARGET)
    np.savez_compressed("b.npz", X=np.asfortranarray(ROWS, ">f4"), y=TARGET[:, None].astype(int))
    for rows, targets in map(read_npz, ("a.npz", "b.npz")):
        assert np.array_equal(np.c_[rows, targets], np.c_[ROWS, TARGET])


@pytest.mark.parametrize(
    ("arrays", "told"),
    [
        ({"data": ROWS}, "but has 'data'"),
        ({"X": ROWS.astype(object), "y": TARGET}, "Object arrays cannot be loaded"),
        ({"X": ROWS, "y": TARGET[1:]}, "(600, 4) and 'y' has (599,)"),
        ({"X": ROWS, "y": ROWS * 2}, "'y' must be true/false or 0/1"),
        ({"X": ROWS[:0], "y": TARGET[:0]}, "'X' is empty"),
    ],
)
def test_bad_arrays(cli, arrays, told):
    np.savez("bad.npz", **arrays)
    assert told in refusal(cli, "bad.npz")


@pytest.mark.parametrize(
    ("shape", "size", "told"),
    [((10**9, 10**9), 8, "damaged"), ((9, 9), 8, "damaged"), ((2, 2), 9000, "past the limit")],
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
        ("--positive 1", "--positive is for a table"),
        ("bits.csv --lags 0:3 --passes 2", "--passes would mix up"),
        ("bits.csv --lags 3:1", "the nearer lag comes first"),
        ("bits.csv --by a", "give --lags too"),
        ("bits.csv --start bits.csv", "bits.csv"),
        ("--grid sparse --rows 5 --lags 0:500", "1,000 x 501 x 10"),
        ("--film film.avi", ".gif or .mp4"),
        ("--passes 0", "--passes"),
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
    [("alarms", 2), ("ands", 1), ("bars", 16), ("signal_plus_noise", 1), ("sparse", 10)],
)
def test_a_grids_causes_turn_its_targets_on(name, targets):
    data, _, causes, unflipped, _ = built_in(name, 200, seed=3)
    truth = data.targets if unflipped is None else unflipped
    assert len(causes) == targets == len(data.target_names)
    for on, own in zip(truth.T, causes, strict=True):
        rules = list(own.values())
        (counts,) = held_counts(rules, [data.rows[:, bits_used(rules)]])
        holds = (counts >= [rule.level for rule in rules]).any(axis=1)
        assert holds[on].all()
        assert not holds[~on].all()


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_first_command_finds_a_delay_an_absence_and_a_level(seed):
    example = built_in("alarms", None, seed)
    grown = fgagents.grow(*example.data[:2], seed=seed, lags=example.lags)
    found = [[(rule.conditions, rule.level) for rule in own] for own in grown.rules]
    assert found == [[(x.conditions, x.level) for x in own.values()] for own in example.causes]


def test_a_run_too_long_to_save_leaves_no_earlier_one(cli, tmp_path, monkeypatch):
    first = cli("grow", "--rows", 1, "-o", "out")
    assert "A was not found" in first.out
    assert "There is no score" in first.out
    assert (tmp_path / "out/run.json").exists()
    monkeypatch.setattr(limits, "JSON_BYTES", 3000)
    outcome = cli("grow", write_table(), "-o", "out")
    assert outcome.status == 0
    assert "too long" in outcome.err
    assert "fgagents why" not in outcome.err
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == FILES[:3]


@pytest.fixture(scope="module")
def grown():
    rows = np.random.default_rng(1).random((1200, 8)) < 0.5
    either = rows[:, :2].all(axis=1) | rows[:, 2:5].all(axis=1)
    return fgagents.grow(rows, np.c_[either, rows[:, 5:].all(axis=1)], target_delay=7)


def test_the_pages_trials_have_the_weights_of_the_whole_run(grown):
    file, parts = grown.run_file(), list(trial_excerpts(grown).values())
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
    assert len(lines["trial"]) + len(lines["trial that shaped a rule"]) == kinds.count("began")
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
