"""The `log_prior` group: what `pm.compute_log_prior` would give, without compiling a model."""

import math

import numpy as np

from ..core.arrays import Array, groups, take
from ..core.gamma_kernel import GammaKernel
from ..core.linear import LOG_2PI
from ..core.priors import Fixed
from ..inference.draws import Draws
from ..inference.stacks import stacks
from .regression import Regression, Variables


def log_priors(draws: Draws, regression: Regression | None, values: Variables) -> Variables:
    """Of each free variable. The average has only the precisions, which all models share."""
    if regression is None:
        return _of_average(draws)
    densities: Variables = {
        name: ((), GammaKernel.of(prior, 1).log_density(np.log(values[name][1])[None])[0])
        for name, prior in regression.priors.items()
        if not isinstance(prior, Fixed)
    }
    data = {name: array for name, (_, array) in regression.data.items()}
    if regression.constrained and "psi" in densities:
        gains = data["constraint_gain"]
        constraints = _log_normal(data["constraint_value"][None] / gains, draws.psi) - np.log(gains)
        densities["psi"] = (), densities["psi"][1] + constraints.sum(axis=1)
    for name, at in regression.free.items():
        dims, x = values[name]
        if name == "x" and regression.root is not None:
            whitening = data["prior_whitening"]
            constant = np.linalg.slogdet(whitening)[1] - data.get("log_positive", 0)
            densities[name] = (), _log_normal(x @ whitening.T, draws.psi).sum(axis=1) + constant
        else:
            densities[name] = (
                dims,
                _log_normal(x, draws.psi) + math.log(2) * regression.bounded[at].any(),
            )
    return densities


def _log_normal(x: Array, precision: Array) -> Array:
    """The first axis runs over the draws."""
    return ((np.log(precision) - LOG_2PI - precision * x.T**2) / 2).T


def _of_average(draws: Draws) -> Variables:
    """ψ is measured in the scale of its own model's prior, so that models compare."""
    _, firsts, source = np.unique(draws.row, return_index=True, return_inverse=True)
    rates, of_phi = np.ones(len(firsts)), np.empty(len(draws))
    members = dict(groups(source))
    for stack in stacks(draws.table, draws.entry[firsts], draws.cutoff[firsts]):
        noise, coefficients = stack.hyperpriors
        for member, at in enumerate(stack.positions):
            values = np.log(draws.phi[members[at]])[None]
            of_phi[members[at]] = take(noise, np.array([member])).log_density(values)[0]
        if coefficients.is_gamma:
            rates[stack.positions] = coefficients.rate
    if coefficients.is_gamma:
        coefficients = GammaKernel.gamma(coefficients.shape, np.ones(1))
    of_psi = coefficients.log_density(np.log(draws.psi * rates[source])[None])[0]
    return {"phi": ((), of_phi), "psi": ((), of_psi)}
