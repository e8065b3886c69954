"""The classical first-kind equations that Hansen's Regularization Tools collects, and a blur."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .case import Function, Rng, between


class Equation(NamedTuple):
    response: Callable[[np.ndarray, np.ndarray], np.ndarray]
    interval: tuple[float, float]
    measured: tuple[float, float]
    truth: Function  # the usual one, of r


def _shaw(x: np.ndarray, r: np.ndarray) -> np.ndarray:
    return ((np.cos(x) + np.cos(r)) * np.sinc(np.sin(x) + np.sin(r))) ** 2


def _hump(z: np.ndarray) -> np.ndarray:
    return (1 + np.cos(np.pi * z / 3)) * (np.abs(z) < 3)


def _heat(x: np.ndarray, r: np.ndarray) -> np.ndarray:
    lag = np.maximum(x - r, 1e-6)
    return lag**-1.5 * np.exp(-1 / (4 * lag)) / (2 * np.sqrt(np.pi))


def _pulse(r: np.ndarray) -> np.ndarray:
    t = 20 * r
    pieces = 0.75 * t**2 / 4, 0.75 + (t - 2) * (3 - t), 0.75 * np.exp(-2 * (t - 3))
    return np.select([t < 2, t < 3, t < 10], pieces)


_UNIT, _HALF_TURN = (0.0, 1.0), (-np.pi / 2, np.pi / 2)
EQUATIONS = {
    "Shaw": Equation(
        _shaw,
        _HALF_TURN,
        _HALF_TURN,
        lambda r: 2 * np.exp(-6 * (r - 0.8) ** 2) + np.exp(-2 * (r + 0.5) ** 2),
    ),
    "Phillips": Equation(lambda x, r: _hump(x - r), (-6, 6), (-6, 6), _hump),
    "gravity": Equation(
        lambda x, r: 0.25 * (0.25**2 + (x - r) ** 2) ** -1.5,
        _UNIT,
        _UNIT,
        lambda r: np.sin(np.pi * r) + 0.5 * np.sin(2 * np.pi * r),
    ),
    "heat": Equation(_heat, _UNIT, _UNIT, _pulse),
    "second derivative": Equation(
        lambda x, r: np.minimum(x, r) * (np.maximum(x, r) - 1), _UNIT, _UNIT, lambda r: r
    ),
    "Baart": Equation(lambda x, r: np.exp(x * np.cos(r)), (0, np.pi), (0, np.pi / 2), np.sin),
    "blurred box": Equation(
        lambda x, r: np.exp(-(((x - r) / 0.05) ** 2) / 2),
        _UNIT,
        _UNIT,
        lambda r: 1.0 * (np.abs(r - 0.47) < 0.16),
    ),
}


def random_truth(rng: Rng) -> Function:
    """Of u, and never negative: smooth throughout, or one or two parts with zero between."""
    cycles, phases = rng.uniform(0.3, 2, 3), rng.uniform(0, 2 * np.pi, 3)
    sizes = rng.normal(0, 0.4, 3)

    def wavy(u: np.ndarray) -> np.ndarray:
        return np.exp(np.sin(2 * np.pi * np.outer(u, cycles) + phases) @ sizes)

    if not (count := rng.integers(3)):
        return wavy
    halves = np.array([between(rng, 0.1, 0.35 / count) for _ in range(count)])
    centres, power = rng.uniform(halves, 1 - halves), rng.choice([0, 0.5, 1, 2, 3])

    def parts(u: np.ndarray) -> np.ndarray:
        inside = 1 - ((u[:, None] - centres) / halves) ** 2
        return wavy(u) * np.sum((inside > 0) * np.abs(inside) ** power, axis=1)

    return parts
