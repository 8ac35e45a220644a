"""Quantities with a unit of time, from quantities, Neo, pint or astropy, which are not imported."""

from typing import Any

from fgagents.errors import FgagentsError


def split_unit(given: Any, what: str) -> tuple[Any, float | None]:
    """A quantity's bare numbers, and the seconds in its unit. Anything else comes with None."""
    unit: Any = getattr(given, "units", getattr(given, "unit", None))
    if unit is None or isinstance(unit, str):  # pandas has its resolution there
        return given, None
    try:
        one = 1.0 * unit
        seconds = one.rescale("s") if hasattr(one, "rescale") else one.to("s")
    except Exception:  # each library has an error of its own
        raise FgagentsError(f"the unit of {what} is {unit}, which is no unit of time") from None
    return _magnitude(given), float(_magnitude(seconds))


def _magnitude(quantity: Any) -> Any:
    return quantity.magnitude if hasattr(quantity, "magnitude") else quantity.value
