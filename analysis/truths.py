"""Functions outside every family, and their data, computed without the package's quadrature."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.integrate import simpson
from scipy.special import erf, j1, spherical_jn

Function = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Case:
    kernel: str
    x: np.ndarray
    signal: np.ndarray
    sigma: np.ndarray
    r: np.ndarray  # where errors and band coverage are measured
    function: np.ndarray
    quantity: str
    value: float
    # BayesianRidge's design matrix, and its basis at r.
    ridge: tuple[np.ndarray, np.ndarray]
    options: dict[str, Any] = field(default_factory=dict)


def j0(t: np.ndarray) -> np.ndarray:
    return np.sinc(t / np.pi)


def _ridge(
    response: Callable[..., np.ndarray],
    basis: Function,
    x: np.ndarray,
    r: np.ndarray,
    lower: float,
    upper: float,
) -> tuple[np.ndarray, np.ndarray]:
    nodes = np.linspace(lower, upper, 2001)
    weights = np.gradient(nodes) * np.r_[0.5, np.ones(1999), 0.5]
    return response(x[:, None], nodes) * weights @ basis(nodes), basis(r) * (r <= upper)[:, None]


def nucleus(shape: Function, q: np.ndarray | None = None) -> Case:
    q = np.linspace(0.3, 2.8, 30) if q is None else q
    fine, r = np.linspace(1e-9, 30, 12001), np.linspace(1e-9, 6, 121)
    charge = simpson(4 * np.pi * fine**2 * shape(fine), x=fine)
    shells = 4 * np.pi * fine**2 * shape(fine) / charge
    signal = simpson(shells * j0(q[:, None] * fine), x=fine)
    ridge = _ridge(
        lambda q, r: 4 * np.pi * r**2 * j0(q * r),
        lambda r: j0(np.outer(r, np.arange(1, 15)) * np.pi / 8),
        np.append(q, 0),
        r,
        0,
        8,
    )
    radius = np.sqrt(simpson(shells * fine**2, x=fine))
    return Case(
        "form-factor",
        q,
        signal,
        0.02 * np.abs(signal) + 2e-4,
        r,
        shape(r) / charge,
        "rms_radius",
        radius,
        ridge,
        {"charge": 1},
    )


def fermi(radius: float, skin: float, bottle: float = 0.0) -> Function:
    return lambda r: (1 + bottle * (r / radius) ** 2) / (1 + np.exp((r - radius) / skin))


def helm(radius: float, blur: float) -> Function:
    def shape(r: np.ndarray) -> np.ndarray:
        r = np.maximum(r, 1e-3)
        outer, inner = (radius + r) / blur, (radius - r) / blur
        rim = blur / r / np.sqrt(2 * np.pi) * (np.exp(-(outer**2) / 2) - np.exp(-(inner**2) / 2))
        return (erf(outer / np.sqrt(2)) + erf(inner / np.sqrt(2))) / 2 + rim

    return shape


def _ball(t: np.ndarray) -> np.ndarray:
    return 3 * spherical_jn(1, t) / t


def _oriented(amplitude: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> Function:
    cosine, weights = leggauss(400)
    return lambda q: amplitude(q[:, None], (cosine + 1) / 2) ** 2 @ weights / 2


Body = tuple[Function, float, float]  # I(q), Rg and the largest size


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


def body(intensity: Function, gyration: float, size: float) -> Case:
    q, r, fine = (
        np.linspace(0.01, 0.3, 200),
        np.linspace(0, 1.2 * size, 121),
        np.linspace(1e-5, 4, 8001),
    )
    pairs = (
        r
        / (2 * np.pi**2)
        * simpson(
            fine * intensity(fine) * np.exp(-((fine / 3) ** 6)) * np.sin(r[:, None] * fine), x=fine
        )
    )
    end = 1.2 * size
    ridge = _ridge(
        lambda q, r: 4 * np.pi * j0(q * r),
        lambda r: np.sin(np.outer(r, np.arange(1, 15)) * np.pi / end),
        q,
        r,
        0,
        end,
    )
    return Case(
        "saxs",
        q,
        intensity(q),
        0.02 * intensity(q) + 5e-4,
        r,
        pairs,
        "rg",
        gyration,
        ridge,
        {"unit": "1/Å"},
    )


def relaxation(*peaks: tuple[float, float, float]) -> Case:
    """Log-normal peaks, each as (weight, median T, SD of ln T)."""

    def spectrum(s: np.ndarray) -> np.ndarray:
        return sum(
            w * np.exp(-(((s - np.log(t)) / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))
            for w, t, sd in peaks
        )

    t, fine, s = (
        np.geomspace(0.05, 2000, 60),
        np.linspace(-12, 16, 4001),
        np.linspace(np.log(0.05), np.log(2000), 121),
    )
    signal = simpson(np.exp(-t[:, None] / np.exp(fine)) * spectrum(fine), x=fine)
    lower, upper = np.log(0.025), np.log(8000)
    ridge = _ridge(
        lambda t, s: np.exp(-t / np.exp(s)),
        lambda s: np.sin(np.outer(s - lower, np.arange(1, 15)) * np.pi / (upper - lower)),
        t,
        s,
        lower,
        upper,
    )
    log_mean = np.exp(sum(w * np.log(t) for w, t, _ in peaks))
    return Case(
        "laplace",
        t,
        signal,
        np.full(60, 0.005),
        np.exp(s),
        spectrum(s),
        "log_mean",
        log_mean,
        ridge,
    )


def random_spectrum(seed: int, draw: int) -> Case:
    """One, two or three peaks of any weight, place and width."""
    rng, count = np.random.default_rng([seed, draw]), 1 + draw % 3
    weights = rng.dirichlet([3] * count)
    times, widths = (np.exp(rng.uniform(*np.log(ends), count)) for ends in ((0.5, 400), (0.25, 1)))
    return relaxation(*zip(weights, times, widths, strict=True))


def projection(profile: Function) -> Case:
    x, r, chord = np.linspace(0, 5, 40), np.linspace(0, 5, 101), np.linspace(0, 25, 5001)
    signal = 2 * simpson(profile(np.hypot(x[:, None], chord)), x=chord)

    def basis(r: np.ndarray) -> np.ndarray:
        return np.cos(r[..., None] * (np.arange(14) + 0.5) * np.pi / 6) * (r <= 6)[..., None]

    design = 2 * simpson(basis(np.hypot(x[:, None], chord)), x=chord, axis=1)
    total = simpson(2 * np.pi * chord * profile(chord), x=chord)
    return Case(
        "abel",
        x,
        signal,
        np.full(40, 0.01 * signal.max()),
        r,
        profile(r),
        "total",
        total,
        (design, basis(r)),
    )


def curve(function: Function) -> Case:
    x, r = np.linspace(-1, 1, 60), np.linspace(-1, 1, 201)
    ridge = (np.polynomial.legendre.legvander(x, 13), np.polynomial.legendre.legvander(r, 13))
    return Case(
        "curve",
        x,
        function(x),
        np.full(60, 0.02),
        r,
        function(r),
        "mean_value",
        simpson(function(r), x=r) / 2,
        ridge,
    )


_LATE_START = np.linspace(0.9, 2.9, 24)
# The default families and decay profiles were chosen on these.
DEVELOPMENT: dict[str, Callable[..., Case]] = {
    "Helm": lambda: nucleus(helm(3.0, 0.9)),
    "Fermi, wine bottle": lambda: nucleus(fermi(4.1, 0.5, 0.15)),
    "Fermi, soft": lambda: nucleus(fermi(2.1, 0.55)),
    "sech²": lambda: nucleus(lambda r: np.cosh(r / 1.3) ** -2.0),
    "two Gaussians": lambda: nucleus(
        lambda r: np.exp(-((r / 1.5) ** 2)) + np.exp(-((r / 2.4) ** 2)) / 4
    ),
    "Helm, q from 0.9": lambda: nucleus(helm(3.0, 0.9), _LATE_START),
    "Fermi, q from 0.9": lambda: nucleus(fermi(3.1, 0.52), _LATE_START),
    "Fermi, soft, q from 0.9": lambda: nucleus(fermi(2.1, 0.55), _LATE_START),
    "sech², q from 0.9": lambda: nucleus(lambda r: np.cosh(r / 1.3) ** -2.0, _LATE_START),
    "rounded exponential": lambda: nucleus(lambda r: (1 + r / 0.5) * np.exp(-r / 0.5)),
    "exponential, wide": lambda: nucleus(lambda r: np.exp(-r / 0.85)),
    "two exponentials": lambda: nucleus(lambda r: np.exp(-r / 0.3) + np.exp(-r / 0.55) / 3),
    "exp(−r^1.5)": lambda: nucleus(lambda r: np.exp(-((r / 1.4) ** 1.5))),
    "Gaussian with a skin": lambda: nucleus(
        lambda r: np.exp(-((r / 1.6) ** 2)) + 0.05 / np.cosh(r / 0.95)
    ),
    "rod": lambda: body(*cylinder(12, 100)),
    "disc": lambda: body(*cylinder(40, 20)),
    "hollow sphere": lambda: body(*shell(25, 40)),
    "two spheres, apart": lambda: body(*dumbbell(21, 68)),
    "two spheres, close": lambda: body(*dumbbell(22, 60)),
    "one sharp line": lambda: relaxation((1, 20, 0.03)),
    "a weak second peak": lambda: relaxation((0.95, 5, 0.4), (0.05, 300, 0.4)),
    "one broad peak": lambda: relaxation((1, 20, 1.0)),
    "two close peaks": lambda: relaxation((0.7, 3, 0.5), (0.3, 40, 0.4)),
    "two broad peaks": lambda: relaxation((0.5, 2, 0.9), (0.5, 90, 0.8)),
    "a fast and a slow peak": lambda: relaxation((0.3, 0.6, 0.4), (0.7, 60, 0.7)),
    "two narrow peaks": lambda: relaxation((0.6, 2.5, 0.3), (0.4, 250, 0.3)),
    "a skewed peak": lambda: relaxation((0.6, 80, 0.5), (0.3, 20, 0.8), (0.1, 3, 1.0)),
    "three even peaks": lambda: relaxation((0.3, 0.8, 0.4), (0.4, 12, 0.4), (0.3, 200, 0.4)),
    "random peaks, first set": partial(random_spectrum, 77),
    "Lorentzian²": lambda: projection(lambda r: (1 + (r / 2) ** 2) ** -4.0),
    "exp(sin)": lambda: curve(lambda x: np.exp(np.sin(3 * x))),
}
# These are the ones reported.
HELD_OUT: dict[str, Callable[..., Case]] = {
    "symmetrised Fermi": lambda: nucleus(
        lambda r: 1 / (np.cosh(2.518 / 0.626) + np.cosh(r / 0.626))
    ),
    "oscillator": lambda: nucleus(
        lambda r: (1 + 1.544 * (r / 1.833) ** 2) * np.exp(-((r / 1.833) ** 2))
    ),
    "Fermi": lambda: nucleus(fermi(3.55, 0.56)),
    "Gaussian": lambda: nucleus(lambda r: np.exp(-((r / 1.9) ** 2))),
    "exponential (cusp)": lambda: nucleus(lambda r: np.exp(-r / 0.6)),
    "stretched exponential": lambda: nucleus(lambda r: np.exp(-((r / 0.9) ** 1.2))),
    "Fermi core with a halo": lambda: nucleus(
        lambda r: fermi(2.0, 0.45)(r) + 0.02 * np.exp(-r / 1.1)
    ),
    "sphere": lambda: body(*ellipsoid(35, 35)),
    "ellipsoid": lambda: body(*ellipsoid(20, 50)),
    "dumbbell": lambda: body(*dumbbell(18, 55)),
    "one narrow peak": lambda: relaxation((1, 8, 0.35)),
    "two far peaks": lambda: relaxation((0.4, 1, 0.6), (0.6, 150, 0.6)),
    "a narrow and a broad peak": lambda: relaxation((0.55, 1.5, 0.3), (0.45, 70, 1.0)),
    "three peaks": lambda: relaxation((0.2, 1.2, 0.5), (0.3, 25, 0.3), (0.5, 300, 0.5)),
    "random peaks": partial(random_spectrum, 78),
    "hollow plasma": lambda: projection(lambda r: np.exp(-(((r**2 - 3) / 3.5) ** 2))),
    "Runge": lambda: curve(lambda x: 1 / (1 + 12 * x**2)),
}


def case(name: str, draw: int = 0) -> Case:
    """A random truth is new for each draw."""
    build = (DEVELOPMENT | HELD_OUT)[name]
    return build(draw) if name.startswith("random") else _built(build)


@cache
def _built(build: Callable[[], Case]) -> Case:
    return build()
