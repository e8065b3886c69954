"""The prior density of the constraints' values, which the evidence of the data includes."""

import math

import numpy as np

from ..core import cone
from ..core.arrays import logsumexp, softmax, systematic_sample
from ..inference.evidences import Evidences
from ..inference.peak_shapes import with_prior_shapes
from ..inference.stacks import stacks

_MODELS, _MODELS_IN_CONE = 500, 100


def log_constraint_density(evidences: Evidences) -> tuple[float, float]:
    """ln p(constraints) and its standard error, from a sample of the prior's models."""
    table, rng = evidences.table, np.random.default_rng([evidences.table.settings.seed, 14])
    entry, cutoffs, log_prior = evidences.over_prior()
    count = _MODELS_IN_CONE if table.settings.positive else _MODELS
    rows, log_weights = np.arange(len(entry)), log_prior - logsumexp(log_prior)
    sampled = len(rows) > count or table.is_sampled.any()
    if sampled:
        rows = systematic_sample(np.exp(log_weights), count, rng)
        log_weights = np.full(count, -math.log(count))
        table = with_prior_shapes(table, rng)
    errors = np.zeros(len(rows))
    for stack in stacks(table, entry[rows], cutoffs[rows]):
        models, at = stack.models, stack.positions
        log_weights[at] += np.where(models.solvable, models.coefficients.log_mass(), -np.inf)
        if stack.positivity:
            gain, errors[at] = cone.gain_of_constraints(models, stack.cones(), rng)
            log_weights[at] += gain
    shares = softmax(log_weights)
    # The sample is stratified, so neighbours' differences measure its noise.
    scatter = sampled * np.linalg.norm(np.diff(shares)) / math.sqrt(2)
    return float(logsumexp(log_weights)), math.hypot(scatter, shares @ errors)
