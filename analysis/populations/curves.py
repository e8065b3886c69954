"""Random curves of six kinds. Their forms are not those of the priors, except by chance."""

from collections.abc import Callable

import numpy as np

from .case import Case, Function, Rng, between


def _trend(rng: Rng, fastest: float = 2.0) -> Function:
    cycles, phases = rng.uniform(0.2, fastest, 3), rng.uniform(0, 2 * np.pi, 3)
    sizes = rng.normal(size=3) / np.sqrt(3)
    return lambda u: np.sin(2 * np.pi * np.outer(u, cycles) + phases) @ sizes


def _signed(rng: Rng, count: int) -> np.ndarray:
    return rng.choice([-1, 1], count) * rng.uniform(0.7, 2, count)


def _smooth(rng: Rng) -> Function:
    trend, middle, rate = _trend(rng, 3.5), rng.uniform(0.2, 0.8), between(rng, 3, 15)
    return (
        trend,
        lambda u: np.tanh(rate * (u - middle)),
        lambda u: np.exp(-rate * u) + 0.2 * trend(u),
        lambda u: 1 / (1 + (rate * (u - middle)) ** 2),
    )[rng.integers(4)]


def _peaked(rng: Rng) -> Function:
    shape = (
        lambda z: np.exp(-(z**2) / 2),
        lambda z: 1 / (1 + z**2),
        lambda z: np.exp(1 - z - np.exp(-np.maximum(z, -30))),
        lambda z: np.maximum(1 - np.abs(z) / 2.5, 0),
    )[rng.integers(4)]
    trend, count = _trend(rng, 1), rng.integers(1, 4)
    places, heights = rng.uniform(0.1, 0.9, count), rng.uniform(1, 3, count)
    widths = np.array([between(rng, 0.008, 0.04) for _ in places])
    return lambda u: 0.5 * trend(u) + shape((u[:, None] - places) / widths) @ heights


def _kinked(rng: Rng) -> Function:
    trend, count = _trend(rng, 1), rng.integers(1, 4)
    places, slopes = rng.uniform(0.15, 0.85, count), 2 * _signed(rng, count)
    bend, power = rng.choice([0, 0.3]), rng.choice([1, 1, 0.7])
    return lambda u: bend * trend(u) + np.abs(u[:, None] - places) ** power @ slopes


def _stepped(rng: Rng) -> Function:
    trend, count = _trend(rng), rng.integers(1, 5)
    places, heights, bend = rng.uniform(0.1, 0.9, count), _signed(rng, count), rng.choice([0, 0.7])
    return lambda u: bend * trend(u) + (u[:, None] > places) @ heights


def _seasonal(rng: Rng) -> Function:
    trend, cycles, phase = _trend(rng, 1), between(rng, 4, 20), rng.uniform(0, 2 * np.pi)
    growth, sharpness = rng.choice([0, rng.uniform(-0.5, 1)]), rng.uniform(0.5, 2)
    wave = (
        np.sin,
        lambda t: 2 * np.exp(sharpness * (np.cos(t) - 1)),
        lambda t: np.sin(t + 0.4 * sharpness * np.sin(t)),
    )[rng.integers(3)]
    return lambda u: trend(u) + (1 + growth * u) * wave(2 * np.pi * cycles * u + phase)


def _ringing(rng: Rng) -> Function:
    turns, rate, phase = 2 * np.pi * between(rng, 3, 12), rng.uniform(2, 7), rng.uniform(0, 6.3)
    onset = rng.uniform(0.1, 0.4)
    return (
        lambda u: np.exp(-rate * u) * np.sin(turns * u + phase),
        lambda u: (u > onset) * np.exp(-rate * (u - onset)) * np.sin(turns * (u - onset)),
        lambda u: np.sinc(turns / np.pi * (u - onset)),
        lambda u: np.sin(turns * u**2 + phase),
    )[rng.integers(4)]


KINDS: dict[str, Callable[[Rng], Function]] = {
    "smooth": _smooth,
    "peaked": _peaked,
    "kinked": _kinked,
    "stepped": _stepped,
    "seasonal": _seasonal,
    "ringing": _ringing,
}


def curve(rng: Rng, kind: str, count: int | None = None) -> Case:
    """30 to 1,000 random points, denser towards one end, with noise of 0.05 to 0.5 of f's SD."""
    f, count = KINDS[kind](rng), count or round(between(rng, 30, 1000))
    x = np.sort(rng.random(count) ** between(rng, 0.75, 1.33))
    r = np.linspace(x[0], x[-1], 500)
    sigma = np.full(count, between(rng, 0.05, 0.5) * f(r).std())
    return Case("curve", x, f(x), sigma, r, f(r), "mean_value", float(f(r).mean()))
