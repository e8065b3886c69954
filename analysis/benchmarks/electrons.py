"""Against phasr, a phase-shift code, on the densities of de Vries's table."""

import time
from collections.abc import Iterator

import numpy as np
import phasr

import ppl_models as ppl
from ppl_models.fields.electrons.kinematics import HBAR_C, Collision

from ..measured import argon_data
from ..populations.cross_sections import Nucleus, nuclei
from .timing import Row, against, fastest

DEGREES = np.arange(10.0, 171, 2)
FAINTEST = 1e-7


def peer(nucleus: Nucleus, energy: float, degrees: np.ndarray) -> np.ndarray:
    """It solves in the centre-of-mass frame here, as its own recoil is of first order."""
    grid, weights = nucleus.on_grid()
    scale = nucleus.atomic_number / (4 * np.pi * weights @ grid.r**2)
    target = phasr.nucleus(
        "target",
        Z=nucleus.atomic_number,
        A=nucleus.mass_number,
        ai=scale * nucleus.coefficients,
        R=nucleus.end,
    )
    seen = Collision.of(degrees, energy, nucleus.mass_number)
    cross_sections = phasr.crosssection_lepton_nucleus_scattering(
        seen.wave_number * HBAR_C, seen.angle, target, recoil=False
    )
    return cross_sections * HBAR_C**2 * seen.solid_angle


def _of(atomic_number: int) -> Nucleus:
    return next(each for each in reversed(nuclei()) if each.atomic_number == atomic_number)


def _compared(nucleus: Nucleus, energy: float) -> tuple[float, float, float]:
    comparisons = []
    times = fastest(
        lambda: comparisons.append(nucleus.cross_sections(energy, DEGREES)),
        lambda: comparisons.append(peer(nucleus, energy, DEGREES)),
        rounds=1,
    )
    ours, theirs = comparisons
    return np.abs(ours / theirs - 1)[theirs > FAINTEST * theirs[0]].max(), *times


def phases() -> Iterator[Row]:
    _of(6).cross_sections(100, DEGREES)  # loads SciPy
    cases = [(_of(z), energy) for z in (6, 20, 40, 62, 82) for energy in (100, 250, 500)]
    errors, ours, theirs = np.transpose([_compared(*case) for case in cases])
    worst = (theirs / ours).argmin()
    what = "cross sections, Z = 6 to 82 at 100 to 500 MeV: phasr"
    yield f"{what}, largest difference", f"{100 * errors.max():.3f} %", "–"
    ratio = f"{theirs[worst] / ours[worst]:.0f}× faster"
    yield f"{what}, least lead", against(ours[worst], theirs[worst]), ratio


def argon() -> Iterator[Row]:
    data, start = argon_data(), time.perf_counter()
    # Once only: a second fit would find its matrices ready.
    ppl.fit(data, kernel="form-factor")
    ours, start, energies = (
        time.perf_counter() - start,
        time.perf_counter(),
        data.conditions["energy"],
    )
    for energy in np.unique(energies):
        peer(_of(18), energy, data.x[energies == energy])
    theirs = time.perf_counter() - start
    what = "argon, the whole fit: phasr's 16 cross sections"
    yield what, against(ours, theirs), f"{ours / theirs:.1f}× the time"
