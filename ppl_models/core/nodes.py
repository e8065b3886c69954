"""Nodes and weights for the integrals ∫ Lᵢ(u) du of many models i over the unit cube.

u is a vector of prior quantiles, and a node is its logit, z. One unknown gets the adaptive grid,
and several get adaptive multiple importance sampling (Cornuet et al. 2012). Both grow from a matrix
(models, nodes) of log posteriors, ln Lᵢ + ln weight, which is NaN where a model was not evaluated.
They answer with the pairs (model, node) to evaluate next.
"""

import copy
import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..tuning import EFFECTIVE_POINTS, HYPOTHESIS_WINDOW, MOST_BATCHES, PARAMETER_BATCH
from .arrays import Array, effective_sample_size, expit, logsumexp, softmax
from .grids import cells_to_halve

Pairs = list[tuple[int, int]]
# Quantiles are not told apart beyond this logit, which is 7 SDs out in a normal prior.
_FARTHEST = 27.0
_FREEDOM = 4  # of the proposals, whose tails must outlast those of the posterior


class Nodes:
    z: Array  # (nodes, unknowns)
    starts: list[int]
    settled = True

    def __init__(self, n_data: int) -> None:
        self._n_data, self._pursued = n_data, Counter[int]()

    def for_search(self, is_pilot: bool) -> "Nodes":
        raise NotImplementedError

    def log_weights(self) -> Array:
        raise NotImplementedError

    def neighbours(self, node: int) -> list[int]:
        raise NotImplementedError

    def refine(self, log_posteriors: Array, log_rest: float) -> Pairs:
        """`log_rest` is the log posterior of whatever the nodes compete with."""
        raise NotImplementedError

    @property
    def quadratic_size(self) -> int:
        """The nodes at which a model must be known for its peak to be predicted."""
        dimension = self.z.shape[1]
        return 3 if dimension == 1 else (dimension + 1) * (dimension + 2)

    def _unseen_peaks(self, log_posteriors: Array, log_rest: float) -> Iterator[tuple[int, "Peak"]]:
        """Models may peak far apart. These would matter at theirs, which the nodes have missed."""
        known = np.isfinite(log_posteriors)
        log_totals = logsumexp(np.where(known, log_posteriors, -np.inf), axis=1)
        least = max(log_totals.max(), log_rest) - HYPOTHESIS_WINDOW
        log_densities, peaks = log_posteriors - self.log_weights() + _log_prior(self.z), {}
        for model in np.flatnonzero(known.sum(axis=1) >= self.quadratic_size).tolist():
            best = np.argsort(-log_densities[model], kind="stable")[: self.quadratic_size]
            peak = Peak.predicted(self.z[best], log_densities[model, best], self._n_data)
            # A prediction that keeps failing is one of rounding, or of Monte Carlo noise.
            if peak.log_mass > max(least, log_totals[model] + 1) and self._pursued[model] < 3:
                peaks[model] = peak
        for model in sorted(peaks, key=lambda model: -peaks[model].log_mass):
            self._pursued[model] += 1
            yield model, peaks[model]


