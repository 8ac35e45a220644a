"""Grow rules from an empty graph, by the paper's loop on the agents. It reads each row once.

With no FILE it runs a built-in grid, and prints the rules beside the truth. FILE is an .npz with
the arrays rows and targets (or X and y), or a table of bits: 0 and 1, or true and false.

It writes replay.html, growth.png and run.json. The last is the whole run, with all its rows, for
'fgagents why'. It is left out if it would be too large for a graph file.

examples:
  fgagents grow
  fgagents grow --grid bars --target-delay 50
  fgagents grow bits.csv --target alarm --out results
"""

import argparse
import os
import shlex
import subprocess
from pathlib import Path

import numpy as np

from fgagents import limits, view
from fgagents.cli import common, outputs, tables
from fgagents.cli.grow_grids import GRIDS, Example, built_in
from fgagents.errors import FgagentsError, whole_number
from fgagents.files.bit_rows import read_bit_table, read_npz
from fgagents.files.disk import check_distinct, write_text
from fgagents.method.growing import Grown, grow
from fgagents.view.growth import (
    balanced_accuracy,
    final_rules,
    last_quarter,
    mean_score,
    score_text,
)
from fgagents.view.text.words import counted, label, printable
from fgagents.view.web.growth import growth_page

_FILES = "run.json", "replay.html", "growth.png"


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="?", metavar="FILE", help="an .npz, or a table of bits such as a CSV")
    add("--grid", metavar="NAME", help=f"{', '.join(GRIDS)} (default, with no FILE: ands)")
    add("-o", "--out", default="fgagents-grow", metavar="DIR", help="(default: fgagents-grow)")
    add("--rows", type=int, metavar="N", help="this many rows of a grid, or a file's first N")
    add(
        "--target",
        action="append",
        default=[],
        metavar="COLUMN",
        help="a table's target; may be repeated (default: those named target..., or the last)",
    )
    add("--target-delay", type=int, default=0, metavar="TICKS", help="how late targets are known")
    common.add_json(parser)
    common.add_seed(parser)
    common.add_trace(parser)
    tables.add_layout(parser)


def run(arguments: argparse.Namespace) -> None:
    example = _example(arguments)
    data, delay = example.data, arguments.target_delay
    tables.print_notes(list(data.notes))
    if delay >= len(data.rows):
        raise FgagentsError(
            f"--target-delay is {delay:,}, so no target is known before the "
            f"{counted(len(data.rows), 'row')} end"
        )
    if arguments.file:
        check_distinct(arguments.trace, arguments.file)
    folder = outputs.prepare(arguments.out, _FILES, arguments.file, arguments.trace)
    with common.open_trace(arguments) as trace, common.progress_bar("rows", len(data.rows)) as bar:
        grown = grow(*data[:2], delay, arguments.seed, trace, names=data.names, progress=bar)
    try:
        (_print_json if arguments.json else _print_text)(grown, example)
    finally:  # a closed pipe does not cost the user the files
        _write(grown, example, delay, folder)


def _example(arguments: argparse.Namespace) -> Example:
    """The rows that the arguments ask for."""
    file, count = arguments.file, arguments.rows
    whole_number("--seed", arguments.seed, least=0)
    whole_number("--target-delay", arguments.target_delay, least=0)
    limits.check_limit("--target-delay", arguments.target_delay, limits.DELAY)
    if count is not None:
        whole_number("--rows", count)
    if file is not None and arguments.grid is not None:
        raise FgagentsError("give a FILE or --grid, not both")
    layout = {name: getattr(arguments, name) for name in tables.LAYOUT}
    if file is not None and not file.lower().endswith(".npz"):
        if file in GRIDS and not os.path.exists(file):
            raise FgagentsError(f"there is no file {file}: for the grid, give --grid {file}")
        with common.progress_bar("lines") as progress:
            data = read_bit_table(file, arguments.target, **layout, progress=progress)
    elif given := [name for name in ("target", *layout) if getattr(arguments, name)]:
        source = "a built-in grid" if file is None else "an .npz"
        raise FgagentsError(f"--{given[0].replace('_', '-')} is for a table, not for {source}")
    elif file is None:
        return built_in("ands" if arguments.grid is None else arguments.grid, count, arguments.seed)
    else:
        data = read_npz(file)
    return Example(data._replace(rows=data.rows[:count], targets=data.targets[:count]))


