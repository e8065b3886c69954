"""The pictures of the docs, from the code on their pages: python -m analysis.pictures"""

import os
import re
import shlex
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import ppl_models as ppl
from ppl_models.cli.main import main as command
from ppl_models.support.wording import with_interval

from .common import figure, output_path
from .populations.classical import EQUATIONS
from .populations.curves import KINDS, curve

_DOCS = Path(__file__).parents[1] / "docs"
_CODE = re.compile(r"^```python\n(.*?)^```|^```sh\nppl-models (.*?)^```", re.MULTILINE | re.DOTALL)


def _normal(r: np.ndarray, mean: float, sd: float) -> np.ndarray:
    return np.exp(-(((r - mean) / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))


# The function behind each page's data, where one can be drawn.
_TRUTHS: dict[str, Callable[[np.ndarray], np.ndarray] | None] = {
    "tutorial": lambda r: np.exp(-((r / 1.9) ** 2)) / (np.sqrt(np.pi) * 1.9) ** 3,
    "nuclei": None,
    "saxs": None,
    "relaxation": None,
    "dls": None,
    "abel": lambda r: np.exp(-((r / 12) ** 2)),
    "matrices": lambda r: 100 * np.exp(-r / 4),
    "impedance": None,
    "deer": lambda r: 0.6 * _normal(r, 3.5, 0.2) + 0.4 * _normal(r, 4.5, 0.3),
    "nonlinear": lambda r: 6 * np.cos(np.pi * r / 2) + 2 * np.cos(3 * np.pi * r / 2),
    "flaws": lambda r: 1 + r**2,
    "noise": lambda r: 1 + r,
}


def first_result(page: str) -> ppl.Result:
    """Runs a page's code as far as its first fit."""
    names: dict[str, Any] = {}
    for python, shell in _CODE.findall((_DOCS / f"{page}.md").read_text("utf-8")):
        if shell:
            with TemporaryDirectory() as folder:
                words = shlex.split(os.path.expandvars(shell.replace("\\\n", "")))
                command([*words, "--smc", "0", "--out", folder])
                return ppl.load(Path(folder, "result.nc"))
        exec(python, names)
        if "result" in names:
            break
    return names["result"]


def fit_and_function(page: str) -> None:
    result = first_result(page)
    name, summary = next(iter(result.quantities.items()))
    unit = "" if summary.unit.startswith("unit") else summary.unit
    with figure(page, 1, 2) as (left, right):
        ppl.plot_fit(result, left)
        ppl.plot_solution(result, right, truth=_TRUTHS[page])
        right.set_title(
            f"{name}: {with_interval(summary.median, summary.lower, summary.upper)} {unit}"
        )


def regression() -> None:
    result = first_result("regression")
    with figure("regression", 1, 2) as (left, right):
        ppl.plot_evidence(result, left)
        ppl.plot_fit(result, right)


def graph() -> None:
    model = first_result("matrices").pymc_model()
    output_path("graph.png").write_bytes(model.to_graphviz().pipe(format="png"))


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
    for page in _TRUTHS:
        fit_and_function(page)
    for draw in (regression, graph, curves, forecast, equations):
        draw()
