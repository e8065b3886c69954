"""A charge density in the form in which its field publishes: ρ = Σ aₙ j₀(nπr/R) for r < R."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..fields.registry import ChargeDensity
from ..inference.average import Posterior
from ..model.curves import Curves, averaged
from ..model.families import j0
from ..model.grid import Grid
from ..support.errors import InputError, require_count, require_positive
from ..support.limits import MAX_ORDER
from .coefficients import Coefficients

# Of the mean density's ∫ |ρ| r⁴ dr. The rms radius loses at most half as much.
_LEFT_OUTSIDE = 1e-3
# The draws may reach so many usual radii; the nodes that integrate them grow in proportion.
_FARTHEST, _MOST_NODES = 10, 2048


@dataclass(frozen=True, eq=False)
class FourierBessel(Coefficients):
    """Their posterior mean and covariance, for a density whose integral is `charge`."""

    radius: float
    charge: float


def fourier_bessel(
    posterior: Posterior, radius: float | None, terms: int | None
) -> FourierBessel | None:
    """aₙ = qₙ² F(qₙ) / 2πR, so the series has the fit's form factor at each qₙ = nπ/R."""
    field = posterior.problem.field
    if not isinstance(field, ChargeDensity):
        return None
    f, end = posterior.draws.curves, float(posterior.draws.reaches().max())
    radius = _holding_radius(f, end) if radius is None else require_positive(radius, "radius")
    usual = field.max_order(posterior.problem.data.x, radius)
    count = usual if terms is None else require_count(terms, "terms", 1, MAX_ORDER)
    q = np.pi / radius * np.arange(count + 1)
    if (nodes := int(0.6 * q[-1] * end) + 48) > _MOST_NODES:
        raise InputError(f"the density reaches {end:.3g}; give a larger radius, or fewer terms")
    grid = Grid(f.axis, end, nodes)
    kernel = 4 * np.pi * grid.r[:, None] ** 2 * j0(np.outer(grid.r, q))
    form_factors = field.to_nuclear_charge * grid.of_terms(f.terms, len(f)) @ kernel
    draws = (q**2 * form_factors)[:, 1:] / (2 * np.pi * radius)
    covariance = np.atleast_2d(np.cov(draws.T))
    return FourierBessel(draws.mean(axis=0), covariance, radius, float(form_factors[:, 0].mean()))


def _holding_radius(f: Curves, end: float) -> float:
    r: Array = np.linspace(0, end, 1000)
    mean = Curves(f.axis, f.cutoff[:1], averaged(f.terms, len(f)))(r)[0]
    held = np.cumsum(np.abs(mean) * r**4)
    radius = r[np.searchsorted(held, (1 - _LEFT_OUTSIDE) * held[-1])]
    return float(f"{max(radius, end / _FARTHEST):.2g}")
