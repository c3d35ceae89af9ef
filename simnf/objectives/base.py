"""What an objective must say, and the constraints that every objective takes."""

import inspect
from collections.abc import Mapping
from typing import Any, ClassVar

import attrs
import numpy as np
from attrs.converters import optional
from numpy.typing import ArrayLike

from simnf.core import adapter, fields, limits
from simnf.core.arrays import Array
from simnf.core.errors import InputError, PluginError, shown
from simnf.core.options import Options, build
from simnf.core.registry import Plugin, title
from simnf.links.reception import Key, Reception

Gradient = dict[Key, Any]

_NOT_LIMITS = ("limit", "constraint", "constraints")
_SHORTCUTS = ("form", "surrogate", "gradient", "figure", "column")


def points_name(value: object) -> str:
    """The name of a table in [points]."""
    if not isinstance(value, str):
        raise InputError(f'expected a name from [points], such as "eve", got {shown(value)}')
    return value


@attrs.frozen(kw_only=True)
class Exposure(Options):
    """The most power that each of some named points may get."""

    points: str = attrs.field(converter=points_name)
    power: float = attrs.field(converter=fields.power)


def _exposures(value: object) -> tuple[Exposure, ...]:
    if isinstance(value, Mapping | Exposure):
        return (build(Exposure, value),)
    return fields.listed(value, lambda item: build(Exposure, item), "a table of points and power")


def _rates(value: object) -> float | tuple[float, ...]:
    is_list = hasattr(value, "__len__") and not isinstance(value, str)
    return fields.amounts(value) if is_list else fields.amount(value)


def _extra_beams(value: object) -> int:
    limits.check_count(count := fields.whole(value), "extra beams")
    return count


@attrs.frozen(kw_only=True)
class Objective(Plugin):
    """What a station's beams are for. A new one overrides `value`, and perhaps `limits`.

    The solver maximises `value`, subject to the constraints `limits` ≥ 0. `min_rate` is a quality
    of service (QoS) constraint, and `extra_beams` are artificial noise, energy or sensing beams.

    Example:
        >>> class Harmonic(nf.Objective):
        ...     def value(self, reception):
        ...         return 1 / np.mean(1 / reception.rates)
        >>> antenna = nf.FullyDigital(rows=1, columns=2, frequency="28 GHz")
        >>> problem = nf.Problem(antenna=antenna, channel=np.eye(2), power=6, noise=1)
        >>> print(round(Harmonic().value(problem.solution(digital=np.eye(2)).reception), 3))
        2.0
    """

    plugin_kind: ClassVar[str] = "objective"
    column: ClassVar[str] = "objective"
    """The summary's column for `figure`."""
    form: ClassVar[str | None] = None
    """For speed: "sum" of priority·rate, "least" rate/priority, or "power" for −transmit_power."""
    _has_own_limits: ClassVar[bool] = False

    min_rate: float | tuple[float, ...] | None = attrs.field(
        default=None, converter=optional(_rates)
    )
    """The least rate of all users, or of each, in bit/s/Hz."""
    keep_below: tuple[Exposure, ...] = attrs.field(default=(), converter=_exposures)
    """A table of `points` and the `power` that none of them may pass, or a list of such."""
    extra_beams: int = attrs.field(default=0, converter=_extra_beams)
    """Beams that carry no data, as artificial noise, energy or sensing beams. They interfere."""

    def __init_subclass__(cls, **options: Any) -> None:
        cls._has_own_limits = adapter.overrides(cls, Objective, "limits")
        for name in () if cls._has_own_limits else _NOT_LIMITS:
            if inspect.isfunction(cls.__dict__.get(name)):
                raise PluginError(
                    f"{cls.__name__}.{name}() constrains nothing; name it limits(), or _{name}() "
                    "if it is only a helper"
                )
        super().__init_subclass__(**options)
        # A parent's shortcuts describe the parent's value, not a new one.
        if adapter.defines(cls, "value"):
            adapter.disinherit(cls, Objective, _SHORTCUTS)
        elif adapter.defines(cls, "surrogate"):
            adapter.disinherit(cls, Objective, ("form", "gradient"))

    def value(self, reception: Reception) -> float:
        """Return how good a reception is. Larger is better."""
        raise PluginError(f"{title(self)} must define value(reception)")

    def limits(self, reception: Reception) -> ArrayLike:
        """Return numbers that must each be zero or more."""
        return ()

    def figure(self, reception: Reception) -> float:
        """Return what the summary shows; by default the value."""
        return self.value(reception)

    def surrogate(self, reception: Reception) -> ArrayLike:
        """Return what a solver maximises: a smooth stand-in, or terms whose least counts."""
        return self.value(reception)

    def gradient(self, reception: Reception, weights: Array) -> Gradient | None:
        """Return the gradient of Σ weights·surrogate by what it reads. Override it only for speed.

        Keys are such as "rates" and ("power", name). For complex values Y, a gradient G means
        d(value) = Re Σ conj(G)·dY. None has it found numerically.
        """
        return None

    def declines(self, stations: int, uplink: bool) -> str | None:
        """Give the reason why it has no meaning with so many stations or in this direction."""
        return None


def as_objective(given: object) -> Objective:
    """Build an objective from a name or a table; the sum rate unless `type` says otherwise."""
    return Objective.create(given, "sum-rate")


def has_constraints(objective: Objective) -> bool:
    """Whether there is anything to meet."""
    return objective._has_own_limits or objective.min_rate is not None or bool(objective.keep_below)


def check_min_rates(objective: Objective, users: int) -> None:
    """Refuse a list of rates that does not have one for each user."""
    if isinstance(objective.min_rate, tuple) and len(objective.min_rate) != users:
        raise InputError(
            f"expected one rate, or {users}; got {len(objective.min_rate)}", "min_rate"
        )


def for_streams(objective: Objective, streams: int) -> Objective:
    """Return the objective with each user's least rate shared among its streams."""
    if objective.min_rate is None or streams == 1:
        return objective
    each = np.divide(objective.min_rate, streams)
    return attrs.evolve(objective, min_rate=each.repeat(streams) if each.ndim else float(each))


def without_rates(objective: Objective) -> Objective:
    """Return the objective of cells that have no user."""
    is_listed = isinstance(objective.min_rate, tuple)
    return attrs.evolve(objective, min_rate=1.0) if is_listed else objective


def for_users(objective: Objective, users: Array) -> Objective:
    """Return the objective of a cell that has these of the scenario's users."""
    if not isinstance(objective.min_rate, tuple):
        return objective
    wanted = np.array(objective.min_rate)[users]
    # For the least power, users who ask for nothing may still not go without a rate to meet.
    return attrs.evolve(
        objective, min_rate=wanted if wanted.any() or objective.form != "power" else 1e-9
    )
