"""The inputs as a grid, as a picture and as an animation."""

import pickle
import sys

import imageio_ffmpeg
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from PIL import Image, ImageSequence

import fgagents
from fgagents import Edge, FgagentsError, FiringGraph, grids, theory, view
from fgagents.history.recording import watch
from fgagents.view.plots import grid


def simulation():
    """Of six columns, 0 is frozen, 2 is removed, 4 stays alive, and the others have no edge."""
    rows = np.array([[1, 0, 0, 0, 0, 0], [0, 0, 1, 0, 0, 0]] * 4, bool)
    graph = fgagents.single_graph([4, 0, 2], 2)
    return fgagents.Simulation(graph, rows, rows[:, 0], max_feedbacks=4)


def cells(axes):
    """A panel as text: "." has no edge, "x" is removed, "=" fixed, "!" inhibits, "#" weighs."""
    signs = {"no edge": ".", "removed": "x", "fixed": "=", "inhibits": "!"}
    known = {to_rgb(grid._FLAT[kind]): sign for kind, sign in signs.items()}
    return ["".join(known.get(tuple(x), "#") for x in row) for row in axes.images[0].get_array()]


def panels(figure):
    return {axes.get_title(): axes for axes in figure.axes if axes.images}


def outline(axes):
    (lines,) = (x for x in axes.collections if x.get_gid() == "outline")
    return np.array(lines.get_segments())


def test_a_result_a_simulation_and_a_trace_give_the_same_cells():
    finished = simulation()
    for run in (finished.run(), finished, watch(simulation())):
        ((title, axes),) = panels(view.plot_grid(run, shape=(2, 3))).items()
        assert (title, cells(axes)) == ("v: 2 of 3 left", ["#.x", ".#."])
        pixels = axes.images[0].get_array()
        assert pixels[0, 0].sum() < pixels[1, 1].sum()  # the heavier is darker
        (dot,) = axes.collections[0].get_paths()
        assert dot.contains_point((0, 0))
    assert cells(view.plot_grid(run, (1, 5), tick=-1).axes[0]) == ["#.#.#"]
    assert cells(view.plot_grid(run).axes[0]) == ["#.x", ".#."]


def test_panels_for_vertices_or_outputs():
    edges = [(0, "v", 3, True), (1, "u"), Edge(2, "u", inhibits=True), (3, "w")]
    edges += [("v", "out"), ("u", "out"), Edge("w", "out", inhibits=True)]
    graph = FiringGraph(range(4), {"v": 1, "u": 1, "w": 1}, ["out"], edges)
    run = fgagents.Simulation(graph, [[0] * 4], [0], max_feedbacks=1)

    def drawn(**options):
        return [cells(x)[0] for x in panels(view.plot_grid(run, (1, 4), **options)).values()]

    assert drawn() == ["#...", ".=!.", "...="]
    assert drawn(panels="outputs") == ["#=!."]
    assert drawn(panels=["w", "v"]) == ["...=", "#..."]
    axes = Figure().subfigures(1, 2)[1].subplots()
    assert view.plot_grid(run, panels="u", axes=axes) is axes.figure.figure
    assert cells(axes) == [".=", "!."]
    assert axes.get_legend_handles_labels()[1] == ["no edge", "fixed", "inhibits"]
    with pytest.raises(FgagentsError, match="one panel, and this run has 3"):
        view.plot_grid(run, axes=axes)


@pytest.mark.parametrize(("outputs", "shown", "note"), [(2, 2, "rows"), (45, 40, "40 of 45")])
def test_dozens_of_vertices_give_way_to_the_outputs(outputs, shown, note):
    levels = {f"v{at}": 1 for at in range(45)}
    edges = [x for at, v in enumerate(levels) for x in ((at, v), (v, f"out{at % outputs}"))]
    graph = FiringGraph(range(45), levels, [f"out{at}" for at in range(outputs)], edges)
    run = fgagents.Simulation(graph, np.ones((1, 45), bool), [[0] * outputs], max_feedbacks=1)
    figure = view.plot_grid(run)
    assert len(panels(figure)) == shown
    assert note in figure.get_suptitle()


@pytest.mark.parametrize("engine", ["agents", "fast"])
def test_a_run_remembers_its_grid(engine):
    source = grids.SignalPlusNoise(n_bits=12, n_linked=1)
    source.shape, source.linked = (2, 6), [7]
    for result in (
        fgagents.drain(fgagents.single_graph([1], 9), source, max_feedbacks=2, engine=engine),
        fgagents.sample_and_drain(source, theory.Parameters(1, 1, 9, 2), engine=engine),
    ):
        axes = view.plot_grid(pickle.loads(pickle.dumps(result)), outline=True).axes[0]
        assert axes.images[0].get_array().shape[:2] == (2, 6)
        assert (len(outline(axes)), *outline(axes).mean(axis=(0, 1))) == (4, 1, 1)


