"""The Gaussian posterior of single models at their mean ln λ, for scans and estimates."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..core import cone
from ..core.arrays import Array, best_of_each, logsumexp, take
from ..core.evidence import log_integrand
from ..model.hypothesis import Signal
from ..model.scan import Fit
from ..model.space import Model
from ..tuning import SCANNED_MODELS
from .evaluated import Evaluated
from .evidences import Evidences
from .stacks import Stack, stacks

# Of the prior's signal over the noise. Beyond it, leverages keep too few digits.
_WILDEST = 1e9
# In ln λ, whose posterior SD is mostly below 1. A change of the noise moves it.
_RATIO_STEPS = np.array([0, -0.8, 0.8, -1.6, 1.6, -2.4])


def best_fits(evidences: Evidences) -> list[Fit]:
    """Of the best model, at its mean ln λ and then at others. Their posteriors sum to 1."""
    best = take(evidences, np.full(len(_RATIO_STEPS), evidences.log_posterior.argmax()))
    best = replace(best, log_psi=best.log_psi + _RATIO_STEPS)
    (stack,) = stacks(best.table, best.entry[:1], best.cutoff[:1])
    log_weights = log_integrand(stack.models, (best.log_psi - best.log_phi)[None])[0]
    sound, fits = _fits(best, log_weights - logsumexp(log_weights))
    return fits if 0 in sound else []


def leading_fits(
    evaluated: Evaluated, hypothesis: int, among: Array
) -> tuple[list[Model], list[Fit]]:
    """Under one hypothesis, the best models of each stratum and of each half octave.

    `among` marks the function parts to choose from. The best of all also comes at other λ.
    """
    evidences = evaluated.under(hypothesis)
    evidences = take(evidences, among[evaluated.function_of[evidences.entry]])
    function, density = evaluated.function_of[evidences.entry], evidences.log_posterior
    lengths = evaluated.space.problem.axis.length(evidences.cutoff)
    half_octaves = np.round(2 * np.log2(lengths / lengths.min()))
    rows = best_of_each(
        np.column_stack([evaluated.function_strata[function], half_octaves]), density
    )
    rows = rows[np.isfinite(density[rows])][:SCANNED_MODELS]
    # The best cut-off of a model, or its best sample of peaks, stands for all of it.
    tops = np.full(len(evaluated.functions), -np.inf)
    np.maximum.at(tops, function, density)
    models = evaluated.log_posterior[function[rows], hypothesis] - evaluated.best
    sound, fits = _fits(take(evidences, rows), models + density[rows] - tops[function[rows]])
    sources = [evaluated.model(i, hypothesis) for i in function[rows[sound]].tolist()]
    if 0 in sound and not evidences.table.settings.positive:
        usual, *others = best_fits(evidences) or fits[:1]
        shift = fits[0].log_posterior - usual.log_posterior
        fits += (replace(fit, log_posterior=fit.log_posterior + shift) for fit in others)
        sources += sources[:1] * len(others)
    return sources, fits


def _fits(evidences: Evidences, log_posteriors: Array) -> tuple[Array, list[Fit]]:
    """The rows that rounding leaves sound, in order, and their fits."""
    fits = {}
    for stack in stacks(evidences.table, evidences.entry, evidences.cutoff):
        t, models = (evidences.log_psi - evidences.log_phi)[stack.positions], stack.models
        sound = models.solvable & (
            models.singular.max(axis=1, initial=0) < _WILDEST * np.exp(t / 2)
        )
        mean, spread = models.given_ratio(t)
        x, roots = models.place(mean), models.directions * spread[:, None]
        rates = models.phi_rate(t[:, None])[:, 0]
        if stack.positivity:
            x, roots, rates = cone.gaussian(models, stack.cones(), t)
        determined = np.sum((models.singular * spread) ** 2, axis=1)
        for i in np.flatnonzero(sound).tolist():
            fits[int(stack.positions[i])] = Fit(
                float(log_posteriors[stack.positions[i]]),
                stack.system(i).noise,
                stack.system(i).point_noise,
                partial(_residuals, stack, i, x[i], roots[i]),
                models.phi_shape,
                float(rates[i]),
                float(determined[i]),
                partial(_signal, stack, i, x[i]),
                stack.system(i).measured,
                stack.system(i).precision_scale,
            )
    return np.array(sorted(fits), int), [fits[row] for row in sorted(fits)]


def _residuals(
    stack: Stack, member: int, x: Array, root: Array, rows: Array | slice
) -> tuple[Array, Array]:
    design = stack.design(member, rows)
    return stack.system(member).y[rows] - design @ x, design @ root


def _signal(stack: Stack, member: int, x: Array) -> Signal:
    """Under a hypothesis with normalisations."""
    system, design = stack.system(member), stack.design(member)
    added = np.flatnonzero(~system.problem.through_kernel[system.unused :])
    rest = design[:, added] @ x[added]
    function = ((design @ x - rest) / system.gain + system.transform.offset)[None]
    factors = system.normalisations(function, rest, np.zeros((1, system.scaled_sets)))
    fitted = system.scaled(function, factors, np.arange(len(rest)))[0] + rest
    return Signal(fitted * system.signs, function[0], factors[0])
