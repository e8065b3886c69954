"""Seeded problems whose answers are known in closed form."""

import numpy as np

import ppl_models as ppl

PAPER_FAMILIES = {
    "bessel": lambda t: np.sinc(t / np.pi),
    "sinc": np.sinc,
    "gaussian": lambda t: np.exp(-(t**2) / 2),
    "gaussian-bessel": lambda t: np.exp(-(t**2) / 2) * np.sinc(t / np.pi),
    "sech": lambda t: 1 / np.cosh(t),
    "lorentzian": lambda t: 1 / (1 + t**2),
}
PAPER_MOMENTA = np.arange(1, 21) * np.pi / 8
NUCLEUS_RADIUS = 1.9 * np.sqrt(1.5)
SPHERE_RG = 30 * np.sqrt(0.6)
# Either the first datum is signal and the noise is small, or everything is noise.
TWO_MODES = (
    np.eye(6, 1),
    np.array([14.0, 1, -1, 1, -1, 1]),
    ppl.Hyperpriors(ppl.Gamma(1, 0.01), ppl.Gamma(8, 8)),
)
# Enough for a fit that takes a few hundredths of a second.
QUICK = {"families": "oscillator", "cutoff": 8.0, "max_order": 5, "draws": 400}
QUICK_FLAGS = (
    "--kernel form-factor --families oscillator --cutoff 8 --max-order 5 --draws 400".split()
)


def paper_problem(family, order, noise, seed=0):
    """A = C B by the paper's rectangle rule, and data from random coefficients."""
    r = np.arange(100) * 0.08
    kernel = 4 * np.pi * 0.08 * r**2 * np.sinc(np.outer(PAPER_MOMENTA, r) / np.pi)
    A = kernel @ PAPER_FAMILIES[family](np.outer(r, np.arange(1, order + 1)) * np.pi / 8)
    rng = np.random.default_rng(seed)
    signal = A @ rng.standard_normal(order)
    return A, rng.normal(signal, noise * np.sqrt(np.mean(signal**2)))


def regression(m=12, k=3, noise=0.3, seed=0):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((m, k))
    return A, rng.normal(A @ rng.standard_normal(k), noise)


def nucleus_density(r):
    return np.exp(-((r / 1.9) ** 2)) / (np.sqrt(np.pi) * 1.9) ** 3


def nucleus(seed=0):
    """q, F and sigma of a Gaussian density of unit charge."""
    q = np.linspace(0.3, 2.8, 30)
    F = np.exp(-((1.9 * q) ** 2) / 4)
    sigma = 0.02 * F + 2e-4
    return q, np.random.default_rng(seed).normal(F, sigma), sigma


def sphere_intensity(q, radius=30):
    t = radius * np.abs(q)
    return (3 * (np.sin(t) - t * np.cos(t)) / t**3) ** 2


def sphere(seed=0, reach=0.2):
    """q, I and sigma of a sphere of radius 30 with I(0) = 1."""
    q = np.linspace(0.01, reach, 60)
    intensity = sphere_intensity(q)
    sigma = 0.02 * intensity + 5e-4
    return q, np.random.default_rng(seed).normal(intensity, sigma), sigma


def parabola(seed=0, m=40):
    x = np.linspace(-1, 2, m)
    return x, np.random.default_rng(seed).normal(1 + 2 * x - 1.5 * x**2, 0.1), np.full(m, 0.1)


def chosen_draw(seed):
    """For a test that needs noise which two readings explain, so `--reseed` must leave it."""
    return np.random.Generator(np.random.PCG64(seed))


def holds(summary, truth, precision):
    return abs(summary.mean - truth) < 4 * summary.sd and 3 * summary.sd < precision * truth


def transform(kernel, function, x, **place):
    """The data of one function of the position u on the interval."""
    return ppl.simulate(x, [1.0], kernel=kernel, family=lambda j, u: function(u), **place)[0].y


def write_table(path, *columns, header=""):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="")
    return path
