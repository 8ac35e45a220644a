"""Each scenario, at a small size."""

import re
import runpy
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Annotated

import pytest
from helpers import ROOT, read_csv
from PIL import Image

import fgagents


@pytest.fixture
def scenario(tmp_path):
    def run(name, flags="", status=0):
        script = ROOT / "scenarios" / f"{name}.py"
        command = [sys.executable, script, "--out", tmp_path, *flags.split()]
        done = subprocess.run(command, capture_output=True, encoding="utf-8")
        assert done.returncode == status, done.stderr
        if not status and name != "pruning":
            assert Image.open(tmp_path / f"{name}.png").width > 600
            assert "</svg>" in (tmp_path / f"{name}.svg").read_text("utf-8")
        return done.stderr if status else done.stdout

    return run


def numbers(pattern, text):
    return [tuple(map(float, match.groups())) for match in re.finditer(pattern, text)]


def test_signal_plus_noise(scenario):
    out = scenario("signal_plus_noise", "--p-noise 0.3 0.5 --n-bits 80 --n-linked 10")
    kept = numbers(r"(\d+) of (\d+) signal.*?(\d+) of (\d+) noise", out)
    assert [(signal, sampled, noise) for signal, sampled, noise, _ in kept] == [(10, 10, 0)] * 2


def test_table_1(scenario, tmp_path):
    out = scenario("table_1", "--repetitions 10 --n-bits 100 --p-noise 0.3 0.9")
    easy, hard = read_csv((tmp_path / "table_1.csv").read_text())
    assert ",".join(easy) == "p_noise,precision_mean,precision_std,recall_mean,recall_std,fails"
    assert (float(easy["precision_mean"]), easy["fails"]) == (1, "0")
    assert int(hard["fails"]) >= 5
    assert "0.87 +- 0.30" in out
    assert read_csv((tmp_path / "table_1_planned.csv").read_text())[0]["fails"] == "0"


def test_joint_graph_is_the_same_on_both_engines(scenario):
    out = scenario("joint_graph", "--n-bits 60 --n-linked 15")
    assert "(p, q) = (7, 1), N = 7" in out
    assert out == scenario("joint_graph", "--n-bits 60 --n-linked 15 --engine fast")


def test_sparse_ranks(scenario):
    ends = numbers(
        r"rank \d: \d+ bits end at weight (\d+), in theory (\d+)",
        scenario("sparse_ranks", "--n-bits 200"),
    )
    assert len(ends) >= 4
    assert ends == sorted(ends, reverse=True)
    assert all(abs(seen - expected) < 100 for seen, expected in ends)


def test_sparse_margin(scenario):
    out = scenario("sparse_margin", "--n-bits 150 --margin 0 0.1 --max-feedbacks 200")
    ((low, high, exact),) = numbers(r"95%: ([\d.]+) to ([\d.]+)\); exactly ([\d.]+)", out)
    assert low <= exact <= high
    (loose_p, loose), (strict_p, strict) = numbers(r"\(p, q\) = \((\d+), 1\).*kept (\d+)", out)
    assert (strict_p > loose_p, strict < loose) == (True, True)


def test_survival(scenario, tmp_path):
    scenario("survival", "--repetitions 150 --max-feedbacks 25 75")
    rows = read_csv((tmp_path / "survival.csv").read_text())
    assert len(rows) == 4
    for row in rows:
        assert float(row["simulated"]) == pytest.approx(float(row["exact"]), abs=0.1)
        assert float(row["bound"]) >= float(row["exact"])


def test_recovery_map(scenario, tmp_path):
    scenario("recovery_map", "--repetitions 30 --p-noise 0.3 0.9 --max-feedbacks 50 200")
    rows = read_csv((tmp_path / "recovery_map.csv").read_text())
    assert [float(row["exact"]) > 0.8 for row in rows] == [True, False, True, False]
    assert all(abs(float(row["simulated"]) - float(row["exact"])) < 0.15 for row in rows)


def test_pruning(scenario, tmp_path):
    out = scenario("pruning", "--n-bits 30 --n-linked 9")
    assert "9 of 9 linked bits, and 0 of 21 others" in out
    assert Image.open(tmp_path / "pruning.gif").n_frames > 10


@pytest.fixture
def repeatable(scenario, tmp_path):
    """Run a scenario on each engine, and require the same text and picture of both runs."""

    def run(name, flags):
        first, second = (
            (scenario(name, f"{flags} --engine {engine}"), (tmp_path / f"{name}.png").read_bytes())
            for engine in ("agents", "fast")
        )
        assert first == second
        return first[0]

    return run


