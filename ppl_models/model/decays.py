"""Decay profiles: how the prior scale of the coefficients varies with their index j."""

import re
from functools import lru_cache

import numpy as np

from ..core.arrays import Array
from ..support.errors import InputError

_FORMS = "flat, power-P, exponential-L, gaussian-L, taper-P[-Q] or window-START-END[-START-END...]"
# Keeps every coefficient alive, and the singular values within the range of double precision.
_SMALLEST_SCALE = 1e-10
# Outside a window the scale falls over this much of the interval, to a floor. A higher floor lets
# positivity heap up mass that the data cannot see, which biases the moments.
_WINDOW_EDGE, _WINDOW_FLOOR = 0.02, 2e-4


@lru_cache(maxsize=16384)
def decay_scales(name: str, order: int) -> Array:
    """The prior SD of coefficients 1 … order, relative to the largest."""
    j = np.arange(1.0, order + 1)
    place = (j - 0.5) / order  # where a local function, such as a B-spline, sits on the interval
    readable = re.fullmatch(r"[a-z]+(-[0-9]+(\.[0-9]+)?)*", str(name))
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
            raise InputError(f"unknown decay profile {name!r}; write {_FORMS}")
    return np.maximum(scales / scales.max(), _SMALLEST_SCALE)
