"""The priors of a model's PyMC model: those of its precisions, and of its coefficients."""

import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import LogTransform

from ..core.arrays import Array
from ..core.orthant import PositiveNormal
from ..core.priors import Gamma, Jeffreys, Prior, Uniform
from .whitening import Whitening, real_inputs

_CONSTRAINED = "ConstrainedGamma"


def precision(model: pm.Model, name: str, prior: Prior) -> Any:
    if isinstance(prior, Gamma):
        return pm.Gamma(name, alpha=model[f"{name}_shape"], beta=model[f"{name}_rate"])
    if isinstance(prior, Uniform):
        return pm.Uniform(name, np.float64(prior.lower), np.float64(prior.upper))
    if isinstance(prior, Jeffreys):
        value = pm.HalfFlat(name)
        pm.Potential(f"{name}_jeffreys", -pm.math.log(value))
        return value
    return pm.Deterministic(name, model[f"{name}_value"])


def constrained_precision(model: pm.Model, prior: Prior) -> Any:
    """ψ, whose density is its prior's times that of the constraints, which are data without noise.

    As an observed variable they would confuse `az.loo`, and a Potential makes predictions warn.
    """
    constraints = model["constraint_gain"], model["constraint_value"]
    if not isinstance(prior, Gamma):
        psi = precision(model, "psi", prior)
        pm.Potential("constraint", _log_constraints(psi, *constraints))
        return psi

    def log_density(psi: Any, shape: Any, rate: Any, gains: Any, values: Any) -> Any:
        return pm.logp(pm.Gamma.dist(shape, rate), psi) + _log_constraints(psi, gains, values)

    return pm.CustomDist(
        "psi",
        model["psi_shape"],
        model["psi_rate"],
        *constraints,
        dist=_given,
        logp=log_density,
        signature="(),(),(c),(c)->()",
        class_name=_CONSTRAINED,
        default_transform=LogTransform(),
    )


def log_constraints_in(rv: Any) -> Any:
    """ln of the integral of a variable's density: p(constraints) for that ψ, and otherwise 1."""
    if type(rv.owner.op).__name__ != _CONSTRAINED:
        return 0.0
    shape, rate, gains, values = real_inputs(rv.owner.inputs)
    return pm.logp(rv, shape / rate) - pm.logp(
        _given(shape, rate, gains, values, None), shape / rate
    )


def _given(shape: Any, rate: Any, gains: Any, values: Any, size: Any) -> Any:
    squares = pt.sum((values / gains) ** 2)
    return pm.Gamma.dist(shape + values.shape[0] / 2, rate + squares / 2, size=size)


def _log_constraints(psi: Any, gains: Any, values: Any) -> Any:
    return pm.logp(pm.Normal.dist(sigma=gains * psi**-0.5), values).sum()


def independent(
    name: str, sd: Any, positive: bool, dims: Any, transform: Whitening | None, *given: Any
) -> Any:
    """`given` is for the transform alone: the prior does not depend on it."""
    distribution = pm.HalfNormal if positive else pm.Normal
    if transform is None:
        return distribution(name, sigma=sd, dims=dims)
    return pm.CustomDist(
        name,
        sd,
        *given,
        dist=lambda sd, *rest: distribution.dist(sigma=sd, size=rest[-1]),
        logp=lambda x, sd, *_: pm.logp(distribution.dist(sigma=sd), x),
        signature="(),(k)->()" if given else "()->()",
        class_name=distribution.__name__,
        dims=dims,
        **_whitened(transform),
    )


def correlated(model: pm.Model, sd: Any, positive: bool, transform: Whitening | None) -> Any:
    """x, such that prior_whitening · x ~ N(0, sd² I) before any truncation."""
    options: dict[str, Any] = {"random": _positive_draws} if positive else {"dist": _correlated}
    if transform is not None:
        options |= _whitened(transform)
    elif positive:
        options |= {"support_point": _typical_point, "default_transform": _LogOfVector()}

    def log_density(x: Any, sd: Any, whitening: Any, log_positive: Any) -> Any:
        white = pm.logp(pm.Normal.dist(sigma=sd), pt.dot(x, whitening.T)).sum(axis=-1)
        density = white + pt.log(abs(whitening.diagonal())).sum() - log_positive
        return pt.switch(x.min(axis=-1) >= 0, density, -np.inf) if positive else density

    return pm.CustomDist(
        "x",
        sd,
        model["prior_whitening"],
        model["log_positive"] if positive else np.float64(0),
        logp=log_density,
        signature="(),(k,k),()->(k)",
        class_name="PositiveMvNormal" if positive else "MvNormal",
        dims="coefficient",
        **options,
    )


def _whitened(transform: Whitening) -> dict[str, Any]:
    """Samplers start among the draws. With `initval`, PyMC would refuse to copy the model."""
    return {
        "default_transform": transform,
        "support_point": lambda *_: pt.constant(transform.start),
    }


class _LogOfVector(LogTransform):
    ndim_supp = 1

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return value.sum(axis=-1)


def _typical_point(x: Any, size: Any, sd: Any, whitening: Any, _: Any) -> Any:
    return sd * pt.ones_like(whitening.diagonal())


def _correlated(sd: Any, whitening: Any, _: Any, size: Any) -> Any:
    root = sd * pt.linalg.inv(whitening)
    return pm.MvNormal.dist(pt.zeros_like(root[0]), cov=root @ root.T, size=size)


def _positive_draws(
    sd: Array, whitening: Array, _: Array, rng: np.random.Generator, size: Any
) -> Array:
    shape = np.shape(sd) if size is None else tuple(size)
    distribution = PositiveNormal.of(np.linalg.inv(whitening.reshape(whitening.shape[-2:])))
    return distribution.draw(math.prod(shape), rng).reshape(*shape, -1) * np.asarray(sd)[..., None]
