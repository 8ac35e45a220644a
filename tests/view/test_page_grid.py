"""The page's grid view, and the labels of its graph view, in a real browser."""

from itertools import combinations

import numpy as np
import pytest
from browsing import assert_fits, cell_centre, cells_of

import fgagents
from fgagents import Edge


def saved(tmp_path, graph, rows, targets=None, shape=None, **settings):
    fgagents.drain(graph, rows, targets, trace=tmp_path / "run.jsonl", **settings)
    run = fgagents.read_trace(tmp_path / "run.jsonl").round()
    fgagents.view.save_page(run, tmp_path / "run.html", shape=shape)
    return tmp_path / "run.html", run


@pytest.fixture
def drained(tmp_path):
    """The columns from 10 on of a grid of 8 x 15, as inputs in reverse order."""
    rows, targets = fgagents.grids.SignalPlusNoise(n_bits=120, n_linked=20).rows(80)
    graph = fgagents.single_graph(range(119, 9, -1), 3)
    return *saved(tmp_path, graph, rows, targets, (8, 15), max_feedbacks=12), rows


def test_cells_show_the_row_and_the_states_by_column(visit, drained):
    path, run, rows = drained
    page = visit(path, "#tick=30")
    assert_fits(page)
    for state in ("alive", "frozen", "removed"):
        columns = {edge.source for edge in run.state_at(30).edges if edge.state == state}
        assert cells_of(page, f"#graph .cell.{state}", 15) == columns != set()
    assert cells_of(page, "#graph .bit-on", 15) == {at for at in range(10, 120) if rows[30, at]}
    removed = next(edge for edge in run.state_at(30).edges if edge.state == "removed")
    page.mouse.click(*cell_centre(page, "#graph", *divmod(removed.source, 15)))
    assert page.input_value("#subject") == f'[{removed.source},"v"]'
    assert f"removed at tick {removed.tick}" in page.inner_text("#about")
    page.select_option("#view-kind", "graph")
    assert page.locator("#graph .edge").count() > 0 == page.locator("#graph .cell").count()


def test_the_grid_is_one_tab_stop_and_takes_keys_only_while_it_has_the_focus(visit, drained):
    path, run, _ = drained
    page = visit(path, "#tick=30")
    page.keyboard.press("ArrowRight")
    page.focus("#grid-vertex")
    for key in ("Tab", "ArrowUp", "ArrowDown", "ArrowRight", "ArrowRight"):
        page.keyboard.press(key)
    edge = next(edge for edge in run.state_at(31).edges if edge.source == 17)
    status = page.locator("#graph").get_by_role("status")
    assert status.text_content().startswith(f"bit 17 → v: {edge.state}, weight {edge.weight}")
    assert (page.input_value("#slider"), page.input_value("#subject")) == ("31", "")
    page.keyboard.press("Enter")
    assert page.input_value("#subject") == '[17,"v"]'
    assert page.locator("#about p").first.text_content() in status.text_content()
    for key in ("PageDown", "ArrowLeft"):  # a step keeps the focus and the cursor
        page.keyboard.press(key)
    assert (page.input_value("#slider"), status.text_content()[:7]) == ("32", "bit 16 ")
    page.keyboard.press("Tab")
    assert page.evaluate("document.activeElement.id") == "chart-kind"
    page.keyboard.press("ArrowLeft")
    assert page.input_value("#slider") == "31"


def test_the_reader_chooses_the_vertex_and_a_huge_weight_is_short(visit, tmp_path):
    edges = [Edge(at, "v", 5, True) for at in range(4)] + [Edge(4, "u", 10**15, True)]
    edges += [Edge("u", "out"), Edge("v", "out")]
    graph = fgagents.FiringGraph(range(5), {"u": 1, "v": 1}, ["out"], edges)
    page = visit(saved(tmp_path, graph, [[1] * 5], [1], (2, 3), max_feedbacks=9)[0])
    assert cells_of(page, "#graph .cell.alive", 3) == {0, 1, 2, 3}
    page.select_option("#grid-vertex", label="Edges to u")
    assert cells_of(page, "#graph .cell.alive", 3) == {4}
    cell = page.get_by_role("cell", name="1.0e15")
    assert cell.get_attribute("title") == str(10**15)
    assert cell.evaluate("e => e.scrollWidth <= e.clientWidth && e.clientHeight < 30")


def test_the_command_takes_a_shape(visit, cli, worked_example, tmp_path):
    cli("replay", worked_example, "-o", tmp_path / "run.html", "--shape", "2x1")
    assert cells_of(visit(tmp_path / "run.html"), "#graph .cell.alive", 10) == {0, 10}


def test_a_users_agent_has_a_shape_and_a_key_of_its_own(visit, tmp_path):
    class Own(fgagents.CoreAgent):
        pass

    graph = fgagents.single_graph([0], 2)
    page = visit(saved(tmp_path, graph, [[1]], [1], max_feedbacks=2, agents={"v": Own})[0])
    assert page.locator(".vertex:has(polygon) .name").all_text_contents() == ["v"]
    assert page.is_visible("#agent-key")


# The boxes of each vertex, and of each text that is not a vertex's own count.
BOXES = """() => [...document.querySelectorAll(
    "#graph :is(.vertex > :is(circle, polygon):not(.window), text:not(.count, :empty))"
)].map(e => {
    const box = (e.closest(".tag") ?? e).getBoundingClientRect();
    return [e.textContent || "a vertex", box.left, box.top, box.right, box.bottom];
})"""


def random_graph(rng, sizes):
    layers = [[f"a rather long name {x}.{y}" for y in range(size)] for x, size in enumerate(sizes)]
    edges = [Edge(name, "out") for name in layers[-1]]
    for depth, layer in enumerate(layers[1:], 1):
        earlier = [name for names in layers[:depth] for name in names]
        for name in layer:
            for source in rng.choice(earlier, min(len(earlier), 8), replace=False).tolist():
                weight, delay = int(rng.choice([1, 2, 400])), int(rng.integers(1, 4))
                edges.append(Edge(source, name, weight, True, delay))
    levels = {name: 1 for layer in layers[1:] for name in layer}
    return fgagents.FiringGraph(layers[0], levels, ["out"], edges, windows={layers[1][0]: 3})


@pytest.mark.parametrize("sizes", [(24, 3), (6, 5, 5, 4), (9, 11), (60, 30, 2), (3, *[2] * 9)])
def test_no_label_covers_another_or_a_vertex(visit, tmp_path, sizes):
    rng = np.random.default_rng(sizes)
    graph, rows = random_graph(rng, sizes), rng.random((25, sizes[0])) < 0.4
    page = visit(saved(tmp_path, graph, rows, rng.random(25) < 0.3, max_feedbacks=50)[0])
    for tick in ("0", "20"):
        page.fill("#slider", tick)
        boxes = page.evaluate(BOXES)
        assert page.locator("#graph .name").count() >= 10
        if max(sizes[1:]) <= 11:  # in a fuller layer, the names take the room
            assert page.locator("#graph .tag.alive text").count() >= 4
        for (a, *one), (b, *other) in combinations(boxes, 2):
            shared = [min(one[at + 2], other[at + 2]) - max(one[at], other[at]) for at in (0, 1)]
            assert min(shared) < 1.5, (tick, a, b)
        assert min(left for _, left, *_ in boxes) >= page.locator("#graph").bounding_box()["x"] - 1
