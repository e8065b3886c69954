"""From parsed arguments to data and options."""

from argparse import Namespace
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..data import Data
from ..errors import InputError
from ..files.atomic import require_separate_table
from ..files.reader import naming, other_column, read_matrix, read_table, select_data
from ..fitting.settings import Settings
from ..priors import Hyperpriors, Prior, parse_prior

READING = ("columns", "x_range", "percent_errors", "skip_bad_rows", "sheet", "lines", "decimal")
_ELECTRONS = (
    "x_is",
    "y_is",
    "energy",
    "energy_column",
    "atomic_number",
    "mass_number",
    "area_unit",
    "minima",
    "mask",
)


def given(arguments: Namespace, names: Any) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def fit_options(arguments: Namespace) -> dict[str, Any]:
    options = given(arguments, [field.name for field in fields(Settings)])
    if "positive" in options:
        options["positive"] = {"yes": True, "no": False}.get(
            options["positive"], options["positive"]
        )
    priors = (
        _prior(arguments.noise_prior, "--noise-prior"),
        _prior(arguments.coefficient_prior, "--coefficient-prior"),
    )
    return options | {"priors": Hyperpriors(*priors)}


def _prior(text: str | None, flag: str) -> Prior | None:
    with naming(flag):
        return None if text is None else parse_prior(text)


def _electron_options(arguments: Namespace) -> dict[str, Any]:
    options = given(arguments, _ELECTRONS)
    if options and arguments.kernel != "form-factor":
        raise InputError(
            f"--{next(iter(options)).replace('_', '-')} applies only to --kernel form-factor; "
            "leave it out"
        )
    if arguments.unit and options.get("x_is", "q") != "q":
        raise InputError(f"--x-is {options['x_is']} converts x to q in 1/fm; leave out --unit")
    return options


def read_input(arguments: Namespace) -> Data:
    electrons = _electron_options(arguments)
    with naming(arguments.file):
        table = read_table(arguments.file, arguments.sheet, arguments.lines, arguments.decimal)
        data, rows = select_data(table, Path(arguments.file).name, **given(arguments, READING[:4]))
        if column := electrons.pop("energy_column", None):
            electrons["energy"] = other_column(table, column, rows)
    if arguments.covariance:
        with naming(arguments.covariance):
            matrix = read_table(arguments.covariance, decimal=arguments.decimal).values
            if matrix.shape != (len(table.values),) * 2:
                raise InputError(
                    f"holds {matrix.shape[0]} rows of {matrix.shape[1]} numbers, but the "
                    f"covariance of {len(table.values)} data needs as many of both, without labels"
                )
            note = "The errors come from the covariance file, not from a column."
            data = replace(
                data, sigma=None, covariance=matrix[np.ix_(rows, rows)], notes=(*data.notes, note)
            )
    if not electrons:
        return data
    from ..electrons import form_factor_data

    return form_factor_data(data, **electrons)


def batch_input(arguments: Namespace) -> dict[str, Any]:
    """The arguments of `list_curves`, and any warnings."""
    reading, table = given(arguments, READING), Path(arguments.out).resolve()
    electrons = _electron_options(arguments)
    if not arguments.matrix:
        if arguments.errors:
            raise InputError("--errors goes with --matrix; other files carry their own errors")
        paths = []
        for path in map(Path, arguments.files):
            found = (
                [p for p in sorted(path.iterdir()) if p.is_file() and not p.name.startswith(".")]
                if path.is_dir()
                else None
            )
            paths += (
                [path]
                if found is None
                else [p for p in found if str(p.resolve()).removesuffix(".journal") != str(table)]
            )
        return {"curves": paths, "read_options": reading, "electron_options": electrons}
    if (
        len(arguments.files) != 1
        or arguments.columns
        or arguments.percent_errors
        or arguments.skip_bad_rows
    ):
        raise InputError(
            "--matrix takes one file, and not --columns, --percent-errors or --skip-bad-rows"
        )
    require_separate_table(arguments.out, filter(None, (arguments.files[0], arguments.errors)))
    layout = given(arguments, ("x_range", "sheet", "lines", "decimal"))
    x, curves, names, unit, warnings = read_matrix(arguments.files[0], **layout)
    sigma = None
    if arguments.errors:
        other_x, sigma, _, _, more = read_matrix(arguments.errors, **layout)
        if not np.array_equal(x, other_x) or len(sigma) not in (1, len(curves)):
            raise InputError(
                f"{arguments.errors}: needs the matrix's x, then one column of errors or one for "
                "each curve"
            )
        warnings += more
    return {
        "curves": curves,
        "x": x,
        "sigma": sigma,
        "names": names,
        "electron_options": electrons,
        "x_unit": unit,
        "warnings": warnings,
    }
