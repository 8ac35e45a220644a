"""The film of a growing run as part of a page: its markup, and the data that film.js plays."""

import json
import re
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

from fgagents.method.workspace import Milestone
from fgagents.view.film import picture, script
from fgagents.view.text.words import label, printable
from fgagents.view.web.page import packed


def film_html(
    film: script.Film, chosen: Mapping[str, Milestone], replays: Mapping[str, str]
) -> str:
    """The film, with a view of each `chosen` edge in its trial.

    Both mappings are by the reason for a choice. `replays` has the address of a choice's tick.
    """
    links = trial_links(chosen)

    def flat(shape: picture.FilmShape) -> list[Any]:
        at = [round(x, 1) for x in shape.at]
        return [shape.kind, at, *shape[2:5], links.get(shape.reason, "")]

    data = {
        "size": {"width": picture.WIDTH, "height": picture.HEIGHT}
        | {
            "chartHeight": script.CHART_HEIGHT,
            "left": script.CHART_LEFT,
            "right": script.CHART_RIGHT,
        },
        "steps": [
            {"tick": x.tick, "sentence": x.sentence, "reason": printable(x.reason)}
            | {"remark": x.remark, "link": links.get(x.reason)}
            for x in film.steps
        ],
        "shapes": [[first, stop, *flat(shape)] for shape, first, stop in film.shapes],
        "chart": list(map(flat, film.chart)),
        "scores": film.scores,
        "frames": film.frames,
        "trials": [
            _trial(step, reason, replays.get(reason, "")) for reason, step in chosen.items()
        ],
    }
    source = files("fgagents.view.web") / "static"
    fillings = {
        "style": (source / "film.css").read_text("utf-8"),
        "script": (source / "film.js").read_text("utf-8"),
        "data": packed(json.dumps(data, separators=(",", ":"))),
    }
    template = (source / "film.html").read_text("utf-8")
    return re.sub(r"\{\{(\w+)\}\}", lambda slot: fillings[slot[1]], template)


def trial_links(chosen: Mapping[str, Milestone]) -> dict[str, str]:
    """The address of each choice's view, by the reason for the choice."""
    return {reason: f"#trial={at}" for at, reason in enumerate(chosen)}


def _trial(step: Milestone, reason: str, link: str) -> dict[str, Any]:
    assert step.vote
    vote, condition = step.vote, printable(str(step.vote.condition))
    edge = label(step.readings[0].source) if step.readings else condition
    if vote.leaves:
        outcome = f"the edge of {edge} has drained, so that condition leaves its rule"
    elif vote.condition.absent:
        outcome = f"the edge of {edge} has drained, so the trial takes {condition}"
    else:
        outcome = f"{condition} {'is its best guess' if vote.is_guess else 'stands out'}"
    notes = ["The chosen edge is blue, and some of its rivals are grey."]
    notes.append(
        "The trial chooses by the evidence in all its feedback, and not by the last weight."
    )
    if not link:
        notes.append("This page has no room for this trial's single ticks.")
    return {
        "title": f"Trial {step.trial}, at row {step.tick:,}: {outcome}",
        "reason": printable(reason),
        "note": " ".join(notes),
        "link": link,
        "edges": [(label(x.source), x.ticks, x.weights) for x in step.readings],
    }
