"""Densities from which to sample the features of a model, and the prior of its smooth part.

Each feature has a histogram from a scan. The density of a set of features is the mean, over all ways
to match them with the histograms, of the product: a permanent.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ..core.arrays import Array, groups
from ..model.choices.basis import resolution_prior
from ..model.features import KIND_PRIOR, KINDS
from ..model.smoothness import WARPS, Smoothness, lattice
from ..tuning import DEFENSIVE_SHARE, FLATTENING
from .feature_scan import Places, SmoothPart, areas, log_size_prior

Histogram = Sequence[Places]  # of one feature, with an entry for each kind
# The SD in ln that each feature's size gains, from the doubt about the smooth part's.
_SIZE_DOUBT = 0.6


class SmoothParts:
    """The prior of the smooth part: the families `smooth` and `warped`, in equal shares."""

    def __init__(self, resolutions: Sequence[int]) -> None:
        self._lattices = [lattice(warps, False, False, resolutions[-1]) for warps in ((0.0,), WARPS)]
        self._resolutions, self.log_prior = resolutions, dict[SmoothPart, float]()
        for each in self._lattices:
            for point in each.points:
                for count, chance in resolution_prior(point, resolutions).items():
                    self.log_prior[count, point] = math.log(chance / (2 * len(each.points)))
        self.starts = [(self._counts(point)[0], point) for point in self._lattices[0].starts]

    def neighbours(self, part: SmoothPart) -> list[SmoothPart]:
        count, point = part
        own, other = self._lattices[:: -1 if point.warp else 1]
        across = [other.nearest(point._replace(warp=warp)) for warp in (-1, 1)]
        near = [(max(count, self._counts(p)[0]), p) for p in (*own.neighbours(point), *across)]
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


@dataclass(frozen=True)
class Proposal:
    """For models with as many features as it has histograms. None stands for the prior."""

    parts: SmoothParts
    points: float
    histograms: Sequence[Histogram | None]
    fits: Sequence[SmoothFit] = ()

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Shapes (count, features + 1, 4), and the ln of their prior over this density."""
        parts, prior = list(self.parts.log_prior), np.exp([*self.parts.log_prior.values()])
        chances, shifts = prior * (DEFENSIVE_SHARE if self.fits else 1), np.zeros(len(parts))
        numbers = {part: i for i, part in enumerate(parts)}
        for fit in self.fits[::-1]:
            at = [numbers[part] for part in fit.log_posterior]
            chances[at] += softmax(FLATTENING * np.array([*fit.log_posterior.values()]))
            shifts[at] = np.array([*fit.log_ratio.values()]) / 2
        chances /= chances.sum()
        chosen = rng.choice(len(parts), count, p=chances)
        drawn = [self._draw(histogram, shifts[chosen], rng) for histogram in self.histograms]
        features = np.stack(drawn, axis=1)
        ratios = [self._over_prior(each, features, shifts[chosen]) for each in self.histograms]
        log_weights = np.log(prior / chances)[chosen] - _log_mean_product(np.stack(ratios, axis=1))
        for kind, at in groups(features[:, :, 0].astype(int).ravel()):
            rows = features.reshape(-1, 4)
            rows[at, 1], rows[at, 2] = KINDS[kind].place_and_width(rows[at, 1:3], self.points)
        features[:, :, 3] = np.exp(features[:, :, 3])
        # In order of kind, so that models with the same kinds have the same columns.
        ranking = np.lexsort((features[:, :, 1], features[:, :, 0]), axis=1)
        smooth = np.array([[(parts[i][0], *parts[i][1][:3])] for i in chosen.tolist()])
        features = np.take_along_axis(features, ranking[:, :, None], axis=1)
        return np.concatenate([smooth, features], axis=1), log_weights

    def _draw(self, histogram: Histogram | None, shifts: Array, rng: np.random.Generator) -> Array:
        """Rows of the kind, the point of the unit square, and the ln size."""
        count = len(shifts)
        kinds = rng.choice(len(KINDS), count, p=KIND_PRIOR)
        found = np.column_stack([kinds, rng.random((count, 2)), rng.logistic(size=count)])
        if histogram is None:
            return found
        chances = _chances(histogram)
        shares = [(1 - DEFENSIVE_SHARE) * each.sum() for each in chances]
        source = rng.choice(len(shares) + 1, count, p=[*shares, DEFENSIVE_SHARE])
        for i, at in groups(source):
            if i < len(histogram):
                places, (mean, scale) = histogram[i], _size_law(histogram[i])
                boxes = rng.choice(places.boxes, len(at), p=chances[i] / chances[i].sum())
                found[at, 1:3] = boxes[:, 0] + found[at, 1:3] * (boxes[:, 1] - boxes[:, 0])
                found[at, 0] = places.kind
                found[at, 3] = mean + shifts[at] + scale * found[at, 3]
        return found

    def _over_prior(self, histogram: Histogram | None, features: Array, shifts: Array) -> Array:
        """One histogram's density over the prior's, at each feature of each sample."""
        found = np.full(features.shape[:2], 1.0 if histogram is None else DEFENSIVE_SHARE)
        for places, chances in zip(histogram or (), _chances(histogram or ()), strict=True):
            sample, number = np.nonzero(features[:, :, 0] == places.kind)
            point, size = features[sample, number, None, 1:3], features[sample, number, 3]
            boxes, (mean, scale) = places.boxes[chances > 0], _size_law(places)
            inside = ((point >= boxes[:, 0]) & (point < boxes[:, 1])).all(axis=2)
            density = inside @ (chances[chances > 0] / areas(boxes)) / KIND_PRIOR[places.kind]
            sizes = log_size_prior((size - mean - shifts[sample]) / scale) - log_size_prior(size)
            found[sample, number] += (1 - DEFENSIVE_SHARE) * density * np.exp(sizes) / scale
        return found


def _chances(histogram: Histogram) -> list[Array]:
    """Of each cell of each kind. They are flatter than the scan, which held all else fixed."""
    log_areas = [np.log(areas(places.boxes)) for places in histogram]
    pairs = zip(histogram, log_areas, strict=True)
    masses = [FLATTENING * (places.log_masses - area) + area for places, area in pairs]
    total = np.logaddexp.reduce(np.concatenate([np.zeros(0), *masses]))
    return [np.exp(each - total) for each in masses]


def _size_law(places: Places) -> tuple[float, float]:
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


