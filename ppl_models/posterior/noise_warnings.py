"""Warnings and notes about the noise: where the residuals are not what the model expects."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from ..core.arrays import Array
from ..core.gamma_kernel import SMALLEST_RELATIVE_NOISE
from ..inference.average import Posterior
from ..model.choices.counts import is_count
from ..model.correlations import neighbour_correlation
from ..model.problem import Problem
from ..model.symptoms import Cause, Symptom
from .findings import PROBABLE
from .noise import found_correlations
from .residuals import good_rows

# Errors of √y pull a fit down by one count, which is a per cent of this many.
_FEW_COUNTS = 100
_FEWEST_ROWS = 10
# The factor within which the variance of such data equals their mean.
_LIKE_COUNTS = 6.0


class _Residuals(NamedTuple):
    """The standardised ones of the good points."""

    size: float  # the root mean square
    share: float  # of the data's own mean square
    correlation: float  # of neighbours; 0 unless it is clear


def _residuals(posterior: Posterior, fitted: Array) -> _Residuals | None:
    """None for exact data, where the pattern of rounding errors means nothing."""
    data = posterior.problem.data
    rounding = SMALLEST_RELATIVE_NOISE * np.abs(data.y).max()
    if not data.has_errors and np.mean((data.y - fitted) ** 2) < rounding**2:
        return None
    rows = data.in_order[np.isin(data.in_order, good_rows(posterior))]
    noise = posterior.evidences.leading_system.point_noise.unshared
    # Errors that the fit found to be correlated may be a misfit, so those are not whitened.
    noise = noise.with_correlation(None) if found_correlations(posterior.draws) else noise
    residuals, whole = (noise.whitened(each)[rows] for each in (data.y - fitted, data.y))
    size = math.sqrt(float(np.mean(residuals**2)))
    correlation = float(neighbour_correlation(residuals))
    is_clear = correlation > 0.1 and correlation * math.sqrt(len(data)) > 2.8
    return _Residuals(size, size**2 / max(np.mean(whole**2), 1e-300), correlation * is_clear)


def misfits(posterior: Posterior, fitted: Array) -> Iterator[str]:
    """The signs that no candidate fits, without a remedy."""
    problem = posterior.problem
    if problem.is_counted:
        yield from _dispersion(posterior, fitted)
    elif not (residuals := _residuals(posterior, fitted)):
        return
    elif problem.data.has_errors:
        gross = residuals.size > (1.5 if residuals.correlation else 3)
        if gross and _range_of_the_scale(posterior, residuals.size)[0] > 1:
            yield (
                f"No candidate fits the data within the stated errors (χ² = "
                f"{residuals.size**2:.3g} for each point). The intervals take those to be "
                f"{residuals.size:.2g} times too small; if they are not, the model is at fault."
            )
    elif strengths := found_correlations(posterior.draws):
        if np.mean([*map(problem.correlation.is_strongest, strengths)]) > PROBABLE:
            yield "No candidate fits: the residuals are as smooth as a function."
    elif residuals.correlation > 0.7 or (residuals.correlation and residuals.share > 0.5):
        yield "No candidate fits: much of the data's structure is left in the residuals."


def noise_warnings(posterior: Posterior, fitted: Array) -> Iterator[str]:
    if posterior.problem.is_counted or not (residuals := _residuals(posterior, fitted)):
        return
    for text in (*_correlated(posterior, residuals), *_stated_errors(posterior, residuals.size)):
        yield Symptom.of(Cause.NOISE, text)


def _correlated(posterior: Posterior, residuals: _Residuals) -> Iterator[str]:
    problem, strengths = posterior.problem, found_correlations(posterior.draws)
    if strengths and problem.correlation.probability < 1:
        mean = np.mean([each.of_neighbours for each in strengths])
        yield (
            f"Neighbouring errors are correlated, by {mean:.2f}, and the answer allows "
            "for that. If yours cannot be, the correlation stands in for structure that the "
            "candidates miss; compare with --noise independent."
        )
    elif residuals.correlation and not problem.correlation.probability:
        can_allow_for_it = not problem.data.has_correlations and posterior.settings.averages
        remedy = " --noise correlated allows for that." if can_allow_for_it else ""
        yield (
            f"The residuals are correlated (neighbours: {residuals.correlation:.2f}). The model "
            "misses structure or the errors are not as assumed, so the intervals may be too narrow."
            + remedy
        )


def noise_notes(problem: Problem, fitted: Array) -> list[str]:
    y = problem.data.y
    if problem.knows_errors or len(y) < _FEWEST_ROWS or not is_count(y).all():
        return []
    if not 1 / _LIKE_COUNTS < np.sum((y - fitted) ** 2) / y.sum() < _LIKE_COUNTS:
        return []
    return ['The data look like counts. If they are, give --noise counts (noise="counts").']


def _range_of_the_scale(posterior: Posterior, misfit: float) -> tuple[float, float]:
    low, high = np.quantile(posterior.draws.phi**-0.5, [0.005, 0.995]).tolist()
    if low < high:
        return low, high
    # With one value of φ, only χ² itself can speak.
    count = len(posterior.problem.data)
    return misfit / (1 + 2.6 / math.sqrt(2 * count)), misfit * (1 + 5 / math.sqrt(count))


def _stated_errors(posterior: Posterior, misfit: float) -> Iterator[str]:
    if not posterior.problem.data.has_errors:
        return
    low, high = _range_of_the_scale(posterior, misfit)
    if low > 1 and misfit > 1.1:
        yield (
            f"The stated errors look too small: the residuals are {misfit:.2f} times as large. "
            "The intervals follow the fitted noise scale."
        )
    elif high < 1 and misfit < 0.8:
        yield (
            f"The stated errors look too large: the residuals are {misfit:.2g} times as large. "
            "The intervals follow the fitted noise scale. If the data were smoothed, the function "
            "may have taken up their errors."
        )


def root_errors(problem: Problem) -> Iterator[str]:
    y, sigma = problem.data.y, problem.data.sigma
    if problem.is_counted or sigma is None or len(y) < _FEWEST_ROWS or not is_count(y).all():
        return
    if np.median(y) < _FEW_COUNTS and np.all(np.abs(sigma**2 - y) <= 1.01 + 0.01 * y):
        yield Symptom.of(
            Cause.NOISE,
            "The data look like counts with errors of √y. Those favour the low counts, and bias "
            "the fit by about one count in each bin. Fit with --noise counts.",
        )


def _dispersion(posterior: Posterior, fitted: Array) -> Iterator[str]:
    """Pearson's χ², against its own mean and variance for Poisson counts."""
    y, means = posterior.problem.data.y, posterior.problem.counts.about(fitted).values
    ratio = float(np.mean((y - means) ** 2 / means))
    freedom = 2 * len(y) / np.mean(2 + 1 / means)
    if ratio > max(scipy.special.chdtri(freedom, 1e-3) / freedom, 1.1):
        yield (
            f"The counts scatter more than Poisson counts can (χ² = {ratio:.3g} for each point), "
            "so the intervals are too narrow. If they are scaled or have further noise, leave out "
            "--noise counts; otherwise no candidate fits."
        )
