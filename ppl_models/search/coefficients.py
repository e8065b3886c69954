"""A variant's coefficients in the user's own terms."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev, Legendre, Polynomial

from ..core import posterior
from ..core.arrays import Array
from ..model.families import FAMILIES, Family
from ..support.errors import InputError
from .draws import places
from .variant import Variant

_POLYNOMIALS: dict[Family, type[Legendre | Chebyshev]] = {
    FAMILIES["legendre"]: Legendre,
    FAMILIES["chebyshev"]: Chebyshev,
}


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Their posterior mean and covariance."""

    mean: Array
    covariance: Array

    @property
    def sd(self) -> Array:
        return np.sqrt(np.diagonal(self.covariance))


def coefficients(variant: Variant) -> Coefficients:
    """Of the family's functions, or of a design's columns, as they were given."""
    return _mapped(
        variant, np.eye(variant.stack.factor.shape[2] - 1 - len(variant.system.components))
    )


def is_polynomial(variant: Variant) -> bool:
    space, series = variant.scores.space, variant.stack.series[0]
    plain = not (variant.problem.axis.log or space.outskirts[series])
    return plain and space.families[space.family[series]] in _POLYNOMIALS


def polynomial(variant: Variant) -> Coefficients:
    """Of 1, r, r², …"""
    if not is_polynomial(variant):
        raise InputError(
            "this candidate is not a polynomial in r; choose one of the legendre or chebyshev "
            "family on a linear axis, or use coefficients"
        )
    space, series = variant.scores.space, variant.stack.series[0]
    kind, order = _POLYNOMIALS[space.families[space.family[series]]], int(space.order[series])
    interval = [variant.problem.axis.start, float(variant.stack.cutoffs[0])]
    powers = np.zeros((order, order))
    for degree in range(order):
        converted = kind.basis(degree, interval).convert(kind=Polynomial).coef
        powers[: len(converted), degree] = converted
    return _mapped(variant, powers)


def _mapped(variant: Variant, matrix: Array) -> Coefficients:
    """Exact where the moments are known; otherwise from the draws."""
    stack, settings, first = variant.stack, variant.settings, len(variant.system.components)
    if settings.positive or settings.method != "exact":
        draws = variant.draw(settings.draws)
        values, centres = (
            a[:, places(stack)[first:]] @ matrix.T for a in (draws.coefficients, draws.centre)
        )
        return Coefficients(centres.mean(axis=0), np.atleast_2d(np.cov(values.T)))
    mean, covariance = posterior.moments(stack.models)[:2]
    matrix = matrix @ (stack.loadings.scales[0][:, None] * stack.loadings.roots[0])[first:]
    if not np.isfinite(covariance).all():
        return Coefficients(matrix @ mean, np.full((len(matrix),) * 2, np.inf))
    return Coefficients(matrix @ mean, matrix @ covariance @ matrix.T)
