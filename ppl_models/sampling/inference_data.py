"""Posterior draws in ArviZ's container, with named dimensions."""

import json
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.linear import LOG_2PI
from ..core.summaries import apart
from ..fields.curve import Curve
from ..inference.draws import Draws, draw_prior
from ..inference.evidences import Evidences
from ..model.choices.counts import log_poisson
from ..posterior.findings import hypotheses
from ..posterior.noise import with_noise
from ..posterior.single_model import SingleModel
from ..support import limits
from ..support.errors import InputError
from ..support.version import __version__
from . import compat
from .log_priors import log_priors
from .regression import Regression, Variables, labels
from .samples import Sample

_PRIOR_DRAWS = 1000
# ArviZ takes no infinite ln likelihood, which a Gaussian draw of a mean below zero would have.
_RULED_OUT = -700.0


def fits_pointwise(draws: int, n_data: int) -> bool:
    return draws * n_data <= limits.MAX_POINTWISE_VALUES


def convert(sample: Sample, evidences: Evidences, r: Array) -> Any:
    """All groups."""
    draws, single, chains = sample.draws, sample.single, sample.chains
    data, noise = evidences.table.problem.data, evidences.table.problem.noise
    noise = single.system.point_noise if single else noise
    settings = evidences.table.settings
    if not fits_pointwise(len(draws), len(data)):
        raise InputError(
            f"{len(draws):,} draws of {len(data):,} data are too many for ArviZ's pointwise "
            f"groups (the limit is {limits.MAX_POINTWISE_VALUES:,} values); lower draws or bin "
            "the data"
        )
    rows, rng = np.arange(len(data)), np.random.default_rng([settings.seed, 6])

    def simulated(source: Draws, signal: Array) -> Variables:
        return {"y": (("datum",), with_noise(source, signal, rows, rng))}

    signal, each = draws.signal(rows), ("datum",)
    regression = Regression.of(single, poisson=True) if single else None
    constants: Variables = {"position": (each, data.x), "sigma": (each, noise.marginal_sd)}
    if regression and regression.measured is not None:
        constants["marginal_sigma"] = constants["sigma"]
    parameters = _parameters(draws, single, regression, r)
    groups = {
        "posterior": _in_chains(parameters, chains, r),
        "log_prior": _in_chains(log_priors(draws, regression, parameters), chains),
        "posterior_predictive": _in_chains(simulated(draws, signal), chains),
        "log_likelihood": _in_chains({"y": (each, log_likelihoods(draws, signal))}, chains),
        "observed_data": _dataset({"y": (each, data.y)}),
        "constant_data": _dataset(constants | (regression.data if regression else {})),
    }
    if settings.priors.proper:
        prior = draw_prior(evidences, min(_PRIOR_DRAWS, len(draws)), single.row if single else None)
        groups["prior"] = _in_chains(_parameters(prior, single, regression, r), 1, r)
        groups["prior_predictive"] = _in_chains(simulated(prior, prior.signal(rows)), 1)
    if sample.statistics:
        groups["sample_stats"] = _dataset(sample.statistics)
    for group in groups.values():
        group.attrs |= {"inference_library": "ppl-models", "inference_library_version": __version__}
    rests_on = single.system.description if single else json.dumps(hypotheses(evidences))
    groups["posterior"].attrs["assumes" if single else "hypotheses"] = rests_on
    if evidences.table.problem.linearised_at:
        groups["posterior"].attrs["model"] = "that of the linearised problem"
    return compat.container(groups)


def summarise(sample: Sample) -> Any:
    """`az.summary` of the parameters and the derived quantities that vary."""
    regression = Regression.of(sample.single) if sample.single else None
    variables = _parameters(sample.draws, sample.single, regression, None)
    # These only repeat others in another form. Coefficients are an answer only for a plain curve.
    problem = sample.draws.table.problem
    repeats = ["x_free", *(f"x_{component.name}" for component in problem.components)]
    if sample.single:
        rescaled = not np.array_equal(variables["coefficients"][1], variables["x"][1])
        repeats += [] if rescaled and isinstance(problem.field, Curve) else ["coefficients"]
    varying = [
        name
        for name, (_, values) in variables.items()
        if name not in repeats and np.isfinite(values).all() and np.ptp(values, axis=0).any()
    ]
    with np.errstate(all="ignore"):
        posterior = compat.container({"posterior": _in_chains(variables, sample.chains)})
        table = compat.summary(posterior, varying)
    if "diverging" in sample.statistics:
        table.attrs["divergences"] = int(sample.statistics["diverging"][1].sum())
    return table


def _parameters(
    draws: Draws, single: SingleModel | None, regression: Regression | None, r: Array | None
) -> Variables:
    variables: Variables = {"phi": ((), draws.phi)}
    taken = ["f", "r", "chain", "draw"]
    if single and regression:
        x, data = single.model_coefficients(draws), regression.data
        variables["psi"] = (), draws.psi
        for places, values in ((regression.variables, x), (regression.free, regression.latent(x))):
            variables |= {n: (regression.dims(n), values[:, at]) for n, at in places.items()}
        variables["coefficients"] = (
            ("coefficient",),
            variables["x"][1] * data["coefficient_scale"][1],
        )
        # PyMC would take a quantity of such a name for the model's own variable.
        taken += [*data, "mu", "y"]
    else:
        variables["order"] = ((), draws.table.order[draws.entry])
    for name, values in draws.quantities().items():
        variables[apart(name, (*variables, *taken))] = ((), values)
    if r is not None:
        variables["f"] = (("r",), draws.curves(r))
    return variables


def log_likelihoods(draws: Draws, signal: Array) -> Array:
    """With a covariance, each datum's density given the others, which is what LOO needs."""
    problem, values = draws.table.problem, np.empty(signal.shape)
    if problem.is_counted:
        return np.maximum(log_poisson(problem.data.y, signal), _RULED_OUT)
    for system, members in draws.by_system():
        noise, phi = system.point_noise, draws.phi[members, None]
        residuals = noise.standardised((system.signs * (problem.data.y - signal[members])).T).T
        values[members] = (np.log(phi) - LOG_2PI - phi * residuals**2) / 2
        values[members] -= np.log(noise.conditional_sd)
    return values


def _in_chains(variables: Variables, chains: int, r: Array | None = None) -> Any:
    shaped: Variables = {}
    for name, (dims, values) in variables.items():
        usable = values[: len(values) // chains * chains]
        shaped[name] = ("chain", "draw", *dims), usable.reshape(chains, -1, *values.shape[1:])
    return _dataset(shaped, r)


def _dataset(variables: Variables, r: Array | None = None) -> Any:
    import xarray

    dataset = xarray.Dataset(variables).copy(deep=True)
    coords = labels([*dataset.sizes], [*dataset.sizes.values()])
    return dataset.assign_coords(coords if r is None else coords | {"r": r})
