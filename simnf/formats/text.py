"""Text files as people save them, in one place."""

from pathlib import Path

import charset_normalizer

from simnf.core import limits
from simnf.core.errors import InputError, from_source

# Among all code pages, the Western one would be taken for others.
_ENCODINGS = ["utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]


def check_file(path: Path, limit: str) -> None:
    """Refuse a file that is missing, or larger than the named limit."""
    if not path.is_file():
        raise InputError("is not a file" if path.exists() else "no such file")
    limits.check_count(path.stat().st_size, limit)


def read_text(path: Path, limit: str) -> tuple[str, bool]:
    """Return a file's text with plain line ends, and whether its encoding was a guess.

    What is not Unicode is read as the Western Windows code page, in which the signs ° and µ are
    where most other code pages have them.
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
    text, encoding = data.decode(errors="replace"), "utf_8"
    if "\0" in text or text.encode() != data:  # valid UTF-8 is no guess, and a guess can garble it
        found = charset_normalizer.from_bytes(data, cp_isolation=_ENCODINGS, threshold=1).best()
        if found is None or "\0" in (text := str(found)):
            raise InputError("is not a text file; save it as UTF-8 text (CSV for a table)")
        encoding = found.encoding
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a"), encoding == "cp1252"
