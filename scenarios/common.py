"""What the scenarios share: their flags, their panels and their way of saving."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fgagents import FgagentsError, Result, grids, theory, view

PLOTS = Path(__file__).resolve().parent.parent / "plots"
BLUE, VERMILION = "#0072B2", "#D55E00"
MEANINGS = {
    "n_bits": "bits in a row, n",
    "n_linked": "bits linked to the factor, k",
    "n_factors": "hidden factors, K",
    "n_preselected": "linked bits that are pre-selected",
    "p_factor": "probability that a factor is on, p_f",
    "p_noise": "probability that noise turns a bit on, p_N",
    "p_link": "probability that a factor is linked to a bit, p_g",
    "p_sample": "probability that a bit is sampled, p_S",
    "max_feedbacks": "feedbacks after which an edge freezes, T",
    "repetitions": "runs at each setting",
    "rank": "purity rank, l",
    "margin": "margin under the estimated purity, delta",
    "n_rows": "rows from which the purity is estimated",
}


def run(main: Callable[[Any], None], engine: str = "agents", **defaults: Any) -> None:
    """Call a scenario's `main` with a flag for each default. Bad input gets one message."""
    parser = argparse.ArgumentParser(
        description=sys.modules[main.__module__].__doc__,
        formatter_class=argparse.ArgumentDefaultsHelpFormatter,
    )
    parser.add_argument("--seed", type=int, default=0, help="same seed, same result")
    parser.add_argument("--out", type=Path, default=PLOTS, metavar="DIR", help="where to write")
    engines = ("agents", "fast", "auto")
    parser.add_argument("--engine", choices=engines, default=engine, help="the result is the same")
    for name, default in defaults.items():
        many = isinstance(default, list)
        parser.add_argument(
            f"--{name.replace('_', '-')}",
            type=type(default[0] if many else default),
            nargs="+" if many else None,
            default=default,
            help=MEANINGS[name],
        )
    try:
        main(parser.parse_args())
    except FgagentsError as error:
        parser.exit(2, f"{parser.prog}: error: {error}\n")
    except KeyboardInterrupt:
        parser.exit(130)


def pick(options: Any, *names: str) -> dict[str, Any]:
    """Some of the flags, as keywords."""
    return {name: getattr(options, name) for name in names}


def checked(runs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A sweep's rows. A scenario's figures need every run, so one that failed stops it."""
    for run in runs:
        if run["error"]:
            raise FgagentsError(run["error"].removeprefix("FgagentsError: "))
    return runs


def noise_grid(options: Any, p_noise: float) -> grids.SignalPlusNoise:
    """The signal-plus-noise grid that the flags describe."""
    shape = pick(options, "n_bits", "n_linked", "p_factor", "seed")
    return grids.SignalPlusNoise(p_noise=p_noise, **shape)


def sparse_grid(options: Any) -> grids.SparseGrid:
    """The sparse grid that the flags describe."""
    return grids.SparseGrid(**pick(options, "n_bits", "n_factors", "p_factor", "p_link", "seed"))


def panels(count: int, title: str) -> tuple[Figure, list[Axes]]:
    """A figure with this many panels, two to a row."""
    across, down = min(count, 2), -(-count // 2)
    figure = Figure(figsize=(3 + 4.2 * across, 1.4 + 3.2 * down), layout="constrained")
    figure.suptitle(title)
    return figure, [figure.add_subplot(down, across, at + 1) for at in range(count)]


def settings_text(parameters: theory.Parameters) -> str:
    """p, q and N, for a title or a printed line."""
    return f"(p, q) = ({parameters.p}, {parameters.q}), N = {parameters.weight}"


def draw_noise_run(
    axes: Axes, grid: grids.Grid, result: Result, parameters: theory.Parameters, kept: list[int]
) -> str:
    """Signal and noise apart, under the theory's mean and band. Returns what survived."""
    signal = [bit for bit in grid.linked if bit in result.graph.inputs and bit not in kept]
    noise = [bit for bit in result.graph.inputs.values() if bit not in grid.linked]
    view.plot_weights(
        result, groups={"signal bits": signal, "noise bits": noise}, by="feedback", axes=axes
    )
    counts = np.linspace(0, parameters.max_feedbacks, 60).astype(int)
    steps = [parameters._replace(max_feedbacks=count) for count in counts]
    if signal:
        precision = grid.metrics([*kept, signal[0]]).precision
        mean = np.array([theory.score_mean(precision, step) for step in steps])
        band = 2 * np.sqrt([theory.score_variance(precision, step) for step in steps])
        axes.plot(counts, mean, color="black", label="signal's mean, in theory")
        axes.plot(counts, mean + band, "k--", linewidth=0.9, label="± 2 standard deviations")
        axes.plot(counts, mean - band, "k--", linewidth=0.9)
    axes.set_ylim(bottom=-parameters.p - 0.03 * axes.get_ylim()[1])
    alive = set(result.survivors)
    parts = [
        f"{len(alive & set(bits))} of {len(bits)} {kind} "
        f"({theory.survival(grid.metrics([*kept, bits[0]]).precision, parameters):.0%} expected)"
        for kind, bits in (("signal", signal), ("noise", noise))
        if bits
    ]
    return f"kept {', '.join(parts)}"


def draw_ranks(axes: Axes, grid: grids.SparseGrid, result: Result) -> dict[str, list[int]]:
    """Weights coloured by purity rank. Returns the sampled bits of each rank."""
    groups: dict[str, list[int]] = {f"rank {rank}": [] for rank in range(1, 7)}
    groups |= {"rank 7 or more": [], "not linked": []}
    for edge in result.edges:
        rank = grid.rank(int(edge.source))
        groups[list(groups)[min(rank, 7) - 1 if rank else -1]].append(int(edge.source))
    colours = [*colormaps["viridis"](np.linspace(0, 0.92, 7)), "#B0B4BA"]
    view.plot_weights(result, groups=groups, colours=colours, by="feedback", axes=axes, names=False)
    return {label: bits for label, bits in groups.items() if bits}


def save(figure: Figure, options: Any, name: str) -> None:
    """Add one legend for all the panels, and write PNG and SVG."""
    keys = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if keys:
        across = 2 * len(figure.axes[:2]) if max(map(len, keys)) > 20 else 4
        figure.legend(keys.values(), keys, loc="outside lower center", ncols=across, frameon=False)
    for suffix in ("png", "svg"):
        view.save_figure(figure, options.out / f"{name}.{suffix}")
