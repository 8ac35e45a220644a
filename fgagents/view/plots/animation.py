"""A run as a GIF or an MP4: its graph or its grid tick after tick, or the film of its growth."""

import itertools
import numbers
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from fgagents.errors import FgagentsError, is_whole, quote, whole_number
from fgagents.files.disk import FilePath, atomic_write, is_closed_pipe
from fgagents.history.lives import BUILT
from fgagents.history.recording import Round, Trace, journals_of, lives_of, one_round
from fgagents.method.growing import GrowthRecord
from fgagents.view import grid_data
from fgagents.view.film.script import Film, film_of
from fgagents.view.plots import figures
from fgagents.view.plots.drawing import Drawing
from fgagents.view.plots.film import draw_film, film_figure
from fgagents.view.plots.grid import GridPicture, Outline, tick_name

_WIDE = 40  # with more inputs than this, the grid is animated and not the graph
_DPI = 90
_FRAMES = 48
_SIDES = range(100, 4097)  # of a frame, in pixels
_HOLDS = 1.2, 3.0  # the least seconds for the first frame, and for the last
_H264_ENCODERS = "libx264", "libopenh264", "h264_videotoolbox", "h264_mf"
Frames = Iterator[Image.Image]
Size = Sequence[int] | None


def save_animation(
    run: Round | Trace | GrowthRecord,
    path: FilePath,
    shape: Sequence[int] | None = None,
    size: Size = None,
    fps: float | None = None,
    *,
    frames: int = _FRAMES,
    panels: grid_data.Panels = None,
    outline: Outline = None,
) -> None:
    """Write a run as an animated GIF or an MP4.

    It shows the graph. It shows the grid instead, as `plot_grid` does, if the graph has more than
    40 inputs or if `shape`, `panels` or `outline` is given. All frames share one scale of weights.

    Of what `grow` returns, it writes the film that the run's page plays, of about half a minute.
    That takes no `frames`, `panels` or `outline`.

    Args:
        run: A trace, one of its rounds, or what `grow` returns.
        path: A name that ends in .gif or .mp4. An MP4 needs ffmpeg, or the `video` extra.
        shape: As for `plot_grid`.
        size: A frame's (width, height) in pixels. An MP4 rounds odd ones up.
        fps: Frames a second, from 0.1 to 50; by default 4, or 10 for a film of growth. The first
            and the last frame are held for longer.
        frames: At most this many ticks, spread evenly over those in which something happened.
        panels: As for `plot_grid`.
        outline: As for `plot_grid`.
    """
    check_animation_name(path)
    if fps is None:
        fps = 10 if isinstance(run, GrowthRecord) else 4
    if isinstance(fps, bool) or not isinstance(fps, numbers.Real) or not 0.1 <= fps <= 50:
        raise FgagentsError(f"fps must be a number from 0.1 to 50, not {quote(fps)}")
    if size is not None and not (
        np.shape(np.array(size, object)) == (2,) and all(is_whole(x) and x in _SIDES for x in size)
    ):
        raise FgagentsError(
            f"size is (width, height), each {_SIDES[0]} to {_SIDES[-1]} pixels, not {quote(size)}"
        )
    if not isinstance(run, GrowthRecord):
        images = _frames(one_round(run), frames, size, shape, panels, outline)
    elif frames != _FRAMES or panels is not None or outline is not None:
        raise FgagentsError("frames, panels and outline are for a trace, not for what grow returns")
    else:
        images = _film_frames(film_of(run, shape), size, float(fps))
    _save(images, path, float(fps))


def check_animation_name(path: FilePath) -> None:
    """Refuse a name that is neither a GIF's nor an MP4's."""
    if Path(path).suffix.lower() not in (".gif", ".mp4"):
        raise FgagentsError(f"{path}: an animation's name ends in .gif or .mp4")


