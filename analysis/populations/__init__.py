"""Populations of truths outside every family. Their data owe nothing to the package's quadrature.

Each draw has its own truth, range, number of points and noise, which spans two decades.
"""

import zlib
from collections.abc import Callable

import numpy as np

from . import nuclei, particles, profiles, spectra
from .case import Case, Rng

POPULATIONS: dict[str, Callable[[Rng], Case]] = {
    "light nuclei": nuclei.light,
    "weakly bound nuclei": nuclei.weakly_bound,
    "heavier nuclei": nuclei.heavier,
    "de Vries densities": nuclei.de_vries,
    "peaked densities": nuclei.peaked,
    "proteins": particles.proteins,
    "bodies": particles.bodies,
    "spectra": spectra.continuous,
    "lines": spectra.lines,
    "recoveries": spectra.recoveries,
    "smooth profiles": profiles.smooth,
    "edges": profiles.edges,
    "rings": profiles.rings,
}


def draw(population: str, number: int, seed: int) -> tuple[Case, np.ndarray]:
    """A truth and its noisy data."""
    rng = np.random.default_rng([seed, zlib.crc32(population.encode()), number])
    case = POPULATIONS[population](rng)
    return case, rng.normal(case.signal, case.sigma)
