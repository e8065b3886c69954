"""Small-angle scattering from protein structures and from geometric bodies."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.integrate import simpson
from scipy.special import j1, spherical_jn

from ..common import measured_file
from .case import Case, Function, Rng, between, j0

_STRUCTURES = ("1A7G", "1GBT", "2OFG", "4CUP", "4ZHL", "6WQA", "7CFN")
_ATOM_BLUR = 2.0

Body = tuple[Function, float, float]  # I(q), Rg and the largest size


def _ball(t: np.ndarray) -> np.ndarray:
    return 3 * spherical_jn(1, t) / t


def _oriented(amplitude: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> Function:
    cosine, weights = leggauss(400)
    return lambda q: amplitude(q[:, None], (cosine + 1) / 2) ** 2 @ weights / 2


def ellipsoid(equator: float, pole: float) -> Body:
    intensity = _oriented(lambda q, c: _ball(q * np.hypot(equator * np.sqrt(1 - c**2), pole * c)))
    return intensity, np.sqrt((2 * equator**2 + pole**2) / 5), 2 * max(equator, pole)


def dumbbell(radius: float, distance: float) -> Body:
    gyration = np.sqrt(0.6 * radius**2 + distance**2 / 4)
    return (
        lambda q: _ball(q * radius) ** 2 * (1 + j0(q * distance)) / 2,
        gyration,
        distance + 2 * radius,
    )


def cylinder(radius: float, length: float) -> Body:
    def amplitude(q: np.ndarray, c: np.ndarray) -> np.ndarray:
        across = q * radius * np.sqrt(1 - c**2)
        return 2 * j1(across) / across * j0(q * length * c / 2)

    return (
        _oriented(amplitude),
        np.sqrt(radius**2 / 2 + length**2 / 12),
        np.hypot(2 * radius, length),
    )


def shell(inner: float, outer: float) -> Body:
    volume = outer**3 - inner**3
    gyration = np.sqrt(0.6 * (outer**5 - inner**5) / volume)
    return (
        lambda q: ((outer**3 * _ball(q * outer) - inner**3 * _ball(q * inner)) / volume) ** 2,
        gyration,
        2 * outer,
    )


def any_body(rng: Rng) -> Body:
    size, aspect = between(rng, 15, 45), between(rng, 0.4, 2.5)
    shapes = [
        ellipsoid(size, size),
        ellipsoid(size / np.sqrt(aspect), size * np.sqrt(aspect)),
        cylinder(0.8 * size / np.sqrt(aspect), 1.6 * size * np.sqrt(aspect)),
        dumbbell(0.6 * size, size * rng.uniform(1.2, 1.8)),
        shell(size * rng.uniform(0.3, 0.7), size),
    ]
    return shapes[rng.integers(len(shapes))]


def bodies(rng: Rng) -> Case:
    """One in ten is a rod 5 to 20 times as long as it is thick, measured to higher q."""
    if rng.random() < 0.1:
        aspect = between(rng, 5, 20)
        (intensity, gyration, size), reach = (
            cylinder(10, 20 * aspect),
            aspect * rng.uniform(1.5, 2.5),
        )
    else:
        (intensity, gyration, size), reach = any_body(rng), rng.uniform(6, 14)
    r, q = np.linspace(0, 1.2 * size, 121), np.linspace(1e-4, 800, 4001) / size
    damped = q * intensity(q) * np.exp(-((q * size / 600) ** 6))
    pairs = r / (2 * np.pi**2) * simpson(damped * np.sin(r[:, None] * q), x=q)
    return _measured(rng, intensity, gyration, reach / gyration, r, pairs)


@cache
def _histogram(name: str) -> np.ndarray:
    return np.loadtxt(measured_file(f"proteins/{name}.txt")).T


def proteins(rng: Rng) -> Case:
    distance, counts = _histogram(rng.choice(_STRUCTURES))
    shares, spread = counts / counts.sum(), 2 * _ATOM_BLUR**2

    def intensity(q: np.ndarray) -> np.ndarray:
        return j0(np.outer(q, distance)) @ shares * np.exp(-((q * _ATOM_BLUR) ** 2) / 2)

    r = np.linspace(0, 1.2 * distance[-1], 121)
    near, far = (np.exp(-(np.add.outer(r, d) ** 2) / spread) for d in (-distance, distance))
    pairs = r * ((near - far) @ (shares / distance)) / (4 * np.pi * np.sqrt(np.pi * spread))
    gyration = np.sqrt((shares @ distance**2 + 3 * _ATOM_BLUR**2) / 2)
    return _measured(rng, intensity, gyration, rng.uniform(0.25, 0.45), r, pairs)


def _measured(
    rng: Rng, intensity: Function, gyration: float, reach: float, r: np.ndarray, pairs: np.ndarray
) -> Case:
    q = np.linspace(rng.uniform(0.15, 0.5) / gyration, reach, int(between(rng, 150, 500)))
    signal = intensity(q)
    sigma = between(rng, 0.0005, 0.05) * (signal + between(rng, 0.005, 0.05))
    return Case("saxs", q, signal, sigma, r, pairs, "rg", float(gyration), {"unit": "1/Å"})
