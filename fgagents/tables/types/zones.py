"""Finds each timestamp's offset from UTC, which gives a log its local hour and weekday."""

import datetime
import re
import zoneinfo
from typing import Any

import numpy as np
from numpy.typing import NDArray

_QUARTER = 900  # seconds; clocks change only on a quarter of an hour


def stamp_offsets(given: Any, seconds: NDArray[np.float64]) -> NDArray[np.float64] | None:
    """Each row's seconds ahead of UTC, in any library's column of dates. None if it has no zone.

    `seconds` are the same dates, counted from 1970 in UTC.
    """
    dtype = getattr(given, "dtype", getattr(given, "type", None))
    dtype = getattr(dtype, "pyarrow_dtype", dtype)
    if zone := getattr(dtype, "tz", None) or getattr(dtype, "time_zone", None):
        return _in_zone(zone, seconds)
    if dtype is not None and not (isinstance(dtype, np.dtype) and dtype.kind == "O"):
        return None
    ahead = (item.utcoffset() if getattr(item, "tzinfo", None) else None for item in given)
    offsets = np.array([offset.total_seconds() if offset else 0.0 for offset in ahead])
    return offsets if offsets.any() else None


def _in_zone(zone: Any, seconds: NDArray[np.float64]) -> NDArray[np.float64] | None:
    """Compute the offsets for a `tzinfo`, a zone's name or "+01:00". An unknown name gives None."""
    try:
        if isinstance(zone, str):
            fixed = re.match(r"[-+]\d", zone)
            zone = (
                datetime.datetime.strptime(zone, "%z").tzinfo if fixed else zoneinfo.ZoneInfo(zone)
            )
    except (KeyError, ValueError, OSError):
        return None
    # Within the years that `datetime` holds.
    quarters, codes = np.unique(
        np.nan_to_num(seconds).clip(-6e10, 25e10) // _QUARTER, return_inverse=True
    )
    epoch = datetime.datetime.fromtimestamp(0, datetime.UTC)
    moments = (epoch + datetime.timedelta(seconds=at * _QUARTER) for at in quarters.tolist())
    offsets = [moment.astimezone(zone).utcoffset() or datetime.timedelta() for moment in moments]
    return np.array([offset.total_seconds() for offset in offsets])[codes]
