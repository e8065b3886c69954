"""The paper's carbon example: a symmetrised Fermi density and its exact form factor."""

import math

import numpy as np

from ...core.arrays import Array
from ...model.data import Data

CHARGE = 6.0
RADIUS = 1.1 * 12 ** (1 / 3)
DIFFUSENESS = 0.626
RMS_RADIUS = math.sqrt(0.6 * RADIUS**2 + 1.4 * (math.pi * DIFFUSENESS) ** 2)
# Exact data resolve the gaps between the few fixed tails, so those would bias the radius.
KERNEL, OPTIONS = "form-factor", {"charge": CHARGE, "outskirts": False}
# The paper imposes no charge, and ends the density at 8 fm.
PAPER_OPTIONS = {"cutoff": 8.0}
MOMENTA = np.array([0.001, *np.arange(1, 15) / 2])

_SKIN = math.pi * DIFFUSENESS
_NORM = 3 * CHARGE / (4 * math.pi * RADIUS * (RADIUS**2 + _SKIN**2))


def density(r: Array) -> Array:
    ratio = RADIUS / DIFFUSENESS
    return _NORM * math.sinh(ratio) / (math.cosh(ratio) + np.cosh(r / DIFFUSENESS))


def form_factor(q: Array) -> Array:
    """The paper's formula, and its series at small q, where the formula's two terms cancel."""
    safe = np.maximum(q, 1e-2)
    bracket = _SKIN * np.sin(safe * RADIUS) / np.tanh(_SKIN * safe) - RADIUS * np.cos(safe * RADIUS)
    closed = 4 * np.pi * _NORM * _SKIN * bracket / (safe * np.sinh(_SKIN * safe))
    fourth_moment = (9 * RADIUS**4 + 54 * (RADIUS * _SKIN) ** 2 + 93 * _SKIN**4) / 21
    series = CHARGE * (1 - (q * RMS_RADIUS) ** 2 / 6 + q**4 * fourth_moment / 120)
    return np.where(q < 1e-2, series, closed)


def demo_data() -> Data:
    note = f"The paper's example: {len(MOMENTA)} exact values of F for a symmetrised Fermi density."
    return Data(MOMENTA, form_factor(MOMENTA), unit="1/fm", source="Carbon demo", notes=(note,))


def relative_error(r: Array, estimate: Array) -> float:
    """The relative L2 error of an estimate of the density on an even grid."""
    return float(np.linalg.norm(estimate - density(r)) / np.linalg.norm(density(r)))
