"""Grow rules from an empty graph, by the paper's loop on the agents. It reads each row once.

With no FILE it runs a built-in grid, and prints the rules beside the truth. FILE is any table that
'fgagents identify' reads, or an .npz with the arrays rows and targets (or X and y).

It writes model.json for 'fgagents predict', replay.html with a film of the run, growth.png, and
run.json: the whole run, for 'fgagents why', unless it is too large for a graph file. Several
independent targets each get a model of their own: model-target0.json, model-target1.json...

examples:
  fgagents grow
  fgagents grow --film growth.gif
  fgagents grow --grid bars --target-delay 50
  fgagents grow customers.csv --target churned --shuffle --out results
  fgagents grow more.csv --start results/model.json
  fgagents grow log.csv --target alarm --time at --lags 0:12
"""

import argparse
import os
import re
import shlex
import subprocess
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fgagents import limits, view
from fgagents.cli import common, outputs, tables
from fgagents.cli.grow_grids import GRIDS, Example, built_in
from fgagents.cli.predict import model_path
from fgagents.engine.rows.grid_info import GridInfo
from fgagents.errors import FgagentsError, listing, whole_number
from fgagents.files.disk import check_distinct, write_text
from fgagents.growth.grow import grow
from fgagents.growth.grown import Grown
from fgagents.method.rules import GrownRule
from fgagents.tables import Table
from fgagents.tables.bit_rows import read_npz, read_table_or_bits
from fgagents.view import growth
from fgagents.view.plots.animation import check_animation_name
from fgagents.view.text.words import counted, printable, some
from fgagents.view.web.growth import growth_page

_FILES = {
    "model.json": "model",
    "run.json": "graph",
    "growth.png": "picture",
    "replay.html": "page",
}
_MANY_MODELS = {f"model-target{'[0-9]' * digits}.json": "model" for digits in range(1, 8)}
_FOR_A_TABLE = "target", "time", "step", "by", *tables.COLUMNS, *tables.READING
_FORWARDED_FLAGS = (
    *("target_delay", "seed", "positive", "lags", "start", "shuffle", "passes"),
    *("time", "step", "by"),
)
_WIDEST_RULE = 60  # characters in the printed table; longer rules get a line for each condition


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("table", nargs="?", metavar="FILE", help="a table, such as a CSV; or an .npz of bits")
    add("--grid", metavar="NAME", help=f"{', '.join(GRIDS)} (default, with no FILE: alarms)")
    add(
        "-o",
        "--out",
        default="fgagents-grow",
        metavar="DIR",
        help="the folder to write (default: fgagents-grow)",
    )
    add("--film", metavar="FILE", help="also save the page's film, as a .gif or an .mp4")
    add("--rows", type=int, metavar="N", help="this many rows of a grid, or the first N to be read")
    add(
        "--target",
        action="append",
        default=[],
        metavar="COLUMN",
        help="a table's target, or a comparison such as 'age > 60'; may be repeated "
        "(default: the start's, or those named target, target1..., or the last)",
    )
    add(
        "--positive",
        metavar="VALUE",
        help="the value to grow rules for (of two: yes, or the rarer; of more: each)",
    )
    add("--target-delay", type=int, default=0, metavar="TICKS", help="how late targets are known")
    add(
        "--start",
        action="append",
        type=model_path,
        metavar="MODEL.json",
        help="go on from this model's rules; repeat it for several independent targets",
    )
    add("--shuffle", action="store_true", help="read the rows in a random order")
    add(
        "--passes",
        type=int,
        default=1,
        metavar="N",
        help="read the rows N times, reshuffled after the first, which alone is scored",
    )
    common.add_json(parser)
    common.add_seed(parser)
    common.add_trace(parser)
    tables.add_columns(parser)

    add = parser.add_argument_group("reading a log").add_argument
    add("--lags", metavar="A:B", help="look from A to B steps back, or as in 30min:2h")
    add("--time", metavar="COLUMN", help="read the rows in the order of these dates or numbers")
    add("--step", metavar="TIME", help="from one step to the next, such as 10min (default: found)")
    add("--by", metavar="COLUMN", help="the column that tells series apart")
    tables.add_reading(parser)


