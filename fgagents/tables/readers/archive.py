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
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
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
    except (FgagentsError, MemoryError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # a panic in calamine's Rust code is not an Exception
        raise FgagentsError(f"it is damaged, or not {expected} ({quote(str(error))})") from None


def workbook_format(data: bytes) -> str | None:
    """Return "xlsx", "xls" or "ods" if the bytes are such a workbook, and otherwise None."""
    if not data.startswith(_SIGNATURES):
        return "xls" if data.startswith(_XLS_SIGNATURE) else None
    with (
        reporting_damage("a workbook or a zip archive"),
        zipfile.ZipFile(io.BytesIO(data)) as archive,
    ):
        names, size = archive.namelist(), sum(member.file_size for member in archive.infolist())
    if "[Content_Types].xml" not in names and not {"mimetype", "content.xml"} <= set(names):
        return None
    limits.check_limit("the workbook's bytes, unpacked", size, limits.TABLE_BYTES)
    return "xlsx" if "[Content_Types].xml" in names else "ods"


def unzip(data: bytes, state: ReadState) -> bytes:
    """Extract the only table of an archive, or the one --sheet names. Other data is unchanged."""
    if not data.startswith(_SIGNATURES) or workbook_format(data):
        return data
    with reporting_damage("a zip archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        name = _choose_member(archive.namelist(), state)
        if archive.getinfo(name).flag_bits & 1:
            raise FgagentsError(f"{quote(name)} is locked with a password: unpack it first")
        chunks = stream_chunks(archive.open(name), quote(name))
        data = join_chunks(limit_chunks(chunks, quote(name), limits.TABLE_BYTES))
    if data.startswith(_SIGNATURES) and not workbook_format(data):
        raise FgagentsError(f"{quote(name)} is an archive within an archive: unpack it first")
    state.notes.append(f"read {quote(name)} from the archive")
    return data


def _choose_member(names: list[str], state: ReadState) -> str:
    """The name of the archive's member to read."""
    files = [name for name in names if not _SYSTEM_FILE.search(name)]
    tables = [
        name for name in files if _TABLE_FILE.search(name) and not _DOCUMENTATION.search(name)
    ] or files
    if not tables:
        raise FgagentsError("the archive holds no file")
    if len(tables) == 1 and (state.sheet is None or re.search(r"(?i)\.(xls|ods)", tables[0])):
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
