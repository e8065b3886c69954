"""Everything that `--out` writes."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from ..fields.registry import FIELDS
from ..posterior.findings import bad_probabilities
from ..record import Record
from ..storage.atomic import write_files
from ..storage.guard import Target, kind_at, require_replaceable
from ..storage.netcdf import encode
from ..storage.spreadsheet import Cell, as_csv
from ..support.wording import with_unit
from .page import pictures, report_page

_KINDS = {"report.html": "report", "result.nc": "result", "solution.csv": "solution"}
_KINDS |= {"fit.csv": "fitted curve"}
_KINDS |= {f"{name}.png": "plot" for name in ("evidence", "solution", "fit", "predictive")}
_OF_CHECKS = {"smc.png": "plot"}


def require_room(
    directory: Target, inputs: Iterable[Target | None], kernel: str | None, several_checks: bool
) -> None:
    kinds = _KINDS | dict(FIELDS[kernel].files if kernel in FIELDS else {})
    kinds |= _OF_CHECKS if several_checks else {}
    require_replaceable({Path(directory, name): kind for name, kind in kinds.items()}, inputs)


def write_folder(
    record: Record, directory: Target, drawn: Mapping[str, bytes] | None = None
) -> None:
    images = pictures(record, drawn=drawn)
    # The report comes before the saved result, which then holds the report's tables.
    contents = {"report.html": report_page(record, images), "result.nc": encode(record)}
    contents |= {"solution.csv": _solution(record), "fit.csv": _fit(record)}
    contents |= {f"{name}.png": image for name, image in images.items()} | record.exports
    write_files({Path(directory, name): content for name, content in contents.items()})
    # An earlier run's file would pass for this one's.
    for optional in (_OF_CHECKS, *(kind.files for kind in FIELDS.values())):
        for name in set(optional) - set(contents):
            if kind_at(Path(directory, name)) == optional[name]:
                Path(directory, name).unlink(missing_ok=True)


def _solution(record: Record) -> bytes:
    band, header = record.solution, [with_unit("r", record.units["r"]), "mean", "lower", "upper"]
    return as_csv([header, *np.column_stack([band.at, band.mean, band.lower, band.upper]).tolist()])


def _fit(record: Record) -> bytes:
    data, (sd, standardised) = record.data, record.residuals
    columns = {
        with_unit("x", record.units["x"]): data.x,
        "y": data.y,
        "sigma": data.marginal_sd if data.has_errors else np.full(len(data), np.nan),
        "fit": record.fitted_values,
        "fit_sd": sd,
        "residual": data.y - record.fitted_values,
        "standardised_residual": standardised,
        "bad_probability": bad_probabilities(record.evidences),
        "noise_sd": record.noise_sd,
    }
    rows: list[list[Cell]] = [[*columns], *np.column_stack([*columns.values()]).tolist()]
    if data.sets:
        names = ["set", *(data.sets[i][0] for i in data.set_index.tolist())]
        rows = [[*row, name] for row, name in zip(rows, names, strict=True)]
    return as_csv(rows)
