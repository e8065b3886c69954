"""Charge densities: from the shell model, from published fits, and sharply peaked ones."""

from functools import cache

import numpy as np
from scipy.integrate import simpson
from scipy.linalg import eigh_tridiagonal

from ..common import measured_file
from .case import Case, Function, Rng, between, j0

_STEP = 0.04
_radii = _STEP * np.arange(1, 1001)
_KINETIC, _CHARGE_SQUARED = 20.75, 1.44  # ħ²/2m in MeV fm², and e² in MeV fm
_PROTON_RADIUS, _SKIN = 0.8, 0.65
_WEAKLY_BOUND = 8.0


def fermi(radius: float, skin: float) -> Function:
    return lambda r: 1 / (1 + np.exp((r - radius) / skin))


def _protons(count: int, depth: float) -> tuple[np.ndarray, float]:
    """The charge density of protons in a Woods–Saxon well, and the binding of the last in MeV."""
    radius = 1.25 * (2 * count + 0.0065 * count**2) ** (1 / 3)
    coulomb = np.where(_radii < radius, (3 - (_radii / radius) ** 2) / (2 * radius), 1 / _radii)
    well = (count - 1) * _CHARGE_SQUARED * coulomb - depth * fermi(radius, _SKIN)(_radii)
    hop, levels = _KINETIC / _STEP**2, []
    for spin in range(7):
        diagonal = 2 * hop + well + _KINETIC * spin * (spin + 1) / _radii**2
        energies, waves = eigh_tridiagonal(
            diagonal, np.full(len(_radii) - 1, -hop), select="i", select_range=(0, 3)
        )
        levels += [(e, 4 * spin + 2, wave**2) for e, wave in zip(energies, waves.T, strict=True)]
    energies, seats, waves = zip(*sorted(levels, key=lambda level: level[0]), strict=True)
    filled = np.diff(np.minimum(np.cumsum([0, *seats]), count))
    r, spread = _radii[:, None], 2 * _PROTON_RADIUS**2 / 3
    folding = (np.exp(-((r - _radii) ** 2) / spread) - np.exp(-((r + _radii) ** 2) / spread)) / (
        r * _radii
    )
    return folding @ (filled @ np.array(waves)), -energies[np.flatnonzero(filled)[-1]]


def _shell_model(rng: Rng, charges: tuple[int, int], most_bound: float = np.inf) -> Case:
    while True:
        density, binding = _protons(rng.integers(*charges, endpoint=True), rng.uniform(36, 58))
        if 1 < binding < most_bound:
            return _measured(rng, density)


def light(rng: Rng) -> Case:
    return _shell_model(rng, (2, 8))


def weakly_bound(rng: Rng) -> Case:
    return _shell_model(rng, (2, 8), _WEAKLY_BOUND)


def heavier(rng: Rng) -> Case:
    return _shell_model(rng, (9, 82))


@cache
def _de_vries_table() -> np.ndarray:
    return np.loadtxt(
        measured_file("nuclear/de_vries_fourier_bessel.txt"), skiprows=2, usecols=range(3, 21)
    )


def de_vries(rng: Rng) -> Case:
    *coefficients, end = rng.choice(_de_vries_table())
    waves = j0(np.outer(_radii, np.arange(1, 18)) * np.pi / end)
    return _measured(rng, waves @ coefficients * (_radii < end))


def peaked(rng: Rng) -> Case:
    """Stretched exponentials, from a nearly true cusp to nearly a Gaussian."""
    power, rounding = rng.uniform(1, 1.8), between(rng, 0.05, 0.6)
    return _measured(rng, np.exp(-((np.hypot(_radii, rounding) / (0.6 * power**2)) ** power)))


def _measured(rng: Rng, density: np.ndarray) -> Case:
    """Up to half of the data sets start beyond q · rms = 1.3, where the radius is extrapolated."""
    r = np.append(0, _radii)
    shells = np.append(0, 4 * np.pi * _radii**2 * density)
    charge = simpson(shells, x=r)
    radius = float(np.sqrt(simpson(shells * r**2, x=r) / charge))
    ends = between(rng, 0.6, 2.8) / radius, rng.uniform(2.0, 3.5)
    q = np.linspace(*ends, int(between(rng, 20, 70)))
    signal = simpson(shells * j0(q[:, None] * r), x=r) / charge
    sigma = between(rng, 0.001, 0.1) * (np.abs(signal) + 0.01)
    near = _radii < 2.2 * radius
    function = density[near] / charge
    return Case(
        "form-factor", q, signal, sigma, _radii[near], function, "rms_radius", radius, {"charge": 1}
    )
