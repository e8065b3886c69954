"""Fits many curves and writes one table."""

import re
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from ..api.fitting import fit
from ..api.options import Options, configure, shared_options, spelled_out
from ..core.summaries import apart
from ..fields.electrons.conversion import converter
from ..fields.registry import options_of
from ..model.data import Data
from ..model.field import Field
from ..model.settings import Settings
from ..posterior.findings import PROBABLE
from ..report.plain import plain
from ..storage.atomic import write_files
from ..storage.guard import require_replaceable
from ..storage.journal import Journal
from ..storage.spreadsheet import as_csv, as_xlsx
from ..support.errors import InputError
from ..support.parallel import checked_jobs, run_surviving
from ..support.progress import progress_bar
from ..support.version import __version__
from ..support.wording import numbered
from .entries import Entry, list_entries
from .keys import Run
from .user_code import values_of_user_code

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]
_FIRST_COLUMNS = ["name", "status", "reason", "n_points"]
_OF_A_QUANTITY = "sd", "lower", "upper", "unit", "median", "caveat"
_KILLED = {
    "status": "failed",
    "reason": "WorkerLost: the process that fitted it died, from a crash or for lack of memory",
    "version": __version__,
}


@spelled_out
def fit_batch(
    curves: Any,
    *,
    kernel: str | Field,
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
    **options: Unpack[Options],
) -> "pd.DataFrame":
    """Fit each curve as `fit` would, and return a table with a row for each.

    Args:
        curves: Paths or `Data` objects; or, with `x`, a matrix with one curve in each row. A file
            with several curves gets a row for each.
        sigma: The matrix's errors: of its shape, or one row for all curves.
        names: For the rows of the table; by default the paths or the row numbers.
        out: A .csv or .xlsx file for the table. Finished rows go to a journal beside it at once,
            and a second run with the same `out` fits only what is missing or has changed.
        read_options: Passed to `read_data`.
        electron_options: Passed to `form_factor_data`, which then converts each curve; or, with
            `"born": False` among them, to `cross_section_data`.
        jobs: Local processes to use.
        scheduler: The address of a Dask scheduler, in place of local processes.

    The other options are those of `fit`.
    """
    import pandas as pd

    convert = converter({"born": True, **electron_options}) if electron_options else None
    if (angle := options.get("angle")) is not None:
        read_options = {"angle": angle, **(read_options or {})}
    listed = list_entries(curves, x, sigma, names, read_options, convert)
    everything = {"kernel": kernel, "unit": unit, **options}
    rows = run_batch(listed, everything, out, jobs, scheduler, progress)
    return pd.DataFrame(rows, columns=_columns(rows))


def run_batch(
    curves: list[Entry],
    options: dict[str, Any],
    out: str | PathLike[str] | None,
    jobs: int,
    scheduler: str | None,
    progress: bool,
) -> list[Row]:
    given = {n: v for n, v in options.items() if v is not None and n not in ("kernel", "unit")}
    # A mistake in the options is not each file's fault.
    field, _ = configure(options["kernel"], given)
    if out is not None:
        _check_table_path(Path(out), curves)
    curves = [each for curve in curves for each in curve.by_curve(options["kernel"])]
    checked = given | options_of(field) | vars(Settings(**shared_options(given)))
    run = Run(options["kernel"], options.get("unit"), checked, given)
    pool = checked_jobs(jobs), scheduler
    with Journal(None if out is None else Path(f"{out}.journal")) as journal:
        keys, finished = _resumed(curves, run, options, journal, pool if out else None)
        distinct = dict(zip(keys, curves, strict=True))
        pending = [(key, curve) for key, curve in distinct.items() if key not in finished]
        # Files are read here, since a cluster's workers may not see them.
        tasks = (curve.task(options) for _, curve in pending)
        title = f"Fitting ({len(finished)} done earlier)" if finished else "Fitting"
        with progress_bar(title, len(pending), progress) as advance:
            for index, row in run_surviving(_fit_one, tasks, *pool):
                key, curve = pending[index]
                finished[key] = {"name": curve.name, **(row or _KILLED)}
                if _is_final(finished[key]):
                    journal.add(key, finished[key])
                advance()
    rows = [finished[key] for key in keys]
    if out is not None:
        columns = _columns(rows)
        table: list[list[Any]] = [columns, *([row.get(c) for c in columns] for row in rows)]
        write_files({out: as_xlsx(table) if Path(out).suffix.lower() == ".xlsx" else as_csv(table)})
    return rows


