"""The held-out score of random targets, on tables whose rows are tied. It should be about 0.5."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from measure import print_table
from numpy.typing import NDArray

import fgagents

Table = dict[str, NDArray[Any]]
DRAWS = 10


def columns(values: NDArray[Any], target: NDArray[Any], **more: NDArray[Any]) -> Table:
    """A table with the columns x0, x1... and y."""
    return more | {f"x{at}": column.round(2) for at, column in enumerate(values.T)} | {"y": target}


def mixed(table: Table, rng: np.random.Generator) -> Table:
    order = rng.permutation(len(table["y"]))
    return {name: column[order] for name, column in table.items()}


def copies(rng: np.random.Generator) -> Table:
    times = rng.integers(2, 6)
    values, target = rng.normal(size=(150, 8)), rng.random(150) < 0.4
    return mixed(columns(values.repeat(times, axis=0), target.repeat(times)), rng)


def visits(rng: np.random.Generator, name: str = "patient", text: bool = True) -> Table:
    count = rng.integers(25, 100)
    who = np.arange(count).repeat(rng.integers(3, 12, count))
    values = rng.normal(size=(count, 6))[who] + 0.15 * rng.normal(size=(len(who), 6))
    labels = np.char.add("P", who.astype(str)) if text else who + 1000
    return mixed(columns(values, (rng.random(count) < 0.4)[who], **{name: labels}), rng)


def drift(rng: np.random.Generator, stamped: bool = True, length: int = 1500) -> Table:
    values = rng.normal(size=(length, 3)).cumsum(axis=0)
    target = (rng.random(length) < 1 / rng.integers(30, 150)).cumsum() % 2 == 1
    target[:30], target[-30:] = False, True
    hours = np.datetime64("2024-01-01T00") + np.arange(length)
    return columns(values, target, **{"time": hours} if stamped else {})


def noisy_drift(rng: np.random.Generator) -> Table:
    table = drift(rng)
    return table | {"y": table["y"] ^ (rng.random(len(table["y"])) < 0.15)}


def in_turns(rng: np.random.Generator) -> Table:
    series = [drift(rng, stamped=False, length=500) for _ in range(3)]
    return {name: np.ravel([one[name] for one in series], order="F") for name in series[0]}


KINDS: dict[str, Callable[[np.random.Generator], Table]] = {
    "each row 2 to 5 times": copies,
    "visits of patients": visits,
    "the same, under a number called `k`": lambda rng: visits(rng, "k", text=False),
    "drifting hourly sensors": drift,
    "the same, shuffled": lambda rng: mixed(drift(rng), rng),
    "the same, with no time column": lambda rng: drift(rng, stamped=False),
    "the same, 15% of targets flipped": noisy_drift,
    "three such series in turns": in_turns,
    "independent rows": lambda rng: columns(rng.normal(size=(300, 8)), rng.random(300) < 0.4),
}


def scores() -> Iterator[tuple[str, ...]]:
    for kind, draw in KINDS.items():
        tables = [draw(np.random.default_rng(seed)) for seed in range(DRAWS)]
        own = [fgagents.identify(table, "y").held_out for table in tables]
        blind = [fgagents.identify(table, "y", shuffle=True).held_out for table in tables[:5]]
        means = (f"{np.mean([s.balanced_accuracy for s in some]):.2f}" for some in (blind, own))
        yield kind, *means, f"{sum(not score.beats_chance for score in own)} of {DRAWS}"


def main() -> None:
    print_table(
        ("a random target on", "with `--shuffle`", "no flag", "does not beat chance"), scores()
    )
