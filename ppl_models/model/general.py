"""The families for a function of which nothing is known, where nobody has named any."""

from dataclasses import replace

import numpy as np

from .families import PLAIN_FAMILIES, Family, resolve_families
from .field import is_curve
from .problem import Problem
from .response_matrix import ResponseMatrix
from .settings import Settings


def with_general_families(settings: Settings, problem: Problem) -> Settings:
    if settings.families:
        return settings
    if _speaks_of_terms(settings) or _has_data_outside(settings, problem):
        plain = resolve_families(problem.field.defaults.get("families") or PLAIN_FAMILIES)
        return replace(settings, families=plain, order_prior=settings.order_prior or "uniform")
    families = _general_families(settings, problem)
    return replace(settings, families=families, order_prior=settings.order_prior or "geometric")


def _general_families(settings: Settings, problem: Problem) -> tuple[Family, ...]:
    field = problem.field
    open_end = isinstance(settings.cutoff, tuple) or (problem.axis.cutoffs and not settings.cutoff)
    if settings.positive:
        # A polynomial is costly to keep positive, and only a curve is likely to be one.
        names, placed = ["legendre"] * is_curve(field) + ["smooth"], ["bumps"]
        names += ["compact"] * (not open_end)
    else:
        names, placed = ["legendre", "smooth", "warped"], ["features"]
    # Places are sampled on one interval, and under one kernel.
    families = resolve_families(names if open_end or problem.parameters.each else names + placed)
    return tuple(filter(field.sees, families)) if isinstance(field, ResponseMatrix) else families


def _speaks_of_terms(settings: Settings) -> bool:
    """Whether an option is meant for a fixed sequence of functions, such as polynomials."""
    orders = settings.min_order > 1 or settings.max_order
    priors = settings.decays or settings.priors.coefficients or not settings.priors.conjugate
    named = "b-spline" in (settings.family_prior or ()) or isinstance(settings.positive, str)
    return bool(orders or priors or named or settings.method != "exact")


def _has_data_outside(settings: Settings, problem: Problem) -> bool:
    """Of a curve's interval, where only a polynomial can be fitted to them."""
    u = problem.axis.fraction(problem.data.x, np.min(settings.cutoff or problem.axis.end))
    return is_curve(problem.field) and bool(np.abs(u - 0.5).max() > 0.5 + 1e-9)
