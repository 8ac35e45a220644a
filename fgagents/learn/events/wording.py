"""The words in which the report and the page give a model's alarms."""

from collections.abc import Iterator

import numpy as np

from fgagents.durations import DAY, HOUR
from fgagents.learn.holdout.scores import Score, p_value_text
from fgagents.tables.series.timeline import Series


def alarms_text(precision: float, alarms: int) -> str:
    """A rule's two main figures."""
    return f"precision {precision:.3f} ({round(precision * alarms):,} of {alarms:,} alarms)"


def chance_warning(held_out: Score) -> str:
    """Why alarms that do not beat chance are not to be trusted."""
    if not held_out.events:
        return "Nothing beats chance: the held-out part has no event on which to test the rules."
    return (
        f"Nothing beats chance: in the held-out part the rules announce {held_out.announced:,} of "
        f"{held_out.events:,} events, with the alarm on {percent(held_out.time_under_alarm)} of "
        "the time. Alarms that were as common on those machines, around those moments or at that "
        "time of day might do as well. The rules below may say nothing of what is to come."
    )


def alarm_table(own: Score, held_out: Score, series: Series) -> Iterator[tuple[str, ...]]:
    """The cells of the training and held-out scores, side by side."""
    yield "Measured on", "learnt from", "held out"
    columns = [dict(_figures(score, series)) for score in (own, held_out)]
    for name in columns[0]:
        yield name, columns[0][name], columns[1][name]


def alarm_remarks(held_out: Score) -> Iterator[str]:
    """The sentences under the table of scores."""
    verdict = "beat chance" if held_out.beats_chance else "do not beat chance"
    bursts = f"{held_out.units:,} separate event{'' if held_out.units == 1 else 's'}"
    yield (
        f"A stretch of alarm counts once. Held out: {held_out.split}. The rules did not see it, "
        "and are saved as they were scored. The figures under each rule are on the whole log."
    )
    chance = p_value_text(held_out.p_value or 0)
    yield f"The held-out alarms {verdict}: {chance}, counting {bursts}."


def _figures(score: Score, series: Series) -> Iterator[tuple[str, str]]:
    true = score.support - (score.false_alarms or 0)
    yield "rows", f"{score.rows:,}"
    yield (
        "precision: alarms that came true",
        f"{score.precision:.3f} ({true:,} of {score.support:,})",
    )
    yield (
        "recall: events announced",
        f"{score.recall:.3f} ({score.announced:,} of {score.events:,})",
    )
    if score.false_alarms_per_week is not None:
        each = "a machine and week" if series.by else "a week"
        yield f"false alarms {each}", _three_digits(score.false_alarms_per_week)
    yield "median warning time", _length(score.median_warning, series)
    yield "time under alarm", percent(score.time_under_alarm)


def percent(share: float | None) -> str:
    """A share, to three digits."""
    return f"{_three_digits(100 * (share or 0))}%"


def _three_digits(number: float) -> str:
    return np.format_float_positional(number, 3, fractional=False, trim="-")


def _length(length: float | None, series: Series) -> str:
    if length is None:
        return "none"
    if not series.dated:
        return f"{length:g}" if series.time else f"{length:g} step{'' if length == 1 else 's'}"
    units = (DAY, "days", 2), (HOUR, "h", 1), (60, "min", 1), (1, "s", 0)
    size, name = next((size, name) for size, name, least in units if length >= least * size)
    return f"{_three_digits(length / size)} {name}"
