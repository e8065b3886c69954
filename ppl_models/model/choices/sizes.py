"""Whether the size of the errors varies: smoothly with x, or as a power of the signal.

ln SD is a sum of a few columns with independent Gaussian coefficients, and each further data set
has a level of its own. The coefficients stand at their best values, with Laplace's weight for the
integral over them. The sizes have a root mean square of 1, so that φ keeps its meaning.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, logsumexp
from ...core.gamma_kernel import SMALLEST_RELATIVE_NOISE
from ...tuning import LONGEST_SCORING_STEP, MOST_SCORING_STEPS, SCORING_TOLERANCE, SIZES_GAIN
from ..data import Data
from ..field import BuiltIn, Field
from ..hypothesis import Measurement
from ..noise_scan import NoiseScan
from ..scan import Fit
from ..settings import Settings
from .choice import Given, Proposal, ScannedChoice
from .correlation import Correlation

_PRIOR = 0.25
# A value is the number of terms in x, or this.
POWER = "power"
_TERMS = (1, 4, 12)
# Of a residual. A datum of more leverage is hardly predicted by the others at all.
_LEAST_LEFT = 0.05

Value = int | str | None


@dataclass(frozen=True, eq=False)
class Profile:
    """The posterior of the coefficients, in SDs of their prior."""

    mean: Array
    root: Array  # triangular, of their covariance
    floor: Array  # the least size, against their root mean square
    signal: Array | None = None  # for a power: the size of the signal at each datum


class _Iterate(NamedTuple):
    mean: Array
    gain: float  # the ln Bayes factor
    slope: Array  # of the ln posterior
    covariance: Array

    @property
    def log_posterior(self) -> float:
        return float(self.gain - self.mean @ self.mean / 2)


class Sizes(ScannedChoice):
    name, is_fitted, takes_in_flaws = "varying", True, True

    def __init__(self, data: Data, field: Field, settings: Settings) -> None:
        is_uncertain = settings.averages_over_noise and not data.has_errors
        self.probability = 1.0 if settings.noise == self.name else _PRIOR * is_uncertain
        self.scans, self._data = self.probability > 0, data
        has_x = not isinstance(field, BuiltIn) or field.has_x
        self._forms: tuple[Value, ...] = (*_TERMS, POWER) if has_x else (POWER,)

    def prior(self, given: Given) -> Mapping[Value, float]:
        # The signal is fitted to y. Errors of its shape that moved as one would stand in for f.
        correlated = given.get(Correlation.name) or self._data.has_correlations
        forms = _TERMS if correlated else self._forms
        chances = dict[Value, float].fromkeys(forms, self.probability / len(forms))
        return {value: p for value, p in ({None: 1 - self.probability} | chances).items() if p}

    def starts(self, given: Given) -> Sequence[Value]:
        return [next(iter(self.prior(given)))]

    def nearest(self, value: Value, given: Given) -> Value:
        """The most terms come closest to the signal's shape."""
        return _TERMS[-1] if value == POWER and value not in self.prior(given) else value

    def first_estimate(self, value: Value) -> Profile | None:
        """Equal sizes, with the width that Fisher's information gives them."""
        if not value:
            return None
        columns = self.columns(prior := self._prior_profile(value))
        covariance = np.linalg.inv(2 * columns.T @ columns + prior.root)
        return replace(prior, root=np.linalg.cholesky(covariance))

    def log_weight(self, value: Value, estimate: Profile | None) -> float:
        if estimate is None:
            return 0.0
        return float(np.log(np.diagonal(estimate.root)).sum() - estimate.mean @ estimate.mean / 2)

    def apply(self, value: Value, estimate: Profile | None, measurement: Measurement) -> None:
        if estimate:
            measurement.noise = measurement.noise.scaled(np.exp(self._logs(estimate)))
            cause = "the signal" if value == POWER else "x"
            measurement.notes.append(f"errors that vary with {cause}")

    def estimate(self, value: Value, old: Profile, fits: Sequence[Fit]) -> tuple[Profile, bool]:
        scan = NoiseScan(fits[:1], self._data)
        new, gain = self._best(value, scan, fits[0], old)
        gain += self.log_weight(value, new) - self.log_weight(value, old)
        # A first estimate has neither a floor nor a signal yet.
        return (new, True) if abs(gain) > SIZES_GAIN or not old.mean.any() else (old, False)

    def proposals(
        self, value: Value, estimate: Profile | None, fits: Sequence[Fit]
    ) -> Iterable[Proposal]:
        scan, logs = NoiseScan(fits, self._data), self._logs(estimate)
        given = {Correlation.name: fits[0].noise.correlation is not None}
        before = np.array([fit.log_posterior for fit in fits])
        before -= self.log_prior(value, given) + self.log_weight(value, estimate)
        for other in (other for other in self.prior(given) if other != value):
            new = self._best(other, scan, fits[0], estimate)[0] if other else None
            gains = scan.gains(scan.noise.scaled(np.exp(self._logs(new) - logs)[scan.rows]))
            predicted = before + gains + self.log_prior(other, given) + self.log_weight(other, new)
            yield Proposal(predicted.max(), int(predicted.argmax()), other, new)

    def columns(self, profile: Profile) -> Array:
        """Of ln SD, at the data. Each has a mean of zero."""
        sets = self._data.set_index[:, None] == np.arange(1, len(self._data.set_rows))
        if profile.signal is not None:
            own = np.log(profile.signal)[:, None]
        else:
            # A line and then cosines, whose prior SDs fall as 1/j.
            j = np.arange(1, len(profile.mean) - sets.shape[1] + 1)
            own = np.sqrt(2) * np.cos(np.pi * np.outer(self._ranks, j)) / j
            own[:, 0] = np.sqrt(12) * self._ranks
        columns = np.column_stack([own, sets])
        return np.asarray(columns - columns.mean(axis=0))

    def _prior_profile(self, value: Value) -> Profile:
        count = (value if isinstance(value, int) else 1) + len(self._data.set_rows) - 1
        signal = np.ones(len(self._data)) if value == POWER else None
        return Profile(np.zeros(count), np.eye(count), np.zeros(()), signal)

    def _logs(self, profile: Profile | None) -> Array:
        if profile is None:
            return np.zeros(len(self._data))
        return _log_sizes(self.columns(profile), profile)[0]

    def _best(
        self, value: Value, scan: NoiseScan, fit: Fit, current: Profile | None
    ) -> tuple[Profile, float]:
        """By Fisher's scoring from the fit's own sizes; and the ln Bayes factor of the best."""
        first, logs = self._prior_profile(value), self._logs(current)[scan.rows]
        signal = _signal_size(fit) if value == POWER else None
        usual = np.sqrt(np.mean(fit.noise.sd**2) * fit.phi_rate / fit.phi_shape)
        first = replace(first, signal=signal, floor=np.array(self._rounding / usual))
        columns, identity = self.columns(first)[scan.rows], first.root
        # Each coefficient that the data determine takes up one residual.
        weight = 2 * max(len(self._data) - fit.degrees_of_freedom, 1) / len(self._data)

        def tried(mean: Array) -> _Iterate:
            new, slopes = _log_sizes(columns, replace(first, mean=mean))
            gain, score = scan.gain_and_score(scan.noise.scaled(np.exp(new - logs)))
            centred = slopes - slopes.mean(axis=0)
            covariance = np.linalg.inv(weight * centred.T @ centred + identity)
            return _Iterate(mean, gain, score @ slopes - mean, covariance)

        best = tried(np.linalg.solve(columns.T @ columns + identity / weight, logs @ columns))
        step = best.covariance @ best.slope
        for _ in range(MOST_SCORING_STEPS):
            if step @ best.slope / 2 < SCORING_TOLERANCE:
                break
            step /= max(np.abs(columns @ step).max() / LONGEST_SCORING_STEP, 1)
            new, step = tried(best.mean + step), step / 2
            if new.log_posterior > best.log_posterior:
                best, step = new, new.covariance @ new.slope
        return replace(first, mean=best.mean, root=np.linalg.cholesky(best.covariance)), best.gain

    @cached_property
    def _rounding(self) -> float:
        """The SD of rounding y. A stretch of equal values would otherwise have no error at all."""
        steps = np.diff(np.unique(self._data.y))
        # Exact data that fade to zero have ever finer steps, far below what the fit can resolve.
        finest = SMALLEST_RELATIVE_NOISE * np.abs(self._data.y).max()
        return float(max(steps.min(), finest) / np.sqrt(12)) if len(steps) else 1.0

    @cached_property
    def _ranks(self) -> Array:
        """Of x, from 0 to 1, so that any grid has as much detail as its points can show."""
        _, which, counts = np.unique(self._data.x, return_inverse=True, return_counts=True)
        return np.asarray((np.cumsum(counts) - counts / 2)[which] / len(which))


def _signal_size(fit: Fit) -> Array:
    """As the other data predict it, lest an error explain its own size; and at least its SD."""
    mean, sd = fit.fitted()
    leverage = (sd / fit.noise.marginal_sd) ** 2 * fit.phi_shape / fit.phi_rate
    left = np.maximum(1 - leverage, _LEAST_LEFT)
    predicted = fit.measured - (fit.measured - mean) / left
    return np.asarray(np.hypot(predicted, sd / np.sqrt(left)).clip(1e-150))


def _log_sizes(columns: Array, profile: Profile) -> tuple[Array, Array]:
    """With their derivatives by the coefficients."""
    own, slopes = _normalised(columns @ profile.mean, columns)
    floored = np.logaddexp(2 * own, 2 * np.log(profile.floor.clip(1e-150))) / 2
    return _normalised(floored, slopes * np.exp(2 * (own - floored))[:, None])


def _normalised(logs: Array, slopes: Array) -> tuple[Array, Array]:
    shares = 2 * logs - logsumexp(2 * logs)
    return (shares + np.log(len(logs))) / 2, slopes - np.exp(shares) @ slopes
