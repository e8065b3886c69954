"""The self-contained HTML report, and the shorter view for notebooks."""

import base64
import io
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import jinja2

from ..core.arrays import Array
from ..result import Result
from . import plots, tables
from .record import plain, settings_record, versions

Truth = Callable[[Array], Any] | None

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("ppl_models", "output"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
)
_TEMPLATES.filters["base64"] = lambda content: base64.b64encode(content).decode()


def _picture(
    result: Result,
    *panels: Callable[..., Any],
    heights: tuple[float, ...] = (3.8,),
    shared: bool = False,
) -> bytes:
    """Drawn without pyplot, so that no window opens and the user's figures stay as they are."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.6, sum(heights)), layout="constrained")
    axes = figure.subplots(len(panels), squeeze=False, sharex=shared, height_ratios=heights)[:, 0]
    for panel, ax in zip(panels, axes, strict=True):
        panel(result, ax)
        if shared:
            ax.label_outer()
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the page's text has the full name
        figure.savefig(content, format="png", dpi=150, metadata={"Software": None})
    return content.getvalue()


def pictures(result: Result, truth: Truth = None) -> dict[str, bytes]:
    predictive = [partial(plots.plot_predictive, prior=True)] * result._fitted.models.proper + [
        plots.plot_predictive
    ]
    found = {
        "evidence": _picture(
            result, plots.plot_evidence, heights=(2.2 + 0.17 * len(result.family_probabilities),)
        ),
        "solution": _picture(result, partial(plots.plot_solution, truth=truth)),
        "fit": _picture(
            result, plots.plot_fit, plots.plot_residuals, heights=(3.5, 1.5), shared=True
        ),
        "predictive": _picture(result, *predictive, heights=(2.7,) * len(predictive), shared=True),
    }
    return found | ({"smc": _picture(result, plots.plot_smc)} if len(result.checks) > 1 else {})


def complete_tables(result: Result) -> None:
    if "comparison" not in result._tables:
        result.compare()
    result.sensitivity()
    result.predictive_checks()


def report_page(result: Result, images: dict[str, bytes]) -> bytes:
    complete_tables(result)
    models = result._fitted.models
    settings = {"kernel": models.problem.kernel._name, **plain(settings_record(models))}
    shown = {name: "default" if value is None else value for name, value in settings.items()}
    page = _TEMPLATES.get_template("report.html").render(
        result=result, tables=tables, images=images, settings=shown, versions=versions(result)
    )
    return page.encode(errors="backslashreplace")


def notebook_view(result: Result) -> str:
    images = {"solution": _picture(result, plots.plot_solution)}
    return _TEMPLATES.get_template("notebook.html").render(
        result=result, tables=tables, images=images
    )
