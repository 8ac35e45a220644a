"""Can delay lines find a sound's direction from jittered spike times, as in Jeffress's model?

A sound is 10 spikes at random times within 20 ms. It reaches the right ear later than the left by
one of seven lags, from -600 to 600 microseconds. Each ear misses 10% of the spikes, and adds
Gaussian jitter to the rest. A tick is 50 microseconds.

Each lag has a detector of level 2, whose edges delay the ear that hears first by that lag. The one
that fires most names the direction. A tie shares the credit, so a guess scores 14.3%. Nothing is
fitted, so every sound is new. The peer cross-correlates the exact times, and is told the jitter.

Then the edges from the detectors to one output are drained. The target is on throughout each sound
with a lag of 200 microseconds. An edge needs about 30% of hits to survive, and much jitter takes
even the true detector below that.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import common
import numpy as np
from matplotlib.axes import Axes

import fgagents
from fgagents import Edge, theory

# All times are in microseconds. Each sound has a period of its own, with silence at both ends.
STEP, PERIOD, SILENCE = 50, 25_000, 2_500
LAGS = np.arange(-600, 601, 200)  # the directions: how much later the right ear hears a sound
DETECTORS = [str(lag) for lag in LAGS]
JITTERS = 0, 25, 50, 100, 200, 400
N_SPIKES, P_MISS = 10, 0.1  # a sound's spikes, and the probability that an ear misses one
WINDOW = 3  # the fewest ticks that leave no lag unanswered between neighbouring detectors
# A detector that fires at random is right for one sound in seven.
PLAN = theory.plan(keep=0.4, drop=0.2, miss_rate=0.01, false_rate=0.001).parameters


@dataclass
class Settings(common.RepeatedSettings):
    """Sounds come from seven directions, and each ear's spikes are jittered on their own."""

    jitter: Sequence[Annotated[float, "a spike's standard deviation, in microseconds"]] = JITTERS
    lag: Annotated[int, "the direction to learn: -600, -400, ... or 600 microseconds"] = 200
    n_sounds: Annotated[int, "sounds in a run"] = 300
    p_factor: Annotated[float, "has no effect: every direction is as likely"] = 0.3
    repetitions: common.Repetitions = 20
    engine: common.Engine = "auto"


class Sounds(NamedTuple):
    """Each sound's direction, as an index into LAGS, and each ear's spike times."""

    directions: np.ndarray
    ears: dict[str, np.ndarray]

    def rows(self) -> Any:
        """The spikes as rows, one for each tick."""
        return fgagents.rows_from_times(self.ears, STEP, start=0, end=PERIOD * len(self.directions))


def draw_sounds(count: int, jitter: float, rng: np.random.Generator) -> Sounds:
    """Bursts of spikes at random times, one after another."""
    directions = rng.integers(len(LAGS), size=count)
    times = rng.uniform(SILENCE, PERIOD - SILENCE, (N_SPIKES, count)) + PERIOD * np.arange(count)
    ears = {
        ear: rng.normal(times + lag, jitter)[rng.random(times.shape) >= P_MISS]
        for ear, lag in (("left", 0), ("right", LAGS[directions]))
    }
    return Sounds(directions, ears)


