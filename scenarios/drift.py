"""The factor's bits change in mid-run, and a process samples again: how soon is it followed?"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Annotated

import common

from fgagents.sweeps.timed.drift import follow, planned

Window = Annotated[int, "latest alarms by which the graph is judged; 0 never samples again"]


@dataclass
class Settings(common.RepeatedSettings):
    """The process is not told of the change. It sees only that more of the alarms are false."""

    window: Sequence[Window] = (0, 10, 30, 100)
    change: Annotated[int, "the tick at which the factor's bits change"] = 1000
    n_rows: common.NRows = 2500
    repetitions: common.Repetitions = 20
    engine: common.AgentsOnly = "agents"


def main(settings: Settings) -> None:
    change, seeds = settings.change, settings.seeds()
    common.require(min(settings.window) >= 0, f"a window cannot be {min(settings.window)}")
    chosen = planned(settings.p_factor)
    print(f"{common.describe(chosen)}, T = {chosen.max_feedbacks}")
    figure, (axes,) = common.panels(1, f"A factor that drifts: {len(seeds)} runs, 95% intervals")
    for window, colour in zip(settings.window, cycle(common.COLOURS)):
        # Run
        runs = [follow(seed, window, change, settings.n_rows, settings.p_factor) for seed in seeds]

        # Result. The wait is known only for the runs that followed before the rows ran out.
        waits = [wait for run in runs if (wait := run.wait(change)) is not None]
        needless = common.mean([sum(tick <= change for tick in run.samples) for run in runs])
        name = f"a window of {window} alarms" if window else "no new sample"
        found = f"followed in {len(waits)} of {len(runs)} runs"
        if waits:
            found += f", after {common.interval(common.mean(waits))} ticks"
        if window:
            found += f"; {common.interval(needless, 'z.1f')} samples before the change"
        print(f"With {name}: {found}")

        # Plot
        ticks = list(runs[0].right)
        right = [common.share([run.right[tick] for run in runs]) for tick in ticks]
        common.draw_band(axes, ticks, right, colour, name, "-")
    axes.axvline(change, color="black", linestyle=":", label="the factor's bits change")
    axes.set(xlabel="tick", ylabel="share of runs with just the right bits")
    common.save(figure, settings.out, "drift")


if __name__ == "__main__":
    common.run(main, Settings)
