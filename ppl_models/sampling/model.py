"""A model as a PyMC model."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pymc as pm

from ..core.arrays import Array
from ..support.errors import InputError
from . import distributions
from .regression import Regression, labels
from .whitening import Whitening

_built: WeakKeyDictionary[pm.Model, tuple[int, ...]] = WeakKeyDictionary()


def build_model(
    regression: Regression, guide: Array | None = None, likelihood: bool = True
) -> pm.Model:
    """Every number is `pm.Data`, so that one compiled density serves all models of a kind.

    With a `guide`, which holds their posterior draws, the coefficients are whitened for NUTS.
    """
    if not regression.subspace.solvable:
        raise InputError("this candidate cannot meet the constraints; choose a higher order")
    data, coords = regression.data, dict[str, Array]()
    for dims, values in data.values():
        coords |= labels(dims, values.shape)
    with pm.Model(coords=coords) as model:
        for name, (dims, values) in data.items():
            pm.Data(name, values, dims=dims or None)
        phi = distributions.precision(model, "phi", regression.noise)
        _coefficients(model, regression, guide)
        if "coefficient_scale" in data:
            pm.Deterministic(
                "coefficients", model["coefficient_scale"] * model["x"], dims="coefficient"
            )
        mean = pm.math.dot(model["design"], model["x"])
        for name in regression.components:
            mean += model[f"x_{name}"] * model[f"{name}_column"]
        mu = pm.Deterministic(
            "mu", mean + model["carried"] if "carried" in data else mean, dims="datum"
        )
        if likelihood and regression.poisson:
            pm.Poisson("y", mu=mu, observed=model["measured"], dims="datum")
        elif likelihood:
            sigma = model["sigma"] * phi**-0.5
            pm.Normal("y", mu=mu, sigma=sigma, observed=model["measured"], dims="datum")
    if likelihood and guide is None:
        _built[model] = _factors(model)
    return model


def is_as_built(model: pm.Model) -> bool:
    """Whether `build_model` made it, unguided, and its density has gained no factor since."""
    return _built.get(model) == _factors(model)


def _factors(model: pm.Model) -> tuple[int, ...]:
    return tuple(map(id, (*model.basic_RVs, *model.potentials, *model.value_vars)))


def _coefficients(model: pm.Model, regression: Regression, guide: Array | None) -> None:
    if regression.constrained:
        psi = distributions.constrained_precision(model, regression.coefficients)
    else:
        psi = distributions.precision(model, "psi", regression.coefficients)
    latent, earlier = None if guide is None else regression.latent(guide), list[str]()
    for name, at in regression.free.items():
        positive, whitening, given = bool(regression.bounded[at].any()), None, []
        if latent is not None:
            columns = [latent[:, regression.free[other]] for other in earlier]
            whitening = Whitening(
                latent[:, at], positive, np.column_stack(columns) if earlier else None
            )
            given = [pm.math.concatenate([model[n].flatten() for n in earlier])] if earlier else []
        if name == "x" and regression.root is not None:
            distributions.correlated(model, psi**-0.5, positive, whitening)
        else:
            dims = regression.dims(name) or None
            distributions.independent(name, psi**-0.5, positive, dims, whitening, *given)
        earlier.append(name)
    if regression.constrained:
        whole: Any = model["offset"]
        if regression.free:
            whole = whole + pm.math.dot(model["null_space"], model["x_free"])
        for name, at in regression.variables.items():
            pm.Deterministic(name, whole[at], dims=regression.dims(name) or None)


def value_variables(
    regression: Regression, log_phi: Array, log_psi: Array, latent: Array
) -> dict[str, Array]:
    """Points on the scale of an unguided model, in the order of `model.value_vars`."""
    values = {"phi_log__": log_phi, "psi_log__": log_psi}
    for name, at in regression.free.items():
        if regression.bounded[at].any():
            values[f"{name}_log__"] = np.log(np.maximum(latent[:, at], 1e-300))
        else:
            values[name] = latent[:, at]
    return values
