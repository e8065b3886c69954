"""A candidate as a PyMC model."""

from typing import Any

import numpy as np
import pymc as pm

from ..core.arrays import Array
from ..errors import InputError
from ..priors import Gamma, Jeffreys, Prior, Uniform
from .regression import Regression


def build_model(regression: Regression) -> pm.Model:
    """Every number is `pm.Data`, so that one compiled density serves all models of a kind."""
    n_data, columns = regression.design.shape
    split = regression.n_background
    coords = {"datum": np.arange(n_data), "coefficient": np.arange(1, columns - split + 1)}
    with pm.Model(coords=coords) as model:
        phi = _precision("phi", regression.noise)
        psi = _precision("psi", regression.coefficients)
        if regression.constrained:
            whole = _constrained(model, regression, psi)
            x = pm.Deterministic("x", whole[split:], dims="coefficient")
            background = pm.Deterministic("x_background", whole[0]) if split else None
        else:
            law = pm.HalfNormal if regression.positive else pm.Normal
            x = law("x", sigma=psi**-0.5, dims="coefficient")
            background = pm.Normal("x_background", sigma=psi**-0.5) if split else None
        data = observations(regression.design, regression.y, regression.sigma, split)
        mean = pm.math.dot(pm.Data("design", data["design"], dims=("datum", "coefficient")), x)
        if split:
            mean += background * pm.Data(
                "background_column", data["background_column"], dims="datum"
            )
        sigma = pm.Data("sigma", data["sigma"], dims="datum")
        measured = pm.Data("measured", data["measured"], dims="datum")
        pm.Normal("y", mu=mean, sigma=sigma * phi**-0.5, observed=measured, dims="datum")
    return model


def observations(design: Array, y: Array, sigma: Array, n_background: int) -> dict[str, Array]:
    """The model's data containers that run over the measurements."""
    found = {"design": design[:, n_background:], "measured": y, "sigma": sigma}
    return found | ({"background_column": design[:, 0]} if n_background else {})


def value_variables(
    regression: Regression, log_phi: Array, log_psi: Array, latent: Array
) -> dict[str, Array]:
    """Points on the scale that PyMC samples, in the order of `model.value_vars`."""
    values = {"phi_log__": log_phi, "psi_log__": log_psi}
    if regression.constrained:
        return values | ({"x_free": latent} if latent.shape[1] else {})
    x = latent[:, regression.n_background :]
    values |= {"x_log__": np.log(np.maximum(x, 1e-300))} if regression.positive else {"x": x}
    return values | ({"x_background": latent[:, 0]} if regression.n_background else {})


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
    offset = pm.Data("offset", space.offset)
    if not space.null.shape[1]:
        return offset
    model.add_coord("direction", np.arange(space.null.shape[1]))
    free = pm.Normal("x_free", sigma=psi**-0.5, dims="direction")
    return offset + pm.math.dot(pm.Data("null_space", space.null), free)
