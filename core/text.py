"""Reads a user's file as text, in whichever encoding it was saved."""

import codecs
import logging
import os
import re
from pathlib import Path

from .errors import InputError

log = logging.getLogger(__name__)

ENCODING_VARIABLE = "STOPEWATCH_ENCODING"

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]


def read_bytes(path: Path, limit: int) -> bytes:
    """A whole file, refused at once if it is over `limit` bytes."""
    try:
        # A pipe reports no size, so the read is bounded as well.
        if path.stat().st_size <= limit:
            with path.open("rb") as file:
                if len(data := file.read(limit + 1)) <= limit:
                    return data
    except OSError as error:
        raise InputError(error.strerror or "cannot be read", path) from None
    raise InputError(f"the file is over the limit of {limit // 2**20} MiB", path)


def decode(data: bytes, path: Path) -> str:
    """The text, with every line ending in a line feed alone."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    if not encoding and b"\0" in data:
        raise InputError("this is not a text file", path)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"byte {error.start} is not valid {encoding.upper()}", path) from None
        text = _code_page(data, path)
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:4096:2], data[1:4096:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def _code_page(data: bytes, path: Path) -> str:
    """A file does not say which code page it is in, so it is declared, or else guessed aloud."""
    declared = os.environ.get(ENCODING_VARIABLE)
    advice = f"save the file as UTF-8, or name its code page in {ENCODING_VARIABLE}"
    try:
        text = data.decode(declared or "cp1252")
    except LookupError:
        raise InputError(f"{declared!r} is not a known encoding", key=ENCODING_VARIABLE) from None
    except UnicodeDecodeError as error:
        cause = f"the text is neither UTF-8 nor {declared or 'Windows-1252'}; {advice}"
        raise InputError(cause, path, data.count(b"\n", 0, error.start) + 1) from None
    if not declared and (word := re.search(r"\w{0,20}[^\0-\x7f][^\s,;]{0,20}", text)):
        line = text.count("\n", 0, word.start()) + 1
        log.warning("%s: line %d: read %r as Windows-1252; if that is wrong, %s", path, line, word[0], advice)
    return text
