"""The table in a zip archive."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath

from fgagents import limits
from fgagents.errors import FgagentsError, listing, quote
from fgagents.files.disk import join_chunks, limit_chunks, stream_chunks
from fgagents.files.table.readers.records import Reading, chosen_part

_MARKS = (b"PK\x03\x04", b"PK\x05\x06")  # the second starts an archive that holds nothing
_LITTER = re.compile(r"(^|/)(__MACOSX/|\.[^/.]|~\$|Thumbs\.db$|desktop\.ini$)|/$")
_PAPERS = re.compile(r"(^|/)(read.?me|licen[cs]e|copying|changelog|citation)[^/]*$", re.IGNORECASE)
_TABLE = re.compile(r"\.(csv|tsv|tab|psv|data?|txt|xlsx|xlsm|parquet|arff)(\.gz)?$", re.IGNORECASE)


@contextmanager
def damage(expected: str) -> Iterator[None]:
    """Turn any failure of a library to read the file into one message."""
    try:
        yield
    except (FgagentsError, MemoryError):
        raise
    except Exception as error:  # they let through whatever their own decoders raise
        raise FgagentsError(f"it is damaged, or not {expected} ({quote(str(error))})") from None


def is_workbook(data: bytes) -> bool:
    """Whether this is a zip archive of the kind that Office writes."""
    if not data.startswith(_MARKS):
        return False
    with damage("an .xlsx workbook or a zip archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        return "[Content_Types].xml" in archive.namelist()


def unpacked(data: bytes, reading: Reading) -> bytes:
    """An archive's one table, or the one that --sheet names. Other bytes are left as they are."""
    if not data.startswith(_MARKS) or is_workbook(data):
        return data
    with damage("a zip archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        name = _member(archive.namelist(), reading)
        if archive.getinfo(name).flag_bits & 1:
            raise FgagentsError(f"{quote(name)} is locked with a password: unpack it first")
        with archive.open(name) as member:
            data = join_chunks(
                limit_chunks(stream_chunks(member, quote(name)), quote(name), limits.TABLE_BYTES)
            )
    if data.startswith(_MARKS) and not is_workbook(data):
        raise FgagentsError(f"{quote(name)} is an archive within an archive: unpack it first")
    reading.notes.append(f"read {quote(name)} from the archive")
    return data


def _member(names: list[str], reading: Reading) -> str:
    if {"mimetype", "content.xml"} <= set(names):
        raise FgagentsError("it is an OpenDocument file: save it as .xlsx or CSV")
    files = [name for name in names if not _LITTER.search(name)]
    tables = [name for name in files if _TABLE.search(name) and not _PAPERS.search(name)] or files
    if not tables:
        raise FgagentsError("the archive holds no file")
    if len(tables) == 1 and (reading.sheet is None or ".xls" in tables[0].lower()):
        return tables[0]  # and --sheet is left for the workbook
    if reading.sheet is None:
        raise FgagentsError(f"it has the files {listing(tables)}: choose one with --sheet")
    wanted, reading.sheet = reading.sheet, None
    short = [
        name
        for name in files
        if wanted in (name, PurePosixPath(name).name, PurePosixPath(name).stem)
    ]
    return short[0] if len(short) == 1 else chosen_part(tables, wanted, "file")
