"""The singular-value form of the model, which the exact path and every estimator share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .arrays import Array, bounded_exp, join, matvec, take
from .gamma_kernel import GammaKernel
from .subspace import Subspace

LOG_2PI = math.log(2 * math.pi)


@dataclass(frozen=True)
class LinearModels:
    """A stack of models with x = offset + directions · v, whose d coordinates v decouple.

    Throughout, t stands for ln λ = ln(ψ/φ). A constraint is a datum without noise: its
    probability is folded into `coefficients`, which is then p(ψ) p(constraints | ψ).
    """

    singular: Array  # (stack, d)
    projected: Array  # (stack, d), z = Uᵀy
    residual: Array  # (stack,), the squared part of y that no x can reach
    directions: Array  # (stack, k, d)
    offset: Array  # (stack, k)
    solvable: Array  # (stack,), False where no x meets the constraints
    n_data: int
    noise: GammaKernel
    coefficients: GammaKernel

    @classmethod
    def of(
        cls,
        factor: Array,
        n_data: int,
        noise: GammaKernel,
        coefficients: GammaKernel,
        constraints: tuple[Array, Array] | None = None,
    ) -> "LinearModels":
        """From R factors of [A y], and the C (stack, c, k) and d (c,) of C x = d."""
        return Spectrum.of(factor, n_data, constraints).under(noise, coefficients)

    def __len__(self) -> int:
        return len(self.residual)

    @classmethod
    def joined_spectra(cls, stacks: Sequence["LinearModels"]) -> "LinearModels":
        """Stacks of any orders as one that cannot place x. Directions that they lack are unseen."""
        starts, nothing = np.cumsum([0, *map(len, stacks)]), np.zeros((sum(map(len, stacks)), 0))
        singular, projected = np.zeros((2, starts[-1], max(s.singular.shape[1] for s in stacks)))
        for stack, start in zip(stacks, starts.tolist(), strict=False):
            own = slice(start, start + len(stack)), slice(stack.singular.shape[1])
            singular[own], projected[own] = stack.singular, stack.projected
        return cls(
            singular,
            projected,
            np.concatenate([stack.residual for stack in stacks]),
            nothing[:, :, None],
            nothing,
            np.concatenate([stack.solvable for stack in stacks]),
            stacks[0].n_data,
            join([stack.noise for stack in stacks]),
            join([stack.coefficients for stack in stacks]),
        )

    def spectra(self, members: Array, rank: int | None = None) -> "LinearModels":
        """Of these members, without what only placing x needs, or any direction past `rank`."""
        singular, projected = self.singular[members, :rank], self.projected[members, :rank]
        return LinearModels(
            singular,
            projected,
            self.residual[members],
            np.zeros((len(singular), 0, 0)),
            self.offset[members],
            self.solvable[members],
            self.n_data,
            take(self.noise, members),
            take(self.coefficients, members),
        )

    @property
    def conjugate(self) -> bool:
        return self.noise.is_gamma and self.coefficients.is_gamma

    @property
    def phi_shape(self) -> float:
        """Given λ, φ is Gamma with this shape and the rate `phi_rate`."""
        return self.n_data / 2 + self.noise.shape + self.coefficients.shape

    @property
    def log_constant(self) -> Array:
        return self.noise.log_norm + self.coefficients.log_norm - self.n_data / 2 * LOG_2PI

    def ridge_terms(self, t: Array) -> tuple[Array, Array]:
        """ln det(I + AᵀA/λ) and Q(λ) = min ‖y − Ax‖² + λ‖x‖², at t of shape (stack, n)."""
        return self._ridge_terms(bounded_exp(t))

    def log_det_and_rate(self, t: Array) -> tuple[Array, Array]:
        """The first of those, and `phi_rate`."""
        ratio = bounded_exp(t)
        log_det, misfit = self._ridge_terms(ratio)
        return log_det, self._phi_rate(ratio, misfit)

    def phi_rate(self, t: Array, misfit: Array | None = None) -> Array:
        if misfit is None:
            return self.log_det_and_rate(t)[1]
        return self._phi_rate(bounded_exp(t), misfit)

    def _ridge_terms(self, ratio: Array) -> tuple[Array, Array]:
        with np.errstate(over="ignore"):
            growth = self.singular[:, :, None] ** 2 * (1 / ratio)[:, None, :]
            growth += 1
            # One logarithm of a product costs far less than a sum of logarithms.
            log_det = np.log(growth.prod(axis=1))
        overflowed = np.isinf(log_det)
        if overflowed.any():
            log_det[overflowed] = np.log(growth.mT[overflowed]).sum(axis=1)
        np.reciprocal(growth, out=growth)
        return log_det, self.residual[:, None] + (self.projected[:, None, :] ** 2 @ growth)[:, 0]

    def _phi_rate(self, ratio: Array, misfit: Array) -> Array:
        with np.errstate(over="ignore"):
            return self.noise.rate[:, None] + self.coefficients.rate[:, None] * ratio + misfit / 2

    def log_likelihood(self, log_phi: Array, log_psi: Array) -> Array:
        """ln p(y | φ, ψ), with x integrated out."""
        log_det, misfit = self.ridge_terms(log_psi - log_phi)
        return (self.n_data * (log_phi - LOG_2PI) - log_det - np.exp(log_phi) * misfit) / 2

    def log_hyperprior(self, log_phi: Array, log_psi: Array) -> Array:
        return self.noise.log_density(log_phi) + self.coefficients.log_density(log_psi)

    def given_ratio(self, t: Array) -> tuple[Array, Array]:
        """Mean of v, and its SD times √φ, at one t for each member."""
        precision = self.singular**2 + bounded_exp(t)[:, None]
        return self.singular * self.projected / precision, precision**-0.5

    def place(self, coordinates: Array) -> Array:
        """x for the coordinates v."""
        return self.offset + matvec(self.directions, coordinates)

    def squared_error(self, coordinates: Array) -> Array:
        """‖y − Ax‖² for the coordinates v."""
        return self.residual + np.sum((self.projected - self.singular * coordinates) ** 2, axis=1)


class Spectrum(NamedTuple):
    """All of `LinearModels` that does not depend on the hyperpriors."""

    singular: Array
    projected: Array
    residual: Array
    directions: Array
    offset: Array
    solvable: Array
    n_data: int
    space: Subspace | None  # that the constraints leave

    @classmethod
    def of(cls, factor: Array, n_data: int, constraints: tuple[Array, Array] | None) -> "Spectrum":
        design, y = factor[:, :-1, :-1], factor[:, :-1, -1]
        count, order = y.shape
        if constraints and len(constraints[1]):
            space = Subspace.of(constraints[0], np.tile(constraints[1], (count, 1)))
            offset, solvable = space.offset, space.solvable
            left, singular, right = np.linalg.svd(design @ space.null)
            y, directions = y - matvec(design, offset), space.null @ right.mT
        else:
            offset, solvable, space = np.zeros((count, order)), np.ones(count, bool), None
            left, singular, directions = _graded_svd(design)
        rotated = matvec(left.mT, y)
        free = singular.shape[1]
        unseen = singular <= 1e-50 * singular[:, :1]
        unseen[:, n_data:] = True
        residual = factor[:, -1, -1] ** 2 + np.sum(rotated[:, free:] ** 2, axis=1)
        residual += np.sum(rotated[:, :free] ** 2, axis=1, where=unseen)
        singular, projected = (np.where(unseen, 0.0, a) for a in (singular, rotated[:, :free]))
        return cls(singular, projected, residual, directions, offset, solvable, n_data, space)

    def under(self, noise: GammaKernel, coefficients: GammaKernel) -> LinearModels:
        if self.space:
            coefficients = _given_constraints(coefficients, self.space)
        return LinearModels(*self[:-1], noise, coefficients)


def _graded_svd(design: Array) -> tuple[Array, Array, Array]:
    """Longest columns first, which keeps small singular values accurate when scales differ."""
    members = np.arange(len(design))[:, None]
    ranking = np.argsort(-np.sum(design**2, axis=1), axis=1)
    left, singular, right = np.linalg.svd(design.mT[members, ranking].mT)
    directions = np.empty_like(right)
    directions[members, ranking] = right.mT
    return left, singular, directions


def _given_constraints(prior: GammaKernel, space: Subspace) -> GammaKernel:
    count = space.gains.shape[1]
    return replace(
        prior,
        shape=prior.shape + count / 2,
        rate=prior.rate + np.sum(space.offset**2, axis=1) / 2,
        log_norm=prior.log_norm - np.log(space.gains).sum(axis=1) - count / 2 * LOG_2PI,
    )
