"""Fits many curves and writes one table."""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from . import __version__
from .api import fit
from .data import Data, as_numbers
from .electrons import check_kinds, form_factor_data
from .errors import InputError, require_choice
from .families import resolve_families
from .files.atomic import require_separate_table, require_writable_folder, write_files
from .files.journal import Journal, fingerprint
from .files.reader import read_data
from .files.sources import read_bytes
from .files.spreadsheet import as_csv, as_xlsx
from .fitting.settings import Settings
from .kernels import Kernel, resolve_kernel
from .output.progress import progress_bar
from .output.record import plain
from .parallel import checked_jobs, run_tasks

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]
_FIRST_COLUMNS = ["name", "status", "reason", "n_points"]


@dataclass(frozen=True)
class Curve:
    """A file or a row of a matrix. It is checked only when its turn comes, so it fails alone."""

    name: str
    source: Path | Data | dict[str, Any]
    read_options: Mapping[str, Any]
    electron_options: Mapping[str, Any]

    def identity(self) -> str:
        """Changes with the content, so that a corrected file is fitted again."""
        content: Any = self.source
        if isinstance(content, Path):
            try:
                content = hashlib.sha256(read_bytes(content)).hexdigest()
            except InputError as error:
                content = str(error)
        return fingerprint([self.name, content, self.read_options, self.electron_options])

    def load(self) -> Data | str:
        """The data, or the reason why there are none."""
        try:
            if isinstance(self.source, Path):
                data = read_data(self.source, **self.read_options)
            else:
                data = self.source if isinstance(self.source, Data) else Data(**self.source)
            return (
                form_factor_data(data, **self.electron_options) if self.electron_options else data
            )
        except InputError as error:
            return str(error)


def fit_batch(
    curves: Any,
    *,
    kernel: str | Kernel,
    x: Any = None,
    sigma: Any = None,
    names: Sequence[str] | None = None,
    out: str | PathLike[str] | None = None,
    read_options: Mapping[str, Any] | None = None,
    electron_options: Mapping[str, Any] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    unit: str | None = None,
    **options: Any,
) -> "pd.DataFrame":
    """Fit each curve as `fit` would, and return a table with a row for each.

    Args:
        curves: Paths or `Data` objects; or, with `x`, a matrix with one curve in each row.
        sigma: The matrix's errors: of its shape, or one row for all curves.
        names: For the rows of the table; by default the paths or the row numbers.
        out: A .csv or .xlsx file for the table. Finished rows go to a journal beside it at once,
            and a second run with the same `out` fits only what is missing or has changed.
        read_options: Passed to `read_data`.
        electron_options: Passed to `form_factor_data`, which then converts each curve.
        jobs: Local processes to use.
        scheduler: The address of a Dask scheduler, in place of local processes.
        **options: Those of `fit`.
    """
    import pandas as pd

    listed = list_curves(curves, x, sigma, names, read_options, electron_options)
    rows = run_batch(
        listed, {"kernel": kernel, "unit": unit, **options}, out, jobs, scheduler, progress
    )
    return pd.DataFrame(rows, columns=_columns(rows))


def list_curves(
    curves: Any,
    x: Any = None,
    sigma: Any = None,
    names: Sequence[str] | None = None,
    read_options: Mapping[str, Any] | None = None,
    electron_options: Mapping[str, Any] | None = None,
    x_unit: str | None = None,
) -> list[Curve]:
    _check_names(read_options, read_data, "read_options")
    _check_names(electron_options, form_factor_data, "electron_options")
    check_kinds(**electron_options or {})
    sources: list[Any]
    if x is not None:
        x = as_numbers(x, "x")
        try:
            matrix = np.asarray(curves, dtype=float)
            errors = (
                [None] * len(matrix)
                if sigma is None
                else np.broadcast_to(np.asarray(sigma, float), matrix.shape)
            )
        except (TypeError, ValueError):
            raise InputError(
                "with x, curves must be a matrix of numbers, and sigma one of its shape or one row"
            ) from None
        if matrix.ndim != 2 or matrix.shape[1] != len(x):
            raise InputError(
                f"the matrix has shape {matrix.shape}; it needs a row of {len(x)} values for each "
                "curve"
            )
        sources = [
            {"x": x, "y": y, "sigma": error, "unit": x_unit}
            for y, error in zip(matrix, errors, strict=True)
        ]
    else:
        given = [curves] if isinstance(curves, str | PathLike | Data) else list(curves)
        if sigma is not None or not all(isinstance(c, str | PathLike | Data) for c in given):
            raise InputError(
                "curves must be paths or Data objects; for a matrix and its sigma, give x too"
            )
        sources = [c if isinstance(c, Data) else Path(c) for c in given]
    if names is None:
        names = [
            str(s) if isinstance(s, Path) else getattr(s, "source", "") or f"curve {i + 1}"
            for i, s in enumerate(sources)
        ]
    if not sources or len(names) != len(sources):
        raise InputError(
            f"there are {len(sources)} curves and {len(names)} names; give at least one curve, "
            "and a name for each"
        )
    return [
        Curve(str(name), source, read_options or {}, electron_options or {})
        for name, source in zip(names, sources, strict=True)
    ]


