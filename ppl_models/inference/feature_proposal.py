"""Densities from which to sample the features of a model, and the prior of its smooth part.

Each feature has a histogram from a scan. The density of a set of features is the mean, over all
ways to match them with the histograms, of the product: a permanent.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, groups, softmax, systematic_sample
from ..model.choices.basis import resolution_prior
from ..model.features import KIND_PRIOR, KINDS
from ..model.smoothness import WARPS, Smoothness, lattice
from ..tuning import DEFENSIVE_SHARE, FLATTENING
from .feature_scan import Places, SmoothPart, areas, log_size_prior

# The SD in ln that each feature's size gains, from the doubt about the smooth part's.
_SIZE_DOUBT = 0.6


class SmoothParts:
    """The prior of the smooth part: the families `smooth` and `warped`, in equal shares."""

    def __init__(self, resolutions: Sequence[int]) -> None:
        self._lattices = [lattice(resolutions[-1], warps) for warps in ((0.0,), WARPS)]
        self._resolutions, self.log_prior = resolutions, dict[SmoothPart, float]()
        for each in self._lattices:
            for point in each.points:
                for count, chance in resolution_prior(point, resolutions).items():
                    self.log_prior[count, point] = math.log(chance / (2 * len(each.points)))
        self.numbers = {part: i for i, part in enumerate(self.log_prior)}
        self.prior = np.exp([*self.log_prior.values()])
        self.rows = np.array([(count, *point[:3]) for count, point in self.log_prior])
        self.starts = [(self._counts(point)[0], point) for point in self._lattices[0].starts]

    def neighbours(self, part: SmoothPart) -> list[SmoothPart]:
        count, point = part
        own, other = self._lattices[:: -1 if point.warp else 1]
        across = [other.nearest(point._replace(warp=warp)) for warp in (-1, 1)]
        # A resolution that only the length had called for is not kept.
        least = count * (count > self._counts(point)[0])
        near = [(max(least, self._counts(p)[0]), p) for p in (*own.neighbours(point), *across)]
        return near + [(k, point) for k in self._counts(point) if k / count in (0.5, 2)]

    def nearest(self, point: Smoothness) -> SmoothPart:
        point = self._lattices[0].nearest(point)
        return self._counts(point)[0], point

    def _counts(self, point: Smoothness) -> list[int]:
        return list(resolution_prior(point, self._resolutions))


class SmoothFit(NamedTuple):
    """Of the smooth part, beside some features."""

    log_posterior: Mapping[SmoothPart, float]
    log_ratio: Mapping[SmoothPart, float]

    @property
    def log_total(self) -> float:
        return float(np.logaddexp.reduce([*self.log_posterior.values()]))

    def leaders(self, count: int) -> list[SmoothPart]:
        return sorted(self.log_posterior, key=lambda part: -self.log_posterior[part])[:count]


class Histogram:
    """Of one feature, from a scan of each kind. It is flatter than that, which held all else fixed.

    Features are rows of the kind, the point of the unit square and the ln size. A shift turns the
    ln of their prior SD into that of their size. Without any scan it is the prior.
    """

    def __init__(self, scans: Sequence[Places] = ()) -> None:
        self._scans, self._prior_share = scans, DEFENSIVE_SHARE if scans else 1.0
        log_areas = [np.log(areas(places.boxes)) for places in scans]
        pairs = zip(scans, log_areas, strict=True)
        masses = [FLATTENING * (places.log_masses - area) + area for places, area in pairs]
        total = np.logaddexp.reduce(np.concatenate([np.zeros(0), *masses]))
        self._chances = [(1 - DEFENSIVE_SHARE) * np.exp(each - total) for each in masses]

    def draw(self, shifts: Array, rng: np.random.Generator) -> Array:
        count, shares = len(shifts), [*map(np.sum, self._chances), self._prior_share]
        kinds = rng.choice(len(KINDS), count, p=KIND_PRIOR)
        drawn = np.column_stack([kinds, rng.random((count, 2)), rng.logistic(size=count)])
        for i, at in groups(rng.choice(len(shares), count, p=shares)):
            if i < len(self._scans):
                places, (mean, scale) = self._scans[i], _size_distribution(self._scans[i])
                boxes = rng.choice(places.boxes, len(at), p=self._chances[i] / shares[i])
                drawn[at, 1:3] = boxes[:, 0] + drawn[at, 1:3] * (boxes[:, 1] - boxes[:, 0])
                drawn[at, 0], drawn[at, 3] = places.kind, mean + shifts[at] + scale * drawn[at, 3]
        return drawn

    def over_prior(self, features: Array, shifts: Array) -> Array:
        """Its density over the prior's, at each feature of each sample."""
        density_ratio = np.full(features.shape[:2], self._prior_share)
        for places, chances in zip(self._scans, self._chances, strict=True):
            sample, number = np.nonzero(features[:, :, 0] == places.kind)
            point, size = features[sample, number, None, 1:3], features[sample, number, 3]
            if not len(sample):
                continue
            boxes, (mean, scale) = places.boxes[chances > 0], _size_distribution(places)
            inside = (point[..., 0] >= boxes[:, 0, 0]) & (point[..., 0] < boxes[:, 1, 0])
            inside &= (point[..., 1] >= boxes[:, 0, 1]) & (point[..., 1] < boxes[:, 1, 1])
            density = inside @ (chances[chances > 0] / areas(boxes)) / KIND_PRIOR[places.kind]
            sizes = log_size_prior((size - mean - shifts[sample]) / scale) - log_size_prior(size)
            density_ratio[sample, number] += density * np.exp(sizes) / scale
        return density_ratio


