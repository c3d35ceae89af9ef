"""Python files that the user has named: plugins and `.py` scenarios. They run as code."""

import hashlib
import re
import sys
import traceback
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType

from simnf.core.errors import InputError, from_source
from simnf.core.options import reading_file_in
from simnf.core.registry import REGISTERED
from simnf.formats.text import read_text
from simnf.study.fingerprint import SOURCE_DIGEST


def run_file(path: Path, *, whole_file_counts: bool) -> ModuleType:
    """Run a file as a module that can import the files beside it.

    The source is compiled afresh, since a cached copy can miss an edit in the same second.
    """
    source, _ = read_text(path, "bytes in a scenario file")
    path = path.absolute()
    place = hashlib.sha256(bytes(path.resolve())).hexdigest()[:8]
    module = ModuleType(f"{re.sub(r'[^A-Za-z0-9]', '_', path.stem)}_{place}")
    module.__file__ = str(path)
    digest = hashlib.sha256(source.encode()).hexdigest()[:16]
    setattr(module, SOURCE_DIGEST, digest if whole_file_counts else "")
    sys.modules[module.__name__] = module
    if str(path.parent) not in sys.path:  # and it stays, for imports inside functions
        sys.path.append(str(path.parent))
    try:
        with reading_file_in(None):
            exec(compile(source, str(path), "exec", dont_inherit=True), module.__dict__)
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        line = lines[-1] if lines else getattr(error, "lineno", "?")
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        with from_source(f"{path.name}, line {line}"):
            raise InputError(f"{kind}{error}") from error
    return module


def load_plugins(paths: Iterable[Path]) -> None:
    """Run plugin files, each once. Two of them may not claim the same name."""
    claimed: dict[tuple[str, str], Path] = {}
    for path in {path.resolve(): path for path in paths}.values():
        module = run_file(path, whole_file_counts=True)
        for kind, classes in REGISTERED.items():
            for name in (n for n, cls in classes.items() if cls.__module__ == module.__name__):
                if claimed.setdefault((kind, name), path) != path:
                    raise InputError(
                        f'{path}: the {kind} "{name}" is defined in {claimed[kind, name]} too'
                    )
