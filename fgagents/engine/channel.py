"""An unreliable medium for the agents' messages."""

import numpy as np

from fgagents.engine.graph import ticks
from fgagents.engine.links import Link
from fgagents.errors import FgagentsError, probability, whole_number


class Channel:
    """Drops messages, or holds them back, at random. Give it as `channel=` to a run.

    For a rule of your own, subclass it and override `carry`. Each run draws from a generator of
    its own, made from `seed`, so one channel gives the same result every time.

    Args:
        spike_loss: The probability that a spike is dropped.
        feedback_loss: The probability that feedback is dropped, on each edge that it is sent along.
        hold: The probability that a message which is not dropped is held back.
        max_hold: The most ticks by which one is held back. The ticks are drawn evenly from 1 up.
        seed: Same seed, same result.

    If all feedback is lost on its way back, no weight moves:

    >>> graph, channel = fgagents.single_graph([0], weight=1), fgagents.Channel(feedback_loss=1)
    >>> result = fgagents.drain(graph, [[1]] * 4, [0] * 4, max_feedbacks=9, channel=channel)
    >>> result.edges[0].weight, result.edges[0].state
    (1, 'alive')
    """

    # Defaults for a subclass whose `__init__` sets only what it needs.
    spike_loss = feedback_loss = hold = 0.0
    max_hold = seed = 0

    def __init__(
        self,
        *,
        spike_loss: float = 0.0,
        feedback_loss: float = 0.0,
        hold: float = 0.0,
        max_hold: int = 0,
        seed: int = 0,
    ) -> None:
        self.spike_loss = probability("spike_loss", spike_loss)
        self.feedback_loss = probability("feedback_loss", feedback_loss)
        self.hold = probability("hold", hold)
        # A subclass may give its bound as a class attribute.
        self.max_hold = ticks("max_hold", max_hold or self.max_hold, least=0)
        self.seed = whole_number("the seed", seed, least=0)
        if self.hold and not self.max_hold:
            raise FgagentsError("hold needs max_hold: the most ticks that a message is held back")

    def carry(self, message: str, link: Link, tick: int, rng: np.random.Generator) -> int | None:
        """Return the ticks to hold a message back, from 0 to `max_hold`, or None to drop it.

        Args:
            message: "spike" or "feedback".
            link: Its edge, with `ends`, `delay`, `weight` and `state`.
            tick: The tick at which it is sent.
            rng: The run's generator. Draw from no other.
        """
        loss = self.spike_loss if message == "spike" else self.feedback_loss
        if loss and rng.random() < loss:
            return None
        if self.hold and rng.random() < self.hold:
            return int(rng.integers(1, self.max_hold + 1))
        return 0

    def __repr__(self) -> str:
        names = ("spike_loss", "feedback_loss", "hold", "max_hold")
        given = [f"{name}={getattr(self, name)}" for name in names if getattr(self, name)]
        return f"{type(self).__name__}({', '.join([*given, f'seed={self.seed}'])})"
