"""Decay profiles: how the prior scale of the coefficients varies with their index j."""

import re
from functools import lru_cache

import numpy as np

from .core.arrays import Array
from .errors import InputError

_FORMS = "flat, power-P, exponential-L, gaussian-L, taper-P or bump-WIDTH-CENTRE[-CENTRE...]"
# Keeps every coefficient alive, and the singular values within the range of double precision.
_SMALLEST_SCALE = 1e-10
# Away from a bump, coefficients can take up a weak component. A higher floor biases the moments.
_BUMP_FLOOR = 2e-4


@lru_cache(maxsize=4096)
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
        case "taper", [power]:
            scales = place * (1 - place) ** power
        case "bump", [width, *centres] if width > 0 and centres:
            scales = (
                np.exp(-(((place[:, None] - centres) / width) ** 2) / 2).sum(axis=1) + _BUMP_FLOOR
            )
        case _:
            raise InputError(f"unknown decay profile {name!r}; write {_FORMS}")
    return np.maximum(scales / scales.max(), _SMALLEST_SCALE)
