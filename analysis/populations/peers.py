"""Each field's usual tool, at its default or automatic settings.

A peer gives the function at the case's points, and its band if it has one; or None if it fails.
"""

import logging
from collections.abc import Callable

import numpy as np
from scipy.integrate import simpson
from scipy.optimize import nnls

from .case import Case, j0

Estimate = tuple[np.ndarray, np.ndarray | None]  # the function, and the SD of each value

# BayesianRidge takes no constraint, so the charge is a datum more precise than any other.
_CHARGE_ERROR = 1e-4


def bayesian_ridge(case: Case, y: np.ndarray) -> Estimate:
    """Fourier–Bessel functions as this field uses them, out to three of the true rms radii."""
    from sklearn.linear_model import BayesianRidge

    end = 3 * case.value
    waves = np.arange(1, int(case.x.max() * end / np.pi) + 3) * np.pi / end
    r, q = np.linspace(0, end, 1001), np.append(case.x, 0)
    shells = 4 * np.pi * r**2 * j0(np.outer(q, r))
    design = simpson(shells[:, None] * j0(np.outer(waves, r)), x=r)
    y, sigma = np.append(y, case.options["charge"]), np.append(case.sigma, _CHARGE_ERROR)
    # Its default hyperpriors suit coefficients of order one.
    scale = np.linalg.norm(y / sigma) / np.linalg.norm(design / sigma[:, None])
    ridge = BayesianRidge(fit_intercept=False).fit(scale * design / sigma[:, None], y / sigma)
    basis = scale * j0(np.outer(case.r, waves))
    return basis @ ridge.coef_, np.sqrt(np.sum(basis @ ridge.sigma_ * basis, axis=1))


def bift(case: Case, y: np.ndarray) -> Estimate | None:
    """As the command free_bift runs it."""
    from freesas.bift import auto_bift

    logging.disable(logging.ERROR)
    try:
        fitted = auto_bift(np.column_stack([case.x, y, case.sigma]), npt=100, scan_size=27)
        sampled = fitted.monte_carlo_sampling(100, 2.0, npt=100)
    except Exception:  # it fails in many ways, and each counts as a failure
        return None
    mean, sd = (
        np.interp(case.r, sampled.radius, v, right=0)
        for v in (sampled.density_avg, sampled.density_std)
    )
    return mean, sd


def basex(case: Case, y: np.ndarray) -> Estimate:
    from abel.basex import basex_transform

    return basex_transform(y, dr=case.x[1], basis_dir=None, verbose=False), None


def daun(case: Case, y: np.ndarray) -> Estimate:
    from abel.daun import daun_transform

    return daun_transform(y, dr=case.x[1], verbose=False), None


def regularised_nnls(case: Case, y: np.ndarray) -> Estimate:
    """Tikhonov's penalty on 100 points, with its weight by generalised cross-validation."""
    s = np.linspace(np.log(case.x[0] / 2), np.log(4 * case.x[-1]), 100)
    design = np.exp(-case.x[:, None] / np.exp(s)) * (s[1] - s[0]) / case.sigma[:, None]
    target = y / case.sigma

    def solved(weight: float) -> tuple[float, np.ndarray]:
        x = nnls(
            np.vstack([design, weight * np.eye(100)]), np.r_[target, np.zeros(100)], maxiter=10**5
        )[0]
        gains = np.linalg.svd(design[:, x > 0], compute_uv=False) ** 2
        spare = len(y) - np.sum(gains / (gains + weight**2))
        return np.sum((design @ x - target) ** 2) / spare**2, x

    weights = np.linalg.norm(design, 2) * np.geomspace(1e-6, 1, 37)
    x = min(map(solved, weights), key=lambda pair: pair[0])[1]
    return np.interp(np.log(case.r), s, x), None


PEERS: dict[str, dict[str, Callable[[Case, np.ndarray], Estimate | None]]] = {
    "form-factor": {"BayesianRidge": bayesian_ridge},
    "saxs": {"FreeSAS BIFT": bift},
    "laplace": {"NNLS": regularised_nnls},
    "recovery": {},
    "abel": {"PyAbel basex": basex, "PyAbel daun": daun},
}
