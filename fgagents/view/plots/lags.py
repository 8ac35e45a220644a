"""How strongly each column of a log announces the target, against how long before."""

from typing import Any, cast

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fgagents.errors import FgagentsError, listing, quote
from fgagents.learn.findings import Findings, evidence_by_lag
from fgagents.learn.series.steps import in_words
from fgagents.view.plots import figures

_MOST_PANELS = 12
_ALONE: dict[str, Any] = {"color": figures.BLUE, "marker": ".", "linestyle": "solid"}
_USED: dict[str, Any] = {"color": figures.VERMILION, "marker": "o", "markersize": 8}
_WINDOW: dict[str, Any] = _USED | {"markerfacecolor": "none"}


def plot_lags(findings: Findings, *, column: str | None = None, axes: Axes | None = None) -> Figure:
    """A panel for each column of a log: its evidence at each lag, with the rules' lags marked.

    The evidence is the z-score of the column's best condition alone. Of many columns, those of the
    rules come first, and then the strongest. Give a `column` for its panel alone, or `axes` to draw
    that panel, or the first, in.
    """
    evidence, model = evidence_by_lag(findings), findings.model
    assert model.series is not None
    used = {condition.column for condition in model.conditions}
    # The hour and the weekday have no lags to compare.
    names = [name for name in evidence if name in used or any(evidence[name])] or list(evidence)
    names.sort(key=lambda name: (name not in used, -max(evidence[name].values())))
    if column is not None and column not in evidence:
        raise FgagentsError(f"there is no column {quote(column)}; there are {listing(evidence)}")
    given, names = axes, names if column is None else [column]
    shown = names[: 1 if given else _MOST_PANELS]
    across = min(len(shown), 2 if len(shown) == 4 else 3)
    down = -(-len(shown) // across)
    figure: Any = (
        given.figure.figure if given else figures.new_figure(max(7, 3.4 * across), 1.3 + 1.9 * down)
    )
    top = max(4, *(z for name in shown for z in evidence[name].values()))
    first, last = min(min(evidence[name]) for name in shown), model.series.lags[1]
    margin = max(0.5, (last - first) / 25)
    step = f" of {in_words(1, model.series.seconds)}" if model.series.dated else ""
    keys = {"the column's best condition alone": _ALONE}
    for at, name in enumerate(shown):
        axes, scores = given or figure.add_subplot(down, across, at + 1), evidence[name]
        axes.plot(list(scores), list(scores.values()), **_ALONE)
        for condition in (c for c in model.conditions if c.column == name):
            plain = condition.span == 1
            style = keys["a rule's lag" if plain else "a rule's window"] = (
                _USED if plain else _WINDOW
            )
            lags = range(condition.lag, condition.lag + condition.span)
            figures.dots(axes, [(lag, scores[lag]) for lag in lags], **style)
        axes.set(xlim=(first - margin, last + margin), ylim=(-0.06 * top, 1.1 * top))
        axes.set_title(figures.plain(name, 34), size=10)
        figures.whole_numbers(axes.xaxis)
        if at % across == 0:
            axes.set_ylabel("evidence (z)")
        if at + across >= len(shown):
            axes.set_xlabel(f"lag, in steps{step}")
    some = f" ({len(shown)} of {len(names):,} columns)" if len(shown) < len(names) else ""
    if given is None:
        figure.suptitle(f"What comes before {figures.plain(model.target, 40)}, and how long{some}")
        figures.add_legend(figure, keys, 3)
    return cast(Figure, figure)
