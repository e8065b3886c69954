"""Tests whether the data sets' normalisations were linearised near enough to the posterior."""

import numpy as np

from ..core.arrays import take
from ..model.choices.scale import has_moved
from ..model.hypothesis import Scaling
from .draws import Draws
from .stacks import stacks


def better_scaling(draws: Draws) -> Scaling | None:
    """A new linearisation, if these draws lie too far from the one that they rest on."""
    scaled = [(system, at) for system, at in draws.by_system() if system.scaling]
    if sum(len(at) for _, at in scaled) < 0.05 * len(draws):
        return None
    system, at = max(scaled, key=lambda pair: len(pair[1]))
    draws, old = take(draws, at), system.scaling
    assert old
    fit = draws.mean_signal(), _degrees_of_freedom(draws), system.point_noise.unshared
    new = system.problem.scale.linearised(old, *fit, system.precision_scale)
    # A factor that the data leave open has no better place within its own error.
    spread = np.std(draws.normalisations, axis=0) / new.factors
    return new if has_moved(old, new, spread / 2) else None


def _degrees_of_freedom(draws: Draws) -> float:
    """About how many coefficients the data determine, from a few of the draws."""
    counts = []
    for stack in stacks(draws.table, draws.entry[:8], draws.cutoff[:8]):
        gains, ratio = stack.models.singular**2, (draws.psi / draws.phi)[stack.positions, None]
        counts += np.sum(gains / (gains + ratio), axis=1).tolist()
    return float(np.mean(counts))
