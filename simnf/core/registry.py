"""Look-up by name, the same for built-in classes and for plugins."""

import inspect
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib import metadata
from typing import Any, ClassVar, Self, cast

from simnf.core import adapter
from simnf.core.errors import InputError, PluginError, SimnfWarning, shown, suggestion
from simnf.core.options import Options, build

REGISTERED: dict[str, dict[str, type["Plugin"]]] = {}
_BUILT_IN: dict[tuple[str, str], Any] = {}
# One thing has one name, so these are no aliases, but an error says which name it is.
_FIELDS_WORDS = {
    ("antenna", "sim"): "stacked", ("antenna", "cell-free"): "panels",
    ("antenna", "modular"): "panels", ("antenna", "ula"): "fully-digital",
    ("antenna", "upa"): "fully-digital", ("antenna", "fluid"): "movable",
    ("antenna", "pass"): "pinching", ("surface", "irs"): "ris",
    ("surface", "star-ris"): "star", ("surface", "ios"): "star",
    ("surface", "bd-ris"): "beyond-diagonal", ("surface", "bd"): "beyond-diagonal",
    ("objective", "swipt"): "deliver", ("objective", "wpt"): "deliver",
    ("objective", "isac"): "sensing", ("objective", "crb"): "sensing",
    ("precoder", "fp"): "fractional-programming", ("precoder", "pso"): "particle-swarm",
    ("precoder", "mmse"): "rzf", ("estimator", "omp"): "polar",
}  # fmt: skip


class BuiltInName(str):
    """A name that means simnf's own class, even if a plugin has taken it, as a default does."""

    __slots__ = ()


def built_in(name: str) -> Any:
    """Return a `BuiltInName` as the default of a field of any type."""
    return BuiltInName(name)


class Plugin(Options):
    """Base of every replaceable part. Subclassing with `name=` registers the class."""

    __slots__ = ()
    plugin_kind: ClassVar[str]
    """@private What sort of part this is, such as "precoder"."""
    plugin_name: ClassVar[str]
    """@private The `type` that selects the class in a scenario file."""
    _needs_checks: ClassVar[bool] = False
    """Whether the class is outside simnf's own tests, so that each of its answers is checked."""
    _unknown_of_plugins: ClassVar[Mapping[str, object]] = {}
    """What built-in parts say of themselves for the checks, with the value for "not known"."""

    def __init_subclass__(cls, name: str | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        if not is_built_in(cls):
            unknown = {"unused_keys": _may_read_any_key, **cls._unknown_of_plugins}
            adapter.default_to(cls, _needs_checks=True, **unknown)
        # attrs builds a slotted class a second time, from the first one's attributes.
        name = name or cls.__dict__.get("plugin_name")
        if name is None:
            return
        known = REGISTERED.setdefault(cls.plugin_kind, {})
        cls.plugin_name = name
        if is_built_in(cls):
            _BUILT_IN[cls.plugin_kind, name] = cls
        known[name] = _winner(name, known.get(name, cls), cls)

    def contents(self) -> Any:
        """Return what the results depend on besides options and code, such as a file's data.

        That may be numbers, text, bytes, arrays, or a `Path`, which stands for all that its file
        or folder holds; or a list or a dict of these. A study stores it, or a digest of it, and
        does not resume if it has changed.
        """
        return {}

    def unused_keys(self, scenario: Any, station: Any) -> Mapping[str, str] | None:
        """Return the part's own keys that have no effect in an `nf.Scenario`, each with the reason.

        A run warns of those that are set. The key "" stands for the whole part, and `station` is
        the `nf.BaseStation` that has it, or else the first. None means that the part may read any
        key of what it is handed, so that none of those is warned of. That is what a plugin without
        this method says.
        """
        return {}

    def report_notes(self, scenario: Any, station: Any) -> Iterable[str]:
        """Return what the reader of the results should know, for the report's assumptions.

        The arguments are those of `unused_keys`. Each note is a sentence without its full stop.
        """
        return ()

    @classmethod
    def _named(cls, name: object) -> type[Self]:
        """Return the registered class of this kind that has the name, in any case."""
        if isinstance(name, type) and issubclass(name, cls):
            return name
        if isinstance(name, BuiltInName):
            return cast(type[Self], _BUILT_IN[cls.plugin_kind, name])
        known = REGISTERED.setdefault(cls.plugin_kind, {})
        if str(name) not in known or is_built_in(known[str(name)]):
            load_installed_plugins()
        alike = [other for other in known if other.casefold() == str(name).casefold()]
        if str(name) in known or len(alike) == 1:
            return known[str(name) if str(name) in known else alike[0]]  # type: ignore[return-value]
        hint = f"it could be {' or '.join(alike)}" if alike else suggestion(name, known)
        if own := _FIELDS_WORDS.get((cls.plugin_kind, str(name).casefold())):
            hint = f'simnf calls it "{own}"'
        hint += "; a plugin's file belongs in `plugins`" * hint.startswith("expected")
        raise InputError(f"{shown(name)} is not a known {cls.plugin_kind}; {hint}")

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
        name = options.pop("type", default and BuiltInName(default))
        if name is None:
            raise InputError(f"is missing; {suggestion('', REGISTERED[cls.plugin_kind])}", "type")
        return build(cls._named(name), options)


def _may_read_any_key(self: Plugin, scenario: Any, station: Any) -> None:
    return None


def _winner(name: str, old: type[Plugin], new: type[Plugin]) -> type[Plugin]:
    """Return which of two classes gets a name."""
    if is_built_in(old) == is_built_in(new):
        return new
    plugin, kind = new if is_built_in(old) else old, new.plugin_kind
    message = f'the plugin {plugin.__name__} takes the place of the built-in {kind} "{name}"'
    warnings.warn(message, SimnfWarning, stacklevel=3)
    return plugin


def is_built_in(cls: type) -> bool:
    """Tell whether simnf itself defines a class."""
    return cls.__module__.partition(".")[0] == "simnf"


def name_of(cls: type) -> str:
    """Return a class's registered name, or its Python name if it has none."""
    return str(cls.__dict__.get("plugin_name", cls.__name__))


def title(plugin: Plugin | str) -> str:
    """Name a plugin for a message, as in: precoder "mine". Whoever stands in for one is text."""
    return plugin if isinstance(plugin, str) else f'{plugin.plugin_kind} "{name_of(type(plugin))}"'


@contextmanager
def blamed_on(plugin: Plugin, values: Iterable[str] = ()) -> Iterator[None]:
    """Turn any error inside into one that names the plugin. `values` must not be methods."""
    for name in values:
        if callable(getattr(type(plugin), name)):
            raise PluginError(f"{title(plugin)}: {name} must be a value, not a method")
    try:
        yield
    except (InputError, PluginError):
        raise
    except Exception as error:
        raise PluginError(f"{title(plugin)}: {type(error).__name__}: {error}") from error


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
