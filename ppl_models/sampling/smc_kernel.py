"""The kernel that `pm.sample_smc` runs: PyMC's stock ones misjudge this model's evidence."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from pymc.smc.kernels import SMC_KERNEL

from ..core.arrays import Array, systematic_sample, take
from ..core.gamma_kernel import GammaKernel
from ..core.tempering import Schedule, Stage, stages
from ..support.errors import InputError
from .densities import Densities
from .model import value_variables
from .moves import LOG_LIMIT, Moves, Particles
from .regression import Regression

# The weights cannot see a mode that holds no particle yet; short steps let it fill in time.
_LONGEST_STEP = 0.03
_EVEN = 1.1  # particles for each effective one


@dataclass
class Chain:
    """What one run leaves behind. PyMC's own record of chains of unequal length is ragged."""

    particles: Particles
    betas: list[float] = field(default_factory=list)
    log_evidences: list[float] = field(default_factory=list)
    # Of the final ln evidence, if every stage mixed perfectly.
    least_variance: float = 0.0


class ConjugateKernel(SMC_KERNEL):
    """Weights come from the PyMC model's likelihood, and mutations from `Moves`."""

    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"beta": (float, [])}

    def __init__(
        self,
        draws: int,
        model: pm.Model,
        regression: Regression,
        chains_run: list[Chain],
        threshold: float,
        **_: Any,
    ) -> None:
        # The base class would compile three functions for every candidate.
        self.draws, self.threshold, self.variables = draws, threshold, model.value_vars
        self.regression, self.chains_run = regression, chains_run
        self.densities, self.moves = Densities(model), Moves(regression)
        self.factors = tuple(rv.name for rv in model.free_RVs)

    def initialize(self, start: object, rng: np.random.Generator) -> None:
        self.rng, self.beta = rng, 0.0
        self.chain = Chain(self.moves.from_prior(self.draws, rng))
        self.chains_run.append(self.chain)
        self.likelihood_logp = self._log_likelihood(self.chain.particles)
        # ψ starts from its prior given the constraints. The model's density of it includes theirs.
        prior = self.moves.coefficients
        psi, typical = prior.shape / prior.rate, take(self.chain.particles, np.zeros(1, int))
        typical.log_psi[:] = np.log(psi)
        log_start = float(self.densities.of(("psi",), self._points(typical), {})[0])
        log_start -= float(GammaKernel.of(prior, 1).log_density(np.log([[psi]]))[0, 0])
        self.stages = stages(
            lambda beta, later, some: (later - beta) * self.likelihood_logp[some],
            Stage(0.0, log_start, 0.0),
            Schedule(end=1.0, kept=self.threshold, longest=_LONGEST_STEP),
        )

    def update_beta_and_weights(self) -> None:
        """As PyMC's, but searching in ln Δβ: its fixed 1e-6 is too coarse for precise data."""
        if not (next_stage := next(self.stages, None)):
            raise InputError(
                "SMC cannot get from this prior to the posterior; choose priors on the scale of "
                "the data, or skip the check with --smc 0"
            )
        stage, self.weights = next_stage
        self.beta, self.chain.least_variance = stage.level, stage.variance
        self.chain.log_evidences.append(stage.log_evidence)
        self.chain.betas.append(self.beta)

    def resample(self) -> None:
        self.chain.particles = take(
            self.chain.particles, systematic_sample(self.weights, self.draws, self.rng)
        )

    def mutate(self) -> None:
        # Even weights leave few copies to part.
        even = self.draws * (self.weights @ self.weights) < _EVEN and self.beta < 1
        self.moves.mutate(self.chain.particles, self.beta, self.rng, sweeps=1 if even else 2)
        self.likelihood_logp = self._log_likelihood(self.chain.particles)
        if self.beta == 1:
            # Resampling leaves relatives side by side, which ArviZ would read as autocorrelation.
            self.chain.particles = take(self.chain.particles, self.rng.permutation(self.draws))
            self._confirm_target(take(self.chain.particles, slice(4)))
            # The chain keeps the population. PyMC records particles one by one, so it gets one.
            points = self._points(take(self.chain.particles, slice(1)))
            self.var_info = {name: (v.shape[1:], v[0].size) for name, v in points.items()}
            self.tempered_posterior = np.column_stack(list(points.values()))

    def sample_stats(self) -> dict[str, float]:
        return {"beta": self.beta}

    def sample_settings(self) -> dict[str, float]:
        return {"threshold": self.threshold}

    def _points(self, particles: Particles) -> dict[str, Array]:
        return value_variables(
            self.regression, particles.log_phi, particles.log_psi, particles.latent
        )

    def _log_likelihood(self, particles: Particles, rotated: bool = True) -> Array:
        regression, points, factor = self.regression, self._points(particles), self.moves.factor

        def of_rows(rows: Array) -> Array:
            ones = np.ones(len(rows))
            data = regression.rows(rows[:, :-1], rows[:, -1], ones, 0 * ones)
            return self.densities.of(("y",), points, {n: v for n, (_, v) in data.items()})

        empty_rows = len(regression.y) - len(factor)
        with np.errstate(all="ignore"):
            if rotated and empty_rows > 64:
                # Rotating whitened data changes no density, and leaves all but k + 1 rows zero.
                value = of_rows(factor) + empty_rows * of_rows(0 * factor[:1])
                value -= np.log(regression.sigma).sum()
            else:
                value = self.densities.of(("y",), points, {})
        # One NaN would turn every weight into NaN.
        largest = np.maximum(abs(particles.log_phi), abs(particles.log_psi))
        usable = np.isfinite(value) & (largest < LOG_LIMIT)
        return np.where(usable, value, -np.inf)

    def _confirm_target(self, particles: Particles) -> None:
        """The moves, the starting prior and the rotated data must all describe the PyMC model."""
        likelihood = self._log_likelihood(particles, rotated=False)
        model = self.densities.of(self.factors, self._points(particles), {}) + likelihood
        sums = self.moves.sums(particles.latent)
        own = self.moves.log_density(1.0, particles.log_phi, particles.log_psi, *sums)
        mismatch = np.ptp(model + particles.log_phi + particles.log_psi - own)
        mismatch += np.abs(likelihood - self._log_likelihood(particles)).max()
        if not mismatch < 0.05 + 1e-7 * np.abs(own).max():
            raise InputError(
                f"SMC's target differs from the PyMC model by {mismatch:.2g} in ln density, as "
                "happens when the data are exact to rounding; state errors or skip with --smc 0"
            )
