"""From an edit in the playground to the repainted page, and how building a page grows."""

import json
import os
import shutil
import statistics
import threading
from functools import partial

from measure import print_table, side_by_side
from playwright.sync_api import Page, sync_playwright

import fgagents
from fgagents import grids
from fgagents.engine.settings import run_settings
from fgagents.files.graphfile import graph_document
from fgagents.history.recording import watch
from fgagents.play.lesson import lesson_file
from fgagents.play.runner import play
from fgagents.play.server import Playground
from fgagents.view.web.page import page_html

# The milliseconds from a change of q until the new run is painted.
EDIT = """async (value) => {
    const field = document.querySelector("#field-q"), start = performance.now();
    field.value = value;
    field.dispatchEvent(new Event("change"));
    await new Promise(ok => new MutationObserver(ok).observe(document.body, {attributes: true}));
    await new Promise(painted => requestAnimationFrame(() => setTimeout(painted)));
    if (document.querySelector("#fault")) throw new Error("the edit was refused");
    return performance.now() - start;
}"""


def wide_file() -> str:
    """The worst case: no edge ends, so every row is read and moves weights."""
    graph = fgagents.single_graph(range(100), 1001)
    rows, targets = grids.SignalPlusNoise(n_bits=100, n_linked=10).rows(1000)
    settings = run_settings(graph, p=1, q=1, max_feedbacks=1001)
    return json.dumps(graph_document(graph, rows, targets.reshape(-1, 1), settings))


def edits(tab: Page, file: str) -> str:
    played = play(file.encode())
    with Playground(page_html([played.run], live=played.text)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        tab.goto(f"{server.address}#tick={played.run.ticks // 2}")
        tab.wait_for_selector("body[data-ready]")
        times = [tab.evaluate(EDIT, 2 - at % 2) for at in range(15)]
        server.shutdown()
    return f"median {statistics.median(times):.0f} ms, slowest {max(times):.0f} ms"


def growth() -> str:
    builds = []
    for inputs in (2000, 16_000):
        rows, targets = grids.SignalPlusNoise(n_bits=inputs).rows(20)
        graph = fgagents.single_graph(range(inputs), 5)
        run = watch(fgagents.Simulation(graph, rows, targets, max_feedbacks=10), "")
        builds.append(partial(page_html, [run]))
    few, many = side_by_side(*builds)
    return f"{many / few:.1f} times as long"


def main() -> None:
    table = [("building the page, 16,000 inputs against 2,000", growth())]
    if browser := os.environ.get("FGAGENTS_BROWSER") or shutil.which("chromium"):
        with sync_playwright() as playwright:
            tab = playwright.chromium.launch(executable_path=browser).new_page()
            table.append(("an edit of precision.json", edits(tab, lesson_file("precision.json"))))
            table.append(("an edit at 100 inputs and 1,000 rows", edits(tab, wide_file())))
    else:
        table.append(("edits", "not measured: no Chromium"))
    print_table(("what", "measured"), table)
