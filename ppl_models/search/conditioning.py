"""The prior density of the constraints' values, which the evidence of the data includes."""

import math

import numpy as np

from ..core import cone
from ..core.arrays import log_sum_exp, normalised, systematic_sample
from .placing import with_prior_shapes
from .scores import Scores
from .stacks import stacks

_VARIANTS, _VARIANTS_IN_CONE = 500, 100


def log_constraint_density(scores: Scores) -> tuple[float, float]:
    """ln p(constraints) and its standard error, from a sample of the prior's variants."""
    space, rng = scores.space, np.random.default_rng([scores.space.settings.seed, 14])
    prior = np.exp(scores.log_prior - space.log_weight[scores.series])
    # Hypotheses barely differ in it, and not all of them had every variant scored.
    systems = space.system[scores.series]
    totals = np.bincount(systems, prior) / np.bincount(space.system, np.exp(space.log_prior))
    prior = prior * (systems == totals.argmax())
    count = _VARIANTS_IN_CONE if space.settings.positive else _VARIANTS
    rows = np.flatnonzero(prior)
    sampled = len(rows) > count or space.has_peaks.any()
    if sampled:
        rows, prior = systematic_sample(prior, count, rng), np.ones(len(scores))
        space = with_prior_shapes(space, rng)
    found, errors = np.log(prior[rows] / prior[rows].sum()), np.zeros(len(rows))
    for stack in stacks(space, scores.series[rows], scores.cutoff[rows]):
        models, at = stack.models, stack.positions
        found[at] += np.where(models.solvable, models.coefficients.log_mass(), -np.inf)
        if stack.positivity:
            gain, errors[at] = cone.gain_of_constraints(models, stack.cones(), rng)
            found[at] += gain
    shares = normalised(found)
    # The sample is stratified, so neighbours' differences measure its noise.
    scatter = sampled * np.linalg.norm(np.diff(shares)) / math.sqrt(2)
    return float(log_sum_exp(found)), math.hypot(scatter, shares @ errors)
