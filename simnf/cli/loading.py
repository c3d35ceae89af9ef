"""Loads the numerical libraries in less time, in a process that is simnf's own."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import LazyLoader, find_spec, module_from_spec

# scipy names every part of numpy, and so would load these too.
_NUMPYS_TOOLS = ("f2py", "testing")


@contextmanager
def loading_libraries() -> Iterator[None]:
    """Spare the collector its passes over what is imported inside, whose objects all last."""
    gc.disable()
    try:
        for name in _NUMPYS_TOOLS:
            _load_on_first_use("numpy", name)
        yield
    finally:
        gc.freeze()
        gc.enable()


def _load_on_first_use(package: str, name: str) -> None:
    whole = f"{package}.{name}"
    if whole not in sys.modules and (spec := find_spec(whole)) and spec.loader:
        spec.loader = LazyLoader(spec.loader)
        module = sys.modules[whole] = module_from_spec(spec)
        spec.loader.exec_module(module)
        setattr(sys.modules[package], name, module)
