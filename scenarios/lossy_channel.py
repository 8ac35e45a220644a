"""How does recovery fall as spikes or feedback are lost?"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import common

import fgagents
from fgagents import grids, theory

Loss = Annotated[float, "probability that a message is lost, on each edge"]
# The lossy edges between a bit and its weight's change. A spike goes bit -> v -> out. Feedback
# goes only out -> v, since v holds the weight.
HOPS = {"spike": 2, "feedback": 1}
PATIENCE = 50  # deadlines, after which a run that hears next to nothing is given up


@dataclass
class Settings(common.RepeatedSettings):
    """A run recovers the factor if its survivors are just the linked bits."""

    loss: Sequence[Loss] = (0.0, 0.2, 0.4, 0.6, 0.8)
    deadline: Annotated[int, "the tick at which recovery is first judged"] = 450
    n_bits: common.NBits = 10
    n_linked: common.NLinked = 3
    p_noise: common.PNoise = 0.2
    engine: common.AgentsOnly = "agents"


class Run(NamedTuple):
    """Whether the factor was recovered, by the deadline and in the end; and the rows it took."""

    in_time: bool
    in_the_end: bool
    rows: int


def drain_lossy(
    settings: Settings, chosen: theory.Parameters, seed: int, message: str, loss: float
) -> Run:
    """Drain through a channel that loses this kind of message, with a pause at the deadline."""
    grid = grids.SignalPlusNoise(
        p_factor=settings.p_factor,
        p_noise=settings.p_noise,
        n_bits=settings.n_bits,
        n_linked=settings.n_linked,
        seed=seed,
    )
    channel = fgagents.Channel(
        spike_loss=loss if message == "spike" else 0,
        feedback_loss=loss if message == "feedback" else 0,
        seed=seed + 1,  # apart from the grid's
    )
    simulation = fgagents.Simulation(
        fgagents.single_graph(range(grid.n_bits), chosen.weight),
        grid,
        p=chosen.p,
        q=chosen.q,
        max_feedbacks=chosen.max_feedbacks,
        max_ticks=PATIENCE * settings.deadline,
        channel=channel,
    )
    early, final = simulation.run(until=settings.deadline), simulation.run()
    return Run(early.survivors == grid.linked, final.survivors == grid.linked, final.rows_read)


def main(settings: Settings) -> None:
    # A linked bit's purity is p_N, and a noise bit's precision is p_f.
    keep = theory.precision_from_purity(settings.p_noise, settings.p_factor)
    chosen = theory.plan(keep, settings.p_factor, miss_rate=0.01, false_rate=0.01).parameters
    print(f"{common.describe(chosen)}, T = {chosen.max_feedbacks}")
    losses, seeds = sorted(settings.loss), settings.seeds()
    common.require(losses[-1] < 1, f"a loss must be below 1, not {losses[-1]:g}")
    figure, (left, right) = common.panels(
        2, f"A lossy channel: {len(seeds)} runs, with 95% intervals"
    )
    for (message, hops), colour in zip(HOPS.items(), common.COLOURS, strict=False):
        # Run
        runs = [[drain_lossy(settings, chosen, seed, message, x) for seed in seeds] for x in losses]

        # Result
        early = [common.share([run.in_time for run in group]) for group in runs]
        final = [common.share([run.in_the_end for run in group]) for group in runs]
        rows = [common.mean([run.rows for run in group]) for group in runs]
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
