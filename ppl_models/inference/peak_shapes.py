"""Integrates over the places and shapes of peaks, by samples from about their posterior.

Laplace's approximation of the evidence guides the sampler. Each sample becomes a weighted entry of
the table, and is then evaluated exactly like any other, which corrects for the approximation.
"""

import math
from dataclasses import replace

import numpy as np
import scipy

from ..core.arrays import Array, groups, logsumexp, take
from ..core.gamma_kernel import GammaKernel
from ..core.linear import LOG_2PI
from ..core.shape_sampler import Tempered, temper, thinned, with_further_items
from ..model.families import Peaks
from ..model.peaks import FINE_SPLINES, PeakSignals
from ..model.space import ModelSpace
from ..model.system import System
from ..model.table import ModelTable
from ..support.errors import InputError
from ..support.progress import doing
from ..tuning import FEWEST_SHAPES, MOST_SHAPES, WINDOW
from .feature_samples import with_prior_features

# The many coordinates of a bump trade off along curved ridges, which short chains do not cover.
_BUMP_EFFORT = 3
# A constraint guides the sampler as a datum that is this much heavier than all others together.
_CONSTRAINT_WEIGHT = 10.0


class PeakShapes:
    def __init__(self, space: ModelSpace) -> None:
        self._space = space
        # By hypothesis, family and order; and the most probable by family and order.
        self._runs: dict[tuple[int, int, int], Tempered] = {}
        self._best: dict[tuple[int, int], tuple[float, Tempered]] = {}

    def sampled(self, table: ModelTable, log_rest: float) -> tuple[Array, ModelTable]:
        """The table with an entry for each sample of peaks, and the entry that each came from.

        `log_rest` is the ln of p(y) from other models.
        """
        if not table.has_peaks.any():
            return np.arange(len(table)), table
        runs = dict[int, Tempered]()
        targets = dict[int, ApproximateEvidence]()
        nodes = self._space.cutoff.nodes
        if len(nodes) > 1:
            raise InputError("peaks and lines need one interval to lie in; give a single cutoff")
        leader, peaks = log_rest, np.flatnonzero(table.has_peaks)
        for code, at in groups(2 * table.system[peaks] + table.has_bumps[peaks]):
            target = ApproximateEvidence(
                table, table.systems[code // 2], float(nodes[0]), bool(code % 2)
            )
            for entry in peaks[at[np.argsort(table.order[peaks[at]], kind="stable")]].tolist():
                runs[entry], targets[entry] = self._run(target, table, entry, leader), target
                leader = max(leader, runs[entry].log_evidence + table.log_prior[entry])
        masses = np.array([run.log_evidence for run in runs.values()]) + table.log_prior[list(runs)]
        shares = np.exp(masses - np.logaddexp(logsumexp(masses), log_rest))
        counts = np.ones(len(table), int)
        counts[list(runs)] = np.maximum(MOST_SHAPES * shares, FEWEST_SHAPES)
        origin = np.repeat(np.arange(len(table)), counts)
        placed = take(table, origin)
        placed.log_prior[:] -= np.log(counts)[origin]
        for entry, run in runs.items():
            rng = np.random.default_rng(
                [table.settings.seed, 23, table.family[entry], table.order[entry]]
            )
            at, run = origin == entry, thinned(run, targets[entry], counts[entry], rng)
            placed.shapes[at, : run.shapes.shape[1], : run.shapes.shape[2]] = run.shapes
            placed.log_weight[at] = run.log_evidence - run.log_likelihood
            placed.weight_error[at] = run.error
        return origin, placed

    def _run(
        self, target: "ApproximateEvidence", table: ModelTable, entry: int, leader: float
    ) -> Tempered:
        """Once a further peak has lost, the next are only drawn from their prior."""
        system, family, order = (int(a[entry]) for a in (table.system, table.family, table.order))
        rng = np.random.default_rng([table.settings.seed, 12, family, order])
        fewer = [run for k in range(order) if (run := self._runs.get((system, family, k)))]
        if fewer and fewer[-1].log_evidence < max(run.log_evidence for run in fewer) - WINDOW / 2:
            run = with_further_items(fewer[-1], order, rng)
        else:
            doing("placing peaks and lines")
            best, like = self._best.get((family, order), (-np.inf, None))
            floor = leader - WINDOW / 2 - table.log_prior[entry]
            run = temper(
                target, (order, _coordinates(table, family)), rng, like, floor, target.effort
            )
            if (log_posterior := run.log_evidence + table.log_prior[entry]) > best:
                self._best[family, order] = log_posterior, run
        self._runs[system, family, order] = run
        return run


def with_prior_shapes(table: ModelTable, rng: np.random.Generator) -> ModelTable:
    free = np.array([_coordinates(table, i) for i in range(len(table.families))])[table.family]
    shapes = rng.random(table.shapes.shape) * (
        np.arange(table.shapes.shape[2]) < free[:, None, None]
    )
    return with_prior_features(replace(table, shapes=shapes), rng)


def _coordinates(table: ModelTable, index: int) -> int:
    family = table.families[index]
    return family.coordinates if isinstance(family, Peaks) else 0


class ApproximateEvidence:
    """Laplace's approximation of the evidence, for errors whose variance is e^−level times larger.

    Lowering the noise by degrees keeps the target about Gaussian; a power of the evidence is not.
    """

    def __init__(self, table: ModelTable, system: System, cutoff: float, compact: bool) -> None:
        problem = table.problem
        ((factor, rows),) = system.reduced([((FINE_SPLINES, cutoff),)])
        factor, first = factor[system.scaled_sets :], len(system.components)
        weights = np.linalg.norm(factor[:, :-1]) / np.linalg.norm(rows, axis=1).clip(1e-300)
        constraints = np.column_stack([rows, problem.constraint_values]) * weights[:, None]
        whole = np.vstack([factor, _CONSTRAINT_WEIGHT * constraints])
        whole = whole[whole.any(axis=1)]
        # Only a few combinations of the data depend on the function at all.
        lengths = np.linalg.norm(whole[:, :-1], axis=0)
        lengths[first:] = lengths[first:].max()
        left, singular, _ = np.linalg.svd(whole[:, :-1] / lengths.clip(1e-300), full_matrices=False)
        left = left[:, singular > 1e-10 * singular[0]]
        seen, self._y = left.T @ whole[:, :-1], left.T @ whole[:, -1]
        self._signals = PeakSignals(seen[:, first:].T, compact, np.float32)
        self._components = (seen[:, :first] / lengths[:first].clip(1e-300) * system.shares).T
        self.effort = _BUMP_EFFORT if compact else 1
        self._bounded = bool(table.settings.positive)
        self._signal = float(np.sum(factor[:, -1] ** 2)) or 1.0
        noise = GammaKernel.of(table.noise_prior, 1).stretched(system.precision_scale)
        self._shape = len(problem.data) / 2 + noise.shape
        self._constant = system.log_jacobian + noise.log_norm[0] - math.lgamma(0.5)
        self._constant -= len(problem.data) * LOG_2PI / 2
        unreachable = np.sum((whole[:, -1] - left @ self._y) ** 2)
        self._rate = max(noise.rate[0] + unreachable / 2, 1e-15 * self._signal)
        self.start = -1 - math.log1p(self._shape * float(self._y @ self._y) / self._rate)

    def measure(self, shapes: Array) -> Array:
        """The rows of Aᵀ, for each set of shapes."""
        peaks = self._signals(shapes)
        if not len(self._components):
            return peaks
        signal = np.sqrt(np.vecdot(peaks, peaks).sum(axis=1))[:, None, None]
        return np.concatenate([signal * self._components, peaks], axis=1)

    def log_likelihood(self, columns: Array, level: float) -> Array:
        count, inflation = columns.shape[1], math.exp(-level)
        shape = max(self._shape - count / 2, 1)
        # With the samples on the last axis, each step of the algebra is one for all of them.
        gram = np.ascontiguousarray((columns @ columns.mT).T)
        diagonal = gram.reshape(count * count, len(columns))[:: count + 1]
        variance = self._signal / np.maximum(diagonal.sum(axis=0), 1e-30 * self._signal)
        noise = max(inflation * self._rate / shape, 1e-14 * self._signal)  # above rounding
        diagonal += noise / variance
        log_det = _invert(gram)
        x = (gram * (columns @ self._y).T).sum(axis=1)
        misses = (x.T[:, None] @ columns)[:, 0] - self._y
        rate = self._rate + np.vecdot(misses, misses) / (2 * inflation)
        log_evidence = -shape * np.log(rate) - log_det / 2
        # The coefficients' prior is Cauchy's, once ψ is integrated out.
        log_evidence += np.log(variance) / 2 - (count + 1) / 2 * np.log(
            variance + (x * x).sum(axis=0)
        )
        constant = math.lgamma(shape) + math.lgamma((count + 1) / 2) + self._constant
        if self._bounded:
            own = slice(len(self._components), None)
            margins = x[own] / np.sqrt(np.abs(diagonal[own]) * (inflation / shape * rate))
            log_evidence += scipy.special.log_ndtr(margins).sum(axis=0)
            constant += len(margins) * math.log(2)
        return np.asarray(log_evidence + (constant + count / 2 * (math.log(2) - level)))


def _invert(matrices: Array) -> Array:
    """In place, by Gauss and Jordan, for (k, k, samples). Returns the ln determinants."""
    pivots = np.empty(matrices.shape[1:])
    for i, row in enumerate(matrices):
        column, pivots[i] = matrices[:, i].copy(), row[i]
        matrices[:, i], row[i], column[i] = 0, 1, 0
        row /= pivots[i]
        matrices -= column[:, None] * row
    return np.asarray(np.log(np.abs(pivots)).sum(axis=0))
