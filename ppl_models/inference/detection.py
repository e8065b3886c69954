"""Whether the data hold any signal."""

import copy
from dataclasses import replace

import numpy as np

from ..core.arrays import Array, systematic_sample
from ..model.correlations import neighbour_correlation
from ..model.problem import Problem
from ..model.settings import Settings
from ..model.system import System
from .draws import draw_rows
from .evidences import Evidences

# The fall in χ² that a function must bring: that of four SDs in one coefficient.
_LEAST_GAIN = 16.0
_DRAWS = 100


def stands_out(system: System, fitted: Array, rows: Array, noise_scale: float) -> bool:
    """Whether these rows are fitted clearly better than with f = 0 and any further columns."""
    problem, y = system.problem, system.measured
    others = problem.transform.columns[:, ~problem.through_kernel]
    if not np.isfinite(empty := system.transform.without_function()).all():
        return True
    columns = np.column_stack([y - system.gain * empty, y - system.signs * fitted, others])
    white = system.point_noise.unshared.whiten(columns)[rows]
    data, residuals, columns = white[:, 0], white[:, 1], white[:, 2:]
    columns = columns / np.linalg.norm(columns, axis=0).clip(1e-300)
    left = data - columns @ np.linalg.lstsq(columns, data)[0]
    return bool(left @ left - residuals @ residuals > _LEAST_GAIN * noise_scale**2)


def shows_no_signal(evidences: Evidences) -> bool:
    """By a few draws. The best model alone may owe its place to fitting the noise."""
    data, rng = evidences.table.problem.data, np.random.default_rng(0)
    y, rows = data.y[data.in_order], np.arange(len(data))
    # Models that can fit nothing leave a function of zero too.
    has_structure = neighbour_correlation(y - y.mean()) * np.sqrt(len(y)) > 3
    if has_structure or not np.isfinite(evidences.log_posterior).any():
        return False
    draws = draw_rows(evidences, systematic_sample(evidences.probability, _DRAWS, rng), rng)
    system, noise_scale = evidences.leading_system, float(np.median(draws.phi) ** -0.5)
    return not stands_out(system, draws.mean_signal().fitted, rows, noise_scale)


def without_details(problem: Problem, settings: Settings) -> tuple[Problem, Settings]:
    """Without outskirts, and with the field's parameters as usual.

    Data without a signal rule out none of their values, so a search would try every combination.
    """
    field = copy.copy(problem.field)
    for parameter in (each for each in problem.parameters.each if each.probability < 1):
        setattr(field, parameter.name, parameter.usual)
    settings = replace(settings, outskirts=False)
    return Problem(problem.data, field, settings), settings
