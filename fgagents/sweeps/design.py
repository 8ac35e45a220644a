"""A sweep's design: which runs there are, the seed of each, and how one is carried out."""

import hashlib
import inspect
import itertools
import json
import math
import traceback
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fgagents import limits
from fgagents.errors import FgagentsError, listing, quote, suggestion, whole_number
from fgagents.sweeps.cells import Value, format_cell, unescape_cell
from fgagents.sweeps.experiments import EXPERIMENTS, check_setting
from fgagents.sweeps.fingerprint import bound_values, definitions

# A row has the lowest that holds it: 2 adds bound values, 3 quoted text, and 4 definitions.
VERSION = 4
QUOTING_FORMATS = "fgagents-sweep/3", "fgagents-sweep/4"
# The columns that every sweep's file has, which no parameter or measure may be named after.
LEADING_COLUMNS = ("run", "repetition", "seed")
TRAILING_COLUMNS = ("error", "experiment", "settings", "format")
RESERVED = LEADING_COLUMNS + TRAILING_COLUMNS
SUPPLIED = ("seed", "engine", "trace")  # the arguments that the sweep gives to an experiment
_MAX_RUNS = 1_000_000  # every run, and its outcome, is held in memory
_MAX_INT_BITS = 14_000  # Python neither writes nor reads a number of over 4,300 digits


class Trial(NamedTuple):
    """One run of a sweep: a call of the experiment with these values and this seed."""

    number: int
    repetition: int
    seed: int
    values: dict[str, Value]


class Design:
    """An experiment, the values of its parameters, and the runs that follow from them."""

    def __init__(
        self,
        experiment: str | Callable[..., Any],
        parameters: Mapping[str, Any],
        repetitions: int,
        seed: int,
        paired: bool = False,
    ) -> None:
        if not callable(experiment) and experiment not in EXPERIMENTS:
            raise FgagentsError(
                f"there is no experiment {quote(experiment)}: use {listing(EXPERIMENTS)}, or a "
                f"function of your own.{suggestion(str(experiment), EXPERIMENTS)}"
            )
        self.function = experiment if callable(experiment) else EXPERIMENTS[experiment]
        self.name = getattr(self.function, "__name__", type(self.function).__name__)
        self.signature = inspect.signature(self.function)
        # Sorted, so that the order in which they were given changes no run's number.
        self.grid = {name: _values(name, parameters[name]) for name in sorted(parameters)}
        self._check_names()
        seed = whole_number("the seed", seed, 0)
        repetitions = whole_number("repetitions", repetitions)
        size = math.prod(map(len, self.grid.values())) * repetitions
        limits.check_limit("the sweep's runs", size, _MAX_RUNS)
        # Stored in each row, to refuse resuming with other settings. The "s" keeps a spreadsheet
        # from taking it for a number.
        settings = [self.name, self.grid, repetitions, seed, *(["paired"] if paired else [])]
        self.fingerprint = "s" + _digest(settings).hex()[:10]
        self.bound, defined = self._bound_values(), definitions(self.function)
        self.recorded = self.bound | defined
        self._shared_cells = {
            "experiment": format_cell(self.name),
            "settings": f"{self.fingerprint} {json.dumps(self.recorded)}".removesuffix(" {}"),
            "format": f"fgagents-sweep/{4 if defined else 2 if self.bound else 1}",
        }
        for name, cell in self._shared_cells.items():
            _scalar(f"the column {name}", cell)
        self.runs: list[Trial] = []
        for combination in itertools.product(*self.grid.values()):
            values = dict(zip(self.grid, combination, strict=True))
            for repetition in range(repetitions):
                # From the run's own values, so that a wider sweep repeats the runs of a narrower.
                own_seed = int.from_bytes(_digest([seed, {} if paired else values, repetition])[:4])
                self.runs.append(Trial(len(self.runs), repetition, own_seed, values))

    def recorded_now(self) -> dict[str, str]:
        """The experiment's bound values and definitions now. Running it may have changed them."""
        return self._bound_values() | definitions(self.function)

    def _bound_values(self) -> dict[str, str]:
        return bound_values(self.function, {*self.grid, *SUPPLIED})

    def identity(self, run: Trial) -> dict[str, str]:
        """The cells that say which run of which sweep a row is. Resuming compares them."""
        own = {"run": run.number, "repetition": run.repetition, "seed": run.seed, **run.values}
        return {name: format_cell(value) for name, value in own.items()} | self._shared_cells

    def options(self, engine: str) -> dict[str, Any]:
        """`engine` and an absent `trace`, for an experiment that has such parameters."""
        offered = {"engine": engine, "trace": None}
        return {name: value for name, value in offered.items() if name in self.signature.parameters}

    def _check_names(self) -> None:
        """Refuse parameters with which every run would fail, before any run starts."""
        known = [name for name in self.signature.parameters if name not in SUPPLIED]
        open_ended = any(p.kind is p.VAR_KEYWORD for p in self.signature.parameters.values())
        for name in self.grid:
            if _column(name) != name:
                raise FgagentsError(f"{quote(name)} cannot be the name of a column")
            if name in RESERVED or name in SUPPLIED:
                raise FgagentsError(f"the sweep itself sets {quote(name)}, so it cannot be swept")
            if name not in known and not open_ended:
                hint = suggestion(name, known) or f" It has {listing(known)}."
                raise FgagentsError(f"{self.name} has no parameter {quote(name)}.{hint}")
        for name, values in self.grid.items():
            if self.function in EXPERIMENTS.values():
                for value in values:
                    check_setting(self.function, name, value)
        try:
            self.signature.bind(seed=0, **self.grid, **self.options("auto"))
        except TypeError as error:
            raise FgagentsError(f"{self.name}(seed=..., ...) cannot be called: {error}") from None


