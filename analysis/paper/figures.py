"""Counterparts of Figures 1 to 7."""

import numpy as np
from matplotlib.axes import Axes

import ppl_models as ppl
from ppl_models.fields.electrons import demo

from ..common import figure
from .simulation import (
    CUTOFF,
    FAMILIES,
    MOMENTA,
    RADII,
    TRUE_ORDER,
    basis,
    design,
    select,
    simulate,
)

NOISE = 1e-4


def _basis(ax: Axes, family: str) -> None:
    ax.plot(RADII, basis(family, TRUE_ORDER))
    ax.set(title=f"l = {FAMILIES.index(family) + 1}: {family}", xlabel="r", ylabel="$b_j(r)$")


def _margins(ax: Axes, result: ppl.Result) -> None:
    given_best = result.order_probabilities()
    overall = [sum(c.probability for c in result.candidates if c.order == k) for k in given_best]
    orders = np.array(list(given_best))
    ax.bar(orders - 0.2, overall, 0.4, label="p(k | y)")
    ax.bar(orders + 0.2, list(given_best.values()), 0.4, label="p(k | y, best l)")
    ax.set(xlabel="order k", xticks=orders[1::2], ylim=(0, 1.35), title=f"best: {result.best}")
    ax.legend(frameon=False)


def _recovery(axes: list[Axes], family: str, coefficients: str) -> None:
    """p(k, l | y), its margins, the density and the form factor."""
    x, y = simulate(family, NOISE, 0, coefficients)
    result = select(y)
    chosen = result.best.family, result.best.order
    estimated = ppl.estimate(design(*chosen), y).x
    ppl.plot_evidence(result, axes[0])
    _margins(axes[1], result)
    axes[2].plot(RADII, basis(*chosen) @ estimated, label="estimate")
    axes[2].plot(RADII, basis(family, TRUE_ORDER) @ x, "--", label="truth")
    axes[2].set(xlabel="r", ylabel="ρ(r)")
    axes[3].semilogy(MOMENTA, np.abs(design(*chosen) @ estimated), label="estimate")
    axes[3].semilogy(MOMENTA, np.abs(y), "k*", label="data")
    axes[3].set(xlabel="q", ylabel="|F(q)|", ylim=(np.abs(y).min() / 10, None))
    axes[2].legend(frameon=False)
    axes[3].legend(frameon=False)


def _simulations() -> None:
    with figure("figure-1", 1, 3) as axes:
        x, y = simulate("bessel", NOISE, 0)
        _basis(axes[0], "bessel")
        axes[1].plot(RADII, basis("bessel", TRUE_ORDER) @ x)
        axes[1].set(xlabel="r", ylabel="ρ(r)", title="all coefficients 1")
        axes[2].semilogy(MOMENTA, np.abs(y), "k*")
        axes[2].set(xlabel="q", ylabel="|F(q)|", title=f"relative noise {NOISE:g}")
    with figure("figure-2", 2, 2) as axes:
        _recovery(list(axes.ravel()), "bessel", "ones")
    for coefficients in ("ones", "random"):
        for number, pair in enumerate(np.reshape(FAMILIES, (3, 2)).tolist(), 3):
            with figure(f"figure-{number}-{coefficients}", 5, 2) as axes:
                for family, column in zip(pair, axes.T, strict=True):
                    _basis(column[0], family)
                    _recovery(list(column[1:]), family, coefficients)


def _exact_fits(ax: Axes, data: ppl.Data) -> None:
    """The true density plus functions that the 15 data cannot see."""
    candidate = {"kernel": "form-factor", "family": "bessel", "cutoff": CUTOFF}
    A = np.column_stack([ppl.simulate(data.x, x, **candidate)[0].y for x in np.eye(20)])
    r, unseen = np.linspace(0, CUTOFF, 400), np.linalg.svd(A)[2][len(data) :]
    particular = np.linalg.lstsq(A, data.y)[0]
    worst = 0.0
    for mixture in np.random.default_rng(0).normal(0, 0.015, (4, len(unseen))):
        again, density = ppl.simulate(data.x, particular + mixture @ unseen, **candidate)
        worst = max(worst, np.abs(again.y / data.y - 1).max())
        ax.plot(r, density(r)[0], linewidth=1)
    ax.plot(r, demo.density(r), "k--", label="truth")
    ax.set(xlabel="r (fm)", ylabel="ρ(r)", title=f"all fit every datum to {worst:.0e}")
    ax.legend(frameon=False)


def _carbon() -> None:
    data, q = demo.demo_data(), np.linspace(0, 8, 800)
    with figure("figure-6", 1, 3) as axes:
        axes[0].plot(RADII, demo.density(RADII))
        axes[0].set(xlabel="r (fm)", ylabel="ρ(r)", title="symmetrised Fermi density")
        axes[1].semilogy(q, np.abs(demo.form_factor(q)))
        axes[1].semilogy(data.x, np.abs(data.y), "k*")
        axes[1].set(xlabel="q (1/fm)", ylabel="|F(q)|", title="its 15 data")
        _exact_fits(axes[2], data)
    result = ppl.fit(
        data, kernel="form-factor", families="paper", cutoff=CUTOFF, charge=demo.CHARGE
    )
    with figure("figure-7", 2, 2) as axes:
        ppl.plot_evidence(result, axes[0, 0])
        _margins(axes[0, 1], result)
        ppl.plot_solution(result, axes[1, 0], demo.density)
        error = demo.relative_error(result.solution.at, result.solution.mean)
        axes[1, 0].set_title(f"relative L2 error {error:.2%}")
        axes[1, 1].semilogy(q, np.abs(result.predict_data(q, 0).mean), label="estimate")
        axes[1, 1].semilogy(q, np.abs(demo.form_factor(q)), "--", label="truth")
        axes[1, 1].semilogy(data.x, np.abs(data.y), "k*", label="data")
        axes[1, 1].set(xlabel="q (1/fm)", ylabel="|F(q)|")
        axes[1, 1].legend(frameon=False)


def draw_all() -> None:
    _simulations()
    _carbon()
