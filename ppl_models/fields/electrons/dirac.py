"""Cross sections from the Dirac equation's phase shifts, and their response to the density."""

import numpy as np
import scipy
from numpy.polynomial import legendre

from ...core.arrays import Array, slices
from ...core.quadrature import gauss_rule
from ...model.grid import Grid
from .kinematics import FINE_STRUCTURE, Collision
from .waves import Waves

_ACCEPTANCE_NODES = 5
# The point charge's series diverges. It is faded out over this many radians of its slowest term.
_FADING = 12.0
_BLOCK_VALUES = 2_000_000


class Beam:
    """Electrons of one energy (MeV) on one nucleus. Densities are rows of weights on the grid."""

    def __init__(self, grid: Grid, energy: float, atomic_number: float, mass_number: float) -> None:
        self._energy, self._mass_number = energy, mass_number
        wave_number = float(Collision.of(np.zeros(1), energy, mass_number).wave_number)
        self._waves = Waves(grid, wave_number, atomic_number * FINE_STRUCTURE)
        self._shells = 4 * np.pi * grid.r**2
        self._last_angles: tuple[object, tuple[Array, Array, Array]] | None = None
        self._last_density: tuple[bytes, Array, Array] | None = None

    def cross_sections(self, degrees: Array, acceptance: float, weights: Array) -> Array:
        """In fm²/sr, (densities, angles), averaged over ± `acceptance` degrees."""
        point, terms, shares = self._series(degrees, acceptance)
        phases = self._waves.phases(weights / (weights @ self._shells)[:, None])
        squares = np.abs(point + np.expm1(2j * phases) @ terms) ** 2
        return np.sum(squares.reshape(len(weights), *shares.shape) * shares, axis=2)

    def linearised(self, degrees: Array, acceptance: float, weights: Array) -> tuple[Array, Array]:
        """The cross sections of one density, and their change with each weight at a fixed charge.

        That leaves a multiple of the charge open in each row. It is chosen as in the Born
        approximation, where cross sections are quadratic in the density.
        """
        charge = weights @ self._shells
        if not self._last_density or self._last_density[0] != weights.tobytes():
            unit = weights / charge
            linearised_phases = (
                self._waves.phases(unit[None])[0],
                self._waves.response(unit) / charge,
            )
            self._last_density = weights.tobytes(), *linearised_phases
        phases, response = self._last_density[1:]
        point, terms, shares = self._series(degrees, acceptance)
        amplitude = point + np.expm1(2j * phases) @ terms
        by_phase = -4 * np.imag(np.exp(2j * phases)[:, None] * terms * amplitude.conj())
        values = np.sum(np.abs(amplitude.reshape(shares.shape)) ** 2 * shares, axis=1)
        table = np.sum(by_phase.reshape(-1, *shares.shape) * shares, axis=2).T @ response
        return values, table + np.outer(2 * values - table @ weights, self._shells / charge)

    def _series(self, degrees: Array, acceptance: float) -> tuple[Array, Array, Array]:
        """At each angle of each window: the point charge's amplitude, its first terms, and what
        |amplitude|² adds to the window's cross section."""
        key = degrees.tobytes(), acceptance
        if self._last_angles and self._last_angles[0] == key:
            return self._last_angles[1]
        nodes, shares = gauss_rule(_ACCEPTANCE_NODES if acceptance else 1)
        angles = degrees[:, None] + acceptance * (2 * nodes - 1)
        seen, waves = Collision.of(angles, self._energy, self._mass_number), self._waves
        shares = shares * seen.solid_angle / (2 * waves.wave_number * np.cos(seen.angle / 2)) ** 2
        width, cosines = _FADING / seen.angle.min(), np.cos(seen.angle.ravel())
        n = np.arange(1.0, len(waves.n) + 12 * width)
        series = (
            n
            * _point_factors(n, waves.coupling)
            * scipy.special.erfc((n - len(waves.n)) / width - 6)
            / 2
        )
        point, terms = np.empty(len(cosines), complex), []
        for s in slices(len(cosines), _BLOCK_VALUES // len(n)):
            values = legendre.legvander(cosines[s], len(n))
            pairs = values[:, 1:] + values[:, :-1]
            point[s] = pairs @ series.real + 1j * (pairs @ series.imag)
            terms.append(pairs[:, : len(waves.n)] * series[: len(waves.n)])
        self._last_angles = key, (point, np.concatenate(terms).T, shares)
        return self._last_angles[1]


def _point_factors(n: Array, coupling: float) -> Array:
    """exp(2iη) of a point charge."""
    gamma = np.sqrt(n**2 - coupling**2)
    phase = (
        np.pi * coupling**2 / (n + gamma) - 2 * scipy.special.loggamma(gamma + 1j * coupling).imag
    )
    return np.asarray((gamma - 1j * coupling) / n * np.exp(1j * phase))
