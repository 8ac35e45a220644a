"""No text covers another, or a vertex, in figures as they are finally drawn."""

from itertools import combinations, pairwise

import networkx as nx
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.transforms import Bbox

import fgagents
from fgagents import Edge, FgagentsError, FiringGraph, Simulation, view
from fgagents.history.recording import watch

CROSS = "\N{MULTIPLICATION SIGN}"
SHAPES = {
    "small": {"sizes": [5, 3, 2]},
    "wide": {"sizes": [45, 30, 2], "fan": 2},
    "deep": {"sizes": [3, *[2] * 14, 1], "fan": 2, "delays": True},
    "dense": {"sizes": [10, 8, 6, 2], "fan": 8},
    "delays and changes": {"sizes": [9, 6, 4, 1], "delays": True, "changes": 6},
    "long names": {"sizes": [12, 6, 4, 3], "prefix": "Temperature of the WEST wing, sensor "},
    "24 inputs, 3 vertices": {"sizes": [24, 3, 1], "fan": 24},
}


def random_run(seed, sizes, fan=3, delays=False, changes=0, prefix="", rows=40):
    """A simulation of layers of these sizes, whose targets are the first bit."""
    rng = np.random.default_rng(seed)
    layers = [[f"{prefix}n{at}.{i}" for i in range(size)] for at, size in enumerate(sizes)]
    edges = [
        Edge(source, target, int(rng.integers(2, 12)), True, 1 + delays * int(rng.integers(3)))
        for sources, targets in pairwise(layers)
        for target in targets
        for source in rng.choice(sources, min(fan, len(sources)), replace=False).tolist()
    ]
    levels = {name: 1 for names in layers[1:-1] for name in names}
    planned = []
    for tick, at in enumerate(rng.choice(len(edges), changes, replace=False), 2):
        planned.append({"tick": tick, "cut": edges[at][:2]})
        planned += [{"tick": tick, "add": edges[at]}] if tick % 2 else []
    bits = rng.random((rows, sizes[0])) < 0.4
    graph = FiringGraph(layers[0], levels, layers[-1], edges)
    targets = bits[:, [0] * sizes[-1]]
    return Simulation(graph, bits, targets, max_feedbacks=30, changes=planned, keep_reading=True)


def drawn(figure, dpi=100):
    """Draw a figure, and give each visible text with its box, frame included."""
    figure.set_dpi(dpi)
    FigureCanvasAgg(figure).draw()
    texts = [*figure.texts, *(text for legend in figure.legends for text in legend.texts)]
    for axes in figure.axes:
        texts += [axes.title, *axes.texts]
        if axes.axison:
            low, high = sorted(axes.get_ylim())
            texts += [x for x in axes.get_yticklabels() if low <= x.get_position()[1] <= high]
    texts = [text for text in texts if text.get_visible() and text.get_text()]
    return [(text, (text.get_bbox_patch() or text).get_window_extent()) for text in texts]


def vertex_boxes(figure):
    return [
        Bbox([centre - radius, centre + radius])
        for axes in figure.axes
        for dots in axes.collections
        if dots.get_gid() == "vertices"
        for centre, radius in zip(
            axes.transData.transform(np.array(dots.get_offsets())),
            np.sqrt(dots.get_sizes()) / 2 * figure.dpi / 72,
            strict=True,
        )
    ]


def check(figure, dpi=100):
    """Assert that nothing overlaps or is cut off, and give the texts that are shown."""
    texts, vertices = drawn(figure, dpi), vertex_boxes(figure)
    for (one, box), (other, other_box) in combinations(texts, 2):
        assert not box.fully_overlaps(other_box), (one, other)
    for text, box in texts:
        assert all(figure.bbox.contains(*corner) for corner in box.corners()), text
        for vertex in vertices:
            if box.fully_overlaps(vertex):  # only a level may, inside its own vertex
                assert text.get_text().startswith("≥") or "/" in text.get_text(), text
                assert all(vertex.contains(*corner) for corner in box.corners()), text
    assert not any(one.fully_overlaps(other) for one, other in combinations(vertices, 2))
    return [text.get_text() for text, _ in texts]


def small_axes():
    return Figure(figsize=(7, 3)).subplots(1, 2)[1]


@pytest.mark.parametrize(("seed", "shape"), list(enumerate(SHAPES)))
def test_no_text_covers_another(seed, shape):
    run = watch(random_run(seed, **SHAPES[shape]))
    shown = check(view.plot_graph(run, 20))
    assert sum(name in shown for name in run.graph.inputs) >= 3 or "…" in "".join(shown)
    assert len(check(view.plot_graph(run, axes=small_axes()), dpi=170)) > 2
    assert len(check(view.plot_messages(run, 3), dpi=72)) > 8
    assert len(check(view.plot_raster(run, axes=small_axes()))) > 3


@pytest.mark.parametrize("dpi", [50, 100, 300])
def test_the_arrows_of_feedback_keep_their_tips_clear(dpi):
    run = watch(random_run(7, [6, 5, 5, 3], fan=4, delays=True, rows=15))
    assert sum(text[0] in "+-" for text in check(view.plot_graph(run, 12), dpi)) > 5


