"""The post: messages between their sending and their delivery."""

from dataclasses import dataclass, field

from fgagents.engine.journal import Journal
from fgagents.engine.messages import FeedbackMessage, Link


@dataclass(slots=True)
class Post:
    """What the agents send during a tick. The clock delivers it one tick later."""

    spikes: list[Link] = field(default_factory=list)
    feedback: list[FeedbackMessage] = field(default_factory=list)
    journal: Journal | None = None
    """Where the agents note what they do, or None while nobody observes."""
