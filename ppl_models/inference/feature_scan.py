"""Quick approximate evidences of a smooth part with features, by low-rank updates.

They only show where to sample. The constant and the components are projected out, constraints are
ignored, and very many rows are binned. Throughout, a feature is a row of its kind, place, width and
the ln of its prior SD in units of the noise.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..core.arrays import Array, expit, groups, logsumexp, slices, softmax
from ..core.gamma_kernel import COEFFICIENT_SHAPE, GammaKernel
from ..model.families import FAMILIES
from ..model.features import COLUMNS, KIND_PRIOR, KINDS
from ..model.smoothness import Smoothness
from ..model.splines import spline_centres
from ..model.system import System
from ..model.table import ModelTable
from ..tuning import HEAVIEST_CELL
from .scanned_rows import scanned_rows

SmoothPart = tuple[int, Smoothness]  # the number of functions, and their prior
_LOG_SIZES = np.arange(-6.0, 12.0)
_SIZE_PRIOR = expit(_LOG_SIZES) * expit(-_LOG_SIZES)
# ln of the prior's greatest variance over that of the noise, and the steps that close in on it.
_LOG_GAINS, _STEPS = np.arange(-2.0, 35, 4), (2, 1, 0.5, 0.25)
_MOST_HALVINGS, _BLOCK_VALUES = 24, 2_000_000


@dataclass(frozen=True)
class Places:
    """The posterior of one feature of one kind, as a histogram on the unit square."""

    kind: int
    boxes: Array
    log_masses: Array  # of the prior times the Bayes factor
    log_sd: tuple[float, float]  # mean and SD of the ln of its prior SD
    best: Array  # the feature at the mode
    gain: float  # its ln Bayes factor

    @property
    def log_total(self) -> float:
        return float(logsumexp(self.log_masses))


class FeatureScan:
    def __init__(self, table: ModelTable, system: System, cutoff: float) -> None:
        problem = table.problem
        noise = GammaKernel.of(table.noise_prior, 1).stretched(system.precision_scale)
        self._rows = scanned_rows(system, cutoff)
        others, rest = self._rows.others, self._rows.rest
        self.points = problem.resolved_points(cutoff)
        self._signal = float(np.sum(others[:, -1] ** 2)) + rest
        scale = problem.field.constant_scale(problem.data)
        self._constant = float(np.sum((scale * others[:, -2]) ** 2))
        lengths = np.linalg.norm(others[:, :-1], axis=0).clip(1e-300)
        left, singular, _ = np.linalg.svd(others[:, :-1] / lengths, full_matrices=False)
        self._fixed = left[:, singular > 1e-10]
        self._y = self._projected(others[:, -1])
        self._shape = len(problem.data) / 2 + noise.shape + COEFFICIENT_SHAPE
        self._rate = max(noise.rate[0] + rest / 2, 1e-14 * float(self._y @ self._y), 1e-300)
        self._splines, self._spectrum = cache(self._factorised), cache(self._decomposed)
        self._first_cells = cache(lambda kind: self._cells(kind, KINDS[kind].cells(self.points)))

    def log_evidences(self, parts: Sequence[SmoothPart], features: Array) -> tuple[Array, Array]:
        """For each smooth part beside these features, up to a constant; and the best ln λ."""
        columns = np.vstack([self._columns(features), self._y])
        log_evidences = np.empty((2, len(parts)))
        for count, members in groups(np.array([count for count, _ in parts])):
            seen = columns @ self._splines(count)[0]
            unseen = columns - seen @ self._splines(count)[0].T
            size = _BLOCK_VALUES // (len(_LOG_GAINS) * seen.size)
            for at in (members[s] for s in slices(len(members), size)):
                spectra = [self._spectrum(parts[i]) for i in at]
                values, vectors = map(np.array, zip(*spectra, strict=True))
                log_evidences[:, at] = self._over_ratio(
                    values, seen @ vectors, unseen @ unseen.T, features
                )
        return log_evidences[0], log_evidences[1]

    def scan(
        self, part: SmoothPart, t: float, features: Array, kinds: Sequence[int]
    ) -> list[Places]:
        """One more feature of each of these kinds, at ln λ = t."""
        values, vectors = self._spectrum(part)
        kept = values > 1e-3 * math.exp(t)
        root = vectors[:, kept] * np.sqrt(values[kept] / math.exp(t))
        smooth = self._splines(part[0])[0] @ root
        both = np.column_stack([smooth, self._columns(features).T])
        left, singular, _ = np.linalg.svd(both, full_matrices=False)
        explained = left * singular / np.hypot(1, singular)
        gradient = self._y - explained @ (explained.T @ self._y)
        rate = self._rate + max(float(gradient @ self._y), 0) / 2
        log_sds, weights = _LOG_SIZES - t / 2, np.column_stack([gradient, explained])

        def gains(columns: Array, gram: Array) -> Array:
            """ln Bayes factors (cells, sizes)."""
            seen = (columns.reshape(-1, len(weights)) @ weights).reshape(*columns.shape[:2], -1)
            values, vectors = np.linalg.eigh(gram - seen[:, :, 1:] @ seen[:, :, 1:].mT)
            variances = np.exp(2 * log_sds)
            growth = 1 + values.clip(0)[:, :, None] * variances
            saved = variances * ((seen[:, None, :, 0] @ vectors) ** 2 @ (1 / growth))[:, 0]
            kept = np.maximum(1 - saved / (2 * rate), self._rate / rate)
            return np.asarray(-np.log(growth.prod(axis=1)) / 2 - self._shape * np.log(kept))

        first = {kind: gains(*self._first_cells(kind)[1:]) for kind in kinds}
        # The first cells show at least a third of what a kind can gain.
        floor = max(each.max() for each in first.values()) / 3
        return [
            self._places(kind, each, gains, log_sds, _MOST_HALVINGS * bool(each.max() >= floor))
            for kind, each in first.items()
        ]

    def _places(
        self, kind: int, gains: Array, gains_of: Callable[..., Array], log_sds: Array, halvings: int
    ) -> Places:
        """Cells are halved where one holds much of the posterior, and so are those beside it."""
        boxes = self._first_cells(kind)[0]
        totals = _over_sizes(gains)
        flat = not np.ptp(boxes[:, 0, 1])  # the kind has no width
        for _ in range(halvings):
            heavy = boxes[softmax(totals + np.log(areas(boxes))) > HEAVIEST_CELL]
            if not len(heavy):
                break
            touching = (boxes[:, None, 0] <= heavy[:, 1]) & (boxes[:, None, 1] >= heavy[:, 0])
            as_large = areas(boxes)[:, None] > areas(heavy) / 2
            split = np.any(touching.all(axis=2) & as_large, axis=1)
            new, *columns = self._cells(kind, _halved(_halved(boxes[split], 0), 0 if flat else 1))
            more = gains_of(*columns)
            boxes, gains = np.concatenate([boxes[~split], new]), np.vstack([gains[~split], more])
            totals = np.append(totals[~split], _over_sizes(more))
        joint = gains + log_size_prior(_LOG_SIZES)
        shares = softmax(joint + np.log(areas(boxes))[:, None]).sum(axis=0)
        mean = float(shares @ log_sds)
        cell = totals.argmax()
        size = joint[cell].argmax()
        place, width = KINDS[kind].place_and_width(boxes[[cell]].mean(axis=1), self.points)
        return Places(
            kind,
            boxes,
            totals + np.log(areas(boxes)) + math.log(KIND_PRIOR[kind]),
            (mean, math.sqrt(shares @ (log_sds - mean) ** 2)),
            np.array([kind, place[0], width[0], log_sds[size]]),
            float(gains[cell, size]),
        )

    def _cells(self, kind: int, boxes: Array) -> tuple[Array, Array, Array]:
        """With the columns at their centres, and the inner products of those."""
        place, width = KINDS[kind].place_and_width(boxes.mean(axis=1), self.points)
        columns = np.empty((len(boxes), COLUMNS[kind], len(self._y)))
        for s in slices(len(boxes), _BLOCK_VALUES // (8 * COLUMNS[kind] * len(self._rows.nodes))):
            values = self._rows.values(kind, place[s], width[s])
            data = self._data_of(values.reshape(-1, values.shape[2]))
            columns[s] = data.reshape(*values.shape[:2], -1)
        return boxes, columns, columns @ columns.mT

    def _over_ratio(
        self, values: Array, seen: Array, unseen: Array, features: Array
    ) -> tuple[Array, Array]:
        """The peak over t = ln λ stands for the integral, as the widths are alike."""
        count = len(unseen) - 1
        prior = np.diag(np.append(np.ones(count), 0) + 1e-13 * np.sum(seen[0] ** 2, axis=1))
        prior += unseen + 1e-13 * np.diag(np.diagonal(unseen)) + 1e-300 * np.eye(count + 1)
        variance = np.exp(2 * features[:, 3]).sum()
        signal = np.trace(unseen[:-1, :-1]) + np.sum(seen[0, :-1] ** 2) + self._constant * variance

        def density(t: Array) -> Array:
            ratio = np.exp(t)
            left = ratio[:, :, None] / (values[:, None] + ratio[:, :, None])
            gram = (seen[:, None] * left[:, :, None]) @ seen[:, None].mT + prior
            pivots = np.diagonal(np.linalg.cholesky(gram), 0, 2, 3)
            # The default prior of ψ, and the cost of the constant.
            total = (values.sum(axis=1)[:, None] + self._constant) / ratio + signal
            rate = self._rate + pivots[..., -1] ** 2 / 2 + self._signal / (2 * total)
            log_integrand = np.log(left).sum(axis=2) / 2 - np.log(pivots[..., :-1]).sum(axis=2)
            log_integrand -= np.log(total * (1 + self._constant * (1 / ratio + variance))) / 2
            sizes = log_size_prior(features[:, 3] + t[:, :, None] / 2).sum(axis=2)
            return np.asarray(log_integrand - self._shape * np.log(rate) + sizes)

        members = np.arange(len(values))
        t = np.log(values[:, -1:]) - _LOG_GAINS
        log_densities = density(t)
        for step in _STEPS:
            t, log_densities = (
                a[members, log_densities.argmax(axis=1), None] for a in (t, log_densities)
            )
            log_densities = np.column_stack([log_densities, density(t + step * np.array([-1, 1]))])
            t = t + step * np.array([0, -1, 1])
        return log_densities.max(axis=1), t[members, log_densities.argmax(axis=1)]

    def _columns(self, features: Array) -> Array:
        """Their data (columns, rows), at their prior SDs."""
        each = (
            np.exp(row[3]) * self._rows.values(int(row[0]), row[1:2], row[2:3])[0]
            for row in features
        )
        return self._data_of(np.concatenate([np.zeros((0, len(self._rows.nodes))), *each]))

    def _data_of(self, values: Array) -> Array:
        """From rows of values at the nodes."""
        return self._projected(self._rows.measure(values.T).T)

    def _projected(self, data: Array) -> Array:
        return np.asarray(data - data @ self._fixed @ self._fixed.T)

    def _factorised(self, count: int) -> tuple[Array, Array]:
        q, r = np.linalg.qr(self._data_of(FAMILIES["smooth"](self._rows.nodes, count)[:, 1:].T).T)
        return q, r

    def _decomposed(self, part: SmoothPart) -> tuple[Array, Array]:
        """The eigenvalues and eigenvectors of its covariance in the data."""
        r = self._splines(part[0])[1]
        values, vectors = np.linalg.eigh(r @ part[1].correlation(spline_centres(part[0] - 1)) @ r.T)
        return values.clip(1e-200), vectors


def log_size_prior(log_sizes: Array) -> Array:
    """The standard logistic density."""
    return -np.abs(log_sizes) - 2 * np.log1p(np.exp(-np.abs(log_sizes)))


def _over_sizes(gains: Array) -> Array:
    """As logsumexp with the prior's weights, in a fifth of its time."""
    top = gains.max(axis=1)
    return np.asarray(top + np.log(np.exp(gains - top[:, None]) @ _SIZE_PRIOR))


def areas(boxes: Array) -> Array:
    return np.asarray(np.prod(boxes[:, 1] - boxes[:, 0], axis=1))


def _halved(boxes: Array, coordinate: int) -> Array:
    lower, upper = boxes.copy(), boxes.copy()
    lower[:, 1, coordinate] = upper[:, 0, coordinate] = boxes[:, :, coordinate].mean(axis=1)
    return np.concatenate([lower, upper])
