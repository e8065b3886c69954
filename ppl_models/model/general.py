"""The families for a function of which nothing is known, where nobody has named any."""

from dataclasses import replace

import numpy as np

from .curves import Basis, Curves, Term, evaluate
from .families import FAMILIES, PLAIN_FAMILIES, Family, resolve_families
from .field import is_curve, quantities_of
from .problem import Problem
from .response_matrix import ResponseMatrix
from .settings import Settings
from .smearing import reached


def with_general_families(settings: Settings, problem: Problem) -> Settings:
    if settings.families:
        return settings
    if _speaks_of_terms(settings) or _reaches_outside(settings, problem):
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


def _reaches_outside(settings: Settings, problem: Problem) -> bool:
    """Whether the fit needs the function beyond its interval, where only polynomials go on."""
    axis, data, field = problem.axis, problem.data, problem.field
    if not axis.extrapolates:
        return False
    distances, end = list[float](), np.min(settings.cutoff or axis.end, keepdims=True).ravel()

    def note(distance: float) -> list[Term]:
        distances.append(distance)
        return []

    probe = replace(
        Curves.of(axis, Basis(FAMILIES["legendre"], 1), end, np.ones((1, 1))), beyond=note
    )
    if is_curve(field):
        probe(data.x if data.resolution is None else reached(data.x, data.resolution))
    for name, (functional, _) in quantities_of(field).items():
        evaluate(functional, probe, f"the quantity {name}")
    for constraint in problem.constraints:
        evaluate(constraint.functional, probe, "a constraint")
    return bool(distances)
