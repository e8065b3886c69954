"""One model of a fit on its own: its evidence, draws, design matrix and leave-one-out."""

from functools import cached_property

import numpy as np

from ..core import estimators
from ..core.arrays import Array
from ..core.linear import LinearModels
from ..core.loo import leave_one_out
from ..core.posterior import ModelDraws
from ..core.r_factors import compress
from ..inference.draws import Draws, draw_rows, places
from ..inference.evaluation import linearisation_penalty
from ..inference.evidences import Candidate, Evidences
from ..inference.prior_factor import by_coefficient
from ..inference.stacks import stacks
from ..inference.truncation import log_masses, sample_one, scatter
from ..model.choices.counts import Counts
from ..model.choices.sizes import Sizes
from ..model.curves import Curves
from ..model.field import is_curve
from ..support.errors import InputError
from .noise import size_factors

_GUIDING_DRAWS = 2000
_SETS_FOR_REFIT = 100


class SingleModel:
    """A candidate at its most probable cut-off, decay profile, outskirts and hypothesis."""

    def __init__(self, evidences: Evidences, candidate: Candidate) -> None:
        if candidate not in evidences.candidates:
            raise InputError(
                f"{candidate!r} is not a candidate of this result; take one from result.candidates"
            )
        self.evidences, self.row = evidences, evidences.row_of(candidate)
        self.problem, self.settings = evidences.table.problem, evidences.table.settings
        at = [self.row]
        self.stack = next(stacks(evidences.table, evidences.entry[at], evidences.cutoff[at]))
        self.system = self.stack.system()
        if not self.stack.models.solvable[0]:
            raise InputError("this candidate cannot meet the constraints; choose a higher order")

    @property
    def has_pymc_model(self) -> bool:
        """PyMC can truncate each coefficient, but not a general cone."""
        kind = self.stack.positivity
        return kind is None or (kind == "coefficients" and not self.problem.constraints)

    @property
    def has_exact_loo(self) -> bool:
        settings = self.settings
        return settings.priors.proper and not settings.positive and settings.method != "fixed"

    def seed(self, purpose: int) -> list[int]:
        return [self.settings.seed, purpose, self.row]

    @cached_property
    def design(self) -> Array:
        return self.stack.design(0)

    def log_evidence(self, truncated: bool = True) -> tuple[float, float]:
        """The ranked figure with its error; worked out afresh only if that is no ln evidence.

        It is none for the paper's estimators, nor where positivity left a rough figure.
        """
        evidences, row, stack, method = self.evidences, self.row, self.stack, self.settings.method
        if self.settings.positive and truncated:
            rng = np.random.default_rng(self.seed(3))
            if np.isnan(evidences.error[row]):
                return sample_one(stack, 0, rng)[:2]
            error = max(evidences.error[row], scatter(stack, evidences.probability[row], rng))
            return float(evidences.log_evidence[row]), float(error)
        estimates = estimators.run("fixed" if method == "fixed" else "exact", stack.models, 0, 0)
        value = estimates.score + self.system.log_jacobian
        if method == "exact":
            # The PyMC model knows nothing of this penalty.
            value = evidences.untruncated[[row]] + linearisation_penalty(
                stack, estimates.log_psi - estimates.log_phi
            )
        return float(value[0]), float(np.nan_to_num(estimates.error[0]))

    def draw(self, count: int) -> Draws:
        rng = np.random.default_rng(self.seed(4))
        if not self.settings.positive:
            return draw_rows(self.evidences, np.full(count, self.row), rng)
        drawn = sample_one(self.stack, count, rng)[2]
        if drawn is None:
            raise InputError(
                "no draw of this candidate met the positivity; choose a more probable one"
            )
        return Draws.of(self.stack, np.array([self.row]), drawn)

    def adopt(self, phi: Array, psi: Array, x: Array) -> Draws:
        """A sampler's chains, one after another."""
        x = np.linalg.solve(self.stack.prior_factor.roots[0], x.reshape(-1, x.shape[-1]).T).T
        factor = self.stack.factor[0]
        error = np.sum((x @ factor[:, :-1].T - factor[:, -1]) ** 2, axis=1)
        drawn = ModelDraws(np.zeros(len(x), int), phi.ravel(), psi.ravel(), x, x, error)
        return Draws.of(self.stack, np.array([self.row]), drawn)

    def model_coefficients(self, draws: Draws) -> Array:
        """As the PyMC model has them: the components', then x."""
        return draws.coefficients[:, places(self.stack)] / self.stack.prior_factor.scales[0]

    def guide(self) -> Array:
        """Draws of the PyMC model's coefficients, to shape a sampler."""
        return self.model_coefficients(self.draw(_GUIDING_DRAWS))

    def design_at(self, x: Array) -> tuple[Array, Array]:
        """The PyMC model's design matrix and offset for other points, at a normalisation of 1."""
        table, system, entry = self.evidences.table, self.system, self.stack.entry
        beyond = Curves(self.problem.axis, self.stack.cutoffs, ()).distances(x).any()
        if beyond and table.is_smooth[entry[0]] and is_curve(self.problem.field):
            raise InputError(
                "the PyMC model of a smooth candidate ends with its interval; use predict_data, or "
                "fit with an interval that holds these points"
            )
        transform = self.problem.transform_at(x, system.parameters)
        pieces = table.pieces(entry, self.stack.cutoffs)[0]
        columns = [transform.columns[:, system.unused :], *(transform.design(*p) for p in pieces)]
        design = by_coefficient(table, entry, np.column_stack(columns), len(system.components))
        return design[0] * self.stack.prior_factor.scales[0], transform.offset

    def size_factors(self, x: Array, design: Array, offset: Array) -> Array:
        """On the stated errors of new points."""
        if not self.system.hypothesis.values[Sizes.name]:
            return np.ones(len(x))
        return size_factors(self.system, x, design @ self.guide().mean(axis=0) + offset)[0]

    def exact_loo(self) -> Array:
        """ln p(y_i | the other data) for each datum, with the priors held as they are."""
        if not self.has_exact_loo:
            raise InputError(
                "exact leave-one-out needs Gamma or Uniform priors and no positivity; "
                "fit with positive=False, or use az.loo on to_arviz"
            )
        conditional = self._rows[1]
        log_densities = leave_one_out(
            self.stack.models, conditional[:, :-1], conditional[:, -1], self._without
        )
        return log_densities + self._log_jacobians

    def refitted_loo(self, points: Array) -> Array:
        """The same for a few data under positivity, from a fit without each."""
        rng, sets = np.random.default_rng(self.seed(15)), np.array([_SETS_FOR_REFIT])
        fits = [self.stack.models, *map(self._without, points)]
        refitted_masses = np.concatenate(
            [log_masses(fit, self.stack.cones(), sets, rng)[1] for fit in fits]
        )
        return np.asarray(refitted_masses[0] - refitted_masses[1:] + self._log_jacobians[points])

    @cached_property
    def _log_jacobians(self) -> Array:
        """From the density of each standardised datum to that of the datum, or of the count."""
        means = self.system.hypothesis.estimates[Counts.name]
        factors = self.problem.counts.log_factors(means) if means else 0
        return np.asarray(factors - np.log(self.system.noise.conditional_sd))

    @cached_property
    def _rows(self) -> tuple[Array, Array]:
        """[A y] whitened, and with each row given all the others."""
        rows = np.column_stack([self.design, self.system.y])
        return self.system.noise.whiten(rows), self.system.noise.standardised(rows)

    def _without(self, i: int) -> LinearModels:
        noise, (whitened, conditional) = self.system.noise, self._rows
        if not noise.correlated:
            rest = np.delete(whitened, i, axis=0)
        else:
            direction = noise.whiten(np.eye(len(whitened), 1, -i))[:, 0] * noise.conditional_sd[i]
            rest = whitened - np.outer(direction, conditional[i])
        rest = np.vstack([rest, np.zeros(rest.shape[1])])
        factor = compress(rest[:, :-1], rest[:, -1])[None]
        constraints = self.stack.constraint_rows, self.problem.constraint_values
        return LinearModels.of(factor, len(whitened) - 1, *self.stack.hyperpriors, constraints)
