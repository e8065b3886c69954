"""One candidate of a fit on its own: its evidence, draws, regression and leave-one-out."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..bayes.regression import Regression
from ..core import estimators
from ..core.arrays import Array
from ..core.loo import leave_one_out
from ..core.posterior import Draws
from ..core.spectrum import Spectrum
from ..core.systems import compress
from ..data import Data
from ..errors import InputError
from ..priors import Gamma
from .ensemble import Ensemble, draw_rows
from .models import Batch, Models
from .table import Table


@dataclass(frozen=True)
class Single:
    models: Models
    table: Table
    row: int

    @cached_property
    def batch(self) -> Batch:
        scored = self.table.scored
        batch = self.models.single(int(scored.series[self.row]), float(scored.cutoff[self.row]))
        if not batch.spectrum.solvable[0]:
            raise InputError("this candidate cannot meet the constraints; choose a higher order")
        return batch

    @property
    def positivity(self) -> str | None:
        space = self.models.space
        return self.models.positivity(space.families[space.family[self.batch.series[0]]])

    @property
    def has_pymc_model(self) -> bool:
        """PyMC can truncate each coefficient, but not a general cone."""
        return self.positivity is None or (
            self.positivity == "coefficients" and not self.models.problem.constraints
        )

    @property
    def has_exact_loo(self) -> bool:
        return self.models.proper and not self.positivity and self.models.settings.method != "fixed"

    def rng(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng(self.seed(purpose))

    def seed(self, purpose: int) -> list[int]:
        return [self.models.settings.seed, purpose, self.row]

    @cached_property
    def design(self) -> Array:
        """A, with its columns scaled so that x ~ N(0, I/ψ)."""
        space, scales = self.models.space, self.batch.scales[0]
        basis = space.bases[space.basis_index[self.batch.series[0]]]
        return (
            self.models.problem.design(basis, float(self.table.scored.cutoff[self.row]))[
                :, : len(scales)
            ]
            * scales
        )

    def regression(self) -> Regression:
        """Without positivity where PyMC has no model for it."""
        problem, law = self.models.problem, self.batch.coefficients
        data, rows = problem.data, np.column_stack([self.design, self.models.problem.data.y])
        if data.covariance is not None:
            # Each datum less what the earlier ones predict of its error: a map of unit Jacobian.
            rows = data.whiten(rows) * data.sequential_sd[:, None]
        return Regression(
            rows[:, :-1],
            rows[:, -1],
            data.sequential_sd,
            self.models.noise_prior,
            self.models.settings.priors.coefficients or Gamma(law.shape, float(law.rate[0])),
            self.batch.systems.constraint_rows[0],
            problem.constraint_values,
            self.positivity is not None and self.has_pymc_model,
            problem.n_background,
        )

    def log_evidence(self, truncated: bool = True) -> tuple[float, float]:
        """By the analytic route, whatever the fit's method, with its error."""
        if self.positivity and truncated:
            from .truncation import sample_one

            return sample_one(self.models, self.batch, 0, self.rng(3))[:2]
        method = "fixed" if self.models.settings.method == "fixed" else "exact"
        found = estimators.run(method, self.batch.spectrum, 0, 0)
        return float(found.score[0]) + self.models.problem.log_jacobian, float(
            np.nan_to_num(found.error[0])
        )

    def draw(self, count: int) -> Ensemble:
        rng = self.rng(4)
        if not self.positivity:
            return draw_rows(self.models, self.table, np.full(count, self.row), rng)
        from .truncation import sample_one

        draws = sample_one(self.models, self.batch, count, rng)[2]
        if draws is None:
            raise InputError(
                "no draw of this candidate met the positivity; choose a more probable one"
            )
        return self._ensemble(draws)

    def adopt(self, phi: Array, psi: Array, x: Array) -> Ensemble:
        """A sampler's chains, one after another."""
        x, factor = x.reshape(-1, x.shape[-1]), self.batch.systems.factor[0]
        error = np.sum((x @ factor[:, :-1].T - factor[:, -1]) ** 2, axis=1)
        return self._ensemble(Draws(np.zeros(len(x), int), phi.ravel(), psi.ravel(), x, x, error))

    def model_coefficients(self, ensemble: Ensemble) -> Array:
        """The x of the PyMC model, background included."""
        scales = self.batch.scales[0]
        return ensemble.coefficients[:, : len(scales)] / scales

    def _ensemble(self, draws: Draws) -> Ensemble:
        rows = np.array([self.row])
        return Ensemble.of(self.models, self.batch, draws, rows, self.table.scored.cutoff[rows])

    def exact_loo(self) -> Array:
        """ln p(y_i | the other data) for each datum, with the priors held as they are."""
        if not self.has_exact_loo:
            raise InputError(
                "exact leave-one-out needs Gamma or Uniform priors and no positivity; "
                "fit with positive=False, or use az.loo on to_arviz"
            )
        data, batch = self.models.problem.data, self.batch
        rows = np.column_stack([self.design, data.y])
        whitened = data.whiten(rows)
        conditional, sd = conditional_form(data, rows)

        def without(i: int) -> Spectrum:
            if data.covariance is None:
                rest = np.delete(whitened, i, axis=0)
            else:
                direction = data.whiten(np.eye(len(data), 1, -i))[:, 0] * sd[i]
                rest = whitened - np.outer(direction, conditional[i])
            rest = np.vstack([rest, np.zeros(rest.shape[1])])
            systems = replace(
                batch.systems,
                factor=compress(rest[:, :-1], rest[:, -1])[None],
                n_data=len(data) - 1,
            )
            return Spectrum.of(systems, batch.noise, batch.coefficients)

        return leave_one_out(
            batch.spectrum, conditional[:, :-1], conditional[:, -1], without
        ) - np.log(sd)


def conditional_form(data: Data, rows: Array) -> tuple[Array, Array]:
    """Rows standardised by each datum's error given all the others, and that error."""
    if data.covariance is None:
        return data.whiten(rows), data.marginal_sd
    inverse = data.whiten(np.eye(len(data)))
    sd = 1 / np.linalg.norm(inverse, axis=0)
    return sd[:, None] * (inverse.T @ data.whiten(rows)), sd