class Around:
    """A density about one mode: of the smooth part, and apart from that of each feature."""

    def __init__(
        self, parts: SmoothParts, fit: SmoothFit | None, histograms: Sequence[Histogram]
    ) -> None:
        self.histograms, self.chances = histograms, parts.prior.copy()
        self.shifts = np.zeros(len(self.chances))
        if fit:
            at = [parts.numbers[part] for part in fit.log_posterior]
            posterior = softmax(FLATTENING * np.array([*fit.log_posterior.values()]))
            self.chances *= DEFENSIVE_SHARE
            self.chances[at] += (1 - DEFENSIVE_SHARE) * posterior
            self.shifts[at] = np.array([*fit.log_ratio.values()]) / 2

    def log_over_prior(self, prior: Array, smooth: Array, features: Array) -> Array:
        distinct = dict.fromkeys(self.histograms)
        ratios = {each: each.over_prior(features, self.shifts[smooth]) for each in distinct}
        matrices = np.stack([ratios[each] for each in self.histograms], axis=1)
        return np.log(self.chances / prior)[smooth] + _log_mean_product(matrices)


@dataclass(frozen=True)
class Proposal:
    """An even mixture of densities, for models with one number of features."""

    parts: SmoothParts
    points: float  # that could be told apart on the interval
    modes: Sequence[Around]
    plausible: bool = True  # whether that number is near the best

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Shapes (count, features + 1, 4), and the ln of their prior over this density."""
        smooth, features = np.empty(count, int), np.empty((count, len(self.modes[0].histograms), 4))
        for i, at in groups(systematic_sample(np.ones(len(self.modes)), count, rng)):
            mode = self.modes[i]
            smooth[at] = rng.choice(len(mode.chances), len(at), p=mode.chances)
            drawn = (each.draw(mode.shifts[smooth[at]], rng) for each in mode.histograms)
            features[at] = np.stack([*drawn], axis=1)
        ratios = [mode.log_over_prior(self.parts.prior, smooth, features) for mode in self.modes]
        log_weights = math.log(len(ratios)) - np.logaddexp.reduce(ratios)
        return self._shapes(smooth, features), log_weights

    def _shapes(self, smooth: Array, features: Array) -> Array:
        rows = features.reshape(-1, 4)
        for kind, at in groups(rows[:, 0].astype(int)):
            rows[at, 1], rows[at, 2] = KINDS[kind].place_and_width(rows[at, 1:3], self.points)
        rows[:, 3] = np.exp(rows[:, 3])
        ranking = np.lexsort((features[:, :, 1], features[:, :, 0]), axis=1)
        features = np.take_along_axis(features, ranking[:, :, None], axis=1)
        return np.concatenate([self.parts.rows[smooth, None], features], axis=1)


def _size_distribution(places: Places) -> tuple[float, float]:
    """The centre and scale of a logistic distribution."""
    mean, sd = places.log_sd
    return mean, math.hypot(sd, _SIZE_DOUBT) * math.sqrt(3) / math.pi


def _log_mean_product(matrices: Array) -> Array:
    """ln of the permanent over k!, for matrices (count, k, k), by sums over subsets of columns."""
    count, size = matrices.shape[:2]
    largest = matrices.max(axis=2, keepdims=True)
    sums = np.zeros((count, 1 << size))
    sums[:, 0], subsets = 1, np.arange(1 << size)
    for row, entries in enumerate((matrices / largest).swapaxes(0, 1), 1):
        layer = subsets[np.bitwise_count(subsets) == row]
        for column in range(size):
            at = layer[layer & (1 << column) > 0]
            sums[:, at] += sums[:, at ^ (1 << column)] * entries[:, [column]]
    return np.log(sums[:, -1]) + np.log(largest).sum(axis=(1, 2)) - math.lgamma(size + 1)
