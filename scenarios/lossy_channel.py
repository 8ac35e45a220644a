"""How does recovery fall as spikes or feedback are lost?

The channel drops hits and false alarms alike, and an edge waits for its T feedbacks, so a loss only
costs time. A channel that favoured one kind would bias the weights. At a loss x, a run takes
1 / (1 - x) times as long if feedback is lost. If spikes are lost it takes the square of that, since
a spike has two edges to cross.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import common

import fgagents
from fgagents import grids, theory

PATIENCE = 50  # deadlines, after which a run that hears next to nothing is given up
Loss = Annotated[float, "probability that a message is lost, on each edge"]
# The lossy edges between a bit and its weight's change. A spike goes bit -> v -> out. Feedback
# goes only out -> v, since v holds the weight.
HOPS = {"spike": 2, "feedback": 1}


@dataclass
class Settings(common.RepeatedSettings):
    """A run recovers the factor if its survivors are just the linked bits."""

    loss: Sequence[Loss] = (0.0, 0.2, 0.4, 0.6, 0.8)
    deadline: Annotated[int, "the tick at which recovery is first judged"] = 450
    n_bits: common.NBits = 10
    n_linked: common.NLinked = 3
    p_noise: common.PNoise = 0.2
    engine: common.AgentsOnly = "agents"


def planned(p_noise: float, p_factor: float) -> theory.Parameters:
    """A linked bit's purity is p_N, and a noise bit's precision is p_f."""
    keep = theory.precision_from_purity(p_noise, p_factor)
    return theory.plan(keep, p_factor, miss_rate=0.01, false_rate=0.01).parameters


def lossy_channel(
    *,
    seed: int,
    spike_loss: float = 0.0,
    feedback_loss: float = 0.0,
    hold: float = 0.0,
    max_hold: int = 0,
    deadline: int = 450,
    delay: int = 1,
    feedback_delay: int | None = None,
    target_delay: int = 0,
    n_bits: int = 10,
    n_linked: int = 3,
    p_noise: float = 0.2,
    p_factor: float = 0.3,
    trace: Any = None,
) -> dict[str, Any]:
    """Drain through a channel. Are the survivors just the linked bits, in time and in the end?"""
    grid = grids.SignalPlusNoise(
        p_factor=p_factor, p_noise=p_noise, n_bits=n_bits, n_linked=n_linked, seed=seed
    )
    p, q, weight, max_feedbacks = planned(p_noise, p_factor)
    channel = fgagents.Channel(
        spike_loss=spike_loss,
        feedback_loss=feedback_loss,
        hold=hold,
        max_hold=max_hold,
        seed=seed + 1,  # apart from the grid's
    )
    simulation = fgagents.Simulation(
        fgagents.single_graph(range(n_bits), weight, delays=delay, feedback_delays=feedback_delay),
        grid,
        p=p,
        q=q,
        max_feedbacks=max_feedbacks,
        max_ticks=PATIENCE * deadline,
        target_delay=target_delay,
        channel=channel,
    )
    if trace is not None:
        trace.record(simulation)
    early, final = simulation.run(until=deadline), simulation.run()
    return {
        "in_time": int(early.survivors == grid.linked),
        "in_the_end": int(final.survivors == grid.linked),
        "rows_read": final.rows_read,
    }


def main(settings: Settings) -> None:
    shared = settings.shared_with(lossy_channel)
    chosen = planned(settings.p_noise, settings.p_factor)
    print(f"{common.describe(chosen)}, T = {chosen.max_feedbacks}")
    losses, seeds = sorted(settings.loss), settings.seeds()
    common.require(losses[-1] < 1, f"a loss must be below 1, not {losses[-1]:g}")
    figure, (left, right) = common.panels(
        2, f"A lossy channel: {len(seeds)} runs, with 95% intervals"
    )
    for (message, hops), colour in zip(HOPS.items(), common.COLOURS, strict=False):
        # Run
        each: list[dict[str, Any]] = [shared | {f"{message}_loss": loss} for loss in losses]
        runs = [[lossy_channel(seed=seed, **given) for seed in seeds] for given in each]

        # Result
        early = [common.share([run["in_time"] for run in group]) for group in runs]
        final = [common.share([run["in_the_end"] for run in group]) for group in runs]
        rows = [common.mean([run["rows_read"] for run in group]) for group in runs]
        for at, loss in enumerate(losses):
            print(
                f"{message} loss {loss:g}: recovered in {common.interval(early[at], '.0%')} "
                f"by tick {settings.deadline}, and {common.interval(final[at], '.0%')} "
                f"in the end, after {common.interval(rows[at])} rows"
            )

        # Plot
        label = f"{message} loss"
        common.draw_band(
            left, losses, early, colour, f"{label}, by tick {settings.deadline}", "s--"
        )
        common.draw_band(left, losses, final, colour, f"{label}, in the end")
        common.draw_band(right, losses, rows, colour)
        slowed = [rows[0].value * ((1 - losses[0]) / (1 - loss)) ** hops for loss in losses]
        right.plot(losses, slowed, "k:", label="rows, in theory")
    xlabel = "probability that a message is lost"
    left.set(xlabel=xlabel, ylabel="share of runs that recover the factor")
    right.set(xlabel=xlabel, ylabel="rows until every edge has ended", yscale="log")
    common.save(figure, settings.out, "lossy_channel")


if __name__ == "__main__":
    common.run(main, Settings)