class Grid(Nodes):
    """Each node stands for the cell out to the midpoints between it and its neighbours."""

    def __init__(self, count: int, guesses: Array, n_data: int) -> None:
        super().__init__(n_data)
        levels = np.concatenate([guesses, (np.arange(count) + 0.5) / count, [0, 1]])
        with np.errstate(divide="ignore"):
            z = np.clip(np.log(levels / (1 - levels)), -_FARTHEST, _FARTHEST)
        self.z = np.array(list(dict.fromkeys(z.tolist())))[:, None]
        self.starts = list(range(len(set(guesses.tolist())) or count))

    def for_search(self, is_pilot: bool) -> "Grid":
        other = copy.copy(self)
        Nodes.__init__(other, self._n_data)
        return other

    def cells(self) -> Array:
        """The quantiles (nodes, 2) between which each lies."""
        ranking = np.argsort(self.z[:, 0])
        z = self.z[ranking, 0]
        edges = np.concatenate([[0], expit((z[1:] + z[:-1]) / 2), [1]])
        return np.column_stack([edges[:-1], edges[1:]])[np.argsort(ranking)]

    def log_weights(self) -> Array:
        return np.log(np.maximum(np.diff(self.cells())[:, 0], 1e-300))

    def neighbours(self, node: int) -> list[int]:
        ranking = np.argsort(self.z[:, 0]).tolist()
        at = ranking.index(node)
        return ranking[max(at - 1, 0) : at] + ranking[at + 1 : at + 2]

    def refine(self, log_posteriors: Array, log_rest: float) -> Pairs:
        wanted = self._middles(log_posteriors, log_rest)
        if not wanted:
            wanted = [
                (i, peak.z[0], peak.root[0, 0])
                for i, peak in self._unseen_peaks(log_posteriors, log_rest)
            ]
        self.settled = not wanted or len(self.z) < PARAMETER_BATCH * MOST_BATCHES // 8
        return [(model, self._node(*place)) for model, *place in wanted] if self.settled else []

    def _middles(self, log_posteriors: Array, log_rest: float) -> list[tuple[int, float, float]]:
        """The best model at each node stands for all, as not all have been evaluated there."""
        tops, ranking = np.fmax.reduce(log_posteriors, axis=0), np.argsort(self.z[:, 0])
        known = np.isfinite(tops[ranking])
        # Nodes with an unevaluated one between them belong to different stretches.
        at, stretch = ranking[known], np.cumsum(~known)[known]
        z, log_total = self.z[at, 0], np.logaddexp(logsumexp(tops[at]), log_rest)
        density = (tops - self.log_weights())[at] + _log_prior(z[:, None]) - log_total
        return [
            (
                int(np.nanargmax(log_posteriors[:, at[i + (density[i + 1] > density[i])]])),
                z[i : i + 2].mean(),
                0.0,
            )
            for i in cells_to_halve(stretch, z, density, density, self._n_data, 1.5).tolist()
        ]

    def _node(self, z: float, within: float) -> int:
        """One that lies so near, or else a new one."""
        gaps = np.abs(self.z[:, 0] - z)
        if gaps.min() > abs(within):
            self.z = np.vstack([self.z, [z]])
            return len(gaps)
        return int(gaps.argmin())


