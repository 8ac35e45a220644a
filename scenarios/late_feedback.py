"""How do false alarms, and the tick of an edge's end, grow with the target's delay?"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import common

from fgagents.sweeps.timed.late_feedback import late_feedback

Delay = Annotated[int, "ticks until a row's target is known"]


@dataclass
class Settings(common.RepeatedSettings):
    """Every bit of a small signal-plus-noise grid is wired in. Each delay meets the same rows."""

    target_delay: Sequence[Delay] = (0, 25, 50, 100, 200, 400)
    n_bits: common.NBits = 30
    n_linked: common.NLinked = 3
    p_noise: common.PNoise = 0.1
    max_feedbacks: common.MaxFeedbacks = 50
    n_rows: common.NRows = 1200
    repetitions: common.Repetitions = 20


def drain_late(settings: Settings, seed: int, target_delay: int) -> dict[str, Any]:
    """One run of the experiment that `fgagents sweep late_feedback` repeats."""
    names = ("n_bits", "n_linked", "p_factor", "p_noise", "max_feedbacks", "n_rows", "engine")
    return late_feedback(seed=seed, target_delay=target_delay, **settings.named(*names))


def main(settings: Settings) -> None:
    # Run
    delays, seeds = sorted(settings.target_delay), settings.seeds()
    runs = [[drain_late(settings, seed, delay) for seed in seeds] for delay in delays]

    # Result
    alarms = [common.mean([run["false_alarms"] for run in group]) for group in runs]
    ends = [
        common.mean([run["removal_tick"] for run in group if run["removal_tick"] is not None])
        for group in runs
    ]
    for delay, group, alarm, end in zip(delays, runs, alarms, ends, strict=True):
        same = sum(a["bits"] == b["bits"] for a, b in zip(group, runs[0], strict=True))
        print(
            f"Delay {delay}: {common.interval(alarm)} false alarms, "
            f"mean removal at tick {common.interval(end)}, "
            f"the same survivors in {same} of {len(seeds)} runs"
        )
    # A tick of delay keeps the noise bits for one more row. That is one more false alarm if the
    # factor is off and some noise bit is on, but no linked one.
    quiet = 1 - settings.p_noise
    cost = (1 - settings.p_factor) * (quiet**settings.n_linked - quiet**settings.n_bits)
    print(f"In theory a tick of delay costs {cost:.3f} false alarms")

    # Plot
    title = f"Late targets: means of {len(seeds)} runs, ± 2 standard errors"
    figure, panels = common.panels(2, title)
    labels = f"false alarms in {settings.n_rows:,} rows", "mean tick of an edge's removal"
    for axes, seen, slope, label in zip(panels, (alarms, ends), (cost, 1), labels, strict=True):
        common.draw_band(axes, delays, seen, common.BLUE, "simulated")
        line = [seen[0].value + slope * (delay - delays[0]) for delay in delays]
        axes.plot(delays, line, "k--", linewidth=0.9, label="the theory's slope")
        axes.set(xlabel="the target's delay, in ticks", ylabel=label, ylim=(0, None))
    common.save(figure, settings.out, "late_feedback")


if __name__ == "__main__":
    common.run(main, Settings)
