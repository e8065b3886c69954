"""One variant of a fit on its own: its evidence, draws, design matrix and leave-one-out."""

from functools import cached_property

import numpy as np

from ..core import estimators
from ..core.arrays import Array
from ..core.linear import LinearModels
from ..core.loo import leave_one_out
from ..core.posterior import ModelDraws
from ..core.triangles import compress
from ..support.errors import InputError
from .draws import Draws, draw_rows, places
from .scores import Candidate, Scores
from .stacks import stacks
from .truncation import sample_one


class Variant:
    """A candidate at its most probable cut-off, decay profile, outskirts and hypothesis."""

    def __init__(self, scores: Scores, candidate: Candidate) -> None:
        if candidate not in scores.candidates:
            raise InputError(
                f"{candidate!r} is not a candidate of this result; take one from result.candidates"
            )
        self.scores, self.row = scores, scores.row_of(candidate)
        self.problem, self.settings = scores.space.problem, scores.space.settings
        at = [self.row]
        self.stack = next(stacks(scores.space, scores.series[at], scores.cutoff[at]))
        self.system = self.stack.system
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
        """By the analytic route, whatever the fit's method, with its error."""
        if self.settings.positive and truncated:
            return sample_one(self.stack, 0, np.random.default_rng(self.seed(3)))[:2]
        method = "fixed" if self.settings.method == "fixed" else "exact"
        found = estimators.run(method, self.stack.models, 0, 0)
        error = float(np.nan_to_num(found.error[0]))
        return float(found.score[0]) + self.system.log_jacobian, error

    def draw(self, count: int) -> Draws:
        rng = np.random.default_rng(self.seed(4))
        if not self.settings.positive:
            return draw_rows(self.scores, np.full(count, self.row), rng)
        drawn = sample_one(self.stack, count, rng)[2]
        if drawn is None:
            raise InputError(
                "no draw of this candidate met the positivity; choose a more probable one"
            )
        return Draws.of(self.stack, np.array([self.row]), drawn)

    def adopt(self, phi: Array, psi: Array, x: Array) -> Draws:
        """A sampler's chains, one after another."""
        x = np.linalg.solve(self.stack.loadings.roots[0], x.reshape(-1, x.shape[-1]).T).T
        factor = self.stack.factor[0]
        error = np.sum((x @ factor[:, :-1].T - factor[:, -1]) ** 2, axis=1)
        drawn = ModelDraws(np.zeros(len(x), int), phi.ravel(), psi.ravel(), x, x, error)
        return Draws.of(self.stack, np.array([self.row]), drawn)

    def model_coefficients(self, draws: Draws) -> Array:
        """As the PyMC model has them: the components', then x."""
        return draws.coefficients[:, places(self.stack)] / self.stack.loadings.scales[0]

    def exact_loo(self) -> Array:
        """ln p(y_i | the other data) for each datum, with the priors held as they are."""
        if not self.has_exact_loo:
            raise InputError(
                "exact leave-one-out needs Gamma or Uniform priors and no positivity; "
                "fit with positive=False, or use az.loo on to_arviz"
            )
        noise, stack = self.system.noise, self.stack
        rows = np.column_stack([self.design, self.system.y])
        whitened, conditional, sd = (
            noise.whiten(rows),
            noise.standardised(rows),
            noise.conditional_sd,
        )

        def without(i: int) -> LinearModels:
            if not noise.correlated:
                rest = np.delete(whitened, i, axis=0)
            else:
                direction = noise.whiten(np.eye(len(rows), 1, -i))[:, 0] * sd[i]
                rest = whitened - np.outer(direction, conditional[i])
            rest = np.vstack([rest, np.zeros(rest.shape[1])])
            factor = compress(rest[:, :-1], rest[:, -1])[None]
            constraints = stack.constraint_rows, self.problem.constraint_values
            return LinearModels.of(factor, len(rows) - 1, *stack.laws, constraints)

        found = leave_one_out(stack.models, conditional[:, :-1], conditional[:, -1], without)
        return found - np.log(sd)
