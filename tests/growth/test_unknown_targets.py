"""`grow` reads and answers a row whose target is unknown, but learns and scores nothing on it."""

import json

import numpy as np
import pandas as pd
import pytest

import fgagents
from fgagents import grow, view
from fgagents.cli.main import main
from fgagents.view import growth

RNG = np.random.default_rng(0)
ROWS, UNKNOWN = RNG.random((900, 5)) < 0.5, RNG.random(900) < 0.5
ON = ROWS[:, 1] & np.roll(ROWS[:, 3], 2)
BLANKED = np.where(UNKNOWN, np.nan, ON)


@pytest.mark.parametrize(
    "targets",
    [
        BLANKED,
        np.where(UNKNOWN, None, ON).tolist(),
        pd.Series(BLANKED).astype("boolean"),
        np.ma.array(ON ^ UNKNOWN, mask=UNKNOWN),
        {"on": np.ma.array(ON ^ UNKNOWN, mask=UNKNOWN)},
        np.ma.array(np.where(ON ^ UNKNOWN, "yes", "no"), mask=UNKNOWN)[:, None],
        np.where(UNKNOWN, None, np.where(ON, "yes", "no")).tolist(),
    ],
)
def test_every_form_is_unknown_and_lags_count_the_row(targets):
    grown = grow(ROWS, targets, lags="0:2")
    ((rule,),) = grown.rules
    assert [(c.bit, c.lag) for c in rule.conditions] == [(1, 0), (3, 2)]
    assert np.array_equal(grown.targets[:, 0], BLANKED, equal_nan=True)
    assert np.array_equal(grown.predictions[-100:, 0], ON[-100:])
    assert (rule.support, rule.precision) == ((ON & ~UNKNOWN)[2:].sum(), 1)
    assert grown.model.rules[0].support == rule.support


def test_two_unknown_rows_in_three_cost_no_accuracy():
    rng = np.random.default_rng(1)
    rows, known = rng.random((9000, 20)) < 0.4, rng.random(9000) < 1 / 3
    truth = rows[:, :9].reshape(-1, 3, 3).all(axis=2).any(axis=1)
    noisy = truth ^ (rng.random(9000) < 0.05)
    runs = grow(rows, np.where(known, noisy, np.nan)), grow(rows[known], noisy[known])
    sparse, alone = (growth.balanced_accuracy(x.predict(rows), truth[:, None])[0] for x in runs)
    assert sparse >= alone - 0.02 > 0.9


def test_each_target_has_its_own_unknown_rows_and_the_file_is_the_run(tmp_path):
    targets = np.c_[np.where(UNKNOWN, np.nan, ROWS[:, 0]), np.where(UNKNOWN, ROWS[:, 2], np.nan)]
    grown = grow(ROWS, targets, target_delay=3)
    assert str(grown.rules) == "[[bit 0], [bit 2]]"
    assert [x.rules[0].support for x in grown.models] == np.nansum(targets, axis=0).tolist()
    assert growth.accuracy(grown) == growth.mean_score(grown, grown.targets) == 1
    assert np.array_equal(grown.last_known(), pd.DataFrame(targets).ffill().shift(4) == 1)
    grown.save(tmp_path / "run.json")
    file = fgagents.read_graph(tmp_path / "run.json")
    assert np.array_equal(file.targets, targets, equal_nan=True)
    sim = fgagents.Simulation(file.graph, file.rows, file.targets, **file.settings)
    fired = []
    while sim.step():
        if "out 0" in sim.agents and sim.agents["out 0"].last_firing == sim.tick - 1:
            fired.append(sim.tick - 4)
    assert fired == np.flatnonzero(grown.predictions[:, 0]).tolist()


def test_with_no_known_target_nothing_grows(tmp_path):
    grown = grow(ROWS, [None] * len(ROWS))
    assert (grown.rules, grown.model.rules, growth.accuracy(grown)) == ([[]], (), None)
    view.save_figure(view.plot_growth(grown), tmp_path / "growth.png")
    view.save_page(grown, tmp_path / "page.html")
    assert "There is no score" in (tmp_path / "page.html").read_text("utf-8")


def test_the_command_scores_the_last_rows_that_have_a_label(tmp_path, capsys):
    table = pd.DataFrame(ROWS * 1, columns=list("abcde"))
    table["kind"] = np.select([ROWS[:, 0], ROWS[:, 1]], ["x", "y"], "z")
    table.loc[600:, "kind"] = ""
    table.to_csv(tmp_path / "table.csv", index=False)
    main(["grow", str(tmp_path / "table.csv"), "--json", "--out", str(tmp_path / "out")])
    told = json.loads(capsys.readouterr().out)
    assert [told[key] for key in ("rows", "scored_rows", "accuracy")] == [900, 150, 1]
    page = (tmp_path / "out" / "replay.html").read_text("utf-8")
    assert "the last 150 rows with a known target" in page


def test_a_grid_may_give_unknown_targets():
    class Sometimes(fgagents.grids.Grid):
        def draw(self, rng, count):
            on, unknown = rng.random((2, count)) < [[0.3], [0.7]]
            rows = np.c_[on ^ unknown, rng.random(count) < 0.9]  # bit 0 misleads where unknown
            return rows, np.ma.array(on, mask=unknown)

    grid, plan = Sometimes(2, 0.3), fgagents.theory.plan(keep=0.9, drop=0.3, false_rate=0.001)
    assert fgagents.sample_and_drain(grid, plan.parameters).survivors == [0]
    assert np.isnan(grid.rows(1000)[1]).mean() == pytest.approx(0.7, abs=0.05)
