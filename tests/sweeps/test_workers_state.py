"""What differs between the caller's process and a worker's, and how seeds and text come back."""

import functools
import importlib
import multiprocessing
import random
import shutil
import sys
import threading
import types

import numpy as np
import pytest
import scipy.stats
from helpers import DATA, read_csv

from fgagents import FgagentsError, sweep

RNG = np.random.default_rng(0)
SETTINGS = types.SimpleNamespace(rng=random.Random(0))
TEXTS = ["12e3", "007", "1", "-4", "True", "None", "", "nan", '"a"', "'1", "=1", "plain"]


def helper():
    return sum(RNG.random() for _ in range(2))


class Drawing:
    def __init__(self):
        self.rng = np.random.RandomState(1)

    def __call__(self, seed):
        return self.rng.rand()


def reseeded(seed):
    random.seed(seed)
    return random.random()


def labelled(seed, at):
    return {"label": TEXTS[at], "number": 12e3}


NORMAL = scipy.stats.norm()
NORMAL.random_state = np.random.default_rng(2)


def every_draw(drawing, rng, seed, default=np.random.default_rng(3)):  # noqa: B008
    return {
        "global": RNG.random(),
        "helper": helper(),
        "attribute": SETTINGS.rng.random(),
        "python": random.random(),
        "numpy": np.random.rand(),  # noqa: NPY002
        "object": drawing(seed),
        "bound": rng.random(),
        "default": default.random(),
        "library": NORMAL.rvs(),
    }


def test_outside_generators_give_each_run_its_own_draws_wherever_it_runs():
    experiment = functools.partial(every_draw, Drawing(), np.random.default_rng(1))
    before = RNG.bit_generator.state, random.getstate()
    rows = sweep(experiment, {}, repetitions=6, workers=2)
    assert [row.pop("error") for row in rows] == [None] * 6
    assert all(len({row[name] for row in rows}) == 6 for name in rows[0])
    rows = [row | {"error": None} for row in rows]
    assert sweep(experiment, {}, repetitions=6, workers=1) == rows
    assert sweep(experiment, {}, repetitions=6, only=4) == [rows[4]]
    assert (RNG.bit_generator.state, random.getstate()) == before


def test_an_outside_generators_own_seed_counts():
    def draw(rng):
        return sweep(lambda seed: rng.random(), {}, workers=1)

    assert draw(random.Random(1)) == draw(random.Random(1)) != draw(random.Random(2))


def test_a_generator_that_the_experiment_seeds_is_left_to_it():
    (row,) = sweep(reseeded, {}, workers=1)
    assert row["result"] == random.Random(row["seed"]).random()


@pytest.mark.parametrize("parent", [np.random.default_rng(0), np.random.SeedSequence(0)])
def test_spawning_from_an_outside_generator_is_refused(parent):
    with pytest.raises(FgagentsError, match="from its seed"):
        sweep(lambda seed: len(parent.spawn(1)), {}, workers=1)


KNOBS = """
import numpy as np
NOISE, SIZES, TABLE = 0.1, {"rows": 5}, np.zeros(3)
class Config:
    depth = 1
def shape():
    return "round"
def read():
    return {"rows": SIZES["rows"], "sum": TABLE.sum(), "depth": Config.depth, "shape": shape()}
"""


@pytest.fixture
def knobs(tmp_path, monkeypatch):
    (tmp_path / "knobs.py").write_text(KNOBS)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("knobs")
    del sys.modules["knobs"]


def test_workers_see_a_changed_module(knobs):
    knobs.NOISE, knobs.SIZES["rows"], knobs.TABLE[1], knobs.Config.depth = 0.5, 6, 7, 8
    knobs.shape = lambda: "square"

    def experiment(seed):
        from knobs import NOISE, read

        return read() | {"noise": NOISE}

    expected = {"noise": 0.5, "rows": 6, "sum": 7, "depth": 8, "shape": "square"}
    rows = sweep(experiment, {}, repetitions=10, workers=2)
    assert [{name: row[name] for name in expected} for row in rows] == [expected] * 10


def test_a_changed_setting_that_cannot_be_sent_is_refused(knobs):
    knobs.NOISE = threading.Lock()
    with pytest.raises(FgagentsError, match="import knobs afresh and get another NOISE"):
        sweep(lambda seed: str(knobs.NOISE), {}, workers=2)


def test_a_dictionary_is_not_swept_over_its_keys():
    with pytest.raises(FgagentsError, match="options is a dictionary"):
        sweep(lambda seed, options: 1, {"options": {"a": 1, "b": 2}}, workers=1)


def test_text_measures_stay_text_and_go_on_after_a_restart(tmp_path):
    out, grid = tmp_path / "runs.csv", {"at": range(len(TEXTS))}
    rows = sweep(labelled, grid, workers=1, out=out)
    assert [(row["label"], row["number"]) for row in rows] == [(text, 12e3) for text in TEXTS]
    assert sweep(labelled, grid, workers=1, out=out) == rows
    stored = shutil.copy(DATA / "sweep-v3.csv", out)
    assert sweep(labelled, grid, workers=1, out=stored) == rows
    assert out.read_bytes() == (DATA / "sweep-v3.csv").read_bytes()


def inner_sweep(workers):
    return sweep(labelled, {"at": [0, 1]}, workers=workers)


def test_a_sweep_runs_inside_a_pools_worker():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.map(inner_sweep, [2, None]) == [inner_sweep(1)] * 2


def test_paired_settings_meet_the_same_seeds(cli, tmp_path):
    out = tmp_path / "runs.csv"
    command = "sweep", "signal_plus_noise", "--set", "n_bits=60,70", "--repetitions", 2
    command += "--workers", 1, "--out", out
    cli(*command, "--paired")
    first, second, *rest = (row["seed"] for row in read_csv(out.read_text()))
    assert rest == [first, second]
    assert first != second
    assert "other settings" in cli(*command).err
