"""Integrates over the places and shapes of peaks, by samples from about their posterior.

A quick stand-in for the evidence guides the sampler. Each sample becomes a series with a weight,
and is then scored exactly like any other, which corrects for the stand-in.
"""

import math
from dataclasses import replace

import numpy as np

from ..core.arrays import Array, log_sum_exp, spread_indices, take
from ..core.laws import Law
from ..core.linear import LOG_2PI
from ..core.tempering import Tempered, temper
from ..model.families import Peaks
from ..model.peaks import FINE_SPLINES, SHAPES, Shaper
from ..support.errors import InputError
from ..support.progress import doing
from .space import SearchSpace

# Samples kept: of a candidate that holds all the probability, and of any.
_MOST_SAMPLES, _LEAST_SAMPLES = 600, 16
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
            doing("placing peaks and lines")
            rng = np.random.default_rng([space.settings.seed, 12, index, order])
            size = order, _coordinates(space, index)
            leader = max([rival, *(r.log_evidence + space.log_prior[i] for i, r in runs.items())])
            floor = leader - _LOST - space.log_prior[series]
            runs[series] = samples[key] = temper(guide, size, rng, earlier.get(key), floor)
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
        signal = np.sqrt(np.einsum("nkm,nkm->n", peaks, peaks))[:, None, None]
        return np.concatenate([signal * self._components, peaks], axis=1)

    def log_likelihood(self, columns: Array, level: float) -> Array:
        from scipy.special import log_ndtr

        count, inflation = columns.shape[1], math.exp(-level)
        shape = max(self._shape - count / 2, 1)
        # With the samples on the last axis, each step of the algebra is one for all of them.
        gram = np.ascontiguousarray((columns @ columns.mT).T)
        diagonal = np.einsum("iin->in", gram)
        variance = self._signal / np.maximum(diagonal.sum(axis=0), 1e-30 * self._signal)
        noise = max(inflation * self._rate / shape, 1e-14 * self._signal)  # above rounding
        diagonal += noise / variance
        log_det = _invert(gram)
        x = (gram * (columns @ self._y).T).sum(axis=1)
        misses = (x.T[:, None] @ columns)[:, 0] - self._y
        rate = self._rate + np.vecdot(misses, misses) / (2 * inflation)
        found = -shape * np.log(rate) - log_det / 2
        # The coefficients' prior is Cauchy's, once ψ is integrated out.
        found += np.log(variance) / 2 - (count + 1) / 2 * np.log(variance + (x * x).sum(axis=0))
        if self._bounded:
            own = slice(len(self._components), None)
            margins = x[own] / np.sqrt(np.abs(diagonal[own]) * (inflation / shape * rate))
            found += log_ndtr(margins).sum(axis=0) + len(margins) * math.log(2)
        constant = math.lgamma(shape) + math.lgamma((count + 1) / 2) + self._constant
        return np.asarray(found + constant + count / 2 * (math.log(2) - level))


def _invert(matrices: Array) -> Array:
    """In place, by Gauss and Jordan, for (k, k, samples). Returns the ln determinants."""
    pivots = np.empty(matrices.shape[1:])
    for i, row in enumerate(matrices):
        column, pivots[i] = matrices[:, i].copy(), row[i]
        matrices[:, i], row[i], column[i] = 0, 1, 0
        row /= pivots[i]
        matrices -= column[:, None] * row
    return np.asarray(np.log(np.abs(pivots)).sum(axis=0))
