"""Radial profiles seen in projection: smooth, ending in a step, or with a faint outer ring."""

import numpy as np
from scipy.integrate import simpson

from .case import Case, Function, Rng, between


def core(rng: Rng) -> tuple[Function, float]:
    """Peaked, flat-topped or hollow; and about where it has faded."""
    power, hollow = rng.uniform(1.6, 4), rng.choice([0, rng.uniform(0, 4)])
    return lambda r: (1 + hollow * r**2) * np.exp(-((r**2 + 0.1) ** (power / 2))), 7 ** (1 / power)


def smooth(rng: Rng) -> Case:
    profile, faded = core(rng)
    return _measured(rng, profile, 8.0, faded * rng.uniform(1, 2), int(between(rng, 30, 200)))


def edges(rng: Rng) -> Case:
    """Flat, domed or dished, up to a step; the data end there or go on."""
    slope, ripple = rng.choice([0, rng.uniform(-0.8, 2)]), rng.choice([0, rng.uniform(-0.3, 0.3)])
    waves = rng.uniform(2, 7)

    def profile(r: np.ndarray) -> np.ndarray:
        return (1 + slope * r**2) * (1 + ripple * np.cos(waves * r))

    return _measured(rng, profile, 1.0, rng.uniform(1, 1.8), int(between(rng, 30, 200)))


def rings(rng: Rng) -> Case:
    """A ring at 1.5 to 10 times the core's reach, which holds 5 to 60 % of the total."""
    inner, faded = core(rng)
    place = faded * between(rng, 1.5, 10)
    width, share = place * between(rng, 0.04, 0.15), between(rng, 0.05, 0.6)
    r = np.linspace(0, 8, 801)
    height = share / (1 - share) * simpson(r * inner(r), x=r) / (np.sqrt(2 * np.pi) * place * width)

    def profile(r: np.ndarray) -> np.ndarray:
        return inner(r) + height * np.exp(-(((r - place) / width) ** 2) / 2)

    reach = (place + 3 * width) * rng.uniform(1, 1.4)
    return _measured(rng, profile, 2 * place + 8, reach, int(between(rng, 100, 250)))


def _measured(rng: Rng, profile: Function, end: float, reach: float, count: int) -> Case:
    """The profile is zero beyond `end`."""
    x, along = np.linspace(0, reach, count), np.linspace(0, 1, 2001)
    half = np.sqrt(np.maximum(end**2 - x**2, 0))
    signal = 2 * half * simpson(profile(np.hypot(x[:, None], np.outer(half, along))), x=along)
    total = float(2 * np.pi * end**2 * simpson(along * profile(end * along), x=along))
    sigma = np.full(count, between(rng, 5e-4, 5e-2) * signal.max())
    return Case("abel", x, signal, sigma, x, profile(x) * (x <= end), "total", total)
