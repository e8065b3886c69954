"""Everything that `--out` writes."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ..record import Record
from ..storage.atomic import write_files
from ..storage.guard import Target, kind_at, require_replaceable
from ..storage.netcdf import encode
from ..storage.spreadsheet import as_csv
from .page import pictures, report_page
from .plots import Truth

_KINDS = {"report.html": "report", "result.nc": "result", "solution.csv": "solution"} | {
    f"{name}.png": "plot" for name in ("evidence", "solution", "fit", "predictive")
}


def require_room(directory: Target, inputs: Iterable[Target | None], several_checks: bool) -> None:
    kinds = _KINDS | ({"smc.png": "plot"} if several_checks else {})
    require_replaceable({Path(directory, name): kind for name, kind in kinds.items()}, inputs)


def write_folder(record: Record, directory: Target, truth: Truth = None) -> None:
    band, unit = record.solution, record.units["r"]
    header = [f"r ({unit})" if unit else "r", "mean", "lower", "upper"]
    rows = np.column_stack([band.at, band.mean, band.lower, band.upper]).tolist()
    images = pictures(record, truth)
    # The report comes before the saved result, which then holds the report's tables.
    contents = {"report.html": report_page(record, images), "result.nc": encode(record)}
    contents["solution.csv"] = as_csv([header, *rows])
    contents |= {f"{name}.png": image for name, image in images.items()}
    write_files({Path(directory, name): content for name, content in contents.items()})
    if "smc" not in images and kind_at(Path(directory, "smc.png")) == "plot":
        # An earlier run's plot would pass for this one's.
        Path(directory, "smc.png").unlink(missing_ok=True)
