"""The model y = A x + ε for a design matrix that you already have."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core import estimators, posterior
from ..core.arrays import Array
from ..core.gamma_kernel import (
    GammaKernel,
    coefficient_hyperprior,
    default_coefficient_hyperprior,
    unknown_noise_prior,
)
from ..core.linear import LinearModels
from ..core.nested import nested_evidence
from ..core.priors import Gamma, Hyperpriors, Prior
from ..core.r_factors import compress, leading
from ..model.data import as_numbers, require_same_length
from ..sampling.estimate import SmcEstimate
from ..sampling.regression import Regression
from ..sampling.samplers import CHAINS, PARTICLES, run_smc
from ..support import limits
from ..support.errors import InputError, require_choice, require_count

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True, eq=False)
class Estimate:
    """One method's answer for one design matrix.

    `score` is what the method maximises over candidates. `log_evidence` repeats it where it is an
    evidence, and is None for the methods that find a mode.
    """

    method: str
    x: Array
    covariance: Array
    phi: float
    psi: float
    score: float
    log_evidence: float | None
    standard_error: float | None
    effective_samples: float | None
    converged: bool
    on_boundary: bool
    warnings: list[str]


def log_evidence(A: Any, y: Any, priors: Hyperpriors | None = None) -> float:
    """ln p(y), with x, φ and ψ integrated out."""
    design, y, priors = _checked(A, y, priors)
    return _exact(_models(compress(design, y), len(y), priors))


def nested_log_evidence(A: Any, y: Any, priors: Hyperpriors | None = None) -> Array:
    """ln p(y) for the first 1, 2, … k columns of A."""
    design, y, priors = _checked(A, y, priors)
    factor, order = compress(design, y), design.shape[1]
    if priors.conjugate:
        assert priors.noise is not None
        if priors.coefficients is None:
            gains = np.cumsum(np.sum(factor[:, :-1] ** 2, axis=0))
            coefficients = default_coefficient_hyperprior(np.full(order, y @ y), gains)
        else:
            coefficients = GammaKernel.of(priors.coefficients, order)
        evidences = nested_evidence(
            factor, len(y), GammaKernel.of(priors.noise, order), coefficients
        )
        if evidences is not None:
            return evidences
    return np.array([_exact(_models(leading(factor, k + 1), len(y), priors)) for k in range(order)])


def estimate(
    A: Any,
    y: Any,
    priors: Hyperpriors | None = None,
    *,
    method: str = "exact",
    prior_samples: int = estimators.PRIOR_SAMPLES,
    seed: int = 0,
) -> Estimate:
    """x, φ and ψ by one method: posterior moments if exact, otherwise x given its φ and ψ."""
    require_choice(method, estimators.METHODS, "method")
    design, y, priors = _checked(A, y, priors)
    models = _models(compress(design, y), len(y), priors)
    samples = require_count(prior_samples, "prior_samples", 2, 5000)
    estimates = estimators.run(method, models, require_count(seed, "seed", 0), samples)
    if method == "exact":
        x, covariance, phi, psi = posterior.moments(models)
    else:
        phi, psi = float(np.exp(estimates.log_phi[0])), float(np.exp(estimates.log_psi[0]))
        mean, spread = models.given_ratio(estimates.log_psi - estimates.log_phi)
        root = models.directions[0] * spread * np.exp(-estimates.log_phi[0] / 2)
        x, covariance = models.place(mean)[0], root @ root.T
    score, error = float(estimates.score[0]), float(estimates.error[0])
    effective = float(estimates.effective_samples[0])
    evidence = score if method in estimators.EVIDENCE_METHODS else None
    errors = None if np.isnan(error) else error, None if np.isnan(effective) else effective
    flags = bool(estimates.converged[0]), bool(estimates.on_boundary[0])
    cautions = estimators.cautions(method, *flags, effective)
    return Estimate(method, x, covariance, phi, psi, score, evidence, *errors, *flags, cautions)


def pymc_model(
    A: Any, y: Any, priors: Hyperpriors | None = None, *, positive: bool = False
) -> "pm.Model":
    """The PyMC model, with free variables `phi`, `psi` and `x`; `positive` keeps x ≥ 0."""
    regression = _regression(A, y, priors, positive)
    from ..sampling.model import build_model

    return build_model(regression)


def smc_evidence(
    A: Any,
    y: Any,
    priors: Hyperpriors | None = None,
    *,
    seed: int = 0,
    particles: int = PARTICLES,
    chains: int = CHAINS,
    positive: bool = False,
) -> SmcEstimate:
    """ln p(y) by `pm.sample_smc` on the full PyMC model, independently of `log_evidence`."""
    regression, seeds = _regression(A, y, priors, positive), [require_count(seed, "seed", 0)]
    sizes = require_count(particles, "particles", 50), require_count(chains, "chains", 2)
    return run_smc(regression, seeds, *sizes)


def _checked(A: Any, y: Any, priors: Hyperpriors | None) -> tuple[Array, Array, Hyperpriors]:
    design, y = as_numbers(A, "A", 2, copy=False), as_numbers(y, "y", copy=False)
    require_same_length(A=design, y=y)
    require_count(design.shape[1], "the number of columns of A", 1, limits.MAX_COLUMNS)
    priors = Hyperpriors() if priors is None else priors
    if not isinstance(priors, Hyperpriors):
        raise InputError("priors must be Hyperpriors(noise=..., coefficients=...)")
    if not y.any() and None in (priors.noise, priors.coefficients):
        raise InputError("every y is zero, so the data give default priors no scale; state both")
    return design, y, Hyperpriors(priors.noise or unknown_noise_prior(y), priors.coefficients)


def _models(factor: Array, n_data: int, priors: Hyperpriors) -> LinearModels:
    assert priors.noise is not None
    coefficient_prior = coefficient_hyperprior(
        priors.coefficients, factor[None], np.zeros((1, 0, 0)), np.zeros(0)
    )
    return LinearModels.of(factor[None], n_data, GammaKernel.of(priors.noise, 1), coefficient_prior)


def _exact(models: LinearModels) -> float:
    method = "fixed" if models.noise.lower == models.noise.upper else "exact"
    return float(estimators.run(method, models, 0, 0).score[0])


def _regression(A: Any, y: Any, priors: Hyperpriors | None, positive: bool) -> Regression:
    design, y, priors = _checked(A, y, priors)
    default = default_coefficient_hyperprior(np.array([y @ y]), np.array([np.sum(design**2)]))
    coefficients: Prior = priors.coefficients or Gamma(default.shape, float(default.rate[0]))
    assert priors.noise is not None
    no_rows, bounded = np.zeros((0, design.shape[1])), np.full(design.shape[1], bool(positive))
    return Regression(
        design, y, np.ones(len(y)), priors.noise, coefficients, no_rows, np.zeros(0), bounded
    )
