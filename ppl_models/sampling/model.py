"""A variant as a PyMC model."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
from pymc.logprob.transforms import LogTransform

from ..core.arrays import Array
from ..core.orthant import PositiveNormal
from ..core.priors import Gamma, Jeffreys, Prior, Uniform
from ..support.errors import InputError
from .regression import Regression


def build_model(regression: Regression) -> pm.Model:
    """Every number is `pm.Data`, so that one compiled density serves all models of a kind."""
    n_data, columns = regression.design.shape
    order = columns - len(regression.components)
    with pm.Model(
        coords={"datum": np.arange(n_data), "coefficient": np.arange(1, order + 1)}
    ) as model:
        phi = _precision("phi", regression.noise)
        psi = _precision("psi", regression.coefficients)
        whole = _constrained(model, regression, psi) if regression.constrained else None
        for name, at in regression.variables.items():
            dims = "coefficient" if name == "x" else None
            if whole is not None:
                pm.Deterministic(name, whole[at], dims=dims)
            elif name == "x" and regression.root is not None:
                _correlated(regression.root[at, at], bool(regression.bounded[-1]), psi, model)
            else:
                law = pm.HalfNormal if regression.bounded[at].any() else pm.Normal
                law(name, sigma=psi**-0.5, dims=dims)
        data = observations(
            regression.components, regression.design, regression.y, regression.sigma
        )
        design = pm.Data("design", data["design"], dims=("datum", "coefficient"))
        mean = pm.math.dot(design, model["x"])
        for name in regression.components:
            column = pm.Data(f"{name}_column", data[f"{name}_column"], dims="datum")
            mean += model[f"x_{name}"] * column
        sigma = pm.Data("sigma", data["sigma"], dims="datum")
        measured = pm.Data("measured", data["measured"], dims="datum")
        pm.Normal("y", mu=mean, sigma=sigma * phi**-0.5, observed=measured, dims="datum")
    return model


def observations(
    components: Sequence[str], design: Array, y: Array, sigma: Array
) -> dict[str, Array]:
    """The model's data containers that run over the measurements."""
    found = {"design": design[:, len(components) :], "measured": y, "sigma": sigma}
    return found | {f"{name}_column": design[:, i] for i, name in enumerate(components)}


def value_variables(
    regression: Regression, log_phi: Array, log_psi: Array, latent: Array
) -> dict[str, Array]:
    """Points on the scale that PyMC samples, in the order of `model.value_vars`."""
    values = {"phi_log__": log_phi, "psi_log__": log_psi}
    if regression.constrained:
        return values | ({"x_free": latent} if latent.shape[1] else {})
    for name, at in regression.variables.items():
        if regression.bounded[at].any():
            values[f"{name}_log__"] = np.log(np.maximum(latent[:, at], 1e-300))
        else:
            values[name] = latent[:, at]
    return values


def _correlated(root: Array, positive: bool, psi: Any, model: pm.Model) -> None:
    model.add_coord("other_coefficient", model.coords["coefficient"])
    correlation = pm.Data("correlation", root @ root.T, dims=("coefficient", "other_coefficient"))
    if not positive:
        pm.MvNormal("x", 0 * correlation[0], cov=correlation / psi, dims="coefficient")
        return
    pm.CustomDist(
        "x",
        correlation / psi,
        pm.Data("log_positive", np.float64(PositiveNormal.of(root).log_probability)),
        logp=_positive_log_density,
        random=_positive_draws,
        support_point=_typical_point,
        signature="(k,k),()->(k)",
        default_transform=_LogOfVector(),
        dims="coefficient",
    )


class _LogOfVector(LogTransform):
    ndim_supp = 1

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return value.sum(axis=-1)


def _typical_point(x: Any, size: Any, covariance: Any, _: Any) -> Any:
    return covariance.diagonal(0, -2, -1) ** 0.5


def _positive_log_density(x: Any, covariance: Any, log_positive: Any) -> Any:
    density = pm.logp(pm.MvNormal.dist(0 * x, cov=covariance), x) - log_positive
    return pm.math.switch(x.min(axis=-1) >= 0, density, -np.inf)


def _positive_draws(covariance: Array, _: Array, rng: np.random.Generator, size: Any) -> Array:
    """All matrices of a batch share one correlation, as they differ only in ψ."""
    variance, shape = covariance[..., :1, 0], size or covariance.shape[:-2]
    first = covariance.reshape(-1, *covariance.shape[-2:])[0]
    law = PositiveNormal.of(np.linalg.cholesky((first / first[0, 0]).round(12)))
    return law.draw(math.prod(shape), rng).reshape(*shape, -1) * np.sqrt(variance)


def _precision(name: str, prior: Prior) -> Any:
    if isinstance(prior, Gamma):
        shape = pm.Data(f"{name}_shape", np.float64(prior.shape))
        return pm.Gamma(name, alpha=shape, beta=pm.Data(f"{name}_rate", np.float64(prior.rate)))
    if isinstance(prior, Uniform):
        return pm.Uniform(name, np.float64(prior.lower), np.float64(prior.upper))
    if isinstance(prior, Jeffreys):
        value = pm.HalfFlat(name)
        pm.Potential(f"{name}_jeffreys", -pm.math.log(value))
        return value
    return pm.Data(name, np.float64(prior.value))


def _constrained(model: pm.Model, regression: Regression, psi: Any) -> Any:
    """Coefficients that meet the constraints, which enter as data without noise."""
    space = regression.subspace
    if not space.solvable:
        raise InputError("this candidate cannot meet the constraints; choose a higher order")
    model.add_coord("constraint_index", np.arange(len(space.values)))
    gains = pm.Data("constraint_gain", space.gains, dims="constraint_index")
    values = pm.Data("constraint_value", space.values, dims="constraint_index")
    pm.Normal("constraint", sigma=gains * psi**-0.5, observed=values, dims="constraint_index")
    start, directions = regression.placement
    offset = pm.Data("offset", start)
    if not space.null.shape[1]:
        return offset
    model.add_coord("direction", np.arange(space.null.shape[1]))
    free = pm.Normal("x_free", sigma=psi**-0.5, dims="direction")
    return offset + pm.math.dot(pm.Data("null_space", directions), free)
