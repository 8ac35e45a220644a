"""What differs between the caller's process and a worker's, and how seeds and text come back."""

import functools
import importlib
import multiprocessing
import random
import shutil
import types
import warnings

import numpy as np
import pytest
from helpers import DATA, read_csv

from fgagents import FgagentsError, FgagentsWarning, sweep
from fgagents.sweeps.experiments import EXPERIMENTS
from fgagents.sweeps.outside_state import ComparingTask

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


@pytest.mark.parametrize(
    ("experiment", "name"),
    [
        (lambda seed: RNG.random(), "RNG"),
        (lambda seed: helper(), "RNG"),
        (lambda seed: SETTINGS.rng.random(), "SETTINGS.rng"),
        (lambda seed: random.random(), "random.random"),
        (lambda seed: np.random.rand(), "np.random.rand"),  # noqa: NPY002
        (lambda seed, rng=RNG: rng.random(), "rng"),
        (functools.partial(lambda seed, rng: rng.random(), rng=RNG), "rng"),
        (Drawing(), "self.rng"),
    ],
)
def test_a_generator_outside_the_experiment_is_named(experiment, name):
    with pytest.warns(FgagentsWarning, match=f"draws from .*{name}"):
        ComparingTask(print, experiment)


@pytest.mark.parametrize(
    "experiment",
    [
        lambda seed: np.random.default_rng(seed).random(),
        lambda seed: random.Random(seed).random(),
        reseeded,
        *EXPERIMENTS.values(),
    ],
)
def test_a_generator_made_from_the_seed_is_not(experiment):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ComparingTask(print, experiment)
    assert not caught


def test_workers_warn_of_a_changed_module_and_of_a_shared_generator(tmp_path, monkeypatch):
    (tmp_path / "knobs.py").write_text("NOISE = 0.1\nSAME = 3\nSIZES = {'rows': 5}\n")
    monkeypatch.syspath_prepend(tmp_path)
    knobs, rng = importlib.import_module("knobs"), np.random.default_rng(0)
    knobs.NOISE, knobs.SIZES["rows"] = 0.5, 6

    def experiment(seed):
        return {"y": knobs.NOISE * knobs.SAME * knobs.SIZES["rows"], "draw": rng.random()}

    with pytest.warns(FgagentsWarning) as caught:
        rows = sweep(experiment, {}, repetitions=6, workers=2)
    generator, module = (str(warning.message) for warning in caught)
    assert "draws from 'rng'" in generator
    assert "knobs.NOISE is 0.5 here, but 0.1 there; knobs.SIZES['rows'] is 6 here" in module
    assert "SAME" not in module
    assert list(rows[0]) == ["run", "repetition", "seed", "draw", "y", "error"]


def test_a_dictionary_is_not_swept_over_its_keys():
    with pytest.raises(FgagentsError, match="options is a dictionary"):
        sweep(lambda seed, options: 1, {"options": {"a": 1, "b": 2}}, workers=1)


def test_text_measures_stay_text_and_go_on_after_a_restart(tmp_path):
    out, grid = tmp_path / "runs.csv", {"at": range(len(TEXTS))}
    rows = sweep(labelled, grid, workers=1, out=out)
    assert [(row["label"], row["number"]) for row in rows] == [(text, 12e3) for text in TEXTS]
    assert out.read_bytes() == (DATA / "sweep-v3.csv").read_bytes()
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
