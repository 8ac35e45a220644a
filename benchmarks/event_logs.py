"""Logs of events: how often chance is taken for a precursor, and how often a real one is found."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from measure import print_table

import fgagents
from fgagents.learn.findings import Findings

DRAWS = 8
HOUR, DAY = 3600, 86_400
Rng = np.random.Generator
Process = Callable[[Rng, float, float], np.ndarray]  # the times of about so many events in a span
Log = dict[str, np.ndarray]


def steady(rng: Rng, count: float, span: float) -> Any:
    return rng.uniform(0, span, rng.poisson(count))


def bursty(rng: Rng, count: float, span: float) -> Any:
    starts = steady(rng, count / 6, span)
    starts = starts.repeat(rng.geometric(1 / 6, len(starts)))
    return starts + rng.exponential(HOUR, len(starts))


def daily(rng: Rng, count: float, span: float) -> Any:
    days = steady(rng, count, span) // DAY * DAY
    return days + rng.normal(11 * HOUR, 2 * HOUR, len(days))


def weekly(rng: Rng, count: float, span: float) -> Any:
    times = daily(rng, count * 3.5, span)
    return times[times // DAY % 7 < 2]


def rising(rng: Rng, count: float, span: float) -> Any:
    return steady(rng, count, 1) ** 0.25 * span


def short_lived(rng: Rng, count: float, span: float) -> Any:
    return rng.uniform(0, span) + steady(rng, count, DAY)


# The process, the machines, the spread of their rates, the rows, the days, the target's share, and
# whether all kinds of event share one process, so that only their names are independent.
KINDS: dict[str, tuple[Process, int, float, int, int, float, bool]] = {
    "sparse": (steady, 3, 0, 600, 300, 0.1, False),
    "dense": (steady, 2, 0, 8000, 20, 0.05, False),
    "a frequent target": (steady, 3, 0, 3000, 40, 0.5, False),
    "200 machines, with rates far apart": (steady, 200, 2, 6000, 60, 0.1, False),
    "each kind in its own bursts": (bursty, 4, 0, 4000, 60, 0.15, False),
    "all kinds in the same bursts": (bursty, 4, 0, 4000, 120, 0.15, True),
    "a daily rhythm": (daily, 4, 0.5, 4000, 120, 0.15, False),
    "a weekly rhythm": (weekly, 4, 0.5, 3000, 180, 0.15, False),
    "rates that rise": (rising, 4, 0, 4000, 60, 0.1, False),
    "500 machines that each live a day": (short_lived, 500, 0, 4000, 200, 0.15, True),
}


def make_log(kind: str, seed: int, planted: bool) -> Log:
    """Independent events. If `planted`, `low_oil` also comes 5 to 50 minutes before most trips."""
    process, machines, spread, rows, days, share, shared = KINDS[kind]
    rng = np.random.default_rng(seed)
    names, shares = ["trip", *"abcdef"], [share, *(1 - share) * rng.dirichlet(np.full(6, 3))]
    rates, parts = rng.lognormal(0, spread, machines), []
    for machine, count in enumerate(rows * rates / rates.sum()):
        if shared:
            times = process(rng, count, days * DAY)
            events = rng.choice(names, len(times), p=shares)
        else:
            each = [process(rng, count * part, days * DAY) for part in shares]
            times, events = np.concatenate(each), np.repeat(names, [len(own) for own in each])
        if planted:
            trips = times[(events == "trip") & (rng.random(len(times)) < 0.8)]
            times = np.append(times, trips - rng.uniform(300, 3000, len(trips)))
            events = np.append(events, np.full(len(trips), "low_oil"))
        parts.append((times, np.full(len(times), f"m{machine}"), events))
    times, by, events = map(np.concatenate, zip(*parts, strict=True))
    stamps = np.datetime64("2025-01-06") + times.astype("timedelta64[s]")
    return {"at": stamps.astype(str), "machine": by, "event": events}


def identify(log: Log, within: str) -> Findings:
    options: dict[str, Any] = {"time": "at", "by": "machine", "within": within, "form": "auto"}
    return fgagents.identify(log, "event", positive="trip", **options)


def rows() -> Iterator[tuple[str, ...]]:
    for kind in KINDS:
        start, spans = time.process_time(), [("1h", "2h", "6h", "1d")[n % 4] for n in range(DRAWS)]
        null = [identify(make_log(kind, n, False), span) for n, span in enumerate(spans)]
        real = [identify(make_log(kind, n, True), span) for n, span in enumerate(spans[:4])]
        named = [
            found.held_out.beats_chance and {c.value for c in found.model.conditions} == {"low_oil"}
            for found in real
        ]
        yield (
            kind,
            f"{sum(not found.held_out.beats_chance for found in null)} of {len(null)}",
            f"{sum(not found.model.rules for found in null)} of {len(null)}",
            f"{named.count(True)} of {len(real)}",
            f"{(time.process_time() - start) / len(null + real):.1f}",
        )


def main() -> None:
    header = "log", "nothing beats chance", "no rule at all", "a planted precursor, alone", "CPU s"
    print_table(header, rows())
