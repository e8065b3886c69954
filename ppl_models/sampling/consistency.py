"""Tests the way from coefficients to functions, which the fit and its check both take."""

from collections.abc import Iterator

import numpy as np

from ..core.arrays import Array, take
from ..core.quadrature import composite_rule
from ..inference.draws import Draws
from ..model.curves import Curves, basis_edges
from ..model.field import functionals_of
from .figure import Figure

# A fault must show in this share of so many draws. A single wild one may fail by rounding.
_DRAWS, _SHARE = 32, 0.1
# In σ, and as a share of the data or of the integral.
_MISFIT, _ROUNDING, _INTEGRAL = 0.1, 1e-6, 0.01
_CHI_SQUARE = 9.0


def consistency_figures(draws: Draws) -> Iterator[Figure]:
    few = take(draws, slice(_DRAWS))
    misses = np.quantile(_misses_of_misfits(few), 1 - _SHARE)
    yield Figure("excess misfit of the drawn functions, in σ", float(misses), 0, 0, _MISFIT)
    if functionals_of(draws.table.problem.field):
        misses = np.quantile(_misses_of_integrals(few), 1 - _SHARE)
        yield Figure("relative miss of their integrals", float(misses), 0, 0, _INTEGRAL)


def _misses_of_misfits(draws: Draws) -> Array:
    """Put through the measurement, each function must fit the data as well as its x did."""
    signal, misses = draws.signal(np.arange(len(draws.table.problem.data))), np.empty(len(draws))
    for system, at in draws.by_system():
        whiten, phi = system.point_noise.whiten, draws.phi[at]
        lengths = np.linalg.norm(whiten((system.measured - system.signs * signal[at]).T), axis=0)
        lengths -= _ROUNDING * np.linalg.norm(whiten(system.measured[:, None]))
        # That misfit had the normalisations integrated out. Drawing each adds a χ².
        allowed = np.sqrt(draws.squared_error[at] + _CHI_SQUARE * system.scaled_sets / phi)
        misses[at] = np.maximum(lengths - allowed, 0) * np.sqrt(phi)
    return misses


def _misses_of_integrals(draws: Draws) -> Array:
    """Each function must have one integral: as the kernel sees it, as shown, and by `integral`."""
    axis, end = draws.table.problem.axis, draws.reaches().max()

    def weight(r: Array) -> Array:
        return 1 + axis.fraction(r, end)

    shown = draws.terms(draws.coefficients, shown=True)
    integrals, sizes = np.zeros((3, len(draws))), np.zeros(len(draws))
    integrals[0] = Curves(axis, draws.cutoff, shown).integral(weight)
    for row, terms in zip(integrals[1:], (shown, draws.terms(draws.coefficients)), strict=True):
        for term in terms:
            (u, steps), ends = composite_rule(basis_edges(term.basis)), term.cutoffs[:, None]
            values = term.coefficients @ term.basis(u).T * weight(axis.place(u, ends))
            row[term.members] += values * axis.length(ends) @ steps
            sizes[term.members] += np.abs(values) * axis.length(ends) @ steps / 2
    return np.asarray(np.ptp(integrals, axis=0) / sizes.clip(1e-300))
