"""Chooses a text file's encoding. chardet guesses it when the file is not UTF-8."""

import codecs
import re
from itertools import islice

from fgagents.errors import FgagentsError, quote

_UNICODE_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
_NON_ASCII_LINE = re.compile(rb"(?<![^\r\n])[^\r\n\x80-\xff]*+[\x80-\xff][^\r\n]*")
_SAMPLE_LINES = 2000
# A lone "£" or "ñ" scores almost the same in several code pages. The commonest wins such a tie.
_HEAD_START: dict[str | None, float] = {"Windows-1252": 0.01}
_CHUNK = 1 << 22  # bytes decoded at a time, so that a large file is never held as text


def detect_encoding(data: bytes, given: str | None, notes: list[str]) -> str:
    """Return an encoding that decodes the whole file. A guessed code page is put in `notes`."""
    # UTF-16 and UTF-32 fill a file with null bytes, and those are valid UTF-8 too.
    is_wide = data[:4096].count(0) > len(data[:4096]) // 8
    if data.startswith(_UNICODE_MARKS) or (is_wide and not given):  # a mark overrides --encoding
        encoding = _guess(data[:4096])
    elif given is not None:
        encoding = given
    elif _undecodable_line(data, "utf-8") is None:
        return "utf-8"
    else:
        encoding = _guess_code_page(data, notes)
    try:
        bytes(4).decode(encoding)  # unlike a lookup, this also refuses codecs such as base64
    except (LookupError, ValueError):
        raise FgagentsError(f"--encoding: there is no encoding {quote(given)}") from None
    line = _undecodable_line(data, encoding)
    if line is not None:
        raise FgagentsError(
            f"line {line} is not valid {encoding.removesuffix('-sig')}: mend that line, or name "
            "the file's encoding with --encoding"
        )
    return encoding


def _guess(sample: bytes) -> str:
    import chardet  # slow to load, and most files never need it

    era = chardet.EncodingEra.MODERN_WEB
    guesses = chardet.detect_all(sample, ignore_threshold=True, encoding_era=era)
    name = max(
        guesses, key=lambda guess: guess["confidence"] + _HEAD_START.get(guess["encoding"], 0)
    )["encoding"]
    if name is None:
        raise FgagentsError(
            "it is not a text table, a workbook, or a Parquet or zip file. If it is text, name "
            "its encoding with --encoding"
        )
    return codecs.lookup(name).name


def _guess_code_page(data: bytes, notes: list[str]) -> str:
    """Guess from the lines that are not ASCII, which may lie far into the file."""
    lines = list(islice(_NON_ASCII_LINE.finditer(data), _SAMPLE_LINES))
    sample = b"\n".join(line[0] for line in lines)
    as_utf8 = sample.decode("utf-8", "replace")
    if sum(letter > "\x7f" for letter in as_utf8) >= 2 * as_utf8.count("\ufffd"):
        return "utf-8"  # with a few damaged bytes; a code page would garble all the other letters
    encoding = _guess(sample)
    cells = re.split("[,;\t]", lines[0][0].decode(encoding, "replace"))
    example = next((cell for cell in cells if not cell.isascii()), cells[0])
    notes.append(
        f"not UTF-8, so read as {encoding}: line {_line_at(data, lines[0].start())} has "
        f"{quote(example)}. If that looks wrong, give --encoding"
    )
    return encoding


def _undecodable_line(data: bytes, encoding: str) -> int | None:
    """Return the line of the first byte that the encoding cannot decode, if there is one."""
    decoder = codecs.getincrementaldecoder(encoding)()
    for start in range(0, len(data), _CHUNK):
        try:
            decoder.decode(data[start : start + _CHUNK], final=start + _CHUNK >= len(data))
        except UnicodeError as error:
            return _line_at(data, start + getattr(error, "start", 0))
    return None


def _line_at(data: bytes, offset: int) -> int:
    """Return the line that a byte is on, whether lines end in LF, CR or both."""
    return max(data.count(b"\n", 0, offset), data.count(b"\r", 0, offset)) + 1
