"""Decays from continuous spectra of several shapes, and from sharp lines; and recoveries."""

from dataclasses import replace

import numpy as np
from scipy import stats
from scipy.integrate import simpson

from .case import Case, Rng, between

# Of ln T: symmetric or skewed, with tails from none to exponential.
_SHAPES = (stats.norm(), stats.gumbel_l(), stats.gumbel_r(), stats.logistic(), stats.cosine())
_SHAPES += (stats.triang(0.3), stats.hypsecant())


def _times(rng: Rng) -> tuple[np.ndarray, float, float]:
    """Evenly spaced in t, as echoes are, or in ln t; with the range of ln T that they suit."""
    if rng.random() < 0.3:
        t = np.arange(1.0, between(rng, 150, 600))
    else:
        t = np.geomspace(1, between(rng, 3e3, 1e5), int(between(rng, 40, 150)))
    return t, np.log(8), np.log(t[-1] / 4)


def continuous(rng: Rng) -> Case:
    """One to three peaks, each of its own shape, weight, place and width."""
    t, low, high = _times(rng)
    count, s = rng.integers(1, 4), np.linspace(-12, 24, 3601)
    spectrum = np.zeros(len(s))
    for weight in rng.dirichlet([3] * count):
        shape = _SHAPES[rng.integers(len(_SHAPES))]
        width = min(between(rng, 0.2, 1.0), (high - low) / 4)
        centre, stretch = rng.uniform(low + width, high - width), shape.std() / width
        spectrum += weight * stretch * shape.pdf(shape.mean() + stretch * (s - centre))
    signal = simpson(np.exp(-t[:, None] / np.exp(s)) * spectrum, x=s)
    sigma = np.full(len(t), between(rng, 2e-4, 2e-2))
    seen = np.flatnonzero((s >= 0) & (s <= np.log(t[-1])))[::5]
    log_mean = float(np.exp(simpson(s * spectrum, x=s)))
    return Case("laplace", t, signal, sigma, np.exp(s[seen]), spectrum[seen], "log_mean", log_mean)


def lines(rng: Rng) -> Case:
    """One to three, anywhere, so that some are too close to tell apart."""
    t, low, high = _times(rng)
    areas = rng.dirichlet([3] * rng.integers(1, 4))
    places = np.exp(np.sort(rng.uniform(low, high, len(areas))))
    sigma = np.full(len(t), between(rng, 2e-4, 2e-2))
    signal, log_mean = np.exp(-t[:, None] / places) @ areas, float(np.exp(areas @ np.log(places)))
    r, true_lines = np.geomspace(1, t[-1], 201), tuple(zip(places, areas, strict=True))
    return Case("laplace", t, signal, sigma, r, None, "log_mean", log_mean, lines=true_lines)


def recoveries(rng: Rng) -> Case:
    """From a continuous spectrum, after a saturation or an inversion. It rises by 1."""
    case, start = continuous(rng), rng.choice([0, -rng.uniform(0.35, 0.5)])
    return replace(case, kernel="recovery", signal=start + 1 - case.signal)
