"""Integrates over the places and shapes of peaks, by samples from about their posterior.

A quick stand-in for the evidence guides the sampler. Each sample becomes a series with a weight,
and is then scored exactly like any other, which corrects for the stand-in.
"""

import math
from dataclasses import replace

import numpy as np

from ..core.arrays import Array, log_sum_exp, matvec, spread_indices, take
from ..core.laws import Law
from ..core.linear import LOG_2PI
from ..core.tempering import Tempered, temper
from ..model.families import Peaks
from ..model.peaks import FINE_SPLINES, SHAPES, Shaper
from ..support.errors import InputError
from .space import SearchSpace

# Samples kept: of a candidate that holds all the probability, and of any.
_MOST_SAMPLES, _LEAST_SAMPLES = 1000, 16
# Once a further peak has lost this much in ln, no more are added.
_LOST = 3.0
# Seeds scatter by about twice what perfect mixing would give.
_IMPERFECT = 2.0
# A constraint guides the sampler as a datum that is this much heavier than all others together.
_CONSTRAINT_WEIGHT = 10.0


Samples = dict[tuple[int, int], Tempered]  # by family and order


def with_peaks_placed(
    space: SearchSpace, cutoffs: Array, rival: float, earlier: Samples
) -> tuple[SearchSpace, Samples]:
    """`rival` is the ln evidence of another hypothesis, and `earlier` are the samples of one.

    Candidates that are not reached get no weight.
    """
    if not space.has_peaks.any():
        return space, {}
    if len(cutoffs) > 1:
        raise InputError("peaks and lines need one interval to lie in; give a single cutoff")
    guide, runs, samples = _Guide(space, float(cutoffs[0])), dict[int, Tempered](), Samples()
    for series in np.flatnonzero(space.has_peaks).tolist():
        key = index, order = int(space.family[series]), int(space.order[series])
        fewer = [run.log_evidence for (i, _), run in samples.items() if i == index]
        if not (fewer and fewer[-1] < max(fewer) - _LOST):
            rng = np.random.default_rng([space.settings.seed, 12, index, order])
            size = order, _coordinates(space, index)
            runs[series] = samples[key] = temper(guide, size, rng, earlier.get(key))
    masses = np.array([run.log_evidence for run in runs.values()]) + space.log_prior[list(runs)]
    shares = np.exp(masses - np.logaddexp(log_sum_exp(masses), rival))
    counts = np.ones(len(space), int)
    counts[list(runs)] = np.maximum(_MOST_SAMPLES * shares, _LEAST_SAMPLES)
    source = np.repeat(np.arange(len(space)), counts)
    placed = take(space, source)
    placed.log_prior[:] -= np.log(counts)[source]
    placed.log_weight[placed.has_peaks] = -np.inf
    for series, run in runs.items():
        at, kept = source == series, spread_indices(len(run.shapes), counts[series])
        placed.shapes[at, : run.shapes.shape[1], : run.shapes.shape[2]] = run.shapes[kept]
        placed.log_weight[at] = run.log_evidence - run.log_likelihood[kept]
        placed.weight_error[at] = _IMPERFECT * run.error
    return placed, samples


def with_prior_shapes(space: SearchSpace, rng: np.random.Generator) -> SearchSpace:
    free = np.array([_coordinates(space, i) for i in range(len(space.families))])[space.family]
    shapes = rng.random(space.shapes.shape) * (np.arange(SHAPES[1]) < free[:, None, None])
    return replace(space, shapes=shapes)


def _coordinates(space: SearchSpace, index: int) -> int:
    family = space.families[index]
    return family.coordinates if isinstance(family, Peaks) else 0


class _Guide:
    """Laplace's approximation of the evidence, for errors whose variance is e^−level times larger.

    Lowering the noise by degrees keeps the target about Gaussian; a power of the evidence is not.
    """

    def __init__(self, space: SearchSpace, cutoff: float) -> None:
        (system,), problem = space.systems, space.problem
        ((factor, rows),) = system.reduced([((FINE_SPLINES, cutoff),)])
        factor, first = factor[system.scaled_sets :], len(system.components)
        weights = np.linalg.norm(factor[:, :-1]) / np.linalg.norm(rows, axis=1).clip(1e-300)
        constraints = np.column_stack([rows, problem.constraint_values]) * weights[:, None]
        whole = np.vstack([factor, _CONSTRAINT_WEIGHT * constraints])
        # Only a few combinations of the data depend on the function at all.
        lengths = np.linalg.norm(whole[:, :-1], axis=0)
        lengths[first:] = lengths[first:].max()
        left, singular, _ = np.linalg.svd(whole[:, :-1] / lengths.clip(1e-300), full_matrices=False)
        left = left[:, singular > 1e-10 * singular[0]]
        seen, self._y = left.T @ whole[:, :-1], left.T @ whole[:, -1]
        self._shaper = Shaper(seen[:, first:].T, np.float32)
        self._components = (seen[:, :first] / lengths[:first].clip(1e-300) * system.shares).T
        self._bounded = bool(space.settings.positive)
        self._signal = float(np.sum(factor[:, -1] ** 2)) or 1.0
        noise = Law.of(space.noise_prior, 1)
        self._shape = len(problem.data) / 2 + noise.shape
        self._constant = system.log_jacobian + noise.log_norm[0] - math.lgamma(0.5)
        self._constant -= len(problem.data) * LOG_2PI / 2
        unreachable = np.sum((whole[:, -1] - left @ self._y) ** 2)
        self._rate = max(noise.rate[0] + unreachable / 2, 1e-15 * self._signal)
        self.start = -1 - math.log1p(self._shape * float(self._y @ self._y) / self._rate)

    def measure(self, shapes: Array) -> Array:
        """The rows of Aᵀ, for each set of shapes."""
        peaks = self._shaper(shapes)
        if not len(self._components):
            return peaks
        signal = np.linalg.norm(peaks, axis=(1, 2))[:, None, None]
        return np.concatenate([signal * self._components, peaks], axis=1)

    def log_likelihood(self, columns: Array, level: float) -> Array:
        from scipy.special import log_ndtr

        count, inflation = columns.shape[1], math.exp(-level)
        gram, shape = columns @ columns.mT, max(self._shape - count / 2, 1)
        variance = self._signal / np.trace(gram, axis1=1, axis2=2).clip(1e-30 * self._signal)
        noise = max(inflation * self._rate / shape, 1e-14 * self._signal)  # above rounding
        gram += np.eye(count) * (noise / variance)[:, None, None]
        inverse = np.linalg.inv(gram)
        x = matvec(inverse, columns @ self._y)
        misfit = np.sum((matvec(columns.mT, x) - self._y) ** 2, axis=1)
        rate = self._rate + misfit / (2 * inflation)
        found = self._constant + math.lgamma(shape) - shape * np.log(rate)
        found -= np.linalg.slogdet(gram)[1] / 2
        # The coefficients' prior is Cauchy's, once ψ is integrated out.
        found += count / 2 * (np.log(2 / variance) - level) + math.lgamma((count + 1) / 2)
        found -= (count + 1) / 2 * np.log1p(np.sum(x**2, axis=1) / variance)
        if self._bounded:
            spread = np.abs(np.diagonal(inverse, 0, 1, 2)) * (inflation * rate / shape)[:, None]
            margins = (x / np.sqrt(spread))[:, len(self._components) :]
            found += np.sum(log_ndtr(margins) + math.log(2), axis=1)
        return np.asarray(found)
