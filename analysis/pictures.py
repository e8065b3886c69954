"""The pictures of docs/curves.md and docs/kernels.md: python -m analysis.pictures"""

from typing import Any

import numpy as np

import ppl_models as ppl

from .common import figure
from .populations.classical import EQUATIONS
from .populations.curves import KINDS, curve


def _draw(ax: Any, result: ppl.Result, r: np.ndarray, truth: np.ndarray, title: str) -> None:
    band = result.predict(r)
    ax.fill_between(r, band.lower, band.upper, alpha=0.3, linewidth=0, label="95 % band")
    ax.plot(r, band.mean, label="posterior mean")
    ax.plot(r, truth, "k--", linewidth=0.9, label="truth")
    words = [row["text"] for row in result.findings if row["probability"] > 0.5]
    lines = ["; ".join(words[i : i + 2]) for i in range(0, len(words), 2)]
    ax.set_title("\n".join([title, *lines]), fontsize="medium")


def curves() -> None:
    """The first draw of each kind."""
    with figure("curves", 3, 2) as axes:
        for number, (kind, ax) in enumerate(zip(KINDS, axes.flat, strict=True)):
            case = curve(rng := np.random.default_rng([3, number]), kind, 150)
            y = rng.normal(case.signal, case.sigma)
            ax.plot(case.x, y, ".", color="0.5", markersize=3, label="data")
            _draw(ax, ppl.fit(case.x, y, kernel="curve"), case.r, case.function, kind.capitalize())
        axes[0, 0].legend(frameon=False)


def forecast() -> None:
    def level(year: np.ndarray) -> np.ndarray:
        return 10 + np.sin(year / 25) + np.sin(2 * np.pi * year / 11) - 2.5 * (year > 1951.5)

    year, r = np.arange(1900.0, 2000), np.linspace(1900, 2050, 600)
    y = np.random.default_rng(0).normal(level(year), 0.3)
    with figure("forecast", 1, 1) as ax:
        ax.plot(year, y, ".", color="0.5", markersize=3)
        _draw(ax, ppl.fit(year, y, kernel="curve"), r, level(r), "With a forecast")


def equations() -> None:
    """The usual truths, from 60 data with noise of 0.5 % of the largest."""
    u, rng = (np.arange(1000) + 0.5) / 1000, np.random.default_rng(0)
    with figure("equations", 3, 2) as axes:
        for name, row in zip(("Phillips", "heat", "blurred box"), axes, strict=True):
            equation = EQUATIONS[name]
            r, x = np.interp(u, (0, 1), equation.interval), np.linspace(*equation.measured, 61)[1:]
            signal = equation.response(x[:, None], r) @ equation.truth(r) * (r[1] - r[0])
            y = rng.normal(signal, sigma := 0.005 * signal.max())
            for positive, ax in zip((False, True), row, strict=True):
                kernel = ppl.Kernel(equation.response, equation.interval, positive=positive)
                title = name.capitalize() + ", positive" * positive
                _draw(ax, ppl.fit(x, y, sigma, kernel=kernel), r, equation.truth(r), title)
        axes[0, 0].legend(frameon=False)


if __name__ == "__main__":
    curves()
    forecast()
    equations()
