"""A model's coefficients in the user's own terms."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.polynomial import Chebyshev, Legendre, Polynomial

from ..core import posterior
from ..core.arrays import Array
from ..fields.designs import Design
from ..inference.draws import places
from ..inference.evidences import Candidate, Evidences
from ..model.families import FAMILIES, Family
from ..support.errors import InputError
from .single_model import SingleModel

_POLYNOMIALS: dict[Family, type[Legendre | Chebyshev]] = {
    FAMILIES["legendre"]: Legendre,
    FAMILIES["chebyshev"]: Chebyshev,
}


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Their posterior mean and covariance, with the names of any DataFrame's columns."""

    mean: Array
    covariance: Array
    names: tuple[str, ...] | None = field(default=None, kw_only=True)

    @property
    def sd(self) -> Array:
        return np.sqrt(np.diagonal(self.covariance))


def coefficients(single: SingleModel) -> Coefficients:
    """Of the family's functions, or of a design's columns, as they were given."""
    table, size = single.evidences.table, single.stack.factor.shape[2] - 1
    mapped = _mapped(single, np.eye(size - len(single.system.components)))
    family = table.families[table.family[single.stack.entry[0]]]
    if isinstance(family, Design) and family.columns:
        return replace(mapped, names=family.columns[: len(mapped.mean)])
    return mapped


def best_polynomial(evidences: Evidences) -> Candidate:
    """The best candidate if it is one, or if there is none."""
    names = [family.name for family in evidences.table.families if family in _POLYNOMIALS]
    return next((c for c in evidences.leading() if c.family in names), evidences.best)


def low_degree_probability(evidences: Evidences) -> float:
    """That of a polynomial with at most five terms more than the least that was asked for."""
    table = evidences.table
    low = np.array([family in _POLYNOMIALS for family in table.families])[table.family]
    low &= table.order <= table.settings.min_order + 5
    return float(evidences.probability @ low[evidences.entry])


def is_polynomial(single: SingleModel) -> bool:
    table, entry = single.evidences.table, single.stack.entry[0]
    plain = not (single.problem.axis.log or table.outskirts[entry])
    return plain and table.families[table.family[entry]] in _POLYNOMIALS


def polynomial(single: SingleModel) -> Coefficients:
    """Of 1, r, r², …"""
    if not is_polynomial(single):
        raise InputError(
            "this candidate is not a polynomial in r; choose one of the legendre or chebyshev "
            "family on a linear axis, or use coefficients"
        )
    table, entry = single.evidences.table, single.stack.entry[0]
    kind, order = _POLYNOMIALS[table.families[table.family[entry]]], int(table.order[entry])
    interval = [single.problem.axis.start, float(single.stack.cutoffs[0])]
    powers = np.zeros((order, order))
    for degree in range(order):
        converted = kind.basis(degree, interval).convert(kind=Polynomial).coef
        powers[: len(converted), degree] = converted
    return _mapped(single, powers)


def _mapped(single: SingleModel, matrix: Array) -> Coefficients:
    """Exact where the moments are known; otherwise from the draws."""
    stack, settings, first = single.stack, single.settings, len(single.system.components)
    if settings.positive or settings.method != "exact":
        draws = single.draw(settings.draws)
        values, centres = (
            a[:, places(stack)[first:]] @ matrix.T for a in (draws.coefficients, draws.centre)
        )
        return Coefficients(centres.mean(axis=0), np.atleast_2d(np.cov(values.T)))
    mean, covariance = posterior.moments(stack.models)[:2]
    matrix = matrix @ (stack.prior_factor.scales[0][:, None] * stack.prior_factor.roots[0])[first:]
    if not np.isfinite(covariance).all():
        return Coefficients(matrix @ mean, np.full((len(matrix),) * 2, np.inf))
    return Coefficients(matrix @ mean, matrix @ covariance @ matrix.T)
