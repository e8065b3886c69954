"""One variant as plain arrays: all that PyMC needs, and light enough to send to a worker."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, take
from ..core.priors import Gamma, Prior
from ..core.subspace import Subspace
from ..search.variant import Variant


@dataclass(frozen=True)
class Regression:
    """y ~ N(design · x, sigma²/φ), x ~ N(0, I/ψ) and constraint_rows · x = constraint_values."""

    design: Array
    y: Array
    sigma: Array
    noise: Prior
    coefficients: Prior
    constraint_rows: Array
    constraint_values: Array
    bounded: Array  # which coefficients are non-negative; none under constraints
    components: tuple[str, ...] = ()  # the names of the leading columns

    @classmethod
    def of(cls, variant: Variant) -> "Regression":
        """Without positivity where PyMC has no model for it."""
        problem, stack, law = variant.problem, variant.stack, variant.stack.laws[1]
        system = variant.system
        noise, rows = system.noise, np.column_stack([variant.design, system.y])
        if noise.correlated:
            # Each datum less what the earlier ones predict of its error: a map of unit Jacobian.
            rows = noise.whiten(rows) * noise.sequential_sd[:, None]
        return cls(
            rows[:, :-1],
            rows[:, -1],
            noise.sequential_sd,
            stack.space.noise_prior,
            variant.settings.priors.coefficients or Gamma(law.shape, float(law.rate[0])),
            stack.constraint_rows[0],
            problem.constraint_values,
            stack.bounded & variant.has_pymc_model,
            tuple(component.name for component in system.components),
        )

    @property
    def constrained(self) -> bool:
        return len(self.constraint_values) > 0

    @property
    def variables(self) -> dict[str, slice | int]:
        """PyMC's names for the basis's coefficients and each component's, with their columns."""
        names = self.components
        return {"x": slice(len(names), None), **{f"x_{name}": i for i, name in enumerate(names)}}

    @property
    def subspace(self) -> Subspace:
        """Its arrays have no stack axis."""
        return take(Subspace.of(self.constraint_rows[None], self.constraint_values[None]), 0)
