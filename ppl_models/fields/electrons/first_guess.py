"""A density close enough to the cross sections to linearise about.

Beyond each diffraction minimum the amplitude could have either sign, and a tangent keeps the one
that it starts with. So the data are taken in from low q upwards: each fit foretells the sign of the
next few points.
"""

import numpy as np

from ...core.arrays import Array
from ...model.data import Data
from ...model.families import j0
from ...model.grid import Grid
from ...model.nonlinear import NonLinear

# In q times the rms radius: the points that choose a Fermi density, and those added in each stage.
_FIRST_REACH, _STAGE = 4.0, 0.8
_STEPS_IN_STAGE, _LAST_STEPS = 2, 12
# Relative errors of the amplitude. The first keeps a misfit in the minima from bending the fit.
_LEAST_ERROR, _UNSTATED_ERROR = 0.005, 0.02
_FREE_FACTOR = 10.0  # the prior SD of its ln


def first_density(
    field: NonLinear, data: Data, grid: Grid, factor_sds: Array, q: Array, radius: float
) -> Array:
    """Weights of unit charge. `radius` is the rms radius to expect."""
    rows, sets = np.arange(len(data)), np.eye(len(factor_sds))[data.set_index]
    sds = np.clip(factor_sds, 1e-6, _FREE_FACTOR)
    floor = data.marginal_sd if data.has_errors else np.abs(data.y[data.y != 0]).min()
    size = np.sqrt(np.maximum(data.y, floor))
    stated = data.marginal_sd / (2 * size**2) if data.has_errors else _UNSTATED_ERROR
    errors = np.hypot(stated, _LEAST_ERROR) * np.ones(len(data))

    reach = max(_FIRST_REACH / radius, np.sort(q)[min(len(q) - 1, 5)])
    shapes, first = _fermi_densities(grid, radius), rows[q <= reach]
    misses = np.log(size[first] ** 2 / field.forward(data.x[first], first, grid, shapes))
    for members in sets[first].T[(sds > 0.1) & sets[first].any(axis=0)]:
        misses -= np.outer(np.median(misses[:, members > 0], axis=1), members)
    fermi = shapes[np.log1p((misses / np.hypot(2 * errors[first], 0.1)) ** 2).sum(axis=1).argmin()]

    changes = _smooth_changes(grid, fermi, q.max())
    amounts, count = np.zeros(changes.shape[1] + len(sds)), changes.shape[1]
    stages = np.arange(reach, q.max(), _STAGE / radius).repeat(_STEPS_IN_STAGE)
    for reach in (*stages, *[np.inf] * _LAST_STEPS):
        values, table = field.tangent(data.x, rows, grid, fermi + changes @ amounts[:count])
        ratio = np.sqrt(values * np.exp(sets @ (sds * amounts[count:]))) / size
        # The amplitude is nearly linear in the density, and its logarithm in the factors.
        design = np.column_stack([table @ changes / values[:, None], sets * sds]) / 2
        design, left = design * ratio[:, None], 1 - ratio
        if reach == stages[:1].sum():
            design, left = design / ratio[:, None], -np.log(ratio)
        weights = (q <= reach) / errors
        design, left = design * weights[:, None], left * weights
        prior = np.eye(len(amounts))
        step = np.linalg.lstsq(np.vstack([design, prior]), np.append(left, -amounts))[0]
        amounts += step
        if reach == np.inf and np.linalg.norm(design @ step) < 0.3:
            break
    return fermi + changes @ amounts[:count]


def _unit_charge(grid: Grid, densities: Array) -> Array:
    weights = densities * grid.widths
    return weights / (weights @ (4 * np.pi * grid.r**2))[..., None]


def _fermi_densities(grid: Grid, radius: float) -> Array:
    """Symmetrised, over a range of rms radii and of the skin's share in them."""
    rms = radius * np.geomspace(0.5, 1.4, 36)[:, None, None]
    share = np.array([0.1, 0.15, 0.25, 0.35, 0.5, 0.7, 0.95])[:, None]
    skin, half = rms * np.sqrt(share / 1.4) / np.pi, rms * np.sqrt((1 - share) / 0.6)
    shapes = 1 / (np.cosh(half / skin) + np.cosh(np.minimum(grid.r / skin, 200)))
    return _unit_charge(grid, shapes.reshape(-1, grid.count))


def _smooth_changes(grid: Grid, fermi: Array, largest_momentum: float) -> Array:
    """Columns of weights without charge, each of its prior size: waves times the Fermi density."""
    shells = 4 * np.pi * grid.r**2
    rms = np.sqrt(fermi @ (shells * grid.r**2))
    momenta = np.arange(1.0, largest_momentum * rms + 6) / rms
    waves = j0(np.outer(grid.r, momenta))
    waves -= (fermi * shells) @ waves
    return fermi[:, None] * waves * (0.5 * np.exp(-momenta / 2))