def _film_frames(film: Film, size: Size, fps: float) -> Frames:
    canvas, owed = _canvas(film_figure(), size), 0.0
    for seconds in draw_film(film, canvas):
        owed += seconds * fps
        yield from [_image(canvas)] * round(owed)
        owed -= round(owed)
    yield _image(canvas)


def _frames(
    run: Round,
    most: int,
    size: Size = None,
    shape: Sequence[int] | None = None,
    panels: grid_data.Panels = None,
    outline: Outline = None,
) -> Frames:
    every = [BUILT, *(journal.tick for journal in journals_of(run))]
    places = np.linspace(0, len(every) - 1, min(whole_number("frames", most, 2), len(every)))
    ticks = [every[round(at)] for at in places]
    asked = any(option is not None for option in (shape, panels, outline))
    if asked or len(lives_of(run).of_kind("input")) > _WIDE:
        return _grid_frames(run, ticks, size, shape, panels, outline)
    return _graph_frames(run, ticks, size)


def _graph_frames(run: Round, ticks: list[int], size: Size) -> Frames:
    lives, full = lives_of(run), run.level == "full"
    weights = (max(life.walk.weights) for life in lives.edges if life.edge.drainable)
    picture = Drawing(lives, weights, run.agents)
    figure = picture.canvas(8, run.title, messages=full, losses=bool(run.channel))
    canvas, axes = _canvas(figure, size), figure.subplots()
    for tick in ticks:
        axes.clear()
        picture.draw(axes, tick_name(tick), tick, lives.edges_at(tick), run if full else None)
        canvas.draw()  # type: ignore[no-untyped-call]
        figure.set_layout_engine("none")  # the first frame's layout holds for all
        yield _image(canvas)


