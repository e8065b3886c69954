"""One model as plain arrays: all that PyMC needs, and light enough to send to a worker."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Array, take
from ..core.orthant import PositiveNormal
from ..core.priors import Fixed, Gamma, Prior
from ..core.subspace import Subspace
from ..posterior.single_model import SingleModel

Variables = dict[str, tuple[tuple[str, ...], Array]]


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
    scales: Array | None = None  # from x to the coefficients of the user's own functions
    # The data as they were measured, if y is each less a tangent's offset, or less what the earlier
    # ones predict of its error.
    measured: Array | None = None
    poisson: bool = False  # whether those are counts, whose means are design · x + measured − y

    @classmethod
    def of(cls, single: SingleModel, poisson: bool = False) -> "Regression":
        """Without positivity where PyMC has no model for it.

        Counts have the Gaussian likelihood of their evidence or, with `poisson`, their true one.
        That cannot be had where normalisations are integrated out.
        """
        problem, stack, system = single.problem, single.stack, single.system
        phi_prior, psi_prior = stack.hyperpriors
        noise, rows = system.noise, np.column_stack([stack.design(0, white=False), system.y])
        noise_prior = stack.table.noise_prior
        if phi_prior.is_gamma:
            noise_prior = Gamma(phi_prior.shape, float(phi_prior.rate[0]))
        measured, offset = system.measured, system.transform.offset
        if poisson := poisson and problem.is_counted and not noise.correlated:
            measured, rows[:, -1] = problem.data.y, problem.data.y - offset
        if noise.correlated:
            # A map of unit Jacobian.
            rows = noise.whiten(rows) * noise.sequential_sd[:, None]
        return cls(
            rows[:, :-1],
            rows[:, -1],
            noise.sequential_sd,
            Fixed(1.0) if poisson else noise_prior,
            single.settings.priors.coefficients or Gamma(psi_prior.shape, float(psi_prior.rate[0])),
            stack.constraint_rows[0],
            problem.constraint_values,
            stack.bounded & single.has_pymc_model,
            tuple(component.name for component in system.components),
            stack.prior_factor.roots[0] if stack.prior_factor.correlated else None,
            stack.prior_factor.scales[0],
            measured if noise.correlated or offset.any() else None,
            poisson,
        )

    @property
    def constrained(self) -> bool:
        return len(self.constraint_values) > 0

    @property
    def priors(self) -> dict[str, Prior]:
        return {"phi": self.noise, "psi": self.coefficients}

    @property
    def variables(self) -> dict[str, slice | int]:
        """PyMC's names for the basis's coefficients and each component's, with their columns."""
        names = self.components
        return {"x": slice(len(names), None), **{f"x_{name}": i for i, name in enumerate(names)}}

    @property
    def free(self) -> dict[str, slice | int]:
        """The model's free variables beside φ and ψ, with their places in the latent."""
        if not self.constrained:
            return self.variables
        return {"x_free": slice(None)} if self.subspace.null.shape[1] else {}

    @staticmethod
    def dims(name: str) -> tuple[str, ...]:
        """Of one of those."""
        return {"x": ("coefficient",), "x_free": ("direction",)}.get(name, ())

    @cached_property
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

    def latent(self, x: Array) -> Array:
        """For rows of x."""
        if not self.constrained:
            return x
        return (x if self.root is None else np.linalg.solve(self.root, x.T).T) @ self.subspace.null

    @property
    def latent_root(self) -> Array | None:
        """Of the latent's prior correlation."""
        return None if self.constrained else self.root

    @property
    def data(self) -> Variables:
        """The model's data containers. ArviZ gets them too, or PyMC would take them for changed."""
        own, numbers = self.variables["x"], dict[str, float]()
        y = self.y if self.measured is None else self.measured
        variables = self.rows(self.design, y, self.sigma, y - self.y)
        for name, prior in self.priors.items():
            if isinstance(prior, Gamma | Fixed):
                numbers |= {f"{name}_{key}": value for key, value in vars(prior).items()}
        if self.scales is not None:
            variables["coefficient_scale"] = ("coefficient",), self.scales[own]
        if self.constrained:
            start, directions = self.placement
            variables["constraint_gain"] = ("constraint_index",), self.subspace.gains
            variables["constraint_value"] = ("constraint_index",), self.subspace.values
            variables["offset"] = ("column",), start
            variables |= {"null_space": (("column", "direction"), directions)} if self.free else {}
        elif self.root is not None:
            root = self.root[own, own]
            variables["prior_whitening"] = ("other_coefficient", "coefficient"), np.linalg.inv(root)
            if self.bounded[-1]:
                numbers["log_positive"] = PositiveNormal.of(root).log_probability
        return variables | {name: ((), np.array(value, float)) for name, value in numbers.items()}

    def rows(self, design: Array, y: Array, sigma: Array, carried: Array) -> Variables:
        """The data containers that run over the measurements."""
        first = len(self.components)
        columns = {f"{name}_column": design[:, i] for i, name in enumerate(self.components)}
        columns |= {"measured": y, "sigma": sigma}
        columns |= {} if self.measured is None else {"carried": carried}
        variables: Variables = {name: (("datum",), values) for name, values in columns.items()}
        return {"design": (("datum", "coefficient"), design[:, first:]), **variables}


def labels(dims: Sequence[str], shape: Sequence[int]) -> dict[str, Array]:
    """The coordinates of these dimensions. Coefficients count from 1, as in the paper."""
    return {d: np.arange(n) + d.endswith("coefficient") for d, n in zip(dims, shape, strict=True)}
