"""A user's code as it was when the format-2 files and journal were written. Do not change it."""

import numpy as np

import ppl_models as ppl


class Fringes(ppl.Field):
    """y(k) = ∫ cos(kr) f(r) dr, for a source of unknown extent with a known f(0)."""

    name = "fringes"
    labels = ("k", "visibility", "offset", "brightness")
    quantities = {
        "flux": (lambda f: f.integral(), "Jy"),
        "size": (lambda f: np.sqrt(f.integral(np.square) / f.integral()), "r"),
        "peak": (lambda f: f(0.0), "y"),
        "extent": lambda f: f.cutoff,
    }
    defaults = {"families": "cosine", "decays": "power-2", "max_order": 3, "draws": 100}
    constraints = (ppl.Constraint(lambda f: f(0.0), 1.0),)
    negative_x, log_y, continuous = False, True, False

    def axis(self, x):
        reach = (2 / x.max(), 32 / x.max())
        return ppl.Axis(0, 1 / x.max(), cutoffs=reach, pilot=("cosine", "power-1"))

    def response(self, x, r):
        return np.cos(x * r)

    def check(self, data):
        if data.y.max() <= 0:
            raise ppl.InputError("there is no source")

    def units(self, data):
        return "1/mas", "mas", "k is taken to be in 1/mas."

    def advice(self, data, f):
        yield f"{len(data)} baselines for a flux of {f.integral().mean():.0f} Jy."


def fringes():
    """k, y and sigma of f = cos(πr / 4) up to r = 2."""
    k = np.linspace(0.1, 4, 20)
    signal = np.sinc(0.5 + 2 * k / np.pi) + np.sinc(0.5 - 2 * k / np.pi)
    return k, np.random.default_rng(0).normal(signal, 0.02), 0.02


EVEN = ppl.Family(
    "even", lambda u, k: (1 - u[:, None] ** 2) ** np.arange(1, k + 1), decays=("flat", "power-1")
)
COMPONENTS = (
    ppl.Component("drift", lambda x: x, share=0.5, unit="Jy mas"),
    ppl.Component("glow", function=lambda r: np.exp(-r / 4), reach=12.0, share=0.1, unit="Jy"),
)


def _path(x, r):
    return np.exp(-(((x[:, None] - r) / 0.2) ** 2))


def transmitted(x, f):
    return np.exp(-f.integral(lambda r: _path(x, r)))


def transmitted_response(x, r, f):
    return -transmitted(x, f)[:, None] * _path(x, r)


ABSORBER = ppl.NonLinearKernel(
    transmitted, transmitted_response, (0, 1), start=lambda r: 1.0, nodes=64
)
# A journal's key holds the text of a function's globals, and that of a module holds its path.
LORENTZIAN = ppl.Kernel(lambda x, r: 1 / (1 + ((x - r) / 0.3) ** 2), (0, 1))