def run(arguments: argparse.Namespace) -> None:
    file, delay = arguments.table, arguments.target_delay
    given, example = _input(arguments)
    count = min(len(given["rows"]), arguments.rows or len(given["rows"]))
    if 0 < count <= delay:
        raise FgagentsError(
            f"--target-delay is {delay:,}, so no target is known before the "
            f"{counted(count, 'row')} end"
        )
    if arguments.film is not None:
        check_animation_name(arguments.film)
        check_distinct(arguments.film, *filter(None, [file, arguments.trace]))
    check_distinct(arguments.trace, *filter(None, [file, *(arguments.start or ())]))
    given |= {name: getattr(arguments, name) for name in _FORWARDED_FLAGS}
    if example and arguments.lags is None:
        given["lags"] = example.lags
    total = count * arguments.passes
    with outputs.replacing(arguments.out, _FILES | _MANY_MODELS, file, arguments.trace) as out:
        with (
            common.open_trace(arguments, out=out) as trace,
            common.progress_bar("rows", total) as bar,
        ):
            grown = grow(**given, max_ticks=arguments.rows, trace=trace, progress=bar)
        tables.print_notes(grown.notes)
        if example:  # the film marks the hidden bits
            hidden = [[c.bit for x in own.values() for c in x.conditions] for own in example.causes]
            grown = replace(grown, grid=GridInfo(len(grown.names), None, hidden))
        if example and example.unflipped is not None:
            example = example._replace(unflipped=example.unflipped[grown.order])
        try:
            (_print_json if arguments.json else _print_text)(grown, example)
        finally:  # a closed pipe does not cost the user the files
            _write(grown, example, out)
    if arguments.film is not None:
        view.save_animation(grown, arguments.film)


def _input(arguments: argparse.Namespace) -> tuple[dict[str, Any], Example | None]:
    """The arguments of `grow` that say what to read; and for a built-in grid, its truth."""
    file = arguments.table
    whole_number("--seed", arguments.seed, least=0)
    whole_number("--passes", arguments.passes)
    whole_number("--target-delay", arguments.target_delay, least=0)
    limits.check_limit("--target-delay", arguments.target_delay, limits.DELAY)
    if arguments.rows is not None:
        whole_number("--rows", arguments.rows)
    if file is not None and arguments.grid is not None:
        raise FgagentsError("give a FILE or --grid, not both")
    if file is not None and not file.lower().endswith(".npz"):
        if file in GRIDS and not os.path.exists(file):
            raise FgagentsError(f"there is no file {file}: for the grid, give --grid {file}")
        table = tables.open_table(arguments, read_table_or_bits)
        targets = arguments.target or (None if arguments.start else _default_targets(table))
        return {"rows": table, "target": targets} | tables.chosen_columns(arguments, table), None
    unfit = [*_FOR_A_TABLE, *([] if file else ["positive"])]
    if given := [name for name in unfit if getattr(arguments, name)]:
        source = "a built-in grid" if file is None else "an .npz"
        raise FgagentsError(f"--{given[0].replace('_', '-')} is for a table, not for {source}")
    if file is not None:
        return dict(zip(("rows", "targets"), read_npz(file), strict=True)), None
    name = "alarms" if arguments.grid is None else arguments.grid
    example = built_in(name, arguments.rows, arguments.seed)
    named = dict(zip(example.data.target_names, example.data.targets.T, strict=True))
    return {"rows": example.data.rows, "targets": named, "names": example.data.names}, example


def _default_targets(table: Table) -> list[str]:
    """The columns named target, perhaps with a number; or else the last."""
    named = [name for name in table.names if name.casefold().startswith("target")]
    unclear = [name for name in named if not re.fullmatch(r"(?i)targets?[\W_]?\d*", name)]
    if unclear and named != table.names[-1:]:
        raise FgagentsError(
            f"{table.name}: {listing(unclear)} may be a target or an input. Name each target "
            "with --target"
        )
    chosen, reason = named or table.names[-1:], "by name" if named else "the last column"
    verb = "targets are" if chosen[1:] else "target is"
    # Said at once, since a refusal of the target would not tell that it was a guess.
    tables.print_notes([f"the {verb} {listing(chosen)}, {reason}. For another, give --target"])
    return chosen


def _print_json(grown: Grown, example: Example | None) -> None:
    last = growth.last_quarter(grown)
    scores = growth.balanced_accuracy(growth.answered(grown)[-last:], grown.targets[-last:])
    targets = [
        {
            "name": name,
            "output": grown.outputs[at],
            "rules": [_rule_record(grown, rule) for rule in grown.rules[at]],
            "balanced_accuracy": None if np.isnan(scores[at]) else scores[at],
        }
        for at, name in enumerate(grown.target_names)
    ]
    for target, causes in zip(targets, example.causes if example else (), strict=False):
        target["truth"] = [[c.bit for c in cause.conditions] for cause in causes.values()]
    document = {
        "rows": len(grown.targets),
        "passes": grown.passes,
        "scored_rows": growth.scored_rows(grown),
        "classes": grown.classes,
        "targets": targets,
        "balanced_accuracy": growth.mean_score(grown, grown.targets),
        "balanced_accuracy_no_change": growth.no_change_score(grown),
        "accuracy": growth.accuracy(grown),
    }
    if example and example.unflipped is not None:
        document["balanced_accuracy_unflipped"] = growth.mean_score(grown, example.unflipped)
    common.print_json(document)


