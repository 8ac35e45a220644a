"""Lags are counted exactly, in memory that follows the rows."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import fgagents
from fgagents.engine.rows.packed import pack_bits
from fgagents.tables.series import lag_counts


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("lags", [range(9), range(3, 70)])
def test_counts_match_a_plain_loop(monkeypatch, dense, lags):
    monkeypatch.setattr(lag_counts, "_BLOCK", 40)
    rng = np.random.default_rng(0)
    places = rng.choice([1, 1, 2, 9, 80], 150).cumsum()
    on, steps = rng.random((5, 150)) < 0.4, places[rng.random(150) < 0.5]
    counter = lag_counts.LagCounter(places, pack_bits(on), np.array([0, 0, 0, 2, 2]), lags)
    counter.is_dense = dense
    held = np.array([[np.isin(steps - lag, places[bit]) for bit in on] for lag in lags])
    met = [lag for lag in lags if dense or np.isin(steps - lag, places).sum() > 1]
    blocks, counts = zip(*counter.by_lag([steps[:0], steps]), strict=True)
    none, counted = np.concatenate(counts, axis=1)
    assert np.concatenate(blocks).tolist() == met
    assert counted.tolist() == held.sum(axis=2)[np.array(met) - lags.start].tolist()
    assert not none.any()
    windows = [(held[:, 1].cumsum(axis=0) >= times).sum(axis=1).tolist() for times in (1, 2, 3)]
    spans, counts = counter.by_window([steps], np.array([4, 1]), lags, 3)
    assert (list(spans), counts[0, 1].tolist()) == (list(range(1, len(lags) + 1)), windows)


def test_many_short_series_with_long_lags_need_little_memory():
    rng, count = np.random.default_rng(0), 5000
    heat, gap = rng.integers(0, 10, (count, 2)), rng.choice([1, 700, 1440], count)
    start = rng.integers(0, 10**5, count)
    alarm = np.c_[np.zeros(count, bool), (heat[:, 0] > 6) & (gap == 700)].ravel()
    times = np.c_[start, start + gap].ravel()
    log = pd.DataFrame(
        {"unit": np.arange(count).repeat(2), "at": times, "heat": heat.ravel(), "alarm": alarm}
    )
    tracemalloc.start()
    try:
        found = fgagents.identify(
            log, "alarm", time="at", by="unit", lags="1:1440", step=1, workers=1
        )
        with pytest.warns(fgagents.FgagentsWarning, match="steps have no row"):
            predicted = found.model.predict(log)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert list(map(str, found.model.rules)) == ["heat > 6 (700 steps earlier)"]
    assert predicted == alarm.tolist()
    assert peak < 30e6  # one number for each step of the line would take 86 MB


def test_a_window_is_found_among_thousands_of_lags():
    rng = np.random.default_rng(0)
    times = rng.integers(1, 600, 2000).cumsum()
    log = {name: rng.integers(0, 100, 2000) for name in ("heat", "load", "flow")}
    since = times[:, None] - times[log["heat"] > 97]
    log |= {"at": times, "alarm": ((since > 0) & (since <= 3600)).any(axis=1)}
    options = {"time": "at", "step": 1, "lags": "1:7200", "events": False, "ignore": "alarm"}
    found = fgagents.identify(log, "alarm", form="auto", workers=1, **options)
    assert str(found.model.rules[0]) == "heat > 97 (at any time in the last 3,600 steps)"
    assert found.held_out.balanced_accuracy > 0.98
