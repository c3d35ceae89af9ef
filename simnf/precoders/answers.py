"""Checking the parts of a precoder's answer against its problem."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simnf.core.arrays import Array, read_only
from simnf.core.errors import InputError
from simnf.links.link import Link
from simnf.links.stage import Hardware


def _real(given: ArrayLike, key: str) -> Array:
    try:
        values = np.asarray(given)
    except ValueError:
        raise InputError("expected one array; np.concatenate joins several", key) from None
    if values.dtype.kind not in "biuf":
        found = "complex ones" if values.dtype.kind == "c" else str(values.dtype)
        raise InputError(f"expected real control values, got {found}", key)
    if not np.isfinite(values).all():
        raise InputError("expected finite values, got NaN or infinity", key)
    return read_only(values.astype(float))


def given_hardware(
    problem: Any,
    settings: ArrayLike | None,
    surfaces: ArrayLike | None,
    user_settings: ArrayLike | None,
) -> Hardware:
    """Return the settings that are given as real arrays, and None for the others."""
    flat = None if surfaces is None else _real(surfaces, "surfaces").reshape(-1)
    users = None if user_settings is None else _user_settings(problem, user_settings)
    if not problem.antenna.is_tunable:
        if settings is not None and np.size(settings):
            raise InputError("expected none, since this antenna has no analog network", "settings")
        return Hardware(None, flat, users)
    if settings is not None and np.shape(settings) != (shape := problem.antenna.settings_shape):
        raise InputError(f"expected shape {shape}, got {np.shape(settings)}", "settings")
    return Hardware(None if settings is None else _real(settings, "settings"), flat, users)


def _user_settings(problem: Any, given: ArrayLike) -> Array:
    values, start = _real(given, "user_settings"), problem.posed.link.start.user_settings
    if start is None:
        raise InputError("expected none, since these users have no analog network", "user_settings")
    if values.shape != start.shape:
        raise InputError(f"expected shape {start.shape}, got {values.shape}", "user_settings")
    return values


def flat_settings(link: Link, given: Hardware) -> Array:
    """Return all the settings of an answer, with the parts that it leaves out at their start."""
    if given.settings is None and link.antenna.is_tunable and link.start.settings is None:
        raise InputError(f"expected shape {link.antenna.settings_shape}, got none", "settings")
    return link.flat(given)


def digitals_of(problem: Any, digital: ArrayLike) -> Array:
    """Return a copy of the digital matrix, (K, R or Q, B)."""
    beams, direction = np.array(digital, dtype=complex, order="C"), problem.posed.direction
    streams = problem.posed.data_beams
    extra = beams.shape[-1] - streams if beams.ndim else 0
    is_allowed = 0 <= extra <= problem.objective.extra_beams and direction.takes_extra_beams
    height = direction.digital_rows(problem.antenna.rf_chains, problem.antennas)
    shape = (problem.subcarriers, height, streams + extra * is_allowed)
    usual = shape[problem.subcarriers == 1 :]
    if beams.shape not in (shape, usual):
        raise InputError(f"expected shape {usual}, got {beams.shape}", "digital")
    if not np.isfinite(beams).all():
        raise InputError("expected finite values, got NaN or infinity", "digital")
    if problem.diagonal and (beams * ~np.eye(*shape[1:], dtype=bool)).any():
        raise InputError('expected a diagonal matrix, since digital = "diagonal"', "digital")
    return beams.reshape(shape)
