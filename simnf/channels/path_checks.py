"""Signs that ray-traced paths would give wrong channels."""

from collections.abc import Iterator

import numpy as np

from simnf.antennas import Antenna
from simnf.channels.wavefronts import Wavefronts
from simnf.core.arrays import Array
from simnf.core.units import SPEED_OF_LIGHT
from simnf.formats.paths.base import NOTHING, Paths

_LIKE_FREE_SPACE = 1.0  # dB
_PERHAPS_BENT = -10.0  # dB: weaker than the usual reflection, and than an edge just at its shadow
_NOTABLE_SHARE = 0.1  # of a user's power, whose loss is about 0.5 dB
_NOTABLE_SAG = np.pi / 8  # radians at the array's rim, as in the Fraunhofer distance
_GRAZING = 1e-3  # the cosine to broadside
_SAME_PHASE, _OTHER_PHASE = np.radians(0.5), np.radians(5)


def _over_free_space(paths: Paths, frequency: float) -> Array:
    """Return each path's gain over that of free space for its length, in dB; NaN if absent."""
    with np.errstate(all="ignore"):
        ratio = np.abs(paths.gain) * 4 * np.pi * frequency * paths.delay
        return np.where(paths.gain != 0, 20 * np.log10(ratio), np.nan)


def _shares(paths: Paths, which: Array) -> Array:
    """Return the share of the marked paths in the power of each user who has any."""
    powers = np.abs(paths.gain) ** 2
    totals = powers.sum(axis=(1, 2))
    return np.asarray((powers * which).sum(axis=(1, 2))[totals > 0] / totals[totals > 0])


def of_facing(stations: list[Paths], antenna: Antenna) -> Iterator[str]:
    """Notice an array that looks away from the paths, whichever of the file's stations it is."""
    parts = antenna.apertures()
    if any(part.pattern == "isotropic" for part in parts):
        return
    facings = np.array([part.pose.axes[2] for part in parts])
    shares = [_shares(own, (own.directions() @ facings.T < _GRAZING).all(-1)) for own in stations]
    share = min((own.mean() for own in shares if own.size), default=0)
    if share > 0.9:  # a sector rightly has many users behind it
        yield (
            f"{share:.0%} of the users' power is on paths that leave behind the array or along "
            "it, where its elements send nothing; check the station's facing"
        )


def of_wavefronts(paths: Paths, waves: Wavefronts, antenna: Antenna) -> Iterator[str]:
    """Notice power on waves whose curvature is wrong or unknown, if the array can resolve it."""
    reach = np.linalg.norm(antenna.positions - antenna.pose.origin, axis=1).max()

    def affected(which: Array, radii: Array) -> int:
        # How far a wave centred at these radii is from one centred at the path's whole length
        with np.errstate(all="ignore"):
            curvature = 1 / radii - 1 / (SPEED_OF_LIGHT * paths.delay)
        sag = np.pi * reach**2 / antenna.wavelength * curvature
        return int((_shares(paths, which & (sag > _NOTABLE_SAG)) > _NOTABLE_SHARE).sum())

    def users(count: int) -> str:
        return (
            f"{count:,} of {len(paths.gain):,} users get over {_NOTABLE_SHARE:.0%} of their power"
        )

    every_element = 'trace every element, and read the matrices with type = "file"'
    halfway = waves.radii / 2  # stands for a centre that is not known
    if count := affected(waves.is_at_edge, np.where(waves.is_unplaced, halfway, waves.radii)):
        yield (
            f"{users(count)} by diffraction at an edge, whose wave is no sphere across an array "
            f"this large, so their channels would be wrong; {every_element}"
        )
    if count := affected(waves.is_unplaced & ~waves.is_at_edge, halfway):
        yield (
            f"{users(count)} by scattering, and the file has no point on those paths at which "
            "they scatter, so their wavefronts would be too flat for an array this large; save the "
            "vertices, and the station where it was traced"
        )
    is_weak = _over_free_space(paths, antenna.frequency) < _PERHAPS_BENT
    if paths.kinds is None and (count := affected(is_weak, halfway)):
        yield (
            f"{users(count)} on paths weak enough to be diffracted or scattered; the file does not "
            "say, and an array this large would tell them from mirrored ones; "
            f"save Sionna RT's interactions and vertices too, or {every_element}"
        )


def has_carrier_phase(paths: Paths, frequency: float) -> bool | None:
    """Tell whether the phases have the term −2π·fc·τ, or return None if nothing shows it.

    Without it a direct path has a real gain, and so has every path that ideal mirrors reflect.
    """
    is_there = paths.gain != 0
    gains, turns = paths.gain[is_there], 2 * np.pi * frequency * paths.delay[is_there]
    is_first = paths.delay <= np.where(is_there, paths.delay, np.inf).min(axis=2, keepdims=True)
    is_free = np.abs(_over_free_space(paths, frequency)) < _LIKE_FREE_SPACE
    is_direct = (is_first & is_free)[is_there]
    is_real = np.abs(np.sin(np.angle(gains))) < _SAME_PHASE
    if is_real.all() and (np.abs(np.sin(turns / 2)) > _SAME_PHASE).any():
        return False  # unless all turns are whole, when the term changes nothing
    if (is_direct & (np.abs(np.sin(turns)) > _OTHER_PHASE)).any():
        if is_real[is_direct].all():
            return False
        if (np.abs(np.sin(np.angle(gains) + turns))[is_direct] < _OTHER_PHASE).all():
            return True
    return None


def excess_power(paths: Paths, frequency: float) -> float:
    """Return the dB by which received powers are not those of 0 dBm between isotropic antennas."""
    excess = _over_free_space(paths, frequency)
    if paths.kinds is None or np.isnan(excess).all():
        return 0.0
    direct = excess[(paths.kinds == NOTHING).all(axis=-1) & (paths.gain != 0)]
    # A path that bounces cannot beat free space, but tells nothing by being weaker.
    offset = float(np.median(direct) if direct.size else max(np.nanmax(excess), 0))
    return offset if abs(offset) > _LIKE_FREE_SPACE else 0.0
