"""Detects a text file's encoding."""

import codecs
import json
import re

import charset_normalizer

from fgagents.errors import FgagentsError, quote

_WITH_BOM = ("utf-8-sig", "utf-16", "utf-32")  # the encodings that a byte order mark declares
# Windows code pages: European, Middle Eastern, Vietnamese; then Thai, Japanese, Chinese and Korean.
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950)]
# The part of a cell around a byte that is not ASCII. Only such parts show the code page.
_NON_ASCII_CELL = re.compile(
    rb"[^,;\t\r\n\"\x80-\xff]{0,40}"  # the ASCII that leads up to it, within the cell
    rb"[\x80-\xff]"
    rb"[^,;\t\r\n\"]{0,80}"  # what follows, up to the cell's end
)
# What other scripts look like when read as Western: runs of accents, or symbols inside words.
_SYMBOL = "[£¥³¹¼¾¿¯¬¦¨\N{CEDILLA}±÷ƒ†‡‰]"
_LETTER = r"[^\W\d]"
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{3}"  # a run of accents: Cyrillic, Greek, Hebrew or Arabic
    r"|\b[À-ÿ]{2}\b"  # a word of two such letters
    rf"|{_SYMBOL}{_LETTER}{{2}}"  # a symbol that starts a word: "£ukasz" for "Łukasz"
    rf"|{_LETTER}{_SYMBOL}{_LETTER}"  # or is inside one: "Wroc³aw" for "Wrocław"
    r"|[a-z][Ÿ¥£¿¹]"  # or ends one: "s¹" for "są"
    r"|[a-z]{2}³"  # "by³" for "był", with two letters so as to spare "m³"
    r"|[‚„][À-ÿ]"  # the first byte of a Japanese pair, read as a low quote  # noqa: RUF001
    r"|ø[íáìe]"  # Czech ř, before the vowels that seldom follow a Nordic ø
    r"|[bcdfghjklmnprstvz]ì[a-z]"  # Czech ě inside a word, where Italian has ì at the end
    r"|\b[Èè][a-z]"  # Czech č starting a word, where Italian has è alone
)
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]|^\0")
_CHUNK = 1 << 22  # bytes decoded at a time, so that a large file is never held as text


def detect_encoding(data: bytes, given: str | None, notes: list[str]) -> str:
    """The encoding, checked against every byte. A guess is put in `notes`, never made silently."""
    marked = found if (found := json.detect_encoding(data)) in _WITH_BOM else None
    if given is not None:
        try:
            # Four bytes are whole characters in any encoding. Codecs such as base64 fail too.
            b"\0\0\0\0".decode(given)
        except (LookupError, ValueError):
            raise FgagentsError(f"--encoding: there is no encoding {quote(given)}") from None
    head = data[:4096]
    # UTF-16 with no mark: ASCII characters leave a zero in every other byte.
    if not marked and not given and head.count(0) > len(head) // 8:
        even, odd = head[::2].count(0), head[1::2].count(0)
        marked = "utf-16-le" if odd > 8 * even else "utf-16-be" if even > 8 * odd else None
    encoding = marked or given  # a byte order mark overrides --encoding
    if encoding is None:
        # In text with a stray null byte, the reader names its line.
        if 0 in head and _CONTROL.search(head):
            raise FgagentsError("it is not a text table or an .xlsx, Parquet or zip file")
        encoding = (
            "utf-8" if _undecodable_line(data, "utf-8") is None else _guess_code_page(data, notes)
        )
    if (line := _undecodable_line(data, encoding)) is not None:
        raise FgagentsError(
            f"line {line} is not valid {encoding.removesuffix('-sig')}: mend that line, or name "
            "the file's encoding with --encoding"
        )
    return encoding


def _undecodable_line(data: bytes, encoding: str) -> int | None:
    """The line of the first byte that this encoding cannot decode, or None if it decodes all."""
    decoder = codecs.getincrementaldecoder(encoding)()
    for start in range(0, len(data), _CHUNK):
        try:
            decoder.decode(data[start : start + _CHUNK], final=start + _CHUNK >= len(data))
        except UnicodeError as error:
            return _line_at(data, start + getattr(error, "start", 0))
    return None


def _guess_code_page(data: bytes, notes: list[str]) -> str:
    """The likeliest encoding of a file that is not valid UTF-8."""
    first = re.search(rb"[\x80-\xff]", data)
    assert first is not None  # pure ASCII would have been valid UTF-8
    start = max(0, first.start() - 40)  # as far back as _NON_ASCII_CELL reaches
    cells = list(dict.fromkeys(_NON_ASCII_CELL.findall(data, start, start + _CHUNK // 8)))[:2000]
    sample = b" ".join(cells)
    as_utf8 = sample.decode("utf-8", "replace")
    broken = as_utf8.count("\N{REPLACEMENT CHARACTER}")
    if sum(letter > "\x7f" for letter in as_utf8) >= 2 * broken:
        return "utf-8"  # UTF-8 with some damage, which the caller reports by its line
    # Detection is weak on short cells and often takes Western text for Central European.
    if _undecodable_line(data, "cp1252") is None and not _NOT_WESTERN.search(
        sample.decode("cp1252")
    ):
        page = "cp1252"
    else:
        matches = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES)
        if (best := matches.best()) is None:
            raise FgagentsError(
                f"line {_line_at(data, first.start())} is not UTF-8, and its code page is unclear: "
                "name it with --encoding, such as cp1252 or cp1250"
            )
        page = best.encoding
    notes.append(
        f"not UTF-8, so read as {page}: line {_line_at(data, first.start())} has "
        f"{quote(cells[0].decode(page, 'replace'))}. If that looks wrong, give --encoding"
    )
    return page


def _line_at(data: bytes, offset: int) -> int:
    """The line that a byte is on, whether lines end in LF, CR or both."""
    return max(data.count(b"\n", 0, offset), data.count(b"\r", 0, offset)) + 1
