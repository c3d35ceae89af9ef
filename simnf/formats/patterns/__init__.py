"""Files of an element's far field, each read into the same form."""

import re
import weakref
from collections.abc import Callable
from pathlib import Path

import numpy as np

from simnf.formats.containers import refuse_impostor
from simnf.formats.files import DataFile
from simnf.formats.patterns import cst, feko, grasp, hfss, msi, quadriga, table
from simnf.formats.patterns.samples import Samples
from simnf.formats.text import decoded

Reader = Callable[[DataFile], Samples | list[Samples]]


def _of_text(read: Callable[[str], Samples | list[Samples]]) -> Reader:
    return lambda file: read(decoded(file.read(0, file.size))[0])


_HEAD = 8192
_READ: weakref.WeakKeyDictionary[DataFile, list[Samples]] = weakref.WeakKeyDictionary()
_BY_SUFFIX = {
    ".ffd": _of_text(hfss.read),
    ".ffs": _of_text(cst.read_source),
    ".ffe": _of_text(feko.read),
    ".msi": _of_text(msi.read),
    ".pln": _of_text(msi.read),
    ".cut": _of_text(grasp.read),
    ".qdant": _of_text(quadriga.read),
}
_BY_CONTENT: dict[str, Reader] = {
    r"CST Farfield Source": _BY_SUFFIX[".ffs"],
    r"^#No\. of Theta Samples": _BY_SUFFIX[".ffe"],
    r'^\W*(?:[\w. ]+\[deg\.\][\s,;"|]*){2}Abs\(': cst.read_ascii,
    r'^"?HORIZONTAL[ \t,;"]+\d+': _BY_SUFFIX[".msi"],
    r"<(\w+:)?arrayant\b": _BY_SUFFIX[".qdant"],
}


def _text_of(head: bytes) -> str:
    """Return the letters of a file's start, in whichever encoding."""
    return head.replace(b"\0", b"").decode("ascii", "ignore").replace("\r", "\n")


def _reader(path: Path, head: str) -> Reader | None:
    marked = (read for mark, read in _BY_CONTENT.items() if re.search(f"(?im){mark}", head))
    return _BY_SUFFIX.get(path.suffix.lower()) or next(marked, None)


def looks_like_pattern(path: Path) -> bool:
    """Tell a file of a pattern from other data, by its name or its first lines."""
    try:
        with path.open("rb") as file:
            head = _text_of(file.read(_HEAD))
    except OSError:
        return False
    return _reader(path, head) is not None or table.has_header(head)


def read_patterns(file: DataFile) -> list[Samples]:
    """Read the patterns in a file of any layout, and keep them as long as the file is in use."""
    if file not in _READ:
        with file.reading(), np.errstate(all="ignore"):
            refuse_impostor(head := file.read(0, _HEAD))
            found = (_reader(file.path, _text_of(head)) or table.read)(file)
        _READ[file] = found if isinstance(found, list) else [found]
    return _READ[file]
