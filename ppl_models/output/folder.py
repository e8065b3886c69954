"""Everything that `--out` writes."""

from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError
from ..files.atomic import Target, write_files
from ..files.netcdf import encode
from ..files.spreadsheet import as_csv
from ..result import Result
from .report import Truth, pictures, report_page

_SOLUTION = "solution.csv"


def require_spared(inputs: Iterable[Target], directory: Target) -> None:
    for path in inputs:
        if Path(path).resolve() == Path(directory, _SOLUTION).resolve():
            raise InputError(f"--out would replace the input {path}; choose another folder")


def write_folder(result: Result, directory: Target, truth: Truth = None) -> None:
    band, unit = result.solution, result.units["r"]
    header = [f"r ({unit})" if unit else "r", "mean", "lower", "upper"]
    rows = zip(
        *(column.tolist() for column in (band.at, band.mean, band.lower, band.upper)), strict=True
    )
    images = pictures(result, truth)
    # The report comes before the saved result, which then holds the report's tables.
    contents = {
        "report.html": report_page(result, images),
        "result.nc": encode(result),
        _SOLUTION: as_csv([header, *rows]),
    }
    contents |= {f"{name}.png": image for name, image in images.items()}
    write_files({Path(directory, name): content for name, content in contents.items()})
    if "smc" not in images:
        # An earlier run's plot would pass for this one's.
        Path(directory, "smc.png").unlink(missing_ok=True)