class ImportanceSample(Nodes):
    """Batches of Sobol points, each from a Student's t fitted to one model's posterior.

    A node's weight is its prior density over that of the mixture of all batches.
    """

    def __init__(self, dimension: int, n_data: int, seed: int, guess: "Peak | None" = None) -> None:
        super().__init__(n_data)
        self.z, self._seed = np.zeros((0, dimension)), seed
        self._rng = np.random.default_rng([seed, 18, guess is not None])
        # More unknowns need more points to fit a covariance.
        self._batch = max(PARAMETER_BATCH, 1 << (self.quadratic_size - 1).bit_length())
        self._proposals, self._fitted, self._wanted = list[Peak](), guess, float(EFFECTIVE_POINTS)
        self.starts = self._draw(guess or Peak(np.zeros(dimension), 1.3 * np.eye(dimension)))

    def for_search(self, is_pilot: bool) -> "ImportanceSample":
        """A fresh sample, from where this one has got to. A rough one only finds the mode."""
        other = ImportanceSample(self.z.shape[1], self._n_data, self._seed, self._fitted)
        vars(other)["_wanted"] = self._batch / 3 if is_pilot else EFFECTIVE_POINTS
        return other

    def log_weights(self) -> Array:
        densities = np.array([proposal.log_density(self.z) for proposal in self._proposals])
        return _log_prior(self.z) - logsumexp(densities, axis=0) - math.log(self._batch)

    def neighbours(self, node: int) -> list[int]:
        """The nearest, by the covariance of its own batch."""
        if node not in self._nearest:
            standard = self._proposals[node // self._batch].standardised(self.z)
            ranking = np.argsort(np.sum((standard - standard[node]) ** 2, axis=1), kind="stable")
            self._nearest[node] = ranking[1 : 4 * self.z.shape[1] + 1].tolist()
        return self._nearest[node]

    def refine(self, log_posteriors: Array, log_rest: float) -> Pairs:
        tops = np.fmax.reduce(log_posteriors, axis=0)
        model = int(np.nanargmax(log_posteriors[:, np.nanargmax(tops)]))
        own = np.flatnonzero(np.isfinite(log_posteriors[model]))
        if len(own) < self.quadratic_size and (
            pairs := self._near(model, int(np.nanargmax(tops)), log_posteriors)
        ):
            return pairs
        self._fitted = Peak.fitted(self.z[own], log_posteriors[model, own], self._batch // 3)
        self.settled = effective_sample_size(tops[np.isfinite(tops)]) >= self._wanted
        if len(self._proposals) == MOST_BATCHES:
            return []
        if not self.settled:
            return [(model, node) for node in self._draw(self._fitted)]
        pairs = []
        for model, peak in self._unseen_peaks(log_posteriors, log_rest):
            near = np.flatnonzero(
                np.sum(peak.standardised(self.z) ** 2, axis=1) < 2 * len(peak.z) + 2
            )
            if len(near) < self._batch // 3:
                return pairs + [(model, node) for node in self._draw(peak)]
            pairs += [(model, node) for node in near.tolist()]
        return pairs

    def _near(self, model: int, node: int, log_posteriors: Array) -> Pairs:
        """The rest of a node's batch, for a model that has only just come to lead there."""
        batch = node // self._batch * self._batch + np.arange(self._batch)
        return [(model, node) for node in batch[np.isnan(log_posteriors[model, batch])].tolist()]

    def _draw(self, proposal: "Peak") -> list[int]:
        self._proposals.append(proposal)
        self._nearest = dict[int, list[int]]()
        self.z = np.vstack([self.z, proposal.draw(self._batch, self._rng)])
        return list(range(len(self.z) - self._batch, len(self.z)))


class Peak(NamedTuple):
    """Of a density in z. As a proposal it is z + t · root, for independent Student's t."""

    z: Array
    root: Array
    log_mass: float = 0.0

    @classmethod
    def fitted(cls, points: Array, log_weights: Array, least: int) -> "Peak":
        """With too few effective points, the best count alike (Koblents and Míguez 2015)."""
        if effective_sample_size(log_weights) < least:
            log_weights = np.minimum(log_weights, np.sort(log_weights)[-least:][0])
        weights = softmax(log_weights)
        centre = weights @ points
        deviations = np.sqrt(weights / (1 - weights @ weights + 1e-9))[:, None] * (points - centre)
        floor = 1e-9 * np.eye(len(centre))
        return cls(centre, np.asarray(np.linalg.qr(np.vstack([deviations, floor]), mode="r")))

    @classmethod
    def predicted(cls, points: Array, log_densities: Array, n_data: int) -> "Peak":
        """The evidence goes as χ^−m, and χ² is fitted by a quadratic in z."""
        about, power = cls.fitted(points, np.zeros(len(points)), 1), n_data / 2 + 1
        u, (rows, columns) = about.standardised(points), np.triu_indices(points.shape[1])
        terms = np.column_stack([np.ones(len(u)), u, u[:, rows] * u[:, columns]])
        chi_squares = np.exp(np.minimum((log_densities.max() - log_densities) / power, 50))
        constant, slope, upper = np.split(
            np.linalg.lstsq(terms, chi_squares)[0], [1, 1 + u.shape[1]]
        )
        curvature = np.zeros((u.shape[1],) * 2)
        curvature[rows, columns] = upper
        values, axes = np.linalg.eigh(curvature + curvature.T)
        # Where the fit hardly bends, it is trusted for a few times the spread of the points.
        values = np.maximum(values, np.maximum(np.abs(slope @ axes) / 5, 0.04 / power))
        step = -axes @ (slope @ axes / values)
        least = max(float(constant[0] + slope @ step / 2), 0.1)
        root = (axes * np.sqrt(least / (power * values))).T @ about.root
        log_volume = np.linalg.slogdet(root)[1] + len(root) * math.log(2 * math.pi) / 2
        z = np.clip(about.z + step @ about.root, -_FARTHEST, _FARTHEST)
        return cls(z, root, float(log_densities.max() - power * math.log(least) + log_volume))

    def standardised(self, points: Array) -> Array:
        return np.linalg.solve(self.root.T, (points - self.z).T).T

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        from scipy.stats import qmc, t

        levels = np.clip(qmc.Sobol(len(self.z), rng=rng).random(count), 1e-9, 1 - 1e-9)
        return np.asarray(
            np.clip(self.z + t.ppf(levels, _FREEDOM) @ self.root, -_FARTHEST, _FARTHEST)
        )

    def log_density(self, points: Array) -> Array:
        from scipy.stats import t

        each = t.logpdf(self.standardised(points), _FREEDOM)
        return np.asarray(each.sum(axis=1) - np.linalg.slogdet(self.root)[1])


def _log_prior(z: Array) -> Array:
    """The logistic density, for rows of logits."""
    return -np.sum(np.logaddexp(0, z) + np.logaddexp(0, -z), axis=1)