def _grid_frames(
    run: Round,
    ticks: list[int],
    size: Size,
    shape: Sequence[int] | None,
    panels: grid_data.Panels,
    outline: Outline,
) -> Frames:
    lives = lives_of(run)
    names = grid_data.choose_panels(lives, lives.vertices, panels)
    comes_and_goes = any(lives.vertices[name].removed is not None for name in names)
    if comes_and_goes and len(names) > grid_data.MOST_PANELS and panels is None:
        middle, end = (lives.vertices_at(ticks[at]) for at in (len(ticks) // 2, -1))
        lasting = [name for name in middle if name in end]
        names = grid_data.choose_panels(lives, lasting, "outputs") or names
    picture = GridPicture(grid_data.column_count(lives), shape, names, panels)
    picture.add_outline(outline, {})
    cells = [
        {name: grid_data.cells_of(lives, edges, name) for name in picture.axes}
        for edges in map(lives.edges_at, ticks)
    ]
    picture.add_keys(cells, run.title)
    # What never changes is drawn once, and each frame is drawn over a copy of it.
    canvas = _canvas(picture.figure, size)
    artists = picture.show(tick_name(BUILT), cells[0])
    picture.figure.draw_without_rendering()
    picture.figure.set_layout_engine("none")
    for artist in artists:
        artist.set_visible(False)
    canvas.draw()  # type: ignore[no-untyped-call]
    background = canvas.copy_from_bbox(picture.figure.bbox)  # type: ignore[no-untyped-call]
    for tick, now in zip(ticks, cells, strict=True):
        canvas.restore_region(background)  # type: ignore[no-untyped-call]
        for artist in picture.show(tick_name(tick), now):
            artist.set_visible(True)
            picture.figure.draw_artist(artist)
        yield _image(canvas)


def _canvas(figure: Figure, size: Size) -> FigureCanvasAgg:
    """Scale the whole figure, text too, until it fills `size` in one direction, and widen it."""
    figure.set_dpi(_DPI if size is None else min(size / figure.get_size_inches()))
    if size is not None:
        figure.set_size_inches(*(np.add(size, 1e-6) / figure.dpi))  # pixels are rounded down
    return FigureCanvasAgg(figure)


def _image(canvas: FigureCanvasAgg) -> Image.Image:
    pixels = np.asarray(canvas.buffer_rgba())  # type: ignore[no-untyped-call]
    return Image.fromarray(pixels).convert("RGB")


def _save(frames: Frames, path: FilePath, fps: float) -> None:
    write = _write_mp4 if Path(path).suffix.lower() == ".mp4" else _write_gif
    with figures.drawing(path), atomic_write(path) as file:
        write(frames, file, fps)


def _write_gif(frames: Frames, file: BinaryIO, fps: float) -> None:
    # The first frame's legend has every colour. One palette for all keeps them from flickering.
    first = next(frames)
    palette = first.quantize(128, Image.Quantize.MAXCOVERAGE)
    images = [
        frame.quantize(palette=palette, dither=Image.Dither.NONE)
        for frame in itertools.chain([first], frames)
    ]
    # Pillow matches colours coarsely, which would tint the background.
    colours, white = palette.getpalette() or [], 3 * int(np.asarray(images[0])[0, 0])
    colours[white : white + 3] = np.asarray(first)[0, 0].tolist()
    for image in images:
        image.putpalette(colours)
    seconds = [1 / fps] * len(images)
    seconds[0], seconds[-1] = (max(hold, 1 / fps) for hold in _HOLDS)
    durations = [10 * round(100 * each) for each in seconds]  # a GIF counts in hundredths
    images[0].save(file, "GIF", save_all=True, append_images=images[1:], duration=durations, loop=0)


def _write_mp4(frames: Frames, file: BinaryIO, fps: float) -> None:
    (program, encoder), frame = _ffmpeg(), next(frames)
    before, after = (max(0, round(hold * fps) - 1) for hold in _HOLDS)
    # Players want yuv420p, which needs even sides.
    filters = "pad=ceil(iw/2)*2:ceil(ih/2)*2:color=white,format=yuv420p"
    options = f"-loglevel error -f rawvideo -pix_fmt rgb24 -s {frame.width}x{frame.height} "
    options += f"-framerate {fps} -i - -vf {filters} -c:v {encoder} -movflags +faststart"
    # ffmpeg seeks in its output, so it gets a file of its own.
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as log:
        draft = Path(folder) / "draft.mp4"
        command = [program, *options.split(), str(draft)]
        try:
            with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log) as ffmpeg:
                assert ffmpeg.stdin
                for image in itertools.chain([frame] * (before + 1), frames):
                    ffmpeg.stdin.write(pixels := image.tobytes())
                ffmpeg.stdin.writelines([pixels] * after)
        except OSError as error:
            if not is_closed_pipe(error):  # or else ffmpeg has failed, and its log says why
                raise
        if ffmpeg.wait() or not draft.exists():
            log.seek(0)
            said = log.read().decode(errors="replace").strip()[-300:]
            raise FgagentsError(f"{program} could not make the MP4: {said or 'it gave no reason'}")
        with draft.open("rb") as made:
            shutil.copyfileobj(made, file)


def _ffmpeg() -> tuple[str, str]:
    """The program on the path, or else the extra's, and its encoder of H.264.

    Left to choose, a build without one writes MPEG-4, which browsers do not play.
    """
    programs = [shutil.which("ffmpeg")]
    with suppress(ImportError, RuntimeError):
        import imageio_ffmpeg

        programs.append(imageio_ffmpeg.get_ffmpeg_exe())
    for program in filter(None, programs):
        asked = subprocess.run([program, "-encoders"], input=b"", capture_output=True)
        for encoder in _H264_ENCODERS:
            if encoder.encode() in asked.stdout.split():
                return program, encoder
    advice = 'or pip install ".[video]"; a GIF needs neither'
    if any(programs):
        raise FgagentsError(
            f"{programs[0] or programs[1]} could not make the MP4, since it has no encoder of "
            f"H.264: install an ffmpeg with libx264, {advice}"
        )
    raise FgagentsError(f"an MP4 needs ffmpeg on the path, {advice}")
