"""A run as an animation."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from fgagents.errors import whole_number
from fgagents.files.disk import FilePath, atomic_write
from fgagents.history.lives import BUILT
from fgagents.history.recording import Round, Trace, journals_of, lives_of, one_round
from fgagents.view.plots import figures
from fgagents.view.plots.drawing import Drawing


def save_gif(run: Round | Trace, path: FilePath, *, frames: int = 48) -> None:
    """Write the pruning as an animated GIF of at most `frames` ticks.

    They are spread evenly over the ticks in which something happened.
    """
    run = one_round(run)
    ticks = [BUILT, *(journal.tick for journal in journals_of(run))]
    chosen = np.linspace(0, len(ticks) - 1, min(whole_number("frames", frames, 2), len(ticks)))
    picture, full, images = _drawing_of(run), run.level == "full", []
    figure = picture.canvas(8, run.title, messages=full, losses=bool(run.channel))
    figure.set_dpi(90)
    axes, canvas = figure.subplots(), FigureCanvasAgg(figure)
    with figures.drawing(path):
        for tick in (ticks[round(at)] for at in chosen):
            axes.clear()
            _draw_tick(picture, axes, run, tick, full)
            pixels, size = canvas.print_to_buffer()  # type: ignore[no-untyped-call]
            figure.set_layout_engine("none")  # the first frame's layout holds for all
            image = Image.frombytes("RGBA", size, pixels).convert("RGB")
            images.append(image.quantize(64, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE))
    durations = [1200, *[450] * (len(images) - 2), 3000][: len(images)]
    with atomic_write(path) as file:
        images[0].save(
            file, "GIF", save_all=True, append_images=images[1:], duration=durations, loop=0
        )


def _drawing_of(run: Round) -> Drawing:
    lives = lives_of(run)
    return Drawing(lives, (max(life.walk.weights) for life in lives.edges if life.edge.drainable))


def _draw_tick(picture: Drawing, axes: Axes, run: Round, tick: int, messages: bool) -> None:
    when = "As built" if tick == BUILT else f"Tick {tick}"
    picture.draw(axes, when, tick, lives_of(run).edges_at(tick), run if messages else None)
