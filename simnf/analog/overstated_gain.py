"""How much more gain an array claims, when its elements count alone, than coupling allows."""

from functools import lru_cache

import attrs
import numpy as np

from simnf.analog.aperture import Aperture
from simnf.analog.coupling import Coupling
from simnf.analog.integration import radiated_together
from simnf.analog.radiators import radiators

_SIDE = 24  # elements along each side of the part that stands for a large array
_WIDEST = 16.0  # wavelengths


def overstated_gain(array: Aperture, efficiency: float) -> float:
    """Return N/(aᴴC⁻¹a) for the wave a from broadside, on the middle of the array."""
    keys = {key: getattr(array, key) for key in ("frequency", "pattern", "exponent")}
    widest = _WIDEST * array.wavelength
    if radiators(array).has_grid:
        rows = min(array.rows, _SIDE, 1 + int(widest / array.row_spacing))
        columns = min(array.columns, _SIDE**2 // rows, 1 + int(widest / array.spacing))
        part = Aperture(
            rows=rows, columns=columns, spacing=array.spacing, row_spacing=array.row_spacing, **keys
        )
    else:
        places = radiators(array).places
        middle = places[np.linalg.norm(places - places.mean(axis=0), axis=1).argmin()]
        gaps = np.linalg.norm(places - middle, axis=1)
        near = np.argsort(gaps, kind="stable")[: _SIDE**2 // 2]
        part = Aperture(layout=places[near[gaps[near] <= widest / 2]] - middle, **keys)
    # Only a pattern that is a name says all about itself.
    return (_kept if isinstance(array.pattern, str) else _of_whole)(part, efficiency)


def _of_whole(array: Aperture, efficiency: float) -> float:
    depths = array.local_positions[:, 2]
    if np.ptp(depths):
        loss = max(1 / efficiency - 1, 1e-9) * np.eye(array.elements)
        matrix = radiated_together(array, array.frequency) + loss
    else:
        matrix = Coupling(array, array.frequency, efficiency).matrix
    wave = np.exp(-2j * np.pi * depths / array.wavelength)
    return float(array.elements / np.vdot(wave, np.linalg.solve(matrix, wave)).real)


_kept = lru_cache(maxsize=256)(_of_whole)


def has_usual_elements(array: Aperture) -> bool:
    """Tell whether the spacing, the layout and the pattern are the defaults of the array's kind."""
    usual = attrs.fields(type(array))
    spacings = np.array([array.spacing, array.row_spacing]) / array.wavelength
    return (
        array.layout is None
        and (array.pattern, array.exponent) == (usual.pattern.default, usual.exponent.default)
        and np.allclose(spacings, [array.default_spacing, 0.5], rtol=0.01)
    )
