"""Run the benchmarks, and print the tables of docs/benchmarks.md and docs/learning.md."""

import argparse
import os
import platform
from importlib import import_module
from pathlib import Path

PARTS = (
    "engines",
    "delays",
    "spiking",
    "traces",
    "explaining",
    "play",
    "recovery",
    "honesty",
    "tables",
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append", help="may be repeated")
    parser.add_argument("--tables", type=Path, metavar="DIR", help="the ten public tables, as CSV")
    options = parser.parse_args()
    if options.tables and not (options.tables / "adult.csv").exists():
        parser.error(f"{options.tables} has no adult.csv")
    print(f"Python {platform.python_version()}, {os.cpu_count()} cores, {platform.machine()}")
    for part in options.only or PARTS:
        print(f"\n## {part}")
        module = import_module(part)  # only now, so that a part needs only its own libraries
        if part == "tables":
            module.main(options.tables and options.tables.resolve())
        else:
            module.main()
