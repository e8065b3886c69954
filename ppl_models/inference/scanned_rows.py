"""The data as a scan for features sees them: at most about a thousand whitened rows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..model.curves import Basis
from ..model.families import FAMILIES
from ..model.features import JUMP, KINDS
from ..model.peaks import FINE_SPLINES
from ..model.splines import spline_centres
from ..model.system import System
from ..tuning import SCANNED_ROWS


@dataclass(frozen=True)
class Rows:
    nodes: Array  # where a function is evaluated
    measure: Callable[[Array], Array]  # from columns of its values there
    others: Array  # the columns of the components, of a constant function, and of y
    rest: float = 0.0  # the sum of the squares of y that these rows leave out

    def values(self, kind: int, place: Array, width: Array) -> Array:
        """Of features at the nodes: shape (features, columns, nodes)."""
        return KINDS[kind].values(self.nodes, place[:, None], width[:, None])


@dataclass(frozen=True, kw_only=True)
class _Bins(Rows):
    sorted_u: Array
    weight_below: Array  # of the data before each of those, and of all
    edges: Array  # the same for the bins

    def values(self, kind: int, place: Array, width: Array) -> Array:
        """A jump within a bin raises its mean by the share of the weight that lies beyond."""
        if kind != JUMP:
            return super().values(kind, place, width)
        below = self.weight_below[np.searchsorted(self.sorted_u, place, "right"), None, None]
        return np.asarray(np.clip((self.edges[1:] - below) / np.diff(self.edges), 0, 1) - 0.5)


def scanned_rows(system: System, cutoff: float) -> Rows:
    problem, noise, gain = system.problem, system.noise, system.gain
    if not problem.pointwise:
        return _through_splines(system, cutoff)
    u = problem.axis.fraction(problem.data.x, cutoff)
    others = np.column_stack([system.design(((Basis(FAMILIES["legendre"], 1), cutoff),)), system.y])
    if len(u) <= SCANNED_ROWS:
        return Rows(u, lambda values: noise.whiten(gain[:, None] * values), noise.whiten(others))
    ranking = np.argsort(u, kind="stable")
    white = noise.unshared.whiten(np.column_stack([gain, others]))[ranking]
    return _binned(u[ranking], white[:, 0], white[:, 1:])


def _through_splines(system: System, cutoff: float) -> Rows:
    ((factor, _),) = system.reduced([((FINE_SPLINES, cutoff),)])
    factor, first = factor[system.scaled_sets :], len(system.components)
    factor, rest = factor[:-1][factor[:-1].any(axis=1)], factor[-1, -1] ** 2
    matrix = factor[:, first:-1]
    others = np.column_stack([factor[:, :first], matrix.sum(axis=1), factor[:, -1]])
    return Rows(spline_centres(FINE_SPLINES.size), matrix.__matmul__, others, float(rest))


def _binned(u: Array, weights: Array, others: Array) -> Rows:
    """The rows are sorted and whitened. The weights are the whitened data of a constant."""
    bins = np.arange(len(u)) * SCANNED_ROWS // len(u)
    squares = np.bincount(bins, weights**2)
    lengths = np.sqrt(squares)[:, None]
    binned = np.column_stack([np.bincount(bins, weights * column) for column in others.T]) / lengths
    rest = np.sum((others[:, -1] - weights * (binned[:, -1] / lengths[:, 0])[bins]) ** 2)
    return _Bins(
        np.bincount(bins, weights**2 * u) / squares,
        lengths.__mul__,
        binned,
        float(rest),
        sorted_u=u,
        weight_below=np.append(0, np.cumsum(weights**2)),
        edges=np.append(0, np.cumsum(squares)),
    )