def test_survivors_keep_their_weights_and_never_look_removed():
    edges = [Edge(bit, f"v{bit % 3}", 3, True) for bit in range(24)]
    edges += [Edge(f"v{at}", "out") for at in range(3)]
    graph = FiringGraph(range(24), {f"v{at}": 1 for at in range(3)}, ["out"], edges)
    rows = [[bit >= 9 for bit in range(24)]] * 9
    figure = view.plot_pruning(fgagents.drain(graph, rows, [0] * 9, max_feedbacks=20))
    check(figure)
    axes = figure.axes[1]
    texts = [text for text in axes.texts if text.get_visible()]
    assert sum(text.get_text() == "3" for text in texts) == 9
    crosses = [text.get_window_extent() for text in texts if text.get_text() == CROSS]
    assert len(crosses) >= 10
    for line in axes.collections[0].get_segments()[15:]:  # the removed lie underneath
        path = Path(axes.transData.transform(line))
        assert not any(path.intersects_bbox(box, filled=False) for box in crosses)


def test_a_lone_edges_weight_is_level_with_its_inputs_name():
    edges = [*(Edge(bit, "v", 10 + bit, True) for bit in range(24)), Edge("v", "out")]
    figure = view.plot_graph(FiringGraph(range(24), {"v": 1}, ["out"], edges))
    heights = {text.get_text(): box.intervaly.mean() for text, box in drawn(figure)}
    for bit in range(24):
        assert heights[f"bit {bit}"] == pytest.approx(heights[str(10 + bit)], abs=2)


def test_names_keep_their_places_from_tick_to_tick():
    run = watch(random_run(1, **SHAPES["long names"], changes=4))
    frames = [
        {(text.get_text(), box.bounds) for text, box in drawn(figure) if "…" in text.get_text()}
        for figure in (view.plot_graph(run, tick) for tick in (0, 9, 40))
    ]
    assert len(frames[0]) > 15
    assert frames[0] == frames[1] == frames[2]


@pytest.fixture(scope="module")
def large():
    """1,000 bits, of which three survive."""
    rows = [[bit not in (7, 8, 951) for bit in range(1000)]] * 3
    return Simulation(fgagents.single_graph(range(1000), 2), rows, [0] * 3, max_feedbacks=9).run()


def test_a_large_pruning_shows_when_which_and_the_paths(large):
    figure = view.plot_pruning(large)
    assert {"bit 7", "bit 8", "bit 951", "into layer 1: 3 of 1,000"} <= set(check(figure))
    survival, _, matrix = figure.axes
    assert survival.lines[0].get_ydata()[[0, -1]].tolist() == [1000, 3]
    assert np.flatnonzero(matrix.images[0].get_array() > 1).tolist() == [7, 8, 951]


def test_the_kind_is_chosen_or_given(large):
    assert view.plot_graph(large).axes[0].get_title().endswith("paths, 3 of 1,000 drainable edges")
    assert view.plot_graph(large.graph).axes[0].images
    assert len(view.plot_graph(large, kind="graph").axes[0].collections[0].get_segments()) == 1001
    result = random_run(0, [30, 20, 20, 2], fan=10).run()
    for kind in ("matrix", "survival"):
        assert any("into layer 2" in text for text in check(view.plot_pruning(result, kind=kind)))


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_networkx_positions(scale):
    result = random_run(0, **SHAPES["small"]).run()
    pos = nx.circular_layout(result.to_networkx(), scale=scale)
    figure = view.plot_graph(result, pos=pos)
    assert set(pos) <= set(check(figure))
    axes = figure.axes[0]
    assert not axes.yaxis_inverted()
    assert np.ptp(axes.get_ylim()) < 3 * scale
    assert {x.get_text(): x.xy for x in axes.texts}["n1.0"] == tuple(pos["n1.0"])


def test_users_axes_get_the_keys_and_keep_their_limits():
    axes = small_axes()
    figure = view.plot_graph(random_run(0, [2, 1, 1]), axes=axes)
    assert figure is axes.figure
    assert not figure.legends
    assert "frozen" in axes.get_legend_handles_labels()[1]
    axes.set_xlim(-1, 5)
    drawn(figure)
    assert axes.get_xlim() == (-1, 5)


def test_a_users_agent_looks_different():
    class Shy(fgagents.CoreAgent):
        pass

    graph = fgagents.single_graph(range(2), 3)
    simulation = Simulation(graph, [[1, 1]], [1], max_feedbacks=3, agents={"v": Shy})
    for shown in (simulation, watch(simulation)):
        assert {"Shy", "user's agent"} <= set(check(view.plot_graph(shown)))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"kind": "grid"}, "kind must be one of"),
        ({"pos": {}}, "no place for the vertex"),
        ({"pos": [1]}, "pos must map"),
        ({"pos": {0: (1, np.inf)}}, "two finite numbers"),
        ({"pos": {}, "kind": "matrix"}, "leave pos out"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(FgagentsError, match=words):
        view.plot_graph(fgagents.single_graph(range(2), 3), **options)
