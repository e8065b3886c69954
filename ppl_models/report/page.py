"""The self-contained HTML report, and the shorter view for notebooks."""

import base64
import io
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

from ..record import Record
from ..support.progress import doing
from . import check_tables, plots, ranking, tables
from .lettering import plain_powers
from .plain import plain
from .plots import Truth


def _picture(
    record: Record, *panels: Callable[..., Any], heights: Sequence[float] = (3.8,)
) -> bytes:
    """Drawn without pyplot, so that no window opens and the user's figures stay as they are."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.6, sum(heights)), layout="constrained")
    axes = figure.subplots(len(panels), squeeze=False, sharex=True, height_ratios=heights)[:, 0]
    for panel, ax in zip(panels, axes, strict=True):
        panel(record, ax)
        ax.label_outer()
    for ax in figure.axes:
        plain_powers(ax)
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=150, metadata={"Software": "ppl-models"})
    return content.getvalue()


def pictures(
    record: Record, truth: Truth = None, drawn: Mapping[str, bytes] | None = None
) -> dict[str, bytes]:
    """By name. Those in `drawn` are taken as they are."""
    doing("drawing the report")
    sources = (True, False) if record.posterior.settings.priors.proper else (False,)
    predictive = [partial(plots.draw_predictive, prior=prior) for prior in sources]
    map_height = 2.2 + 0.17 * len(record.evidences.family_probabilities)
    picture = partial(partial, _picture, record)
    wanted: dict[str, Callable[[], bytes]] = {
        "evidence": picture(plots.draw_evidence, heights=[map_height]),
        "solution": picture(partial(plots.draw_solution, truth=truth)),
        "fit": picture(plots.draw_fit, plots.draw_residuals, heights=[3.5, 1.5]),
        "predictive": picture(*predictive, heights=[2.7] * len(predictive)),
        **{view.name: picture(partial(plots.draw_view, view=view)) for view in record.views},
        **({"smc": picture(plots.draw_smc)} if len(record.checks) > 1 else {}),
    }
    return {name: (drawn or {}).get(name) or draw() for name, draw in wanted.items()}


def run_studies(record: Record, worker: Executor | None = None) -> None:
    """All that the report shows beside the fit and its checks."""
    record.study("sensitivity")
    record.study("predictive")
    if len(record.evidences.leading()) > 1 or record.is_the_papers:
        record.compare(worker=worker)


def report_page(record: Record, images: dict[str, bytes]) -> bytes:
    run_studies(record)
    settings = {"kernel": record.posterior.problem.field.name, **plain(record.options)}
    shown = {name: "default" if value is None else value for name, value in settings.items()}
    page = _render("report.html", record, images, settings=shown, views=record.views)
    return page.encode(errors="backslashreplace")


def notebook_view(record: Record) -> str:
    if record.is_the_papers:
        record.compare()
    return _render("notebook.html", record, {"solution": _picture(record, plots.draw_solution)})


def _render(template: str, record: Record, images: dict[str, bytes], **more: Any) -> str:
    import jinja2

    pages = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    pages.filters["base64"] = lambda content: base64.b64encode(content).decode()
    pages.globals.update(tables=tables, check_tables=check_tables, ranking=ranking)
    return pages.get_template(template).render(record=record, images=images, **more)
