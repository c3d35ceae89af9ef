"""The values that an antenna's settings may take."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np

from simnf.core import fields
from simnf.core.arrays import Array
from simnf.core.errors import InputError, PluginError

_TOLERANCE = 1e-9


def as_bits(value: object) -> int | None:
    """A resolution in bits, or None for "continuous"."""
    if value is None or value == "continuous":
        return None
    if (bits := fields.count(value)) > 24:
        raise InputError(f"expected at most 24, got {bits}")
    return bits


@attrs.frozen(slots=False, eq=False)
class Controls:
    """Range, step and scale of each of an antenna's S settings, as flat (S,) arrays.

    A phase is `periodic`: any value will do, and [low, high) is one turn. `step` is zero
    for a continuous setting. `scale` is a change that matters about as much as one radian.
    A setting with n `choices` is a switch, which takes the unordered values 0 to n − 1 whatever
    the other arrays say; 0 choices leave a setting as it is.
    """

    low: Array
    high: Array
    periodic: Array
    step: Array
    scale: Array
    choices: Array = attrs.field(default=0, converter=np.asarray)

    def __attrs_post_init__(self) -> None:
        given, size = self.choices.ravel(), np.size(self.low)
        if given.size not in (1, size) or (
            given.any() and (given % 1 != 0).any() | (given < 0).any()
        ):
            raise PluginError(f"controls.choices must be one whole number, or {size} of them")
        object.__setattr__(self, "choices", np.zeros(size, dtype=int) + given.astype(int))
        own: dict[str, Any] = {
            "low": 0.0,
            "high": self.choices - 1.0,
            "periodic": False,
            "step": 1.0,
        }
        for key, value in own.items() if given.any() else ():
            object.__setattr__(self, key, np.where(self.choices, value, getattr(self, key)))

    @classmethod
    def alike(cls, size: int, span: tuple[float, float] | None, bits: int | None) -> "Controls":
        """Return `size` controls with one range, or phases if `span` is None."""
        low, high = span or (0.0, 2 * np.pi)
        step = 0.0 if bits is None else (high - low) / (2**bits - (span is not None))
        scale = 1.0 if span is None else (high - low) / np.pi or 1.0
        values = (float(low), float(high), span is None, step, scale)
        return cls(*(np.broadcast_to(value, size) for value in values))

    def joined(self, other: "Controls") -> "Controls":
        """Return these controls followed by `other`."""
        pairs = zip(attrs.astuple(self), attrs.astuple(other), strict=True)
        return Controls(*map(np.concatenate, pairs))

    @cached_property
    def is_free(self) -> bool:
        """Whether any values will do."""
        return bool(self.periodic.all() and not self.step.any())

    @cached_property
    def switches(self) -> Array:
        """@private Which settings no slope may move, (S,), in controls that a search was given."""
        return np.asarray(self.scale == 0)

    @cached_property
    def has_levels(self) -> bool:
        """@private Whether a search must bring settings that have a slope to their steps."""
        return bool((self.step * self.scale).any())

    def levels(self) -> Array:
        """Return how many values each setting can take, (S,); infinite for a continuous one."""
        steps = np.divide(
            self.high - self.low, self.step, out=np.full(self.low.size, np.inf), where=self.step > 0
        )
        return np.asarray(np.rint(steps) + ~self.periodic)

    def bounds(self) -> tuple[Array, Array]:
        """Return the lowest and highest values, infinite for phases."""
        return (
            np.where(self.periodic, -np.inf, self.low),
            np.where(self.periodic, np.inf, self.high),
        )

    def nearest(self, settings: Array) -> Array:
        """Return the closest values that the hardware can take."""
        if self.is_free:
            return settings
        flat = np.clip(settings.reshape(-1), *self.bounds())
        if self.step.any():
            levels = np.rint((flat - self.low) / np.where(self.step > 0, self.step, 1))
            flat = np.where(self.step > 0, self.low + levels * self.step, flat)
        return np.asarray(flat).reshape(settings.shape)

    def wrapped(self, settings: Array) -> Array:
        """Return the same settings with every phase in [0, 2π)."""
        flat = settings.reshape(-1)
        turns = np.floor(flat / (2 * np.pi) + _TOLERANCE)
        wrapped = np.where(self.periodic, np.maximum(flat - 2 * np.pi * turns, 0), flat)
        return wrapped.reshape(settings.shape)

    def allow(self, settings: Array) -> bool:
        """Tell whether the hardware can take these values."""
        error = np.abs(settings - self.nearest(settings)).reshape(-1)
        return bool((error <= _TOLERANCE * self.scale).all())

    def random(self, rng: np.random.Generator) -> Array:
        """Draw (S,) values evenly over the ranges, and over the choices."""
        is_choice = self.choices > 0
        drawn = rng.uniform(self.low, self.high + is_choice)
        return np.where(is_choice, np.floor(drawn), drawn)

    def inside(self, rng: np.random.Generator) -> Array:
        """Draw (S,) values that keep off the ends of the ranges, so that both slopes exist."""
        middle, drawn = (self.low + self.high) / 2, self.random(rng)
        return np.where(self.choices, drawn, middle + 0.9 * (drawn - middle))

    def nudged(self, settings: Array, radians: float, rng: np.random.Generator) -> Array:
        """@private Return (S,) settings moved at random by about so much, within their ranges."""
        return np.asarray(np.clip(rng.normal(settings, radians * self.scale), *self.bounds()))

    def random_levels(self, rng: np.random.Generator) -> Array:
        """Draw (S,) values that the hardware can take, each level as often as the others."""
        half = self.step / 2 * ~self.periodic
        return self.wrapped(self.nearest(rng.uniform(self.low - half, self.high + half)))
