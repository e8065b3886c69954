"""The families for a function of which nothing is known, where neither field nor caller names any."""

from dataclasses import replace

import numpy as np

from .families import resolve_families
from .field import is_curve
from .problem import Problem
from .response_matrix import ResponseMatrix
from .settings import Settings


def with_general_families(settings: Settings, problem: Problem) -> Settings:
    if settings.families:
        return settings
    # Shapes are sampled for one interval and one kernel.
    sampled = not (
        isinstance(settings.cutoff, tuple)
        or (problem.axis.cutoffs and settings.cutoff is None)
        or problem.parameters.each
    )
    if settings.positive:
        names = ["legendre"] * is_curve(problem.field) + ["smooth"] + ["compact", "bumps"] * sampled
    else:
        names = ["legendre", "smooth", "warped"] + ["features"] * sampled
    order_prior = "geometric"
    # Only a polynomial can be fitted to data that lie beyond a curve's interval.
    u = problem.axis.fraction(problem.data.x, np.min(settings.cutoff or problem.axis.end))
    if _speaks_of_terms(settings) or (is_curve(problem.field) and np.abs(u - 0.5).max() > 0.5 + 1e-9):
        names, order_prior = _plain_families(problem), "uniform"
    field, families = problem.field, resolve_families(names)
    if isinstance(field, ResponseMatrix):
        families = tuple(filter(field.sees, families))
    return replace(
        settings, families=families, order_prior=settings.order_prior or order_prior
    )


def _speaks_of_terms(settings: Settings) -> bool:
    """Whether an option is meant for a fixed sequence of functions, such as polynomials."""
    orders = settings.min_order > 1 or settings.max_order
    priors = settings.decays or settings.priors.coefficients or not settings.priors.conjugate
    named = "b-spline" in (settings.family_prior or ()) or isinstance(settings.positive, str)
    return bool(orders or priors or named or settings.method != "exact")


def _plain_families(problem: Problem) -> list[str]:
    if is_curve(problem.field):
        return ["legendre"]
    return ["b-spline"] if problem.field.defaults.get("positive") else ["b-spline", "legendre"]
