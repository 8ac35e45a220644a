"""What a trace costs, and how the replay page behaves, for 1,000 inputs and T = 500."""

import os
import shutil
import statistics
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from measure import in_new_process, print_table, side_by_side
from playwright.sync_api import sync_playwright

import fgagents
from fgagents import grids, theory, view

# The milliseconds that one move of the slider takes. An animation frame's callback runs before the
# paint, and a timeout set from it runs after.
SEEK = """async (share) => {
    const slider = document.querySelector("#slider"), start = performance.now();
    slider.value = Math.floor(share * slider.max);
    slider.dispatchEvent(new Event("input", {bubbles: true}));
    await new Promise(painted => requestAnimationFrame(() => setTimeout(painted)));
    return performance.now() - start;
}"""


def costs(folder: Path) -> Iterator[tuple[str, ...]]:
    """The time and memory of tracing. The last and larger trace stays in `folder`, for `page`."""
    rows, targets = grids.SignalPlusNoise().rows(2500)
    papers = theory.noise_parameters(0.3, 500).weight
    # With p = 1, a weight of 1,000 outlasts 500 feedbacks, whatever they are.
    for name, weight in (("the paper's N", papers), ("no edge removed", 1000)):
        graph = fgagents.single_graph(range(1000), weight)
        work = partial(fgagents.drain, graph, rows, targets, max_feedbacks=500, engine="agents")

        def traced(level: str, work: partial[fgagents.Result] = work) -> None:
            (path := folder / f"{level}.jsonl").unlink(missing_ok=True)
            with fgagents.TraceWriter(path, level=level) as writer:
                work(trace=writer)

        plain, weights, full = side_by_side(
            work, partial(traced, "weights"), partial(traced, "full")
        )
        size = (folder / "full.jsonl").stat().st_size / 1e6
        slower = f"{full / plain:.1f} times the untraced run"
        yield f"a full trace, {name} ({size:.0f} MB)", slower
        yield "weights only", f"{weights / plain:.1f} times"
    set_up = "graph = fgagents.single_graph(range(1000), 10**6)"
    run = "fgagents.drain(graph, fgagents.grids.SignalPlusNoise(), max_feedbacks={}, trace={!r})"
    peaks = [in_new_process(set_up, run.format(count, os.devnull))[1] for count in (500, 5000)]
    yield "peak memory with a trace, T = 500 and 5,000", "{:.0f} MB and {:.0f} MB".format(*peaks)


def page(folder: Path) -> Iterator[tuple[str, ...]]:
    """The size of the page for the trace that `costs` left, and its speed in Chromium."""
    view.save_page(fgagents.read_trace(folder / "full.jsonl"), path := folder / "run.html")
    yield "the page's size", f"{path.stat().st_size / 1e6:.2f} MB"
    if not (browser := os.environ.get("FGAGENTS_BROWSER") or shutil.which("chromium")):
        yield "opening and seeking", "not measured: no Chromium"
        return
    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=browser).new_page()
        start = time.perf_counter()
        tab.goto(path.as_uri())
        tab.wait_for_selector("body[data-ready]")
        yield "opening it", f"{time.perf_counter() - start:.2f} s"
        for kind in ("grid", "graph"):
            tab.select_option("#view-kind", kind)
            # Steps of the golden ratio cover the run evenly, in long jumps both forwards and back.
            seeks = [tab.evaluate(SEEK, at * 0.618 % 1) for at in range(1, 31)]
            measured = f"median {statistics.median(seeks):.0f} ms, slowest {max(seeks):.0f} ms"
            yield f"30 seeks in the {kind} view, each until painted", measured


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        print_table(("what", "measured"), [*costs(Path(name)), *page(Path(name))])
