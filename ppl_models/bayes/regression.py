"""One candidate as plain arrays: all that PyMC needs, and light enough to send to a worker."""

from dataclasses import dataclass

from ..core.arrays import Array, take
from ..core.systems import Subspace
from ..priors import Prior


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
    positive: bool = False  # of the coefficients after the background; never with constraints
    n_background: int = 0

    @property
    def constrained(self) -> bool:
        return len(self.constraint_values) > 0

    @property
    def subspace(self) -> Subspace:
        """Its arrays have no batch axis."""
        return take(Subspace.of(self.constraint_rows[None], self.constraint_values[None]), 0)
