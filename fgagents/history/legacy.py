"""Converts the journals that release f69132e pickled, when every message took one tick."""

from typing import Any, NamedTuple

from fgagents.engine.journal import Handled, Journal


class FeedbackMessage(NamedTuple):
    """A value sent back along `links`, for the firing of their sources at tick `firing`."""

    sender: Any
    links: Any
    value: int
    firing: int


def upgrade_journal(old: Any) -> Journal:
    """The same tick in today's form."""
    return Journal(
        old.tick,
        opening=old.opening,
        inputs=old.inputs,
        lost=[(link, old.tick - 1) for link in old.lost],
        counts=old.counts,
        spikes=old.spikes,
        feedback=[_handled(*e[:2]) if isinstance(e, Handled) else e for e in old.feedback],
        ended=old.ended,
    )


def _handled(message: Any, moved: Any) -> Handled:
    """An old `Handled` had just these two fields, which load into today's first two."""
    sender, links, value, firing = message
    updates = [(link, value, weight, feedbacks) for link, weight, feedbacks in moved]
    # In a trace of weights only, the firing is unknown, and stays -1.
    return Handled(sender, value, firing + 1 if firing >= 0 else -1, links, updates)
