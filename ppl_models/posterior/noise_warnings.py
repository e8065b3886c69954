"""Warnings and notes about the noise: where the residuals are not what the model expects."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import chdtri

from ..core.arrays import Array
from ..core.laws import SMALLEST_RELATIVE_NOISE
from ..inference.average import Posterior
from ..model.choices.counts import is_count
from ..model.correlations import neighbour_correlation
from ..model.problem import Problem
from .findings import PROBABLE
from .noise import found_correlations
from .residuals import good_rows

_CHECK = "Check the kernel, the columns and the units, or add families."
# Errors of √y pull a fit down by one count, which is a per cent of this many.
_FEW_COUNTS = 100
_FEWEST_ROWS = 10
# The factor within which the variance of such data equals their mean.
_LIKE_COUNTS = 6.0


def noise_warnings(posterior: Posterior, fitted: Array) -> Iterator[str]:
    problem, data = posterior.problem, posterior.problem.data
    if problem.is_counted:
        yield from _dispersion(posterior, fitted)
        return
    rows = data.in_order[np.isin(data.in_order, good_rows(posterior))]
    strengths, averages = found_correlations(posterior.draws), posterior.settings.averages
    noise = posterior.evidences.leading_system.point_noise.unshared
    # Errors that the fit found to be correlated may be a misfit, so those are not whitened.
    noise = noise.with_correlation(None) if strengths else noise
    residuals, whole = (noise.whitened(each)[rows] for each in (data.y - fitted, data.y))
    misfit = math.sqrt(float(np.mean(residuals**2)))
    if not data.has_errors and misfit < SMALLEST_RELATIVE_NOISE * np.abs(data.y).max():
        return  # the data are exact, and the pattern of rounding errors means nothing
    correlation = float(neighbour_correlation(residuals))
    correlated = correlation > 0.1 and correlation * math.sqrt(len(data)) > 2.8
    if data.has_errors:
        yield from _stated_errors(posterior, misfit, correlated)
    elif strengths:
        if np.mean([*map(problem.correlation.is_strongest, strengths)]) > PROBABLE:
            yield f"No candidate fits: the residuals are as smooth as a function. {_CHECK}"
    elif correlated and (correlation > 0.7 or misfit**2 > np.mean(whole**2) / 2):
        yield f"No candidate fits: much of the data's structure is left in the residuals. {_CHECK}"
    if strengths and problem.correlation.probability < 1:
        mean = np.mean([each.of_neighbours for each in strengths])
        yield (
            f"Neighbouring errors are correlated, by {mean:.2f}, and the answer allows "
            "for that. If yours cannot be, the correlation stands in for structure that the "
            "candidates miss; compare with --noise independent."
        )
    elif correlated and not problem.correlation.probability:
        yield (
            f"The residuals are correlated (neighbours: {correlation:.2f}). The model misses "
            "structure or the errors are not as assumed, so the intervals may be too narrow."
            + " --noise correlated allows for that."
            * (not data.has_correlations and averages)
        )
    if _has_root_errors(problem):
        yield (
            "The data look like counts with errors of √y. Those favour the low counts, and bias "
            "the fit by about one count in each bin. Fit with --noise counts."
        )


def noise_notes(problem: Problem, fitted: Array) -> list[str]:
    y = problem.data.y
    if problem.knows_errors or len(y) < _FEWEST_ROWS or not is_count(y).all():
        return []
    if not 1 / _LIKE_COUNTS < np.sum((y - fitted) ** 2) / y.sum() < _LIKE_COUNTS:
        return []
    return ['The data look like counts. If they are, give --noise counts (noise="counts").']


def _stated_errors(posterior: Posterior, misfit: float, correlated: bool) -> Iterator[str]:
    count = len(posterior.problem.data)
    low, high = np.quantile(posterior.draws.phi**-0.5, [0.005, 0.995])
    if low == high:  # one value of φ: only χ² itself can speak
        low = misfit / (1 + 2.6 / math.sqrt(2 * count))
        high = misfit * (1 + 5 / math.sqrt(count))
    if low > 1 and misfit > 1.1:
        if misfit > 3 or (correlated and misfit > 1.5):
            yield (
                f"No candidate fits the data within the stated errors (χ² = {misfit**2:.3g} for "
                f"each point). {_CHECK}"
            )
        yield (
            f"The stated errors look too small: the residuals are {misfit:.2f} times as large. "
            "The intervals follow the fitted noise scale."
        )
    elif high < 1 and misfit < 0.8:
        yield (
            f"The stated errors look too large: the residuals are {misfit:.2g} times as large. "
            "The intervals follow the fitted noise scale; fit without errors (--columns X,Y) to "
            "let the data alone set it. If the data were smoothed, the function may have taken up "
            "their errors."
        )


def _has_root_errors(problem: Problem) -> bool:
    y, sigma = problem.data.y, problem.data.sigma
    if sigma is None or not is_count(y).all() or np.median(y) >= _FEW_COUNTS:
        return False
    return len(y) >= _FEWEST_ROWS and bool(np.all(np.abs(sigma**2 - y) <= 1.01 + 0.01 * y))


def _dispersion(posterior: Posterior, fitted: Array) -> Iterator[str]:
    """Pearson's χ², against its own mean and variance under Poisson's law."""
    y, means = posterior.problem.data.y, posterior.problem.counts.about(fitted).values
    ratio = float(np.mean((y - means) ** 2 / means))
    freedom = 2 * len(y) / np.mean(2 + 1 / means)
    if ratio > max(chdtri(freedom, 1e-3) / freedom, 1.1):
        yield (
            f"The counts scatter more than Poisson's law allows (χ² = {ratio:.3g} for each point), "
            "so the intervals are too narrow. If they are scaled or have further noise, leave out "
            f"--noise counts; otherwise no candidate fits. {_CHECK}"
        )
