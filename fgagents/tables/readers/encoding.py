"""Chooses a text file's encoding. chardet guesses it when the file is not UTF-8."""

import codecs
import re
from itertools import islice

from fgagents.errors import FgagentsError, quote

_NON_ASCII_LINE = re.compile(rb"(?<![^\r\n])[^\r\n\x80-\xff]*+[\x80-\xff][^\r\n]*")
_SAMPLE_LINES = 2000


def detect_encoding(data: bytes, given: str | None, notes: list[str]) -> str:
    """Return an encoding that decodes the whole file. A guess is put in `notes`."""
    encoding = "utf-8-sig" if data.startswith(codecs.BOM_UTF8) else given
    # UTF-16 fills a file with null bytes, and those are valid UTF-8 too.
    if not encoding and data[:4096].count(0) > len(data[:4096]) // 8:
        encoding = _guess(data[:4096])
    try:
        data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if not encoding:
            return detect_encoding(data, _guess_code_page(data, notes), notes)
        line = len(data[: error.start + 1].splitlines())
        raise FgagentsError(
            f"line {line} is not valid {encoding.removesuffix('-sig')}: mend that line, or name "
            "the file's encoding with --encoding"
        ) from None
    except (LookupError, ValueError):
        raise FgagentsError(f"--encoding: there is no encoding {quote(given)}") from None
    return encoding or "utf-8"


def _guess(sample: bytes) -> str:
    import chardet  # slow to load, and most files never need it

    guesses = chardet.detect_all(
        sample, ignore_threshold=True, encoding_era=chardet.EncodingEra.MODERN_WEB
    )
    # A lone "£" or "ñ" scores almost the same in several code pages, so the commonest wins a tie.
    best = max(guesses, key=lambda x: x["confidence"] + 0.01 * (x["encoding"] == "Windows-1252"))
    if best["encoding"] is None:
        raise FgagentsError(
            "it is not a text table, a workbook, or a Parquet or zip file. If it is text, name "
            "its encoding with --encoding"
        )
    return codecs.lookup(best["encoding"]).name


def _guess_code_page(data: bytes, notes: list[str]) -> str:
    """Guess from the lines that are not ASCII, which may lie far into the file."""
    lines = [line[0] for line in islice(_NON_ASCII_LINE.finditer(data), _SAMPLE_LINES)]
    as_utf8 = b"\n".join(lines).decode("utf-8", "replace")
    if sum(letter > "\x7f" for letter in as_utf8) >= 2 * as_utf8.count("\ufffd"):
        return "utf-8"  # with a few damaged bytes; a code page would garble all the other letters
    encoding = _guess(b"\n".join(lines))
    cells = re.split("[,;\t]", lines[0].decode(encoding, "ignore"))
    example = next((cell for cell in cells if not cell.isascii()), cells[0])
    notes.append(
        f"not UTF-8, so read as {encoding}, as in {quote(example)}. If that looks wrong, give "
        "--encoding"
    )
    return encoding
