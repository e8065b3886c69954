"""The signs of data that are only magnitudes. A value holds the rows whose stated sign is reversed.

The likelihood of magnitudes is the sum of that of all their signs, so each value has a weight of 1.
Data that may be signed after all have that only where all signs are alike.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ...core.arrays import Array
from ..data import UNSIGNED, Data
from ..hypothesis import Measurement
from ..scan import Fit
from .choice import Given, Proposal, ScannedChoice

Reversed = frozenset[int]
# A scan tries a change of sign in so many gaps: those where it needs the least slope.
_SCANNED_GAPS = 200


class Signs(ScannedChoice):
    name = "signs"

    def __init__(self, data: Data, has_sign: bool) -> None:
        """`has_sign` says that a function and its negative are not equally probable."""
        chances = data.conditions.get(UNSIGNED, np.zeros(len(data)))
        self._data, self.scans, self.probability = data, bool(chances.any()), float(chances.max())
        self._sets = [rows for rows in data.set_rows if chances[rows].all()]
        runs = list(self._sets)
        if len(runs) > 1:  # they measure one function, and so may change sign together
            every = np.concatenate(runs)
            runs.append(every[np.argsort(data.x[every], kind="stable")])
        self._runs = runs
        # Otherwise the opposite of each value would count too, and the function's mean be zero.
        self._anchor = None if has_sign or not chances.all() else int(np.abs(data.y).argmax())

    def log_prior(self, value: Reversed, given: Given) -> float:
        y = self._data.y * self.factors(value)
        changes = any(y[rows].min() < 0 < y[rows].max() for rows in self._runs)
        return math.log(self.probability) if changes else 0.0

    def starts(self, given: Given) -> Sequence[Reversed]:
        """Without a first guess, also a change of sign on either side of each set's smallest.

        A fit to the wrong signs may be too poor for a scan to find the right ones.
        """
        turned = np.zeros((3, len(self._data)), bool)
        for rows in self._sets if self.probability < 1 else ():
            smallest = int(np.abs(self._data.y[rows]).argmin())
            turned[1, rows[:smallest]] = turned[2, rows[: smallest + 1]] = True
        return [*dict.fromkeys(frozenset(np.flatnonzero(t).tolist()) for t in self._usual(turned))]

    def _usual(self, turned: Array) -> Array:
        """Patterns (patterns, rows) that leave zeros and the anchor alone."""
        turned = turned if self._anchor is None else turned ^ turned[:, [self._anchor]]
        return np.asarray(turned & (self._data.y != 0))

    def stratum(self, value: Reversed) -> bool:
        return False

    def factors(self, value: Reversed) -> Array:
        signs = np.ones(len(self._data))
        signs[list(value)] = -1
        return signs

    def apply(self, value: Reversed, estimate: None, measurement: Measurement) -> None:
        if value:
            measurement.y = measurement.y * self.factors(value)
            measurement.notes.append("other signs")

    def proposals(self, value: Reversed, estimate: None, fits: Sequence[Fit]) -> Iterable[Proposal]:
        """Given λ, the misfit is quadratic in the data, and only the rate of φ changes."""
        y, rows = fits[0].measured, np.arange(len(self._data))
        turned = np.unique(self._usual(np.vstack([*self._moves(y)])), axis=0)
        turned = turned[turned.any(axis=1)]
        changes = -2 * (y * turned).T
        own, predicted = np.vecdot(changes.T, fits[0].noise.solve(changes).T), []
        for fit in fits:
            gradient, root = fit.at(rows)
            rise = gradient @ changes + (own - np.sum((root.T @ changes) ** 2, axis=0)) / 2
            growth = np.maximum(1 + rise / fit.phi_rate, 1e-12)
            predicted.append(fit.log_posterior - fit.phi_shape * np.log(growth))
        for each, log_posteriors in zip(turned, np.transpose(predicted), strict=True):
            new = value ^ frozenset(rows[each].tolist())
            gain = self.log_prior(new, {}) - self.log_prior(value, {})
            yield Proposal(log_posteriors.max() + gain, int(log_posteriors.argmax()), new, None)

    def _moves(self, y: Array) -> Iterator[Array]:
        """The rows (moves, rows) that turn if a change of sign is added, taken away or moved."""
        for rows in self._runs:
            slopes = (np.abs(y[rows[1:]]) + np.abs(y[rows[:-1]])) / np.diff(
                self._data.x[rows]
            ).clip(1e-150)
            gaps = np.append(0, 1 + np.argsort(slopes, kind="stable")[:_SCANNED_GAPS])
            tails = np.zeros((len(gaps), len(y)), bool)
            tails[:, rows] = np.arange(len(rows)) >= gaps[:, None]
            yield tails
            changes = (gaps == 0) | (y[rows[gaps]] * y[rows[gaps - 1]] < 0)
            yield from (tails ^ tail for tail in tails[changes])
