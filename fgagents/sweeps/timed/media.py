"""What the experiments share: the channel that their settings describe."""

from fgagents.engine.channel import Channel


def channel_for(
    seed: int, spike_loss: float, feedback_loss: float, hold: float, max_hold: int
) -> Channel | None:
    """None if nothing is lost or held back, so that the fast engine can take the run."""
    if not (spike_loss or feedback_loss or hold):
        return None
    return Channel(
        spike_loss=spike_loss,
        feedback_loss=feedback_loss,
        hold=hold,
        max_hold=max_hold,
        seed=seed + 1,  # apart from the grid's
    )
