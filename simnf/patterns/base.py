"""What a pattern must say."""

from functools import lru_cache
from typing import Any, ClassVar, Self

import attrs
import numpy as np

from simnf.core import adapter
from simnf.core.arrays import Array
from simnf.core.errors import InputError, PluginError
from simnf.core.registry import Plugin, blamed_on, is_built_in, title
from simnf.patterns.radiator import Formula, Radiator, Slants, joined
from simnf.patterns.tables import AmplitudeTable, FieldTable, lattice

_KEPT_TABLES = 64
_LARGEST_GAIN = 1e12
_LEAST_CO_POLAR = 0.75  # a level dipole has 0.94


class Pattern(Plugin):
    """What one element radiates towards each direction, and so also what it receives.

    An element radiates the vector e(u) = F_θ·θ̂ + F_φ·φ̂ towards u, and ‖e‖² is its gain. θ is
    measured from the array's own +y, and φ from its +z, which is broadside, towards its +x.

    A new pattern overrides `gain` or `field`. With `gain` alone, an element at the slant ζ has
    F_θ = √gain·cos ζ and F_φ = √gain·sin ζ, which is model 2 of 3GPP TR 38.901, 7.3.2. A `field`
    is turned as a whole for a slant. Either is sampled every degree, and interpolated.

    Example:
        >>> import simnf as nf
        >>> class Cardioid(nf.Pattern):
        ...     def gain(self, directions, frequency):
        ...         return 0.75 * (1 + directions[..., 2]) ** 2
        >>> antenna = nf.FullyDigital(rows=2, columns=2, frequency=28e9, pattern=Cardioid())
        >>> round(float(abs(antenna.field_vectors([0, 0, 1])[0, 1]) ** 2), 6)
        3.0
    """

    plugin_kind: ClassVar[str] = "pattern"
    frequency_flat: ClassVar[bool] = False
    """Set to True if the pattern ignores the frequency, to save work on wide bands."""
    _has_own_field: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if adapter.defines(cls, "gain", "field"):  # a parent's closed forms are its own
            adapter.disinherit(cls, Pattern, ["_radiator", "_exponent", "frequency_flat"])
            cls._has_own_field = adapter.defines(cls, "field")

    def gain(self, directions: Array, frequency: float) -> Array:
        """Return the linear gain, (...), towards (..., 3) unit vectors in the array's own frame."""
        if not self._has_own_field:
            raise PluginError(f"{title(self)} must define gain or field(directions, frequency)")
        return np.asarray(np.sum(np.abs(self.field(directions, frequency)) ** 2, axis=-1))

    def field(self, directions: Array, frequency: float) -> Array:
        """Return the field e, (..., 3), with no slant, in the array's frame. ‖e‖² is the gain."""
        directions = np.asarray(directions, dtype=float)
        upright = field_of(Formula(lambda flat: np.ones(flat.shape[1])), directions)
        return np.asarray(np.sqrt(self.gain(directions, frequency))[..., None] * upright)

    def _radiator(self, frequency: float) -> Radiator:
        """Return the pattern as the compiled channel takes it."""
        return _sampled(_Key(self, 0.0 if self.frequency_flat else frequency, frequency))

    @property
    def _exponent(self) -> float | None:
        """b for the scalar kernel, which is −1 if isotropic; None for a pattern that it lacks."""
        return None

    def _fitted(self, carrier: float) -> Self:
        """Return the pattern with whatever it leaves open settled by the antenna's carrier."""
        return self

    def _check(self, carrier: float, slants: Slants) -> list[str]:
        """Refuse what would give wrong numbers, and return what a run should warn of.

        There are no slants if the scenario's waves are scalar.
        """
        table = self._radiator(carrier)
        if not slants and (share := table.co_polar_share) < _LEAST_CO_POLAR:
            raise InputError(
                f"has only {share:.0%} of its power in any one polarisation, and scalar waves "
                'would lose the rest; give the antenna polarization = "V"'
            )
        return []


def field_of(radiator: Radiator, directions: Array) -> Array:
    """Return the field of an element with no slant towards (..., 3) directions."""
    flat = np.array(np.reshape(directions, (-1, 3)).T, dtype=float, order="C")
    return np.reshape(joined(radiator.vectors(flat, (0.0,)))[0].T, np.shape(directions))


@attrs.frozen
class _Key:
    pattern: Pattern = attrs.field(eq=id)
    counted_as: float
    frequency: float = attrs.field(eq=False)


@lru_cache(maxsize=_KEPT_TABLES)
def _sampled(key: _Key) -> Radiator:
    pattern, directions = key.pattern, lattice()
    name, shape = (
        ("field", directions.shape) if pattern._has_own_field else ("gain", directions.shape[:2])
    )
    with blamed_on(pattern):
        values = np.asarray(getattr(pattern, name)(directions.copy(), key.frequency), dtype=complex)
    if values.shape != shape:
        raise PluginError(f"{title(pattern)}: {name}() gave shape {values.shape}, expected {shape}")
    if not (np.abs(values) < _LARGEST_GAIN).all():
        raise PluginError(f"{title(pattern)}: {name}() gave NaN or infinity")
    if pattern._has_own_field:
        return FieldTable(values - np.vecdot(directions, values)[..., None] * directions)
    if values.imag.any() or values.real.min() < -1e-12:
        raise PluginError(
            f"{title(pattern)}: gain() must give ratios of zero or more, not decibels"
        )
    return AmplitudeTable(np.sqrt(np.abs(values)))


def as_pattern(given: object) -> "Pattern | str":
    """Build a pattern. A built-in one that is given by its name alone stays that name."""
    if isinstance(given, str) and given in ("cosine", "isotropic"):
        return given
    pattern = Pattern.create(given)
    return pattern.plugin_name if isinstance(given, str) and is_built_in(type(pattern)) else pattern
