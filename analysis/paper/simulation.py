"""The paper's set-up: k = 6, m = 20, N = 100, R_c = 8 and A = C B by the rectangle rule."""

from functools import cache

import numpy as np

import ppl_models as ppl

FAMILIES = ("bessel", "sinc", "gaussian", "gaussian-bessel", "sech", "lorentzian")
TRUE_ORDER = 6
MAX_ORDER = 12
CUTOFF = 8.0
MOMENTA = np.arange(1, 21) * np.pi / CUTOFF
RADII = np.arange(100) * CUTOFF / 100


@cache
def basis(family: str, order: int = MAX_ORDER) -> np.ndarray:
    """B."""
    candidate = {"kernel": "form-factor", "family": family, "cutoff": CUTOFF}
    return np.column_stack(
        [ppl.simulate(MOMENTA, x, **candidate)[1](RADII)[0] for x in np.eye(order)]
    )


def design(family: str, order: int = MAX_ORDER, q: np.ndarray = MOMENTA) -> np.ndarray:
    """A = C B."""
    kernel = 4 * np.pi * RADII[1] * RADII**2 * np.sinc(np.outer(q, RADII) / np.pi)
    return kernel @ basis(family, order)


def simulate(
    family: str, noise: float, seed: int, coefficients: str = "ones", order: int = TRUE_ORDER
) -> tuple[np.ndarray, np.ndarray]:
    """x and y. The SD of the noise is `noise` times the rms of A x."""
    rng = np.random.default_rng([FAMILIES.index(family), seed])
    x = {"ones": np.ones(order), "random": rng.standard_normal(order)}[coefficients]
    signal = design(family, order) @ x
    return x, rng.normal(signal, noise * np.sqrt(np.mean(signal**2)))


def select(y: np.ndarray, **options: object) -> ppl.Result:
    designs = {family: design(family) for family in FAMILIES}
    # The paper's prior is on the columns as they are, and stating it keeps them unscaled.
    paper = {"decays": "flat", "order_prior": "triangular"}
    return ppl.fit_designs(designs, y, nested=True, draws=100, **paper, **options)
