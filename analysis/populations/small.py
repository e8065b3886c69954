"""Quick fits that between them use every kind of choice and of figure."""

from collections.abc import Callable

import numpy as np

import ppl_models as ppl


def _noisy(signal: np.ndarray, sigma: np.ndarray | float) -> np.ndarray:
    return np.random.default_rng(0).normal(signal, sigma)


def nucleus() -> ppl.Result:
    """Cut-offs, tails, a constraint and a doubtful point."""
    q = np.linspace(0.3, 2.8, 30)
    signal = np.exp(-((1.9 * q) ** 2) / 4)
    sigma = 0.02 * signal + 2e-4
    y = _noisy(signal, sigma) + 1.5 * sigma * (np.arange(30) == 6)
    options = {"families": ["oscillator", "bessel-gauss-taper"], "max_order": 4}
    return ppl.fit(q, y, sigma, kernel="form-factor", charge=1, cutoff=(6, 12), **options)


def decay() -> ppl.Result:
    """Positivity, lines and peaks, and a background."""
    t = np.geomspace(1, 300, 30)
    y = _noisy(np.exp(-t / 5) + np.exp(-t / 60) + 0.03, 0.01)
    options = {"families": ["lines", "peaks"], "min_order": 2, "max_order": 2, "outliers": False}
    return ppl.fit(t, y, 0.01, kernel="laplace", noise="independent", **options)


def disc() -> ppl.Result:
    """A step, a free centre, and two data sets with normalisations."""
    x = np.linspace(-1.3, 1.3, 40)
    y = _noisy(2 * np.sqrt(np.maximum(1 - (x - 0.03) ** 2, 0)), 0.08)
    sets = [ppl.Data(x[::2], y[::2], 0.08), ppl.Data(x[1::2], 1.08 * y[1::2], 0.08)]
    options = {"families": ["zernike", "cosine"], "max_order": 2, "cutoff": (0.8, 1.4)}
    options |= {"outliers": False, "noise": "independent", "background": False, "outskirts": False}
    return ppl.fit(sets, kernel="abel", **options)


def curve() -> ppl.Result:
    """Smooth functions with a jump, and noise of an unknown kind."""
    x = np.linspace(0, 1, 40)
    y = _noisy(np.sin(3 * x) + 0.4 * (x > 0.6), 0.04 + 0.1 * x)
    return ppl.fit(x, y, kernel="curve", outliers=False)


CASES: dict[str, Callable[[], ppl.Result]] = {
    case.__name__: case for case in (nucleus, decay, disc, curve)
}
