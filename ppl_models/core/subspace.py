"""Exact linear constraints, as the subspace of coefficients that meets them."""

from dataclasses import dataclass

import numpy as np

from .arrays import Array, matvec


@dataclass(frozen=True)
class Subspace:
    """The solutions x = offset + null · v of C x = d."""

    offset: Array  # (stack, k), the shortest solution
    null: Array  # (stack, k, k − c), orthonormal
    # Made independent, the constraints read values ~ N(0, gains² / ψ).
    values: Array
    gains: Array
    solvable: Array

    @classmethod
    def of(cls, rows: Array, values: Array) -> "Subspace":
        count, n_constraints, order = rows.shape
        if n_constraints > order:
            ones = np.ones_like(values)
            nowhere = np.zeros((count, order, 0))
            return cls(np.zeros((count, order)), nowhere, ones, ones, np.zeros(count, bool))
        rotation, upper = np.linalg.qr(rows.mT, mode="complete")
        lower = upper[:, :n_constraints].mT.copy()
        lengths = np.linalg.norm(rows, axis=2)
        solvable = np.all(np.abs(np.diagonal(lower, axis1=1, axis2=2)) > 1e-12 * lengths, axis=1)
        lower[~solvable] = np.eye(n_constraints)
        along = np.linalg.solve(lower, values[..., None])[..., 0]
        gains = np.diagonal(lower, axis1=1, axis2=2)
        offset = matvec(rotation[:, :, :n_constraints], along)
        return cls(offset, rotation[:, :, n_constraints:], along * gains, np.abs(gains), solvable)
