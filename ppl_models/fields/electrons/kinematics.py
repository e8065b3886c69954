"""Elastic scattering of a massless electron from a nucleus at rest."""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array
from ...model.data import one_or_each, require_same_length
from ...support.errors import InputError, require_count

HBAR_C = 197.3269804  # MeV fm
FINE_STRUCTURE = 1 / 137.035999
ATOMIC_MASS = 931.494102  # MeV


class Collision(NamedTuple):
    """In the centre-of-mass frame."""

    wave_number: Array  # 1/fm
    angle: Array  # radians
    solid_angle: Array  # for each steradian of the laboratory

    @classmethod
    def of(cls, degrees: Array, energy: Array | float, mass_number: float) -> "Collision":
        recoil, half = 2 * energy / (mass_number * ATOMIC_MASS), np.radians(degrees) / 2
        boost = np.sqrt(1 + recoil)
        angle = 2 * np.arctan2(boost * np.sin(half), np.cos(half))
        return cls(energy / boost / HBAR_C, angle, (boost / (1 + recoil * np.sin(half) ** 2)) ** 2)

    @property
    def momentum_transfer(self) -> Array:
        return 2 * self.wave_number * np.sin(self.angle / 2)

    def mott(self, atomic_number: float) -> Array:
        """A point charge's cross section in the laboratory and in lowest order, in fm²/sr."""
        amplitude = 2 * atomic_number * FINE_STRUCTURE * self.wave_number * np.cos(self.angle / 2)
        return (amplitude / self.momentum_transfer**2) ** 2 * self.solid_angle


def usual_radius(mass_number: float) -> float:
    """The rms charge radius that is typical of this mass, in fm."""
    return float(0.82 * mass_number ** (1 / 3) + 0.58)


def checked_beam(
    degrees: Array, energy: Any, atomic_number: int | None, mass_number: int | None
) -> tuple[Array, int, int]:
    """The energy of each row, Z and A."""
    if energy is None or atomic_number is None or mass_number is None:
        raise InputError(
            "angles need the beam and the target: give --energy (MeV), --atomic-number and "
            "--mass-number"
        )
    beam = one_or_each(energy, len(degrees), "energy")
    require_same_length(angle=degrees, energy=beam)
    if beam.min() < 10:
        raise InputError(
            f"the energy is {beam.min():g}, too low to neglect the electron's mass; give it in MeV"
        )
    for row in np.flatnonzero((degrees <= 0) | (degrees >= 180))[:1]:
        raise InputError(
            f"the angle is {degrees[row]:g} in row {row + 1}; it must lie between 0 and 180 degrees"
        )
    if degrees.max() < np.pi:
        raise InputError("no angle exceeds π, so they seem to be in radians; give them in degrees")
    charge = require_count(atomic_number, "atomic_number", 1, 120)
    return beam, charge, require_count(mass_number, "mass_number", charge, 300)
