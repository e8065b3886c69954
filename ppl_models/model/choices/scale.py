"""Whether each data set has a factor n on its signal: y = n A x, with ln n or n Gaussian.

The product is linearised about a fit. Each factor is then an error that its set shares, and is
integrated out with the noise.
"""

import copy
import math
from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from ...core.arrays import Array
from ...core.priors import Prior
from ...support.errors import InputError
from ..data import Data
from ..field import BuiltIn, Field
from ..hypothesis import Measurement, Scaling, Signal
from ..noise import Noise
from ..scan import Fit
from ..settings import FREE, Settings
from .choice import Switch

_PRIOR = 0.5
# The least prior SD of the ln of a free factor.
_FREE_SPREAD = 0.3
# One step of Gauss–Newton may change a factor by this much at most.
_LONGEST_STEP = 4.0


class Scale(Switch):
    name, is_fitted = "normalisation", True

    def __init__(
        self, data: Data, field: Field, settings: Settings, constrained: bool, noise_prior: Prior
    ) -> None:
        """`constrained` says that a constraint fixes the function's scale."""
        self._data, self._noise_prior, stated = data, noise_prior, settings.normalisation
        usual = field.scale_error if isinstance(field, BuiltIn) else None
        # The prior SD of each set's factor; infinite for a free one.
        self.sds = _factor_sds(usual if stated is None else stated, len(data.set_rows))
        if np.isinf(self.sds).all() and not (stated is not None and constrained):
            if stated is not None and len(self.sds) == 1:
                raise InputError(
                    "a free normalisation needs a second data set, or a constraint such as charge, "
                    "to fix the function's scale; otherwise state its error"
                )
            self.sds[0] = 0
        chance = _PRIOR * settings.averages if stated is None else 1
        self.probability = float(self.sds.any() * chance)
        self._expected: Array | None = None
        self._bound: Callable[[], float] | None = None

    def expecting(self, signal: Array) -> Self:
        """With a first guess of the data, which a non-linear field has."""
        other = copy.copy(self)
        vars(other)["_expected"] = signal
        return other

    def bounded_by(self, greatest_signal: Callable[[], float]) -> Self:
        """With the most that a function which meets the constraints is expected to give."""
        other = copy.copy(self)
        vars(other)["_bound"] = greatest_signal
        return other

    def apply(self, value: bool, estimate: Scaling | None, measurement: Measurement) -> None:
        if value:
            measurement.scaling = estimate
            measurement.notes.append(self.name)

    def first_estimate(self, value: bool) -> Scaling | None:
        if not value:
            return None
        data, free = self._data, np.isinf(self.sds)
        if self._expected is None:
            factors = _factors_from_overlaps(data, free)
            # From below, since under too large a factor an unseen cloud can meet the constraint.
            if free.all() and self._bound:
                level = np.abs(data.y / factors[data.set_index]).max() / self._bound()
                factors *= level if level > 0 else 1
        else:
            seen, expected = data.y / data.marginal_sd, self._expected / data.marginal_sd
            inner, norm = (np.bincount(data.set_index, expected * a) for a in (seen, expected))
            factors = np.divide(inner, norm, out=np.ones(len(free)), where=free & (inner > 0))
        return Scaling(factors, 0 * factors, 0 * factors, np.zeros(len(data)))

    def estimate(self, value: bool, old: Scaling, fits: Sequence[Fit]) -> tuple[Scaling, bool]:
        fit = fits[0]
        noise = fit.point_noise.unshared, fit.precision_scale
        new = self.linearised(old, fit.signal(), fit.degrees_of_freedom, *noise)
        return (new, True) if has_moved(old, new) else (old, False)

    def linearised(
        self, old: Scaling, mean: Signal, determined: float, noise: Noise, precision_scale: float
    ) -> Scaling:
        """About the mean of a fit that rests on `old`, and that determines so many coefficients."""
        data, sds = self._data, self.sds
        step = np.clip(mean.factors / old.factors, 1 / _LONGEST_STEP, _LONGEST_STEP)
        factors, free = np.where(sds > 0, old.factors * step, 1), np.isinf(sds)
        spread = np.where(free, np.maximum(np.abs(np.log(factors)), _FREE_SPREAD), sds / factors)
        # A larger factor shrinks the volume that the data leave to x, which a linear model misses.
        counts = np.where(free, 0, determined * np.bincount(data.set_index) / len(data))
        narrowing = 1 / (1 + counts * spread**2)
        centre = narrowing * np.where(free, -np.log(factors), 1 / factors - 1 - counts * spread**2)
        # The model divides the factors' variances by φ, as it does all others.
        shape, rate = (getattr(self._noise_prior, name, 0.0) for name in ("shape", "rate"))
        misfit = np.sum(noise.whitened(data.y - mean.fitted) ** 2)
        phi = (max(len(data) - determined, 1) + 2 * shape) / (misfit + 2 * rate / precision_scale)
        signal = factors[data.set_index] * mean.function
        return Scaling(factors, centre, spread * np.sqrt(narrowing * phi), signal)


def has_moved(old: Scaling, new: Scaling, slack: Array | float = 0) -> bool:
    """Whether a linearisation is too far from the fit that it led to."""
    spreads = np.abs(new.spread - old.spread) > 0.2 * new.spread
    return bool(np.any(spreads | (np.abs(new.factors / old.factors - 1) > 0.02 + slack)))


def _factor_sds(stated: float | str | tuple[float | str, ...] | None, count: int) -> Array:
    entries = stated if isinstance(stated, tuple) else (stated,) * count
    if len(entries) != count:
        raise InputError(
            f"normalisation has {len(entries)} values for {count} data sets; give one for all, or "
            "one for each"
        )
    return np.array([math.inf if entry in (None, FREE) else entry for entry in entries], float)


def _factors_from_overlaps(data: Data, free: Array) -> Array:
    """Each free factor from the data where its set overlaps those whose scale is known."""
    factors, sets = np.ones(len(free)), data.set_rows
    known = np.flatnonzero(~free).tolist() or [0]
    while waiting := [i for i in range(len(sets)) if i not in known]:
        rows = np.concatenate([sets[i] for i in known])
        rows = rows[np.argsort(data.x[rows], kind="stable")]
        x, y = data.x[rows], data.y[rows] / factors[data.set_index[rows]]
        outside = [np.abs(data.x[sets[i]] - np.clip(data.x[sets[i]], x[0], x[-1])) for i in waiting]
        nearest = int(np.argmin([gaps.min() for gaps in outside]))
        near = sets[waiting[nearest]][outside[nearest] == outside[nearest].min()]
        ours, theirs = (np.abs(v).mean() for v in (data.y[near], np.interp(data.x[near], x, y)))
        factors[waiting[nearest]] = ours / theirs if ours and theirs else 1
        known.append(waiting[nearest])
    return factors
