"""Runs PyMC's samplers on a candidate's full model."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.priors import Hyperpriors
from ..support.errors import InputError
from .compat import import_arviz
from .estimate import SmcEstimate, pool_chains
from .regression import Regression

PARTICLES = 1000
CHAINS = 8
# Each stage keeps this effective fraction of the particles.
_THRESHOLD = 0.8
# Chains run in turn: candidates are what is spread over cores, and forking is not safe.
_QUIETLY = {"cores": 1, "progressbar": False, "compute_convergence_checks": False}


@contextmanager
def _quiet_pymc(regression: Regression, sampler: str) -> Iterator[Any]:
    if not Hyperpriors(regression.noise, regression.coefficients).conjugate:
        raise InputError(
            f"{sampler} here needs Gamma priors on both φ and ψ; choose those, or skip it"
        )
    import_arviz()
    import pymc as pm

    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield pm
    finally:
        logger.setLevel(level)


def run_smc(
    regression: Regression, seed: Sequence[int], particles: int = PARTICLES, chains: int = CHAINS
) -> SmcEstimate:
    with _quiet_pymc(regression, "SMC") as pm:
        from .densities import numpy_backend
        from .model import build_model
        from .smc_kernel import Chain, ConjugateKernel

        runs: list[Chain] = []
        with numpy_backend(), np.errstate(all="ignore"):
            pm.sample_smc(
                particles,
                ConjugateKernel,
                model=build_model(regression),
                chains=chains,
                random_seed=np.random.default_rng(seed),
                return_inferencedata=False,
                regression=regression,
                chains_run=runs,
                threshold=_THRESHOLD,
                **_QUIETLY,
            )
    offset, directions = regression.placement
    finals = np.array([run.log_evidences[-1] for run in runs])
    return SmcEstimate(
        *pool_chains(finals, np.array([run.least_variance for run in runs])),
        phi=np.exp([run.particles.log_phi for run in runs]),
        psi=np.exp([run.particles.log_psi for run in runs]),
        x=offset + np.array([run.particles.latent for run in runs]) @ directions.T,
        beta=_padded([run.betas for run in runs]),
        running_log_evidence=_padded([run.log_evidences for run in runs]),
    )


def _padded(rows: list[list[float]]) -> Array:
    longest = max(map(len, rows))
    return np.array([row + [np.nan] * (longest - len(row)) for row in rows])


def run_nuts(
    regression: Regression, guide: tuple[Array, Array, Array], draws: int, seed: Sequence[int]
) -> tuple[Array, Array, Array, Any]:
    """φ, ψ, x and the sampler's statistics.

    `guide` holds posterior draws of (φ, ψ, x). They set the starts and the mass matrix, which
    NUTS could not learn in good time when the coefficients are as correlated as they are here.
    """
    with _quiet_pymc(regression, "NUTS") as pm:
        from .model import build_model, value_variables

        offset, directions = regression.placement
        latent = (guide[2] - offset) @ np.linalg.pinv(directions).T
        points = value_variables(regression, np.log(guide[0]), np.log(guide[1]), latent)
        covariance = np.cov(np.column_stack(list(points.values())).T)
        covariance += 1e-12 * np.diag(np.diagonal(covariance))
        with build_model(regression):
            step = pm.NUTS(scaling=covariance, is_cov=True, target_accept=0.95)
            found = pm.sample(
                draws,
                tune=500,
                chains=4,
                step=step,
                initvals=[{name: values[i] for name, values in points.items()} for i in range(4)],
                random_seed=np.random.default_rng(seed),
                **_QUIETLY,
            )
    posterior = found["posterior"]
    x = np.empty((*posterior["phi"].shape, regression.design.shape[1]))
    for name, at in regression.variables.items():
        x[..., at] = posterior[name].values
    statistics = {name: values.values for name, values in found["sample_stats"].data_vars.items()}
    return posterior["phi"].values, posterior["psi"].values, x, statistics
