"""A tick axis that shortens long waits, so that a delay of 1 shows beside one of a million."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fgagents.view.plots import figures
from fgagents.view.plots.labels import Labels

_WAIT = 12  # a wait of up to this many ticks is always drawn in full
_LABELS = 9


class TickAxis:
    """Places ticks along x. `busy` are those that have something to show, at least one.

    A tick's place is its own number, unless shortening the waits would halve the picture.
    """

    def __init__(self, busy: Iterable[int]) -> None:
        self.ticks = np.array(sorted(set(busy)))
        waits = np.diff(self.ticks)
        widths = np.minimum(waits, max(_WAIT, len(waits) // 4))
        if waits.sum() <= max(2 * widths.sum(), 5 * _WAIT):
            widths = waits
        self.places = self.ticks[0] + np.r_[0, widths.cumsum()]
        self._shortened = np.flatnonzero(widths < waits)

    def __call__(self, ticks: Any) -> Any:
        """The places of ticks that lie between the first and the last busy one."""
        return np.interp(ticks, self.ticks, self.places)

    def mark(self, axes: Axes, labels: Labels) -> None:
        """Label the x axis, and shade the shortened waits."""
        axes.set(xlim=(self.places[0] - 0.5, self.places[-1] + 0.5), xlabel="tick")
        if not len(self._shortened):
            figures.whole_numbers(axes.xaxis)
            return
        for at in self._shortened:
            axes.axvspan(self.places[at] + 0.5, self.places[at + 1] - 0.5, color="0.93", zorder=0.5)
        room, chosen = np.ptp(self.places) / _LABELS, [0]
        for at in (*self._shortened + 1, *self._shortened, *range(len(self.ticks))):
            if np.abs(self.places[chosen] - self.places[at]).min() >= room:
                chosen.append(at)
        labels.add_ticks(axes.xaxis, [(self.places[at], [str(self.ticks[at])]) for at in chosen])
        axes.set_xlabel("tick (shaded waits are shortened)")
