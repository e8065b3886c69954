"""Experiments on the densities of de Vries's table, from calcium to lead."""

from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

import ppl_models as ppl
from ppl_models.fields.electrons.dirac import Beam
from ppl_models.fields.electrons.kinematics import HBAR_C
from ppl_models.model.grid import Grid

from ..common import measured_file
from .case import Rng, between, j0


class Nucleus(NamedTuple):
    mass_number: int
    atomic_number: int
    coefficients: np.ndarray
    end: float

    def on_grid(self) -> tuple[Grid, np.ndarray]:
        grid = Grid(ppl.Axis(0, self.end), self.end, 96)
        waves = j0(np.outer(grid.r, np.arange(1, 18)) * np.pi / self.end)
        return grid, waves @ self.coefficients * grid.widths

    def cross_sections(self, energy: float, degrees: np.ndarray) -> np.ndarray:
        grid, weights = self.on_grid()
        beam = Beam(grid, energy, self.atomic_number, self.mass_number)
        return beam.cross_sections(degrees, 0.0, weights[None])[0]


@cache
def nuclei() -> list[Nucleus]:
    path = measured_file("nuclear/de_vries_fourier_bessel.txt")
    rows = np.loadtxt(path, skiprows=2, usecols=range(1, 21))
    return [Nucleus(int(row[0]), int(row[1]), row[2:-1], row[-1]) for row in rows]


def experiment(rng: Rng) -> tuple[list[ppl.Data], dict[str, Any], float]:
    """One to three energies, with errors that grow as the counts fall.

    Each scale is off by about 1.5 %, and half of the experiments state that.
    """
    heavy = [each for each in nuclei() if 20 <= each.atomic_number <= 82]
    nucleus, count = heavy[rng.integers(len(heavy))], rng.integers(1, 4)
    ends = np.linspace(rng.uniform(0.3, 0.6), rng.uniform(1.4, 2.4), count + 1)
    precision, parts = between(rng, 0.007, 0.04), []
    for low, high in pairwise(ends):
        energy = round(np.clip(HBAR_C * high * rng.uniform(0.7, 1.3), 100, 500))
        q = np.linspace(max(low - 0.1, ends[0]), high, rng.integers(24, 50) // count)
        degrees = np.degrees(2 * np.arcsin(q * HBAR_C / (2 * energy)))
        signal = nucleus.cross_sections(energy, degrees) * rng.normal(1, 0.015)
        sigma = np.sqrt((precision * signal) ** 2 + 1e-11 * signal)
        target = {"atomic_number": nucleus.atomic_number, "mass_number": nucleus.mass_number}
        y = rng.normal(signal, sigma)
        parts.append(ppl.cross_section_data(degrees, y, sigma, energy=energy, **target))
    grid, weights = nucleus.on_grid()
    radius = np.sqrt((weights @ grid.r**4) / (weights @ grid.r**2))
    return parts, {"normalisation": 0.015} if rng.random() < 0.5 else {}, float(radius)
