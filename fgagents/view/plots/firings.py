"""The raster of a forward run, which may have millions of ticks and firings."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from fgagents.fast.firings import Firings
from fgagents.view.plots import figures
from fgagents.view.plots.figures import BLUE, ORANGE
from fgagents.view.plots.labels import Labels, spellings

_CELLS = 500  # along each side. More are binned, since a cell under a pixel may vanish
_MOST_LABELS = 40
_FAINTEST = 0.3  # the opacity of a bin that has one firing, where others have many
_KEYS = {
    "an input fires": {"color": ORANGE, "marker": "s"},
    "another vertex fires": {"color": BLUE, "marker": "s"},
}


def plot_firings(fired: Firings, axes: Axes | None) -> Figure:
    """A lane for each vertex. Where firings share a cell, it is darker the more there are."""
    names, lanes = list(fired), max(1, len(fired))
    span = max(
        [1, fired.rows_read, *(int(ticks[-1]) + 1 for ticks in fired.values() if ticks.size)]
    )
    height, width = min(lanes, _CELLS), min(span, _CELLS)
    lines, bounds = np.arange(lanes) * height // lanes, -(-np.arange(width + 1) * span // width)
    shares = np.zeros((height, width))
    for line, ticks in zip(lines, fired.values(), strict=False):
        shares[line] += np.diff(ticks.searchsorted(bounds))
    shares /= np.outer(np.bincount(lines), np.diff(bounds))  # bins differ in size
    cells = np.zeros((height, width, 4))
    cells[..., :3] = to_rgb(BLUE)
    cells[lines[: len(fired.inputs)], :, :3] = to_rgb(ORANGE)
    cells[..., 3] = np.where(shares, _FAINTEST + (1 - _FAINTEST) * shares / (shares.max() or 1), 0)

    chart = axes or figures.new_figure(8, min(9, 2.6 + 0.3 * lanes)).subplots()
    extent = (-0.5, span - 0.5, lanes - 0.5, -0.5)
    chart.imshow(cells, aspect="auto", extent=extent, interpolation="nearest")
    chart.set_xlabel("tick" if width == span else "tick (binned: darker is more firings)")
    figures.whole_numbers(chart.xaxis)
    labels = Labels(chart)
    labels.set_title("Firings")
    named = np.linspace(0, len(names) - 1, min(len(names), _MOST_LABELS)).round().astype(int)
    names[len(fired.inputs) :] = map(str, names[len(fired.inputs) :])  # only an input is "bit 3"
    labels.add_ticks(
        chart.yaxis, [(lane, spellings(names[lane], names)) for lane in named.tolist()]
    )
    chart.tick_params("y", labelsize=9)
    if axes:
        figures.offer_legend(chart, _KEYS)
    else:
        figures.add_legend(chart.figure.figure, _KEYS, 4)
    return chart.figure.figure
