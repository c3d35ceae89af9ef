"""Look-up by name, the same for built-in classes and for plugins."""

import inspect
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from typing import Any, ClassVar, Self

from simnf.errors import InputError, shown, suggestion
from simnf.options import Options, build

REGISTERED: dict[str, dict[str, type["Plugin"]]] = {}


class Plugin(Options):
    """Base of every replaceable part. Subclassing with `name=` registers the class."""

    __slots__ = ()
    plugin_kind: ClassVar[str]
    """@private What sort of part this is, such as "precoder"."""
    plugin_name: ClassVar[str]
    """@private The `type` that selects the class in a scenario file."""

    def __init_subclass__(cls, name: str | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        # attrs builds a slotted class a second time, from the first one's attributes.
        name = name or cls.__dict__.get("plugin_name")
        if name is None:
            return
        known = REGISTERED.setdefault(cls.plugin_kind, {})
        if name in known and is_built_in(known[name]) and not is_built_in(cls):
            raise InputError(
                f'"{name}" is a built-in {cls.plugin_kind}; give {cls.__name__} another name'
            )
        cls.plugin_name = name
        known[name] = cls

    def contents(self) -> dict[str, object]:
        """Return what the results depend on besides options and code, such as a file's data.

        A study stores it, and does not resume if it has changed.
        """
        return {}

    @classmethod
    def named(cls, name: object) -> type[Self]:
        """@private Return the registered class of this kind that has the given name."""
        if isinstance(name, type) and issubclass(name, cls):
            return name
        known = REGISTERED.setdefault(cls.plugin_kind, {})
        if str(name) not in known:
            load_installed_plugins()
        if str(name) not in known:
            raise InputError(
                f"{shown(name)} is not a known {cls.plugin_kind}; {suggestion(name, known)}"
            )
        return known[str(name)]  # type: ignore[return-value]

    @classmethod
    def create(cls, given: object, default: str | None = None) -> Self:
        """Build from a name, or from a table with `type` and options. An instance passes."""
        if isinstance(given, cls):
            return given
        if isinstance(given, str | type):
            given = {"type": given}
        if not isinstance(given, Mapping):
            raise InputError(f'expected a name or a table with "type", got {shown(given)}')
        options = dict(given)
        name = options.pop("type", default)
        if name is None:
            raise InputError(f"is missing; {suggestion('', REGISTERED[cls.plugin_kind])}", "type")
        return build(cls.named(name), options)


def is_built_in(cls: type) -> bool:
    """Tell whether simnf itself defines a class."""
    return cls.__module__.partition(".")[0] == "simnf"


def name_of(cls: type) -> str:
    """Return a class's registered name, or its Python name if it has none."""
    return str(cls.__dict__.get("plugin_name", cls.__name__))


def title(plugin: Plugin) -> str:
    """Name a plugin for a message, as in: precoder "mine"."""
    return f'{plugin.plugin_kind} "{name_of(type(plugin))}"'


def summary_of(cls: type) -> str:
    """Return the first line of a class's own docstring."""
    return inspect.cleandoc(cls.__doc__ or "").partition("\n")[0]


@cache
def load_installed_plugins() -> None:
    """Import what installed packages list under the `simnf.plugins` entry point."""
    for entry in metadata.entry_points(group="simnf.plugins"):
        try:
            entry.load()
        except Exception as error:
            raise InputError(
                f'the installed plugin "{entry.name}" failed to load: {error!r}'
            ) from error
