"""Integrals of each row of a kernel against each function of a basis, over u from 0 to 1."""

from collections.abc import Callable

import numpy as np

from ..core.arrays import Array
from ..core.quadrature import gauss_rule, integrate_rows
from .curves import Basis, basis_edges
from .families import is_built_in

# From row numbers (p,) and positions (p, nodes) to values (p, nodes).
Rows = Callable[[Array, Array], Array]


def integrals_against(kernel: Rows, breaks: Array, basis: Basis) -> Array:
    """Shape (rows, functions). Each row has one of the `breaks`, where it may not be smooth."""
    shared = np.union1d(basis_edges(basis), np.linspace(0, 1, 17))
    if basis.family.breaks and is_built_in(basis.family):
        return _against_splines(kernel, breaks, basis, shared)
    edges = np.sort(np.column_stack([np.tile(shared, (len(breaks), 1)), breaks]), axis=1)
    return integrate_rows(
        lambda rows, u: kernel(rows, u)[..., None] * basis(u), edges, "the kernel"
    )


def _against_splines(kernel: Rows, breaks: Array, basis: Basis, shared: Array) -> Array:
    """On each panel all splines are cubics, so four integrals serve however many there are."""
    rows, panels = np.divmod(np.arange(len(breaks) * (len(shared) - 1)), len(shared) - 1)
    low, width, nodes = shared[:-1], np.diff(shared), gauss_rule(4)[0]

    def integrand(at: Array, u: Array) -> Array:
        t = (u - low[panels[at], None]) / width[panels[at], None]
        return kernel(rows[at], u)[..., None] * np.polynomial.polynomial.polyvander(t, 3)

    points = low[:, None] + width[:, None] * nodes
    with np.errstate(all="ignore"):
        rough = np.abs(kernel(np.arange(len(breaks)), points[None, :, 1])) * width
    size = np.nan_to_num(rough, posinf=0).max(axis=1)
    ends = shared[panels], shared[panels + 1]
    edges = np.column_stack([ends[0], np.clip(breaks[rows], *ends), ends[1]])
    moments = integrate_rows(integrand, edges, "the kernel", size[rows])
    cubics = np.linalg.solve(np.vander(nodes, increasing=True), basis(points))
    return moments.reshape(len(breaks), -1) @ cubics.reshape(-1, basis.size)
