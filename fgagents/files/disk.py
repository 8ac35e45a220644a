"""Size-limited reads and atomic writes, with gzip, and system errors as `FgagentsError`."""

import errno
import gzip
import os
import re
import secrets
import stat
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from io import BufferedReader, BytesIO
from pathlib import Path
from typing import Any, BinaryIO

from fgagents.errors import FgagentsError

FilePath = str | os.PathLike[str]
_GZIP_MARK = b"\x1f\x8b"
_CHUNK = 1 << 20


@contextmanager
def named_faults(action: str, path: FilePath) -> Iterator[None]:
    """Turn a system error into the package's own: "cannot <action> <path>: <cause>"."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise FgagentsError(f"cannot {action} {os.fspath(path)}: {cause}") from None


def is_closed_pipe(error: OSError) -> bool:
    """Whether a write failed because nobody reads any more. Windows says "invalid argument"."""
    return isinstance(error, BrokenPipeError) or (
        error.errno == errno.EINVAL and error.filename is None
    )


def display_name(path: FilePath) -> str:
    """A file's name as messages give it."""
    return "standard input" if path == "-" else os.fspath(path)


def read_bytes(path: FilePath, limit: int) -> bytes:
    """A whole file, read as by `read_chunks`."""
    return join_chunks(read_chunks(path, limit))


def join_chunks(chunks: Iterator[bytes]) -> bytes:
    """Concatenate chunks, without the second copy that `bytes.join` would hold."""
    data = BytesIO()
    data.writelines(chunks)
    return data.getvalue()


def read_chunks(path: FilePath, limit: int, cut_ok: bool = False) -> Iterator[bytes]:
    """A file, or standard input for "-", unzipped if it is gzip, of at most `limit` bytes.

    With `cut_ok`, a gzip file that ends early gives what it holds.
    """
    name = display_name(path)
    with named_faults("read", name), ExitStack() as stack:
        raw: Any = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
        yield from limit_chunks(stream_chunks(raw, name, cut_ok), name, limit)


def stream_chunks(raw: Any, name: str, cut_ok: bool = False) -> Iterator[bytes]:
    """An open file's bytes, unzipped if they are gzip."""
    stream = raw if hasattr(raw, "peek") else BufferedReader(raw)
    if stream.peek(2).startswith(_GZIP_MARK):
        return _unzipped(stream, name, cut_ok)
    return iter(lambda: stream.read(_CHUNK), b"")


def limit_chunks(chunks: Iterator[bytes], name: str, limit: int) -> Iterator[bytes]:
    """Yield the chunks, and raise an error once their total size passes `limit` bytes."""
    size = 0
    for chunk in chunks:
        size += len(chunk)
        if size > limit:
            raise FgagentsError(f"{name} is past the limit of {limit:,} bytes, unpacked")
        yield chunk


def _unzipped(stream: BinaryIO, name: str, cut_ok: bool) -> Iterator[bytes]:
    try:
        with gzip.GzipFile(fileobj=stream) as unzipped:
            yield from iter(lambda: unzipped.read1(_CHUNK), b"")
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        if not (cut_ok and isinstance(error, EOFError)):
            raise FgagentsError(f"{name} is a damaged gzip file: {error}") from None


def make_folder(path: FilePath) -> Path:
    """Create a folder for outputs, and check that it can be written before any long work."""
    folder = Path(path)
    with named_faults("write to the folder", folder):
        if folder.exists() and not folder.is_dir():
            raise OSError("it is a file")
        folder.mkdir(parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK | os.X_OK):
            raise OSError("permission denied")
    return folder


def is_stream(path: FilePath) -> bool:
    """Whether a path is a device or a pipe, which is written to and never replaced."""
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def draft_of(path: Path) -> Path:
    """A new hidden name beside `path`, which says what process writes there."""
    return path.with_name(f".{path.name[:100]}.{os.getpid()}-{secrets.token_hex(4)}.part")


def abandoned_drafts(path: Path) -> Iterator[Path]:
    """The drafts of `path` whose process was killed."""
    pattern = re.compile(re.escape(f".{path.name[:100]}.") + r"(\d{1,9})-[0-9a-f]{8}\.part")
    for found in filter(None, map(pattern.fullmatch, os.listdir(path.parent))):
        import psutil  # slow to import, and seldom needed

        if not psutil.pid_exists(int(found[1])):
            yield path.with_name(found[0])


def clear_drafts(path: Path) -> None:
    """Remove the abandoned drafts of a file, where that is allowed."""
    with suppress(OSError):
        for draft in abandoned_drafts(path):
            draft.unlink()


@contextmanager
def atomic_write(path: FilePath) -> Iterator[BinaryIO]:
    """Write beside `path`, and put the file in its place only once it is whole."""
    with named_faults("write", path):
        given = Path(path)
        if given.exists() and not given.is_file():  # a device or a pipe must not be replaced
            with given.open("wb") as stream:
                yield stream
            return
        final = Path(os.path.realpath(given))
        final.parent.mkdir(parents=True, exist_ok=True)
        clear_drafts(final)
        draft = draft_of(final)
        try:
            with draft.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if final.exists():
                draft.chmod(stat.S_IMODE(final.stat().st_mode))
            draft.replace(final)
        finally:
            with suppress(OSError):
                draft.unlink()


def write_text(path: FilePath, text: str) -> None:
    """Write text atomically, encoded by `encode_for`."""
    with atomic_write(path) as file:
        file.write(encode_for(path, text))


def encode_for(path: FilePath, text: str) -> bytes:
    """Text as UTF-8, gzipped if it is for a file whose name ends in .gz."""
    data = text.encode("utf-8", "backslashreplace")
    return gzip.compress(data, 6, mtime=0) if Path(path).suffix.lower() == ".gz" else data


def check_distinct(output: FilePath | None, *inputs: FilePath) -> None:
    """Refuse to write over a file that is being read, by its name or as standard input."""
    if output is None or not os.path.isfile(output):
        return
    for source in inputs:
        with suppress(OSError):
            if os.path.samestat(os.stat(output), os.stat(0 if source == "-" else source)):
                raise FgagentsError(f"{os.fspath(output)} is also the input: choose another name")
