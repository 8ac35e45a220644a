"""The search across time finds planted lags and windows, in little memory."""

import tracemalloc

import numpy as np
import pytest

import fgagents


def log(seed, rule, share=0.4, length=1500, width=12):
    """Three shuffled series of on/off columns: 4% of the rows are absent, 3% of targets flipped."""
    rng, parts = np.random.default_rng(seed), []
    for machine in "abc":
        on = rng.random((length + 20, width)) < share
        alarm = rule(lambda column, lag, on=on: on[20 - lag : len(on) - lag, column])
        part = {"at": np.arange(length), "machine": np.full(length, machine)}
        part |= {f"s{at}": np.where(on[20:, at], "on", "off") for at in range(width)}
        parts.append(part | {"alarm": alarm ^ (rng.random(length) < 0.03)})
    kept = rng.permutation(3 * length)[: int(0.96 * 3 * length)]
    return {name: np.concatenate([part[name] for part in parts])[kept] for name in parts[0]}


def learnt(table, **options):
    options = {"time": "at", "by": "machine", "lags": "1:15"} | options
    return fgagents.identify(table, "alarm", **options)


@pytest.mark.parametrize("form", ["rules", "auto"])
@pytest.mark.parametrize("seed", range(3))
def test_planted_lags_are_found_and_nothing_else(seed, form):
    rng = np.random.default_rng([seed, 1])
    (one, two), (near, far) = rng.choice(12, 2, replace=False), rng.integers(1, 16, 2)
    found = learnt(log(seed, lambda at: at(one, near) & at(two, far)), form=form)
    (rule,) = found.to_dict()["rules"]
    assert {(c["column"], c["op"], c["value"], c["lag"]) for c in rule["conditions"]} == {
        (f"s{one}", "==", "on", near),
        (f"s{two}", "==", "on", far),
    }
    assert (rule["level"], found.held_out.beats_no_change) == (2, True)


@pytest.mark.parametrize(("times", "span", "share"), [(1, 6, 0.06), (3, 8, 0.25)])
def test_a_planted_window_is_one_condition(times, span, share):
    table = log(0, lambda at: sum(at(2, lag) * 1 for lag in range(1, span + 1)) >= times, share)
    (condition,) = learnt(table, form="auto", ignore="alarm").model.conditions
    assert (condition[:3], condition.lag, condition.span, condition.times) == (
        ("s2", "==", "on"),
        1,
        span,
        times,
    )


def test_a_lag_is_found_among_too_many_to_write_out(monkeypatch):
    monkeypatch.setattr("fgagents.learn.search.ruleset._RESTARTS", 0)  # they take time, not memory

    def peak(lags):
        rng = np.random.default_rng(0)
        table = {f"x{at}": rng.normal(size=3000).round(2) for at in range(4)}
        table["y"] = (np.roll(table["x1"], 17) > 0.5) & (np.roll(table["x3"], 4) <= 0)
        tracemalloc.start()
        model = fgagents.identify(table, "y", lags=(1, lags), workers=1).model
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert {(c.column, c.op, c.lag) for c in model.conditions} == {
            ("x1", ">", 17),
            ("x3", "<=", 4),
        }
        return most

    assert peak(200) < 1.5 * peak(20)
