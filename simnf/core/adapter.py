"""The one place that looks at what a class overrides. It runs only when a class is defined."""

import inspect
from collections.abc import Iterable

import attrs


def defines(cls: type, *names: str) -> bool:
    """Tell whether a class's own body has any of these members."""
    return any(name in vars(cls) for name in names)


def overrides(cls: type, base: type, name: str) -> bool:
    """Tell whether a class, or a parent below `base`, has replaced a member of `base`."""
    return not is_member(cls, name, getattr(base, name))


def is_member(cls: type, name: str, member: object) -> bool:
    """Tell whether a class has this very member under a name, of its own or inherited."""
    return getattr(cls, name) is member


def default_to(cls: type, **members: object) -> None:
    """Give a class these members, but for those that its own body has."""
    for name, member in members.items():
        if name not in vars(cls):
            setattr(cls, name, member)


def disinherit(cls: type, base: type, names: Iterable[str]) -> None:
    """Put back the members of `base`, where a parent's describe what this class has replaced."""
    default_to(cls, **{name: vars(base)[name] for name in names})


def is_generated(cls: type, name: str) -> bool:
    """Tell whether attrs gave a class one of its own members, which its body does not have."""
    member = inspect.unwrap(vars(cls)[name])
    if not (attrs.has(cls) and name.startswith("__") and inspect.isfunction(member)):
        return False
    return member.__code__.co_qualname.split(".")[-2:] != [cls.__name__, name]


def keep_written_repr(cls: type) -> None:
    """Let an attrs class inherit a `__repr__` that someone wrote, in place of the generated one."""
    if defines(cls, "__repr__") and is_generated(cls, "__repr__"):
        parent = next(own for own in cls.__mro__[1:] if defines(own, "__repr__"))
        if parent is not object and not is_generated(parent, "__repr__"):
            delattr(cls, "__repr__")
