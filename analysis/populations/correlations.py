"""Light-scattering curves with a known Rh: the formula plus noise, and simulated light."""

from typing import NamedTuple

import numpy as np

import ppl_models as ppl

from .case import Rng, between

OPTICS = {"wavelength": 632.8, "temperature": 298.15, "viscosity": 0.89, "refractive_index": 1.33}
_SIZES = np.geomspace(0.5, 5000, 1200)  # nm
_SAMPLES, _SAMPLES_IN_DECAY = 1 << 22, 100


class Correlation(NamedTuple):
    data: ppl.Data
    angle: float
    rh: float


def _sample(rng: Rng) -> tuple[float, np.ndarray, np.ndarray, float]:
    """The angle, the share and the decay rate (1/s) of each size, and Rh."""
    angle, centre = rng.uniform(30, 150), between(rng, 4, 200)
    shares = np.exp(-((np.log(_SIZES / centre) / between(rng, 0.02, 0.5)) ** 2) / 2)
    shares /= shares.sum()
    if rng.random() < 1 / 3:
        other = np.exp(-((np.log(_SIZES / centre / between(rng, 3, 10)) / 0.2) ** 2) / 2)
        shares = shares + between(rng, 0.1, 2) * other / other.sum()
        shares /= shares.sum()
    q = 4 * np.pi * 1.33 * np.sin(np.radians(angle / 2)) / 632.8e-9
    rates = 1.380649e-23 * 298.15 / (6 * np.pi * 0.89e-3 * 1e-9 * _SIZES) * q**2
    return angle, shares, rates, 1 / (shares @ (1 / _SIZES))


def independent_noise(rng: Rng) -> Correlation:
    """Half have no errors stated. The others' fall with the lag, as a correlator's do."""
    angle, shares, rates, rh = _sample(rng)
    lags = np.geomspace(between(rng, 2e-7, 2e-6), between(rng, 0.5, 5), rng.integers(80, 200))
    curve = rng.uniform(0.3, 1) * (np.exp(-np.outer(lags, rates)) @ shares) ** 2
    stated, sd = rng.random() < 0.5, np.full(len(lags), between(rng, 3e-4, 5e-3))
    sd *= np.sqrt(0.3 + 1e-5 / lags) if stated else 1
    y = rng.normal(curve + rng.normal(0, 1e-3), sd)
    return Correlation(ppl.Data(lags, y, sd if stated else None, unit="s"), angle, rh)


def counted_photons(rng: Rng) -> Correlation:
    """Gaussian light, seen by two counters and a multiple-tau correlator. No errors are stated."""
    angle, shares, rates, rh = _sample(rng)
    tick = 1 / (shares @ rates) / _SAMPLES_IN_DECAY
    delays = tick * np.append(0, np.geomspace(1, _SAMPLES, 4000))
    ticks = np.minimum(np.arange(_SAMPLES), np.arange(_SAMPLES, 0, -1))
    field = np.interp(tick * ticks, delays, np.exp(-np.outer(delays, rates)) @ shares)
    amplitudes = np.sqrt(np.maximum(np.fft.fft(field).real, 0) / 2)
    light = np.abs(np.fft.ifft(amplitudes * ([1, 1j] @ rng.standard_normal((2, _SAMPLES))))) ** 2
    counts = rng.poisson(between(rng, 0.05, 2) * light / light.mean(), (2, _SAMPLES)).astype(float)
    lags, y = [], []
    for level in range(13):
        for lag in range(9 if level else 1, 17):
            early, late = counts[0, :-lag], counts[1, lag:]
            lags.append(tick * lag * 2**level)
            y.append(early @ late / len(early) / (early.mean() * late.mean()) - 1)
        counts = counts[:, ::2] + counts[:, 1::2]
    return Correlation(ppl.Data(lags, y, unit="s"), angle, rh)