def _resumed(
    curves: list[Entry],
    run: Run,
    options: dict[str, Any],
    journal: Journal,
    pool: tuple[int, str | None] | None,
) -> tuple[list[str], dict[str, Row]]:
    """Each curve's key, and the journal's rows that still hold."""
    values: dict[int, str | None] = {}
    if run.has_user_code and pool is not None:
        # In the workers, as code that kills one must not run here.
        tasks = (curve.task(options) for curve in curves)
        values = dict(run_surviving(values_of_user_code, tasks, *pool))
    keys, finished = [], {}
    for index, curve in enumerate(curves):
        identity = curve.identity()
        keys.append(key := run.key(identity, values.get(index)))
        row = journal.rows.get(key) or journal.rows.get(run.released_key(identity))
        if row and _is_final(row) and curve.was_read_alike(row, options):
            finished[key] = row
    return keys, finished


def _is_final(row: Row) -> bool:
    """Only a fault of the input is sure to recur. Any other failure starts with its type."""
    return not re.match(r"[A-Za-z_]\w*(Error|Exit|Exception|Lost): ", row.get("reason", ""))


def _check_table_path(out: Path, curves: list[Entry]) -> None:
    if out.suffix.lower() not in (".csv", ".xlsx") or out.is_dir():
        raise InputError(f"the table {out} must be a .csv or .xlsx file; change --out")
    inputs = (curve.source for curve in curves if isinstance(curve.source, Path))
    require_replaceable({out: "table", Path(f"{out}.journal"): "journal"}, inputs)


def _fit_one(task: tuple[Data | str, dict[str, Any]]) -> Row:
    """The version is that of the process which fits, as a cluster's may differ from ours."""
    return _outcome(*task) | {"version": __version__}


def _outcome(data: Data | str, options: dict[str, Any]) -> Row:
    if isinstance(data, str):
        return {"status": "failed", "reason": data}
    try:
        result = fit(data, **options)
    except (Exception, SystemExit) as error:  # one curve must not end a run of thousands
        kind = type(error).__name__
        kind = kind if kind.endswith(("Error", "Exit", "Exception")) else f"{kind}Error"
        reason = str(error) if isinstance(error, InputError) else f"{kind}: {error}"
        return {"status": "failed", "reason": reason, "n_points": len(data)}
    last = {key: getattr(result.best, key) for key in ("family", "order", "cutoff", "probability")}
    last |= {"log_evidence": result.log_evidence, "noise_scale": result.noise_scale}
    noise = {"noise": result.noise["kind"], "noise_correlation": result.noise["correlation"]}
    last |= noise | {f"noise_{key}": result.noise[key] for key in ("smallest_sd", "largest_sd")}
    chances = result.hypotheses | result.features
    last |= {f"{name}_probability": chance for name, chance in chances.items()}
    if "outliers" in result.hypotheses:
        bad = [point["row"] for point in result.outliers if point["probability"] > PROBABLE]
        last["bad_points"] = numbered("row", bad) if bad else ""
    if probable := [row["text"] for row in result.findings if row["probability"] > PROBABLE]:
        last["findings"] = "; ".join(probable)
    for each in result.classic:
        name = f"classic_{each['quantity']}"
        last |= {name: each["value"], f"{name}_sd": each["sd"]}
    last |= {"warnings": " ".join(result.warnings), "notes": " ".join(result.notes)}
    row: Row = {"status": "ok", "reason": "", "n_points": len(data)}
    for quantity, summary in result.quantities.items():
        name = apart(quantity, (*_FIRST_COLUMNS, *last, "version"))
        row[name] = summary.mean
        row |= {f"{name}_{key}": getattr(summary, key) for key in _OF_A_QUANTITY}
    return dict(plain(row | last))


def _columns(rows: list[Row]) -> list[str]:
    names = (name for row in rows for name in row if name != "version")
    return [*dict.fromkeys([*_FIRST_COLUMNS, *names]), "version"]
