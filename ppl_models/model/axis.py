"""Where the function lives."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..support.errors import InputError
from .data import checked_interval


@dataclass(frozen=True)
class Axis:
    """The function's interval, onto which the bases' positions u in [0, 1] are mapped.

    Args:
        start, end: The interval. With `cutoffs`, `end` only anchors their grid.
        log: Spread the basis evenly in ln r, and integrate over ln r.
        cutoffs: If the end is unknown, about the widest range in which to look for it. It is then
            averaged over. The axis must be linear and start at 0.
        pilot: The family and decay profile of the flexible candidate that leads that search.
        extrapolates: The function goes on outside the interval, where it is otherwise zero.
    """

    start: float
    end: float
    _: KW_ONLY
    log: bool = False
    cutoffs: tuple[float, float] | None = None
    pilot: tuple[str, str] = ("cosine", "power-2")
    extrapolates: bool = False

    def __post_init__(self) -> None:
        if self.cutoffs is not None:
            low, high = checked_interval(self.cutoffs, True, "an axis's cutoffs")
            object.__setattr__(self, "cutoffs", (low, high))
            if self.start or self.log or high < 4 * low:
                raise InputError(
                    "a search of cutoffs needs a linear axis from 0, and a range of two octaves "
                    "or more; otherwise put a range for cutoff among the field's defaults"
                )

    def length(self, cutoff: Any) -> Array:
        return np.log(cutoff / self.start) if self.log else np.subtract(cutoff, self.start)

    def place(self, u: Array, cutoff: Any) -> Array:
        offset = u * self.length(cutoff)
        return self.start * np.exp(offset) if self.log else self.start + offset

    def fraction(self, r: Array, cutoff: Any) -> Array:
        return self.length(np.maximum(r, 1e-300) if self.log else r) / self.length(cutoff)
