"""Text files as people save them, in one place."""

import codecs
from pathlib import Path

from simnf.core import limits
from simnf.core.errors import InputError, from_source

# UTF-32's marks begin like UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_file(path: Path, limit: str) -> None:
    """Refuse a file that is missing, or larger than the named limit."""
    if not path.is_file():
        raise InputError("is not a file" if path.exists() else "no such file")
    limits.check_count(path.stat().st_size, limit)


def read_text(path: Path, limit: str) -> tuple[str, bool]:
    """Return a file's text with plain line ends, and whether its encoding was a guess.

    Unicode is recognised by its mark or its pattern. Anything else is read as the Western
    Windows code page, in which the signs ° and µ are where most other code pages have them.
    """
    with from_source(path):
        check_file(path, limit)
        try:
            data = path.read_bytes()
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None
        return decoded(data)


def decoded(data: bytes) -> tuple[str, bool]:
    """Return what `read_text` would for a file of these bytes."""
    encoding = _unicode_encoding(data)
    try:
        text, guessed = data.decode(encoding), False
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"is not valid {encoding}; save it as UTF-8") from None
        text, guessed = data.decode("cp1252", errors="replace"), True
    if "\0" in text:
        raise InputError("is not a text file; save it as plain text (CSV for a table)")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a"), guessed


def _unicode_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    return "utf-16-be" if head[::2].count(0) > len(head) / 4 else "utf-8"
