"""What the scenarios share: the paper's usual settings, flags, intervals, panels and saving."""

import argparse
import inspect
import math
import statistics
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

import fgagents
from fgagents import grids, theory, view

PLOTS = Path(__file__).resolve().parent.parent / "plots"
BLUE, VERMILION = "#0072B2", "#D55E00"  # Okabe and Ito's, which colour-blind readers tell apart
COLOURS = (BLUE, VERMILION, "#009E73", "#CC79A7", "#E69F00", "#56B4E9")  # and more of theirs
SKIPPED = 3  # the exit status of a script that lacks an optional package; all.py goes on

# The types of the settings that several scripts declare, each with its flag's help.
NBits = Annotated[int, "bits in a row, n"]
NLinked = Annotated[int, "bits linked to the factor, k"]
NPreselected = Annotated[int, "linked bits that are pre-selected"]
PNoise = Annotated[float, "probability that noise turns a bit on, p_N"]
PSample = Annotated[float, "probability that a bit is sampled, p_S"]
MaxFeedbacks = Annotated[int, "feedbacks after which an edge freezes, T"]
Rank = Annotated[int, "purity rank, l"]
Repetitions = Annotated[int, "runs at each setting"]
NRows = Annotated[int, "rows in a run, one a tick"]
Engine = Annotated[str, "the result is the same"]
AgentsOnly = Annotated[str, "has no effect: only the agents can run this scenario"]


@dataclass
class Settings:
    """What every script accepts, so that all.py can pass it on. A script adds its own."""

    seed: Annotated[int, "same seed, same result"] = 0
    out: Annotated[Path, "where to write"] = PLOTS
    engine: Engine = "agents"
    p_factor: Annotated[float, "probability that a factor is on, p_f"] = 0.3

    def shared_with(self, one_run: Callable[..., object]) -> dict[str, Any]:
        """The settings that this function takes, but for the seed and those with several values."""
        names = inspect.signature(one_run).parameters.keys() - {"seed"}
        return {
            n: v for n, v in vars(self).items() if n in names and not isinstance(v, list | tuple)
        }


@dataclass
class NoiseSettings(Settings):
    """The signal-plus-noise grid of the paper's section 4, whose noise each script chooses."""

    n_bits: NBits = 1000
    n_linked: NLinked = 50

    def grid(self, p_noise: float) -> grids.SignalPlusNoise:
        """The grid at this level of noise."""
        return grids.SignalPlusNoise(
            n_bits=self.n_bits,
            n_linked=self.n_linked,
            p_factor=self.p_factor,
            p_noise=p_noise,
            seed=self.seed,
        )


@dataclass
class SparseSettings(Settings):
    """The sparse grid of the paper's section 5, where every bit that is on is sampled."""

    n_bits: NBits = 1000
    n_factors: Annotated[int, "hidden factors, K"] = 10
    p_link: Annotated[float, "probability that a factor is linked to a bit, p_g"] = 0.3
    p_sample: PSample = 1.0

    def grid(self) -> grids.SparseGrid:
        """The grid that these settings describe."""
        return grids.SparseGrid(
            n_bits=self.n_bits,
            n_factors=self.n_factors,
            p_factor=self.p_factor,
            p_link=self.p_link,
            seed=self.seed,
        )


@dataclass
class RepeatedSettings(Settings):
    """An experiment that is run on several seeds, so that its figures have intervals."""

    repetitions: Repetitions = 40

    def seeds(self) -> list[int]:
        """One for each repetition. Every setting meets the same ones, so runs compare in pairs."""
        require(self.repetitions >= 2, f"an interval needs 2 repetitions, not {self.repetitions}")
        require(self.seed >= 0, f"the seed must be at least 0, not {self.seed}")
        return list(map(int, np.random.SeedSequence(self.seed).generate_state(self.repetitions)))


Own = TypeVar("Own", bound=Settings)


class _Help(argparse.ArgumentDefaultsHelpFormatter, argparse.RawDescriptionHelpFormatter):
    """Shows each flag's default, and keeps the paragraphs of the script's docstring."""


def run(main: Callable[[Own], object], settings: type[Own]) -> None:
    """Call a scenario's `main` with a flag for each of its settings. Bad input gets one message.

    A setting is a field such as `n_rows: Annotated[int, "its help"] = 1000`, of an int, a float, a
    str or a Path. A Sequence of such a type makes a flag that takes several values.
    """
    parser = argparse.ArgumentParser(
        description=sys.modules[main.__module__].__doc__,
        formatter_class=_Help,
    )
    for name, annotation in get_type_hints(settings, include_extras=True).items():
        _add_flag(parser, name, annotation, getattr(settings, name))
    try:
        main(settings(**vars(parser.parse_args())))
    except fgagents.FgagentsError as error:
        parser.exit(2, f"{parser.prog}: error: {error}\n")
    except KeyboardInterrupt:
        parser.exit(130)  # the shell's status for Ctrl-C


