"""Runs PyMC's samplers on a candidate's full model."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.integration import integrate
from ..core.priors import Gamma, Hyperpriors
from ..support.errors import InputError
from .compat import import_quietly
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
    noise = None if regression.poisson else regression.noise
    if not Hyperpriors(noise, regression.coefficients).conjugate:
        raise InputError(
            f"{sampler} here needs Gamma priors on both φ and ψ; choose those, or skip it"
        )
    pm = import_quietly("pymc")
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

        runs, model = list[Chain](), build_model(regression)
        # PyMC would compile this again for each chain, only to learn the variables' shapes.
        model.initial_point = cache(model.initial_point)
        with numpy_backend(), np.errstate(all="ignore"):
            pm.sample_smc(
                particles,
                ConjugateKernel,
                model=model,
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


def rehearse(constrained: bool, positive: bool) -> None:
    """Load PyMC and compile the densities of a usual model, so that a check finds them ready."""
    prior, count, ones = Gamma(2, 2), int(constrained), np.ones(2)
    bounded = np.full(2, positive and not constrained)
    root = np.triu(np.ones((2, 2))) if bounded.any() else None
    arrays = np.eye(2), ones, ones, prior, prior, np.ones((count, 2)), np.ones(count), bounded
    run_smc(Regression(*arrays, root=root, scales=ones), [0], particles=10, chains=2)


def rerun_from_particles(
    regression: Regression, estimate: SmcEstimate, seed: Sequence[int]
) -> SmcEstimate:
    """With the evidence of runs that start where these ended, unless that cannot be trusted.

    From the prior, a sudden change from "all is noise" to a very close fit can defeat the chains.
    """
    with _quiet_pymc(regression, "SMC"):
        from .model import build_model
        from .unconstrained import Unconstrained

        rng, x = np.random.default_rng(seed), np.concatenate(estimate.x)
        space = Unconstrained(build_model(regression, x))
        draws = {name: regression.latent(x)[:, at] for name, at in regression.free.items()}
        draws |= {"phi": estimate.phi.ravel(), "psi": estimate.psi.ravel()}
        try:
            evidence = integrate(space.joint, space.guess(draws, rng), None, rng)
        except InputError:
            return estimate
    return replace(
        estimate, log_evidence=evidence.log_evidence, standard_error=evidence.standard_error
    )


def _padded(rows: list[list[float]]) -> Array:
    longest = max(map(len, rows))
    return np.array([row + [np.nan] * (longest - len(row)) for row in rows])


def run_nuts(
    regression: Regression, guide: Array, draws: int, seed: Sequence[int]
) -> tuple[Array, Array, Array, Any]:
    """φ, ψ, x and the sampler's statistics."""
    with _quiet_pymc(regression, "NUTS") as pm:
        from .model import build_model

        trace = pm.sample(
            draws,
            chains=4,
            target_accept=0.95,
            nuts_sampler="pymc",
            var_names=["phi", "psi", *regression.variables],
            model=build_model(regression, guide),
            random_seed=np.random.default_rng(seed),
            **_QUIETLY,
        )
    posterior = trace["posterior"]
    x = np.empty((*posterior["phi"].shape, regression.design.shape[1]))
    for name, at in regression.variables.items():
        x[..., at] = posterior[name].values
    statistics = {name: values.values for name, values in trace["sample_stats"].data_vars.items()}
    return posterior["phi"].values, posterior["psi"].values, x, statistics
