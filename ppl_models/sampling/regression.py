"""One variant as plain arrays: all that PyMC needs, and light enough to send to a worker."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, take
from ..core.priors import Gamma, Prior
from ..core.subspace import Subspace
from ..search.variant import Variant


@dataclass(frozen=True)
class Regression:
    """y ~ N(design · x, sigma²/φ), with x = root · z and z ~ N(0, I/ψ).

    The constraints are constraint_rows · z = constraint_values.
    """

    design: Array
    y: Array
    sigma: Array
    noise: Prior
    coefficients: Prior
    constraint_rows: Array
    constraint_values: Array
    bounded: Array  # which coefficients are non-negative; none under constraints
    components: tuple[str, ...] = ()  # the names of the leading columns
    root: Array | None = None  # None for independent coefficients

    @classmethod
    def of(cls, variant: Variant) -> "Regression":
        """Without positivity where PyMC has no model for it."""
        problem, stack, law = variant.problem, variant.stack, variant.stack.laws[1]
        system = variant.system
        noise, rows = system.noise, np.column_stack([stack.design(0, white=False), system.y])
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
            stack.loadings.roots[0] if stack.loadings.correlated else None,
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
        """Of z. Its arrays have no stack axis."""
        return take(Subspace.of(self.constraint_rows[None], self.constraint_values[None]), 0)

    @property
    def placement(self) -> tuple[Array, Array]:
        """x = offset + directions · latent, where the latent is what PyMC leaves free."""
        space = self.subspace
        if self.root is None or not self.constrained:
            return space.offset, space.null
        return self.root @ space.offset, self.root @ space.null

    @property
    def latent_root(self) -> Array | None:
        """Of the latent's prior correlation."""
        return None if self.constrained else self.root
