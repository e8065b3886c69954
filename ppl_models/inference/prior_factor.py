"""The prior of models' coefficients, as a linear map from x ~ N(0, I/ψ)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, groups, products
from ..model.decays import correlation_root, decay_scales
from ..model.families import Family, WithPrior
from ..model.features import feature_scales, in_fine_splines, smooth_part
from ..model.peaks import SPLINES, in_splines
from ..model.table import ModelTable
from ..support.errors import InputError


@dataclass(frozen=True)
class PriorFactor:
    """coefficients = scales · (roots x), for each member of a stack.

    The coefficients are those of the components, the basis, and any outskirts that have their own.
    PyMC's x is roots x, which positivity can bound entry by entry.
    """

    scales: Array
    roots: Array  # upper triangular, so that an R factor times a root is still one
    correlated: bool

    @classmethod
    def of(cls, table: ModelTable, entry: Array, design: Array) -> "PriorFactor":
        """`design` has the whitened column of each coefficient. The models share an order."""
        system = table.systems[table.system[entry[0]]]
        profiles, first = basis_scales(table, entry), len(system.components)
        count, _, size = design.shape
        own = slice(first, first + profiles.shape[1])
        lengths = np.linalg.norm(design[:, :, :first], axis=1)
        for i in np.flatnonzero(lengths[0] == 0)[:1]:
            component = system.components[i]
            raise InputError(f"{component} adds nothing to any datum; correct it, or leave it out")
        roots = np.broadcast_to(np.eye(size), (count, size, size))
        correlated = bool(own.stop < size or table.correlated[entry].any())
        if not (first or correlated):
            return cls(profiles, roots, correlated)
        if own.stop - own.start == size:
            return cls(profiles, _basis_roots(table, entry), correlated)
        basis = design[:, :, own] * profiles[:, None]
        if correlated:
            roots = roots.copy()
            roots[:, own, own] = _basis_roots(table, entry)
            basis = basis @ roots[:, own, own]
        # At a share of 1, a further term may carry as much of the data as the whole basis.
        signal = np.linalg.norm(basis, axis=(1, 2))[:, None]
        shares = [table.systems[i].shares for i in table.system[entry].tolist()]
        scales = [signal / lengths * shares, profiles]
        if (outskirts := table.problem.outskirts) and own.stop < size:
            outer, forms = slice(own.stop, None), table.outskirts[entry]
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
        return self.scales[members] * (products(self.roots, members, x) if self.correlated else x)


def basis_scales(table: ModelTable, entry: Array) -> Array:
    """Prior scales of the basis functions of models that share a size."""
    size = int(table.size[entry[0]])
    scales = np.ones((len(entry), size))
    if table.has_features[entry[0]]:
        for row, features in zip(scales, map(table.features, entry), strict=True):
            row[table.basis_size[entry[0]] :] = feature_scales(features)
            # The constant must keep up with features that dwarf the smooth part.
            row[0] = np.hypot(1, np.linalg.norm(features[:, 3]))
    else:
        for family, name, at in _by_profile(table, entry):
            own = isinstance(family, WithPrior) and family.scales
            scales[at] = (own or decay_scales)(name, size)
    if table.settings.priors.coefficients is None:
        scales[:, 0] *= table.first_scales[table.family[entry]]
    return scales


def _basis_roots(table: ModelTable, entry: Array) -> Array:
    """Upper triangular factors of the coefficients' correlation, for models of one size."""
    size = int(table.size[entry[0]])
    roots = np.tile(np.eye(size), (len(entry), 1, 1))
    if table.has_features[entry[0]]:
        for root, shapes in zip(roots, table.shapes[entry], strict=True):
            count, smoothness = smooth_part(shapes)
            root[:count, :count] = smoothness.root(count)
    else:
        for family, name, at in _by_profile(table, entry):
            own = isinstance(family, WithPrior) and family.root
            roots[at] = (own or correlation_root)(name, size)
    return roots


def _by_profile(table: ModelTable, entry: Array) -> Iterator[tuple[Family, str, Array]]:
    count, families = len(table.decays), table.families
    for code, at in groups(table.family[entry] * count + table.decay[entry]):
        yield families[code // count], table.decays[code % count], at


def by_coefficient(table: ModelTable, entry: Array, columns: Array, first: int) -> Array:
    """From the columns of `first` components and of the pieces, one for each coefficient.

    `columns` is one matrix for all the models, or one for each. They share an order.
    """
    order, outskirts = int(table.order[entry[0]]), table.problem.outskirts
    each = np.broadcast_to(columns, (len(entry), *columns.shape[-2:]))
    if table.has_peaks[entry[0]]:
        forms = in_splines(bool(table.has_bumps[entry[0]]))(table.shapes[entry, :order]).mT
        return np.concatenate([each[:, :, :first], each[:, :, first:] @ forms], axis=2)
    if table.has_features[entry[0]]:
        if table.problem.pointwise:
            return each
        forms = np.array([in_fine_splines(table.features(i)) for i in entry.tolist()])
        return np.concatenate([each[:, :, :-SPLINES], each[:, :, -SPLINES:] @ forms], axis=2)
    own = each[:, :, : first + order]
    if not (outskirts and table.has_outer_columns[entry[0]]):
        return own
    outer = each[:, :, -outskirts.basis.size :]
    if not outskirts.tied:
        return np.concatenate([own, outer], axis=2)
    own, (bases, which) = own.copy(), np.unique(table.basis_index[entry], return_inverse=True)
    ties = np.array([outskirts.ties(table.bases[i])[:, :, :order] for i in bases.tolist()])
    forms = table.outskirts[entry]
    own[:, :, first:] += outer @ (ties[which, forms - 1] * (forms > 0)[:, None, None])
    return own
