"""Whether neighbouring errors are correlated, within each data set, and how strongly.

The correlation falls as exp(−d), which is AR(1), or as the smoother (1 + d) exp(−d). d is a rate
times the distance, counted in rows or, on an uneven grid, also in mean steps of x. A field that
knows the form of its instrument's noise has that in their place.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...support.errors import InputError
from ...tuning import MOST_RATES, RATE_CELL
from ..correlations import FAR, Serial, correlation_at
from ..data import Data
from ..field import BuiltIn, Field
from ..hypothesis import Measurement
from ..noise import Noise
from ..noise_scan import NoiseScan
from ..scan import Fit
from ..settings import Settings
from .choice import Given, Proposal, ScannedChoice

_PRIOR = 0.25
# The prior of the rate is uniform in its logarithm, between these ends for each form.
_RATES = {False: (1.9, 0.03), True: (1.7, 0.1)}
# The rows that span five lengths of the strongest correlation.
_LONG_SET = 150
# In mean steps. Points at one x would otherwise have the very same error.
_LEAST_STEP = 0.02
# A grid is even if no step is further from the mean step than this share of it.
_EVEN = 0.25
# In σ. A point further from its neighbours is so by the signal.
_LARGEST_NOISE = 3.0
INSTRUMENT = "instrument"
# In ln: what the two amounts that were fitted to an instrument's noise cost.
_FITTED_AMOUNTS = 6.0


class Strength(NamedTuple):
    smooth: bool
    by_distance: bool
    rate: float

    @property
    def of_neighbours(self) -> float:
        """The correlation one row, or one mean step, apart."""
        return float(correlation_at(np.array(self.rate), self.smooth))


Value = Strength | str | None


class Correlation(ScannedChoice):
    name, takes_in_flaws = "correlated", True

    def __init__(self, data: Data, field: Field, settings: Settings) -> None:
        is_certain = settings.noise == self.name
        if is_certain and data.has_correlations:
            raise InputError(
                "the covariance already says how the errors are correlated; leave out either it or "
                "noise='correlated'"
            )
        is_uncertain = settings.averages_over_noise and not data.has_correlations
        self.probability = 1.0 if is_certain else _PRIOR * is_uncertain
        self.scans = self.probability > 0
        self._data, self._field, self._settings = data, field, settings

    def prior(self, given: Given) -> Mapping[Value, float]:
        return self._prior

    @cached_property
    def _prior(self) -> Mapping[Value, float]:
        grids, chance = self._grids, self.probability
        chances = {value: chance / len(grids) / len(each) for each in grids for value in each}
        return ({None: 1 - chance} if chance < 1 else {}) | chances

    def starts(self, given: Given) -> Sequence[Value]:
        if self._instrument and (self._instrument[0] > _FITTED_AMOUNTS or self.probability == 1):
            return [INSTRUMENT]
        return [self._grids[0][len(self._grids[0]) // 4] if self.probability == 1 else None]

    def first_estimate(self, value: Value) -> Noise | None:
        return self._instrument[1] if value == INSTRUMENT and self._instrument else None

    def log_weight(self, value: Value, estimate: Noise | None) -> float:
        return -_FITTED_AMOUNTS if estimate else 0.0

    def apply(self, value: Value, estimate: Noise | None, measurement: Measurement) -> None:
        measurement.noise = self._noise(value, estimate, measurement.noise)
        if isinstance(value, Strength):
            kind = "smooth errors" if value.smooth else "errors"
            measurement.notes.append(f"{kind} correlated by {value.of_neighbours:.3g}")
        elif value:
            measurement.notes.append("the instrument's noise")

    def proposals(
        self, value: Value, estimate: Noise | None, fits: Sequence[Fit]
    ) -> Iterable[Proposal]:
        scan, stated = NoiseScan(fits, self._data), Noise.of(self._data.marginal_sd)
        sd = self._noise(value, estimate, stated).sd[scan.rows]
        before = np.array([fit.log_posterior for fit in fits]) - self._log_weight(value)

        def gains(other: Value) -> Array:
            new = self._noise(other, self.first_estimate(other), stated).of_rows(scan.rows)
            return scan.gains(scan.noise.with_correlation(new.correlation).scaled(new.sd / sd))

        def climbed() -> Iterator[tuple[Value, Array]]:
            """Each form from its weakest correlation, until no fit gains any more."""
            last = independent = gains(None)
            yield from [(None, independent)] * (self.probability < 1)
            for grid in self._grids:
                for step, other in enumerate(grid):
                    yield other, (gain_of_each := gains(other))
                    if np.all(gain_of_each < (last if step else independent)):
                        break
                    last = gain_of_each

        for other, gain_of_each in climbed():
            predicted = before + gain_of_each + self._log_weight(other)
            if other != value:
                best = int(predicted.argmax())
                yield Proposal(predicted[best], best, other, self.first_estimate(other))

    def _log_weight(self, value: Value) -> float:
        return self.log_prior(value, {}) + self.log_weight(value, self.first_estimate(value))

    def _noise(self, value: Value, estimate: Noise | None, stated: Noise) -> Noise:
        if isinstance(value, Strength):
            places = value.rate * self._distances[value.by_distance] + FAR * self._data.set_index
            return stated.with_correlation(Serial(places, value.smooth)).scaled(self._smoothing)
        return estimate or stated

    @cached_property
    def _smoothing(self) -> Array:
        """Factors that take out of each stated error what its own point's noise may have put in.

        Errors such as √y, or 5 % of y, would make y/σ smoother than any noise. A strong correlation
        would then explain the whole signal, and better than the true function does.
        """
        factors = np.ones(len(self._data))
        for rows in self._data.set_rows:
            y, sd, inner = self._data.y[rows], self._data.marginal_sd[rows], rows[1:-1]
            level = (y[:-2] + y[2:]) / 2
            noise = np.clip((y[1:-1] - level) / sd[1:-1], -_LARGEST_NOISE, _LARGEST_NOISE)
            signal = level / sd[1:-1]
            relative, jumps = noise * signal / (signal**2 + 1), -np.diff(np.log(sd), 2) / 2
            factors[inner] = np.exp(-np.clip(jumps, relative.clip(max=0), relative.clip(min=0)))
        return factors

    @cached_property
    def _instrument(self) -> tuple[float, Noise] | None:
        # A prior on the noise belongs to the errors as the user has them.
        applies = self.probability and not self._settings.priors.noise
        field = self._field
        return field.own_noise(self._data) if applies and isinstance(field, BuiltIn) else None

    @cached_property
    def _grids(self) -> list[list[Value]]:
        """A grid of strengths for each form of the correlation."""
        if self._instrument or not self.probability:
            return [[INSTRUMENT]] * bool(self._instrument)
        by_rows, by_x = self._distances
        ranking = np.argsort(by_rows)
        uneven = np.abs(np.diff(by_x[ranking]) - 1).max(initial=0) > _EVEN
        return [
            [Strength(smooth, by_distance, rate) for rate in self._rates(smooth).tolist()]
            for by_distance in (False, True)[: 1 + int(uneven)]
            for smooth in _RATES
        ]

    def _rates(self, smooth: bool) -> Array:
        """The middles of cells, from the weakest correlation."""
        error = (2 if smooth else 3) / math.sqrt(len(self._data))  # of ln rate, near ρ = 0.7
        weakest, strongest = _RATES[smooth]
        if self._data.has_errors:
            # They often have the signal's shape, and would stand in for it if they moved as one.
            shortfall = max(_LONG_SET / max(map(len, self._data.set_rows)), 1)
            strongest = min(strongest * shortfall, weakest / 2)
        count = min(math.ceil(math.log(weakest / strongest) / (RATE_CELL * error)), MOST_RATES)
        return np.geomspace(weakest, strongest, 2 * count + 1)[1::2]

    def is_strongest(self, value: Strength) -> bool:
        return bool(value.rate <= self._rates(value.smooth)[-1])

    @cached_property
    def _distances(self) -> tuple[Array, Array]:
        """Of each datum from the very first: in rows, and in mean steps of its set's x."""
        data, steps = self._data, list[Array]()
        for x in (data.x[rows] for rows in data.set_rows):
            mean = np.ptp(x) / max(len(x) - 1, 1) or math.inf
            steps += np.ones(1), np.maximum(np.diff(x) / mean, _LEAST_STEP)
        places = np.argsort(data.in_order)
        return 1.0 * places, np.cumsum(np.concatenate(steps))[places]
