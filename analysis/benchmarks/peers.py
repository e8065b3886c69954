"""Against scikit-learn, dynesty and FreeSAS, on the same data and one thread."""

from collections.abc import Iterator
from functools import partial

import dynesty
import numpy as np
from freesas.bift import auto_bift
from scipy.special import gammaincinv, ndtri
from sklearn.linear_model import BayesianRidge

import ppl_models as ppl

from ..common import measured_file
from ..paper.simulation import design, simulate
from .timing import Row, against, fastest

PRIORS = ppl.Hyperpriors(ppl.Gamma(2, 1), ppl.Gamma(2, 1))


def _ridge_at_each_order(A: np.ndarray, y: np.ndarray) -> None:
    for order in range(1, A.shape[1] + 1):
        BayesianRidge(fit_intercept=False).fit(A[:, :order], y)


def regression() -> Iterator[Row]:
    """The whole fit, with its draws and warnings; and the evidences alone."""
    for m, rounds in ((500, 10), (50_000, 2)):
        rng = np.random.default_rng(0)
        A = np.cos(np.outer(rng.uniform(0, np.pi, m), np.arange(40)))
        y = rng.normal(A[:, :12] @ rng.standard_normal(12), 0.1)
        *ours, ridge = fastest(
            partial(ppl.fit_designs, {"cosines": A}, y, nested=True),
            partial(ppl.nested_log_evidence, A, y),
            partial(_ridge_at_each_order, A, y),
            rounds=rounds,
        )
        for name, time in zip(("fit_designs", "nested_log_evidence"), ours, strict=True):
            what = f"`{name}`, orders 1 to 40, {m:,} rows: BayesianRidge"
            yield what, against(time, ridge), f"{time / ridge:.2g}× the time"


def _dynesty(A: np.ndarray, y: np.ndarray, seed: int) -> float:
    def from_unit_cube(u: np.ndarray) -> np.ndarray:
        phi, psi = gammaincinv(2, u[:2])
        return np.concatenate([[phi, psi], ndtri(u[2:]) / np.sqrt(psi)])

    def log_likelihood(point: np.ndarray) -> float:
        residual = y - A @ point[2:]
        return (len(y) * np.log(point[0] / (2 * np.pi)) - point[0] * residual @ residual) / 2

    sampler = dynesty.NestedSampler(
        log_likelihood,
        from_unit_cube,
        A.shape[1] + 2,
        sample="rslice",
        rstate=np.random.default_rng(seed),
    )
    sampler.run_nested(print_progress=False)
    return float(sampler.results.logz[-1])


def smc() -> Iterator[Row]:
    A, y = design("bessel", 6), simulate("bessel", 1e-2, 0)[1]
    exact, ours, theirs = ppl.log_evidence(A, y, PRIORS), [], []

    def check() -> None:
        ours.append(ppl.smc_evidence(A, y, PRIORS, seed=len(ours)).log_evidence)

    (first,) = fastest(check, rounds=1)
    times = fastest(check, lambda: theirs.append(_dynesty(A, y, len(theirs))), rounds=3)
    misses = [np.sqrt(np.mean((np.array(estimates) - exact) ** 2)) for estimates in (ours, theirs)]
    yield (
        "SMC, Bessel, k = 6: dynesty",
        against(*times),
        f"{times[1] / times[0]:.1f}× faster",
    )
    what = "the first SMC check of a process, which loads PyMC and compiles"
    yield what, against(first, times[1]), f"{times[1] / first:.1f}× faster"
    smaller = f"{misses[1] / misses[0]:.0f}× smaller"
    yield (
        "rms error of ln evidence: dynesty",
        "{:.3f} against {:.3f}".format(*misses),
        smaller,
    )


def _bift(data: ppl.Data) -> None:
    solution = auto_bift(np.column_stack([data.x, data.y, data.sigma]), npt=100)
    solution.monte_carlo_sampling(2000, 2.0, npt=100)


def saxs() -> Iterator[Row]:
    for name in ("glucose_isomerase", "lys_saxs"):
        data = ppl.read_data(measured_file(f"saxs/{name}.dat"))
        # One round only: a second fit would find its kernel matrices ready.
        ours, bift = fastest(partial(ppl.fit, data, kernel="saxs"), partial(_bift, data), rounds=1)
        what = f"`{name}.dat`: FreeSAS BIFT"
        yield what, against(ours, bift), f"{bift / ours:.1f}× faster"