def _add_flag(
    parser: argparse.ArgumentParser, name: str, annotation: object, default: object
) -> None:
    """Turn one setting's annotation into its flag's type and help."""
    many = get_origin(annotation) is Sequence
    one = get_args(annotation)[0] if many else annotation
    kind, meaning = get_args(one) if get_origin(one) is Annotated else (None, "")
    if kind not in (int, float, str, Path):
        raise TypeError(f'annotate {name} like Annotated[int, "its help"], not as {annotation}')
    parser.add_argument(
        f"--{name.replace('_', '-')}",
        type=kind,
        nargs="+" if many else None,
        default=list(default) if isinstance(default, tuple) else default,
        choices=("agents", "fast", "auto") if name == "engine" else None,
        metavar="DIR" if name == "out" else None,
        help=meaning.replace("%", "%%"),  # argparse formats the help with %
    )


def require(holds: bool, complaint: str) -> None:
    """Refuse a setting that the package itself never sees."""
    if not holds:
        raise fgagents.FgagentsError(complaint)


def require_all(runs: Sequence[Mapping[str, object]]) -> None:
    """A sweep records a failed run and goes on, but a scenario's figures need every run."""
    for run in runs:
        if run["error"]:
            raise fgagents.FgagentsError(str(run["error"]).removeprefix("FgagentsError: "))


def firings(graph: fgagents.FiringGraph, rows: np.ndarray, names: Sequence[str]) -> np.ndarray:
    """Ticks x names: whether these agents fired. Every target is unknown, so nothing drains."""
    unknown, fired = np.full(len(rows), np.nan), []
    sim = fgagents.Simulation(graph, rows, unknown, max_feedbacks=1, keep_reading=True)
    agents: list[Any] = [sim.agents[name] for name in names]
    while sim.step():
        fired.append([agent.last_firing == sim.tick - 1 for agent in agents])
    return np.array(fired)


def describe(parameters: theory.Parameters) -> str:
    """p, q and N, for a title or a printed line."""
    return f"(p, q) = ({parameters.p}, {parameters.q}), N = {parameters.weight}"


def mean(values: Sequence[float]) -> theory.Estimate:
    """The mean of independent runs, give or take two standard errors."""
    if len(values) < 2:
        return theory.Estimate(values[0] if values else math.nan, math.nan, math.nan)
    middle = statistics.fmean(values)
    reach = 2 * float(np.std(values, ddof=1)) / math.sqrt(len(values))
    return theory.Estimate(middle, middle - reach, middle + reach)


def share(outcomes: Sequence[bool]) -> theory.Estimate:
    """The share of runs that succeed. Wilson's interval has a width even if all do, or none."""
    hits, runs = sum(outcomes), len(outcomes)
    reach = 2 * math.sqrt(hits * (runs - hits) / runs + 1)
    return theory.Estimate(hits / runs, *((hits + 2 + by) / (runs + 4) for by in (-reach, reach)))


def balanced_accuracy(said: np.ndarray, targets: np.ndarray) -> float:
    """The mean of the shares that are right where the target is on, and where it is off."""
    require(0 < float(targets.mean()) < 1, "too few rows with the target on, or off")
    return float(said[targets].mean() + (~said[~targets]).mean()) / 2


def interval(estimate: theory.Estimate, form: str = ".0f") -> str:
    """An estimate as "12 (10 to 14)"."""
    return f"{estimate.value:{form}} ({estimate.low:{form}} to {estimate.high:{form}})"


def draw_band(
    axes: Axes,
    places: Sequence[float],
    estimates: Sequence[theory.Estimate],
    colour: str,
    label: str = "",
    style: str = "o-",
) -> None:
    """A line through estimates, over a band of their intervals."""
    values, lows, highs = zip(*estimates, strict=True)
    axes.plot(places, values, style, color=colour, label=label, markersize=4)
    axes.fill_between(places, lows, highs, color=colour, alpha=0.15, linewidth=0)


def draw_pixels(axes: Axes, pixels: Any, title: str, colours: Sequence[str]) -> None:
    """A square grid, given row by row. Each pixel is an index into the colours."""
    side = math.isqrt(len(pixels))
    square, palette = np.reshape(pixels, (side, side)), ListedColormap(list(colours))
    axes.pcolormesh(square, cmap=palette, vmin=0, vmax=len(colours) - 1, ec="white", lw=0.3)
    axes.set(xticks=[], yticks=[], ylim=(side, 0), aspect="equal", frame_on=False)
    axes.set_title(title, fontsize=9, pad=3)


def panels(count: int, title: str) -> tuple[Figure, list[Axes]]:
    """A figure with this many panels, two to a row."""
    across, down = min(count, 2), (count + 1) // 2
    figure = Figure(figsize=(3 + 4.2 * across, 1.4 + 3.2 * down), layout="constrained")
    figure.suptitle(title)
    return figure, [figure.add_subplot(down, across, at + 1) for at in range(count)]


def save(figure: Figure, out: Path, name: str) -> None:
    """Add one legend for all the panels, and write PNG and SVG."""
    keys = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if keys:
        # Under a single panel, only two long labels fit side by side.
        across = 2 if len(figure.axes) == 1 and max(map(len, keys)) > 20 else 4
        figure.legend(keys.values(), keys, loc="outside lower center", ncols=across, frameon=False)
    for suffix in ("png", "svg"):
        view.save_figure(figure, out / f"{name}.{suffix}")