def _print_json(grown: Grown, example: Example) -> None:
    data, last = example.data, last_quarter(grown)
    scores = balanced_accuracy(grown.predictions[-last:], data.targets[-last:])
    targets = [
        {
            "name": name,
            "output": grown.outputs[at],
            "rules": [[grown.names[bit] for bit in rule] for rule in grown.rules[at]],
            "balanced_accuracy": None if np.isnan(scores[at]) else scores[at],
        }
        for at, name in enumerate(data.target_names)
    ]
    for target, causes in zip(targets, example.causes, strict=False):
        target["truth"] = list(causes.values())
    document = {"rows": len(data.rows), "scored_rows": last, "targets": targets}
    scored = {"balanced_accuracy": mean_score(grown, data.targets)}
    if example.unflipped is not None:
        scored["balanced_accuracy_unflipped"] = mean_score(grown, example.unflipped)
    common.print_json(document | scored)


def _print_text(grown: Grown, example: Example) -> None:
    data, kinds = example.data, [step.kind for step in grown.milestones]
    if example.truth:
        print(f"Hidden: {example.truth}\n")
    print(
        f"From {counted(len(data.rows), 'row')} of {counted(data.rows.shape[1], 'bit')}, "
        f"{counted(kinds.count('began'), 'trial')} added {counted(kinds.count('added'), 'rule')} "
        f"and dropped {kinds.count('dropped'):,}.\n"
    )
    lines, rules = [], final_rules(grown)
    for at, name in enumerate(map(printable, data.target_names)):
        causes = example.causes[at] if example.causes else {}
        own, found = [rule for rule in rules if rule.target == at], set()
        for rule in own:
            cause, verdict = _compare(set(rule.bits), causes)
            found.add(cause)
            bits = " AND ".join(label(grown.names[bit]) for bit in sorted(rule.bits))
            lines.append([name, printable(rule.vertices[0]), str(rule.tick), bits, verdict])
        missed = [f"{cause} was not found" for cause in causes if cause not in found]
        lines += [[name, "none", "", "", text] for text in missed or ([] if own else [""])]
    header = ["target", "rule", "added at tick", "holds when", "truth" if example.causes else ""]
    common.print_table(header, lines)
    print(f"\n{score_text(grown, example.unflipped)}", flush=True)


def _compare(bits: set[int], causes: dict[str, list[int]]) -> tuple[str, str]:
    """The cause that shares most of a rule's bits, and how they compare."""
    name = max(causes, key=lambda name: len(bits.intersection(causes[name])), default="")
    shared = len(bits.intersection(causes.get(name, ())))
    if not shared:
        return "", "no hidden bit" if causes else ""
    if shared == len(bits) == len(causes[name]):
        return name, f"{name}, exactly"
    others = f", and {counted(len(bits) - shared, 'other')}" if len(bits) > shared else ""
    return name, f"{shared} of the {len(causes[name])} bits of {name}{others}"


def _write(grown: Grown, example: Example, delay: int, folder: Path) -> None:
    data = example.data
    run, page, picture = (folder / name for name in _FILES)
    with outputs.replacing(folder, _FILES) as drafts:
        try:
            grown.save(drafts / run.name)
        except limits.LimitError as error:
            common.note(f"note: the run is too long for {run}, which is left out ({error})")
        figure = view.plot_growth(grown, target_names=data.target_names)
        view.save_figure(figure, drafts / picture.name)
        write_text(drafts / page.name, growth_page(grown, data, delay, example.unflipped))
    written = f"{run} and {picture}" if run.exists() else picture
    common.note(f"\nWrote {written}. Open {page} to watch it.")
    if run.exists() and (rules := final_rules(grown)):
        edge = str(grown.names[rules[0].bits[-1]]), rules[0].vertices[0]
        join = subprocess.list2cmdline if os.name == "nt" else shlex.join
        command = printable(join(["fgagents", "why", str(run), "--edge", *edge]))
        common.note(f"To ask why a bit is in a rule:\n  {command}")
