"""Run every combination of some parameters' values, many times each, into a CSV file.

If it is started again, the command does only the runs that the file lacks.
It writes a summary plot beside the file.

examples:
  fgagents sweep signal_plus_noise --set p_noise=0.3,0.5,0.7 --repetitions 20 --out runs.csv
  fgagents sweep signal_plus_noise --set p_noise=0.3,0.5,0.7 --repetitions 20 \\
      --only 7 --trace run7.jsonl
  fgagents sweep signal_plus_noise --set target_delay=0,50,200 --out late.csv
  fgagents sweep mine.py:experiment --set size=10,100 --out mine.csv
"""

import argparse
import inspect
import os
import pkgutil
import re
import runpy
import sys
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

from fgagents import view
from fgagents.cli import common
from fgagents.errors import FgagentsError, listing, quote, suggestion
from fgagents.files.ownership import check_replaceable
from fgagents.sweeps import sweep
from fgagents.sweeps.cells import Value, parse_value
from fgagents.sweeps.design import RESERVED, SUPPLIED, describe_error
from fgagents.sweeps.experiments import EXPERIMENTS, SUMMARY_MEASURES
from fgagents.view.tables import by_setting, format_estimate, summarise


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "experiment",
        metavar="EXPERIMENT",
        help=f"{', '.join([*EXPERIMENTS, *_scenarios()])}, "
        "or your own as FILE.py:FUNCTION or MODULE:FUNCTION",
    )
    add = parser.add_argument
    add(
        "--set",
        action="append",
        default=[],
        metavar="NAME=A,B,...",
        help="a parameter's values: numbers, true, false or text",
    )
    add(
        "--repetitions",
        type=int,
        default=10,
        metavar="N",
        help="the runs for each combination (default: 10)",
    )
    add(
        "-o",
        "--out",
        default="sweep.csv",
        metavar="FILE.csv",
        help="the file of results, gzipped if it ends in .gz (default: sweep.csv)",
    )
    add("--paired", action="store_true", help="give every combination the same seeds")
    add("--measure", action="append", metavar="NAME", help="what to summarise; may be repeated")
    add("--workers", type=int, metavar="N", help="local processes (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler; needs the dask extra")
    add("--only", type=int, metavar="RUN", help="do this one run again, and print its row")
    add("--trace", metavar="FILE.jsonl", help="with --only: record that run")
    common.add_seed(parser)
    common.add_engine(parser)
    parser.epilog = "parameters, with their defaults:\n" + "\n".join(
        _defaults(name, function) for name, function in EXPERIMENTS.items()
    )


def run(arguments: argparse.Namespace) -> None:
    parameters: dict[str, list[Value]] = {}
    for setting in arguments.set:
        name, _, values = (part.strip() for part in setting.partition("="))
        if not name or not values or name in parameters:
            raise FgagentsError(f"--set takes NAME=A,B,... once for each name, not {setting!r}")
        parameters[name] = [_value(value.strip()) for value in values.split(",")]
    if arguments.only is None:
        _picture(arguments.out)
    passed = ("repetitions", "seed", "out", "workers", "scheduler", "engine", "only", "trace")
    with common.progress_bar("runs") as progress:
        rows = sweep(
            _experiment(arguments.experiment),
            parameters,
            progress=progress,
            paired=arguments.paired,
            **{name: getattr(arguments, name) for name in passed},
        )
    if arguments.only is not None:
        if rows[0]["error"]:
            raise FgagentsError(f"run {arguments.only} failed: {rows[0]['error']}")
        common.print_table(("column", "value"), (i for i in rows[0].items() if i[1] is not None))
        return
    failed = [row for row in rows if row["error"]]
    print(f"{len(rows)} runs are in {arguments.out}; {len(failed)} failed.")
    if failed:
        first = f"run {failed[0]['run']}: {failed[0]['error']}"
        if len(failed) == len(rows):
            raise FgagentsError(f"every run failed, starting with {first}")
        common.note(f"The first failure is {first}")
    _summarise(rows, parameters, arguments)


