"""Extracts the table from a zip archive."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath

from fgagents import limits
from fgagents.errors import FgagentsError, listing, quote
from fgagents.files.disk import join_chunks, limit_chunks, stream_chunks
from fgagents.tables.readers.records import ReadState, select_part

_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")  # the second starts an archive that holds nothing
_SYSTEM_FILE = re.compile(r"(^|/)(__MACOSX/|\.[^/.]|~\$|Thumbs\.db$|desktop\.ini$)|/$")
_DOCUMENTATION = re.compile(
    r"(^|/)(read.?me|licen[cs]e|copying|changelog|citation)[^/]*$", re.IGNORECASE
)
_TABLE_FILE = re.compile(
    r"\.(csv|tsv|tab|psv|data?|txt|xlsx|xlsm|parquet|arff)(\.gz)?$", re.IGNORECASE
)


@contextmanager
def reporting_damage(expected: str) -> Iterator[None]:
    """Turn any exception of a library that reads the file into a `FgagentsError`."""
    try:
        yield
    except (FgagentsError, MemoryError):
        raise
    except Exception as error:  # libraries let through whatever their decoders raise
        raise FgagentsError(f"it is damaged, or not {expected} ({quote(str(error))})") from None


def is_workbook(data: bytes) -> bool:
    """Whether this is a zip archive of the kind that Office writes."""
    if not data.startswith(_SIGNATURES):
        return False
    with (
        reporting_damage("an .xlsx workbook or a zip archive"),
        zipfile.ZipFile(io.BytesIO(data)) as archive,
    ):
        return "[Content_Types].xml" in archive.namelist()


def unzip(data: bytes, state: ReadState) -> bytes:
    """The bytes of an archive's only table, or of the one --sheet names. Others pass through."""
    if not data.startswith(_SIGNATURES) or is_workbook(data):
        return data
    with reporting_damage("a zip archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        name = _choose_member(archive.namelist(), state)
        if archive.getinfo(name).flag_bits & 1:
            raise FgagentsError(f"{quote(name)} is locked with a password: unpack it first")
        with archive.open(name) as member:
            data = join_chunks(
                limit_chunks(stream_chunks(member, quote(name)), quote(name), limits.TABLE_BYTES)
            )
    if data.startswith(_SIGNATURES) and not is_workbook(data):
        raise FgagentsError(f"{quote(name)} is an archive within an archive: unpack it first")
    state.notes.append(f"read {quote(name)} from the archive")
    return data


def _choose_member(names: list[str], state: ReadState) -> str:
    """The name of the archive's member to read."""
    if {"mimetype", "content.xml"} <= set(names):
        raise FgagentsError("it is an OpenDocument file: save it as .xlsx or CSV")
    files = [name for name in names if not _SYSTEM_FILE.search(name)]
    tables = [
        name for name in files if _TABLE_FILE.search(name) and not _DOCUMENTATION.search(name)
    ] or files
    if not tables:
        raise FgagentsError("the archive holds no file")
    if len(tables) == 1 and (state.sheet is None or ".xls" in tables[0].lower()):
        return tables[0]  # and --sheet is left for the workbook
    if state.sheet is None:
        raise FgagentsError(f"it has the files {listing(tables)}: choose one with --sheet")
    wanted, state.sheet = state.sheet, None
    matches = [
        name
        for name in files
        if wanted in (name, PurePosixPath(name).name, PurePosixPath(name).stem)
    ]
    return matches[0] if len(matches) == 1 else select_part(tables, wanted, "file")
