"""Answers a playground's request, for the server and for an exported page's worker."""

import json
from typing import NamedTuple

from fgagents import limits
from fgagents.errors import FgagentsError
from fgagents.files.document import field, parse
from fgagents.play.form import FieldError
from fgagents.play.goals import goal_from, shortfalls
from fgagents.play.runner import play
from fgagents.view.web.page import round_json

TOO_LARGE = f"the request is past the limit of {limits.PLAY_REQUEST_BYTES:,} bytes"


class Reply(NamedTuple):
    """An HTTP status, and the text that goes with it."""

    status: int
    text: str
    media_type: str = "application/json"


def refusal(status: int, message: str, **more: str | None) -> Reply:
    """A reply that says what was wrong."""
    return Reply(status, json.dumps({"error": message} | more))


def reply_to(body: bytes) -> Reply:
    """Run a request's graph file, after its edit if any. Every failure becomes a refusal.

    A request with a lesson's "goal", and the step's file as "start", gets the goal's shortfalls.
    """
    if len(body) > limits.PLAY_REQUEST_BYTES:
        return refusal(413, TOO_LARGE)
    try:
        request = parse(body.decode(errors="replace"))
        if isinstance(request, dict) and "goal" in request:
            files = field(request, "start", str), field(request, "file", str)
            lacking = shortfalls(goal_from(request["goal"]), *files)
            return Reply(200, json.dumps({"shortfalls": lacking}))
        played = play(field(request, "file", str).encode(), request.get("edit"))
        file = json.dumps(played.text)
        return Reply(200, f'{{"file": {file}, "round": {round_json(played.run)}}}')
    except FgagentsError as error:
        at_fault = error.field if isinstance(error, FieldError) else None
        return refusal(400, str(error).strip(), field=at_fault)
    except Exception as error:
        return refusal(500, f"fgagents failed on this request ({type(error).__name__})")