def test_late_targets_cost_time_and_false_alarms_but_change_no_survivor(repeatable):
    out = repeatable("late_feedback", "--repetitions 4 --n-rows 700 --target-delay 2 202")
    prompt, late = numbers(r"(\d+) \(.*?false alarms.*?tick (\d+).*?in (\d+) of", out)
    ((cost,),) = numbers(r"costs ([\d.]+)", out)
    assert late[0] - prompt[0] == pytest.approx(200 * cost, rel=0.2)
    assert (late[1] - prompt[1], late[2]) == (200, 4)


def test_the_true_lag_is_kept_and_so_are_its_neighbours_if_the_bit_is_slow(repeatable):
    out = repeatable("delay_selection", "--repetitions 10 --lag 3 --p-hold 0 0.95")
    quick, slow = numbers(r"kept in (\d+)%.*alone in (\d+)%", out)
    assert min(*quick, slow[0]) >= 90
    assert slow[1] <= 30


def test_losses_slow_recovery_and_do_not_prevent_it(repeatable):
    out = repeatable("lossy_channel", "--repetitions 5 --loss 0 0.5 --deadline 220")
    clean, spikes, _, feedback = numbers(r"in (\d+)%.*and (\d+)%.*after (\d+)", out)
    assert (clean[0] >= 80, spikes[0]) == (True, 0)
    assert min(spikes[1], feedback[1]) >= 80
    assert [spikes[2] / clean[2], feedback[2] / clean[2]] == pytest.approx([4, 2], rel=0.2)


def test_drift_is_followed_only_by_sampling_again(repeatable):
    out = repeatable("drift", "--repetitions 3 --window 0 100 --change 400 --n-rows 1100")
    assert numbers(r"followed in (\d+) of", out) == [(0,), (3,)]
    ((wait,),) = numbers(r"after (\d+)", out)
    assert 100 < wait < 600


def test_the_shops_alarm_beats_as_many_calls_made_blindly(repeatable):
    out = repeatable("machine_shop", "--repetitions 2 --n-machines 2 --n-ticks 3000")
    assert numbers(r"(\d+) of (\d+) graphs", out) == [(4, 4)]
    none, chance, timer, _, alarm = numbers(r"([\d.]+) breakdowns and ([\d.]+).*down ([\d.]+)", out)
    assert none[1] == 0
    for blind in (chance, timer):  # a call is dropped if its machine has stopped already
        assert 0.7 * alarm[1] <= blind[1] <= alarm[1]
    for baseline in (none, chance, timer):
        assert (alarm[0] < baseline[0], alarm[2] < baseline[2]) == (True, True)


def test_each_bar_grows_one_rule_of_its_own_pixels(scenario):
    out = scenario("bars", "--repetitions 2 --side 5")
    ((inside,),) = numbers(r"20 of 20 bars have just one rule; (\d+) lie in their bar", out)
    assert inside >= 19
    ((accuracy,),) = numbers(r"new rows: ([\d.]+)", out)
    assert accuracy > 0.98