def _value(text: str) -> Value:
    return parse_value(text.capitalize() if text.lower() in ("true", "false") else text)


def _summarise(
    rows: list[dict[str, Value]], parameters: dict[str, list[Value]], arguments: argparse.Namespace
) -> None:
    varied = [name for name, values in parameters.items() if len(values) > 1]
    numeric = [
        name
        for name in rows[0]
        if name not in (*RESERVED, *parameters)
        and any(isinstance(r[name], int | float) for r in rows)
    ]
    usual = SUMMARY_MEASURES if arguments.experiment in EXPERIMENTS else numeric[:6]
    measures = arguments.measure or usual
    if unknown := [name for name in arguments.measure or () if name not in numeric]:
        raise FgagentsError(
            f"there is no measure {quote(unknown[0])}: there are {listing(numeric)}"
        )
    if not measures:
        return
    groups = by_setting(rows, varied)
    columns = (map(format_estimate, summarise(groups.values(), name)) for name in measures)
    cells = ([*key, *texts] for key, *texts in zip(groups, *columns, strict=True))
    common.print_table([*varied, *(f"{name} [95%]" for name in measures)], cells)
    named = [row | {"experiment": arguments.experiment} for row in rows]
    picture = _picture(arguments.out)
    view.save_figure(view.plot_sweep(named, varied or ["experiment"], measures), picture)
    common.note(f"Wrote {picture}")


def _picture(out: str) -> Path:
    """The name of the summary's plot, which is refused if a user's file has it."""
    path = Path(os.path.splitext(re.sub(r"(?i)\.gz$", "", out))[0] + ".summary.png")
    check_replaceable(path, "picture", among_ours=os.path.exists(out))
    return path


def _scenarios() -> dict[str, Path]:
    """The scenarios that have a function of their own name: the wheel's copies, or the clone's."""
    root = Path(__file__).parents[2]
    installed = root / "fgagents_scenarios"
    scripts = sorted((installed if installed.is_dir() else root / "scenarios").glob("*.py"))
    return {s.stem: s for s in scripts if f"\ndef {s.stem}(".encode() in s.read_bytes()}


def _experiment(text: str) -> str | Callable[..., Any]:
    """A built-in experiment's name, or the function that the text names."""
    scenarios = _scenarios()
    if text in scenarios:
        text = f"{scenarios[text]}:{text}"
    place, _, name = text.rpartition(":")
    if text.endswith(".py"):
        raise FgagentsError(f"say which function of the file to run, as in {text}:experiment")
    if text in EXPERIMENTS:
        return text
    if not place:
        known = [*EXPERIMENTS, *scenarios]
        raise FgagentsError(
            f"there is no experiment {quote(text)}: use {listing(known)}, or a function of your "
            f"own, as FILE.py:FUNCTION.{suggestion(text, known)}"
        )
    is_file = place.endswith(".py")
    sys.path.append(str(Path(place).parent.resolve() if is_file else Path.cwd()))
    try:
        function = runpy.run_path(place).get(name) if is_file else pkgutil.resolve_name(text)
    except Exception as error:
        raise FgagentsError(f"cannot load {text}: {describe_error(error)}") from None
    if not callable(function):
        raise FgagentsError(f"{place} has no function {quote(name)}")
    return cast("Callable[..., Any]", function)


def _defaults(name: str, function: Callable[..., Any]) -> str:
    """A paragraph for --help, with an experiment's parameters."""
    own = (p for p in inspect.signature(function).parameters.values() if p.name not in SUPPLIED)
    text = ", ".join(f"{p.name}={'auto' if p.default is None else p.default}" for p in own)
    return textwrap.fill(f"{name}: {text}", 96, initial_indent="  ", subsequent_indent="    ")
