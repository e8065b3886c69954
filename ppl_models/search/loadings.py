"""The prior of variants' coefficients, as a linear map from x ~ N(0, I/ψ)."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, groups, matvec, slices
from ..model.decays import correlation_root
from ..model.peaks import in_splines
from ..model.system import System
from ..support.errors import InputError
from .space import SearchSpace

_BLOCK_VALUES = 1_000_000


@dataclass(frozen=True)
class Loadings:
    """coefficients = scales · (roots x), for each member of a stack.

    The coefficients are those of the components, the basis, and any outskirts that have their own.
    PyMC's x is roots x, which positivity can bound entry by entry.
    """

    scales: Array
    roots: Array  # upper triangles, which keep the triangle of a design matrix one
    correlated: bool

    @classmethod
    def of(cls, space: SearchSpace, system: System, series: Array, design: Array) -> "Loadings":
        """`design` has the whitened column of each coefficient. The series share an order."""
        profiles, first = space.profiles(series), len(system.components)
        count, _, size = design.shape
        own = slice(first, first + profiles.shape[1])
        lengths = np.linalg.norm(design[:, :, :first], axis=1)
        for i in np.flatnonzero(lengths[0] == 0)[:1]:
            component = system.components[i]
            raise InputError(f"{component} adds nothing to any datum; correct it, or leave it out")
        roots = np.broadcast_to(np.eye(size), (count, size, size))
        correlated = bool(own.stop < size or space.correlated[series].any())
        if not (first or correlated):
            return cls(profiles, roots, correlated)
        basis = design[:, :, own] * profiles[:, None]
        if correlated:
            roots = roots.copy()
            for i, at in groups(space.decay[series]):
                roots[at, own, own] = correlation_root(space.decays[i], profiles.shape[1])
            basis = basis @ roots[:, own, own]
        # At a share of 1, a further term may carry as much of the data as the whole basis.
        signal = np.linalg.norm(basis, axis=(1, 2))[:, None]
        scales = [signal / lengths * system.shares, profiles]
        if (outskirts := space.problem.outskirts) and own.stop < size:
            outer, forms = slice(own.stop, None), space.outskirts[series]
            roots[:, outer, outer] = outskirts.roots(forms)
            length = np.linalg.norm(design[:, :, outer] @ roots[:, outer, outer], axis=(1, 2))
            scale = signal * (outskirts.shares(forms) / length)[:, None]
            scales.append(np.tile(scale, outskirts.free))
        return cls(np.column_stack(scales), roots, correlated)

    def whitened(self, columns: Array) -> Array:
        """From a column for each coefficient to one for each entry of x."""
        scaled = columns * self.scales[:, None]
        return scaled @ self.roots if self.correlated else scaled

    def coefficients(self, members: Array, x: Array) -> Array:
        if self.correlated:
            blocks = slices(len(x), _BLOCK_VALUES // self.roots[0].size)
            x = np.concatenate([x[:0], *(matvec(self.roots[members[s]], x[s]) for s in blocks)])
        return self.scales[members] * x


def by_coefficient(space: SearchSpace, series: Array, columns: Array, first: int) -> Array:
    """From the columns of `first` components and of the pieces, one for each coefficient.

    `columns` is one matrix for all the series, or one for each. They share an order.
    """
    order, outskirts = int(space.order[series[0]]), space.problem.outskirts
    each = np.broadcast_to(columns, (len(series), *columns.shape[-2:]))
    if space.has_peaks[series[0]]:
        forms = in_splines()(space.shapes[series, :order]).mT
        return np.concatenate([each[:, :, :first], each[:, :, first:] @ forms], axis=2)
    own = each[:, :, : first + order]
    if not (outskirts and space.outskirts[series[0]]):
        return own
    outer = each[:, :, -outskirts.basis.size :]
    if not outskirts.tied:
        return np.concatenate([own, outer], axis=2)
    own, (bases, which) = own.copy(), np.unique(space.basis_index[series], return_inverse=True)
    ties = np.array([outskirts.ties(space.bases[i])[:, :, :order] for i in bases.tolist()])
    own[:, :, first:] += outer @ ties[which, space.outskirts[series] - 1]
    return own