@pytest.fixture
def digits(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scenarios")
    return SimpleNamespace(**runpy.run_path(str(ROOT / "scenarios" / "digits.py")))


def test_unseen_digits_are_read_far_above_chance(digits, monkeypatch, capsys, tmp_path):
    images, _ = pytest.importorskip("sklearn.datasets").load_digits(return_X_y=True)
    shown, grow = [], fgagents.grow

    def spy(rows, labels, **options):
        shown.append(rows.tolist())
        return grow(rows, labels, **options)

    monkeypatch.setattr(fgagents, "grow", spy)
    digits.main(digits.Settings(out=tmp_path, passes=[1], repetitions=2))
    assert shown == [(images[:1200] >= 8).tolist()] * 2
    (rules,), *peers = numbers(r"right ([\d.]+)%", capsys.readouterr().out)
    assert (len(peers), rules > 70) == (3, True)
    assert Image.open(tmp_path / "digits.png").width > 600


def test_a_neurons_delays_are_found_from_its_spikes(scenario):
    out = scenario("receptive_field", "--repetitions 2 --n-rows 8000")
    ((found, synapses),) = numbers(r"(\d+) of (\d+) synapses", out)
    ((others,),) = numbers(r"Other conditions: (\d+)", out)
    (score,), (best,) = numbers(r"(?:spikes|possible): ([\d.]+)", out)
    assert (found >= 8, synapses, others <= 2, score > best - 0.05) == (True, 10, True, True)
    assert " ms earlier)" in out


def test_all_goes_on_without_scikit_learn_but_stops_at_a_failure(tmp_path):
    for name in ("all", "common", "digits"):
        shutil.copy(ROOT / "scenarios" / f"{name}.py", tmp_path)
    (tmp_path / "sklearn").mkdir()  # beside the script, so it hides the real one
    (tmp_path / "sklearn" / "__init__.py").write_text("raise ImportError")
    (tmp_path / "failing.py").write_text("raise SystemExit(2)")
    (tmp_path / "last.py").write_text("")
    done = subprocess.run([sys.executable, tmp_path / "all.py"], capture_output=True, text=True)
    assert done.stderr == "The digits need scikit-learn: pip install scikit-learn\n"
    assert (re.findall(r"== (\w+)", done.stdout), done.returncode) == (["digits", "failing"], 2)


@pytest.mark.parametrize("lag", [1, 7])
def test_draining_finds_the_veto_that_tells_direction_at_one_speed(scenario, lag):
    out = scenario("motion", f"--repetitions 2 --lag {lag}")
    assert "The true lag alone is kept in 2 of 2 runs" in out
    rightward, leftward = numbers(r"fire it in (\d+)%.*and (\d+)%", out)
    assert min(*rightward, leftward[1]) > 75
    assert leftward[0] < 20


def test_delay_lines_place_sounds_and_drain_to_the_true_lag_until_jitter_swamps_them(scenario):
    out = scenario("jeffress", "--repetitions 2 --n-sounds 150 --jitter 50 2000 --lag -400")
    narrow, wide, peer, *swamped = (x for (x,) in numbers(r"right, % ([\d.]+)", out))
    assert 60 < narrow < 95 < min(wide, peer)
    assert swamped == pytest.approx([100 / 7] * 3, abs=7)
    assert numbers(r"alone in (\d+)", out) == [(2,), (0,)]


def test_only_the_loop_that_holds_the_cue_is_kept(scenario):
    out = scenario("working_memory", "--repetitions 2 --longest-wait 8")
    (after,), (before,), (window,) = numbers(r"([\d.]+)% \(", out)
    assert "alone is kept in 2 of 2 runs" in out
    assert after > max(window, 92) > 60 > before


def test_a_cascade_dies_at_level_three_and_draining_finds_its_edges(scenario):
    out = scenario("cascade", "--repetitions 2")
    assert numbers(r"active in (\d)", out) == [(2,), (2,), (0,), (0,)]
    drained, every_path = numbers(r"finds (\d+)%.*? (\d+)%", out)
    assert min(drained) > 90 > 60 > every_path[1]


def test_the_bandit_nears_the_best_policy_if_untried_actions_are_unknown(scenario):
    out = scenario("bandit", "--repetitions 2 --n-rows 2000")
    (unknown,), (failure,), _ = numbers(r": ([\d.]+) \(", out)
    assert unknown > 0.85 > failure


def test_bars_are_recovered_with_no_labels(scenario):
    out = scenario("hidden_factors", "--side 4 --n-rows 1500")
    ((found, bars),) = numbers(r"rules recover (\d+) of (\d+)", out)
    assert found >= 0.75 * bars


def test_one_repetition_is_refused_since_it_gives_no_interval(scenario):
    assert "an interval needs 2 repetitions, not 1" in scenario(
        "drift", "--repetitions 1", status=2
    )


def test_a_wrong_probability_is_refused_in_words(scenario):
    err = scenario("table_1", "--p-noise 1.5", status=2)
    assert "p_noise must be a probability between 0 and 1, not 1.5" in err
    assert "Traceback" not in err


@pytest.fixture
def common():
    return SimpleNamespace(**runpy.run_path(str(ROOT / "scenarios" / "common.py")))


def test_intervals(common):
    assert common.mean([1, 3]) == pytest.approx((2, 0, 4))
    assert common.share([True] * 16) == pytest.approx((1, 0.8, 1))
    assert common.interval(common.share([False] * 16), ".0%") == "0% (0% to 20%)"


def test_settings_become_flags_of_their_annotated_type(common, monkeypatch):
    @dataclass
    class Settings(common.Settings):
        p_noise: Sequence[Annotated[float, "noise, in % or not"]] = (0, 1)
        n_bits: Annotated[int, "bits"] = 7

    calls = []
    monkeypatch.setattr(sys, "argv", ["mine", "--p-noise", "0.5", "0.25", "--engine", "fast"])
    common.run(lambda settings: calls.append(settings), Settings)
    assert calls == [Settings(p_noise=[0.5, 0.25], n_bits=7, engine="fast")]


def test_a_setting_that_no_flag_can_carry_is_refused(common):
    @dataclass
    class Settings(common.Settings):
        late: Annotated[bool, "bool('False') is true"] = False

    with pytest.raises(TypeError, match="annotate late like"):
        common.run(lambda settings: None, Settings)
