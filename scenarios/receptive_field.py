"""Which inputs drive a neuron, and after what delays? `grow` is given only the spike times.

Twenty inputs spike at random, 100 times a second. Four excite the neuron and one inhibits it, each
after a delay of its own. In each millisecond, the neuron's chance of a spike rises steeply with the
exciting spikes that arrive, less the inhibiting one, so it is noisy and has no exact rule.

A run reads 20 s of spikes, and searches all inputs at lags of 0 to 15 ms. Its rules are then scored
on 20 s more, beside the best that knowledge of the neuron allows.
"""

from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import common
import numpy as np

import fgagents
from fgagents import view

N_INPUTS, LONGEST_LAG, STEP = 20, 15, 0.001  # a row is one millisecond
INHIBITS = (False, False, False, False, True)  # for each synapse
REST, STRENGTH = -5.5, 3.0  # the log odds of a spike with no input, and what a synapse adds


@dataclass
class Settings(common.RepeatedSettings):
    """Each run has a neuron of its own, with other inputs and delays."""

    n_rows: common.NRows = 20_000
    p_factor: Annotated[float, "probability that an input spikes in a millisecond"] = 0.1
    repetitions: common.Repetitions = 5
    engine: common.AgentsOnly = "agents"


class Synapse(NamedTuple):
    """An input of the neuron, and its delay in milliseconds."""

    source: int
    delay: int
    inhibits: bool


def record(
    synapses: list[Synapse], settings: Settings, rng: np.random.Generator
) -> tuple[Any, Any, np.ndarray]:
    """The inputs' and the neuron's spikes, and the neuron's true chance of a spike in each row."""
    count = settings.n_rows
    spikes = rng.random((N_INPUTS, count)) < settings.p_factor
    odds = np.full(count, REST)
    for source, delay, inhibits in synapses:
        odds[delay:] += (-STRENGTH if inhibits else STRENGTH) * spikes[source, : count - delay]
    chances = 1 / (1 + np.exp(-odds))
    times = {f"input {at}": np.flatnonzero(train) * STEP for at, train in enumerate(spikes)}
    rows = fgagents.rows_from_times(times, STEP, start=0, end=count * STEP)
    return rows, rows.targets(np.flatnonzero(rng.random(count) < chances) * STEP), chances


def main(settings: Settings) -> None:
    common.require(settings.n_rows > LONGEST_LAG, f"n_rows must be over {LONGEST_LAG}")
    common.require(0 < settings.p_factor < 1, "p_factor must be between 0 and 1")
    figure, (left, right) = common.panels(2, "A neuron's synapses, found from its spikes")
    found, others, scores, best = 0, 0, [], []
    for seed in (seeds := settings.seeds()):
        rng = np.random.default_rng(seed)
        sources = rng.choice(N_INPUTS, len(INHIBITS), replace=False).tolist()
        delays = rng.integers(1, LONGEST_LAG + 1, len(INHIBITS)).tolist()
        synapses = list(map(Synapse, sources, delays, INHIBITS))

        # Run
        rows, targets, _ = record(synapses, settings, rng)
        grown = fgagents.grow(rows, targets, lags=f"0:{LONGEST_LAG}ms", seed=rng)

        # Result
        used = {Synapse(c.bit, c.lag, c.absent) for x in grown.rules[0] for c in x.conditions}
        found, others = found + len(used & {*synapses}), others + len(used - {*synapses})
        new_rows, new_targets, chances = record(synapses, settings, rng)
        fired = np.asarray(new_targets)[:, 0]
        scores.append(common.balanced_accuracy(grown.predict(new_rows)[:, 0], fired))
        best.append(common.balanced_accuracy(chances > chances.mean(), fired))
        if seed == seeds[0]:
            print("The first neuron's rules:", *grown.rules[0], sep="\n  ")
            draw_field(left, synapses, used)
            view.plot_growth(grown, right, target_names=["spike"])

    print(f"{found} of {len(INHIBITS) * len(seeds)} synapses are found, with their delay and sign")
    print(f"Other conditions: {others}")
    for name, values in ("Balanced accuracy on new spikes", scores), ("The best possible", best):
        print(f"{name}: {common.interval(common.mean(values), '.3f')}")
    common.save(figure, settings.out, "receptive_field")


def draw_field(axes: Any, synapses: list[Synapse], used: set[Synapse]) -> None:
    """The true synapses as rings, and the grown conditions as dots, on inputs against time."""
    kinds = (False, "excites", common.BLUE), (True, "inhibits", common.VERMILION)
    for inhibits, verb, colour in kinds:
        for some, name, style in (
            (synapses, "synapse", {"s": 130, "fc": "none"}),
            (used, "condition", {"s": 25, "fc": colour}),
        ):
            own = sorted(x for x in some if x.inhibits == inhibits)
            places = [x.delay for x in own], [x.source for x in own]
            axes.scatter(*places, ec=colour, label=f"a {name} that {verb}", **style)
    axes.set(xlabel="ms before the neuron's spike", xlim=(LONGEST_LAG + 1, -1))
    axes.set(ylabel="input", ylim=(-1, N_INPUTS), yticks=range(0, N_INPUTS, 5))


if __name__ == "__main__":
    common.run(main, Settings)
