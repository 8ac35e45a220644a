"""Tells the files that fgagents wrote, which it may replace unasked, from those of its users."""

import os
import re
from contextlib import suppress

from fgagents.errors import FgagentsError
from fgagents.files.disk import FilePath, named_faults, stream_chunks

PICTURE_MARK = "Software", "fgagents"  # a PNG's text chunk
_START_BYTES = 4096
_MARKS = {
    "page": rb'.*<meta name="generator" content="fgagents-page ',
    "picture": rb"\x89PNG.*tEXt" + "\0".join(PICTURE_MARK).encode(),
    # As releases wrote them before the mark: a palette, and no other chunk before the pixels.
    "unmarked picture": rb"\x89PNG.{8}IHDR.{8}\x08\x03.{9}[\0-\3].PLTE(.{3}){1,256}.{8}IDAT",
}
_STAMP = r'(\xef\xbb\xbf)?\s*\{\s*"format"\s*:\s*"fgagents-%s"'


def is_ours(path: FilePath, kind: str) -> bool:
    """Whether a file begins as fgagents begins a "page", a "picture", or a stamped format."""
    start = _start(path)
    return bool(start and re.match(_MARKS.get(kind, (_STAMP % kind).encode()), start, re.DOTALL))


def check_replaceable(path: FilePath, kind: str, among_ours: bool = False) -> None:
    """Refuse a file that holds anything but what fgagents wrote as this kind.

    A picture with no mark passes only if it is `among_ours`: beside the other files of its run.
    """
    if os.path.isdir(path):
        raise FgagentsError(f"cannot replace {os.fspath(path)}: it is a folder")
    kinds = [kind, "unmarked picture"] if kind == "picture" and among_ours else [kind]
    if _start(path) != b"" and not any(is_ours(path, each) for each in kinds):
        raise FgagentsError(
            f"cannot replace {os.fspath(path)}: it is not a {kind} that fgagents wrote. Move it, "
            "or write elsewhere"
        )


def _start(path: FilePath) -> bytes | None:
    """A file's first bytes, unzipped, or None if they are damaged. A device or a pipe has none."""
    if not os.path.isfile(path):
        return b""
    with named_faults("read", path), open(path, "rb") as file, suppress(FgagentsError):
        return next(stream_chunks(file, "", cut_ok=True), b"")[:_START_BYTES]
    return None