def test_what_grew_is_drawn_by_target_with_each_bar_outlined():
    bars = grids.Bars(side=3)
    grown = fgagents.grow(bars, max_ticks=300)
    assert any(grown.rules)
    drawn = panels(view.plot_grid(grown, outline=True)).values()
    for axes, rules, bar in zip(drawn, grown.rules, bars.bars, strict=True):
        used = {at for at, sign in enumerate("".join(cells(axes))) if sign == "#"}
        assert used == {c.bit for rule in rules for c in rule.conditions}
        assert tuple(outline(axes).mean(axis=(0, 1))) == divmod(bar[1], 3)[::-1]
    assert len(panels(view.plot_grid(grown, panels="vertices"))) == sum(map(len, grown.rules))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shape": (2, 2)}, "2 x 2 is too small: it has 4 cells, and the bits need 5"),
        ({"shape": 28}, "shape is"),
        ({"shape": (-3, -3)}, "shape is"),
        ({"shape": (10**5, 10**5)}, "too many to draw"),
        ({"tick": 1}, "no ticks to choose"),
        ({"panels": ["vv"]}, "Did you mean 'v'"),
        ({"outline": True}, "does not know its hidden factor"),
        ({"outline": [6]}, "not a column from 0 to 5"),
        ({"outline": {"w": [1]}}, "none of the panels"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(FgagentsError, match=message):
        view.plot_grid(simulation(), **options)


def test_a_gif_of_the_grid_changes_its_cells_and_not_its_keys(tmp_path):
    view.save_animation(watch(simulation()), tmp_path / "a.gif", (2, 3), (333, 301), 10, frames=3)
    with Image.open(tmp_path / "a.gif") as image:
        frames = [
            (np.array(frame.convert("RGB"), int), frame.info["duration"])
            for frame in ImageSequence.Iterator(image)
        ]
    (first, _, last), durations = zip(*frames, strict=True)
    assert (first.shape, durations) == ((301, 333, 3), (1200, 100, 3000))
    removed = 255 * np.array(to_rgb(grid._FLAT["removed"]))
    before, after = ((abs(frame - removed).max(axis=2) < 12).sum() for frame in (first, last))
    assert before + 5000 < after
    assert (first[-25:] == last[-25:]).all()
    assert (first[:, -30:] == last[:, -30:]).all()
    assert (first[0, 0] == 255).all()


def test_an_mp4_by_the_extra(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    view.save_animation(watch(simulation()), tmp_path / "a.MP4", size=(301, 200), fps=5, frames=3)
    details, *frames = imageio_ffmpeg.read_frames(tmp_path / "a.MP4")
    assert (details["size"], details["fps"], len(frames)) == ((302, 200), 5, 6 + 1 + 15)
    view.save_animation(watch(simulation()), tmp_path / "b.mp4", frames=2)
    assert (tmp_path / "b.mp4").read_bytes()[4:8] == b"ftyp"


@pytest.mark.parametrize(
    ("program", "message"), [(None, "needs ffmpeg"), (sys.executable, "could not make the MP4")]
)
def test_a_missing_or_failing_ffmpeg_leaves_the_old_file(tmp_path, monkeypatch, program, message):
    monkeypatch.setattr("shutil.which", lambda _: program)
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    (path := tmp_path / "a.mp4").write_text("old")
    with pytest.raises(FgagentsError, match=message):
        view.save_animation(watch(simulation()), path, (2, 3), frames=2)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("a.avi", "must end in"),
        ("a.gif --fps 0", "fps must be"),
        ("a.gif --size 9x9", "size is"),
        ("a.gif --shape 1x1", "too small"),
        ("a.png --fps 3", "are for a .gif or .mp4"),
        ("a.html --panel v", "not a page"),
        ("a.html --shape 1x1", "too small"),
        ("a.png --shape 3x3 --picture weights", "are for the grid"),
    ],
)
def test_replay_refuses_flags_that_do_not_fit(cli, worked_example, tmp_path, flags, message):
    name, *rest = flags.split()
    assert message in cli("replay", worked_example, "-o", tmp_path / name, *rest).err
    assert not (tmp_path / name).exists()


def test_replay_draws_and_animates_the_grid(cli, worked_example, tmp_path):
    cli("replay", worked_example, "-o", tmp_path / "a.svg", "--shape", "2x2", "--tick", 1)
    assert all(words in (tmp_path / "a.svg").read_text() for words in ("Tick 1", "no edge"))
    flags = ["--picture", "grid", "--size", "320x240", "--frames", 2]
    cli("replay", worked_example, "-o", tmp_path / "a.gif", *flags)
    with Image.open(tmp_path / "a.gif") as image:
        assert (image.size, image.n_frames) == ((320, 240), 2)
    with pytest.raises(FgagentsError, match=r"ends in \.gif or \.mp4"):
        view.save_animation(watch(simulation()), tmp_path / "a.webm")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a shell script")
def test_an_mp4_is_h264_or_refused(tmp_path, monkeypatch):
    (lesser := tmp_path / "ffmpeg").write_text("#!/bin/sh\necho ' V.S... mpeg4  MPEG-4 part 2'\n")
    lesser.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    view.save_animation(watch(simulation()), tmp_path / "a.mp4", frames=2)
    details, *_ = imageio_ffmpeg.read_frames(tmp_path / "a.mp4")
    assert details["codec"] == "h264"
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    with pytest.raises(FgagentsError, match=r"no encoder of H\.264"):
        view.save_animation(watch(simulation()), tmp_path / "b.mp4", frames=2)
