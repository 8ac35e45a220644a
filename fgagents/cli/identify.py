"""Find the rules that explain one column of a table, and score them on held-out rows.

examples:
  fgagents identify log.csv --target alarm --time at --by machine --lags 1:12
  fgagents identify events.csv --target event --positive trip --time at --by machine --within 2h
  fgagents identify customers.csv --target churned --form auto
  fgagents identify cars.xlsx --target class --positive good --out results
  fgagents identify cars.xlsx --target class --all-classes --max-rules 8 --json
"""

import argparse
import csv
from contextlib import nullcontext

from fgagents import view
from fgagents.cli import common, outputs, tables
from fgagents.errors import FgagentsError, quote
from fgagents.files.disk import check_distinct, write_text
from fgagents.learn.findings import Findings
from fgagents.learn.identify import identify
from fgagents.learn.search.forms import FORMS
from fgagents.learn.views.page import findings_page

_FILES = {
    "model.json": "model",
    "weights.png": "picture",
    "replay.html": "page",
    "lags.png": "picture",
}
_FORWARDED_FLAGS = (
    *("positive", "all_classes", "seed", "max_rules", "max_conditions"),
    *("purity", "p", "q", "weight", "max_feedbacks", "p_sample", "engine"),
    *("group", "time", "shuffle", "form", "workers"),
    *("lags", "step", "by", "starts", "events", "within"),
)


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--target",
        required=True,
        metavar="COLUMN",
        help="the column to explain, or a comparison such as 'age > 60'",
    )
    add(
        "--positive",
        metavar="VALUE",
        help="the value to find rules for (of two: yes, or the rarer)",
    )
    add("--all-classes", action="store_true", help="find rules for every value instead")
    add(
        "-o",
        "--out",
        metavar="DIR",
        help="write model.json, weights.png and replay.html here; for a log, lags.png too",
    )
    add("--workers", type=int, metavar="N", help="the most processes (default: one for each core)")
    common.add_json(parser)
    common.add_seed(parser)
    common.add_engine(parser)
    common.add_trace(parser)

    tables.add_columns(parser)

    add = parser.add_argument_group("holding rows out (detected if not given)").add_argument
    add("--group", metavar="COLUMN", help="keep the rows of one value, such as a patient, together")
    add("--time", metavar="COLUMN", help="hold out stretches of this column's dates or numbers")
    add("--shuffle", action="store_true", help="hold out shuffled rows, whatever they seem to be")

    add = parser.add_argument_group("reading a log, in the order of --time").add_argument
    add("--lags", metavar="A:B", help="look from A to B steps back, or as in 30min:2h")
    add("--step", metavar="TIME", help="from one step to the next, such as 10min (default: found)")
    add(
        "--events",
        action=argparse.BooleanOptionalAction,
        help="whether each row is an event, and the rules are alarms (default: the log decides)",
    )
    add(
        "--within",
        metavar="TIME",
        help="find the events that announce the target within this time, such as 2h; "
        "if --time holds numbers, give a number of their units",
    )
    add("--by", metavar="COLUMN", help="the column that tells series apart")
    add("--starts", action="store_true", help="explain the start of a lasting fault, not all of it")

    add = parser.add_argument_group("shaping the rules").add_argument
    add(
        "--form",
        choices=FORMS,
        default="rules",
        help="ANDs of conditions, one 'at least m of n', or whichever does best (default: rules)",
    )
    add(
        "--order",
        action="append",
        default=[],
        metavar="COLUMN=a,b,c",
        help="with --form auto, a column's values from the lowest up (may be repeated)",
    )
    add("--max-rules", type=int, metavar="N", help="at most this many rules")
    add("--max-conditions", type=int, metavar="N", help="at most this many conditions in a rule")
    add(
        "--class-weight",
        choices=("balanced", "none"),
        default="balanced",
        help="whether each class counts alike, or each row (default: balanced)",
    )

    add = parser.add_argument_group("the paper's parameters (chosen for each round)").add_argument
    add(
        "--purity",
        "--omega",
        type=float,
        metavar="OMEGA",
        help="the purity at which a weight neither rises nor falls on average",
    )
    add("--p", type=int, metavar="P", help="what a false alarm takes from a weight")
    add("--q", type=int, metavar="Q", help="what a hit adds to a weight")
    add("--weight", type=int, metavar="N", help="the starting weight of each edge")
    add(
        "--max-feedbacks",
        type=int,
        metavar="T",
        help="the number of feedbacks after which an edge freezes",
    )
    add("--p-sample", type=float, default=1.0, metavar="P_S", help="the chance to sample a bit")
    tables.add_table(parser)


def run(arguments: argparse.Namespace) -> None:
    folder, file, trace = arguments.out, arguments.table, arguments.trace
    check_distinct(trace, file)
    with nullcontext() if folder is None else outputs.replacing(folder, _FILES, file, trace) as out:
        _identify(arguments, out)


def _identify(arguments: argparse.Namespace, out: outputs.Outputs | None) -> None:
    table = tables.open_table(arguments)
    with (
        common.open_trace(arguments, out=out) as trace,
        common.progress_bar("searches") as progress,
    ):
        findings = identify(
            table,
            arguments.target,
            class_weight=None if arguments.class_weight == "none" else "balanced",
            order=dict(_parse_order(text, table.names) for text in arguments.order),
            trace=trace,
            progress=progress,
            **tables.chosen_columns(arguments, table),
            **{name: getattr(arguments, name) for name in _FORWARDED_FLAGS},
        )
    tables.print_notes(findings.notes)
    try:
        if arguments.json:
            common.print_json(findings.to_dict())
        else:
            print(findings, flush=True)
    finally:  # a closed pipe does not cost the user the files
        if out:
            _write(findings, out)


def _write(findings: Findings, out: outputs.Outputs) -> None:
    model, weights, page, lags = map(out.draft, _FILES)
    findings.model.save(model)
    view.save_figure(view.plot_rounds(findings), weights)
    write_text(page, findings_page(findings, findings.replay()))
    if findings.model.series:
        view.save_figure(view.plot_lags(findings), lags)
    out.commit()
    also = " lags.png," if findings.model.series else ""
    common.note(f"Wrote model.json,{also} weights.png and replay.html in {out.folder}")


def _parse_order(given: str, columns: list[str]) -> tuple[str, list[str]]:
    """A name and its values, either of which may hold "=". A value with a comma goes in quotes."""
    known = {name.casefold() for name in columns}
    cuts = [at for at, sign in enumerate(given) if sign == "="]
    if not cuts:
        raise FgagentsError(f"--order is written COLUMN=a,b,c, not {quote(given)}")
    at = next((at for at in cuts if given[:at].strip().casefold() in known), cuts[0])
    values = " ".join(given[at + 1 :].splitlines())
    return given[:at].strip(), next(csv.reader([values], skipinitialspace=True))
