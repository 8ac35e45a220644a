"""Run the benchmarks, and print the tables of docs/benchmarks.md and of the other pages."""

import argparse
import os
import platform
from importlib import import_module
from pathlib import Path

PARTS = (
    "engines",
    "deep",
    "delays",
    "spiking",
    "traces",
    "explaining",
    "play",
    "growth",
    "film",
    "recovery",
    "honesty",
    "tables",
    "large",
    "peers",
    "series",
    "event_logs",
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append", help="may be repeated")
    parser.add_argument("--tables", type=Path, metavar="DIR", help="the public tables, as CSV")
    parser.add_argument("--series", type=Path, metavar="DIR", help="the public time series")
    parser.add_argument("--cache", type=Path, metavar="DIR", help="keeps the results of `peers`")
    parser.add_argument(
        "--learners", nargs="+", metavar="NAME", help="those that `peers` runs afresh, and no other"
    )
    options = parser.parse_args()
    if options.tables and not (options.tables / "adult.csv").exists():
        parser.error(f"{options.tables} has no adult.csv")
    print(f"Python {platform.python_version()}, {os.cpu_count()} cores, {platform.machine()}")
    for part in options.only or PARTS:
        print(f"\n## {part}")
        module = import_module(part)  # only now, so that a part needs only its own libraries
        if part == "tables":
            module.main(options.tables and options.tables.resolve())
        elif part == "series":
            module.main(options.series)
        elif part == "growth":
            module.main(options.tables, options.series)
        elif part == "peers":
            module.main(options.tables, options.cache, options.learners)
        else:
            module.main()
