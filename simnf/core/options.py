"""Objects from tables of keys, and tables of keys from objects."""

import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar

import attrs

from simnf.core import adapter, units
from simnf.core.errors import InputError, UnknownKeyError, shown, suggestion, under_key
from simnf.core.listening import keep_with, listening, warnings_of

T = TypeVar("T")

# The converters whose values must carry a unit in a file, with their kind of quantity.
NEEDS_UNIT: dict[object, str] = {}
_PLAIN_TYPES: dict[str, tuple[tuple[type, ...], str]] = {
    "int": ((int,), "a whole number"),
    "float": ((int, float), "a number"),
    "bool": ((bool,), "true or false"),
    "str": ((str,), "text"),
}
_folder: ContextVar[Path | None] = ContextVar("folder", default=None)


class Options:
    """Base of the attrs classes that users configure: a bad value's error names its key.

    An instance also keeps the warnings that were given while it and its parts were built.
    """

    __slots__ = ()

    @classmethod
    def __attrs_init_subclass__(cls) -> None:
        adapter.keep_written_repr(cls)
        initialise = cls.__init__

        @functools.wraps(initialise)
        def naming_the_key(self: Any, *args: Any, **given: Any) -> None:
            try:
                with listening() as heard:
                    initialise(self, *args, **given)
            except InputError as error:
                failure = error
            else:
                keep_with(self, [*warnings_of([args, given]), *heard])
                return
            # attrs does not say which converter raised, so ask each in turn.
            for field in _init_fields(cls):
                if field.alias in given and inspect.isfunction(field.converter):
                    with under_key(field.alias):
                        field.converter(given[field.alias])
            raise failure

        cls.__init__ = naming_the_key  # type: ignore[method-assign]


@contextmanager
def reading_file_in(folder: Path | None) -> Iterator[None]:
    """Apply a scenario file's rules: paths start at `folder`; powers and angles need units."""
    token = _folder.set(folder)
    try:
        yield
    finally:
        _folder.reset(token)


def locate(path: str | Path) -> Path:
    """Return the absolute form of a path, relative to the scenario file being read."""
    return ((_folder.get() or Path()) / Path(path).expanduser()).absolute()


def _init_fields(cls: type) -> list[Any]:
    return [field for field in attrs.fields(cls) if field.init] if attrs.has(cls) else []


def _is_decorated(cls: type) -> bool:
    """Tell whether a class has fields of its own, and not only those of a parent."""
    inherited = (attrs.fields(parent) for parent in cls.__bases__ if attrs.has(parent))
    return attrs.has(cls) and not any(own is attrs.fields(cls) for own in inherited)


def keys_of(cls: type) -> dict[str, inspect.Parameter]:
    """Return the keys that a class takes, with their defaults."""
    parameters = inspect.signature(cls).parameters.items()
    return {key: p for key, p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}


def values_of(instance: object) -> dict[str, Any]:
    """Return the keys and values that would build `instance` again."""
    cls = type(instance)
    if attrs.has(cls):
        return {field.alias: getattr(instance, field.name) for field in _init_fields(cls)}
    return {key: getattr(instance, key) for key in keys_of(cls) if hasattr(instance, key)}


def check_keys(table: Mapping[str, Any], known: Mapping[str, Any] | list[str]) -> None:
    """Refuse a key that is not known, and suggest the nearest that is."""
    for key in table:
        if key not in known:
            raise UnknownKeyError(f"is not a key; {suggestion(key, known)}", str(key))


def build(cls: type[T], table: object) -> T:
    """Build `cls` from a table of keys, with errors that name the key at fault."""
    if isinstance(table, cls):
        return table
    if not isinstance(table, Mapping):
        raise InputError(f"expected a table of keys, got {shown(table)}")
    known = keys_of(cls)
    for key in table if not known else ():
        advice = "" if attrs.has(cls) else "; a plugin's fields need the decorator @attrs.frozen"
        raise UnknownKeyError(f"is not a key, since {cls.__name__} takes none{advice}", str(key))
    undecorated = () if _is_decorated(cls) else inspect.get_annotations(cls)
    for key in (key for key in table if key in undecorated and key not in known):
        raise InputError(f"is not a key, since {cls.__name__} lacks @attrs.frozen", key)
    check_keys(table, known)
    for key, parameter in known.items():
        if key not in table and parameter.default is parameter.empty:
            raise InputError("is missing", key)
    converters = {field.alias: field.converter for field in _init_fields(cls)}
    for key, value in table.items():
        with under_key(key):
            if converters.get(key) is None:
                _check_plain_type(value, known[key].annotation)
            elif _folder.get() is not None and (kind := _unit_needed(converters[key])):
                _check_has_unit(value, kind)
    try:
        return cls(**table)
    except InputError:
        raise
    except (TypeError, ValueError) as error:  # a plugin's own validator
        raise InputError(str(error.args[0] if error.args else error)) from error


def _unit_needed(converter: Any) -> str | None:
    """Return the kind of quantity that a converter takes, or one that it wraps."""
    inner = [cell.cell_contents for cell in getattr(converter, "__closure__", None) or ()]
    return next(
        (NEEDS_UNIT[c] for c in (converter, *inner) if inspect.isfunction(c) and c in NEEDS_UNIT),
        None,
    )


def _check_plain_type(value: object, annotation: object) -> None:
    name = getattr(annotation, "__name__", str(annotation))
    if name in _PLAIN_TYPES and _folder.get() is not None:
        types, wanted = _PLAIN_TYPES[name]
        if type(value) not in types or value != value:
            has_unit = name == "float" and isinstance(value, str)
            advice = "; a plugin's key takes units as an nf.quantity" * has_unit
            raise InputError(f"expected {wanted}, got {shown(value)}{advice}")


def _check_has_unit(value: object, kind: str) -> None:
    for item in value if isinstance(value, list | tuple) else [value]:
        parts = units.split_quantity(str(item))
        if parts is not None and not parts[1]:
            raise InputError(f"{shown(item)} needs a unit; {units.expected(kind)}")


def in_metres(value: T, size_of: Callable[[str], float | None]) -> T:
    """Replace every length in `lambda` or `dF` inside `value` by metres.

    `size_of(unit)` gives the metres in a unit, or None to leave those lengths for later.
    What holds no such length comes back as the same object.
    """
    result: Any = value
    if isinstance(value, units.RelativeLength):
        size = size_of(value.unit)
        result = value if size is None else value.factor * size
    elif isinstance(value, tuple):
        items = tuple(item if type(item) is float else in_metres(item, size_of) for item in value)
        if any(new is not old for new, old in zip(items, value, strict=True)):
            result = items
    elif isinstance(value, Options) and attrs.has(type(value)):
        changes = {}
        for key, old in values_of(value).items():
            with under_key(key):
                if (new := in_metres(old, size_of)) is not old:
                    changes[key] = new
        result = attrs.evolve(result, **changes) if changes else value
    return result  # type: ignore[no-any-return]
