"""Tells a user's own keys from misspelt or misplaced settings, in graph files and in networkx."""

from collections.abc import Collection
from functools import lru_cache

from fgagents.errors import FgagentsError, listing, quote, suggestion

# Words of their own, which happen to be spelt like a setting.
_LOOKALIKES = (
    "current",
    "currents",
    "currency",
    "decay",
    "height",
    "relay",
    "replay",
    "revision",
    "season",
    "ticket",
    "top",
)


@lru_cache(maxsize=256)  # every edge of a large graph may have the same key
def check_own_key(key: str, ours: Collection[str], elsewhere: Collection[str]) -> None:
    """Refuse a key that is nearly one of `ours`, or that is a setting which belongs `elsewhere`."""
    if key.startswith("_") or key.casefold() in _LOOKALIKES:
        return
    escape = "A key of your own can start with _"
    if hint := _near_miss(key, ours):
        raise FgagentsError(f"unknown key {quote(key)}.{hint} {escape}")
    if _near_miss(key, elsewhere):
        raise FgagentsError(
            f"the setting {quote(key)} does not belong here, where the keys are "
            f"{listing(ours, 20)}. {escape}"
        )


def _near_miss(key: str, known: Collection[str]) -> str:
    """A sentence that offers the known key which is a slip or two away, or nothing."""
    alike = [name for name in known if abs(len(name) - len(key)) <= 2]
    return suggestion(key, alike, closeness=0.75)
