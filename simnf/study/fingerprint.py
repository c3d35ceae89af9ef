"""Everything that a case's results depend on, so that a change is never mixed in."""

import dis
import functools
import hashlib
import importlib.util
import inspect
import json
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import attrs

from simnf.core import adapter
from simnf.core.errors import shown
from simnf.core.options import Options
from simnf.core.registry import Plugin, is_built_in
from simnf.study.libraries import is_library
from simnf.system import Scenario
from simnf.system.describe import describe, engine_version

# Set by whoever loads a file as a module: its digest, or "" if only its classes count.
SOURCE_DIGEST = "__simnf_source__"
_WRAPPERS = ("__func__", "__wrapped__", "fget", "func", "py_func")
_before_running: dict[str, dict[str, str]] = {}


class Fingerprint:
    """A scenario's options and the code of its plugins. `modules` are the user's own among them.

    A plugin in a file of its own counts with the whole file. One in a script or a notebook
    counts with its compiled code and all that this refers to, so that the rest of the script,
    such as the number of drops, can change.
    """

    def __init__(self, scenario: Scenario, folder: Path | None = None) -> None:
        self._folder = folder
        self._plugins: list[Plugin] = []
        self.modules: dict[str, ModuleType] = {}
        self.has_plugin = False
        self._code: dict[str, list[str]] = {}
        self._files: set[Path] = set()
        self._seen: dict[int, object] = {}
        self.data: dict[str, Any] = describe(scenario, self._meet, self._folder)
        del self.data["drops"]
        if (
            array := scenario.system.user_array
        ):  # a table names its plugins, but hides what they hold
            self.data["user_antenna"] = describe(array.antenna, self._meet, self._folder)
        code = {name: _digest("".join(sorted(parts))) for name, parts in sorted(self._code.items())}
        code = _before_running.get(json.dumps(code), code)
        self.data |= {"code": code, "simnf": engine_version()}

    @property
    def names_all_contents(self) -> bool:
        """Whether each plugin says, by its own `contents()`, what it reads."""
        modules = [type(plugin).contents.__module__ for plugin in self._plugins]
        return bool(modules) and not any(name.startswith("simnf.") for name in modules)

    @property
    def shapes_drops(self) -> bool:
        """Whether any plugin does more than observe."""
        return any(plugin.plugin_kind != "observer" for plugin in self._plugins)

    def forgive_own_changes(self, scenario: Scenario) -> None:
        """After a run: what the plugins did to their own caches is no change by the user."""
        if self.data["code"]:
            _before_running[json.dumps(Fingerprint(scenario, self._folder).data["code"])] = (
                self.data["code"]
            )

    def _note(self, name: str, content: object) -> None:
        text = json.dumps(describe(content, self._meet, self._folder))
        self._code.setdefault(name, []).append(text)

    def _meet(self, thing: Any) -> None:
        if id(thing) in self._seen:
            return
        self._seen[id(thing)] = thing
        if isinstance(thing, ModuleType):
            self._meet_module(thing)
        elif isinstance(thing, type):
            self._meet_class(thing)
        elif isinstance(thing, FunctionType):
            self._meet_function(thing)
        elif isinstance(thing, functools.partial):
            self._note("partial", [thing.func, thing.args, thing.keywords])
        else:
            self._meet_instance(thing)

    def _meet_instance(self, thing: Any) -> None:
        self._meet(type(thing))
        if isinstance(thing, Plugin) and not is_built_in(type(thing)):
            self._plugins.append(thing)
        wrapped = (getattr(thing, name, None) for name in _WRAPPERS)
        if functions := [function for function in wrapped if inspect.isfunction(function)]:
            self._note(type(thing).__qualname__, [functions, getattr(thing, "__self__", None)])
        elif hasattr(thing, "__dlpack__") and hasattr(thing, "detach"):
            # A tensor's pickle holds its address in memory.
            self._note("tensor", thing.detach().cpu().resolve_conj().numpy())
        elif isinstance(thing, Options):
            if not attrs.has(type(thing)) or "__init__" in _written(type(thing)):
                self._note(type(thing).__qualname__, getattr(thing, "__dict__", {}))
        else:
            with suppress(Exception):  # such as an open file, which has no state to compare
                parts = thing.__reduce_ex__(2)
                state = [list(p) if isinstance(p, Iterator) else p for p in parts[1:]]
                self._note(type(thing).__qualname__, state)

    def _meet_module(self, module: ModuleType) -> None:
        name = module.__name__
        if name in self.modules or name == "__main__" or not _is_users(name):
            return
        self.modules[name] = module
        if digest := _source_digest(module):
            self._meet_file(Path(module.__file__ or name), module.__package__, digest)

    def _meet_file(self, path: Path, package: str | None, digest: str) -> None:
        if path not in self._files:
            self._files.add(path)
            self._note(path.name, digest)
            with suppress(OSError, SyntaxError, ValueError):
                self._meet_imports(compile(path.read_bytes(), path, "exec"), package)

    def _meet_imports(self, code: CodeType, package: str | None) -> None:
        """Follow the import statements of some code, whether they have run yet or not."""
        for name in _imported(code, package):
            if name in sys.modules:
                self._meet(sys.modules[name])
            elif (path := _users_file(name)) is not None:
                parent = name if path.stem == "__init__" else name.rpartition(".")[0]
                self._meet_file(path, parent, _digest(path.read_bytes()))

    def _meet_class(self, cls: type) -> None:
        self.has_plugin |= issubclass(cls, Options) and not is_built_in(cls)
        for parent in cls.__mro__:
            module = sys.modules.get(parent.__module__)
            if not _is_users(parent.__module__):
                is_plugin = issubclass(parent, Options) and not is_built_in(parent)
                if is_plugin and module:  # installed, so the workers have it too
                    self._note(parent.__module__, _source_digest(module))
                continue
            self._meet(module)
            for name, member in _written(parent).items():
                self._note(parent.__qualname__, {name: member})

    def _meet_function(self, function: FunctionType) -> None:
        if not _is_users(function.__globals__.get("__name__", "")):
            if hasattr(function, "__wrapped__"):
                self._meet(function.__wrapped__)
            return
        self.has_plugin = True
        self._meet(sys.modules.get(function.__module__))
        self._meet_imports(function.__code__, function.__globals__.get("__package__"))
        names = sorted(_names(function.__code__) & function.__globals__.keys())
        cells = [cell for cell in function.__closure__ or () if "empty" not in repr(cell)]
        self._note(
            function.__qualname__,
            [
                _compiled(function.__code__),
                [function.__defaults__, function.__kwdefaults__],
                {name: function.__globals__[name] for name in names if not name.startswith("__")},
                [cell.cell_contents for cell in cells],
            ],
        )


