"""Pickles that carry the user's own code, and that leave it alone wherever they are opened."""

import enum
import io
import types
from collections.abc import Iterable
from typing import Any, NamedTuple

import cloudpickle

from simnf.formats.files import DataFile


class Packed(NamedTuple):
    """A pickle, and the data files that it only refers to."""

    content: bytes
    files: tuple[DataFile, ...]


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.files: list[DataFile] = []

    def reducer_override(self, thing: object) -> Any:
        if isinstance(thing, DataFile):
            self.files.append(thing)
        parts = super().reducer_override(thing)
        if isinstance(thing, type) and parts is not NotImplemented and len(parts) > 2:
            # A class with a state goes by value. cloudpickle would look for a living one where it
            # is loaded, and give that new methods, which see a frozen copy of their globals.
            # It may be the script's own, or another study's.
            body: dict[str, object] = {
                "__module__": thing.__module__,
                "__qualname__": thing.__qualname__,
            }
            if issubclass(thing, enum.Enum):
                body |= {name: member.value for name, member in thing.__members__.items()}
            bases = vars(thing).get("__orig_bases__", thing.__bases__)
            return _new_class, (type(thing), thing.__name__, bases, body), *parts[2:]
        return parts


def _new_class(kind: type, name: str, bases: tuple[type, ...], body: dict[str, object]) -> type:
    def fill(space: dict[str, object]) -> None:
        for key, value in body.items():
            space[key] = value

    return types.new_class(name, bases, {"metaclass": kind}, fill)


def pack(thing: object, modules: Iterable[types.ModuleType] = ()) -> Packed:
    """Pickle something with the code of a script, and of `modules` that a worker cannot import."""
    new = [m for m in modules if m.__name__ not in cloudpickle.list_registry_pickle_by_value()]
    try:
        for module in new:
            cloudpickle.register_pickle_by_value(module)
        packer = _Packer(stream := io.BytesIO())
        packer.dump(thing)
        return Packed(stream.getvalue(), tuple(packer.files))
    finally:
        for module in new:
            cloudpickle.unregister_pickle_by_value(module)