def _rule_record(grown: Grown, rule: GrownRule) -> dict[str, Any]:
    conditions = [
        {"input": grown.names[c.bit], "lag": c.lag, "absent": c.absent, "text": str(c)}
        for c in rule.conditions
    ]
    figures = {key: getattr(rule, key) for key in ("level", "precision", "support")}
    return {"name": rule.name, "text": str(rule), "conditions": conditions} | figures


def _print_text(grown: Grown, example: Example | None) -> None:
    kinds = [step.kind for step in grown.milestones]
    if example:
        print(f"Hidden: {example.truth}\n")
    passes = f" in {grown.passes:,} passes" if grown.passes > 1 else ""
    print(
        f"From {counted(len(grown.targets), 'row')} of {counted(len(grown.names), 'bit')}{passes}, "
        f"{counted(kinds.count('began'), 'trial')} added {counted(kinds.count('added'), 'rule')} "
        f"and dropped {kinds.count('dropped'):,}.\n"
    )
    lines = []
    for at, name in enumerate(map(printable, grown.target_names)):
        causes, found = example.causes[at] if example else {}, set()
        for rule in grown.rules[at]:
            cause, verdict = growth.compare(rule, causes)
            found.add(cause)
            first, *more = map(printable, _rule_lines(rule))
            figures = f"{rule.precision:.0%} of {counted(rule.support, 'row')}"
            lines.append(
                [name, printable(rule.name), figures if rule.support else "", first, verdict]
            )
            lines += [["", "", "", text, ""] for text in more]
        missed = [f"{cause} was not found" for cause in causes if cause not in found]
        lines += [[name, "none", "", "", x] for x in missed or ([] if grown.rules[at] else [""])]
    header = ["target", "rule", "right in", "holds when", "truth" if example else ""]
    common.print_table(header, lines)
    print(f"\n{growth.score_text(grown, example.unflipped if example else None)}", flush=True)


def _rule_lines(rule: GrownRule) -> list[str]:
    """A rule on one line, or if that is too long, with a line for each condition."""
    if len(str(rule)) <= _WIDEST_RULE or len(rule.conditions) == 1:
        return [str(rule)]
    head = "ALL OF" if rule.level == len(rule.conditions) else f"AT LEAST {rule.level} OF"
    return [head, *(f"  {condition}" for condition in rule.conditions)]


def _write(grown: Grown, example: Example | None, out: outputs.Outputs) -> None:
    folder, (model, run, picture, page) = out.folder, _FILES
    models = [f"model-target{at}.json" for at in range(len(grown.models))]
    models = models if models[1:] else [model]
    for name, own in zip(models, grown.models, strict=True):
        own.save(out.draft(name))
    try:
        grown.save(out.draft(run))
    except limits.LimitError as error:
        common.note(f"note: the run is too long for {folder / run}, which is left out ({error})")
    view.save_figure(view.plot_growth(grown, target_names=grown.target_names), out.draft(picture))
    truth = example and growth.HiddenTruth(example.truth, example.causes, example.unflipped)
    write_text(out.draft(page), growth_page(grown, truth))
    out.commit()
    has_run = (folder / run).exists()
    written = [f"{len(models):,} models" if models[1:] else model, *[run] * has_run, picture]
    common.note(f"\nWrote {some(written)} in {folder}. Open {folder / page} to watch it.")
    if has_run and (rules := [rule for own in grown.rules for rule in own]):
        command = _why_command(folder / run, rules[0].name)
        common.note(f"To ask why a rule has its conditions:\n  {printable(command)}")


def _why_command(run: Path, vertex: str) -> str:
    """The command as it is typed. A word that begins with a dash would be taken for a flag."""
    file = os.path.join(os.curdir, run) if str(run).startswith("-") else str(run)
    subject = [f"--vertex={vertex}"] if vertex.startswith("-") else ["--vertex", vertex]
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return join(["fgagents", "why", file, *subject])
