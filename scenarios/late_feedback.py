"""How do false alarms, and the tick of an edge's end, grow with the target's delay?

An edge gets the same feedback in the same order, only later. The graph's own latency hides the
first 2 ticks of delay, and each further tick postpones every removal by one. Meanwhile the noise
bits go on raising false alarms.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Annotated, Any

import common

import fgagents
from fgagents import grids, theory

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


def late_feedback(
    *,
    seed: int,
    target_delay: int = 0,
    delay: int = 1,
    feedback_delay: int | None = None,
    n_bits: int = 30,
    n_linked: int = 3,
    p_noise: float = 0.1,
    p_factor: float = 0.3,
    max_feedbacks: int = 50,
    n_rows: int = 1200,
    engine: str = "auto",
    trace: Any = None,
) -> dict[str, Any]:
    """Wire in every bit of a small grid, and drain while each target comes late."""
    grid = grids.SignalPlusNoise(
        n_bits=n_bits, n_linked=n_linked, p_factor=p_factor, p_noise=p_noise, seed=seed
    )
    rows, targets = grid.rows(n_rows)
    chosen = theory.noise_parameters(p_noise, max_feedbacks, p_factor=p_factor)
    result = fgagents.drain(
        fgagents.single_graph(
            range(n_bits), chosen.weight, delays=delay, feedback_delays=feedback_delay
        ),
        rows,
        targets,
        p=chosen.p,
        q=chosen.q,
        max_feedbacks=chosen.max_feedbacks,
        target_delay=target_delay,
        keep_reading=True,  # so that every delay is charged for the same rows
        engine=engine,
        trace=trace,
    )
    removals = []
    for edge in result.edges:
        if edge.state == "removed" and edge.tick is not None:
            removals.append(edge.tick)
            # A spike that lands after that tick is not heard.
            rows[max(0, edge.tick + 1 - delay) :, int(edge.source)] = False
    return {
        "false_alarms": int((rows.any(axis=1) & ~targets).sum()),
        "removal_tick": fmean(removals) if removals else None,
        "recovered": int(result.survivors == grid.linked),
        "bits": str(result.survivors),
    }


def main(settings: Settings) -> None:
    # Run
    delays, seeds = sorted(settings.target_delay), settings.seeds()
    shared = settings.shared_with(late_feedback)
    runs = [[late_feedback(seed=seed, target_delay=d, **shared) for seed in seeds] for d in delays]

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
