"""Decay profiles: how the coefficients' prior SD varies with their index, and their correlation."""

import re
from functools import lru_cache

import numpy as np

from ..core.arrays import Array
from ..support.errors import InputError

_FORMS = (
    "flat, power-P, exponential-L, gaussian-L, taper-P[-Q] or window-START-END[-START-END...], "
    "each alone or followed by +matern-L[-P]"
)
_NUMBER = r"[0-9]+(?:\.[0-9]+)?"
# Keeps every coefficient alive, and the singular values within the range of double precision.
_SMALLEST_SCALE = 1e-10
# Outside a window the scale falls over this much of the interval, to a floor. A higher floor lets
# positivity heap up mass that the data cannot see, which biases the moments.
_WINDOW_EDGE, _WINDOW_FLOOR = 0.02, 2e-4


@lru_cache(maxsize=1024)
def _parts(profile: str) -> tuple[str, float, float]:
    """What sets the SDs; the correlation length, or 0; and the power of s that measures it."""
    match = re.fullmatch(rf"(?:(.+)\+)?matern-({_NUMBER})(?:-({_NUMBER}))?", str(profile))
    if match and float(match[2]) and float(match[3] or 1):
        return match[1] or "flat", float(match[2]), float(match[3] or 1)
    return profile, 0.0, 1.0


@lru_cache(maxsize=256)
def is_correlated(profile: str) -> bool:
    return _parts(profile)[1] > 0


def _places(profile: str, order: int) -> Array:
    """s: where each local function, such as a B-spline, sits on the interval."""
    if order == 1 or not is_correlated(profile):
        return (np.arange(order) + 0.5) / order
    # Exactly where pinned splines sit: a smooth function follows its taper, which must end with it.
    return np.clip(np.arange(order), 1 / 3, order - 4 / 3) / (order - 1)


@lru_cache(maxsize=1024)
def correlation_root(profile: str, order: int) -> Array:
    """The upper triangular U of the coefficients' correlation UUᵀ, Matérn's for ν = 3/2."""
    _, length, power = _parts(profile)
    if not length:
        return np.eye(order)
    backwards = _places(profile, order)[::-1] ** power
    apart = np.abs(backwards[:, None] - backwards) * np.sqrt(3) / length
    correlation = (1 + apart) * np.exp(-apart) + _SMALLEST_SCALE * np.eye(order)
    return np.linalg.cholesky(correlation)[::-1, ::-1].copy()


@lru_cache(maxsize=16384)
def decay_scales(profile: str, order: int) -> Array:
    """The prior SD of coefficients 1 … order, relative to the largest."""
    name, j, place = _parts(profile)[0], np.arange(1.0, order + 1), _places(profile, order)
    readable = re.fullmatch(f"[a-z]+(-{_NUMBER})*", str(name))
    kind, *numbers = name.split("-") if readable else [""]
    match kind, [float(number) for number in numbers]:
        case "flat", []:
            scales = np.ones(order)
        case "power", [power]:
            scales = j**-power
        case "exponential", [length] if length > 0:
            scales = np.exp(-(j - 1) / length)
        case "gaussian", [length] if length > 0:
            scales = np.exp(-(j**2 - 1) / (2 * length**2))
        case "taper", [power, *rise] if len(rise) < 2:
            scales = place ** (rise[0] if rise else 1) * (1 - place) ** power
        case "window", ends if (
            ends and len(ends) % 2 == 0 and min(np.diff(ends)) > 0 and ends[-1] <= 1
        ):
            inside = np.clip(place[:, None], ends[::2], ends[1::2])
            outside = np.abs(place[:, None] - inside).min(axis=1)
            scales = np.exp(-((outside / _WINDOW_EDGE) ** 2) / 2) + _WINDOW_FLOOR
        case _:
            raise InputError(f"unknown decay profile {profile!r}; write {_FORMS}")
    return np.maximum(scales / scales.max(), _SMALLEST_SCALE)
