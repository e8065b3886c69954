"""Everything that `--out` writes."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ..record import Record
from ..storage.atomic import Target, write_files
from ..storage.netcdf import encode
from ..storage.spreadsheet import as_csv
from ..support.errors import InputError
from .page import pictures, report_page
from .plots import Truth

_SOLUTION = "solution.csv"


def require_spared(inputs: Iterable[Target], directory: Target) -> None:
    for path in inputs:
        if Path(path).resolve() == Path(directory, _SOLUTION).resolve():
            raise InputError(f"--out would replace the input {path}; choose another folder")


def write_folder(record: Record, directory: Target, truth: Truth = None) -> None:
    band, unit = record.solution, record.units["r"]
    header = [f"r ({unit})" if unit else "r", "mean", "lower", "upper"]
    rows = np.column_stack([band.at, band.mean, band.lower, band.upper]).tolist()
    images = pictures(record, truth)
    # The report comes before the saved result, which then holds the report's tables.
    contents = {"report.html": report_page(record, images), "result.nc": encode(record)}
    contents[_SOLUTION] = as_csv([header, *rows])
    contents |= {f"{name}.png": image for name, image in images.items()}
    write_files({Path(directory, name): content for name, content in contents.items()})
    if "smc" not in images:
        # An earlier run's plot would pass for this one's.
        Path(directory, "smc.png").unlink(missing_ok=True)
