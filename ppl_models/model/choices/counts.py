"""Counts, whose Poisson likelihood the evidence replaces by a Gaussian one.

Each count's ln likelihood becomes the parabola that touches it at the fitted mean, and has the same
maximum. Its slope there is exact, so the fit is not biased as it is by errors of √y; and a stray
count lets a model gain no more than it truly can. The draws are then weighted by the true one.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from ...core.arrays import Array
from ...core.linear import LOG_2PI
from ...core.priors import Gamma
from ...support.errors import InputError
from ...tuning import MEANS_CHANGE
from ..data import Data
from ..hypothesis import Measurement
from ..noise import Noise
from ..scan import Fit
from ..settings import Settings
from .choice import Given, MeasurementChoice

# It holds φ to 1, as the variance of a count is known.
COUNTS_PRIOR = Gamma(1e6, 1e6)
# Only for the start of the iteration: a mean of so many bins has a third of one bin's error.
_NEIGHBOURS = 9
# Three SDs of the root of a count, which has an SD of about ½ whatever its mean.
_LEEWAY = 1.5


@dataclass(frozen=True, eq=False)
class Means:
    """Where the parabolas touch."""

    values: Array


class Counts(MeasurementChoice):
    name = "counts"

    def __init__(self, data: Data, settings: Settings) -> None:
        self.probability, self._y = float(settings.noise == self.name), data.y
        self._set_rows = data.set_rows
        if not self.probability:
            return
        for row in np.flatnonzero(~is_count(data.y))[:1]:
            raise InputError(
                f"y is {data.y[row]:.10g} in row {row + 1}, but counts are whole numbers from 0; "
                "give them as they were counted, unscaled and with their background"
            )
        for name, given in (
            ("outliers", settings.outliers),
            ("noise prior", settings.priors.noise),
        ):
            if given:
                raise InputError(
                    f"counts have Poisson's errors, and take no {name}; leave that out"
                )

    def prior(self, given: Given) -> Mapping[bool, float]:
        return {bool(self.probability): 1.0}

    def first_estimate(self, value: bool) -> Means | None:
        return self.about(self._local_means()) if value else None

    def _local_means(self) -> Array:
        """Of each count's neighbours, as far as it allows. A low count would vouch for itself."""
        means = np.empty(len(self._y))
        for rows in self._set_rows:
            padded = np.pad(self._y[rows] + 0.5, _NEIGHBOURS // 2, mode="symmetric")
            means[rows] = np.convolve(padded, np.ones(_NEIGHBOURS), "valid") / _NEIGHBOURS
        roots = np.sqrt(self._y + 0.5)
        return np.asarray(np.sqrt(means).clip(roots - _LEEWAY, roots + _LEEWAY) ** 2)

    def about(self, means: Array) -> Means:
        """The data cannot rule out one count among all of them."""
        return Means(np.maximum(means, 1 / len(self._y)))

    def estimate(self, value: bool, old: Means, fits: Sequence[Fit]) -> tuple[Means, bool]:
        mean, sd = fits[0].fitted()
        z = mean / sd.clip(1e-150)
        new = self.about(
            mean * scipy.special.ndtr(z) + sd * np.exp(-(z.clip(-40, 40) ** 2 + LOG_2PI) / 2)
        )
        change = np.average(np.log(new.values / old.values) ** 2, weights=new.values + old.values)
        return (new, True) if change > MEANS_CHANGE**2 else (old, False)

    def log_weight(self, value: bool, estimate: Means | None) -> float:
        return float(self.log_factors(estimate).sum()) if estimate else 0.0

    def log_factors(self, means: Means) -> Array:
        """From the Gaussian density of each datum to the probability that it stands for."""
        saturated = log_poisson(self._y, self._y)
        return np.asarray(saturated + (LOG_2PI + np.log(self._parabolas(means)[1])) / 2)

    def apply(self, value: bool, estimate: Means | None, measurement: Measurement) -> None:
        if estimate:
            measurement.y, variances = self._parabolas(estimate)
            measurement.noise = Noise.of(np.sqrt(variances))
            measurement.notes.append(self.name)

    def _parabolas(self, means: Means) -> tuple[Array, Array]:
        """The centre and the variance of each."""
        y, mean = self._y, means.values
        slope = y / mean - 1
        near = np.abs(slope) < 1e-4  # where the quotient would cancel
        variances = np.where(
            near, mean, 2 * scipy.special.kl_div(y, mean) / np.where(near, 1, slope) ** 2
        )
        return mean + variances * slope, variances


def log_poisson(y: Array, means: Array) -> Array:
    """A mean below zero rules out any count, and costs an empty bin as much as one above zero."""
    return np.asarray(
        scipy.special.xlogy(y, np.maximum(means, 0)) - np.abs(means) - scipy.special.gammaln(y + 1)
    )


def is_count(y: Array) -> Array:
    return np.asarray((y >= 0) & (y == np.round(y)))


def without_errors(data: Data) -> Data:
    """Those of counts follow from their means."""
    if data.covariance is not None:
        raise InputError("counts are independent; leave out the covariance, or noise='counts'")
    note = "The stated errors are not used, as those of counts follow from the fit."
    return replace(data, sigma=None, notes=(*data.notes, note)) if data.has_errors else data