def _check_names(options: Mapping[str, Any] | None, taker: Callable[..., Any], what: str) -> None:
    for name in options or {}:
        require_choice(name, taker.__kwdefaults__ or {}, f"name in {what}")


def run_batch(
    curves: list[Curve],
    options: dict[str, Any],
    out: str | PathLike[str] | None,
    jobs: int,
    scheduler: str | None,
    progress: bool,
) -> list[Row]:
    # A mistake in the options is not each file's fault.
    resolve_kernel(options["kernel"])
    settings = Settings.of(
        {name: v for name, v in options.items() if name not in ("kernel", "unit")}
    )
    if settings.families is not None:
        resolve_families(settings.families)
    if out is not None:
        _check_table_path(Path(out), curves)
    common = fingerprint([__version__, options["kernel"], options.get("unit"), settings])
    keys = [fingerprint([common, curve.identity()]) for curve in curves]
    with Journal(None if out is None else Path(f"{out}.journal")) as journal:
        pending = list(
            {key: c for key, c in zip(keys, curves, strict=True) if key not in journal.rows}.items()
        )

        def tasks() -> Iterator[tuple[Data | str, dict[str, Any]]]:
            # Files are read here, since a cluster's workers may not see them.
            return ((curve.load(), options) for _, curve in pending)

        kept = len(set(keys)) - len(pending)
        with progress_bar(
            f"Fitting{f' ({kept} done earlier)' * bool(kept)}", len(pending), progress
        ) as advance:
            for index, row in run_tasks(
                _fit_one, tasks(), min(checked_jobs(jobs), len(pending)), scheduler
            ):
                key, curve = pending[index]
                journal.add(key, {"name": curve.name, **row})
                advance()
        rows = [journal.rows[key] for key in keys]
    if out is not None:
        columns = _columns(rows)
        table: list[list[Any]] = [
            columns,
            *([row.get(column) for column in columns] for row in rows),
        ]
        write_files({out: as_xlsx(table) if Path(out).suffix.lower() == ".xlsx" else as_csv(table)})
    return rows


def _check_table_path(out: Path, curves: list[Curve]) -> None:
    if out.suffix.lower() not in (".csv", ".xlsx") or out.is_dir():
        raise InputError(f"the table {out} must be a .csv or .xlsx file; change --out")
    require_separate_table(out, (c.source for c in curves if isinstance(c.source, Path)))
    require_writable_folder(out.parent)


def _fit_one(task: tuple[Data | str, dict[str, Any]]) -> Row:
    data, options = task
    if isinstance(data, str):
        return {"status": "failed", "reason": data}
    try:
        result = fit(data, **options)
    except Exception as error:  # one curve must not end a run of thousands
        reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return {"status": "failed", "reason": reason, "n_points": len(data)}
    best = result.best
    row: Row = {"status": "ok", "reason": "", "n_points": len(data)}
    for name, summary in result.quantities.items():
        row |= {
            name: summary.mean,
            **{f"{name}_{key}": getattr(summary, key) for key in ("sd", "lower", "upper", "unit")},
        }
    row |= {
        "family": best.family,
        "order": best.order,
        "cutoff": best.cutoff,
        "probability": best.probability,
    }
    row |= {"log_evidence": result.log_evidence, "noise_scale": result.noise_scale}
    found: Row = plain(
        row | {"warnings": " ".join(result.warnings), "notes": " ".join(result.notes)}
    )
    return found


def _columns(rows: list[Row]) -> list[str]:
    return list(dict.fromkeys([*_FIRST_COLUMNS, *(name for row in rows for name in row)]))
