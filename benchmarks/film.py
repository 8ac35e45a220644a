"""The page of a long growing run: its size, and the time that it takes to write and to open."""

import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from measure import print_table
from playwright.sync_api import sync_playwright

import fgagents
from fgagents.cli.grow_grids import built_in

ROWS = 100_000


def costs(path: Path) -> Iterator[tuple[str, str]]:
    data, start = built_in("ands", ROWS, seed=0).data, time.process_time()
    grown = fgagents.grow(data.rows, data.targets)
    growing = time.process_time() - start
    fgagents.view.save_page(grown, path)
    writing = time.process_time() - start - growing
    yield "writing it", f"{writing / growing:.2f} of the time of growing ({growing:.1f} s)"
    yield "its size", f"{path.stat().st_size / 1e6:.2f} MB"
    if not (browser := os.environ.get("FGAGENTS_BROWSER") or shutil.which("chromium")):
        yield "opening it", "not measured: no Chromium"
        return
    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=browser).new_page()
        start = time.perf_counter()
        tab.goto(path.as_uri())
        tab.wait_for_selector("body[data-ready] #film[data-ready]")
        yield "opening it", f"{time.perf_counter() - start:.2f} s"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        header = f"the page of {ROWS:,} grown rows", "measured"
        print_table(header, costs(Path(folder) / "page.html"))
