"""Everything that `--out` writes."""

from pathlib import Path

from ..files.atomic import Target, write_files
from ..files.netcdf import encode
from ..files.spreadsheet import as_csv
from ..result import Result
from .report import Truth, pictures, report_page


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
        "solution.csv": as_csv([header, *rows]),
    }
    contents |= {f"{name}.png": image for name, image in images.items()}
    write_files({Path(directory, name): content for name, content in contents.items()})
    if "smc" not in images:
        # An earlier run's plot would pass for this one's.
        Path(directory, "smc.png").unlink(missing_ok=True)
