"""A field and two components as a user would write them: with public names only."""

import numpy as np

import ppl_models as ppl

WIDTH, TAIL_REACH = 2.0, 12.0


class Fringes(ppl.Field):
    """The visibility of a symmetric source of unknown extent: y(k) = ∫ cos(kr) f(r) dr."""

    name = "fringes"
    labels = ("k", "visibility", "offset", "brightness")
    quantities = {
        "flux": (lambda f: f.integral(), "Jy"),
        "size": (lambda f: np.sqrt(f.integral(np.square) / f.integral()), "r"),
        "extent": lambda f: f.cutoff,
    }
    defaults = {"families": "cosine", "decays": "power-2", "max_order": 6, "draws": 400}
    negative_x = False

    def axis(self, x):
        return ppl.Axis(0, 1 / x.max(), cutoffs=(1 / x.max(), 200 / x.max()))

    def response(self, x, r):
        return np.cos(x * r)

    def check(self, data):
        if data.names[1] == "phase":
            raise ppl.InputError("y holds phases; give the visibility")

    def units(self, data):
        return "1/mas", "mas", "" if data.unit else "k is taken to be in 1/mas."

    def advice(self, data, f):
        if data.x.min() * f.cutoff.mean() > 0.1:
            yield "The shortest baseline may miss <extended> flux."


def tail(r):
    return np.exp(-r / 4) / 4


DRIFT = ppl.Component("drift", lambda x: x, share=0.5, unit="Jy mas")
TAIL = ppl.Component("tail", function=tail, reach=TAIL_REACH, unit="Jy")


def tail_signal(k):
    rate = 1j * k - 1 / 4
    return np.real(np.expm1(rate * TAIL_REACH) / rate) / 4


def fringes(drift=0.0, in_tail=0.0):
    """k, y and sigma of the source f = cos(πr / 2w) up to w = WIDTH, whose flux is 2w / π."""
    k = np.linspace(0.1, 4, 40)
    core = WIDTH / 2 * (np.sinc(0.5 + k * WIDTH / np.pi) + np.sinc(0.5 - k * WIDTH / np.pi))
    signal = core + drift * k + in_tail * tail_signal(k)
    return k, np.random.default_rng(0).normal(signal, 0.005), np.full(40, 0.005)
