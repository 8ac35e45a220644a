"""A cue must be held until a probe comes. Does draining keep only the loop that remembers it?

An episode begins with a cue and five distractors, each on half of the time. A probe comes 2 to 20
rows later. Its target is whether the cue was on, but 5% of those targets are flipped.

Each of the six inputs sets a latch: a vertex with a recurrent, drainable edge to itself. The probe
reads every latch into the output, and then clears it. A latch that has lost its loop fires once,
and forgets. A run drains on 300 episodes, and the survivors then meet 300 new ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import common
import numpy as np

import fgagents
from fgagents import Edge, theory

SIGNALS = ["cue", *"abcde"]
N_EPISODES, P_FLIP, LATENCY = 300, 0.05, 3
PLAN = theory.plan(keep=1 - P_FLIP, drop=0.5, miss_rate=0.001, false_rate=0.001).parameters


@dataclass
class Settings(common.RepeatedSettings):
    """Six latches compete to answer a probe. Only one of them holds the cue."""

    longest_wait: Annotated[int, "the most rows from a cue to its probe"] = 20
    p_factor: Annotated[float, "probability that the cue, or a distractor, is on"] = 0.5
    repetitions: common.Repetitions = 10
    engine: common.AgentsOnly = "agents"


def episodes(settings: Settings, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """The rows and their targets, and each episode's wait and the row of its probe."""
    waits = rng.integers(2, settings.longest_wait + 1, N_EPISODES)
    probes = np.cumsum(waits + 2) - 2
    rows = np.zeros((probes[-1] + LATENCY + 1, len(SIGNALS) + 1), bool)
    rows[probes - waits, :-1] = rng.random((N_EPISODES, len(SIGNALS))) < settings.p_factor
    rows[probes, -1] = True
    targets = np.full(len(rows), np.nan)  # only a probe has a right answer
    targets[probes] = rows[probes - waits, 0] ^ (rng.random(N_EPISODES) < P_FLIP)
    return rows, targets, waits, probes


def latches(looped: Sequence[str]) -> fgagents.FiringGraph:
    """A latch for each signal. Only those of `looped` have their loops."""
    levels, edges = dict[str, int](), []
    for signal in SIGNALS:
        hold, read = f"hold {signal}", f"read {signal}"
        levels |= {hold: 1, read: 2}
        edges += [Edge(signal, hold), Edge("probe", hold, delay=2, inhibits=True)]
        edges += [Edge(hold, read), Edge("probe", read, delay=2), Edge(read, "out")]
        if signal in looped:
            edges.append(Edge(hold, hold, PLAN.weight, drainable=True, recurrent=True))
    return fgagents.FiringGraph([*SIGNALS, "probe"], levels, ["out"], edges)


def main(settings: Settings) -> None:
    common.require(settings.longest_wait >= 2, "the longest wait must be at least 2")
    seeds, (p, q, _, max_feedbacks) = settings.seeds(), PLAN
    kept, all_waits, right = [], [], dict[str, list[np.ndarray]]()
    for rng in map(np.random.default_rng, seeds):
        rows, targets, *_ = episodes(settings, rng)
        run = fgagents.drain(latches(SIGNALS), rows, targets, p=p, q=q, max_feedbacks=max_feedbacks)
        kept.append([x for x, e in zip(SIGNALS, run.edges, strict=True) if e.state != "removed"])

        rows, targets, waits, probes = episodes(settings, rng)
        all_waits.append(waits)
        for name, looped in ("After draining", kept[-1]), ("Before draining", SIGNALS):
            said = common.firings(latches(looped), rows, ["out"])[probes + LATENCY, 0]
            right.setdefault(name, []).append(said == targets[probes])
        # With no loop: "the cue was on in the last k rows", for the best k in hindsight.
        cues = np.r_[0, rows[:, 0].cumsum()]
        spans = range(settings.longest_wait + 1)
        windows = [(cues[probes] > cues[(probes - k).clip(0)]) == targets[probes] for k in spans]
        right.setdefault("The best window", []).append(max(windows, key=np.sum))

    print(f"The cue's loop alone is kept in {kept.count(['cue'])} of {len(seeds)} runs")
    figure, (left, scores) = common.panels(2, f"Six latches: {len(seeds)} runs, 95% intervals")
    shares = [common.share([signal in run for run in kept]) for signal in SIGNALS]
    values, lows, highs = np.transpose(shares)
    left.errorbar(SIGNALS, values, np.abs([values - lows, highs - values]), fmt="ko")
    left.set(xlabel="the input that sets the latch", ylabel="share of runs that keep its loop")
    lengths = np.unique(all_waits).tolist()
    for (name, table), colour in zip(right.items(), common.COLOURS, strict=False):
        print(f"{name}: {common.interval(common.mean(np.mean(table, 1).tolist()), '.1%')} right")
        by_wait = [np.array(table)[np.equal(all_waits, k)].tolist() for k in lengths]
        common.draw_band(scores, lengths, list(map(common.share, by_wait)), colour, name.lower())
    print(f"The best possible: {1 - P_FLIP:.1%} right")
    scores.axhline(1 - P_FLIP, color="black", linestyle=":", label="the best possible")
    scores.set(xlabel="rows from the cue to the probe", ylabel="share of new probes answered right")
    scores.locator_params(axis="x", integer=True)
    common.save(figure, settings.out, "working_memory")


if __name__ == "__main__":
    common.run(main, Settings)