def _written(cls: type) -> dict[str, Any]:
    """Return the members of a class that its author wrote, rather than Python or attrs."""

    def is_written(name: str, member: object) -> bool:
        if name.startswith("__annotate"):  # Python 3.14 makes it, and it leads to line numbers
            return False
        if inspect.isfunction(member):
            return not adapter.is_generated(cls, name)
        return not name.startswith(("__", "_abc"))

    return {name: member for name, member in sorted(vars(cls).items()) if is_written(name, member)}


def _imported(code: CodeType, package: str | None) -> Iterator[str]:
    """Yield the modules that some code imports, and the names that it takes from them."""
    constants: list[Any] = []
    for step in dis.get_instructions(code):
        if step.opname == "IMPORT_NAME":
            level, taken = constants[-2:]
            with suppress(ImportError):
                name = importlib.util.resolve_name("." * level + step.argval, package)
                yield from (name, *(f"{name}.{member}" for member in taken or ()))
        elif step.opname.startswith("LOAD_"):
            constants.append(step.argval)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _imported(constant, package)


def _users_file(module: str) -> Path | None:
    """Find the source of a module of the user's own, without importing anything."""
    for folder in (Path(entry).absolute() for entry in sys.path):
        stem = folder.joinpath(*module.split("."))
        for path in (stem / "__init__.py", stem.with_name(f"{stem.name}.py")):
            if path.is_file():
                return None if is_library(str(path)) else path
    return None


def _is_users(module: str) -> bool:
    """Tell a module of the user's own from Python's, simnf's and installed ones."""
    if module == "__main__" or module not in sys.modules:
        return True
    path = getattr(sys.modules[module], "__file__", None)
    return bool(path) and not is_library(str(path))


def _source_digest(module: ModuleType) -> str:
    # Kept on the module, since an edit to the file does not change what was imported.
    if not hasattr(module, SOURCE_DIGEST):
        path = Path(getattr(module, "__file__", None) or "")
        setattr(module, SOURCE_DIGEST, _digest(path.read_bytes()) if path.is_file() else "")
    return str(getattr(module, SOURCE_DIGEST))


def _compiled(code: CodeType) -> list[object]:
    constants = [_compiled(c) if isinstance(c, CodeType) else c for c in code.co_consts]
    return [code.co_code.hex(), code.co_names, constants]


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _digest(content: str | bytes) -> str:
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()[
        :16
    ]


def first_difference(old: Any, new: Any, key: str = "") -> str | None:
    """Say where two fingerprints' data differ, or return None."""
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        old, new = dict(enumerate(old)), dict(enumerate(new))
    if isinstance(old, dict) and isinstance(new, dict):
        # Another version explains new keys too, and files come before the classes in them.
        names = sorted(new | old, key=lambda n: (n != "simnf", not str(n).endswith(".py")))
        for name in names:
            if found := first_difference(old.get(name), new.get(name), f"{key}{name}."):
                return found
        return None
    if old == new:
        return None
    if key.startswith("code."):
        return f"the code of {key[5:-1]} has changed"
    return f"{key[:-1]} was {shown(old)} and is now {shown(new)}"