def delay_lines(window: int) -> fgagents.FiringGraph:
    """For each direction, a detector that needs both ears, and delays the one that hears first."""
    edges = []
    for name, ticks in zip(DETECTORS, (LAGS // STEP).tolist(), strict=True):
        edges += [
            Edge("left", name, delay=1 + max(0, ticks)),
            Edge("right", name, delay=1 + max(0, -ticks)),
            Edge(name, "out", PLAN.weight, drainable=True),
        ]
    levels, windows = dict.fromkeys(DETECTORS, 2), dict.fromkeys(DETECTORS, window)
    return fgagents.FiringGraph(["left", "right"], levels, ["out"], edges, windows)


def firings(sounds: Sounds, window: int) -> np.ndarray:
    """How often each detector fires for each sound."""
    fired = fgagents.fire(delay_lines(window), sounds.rows())
    bounds = np.arange(len(sounds.directions) + 1) * PERIOD // STEP
    return np.column_stack([np.histogram(fired[name], bounds)[0] for name in DETECTORS])


def correlations(sounds: Sounds, jitter: float) -> np.ndarray:
    """The peer: each sound's cross-correlation at each lag, smoothed to suit the true jitter."""
    bounds = PERIOD * np.arange(1, len(sounds.directions))
    ears = [np.split(x, np.searchsorted(x, bounds)) for x in map(np.sort, sounds.ears.values())]
    gaps = (
        np.subtract.outer(right, left).reshape(-1, 1) for left, right in zip(*ears, strict=True)
    )
    return np.array([np.exp(-(((x - LAGS) / (2 * max(jitter, 1))) ** 2)).sum(0) for x in gaps])


def accuracy(scores: np.ndarray, sounds: Sounds) -> float:
    """The share of sounds whose own direction scores highest. A tie shares the credit."""
    best = scores == scores.max(axis=1, keepdims=True)
    return float(np.mean(best[np.arange(len(best)), sounds.directions] / best.sum(axis=1)))


def kept_lags(sounds: Sounds, lag: int, engine: str) -> list[int]:
    """The detectors that draining leaves, if the target is on throughout each sound of this lag."""
    rows, (p, q, _, max_feedbacks) = sounds.rows(), PLAN
    last_ticks = PERIOD * (np.flatnonzero(LAGS[sounds.directions] == lag) + 1) - STEP
    targets = rows.targets(last_ticks, within=PERIOD // STEP - 1)
    result = fgagents.drain(
        delay_lines(WINDOW), rows, targets, p=p, q=q, max_feedbacks=max_feedbacks, engine=engine
    )
    return [int(edge.source) for edge in result.edges if edge.state != "removed"]


def draw_example(raster: Axes, tuning: Axes, sounds: Sounds) -> None:
    """The spikes of the first sounds, and the detectors' mean answer to each direction."""
    fired, names = fgagents.fire(delay_lines(WINDOW), sounds.rows()), ["left", "right", *DETECTORS]
    colours = ["black"] * 2 + [common.BLUE] * len(DETECTORS)
    raster.eventplot([fired[name] * STEP / 1000 for name in names], colors=colours, linelengths=0.8)
    raster.set_yticks(range(len(names)), names)
    first = [DETECTORS[direction] for direction in sounds.directions[:3]]
    raster.set(xlim=(0, 3 * PERIOD / 1000), xlabel="time, ms", ylabel="ears and detectors")
    raster.set_title(f"Sounds with lags of {', '.join(first)} µs", fontsize=10)
    counts, heard = firings(sounds, WINDOW), np.unique(sounds.directions)
    tuning.plot(LAGS[heard], [counts[sounds.directions == x].mean(0) for x in heard], common.BLUE)
    tuning.set(xlabel="the sound's lag, µs", ylabel="firings for each sound", ylim=(0, None))
    tuning.set_title("A line for each detector", fontsize=10)


def main(settings: Settings) -> None:
    jitters, count, seeds = sorted(settings.jitter), settings.n_sounds, settings.seeds()
    common.require(settings.lag in LAGS, f"the lag must be in {LAGS.tolist()}, not {settings.lag}")
    common.require(all(0 <= x <= SILENCE for x in jitters), f"jitter must be from 0 to {SILENCE}")
    common.require(count >= 1, f"a run needs at least 1 sound, not {count}")
    readers = ["window of 1 tick", f"window of {WINDOW} ticks", "cross-correlation"]
    print(f"{common.describe(PLAN)}, T = {PLAN.max_feedbacks}")
    right, alone = [], []
    for jitter in jitters:
        shares, kept = [], []
        for seed in seeds:
            sounds = draw_sounds(count, jitter, np.random.default_rng(seed))
            scores = firings(sounds, 1), firings(sounds, WINDOW), correlations(sounds, jitter)
            shares.append([100 * accuracy(score, sounds) for score in scores])
            kept.append(kept_lags(sounds, settings.lag, settings.engine))
        right.append(list(map(common.mean, np.transpose(shares).tolist())))
        alone.append(common.share([lags == [settings.lag] for lags in kept]))
        print(f"Jitter of {jitter:g} microseconds")
        for reader, estimate in zip(readers, right[-1], strict=True):
            print(f"  {reader}: right, % {common.interval(estimate, '.1f')}")
        print(
            f"  draining keeps the true lag in {sum(settings.lag in lags for lags in kept)} of "
            f"{len(seeds)} runs, and alone in {kept.count([settings.lag])}"
        )

    title = f"Delay lines. Above, a jitter of {STEP} µs. Below, {len(seeds)} runs, 95% intervals"
    figure, (raster, tuning, reading, draining) = common.panels(4, title)
    draw_example(raster, tuning, draw_sounds(count, STEP, np.random.default_rng(seeds[0])))
    colours = common.VERMILION, common.BLUE, "grey"
    for reader, colour, estimates in zip(readers, colours, zip(*right, strict=True), strict=True):
        common.draw_band(reading, jitters, estimates, colour, reader)
    reading.axhline(100 / len(LAGS), color="black", linestyle=":", label="a guess")
    reading.set(xlabel="jitter, µs", ylabel="sounds placed right, %", ylim=(0, 102))
    common.draw_band(draining, jitters, alone, common.BLUE)
    draining.set(xlabel="jitter, µs", ylabel="share drained to the true lag alone")
    common.save(figure, settings.out, "jeffress")


if __name__ == "__main__":
    common.run(main, Settings)