def run_trial(
    function: Callable[..., Any], options: dict[str, Any], run: Trial
) -> dict[str, Value]:
    """Do one run, and return its measures. If it raises, return the message under "error"."""
    try:
        returned = function(seed=run.seed, **run.values, **options)
        measures = returned if isinstance(returned, Mapping) else {"result": returned}
        for name, value in measures.items():
            given = {"seed": run.seed, **run.values}
            # A measure may echo the seed or a parameter, but not overwrite it.
            if name in RESERVED + tuple(given) and (name not in given or given[name] != value):
                raise FgagentsError(f"the measure {quote(name)} has the name of another column")
        return {
            _column(name): _scalar(f"the measure {quote(name)}", v) for name, v in measures.items()
        }
    except (Exception, SystemExit) as error:  # an experiment's sys.exit ends only its own run
        return failed_outcome(error)


def describe_error(error: BaseException) -> str:
    """An error's type and message, on one short line."""
    return f"{type(error).__name__}: {' '.join(str(error).split())}"[:1000]


def failed_outcome(error: BaseException) -> dict[str, Value]:
    """The outcome of a run that raised."""
    text = describe_error(error)
    # Past the frame that caught it comes the experiment's. Name the last line in that file,
    # which the user can mend, and not one deep in a library.
    frames = traceback.extract_tb(error.__traceback__)[1:]
    if frames and not isinstance(error, FgagentsError):
        own = [frame for frame in frames if frame.filename == frames[0].filename][-1]
        text += f" ({Path(own.filename).name}, line {own.lineno})"
    return {"error": text}


def _values(name: str, given: Any) -> list[Value]:
    """One parameter's values as a list. A set is sorted, since its order is not repeatable."""
    if isinstance(given, Mapping):
        raise FgagentsError(
            f"{name} is a dictionary, but a parameter's values are numbers, text, booleans or "
            "None. Bind it with functools.partial, or sweep its keys and look them up"
        )
    many = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    listed = sorted(given, key=repr) if isinstance(given, set | frozenset) else given
    values = [_scalar(f"a value of {name}", value) for value in (listed if many else [given])]
    # By repr, since 1, 1.0 and True are equal but give different seeds.
    if not values or len(set(map(repr, values))) < len(values):
        raise FgagentsError(f"{name} needs one value or several different ones, not {values}")
    return values


def _scalar(what: str, value: object) -> Value:
    """A plain Python value that fits in one cell of the file."""
    value = value.item() if isinstance(value, np.generic) else value
    if value is not None and not isinstance(value, int | float | str):
        raise FgagentsError(f"{what} must be a number, text, a boolean or None: {quote(value)}")
    if isinstance(value, int) and value.bit_length() > _MAX_INT_BITS:
        raise FgagentsError(f"{what} has too many digits for a cell")
    limits.check_limit(f"the characters of {what}", len(format_cell(value)), limits.CELL_CHARACTERS)
    return value


def _column(name: object) -> str:
    """A column's name as it would be read back from the header."""
    return unescape_cell(format_cell(_scalar("a column's name", str(name))))


def _digest(value: object) -> bytes:
    """Hash a value alike in every process. Stored seeds and fingerprints depend on this hash."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).digest()
