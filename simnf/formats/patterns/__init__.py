"""Files of an element's far field, each read into the same form."""

import re
import weakref
from collections.abc import Callable
from pathlib import Path

import numpy as np

from simnf.formats.files import DataFile
from simnf.formats.patterns import cst, feko, hfss, msi, table
from simnf.formats.patterns.samples import Samples
from simnf.formats.text import decoded

Reader = Callable[[str], Samples]

_HEAD = 8192
_READ: weakref.WeakKeyDictionary[DataFile, Samples] = weakref.WeakKeyDictionary()
_BY_SUFFIX: dict[str, Reader] = {
    ".ffd": hfss.read,
    ".ffs": cst.read_source,
    ".ffe": feko.read,
    ".msi": msi.read,
    ".pln": msi.read,
}
_BY_CONTENT: dict[str, Reader] = {
    r"CST Farfield Source": cst.read_source,
    r"^#No\. of Theta Samples": feko.read,
    r"^ *(?:[\w. ]+\[deg\.\]\s*){2}Abs\(": cst.read_ascii,
    r'^"?HORIZONTAL[ \t,;"]+\d+': msi.read,
}


def _reader(path: Path, head: str) -> Reader | None:
    marked = (read for mark, read in _BY_CONTENT.items() if re.search(f"(?im){mark}", head))
    return _BY_SUFFIX.get(path.suffix.lower()) or next(marked, None)


def looks_like_pattern(path: Path) -> bool:
    """Tell a file of a pattern from other data, by its name or its first lines."""
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD).replace(b"\0", b"").decode("ascii", "ignore")
    except OSError:
        return False
    return _reader(path, head.replace("\r", "\n")) is not None or table.has_header(head)


def read_pattern(file: DataFile) -> Samples:
    """Read a pattern in any of the layouts, and keep it as long as the file is in use."""
    if file not in _READ:
        with file.reading(), np.errstate(all="ignore"):
            text, _ = decoded(file.read(0, file.size))
            _READ[file] = (_reader(file.path, text[:_HEAD]) or table.read)(text)
    return _READ[file]
