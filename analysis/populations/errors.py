"""Errors that are correlated, of varying size or heavy-tailed, and counts."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from .case import Case, Rng, between


@dataclass(frozen=True)
class Measurement:
    case: Case
    measure: Callable[[], np.ndarray]  # each call repeats the experiment
    may_state_errors: bool = True
    noise: str | None = None


def independent(case: Case, rng: Rng) -> Measurement:
    return Measurement(case, lambda: rng.normal(case.signal, case.sigma))


def autoregressive(case: Case, rng: Rng) -> Measurement:
    """AR(1) from row to row, with ρ from 0.3 to 0.8."""
    rho = rng.uniform(0.3, 0.8)

    def measure() -> np.ndarray:
        shocks = rng.standard_normal(len(case.x) + 100) * np.sqrt(1 - rho**2)
        return case.signal + case.sigma * lfilter([1], [1, -rho], shocks)[100:]

    return Measurement(case, measure)


def smoothed(case: Case, rng: Rng) -> Measurement:
    """By a moving mean of 2 to 7 rows, or a Gaussian with an SD of 0.7 to 2 rows."""
    bell = np.exp(-((np.arange(-10, 11) / rng.uniform(0.7, 2)) ** 2) / 2)
    window = (bell, np.ones(rng.integers(2, 8)))[rng.integers(2)]

    def measure() -> np.ndarray:
        shocks = rng.standard_normal(len(case.x) + len(window) - 1) / np.linalg.norm(window)
        return case.signal + case.sigma * np.convolve(shocks, window, "valid")

    return Measurement(case, measure)


def varying(case: Case, rng: Rng) -> Measurement:
    """Twentyfold: as a ramp, an exponential or a bump in x, or with the signal."""
    u = (case.x - case.x[0]) / np.ptp(case.x) if rng.random() < 0.5 else None
    u = np.linspace(0, 1, len(case.x)) if u is None else u
    u = (u, 1 - u)[rng.integers(2)]
    bump = np.exp(-(((u - rng.uniform(0.3, 0.7)) / 0.2) ** 2))
    shape = (u, 20**u, bump, np.abs(case.signal))[rng.integers(4)]
    sizes = 1 + 19 * (shape - shape.min()) / np.ptp(shape)
    case = replace(case, sigma=sizes / sizes.mean() * case.sigma.mean())
    return replace(independent(case, rng), may_state_errors=False)


def heavy_tailed(case: Case, rng: Rng) -> Measurement:
    return Measurement(case, lambda: case.signal + case.sigma * rng.standard_t(3, len(case.x)))


def counted(case: Case, rng: Rng) -> Measurement:
    """With a mean of 0.1 to 1,000 in a bin. A curve is first raised to just above zero."""
    floor = case.function.min() - 0.1 * np.ptp(case.function) if case.kernel == "curve" else 0
    gain = between(rng, 0.1, 1000) / np.mean(case.signal - floor)
    signal, function = (gain * (each - floor) for each in (case.signal, case.function))
    value = gain * (case.value - floor) if case.quantity in ("mean_value", "total") else case.value
    case = replace(case, signal=signal, function=function, value=value)
    return Measurement(case, lambda: 1.0 * rng.poisson(signal.clip(0)), False, "counts")


ERRORS: dict[str, Callable[[Case, Rng], Measurement]] = {
    "independent": independent,
    "AR(1)": autoregressive,
    "smoothed": smoothed,
    "varying": varying,
    "t₃": heavy_tailed,
    "counts": counted,
}
