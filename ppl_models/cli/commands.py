"""The four commands. Each returns the exit status."""

import json
import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..api.fitting import fit_record
from ..api.result import Result
from ..batch.running import run_batch
from ..fields.electrons import demo as example
from ..record import Record
from ..report import check_tables, tables
from ..report.folder import require_room, write_folder
from ..report.page import pictures, report_page
from ..report.plain import as_dict, plain
from ..report.plots import Truth
from ..report.text import describe, layout, paragraph, warning_lines
from ..storage.atomic import write_files
from ..storage.guard import require_replaceable
from ..storage.netcdf import decode
from ..support.errors import InputError
from ..support.progress import doing
from .inputs import batch_input, fit_options, given, read_input
from .status import INTERRUPTED, PARTLY_FAILED


def fit(arguments: Namespace) -> int:
    options = fit_options(arguments)
    _check_output_options(arguments, options)
    data, more = read_input(arguments)
    return _present(fit_record(data, arguments.kernel, options | more), arguments)


def demo(arguments: Namespace) -> int:
    options = {**example.OPTIONS, **fit_options(arguments)}
    _check_output_options(arguments, options)
    record = fit_record(example.demo_data(), example.KERNEL, options)
    band, radius = record.solution, record.quantities["rms_radius"]
    density, error = example.density(band.at), example.relative_error(band.at, band.mean)
    values = [
        (f"ρ({band.at[i]:.1f} fm)", density[i], band.mean[i], band.lower[i], band.upper[i])
        for i in range(0, len(band.at) - 1, 25)
    ]
    values.append(("rms radius", example.RMS_RADIUS, radius.mean, radius.lower, radius.upper))
    headings = "truth", "estimate", "lower", "upper"
    rows = [
        {"": name} | {h: f"{v:.6f}" for h, v in zip(headings, row, strict=True)}
        for name, *row in values
    ]
    caption = f"Relative L2 error of the density: {error:.3%}."
    if np.ptp(record.scores.cutoff) == 0:
        caption += " The true density goes on beyond the fixed cut-off."
    elif not record.posterior.settings.outskirts:
        caption += " A fit also weighs tails, as --outskirts yes does here."
    beside = tables.TextTable("Truth and estimate", rows, caption)
    truth = {"density": density, "rms_radius": example.RMS_RADIUS, "relative_l2_error": error}
    return _present(record, arguments, layout(beside), {"truth": plain(truth)}, example.density)


def _check_output_options(arguments: Namespace, options: dict[str, Any]) -> None:
    if arguments.out:
        inputs = [*getattr(arguments, "files", ()), *given(arguments, ["covariance"]).values()]
        require_room(arguments.out, inputs, several_checks=arguments.smc not in (None, 0, 1))
    if arguments.jobs < 1:
        raise InputError(f"--jobs must be at least 1, not {arguments.jobs}")
    if not options["priors"].conjugate and (arguments.smc or arguments.nuts):
        raise InputError(
            "--smc and --nuts need Gamma priors on both φ and ψ; choose those, or leave them out"
        )
    if arguments.smc is None:
        arguments.smc = int(options["priors"].conjugate)


def _present(
    record: Record,
    arguments: Namespace,
    extra_text: str = "",
    extra_keys: dict[str, Any] | None = None,
    truth: Truth = None,
) -> int:
    def show(text: str) -> None:
        if text and not arguments.json:
            print(text, end="\n\n", flush=True)

    show(describe(record))
    show(extra_text)
    status, failure = 0, None
    try:
        extra_keys = (extra_keys or {}) | _sample(record, arguments, show)
    except KeyboardInterrupt:
        status = INTERRUPTED
        record.fit_warnings.append(
            f"Interrupted after {len(record.checks)} SMC checks; the exact results are complete."
        )
        print(warning_lines(record.fit_warnings[-1:]), file=sys.stderr)
        show(layout(check_tables.smc(record)))
    except InputError as error:
        failure = error
        record.fit_warnings.append(f"The sampling failed: {error}.")
    if arguments.out:
        write_folder(record, arguments.out, truth)
    show(layout(check_tables.by_evidence(record)))
    show(layout(check_tables.by_prediction(record)))
    if arguments.out:
        show(layout(tables.sensitivity(record)))
        page = Path(arguments.out, "report.html")
        show(paragraph(f"Wrote {page}, with its plots, solution.csv and result.nc."))
    if arguments.json:
        print(json.dumps(as_dict(record) | (extra_keys or {}), allow_nan=False))
    if failure:
        raise failure
    if alarms := record.alarms:
        print(warning_lines(alarms), file=sys.stderr)
    return status or (PARTLY_FAILED if alarms else 0)


def _sample(record: Record, arguments: Namespace, show: Callable[[str], None]) -> dict[str, Any]:
    """Run and show the samplers asked for; returns their diagnostics for the JSON."""
    result, samplers = Result(record), []
    if arguments.smc:
        checks = result.check(
            arguments.smc, jobs=arguments.jobs, scheduler=arguments.scheduler, progress=True
        )
        show(layout(check_tables.smc(record)))
        show(layout(check_tables.average(record)))
        if checks[0].covers_positivity:
            samplers.append("smc")
    diagnostics = {}
    for sampler in samplers + ["nuts"] * arguments.nuts:
        doing(f"summarising the {sampler.upper()} posterior")
        summary = result.summary(result.best, sampler)
        title = f"ArviZ summary of the {sampler.upper()} posterior of {result.best}"
        show(layout(check_tables.posterior_summary(summary, title)))
        found = {"r_hat": summary["r_hat"].max(), "ess_bulk": summary["ess_bulk"].min()}
        diagnostics[sampler] = found | summary.attrs
    if arguments.smc:
        record.compare()
    return {"diagnostics": plain(diagnostics)} if diagnostics else {}


def batch(arguments: Namespace) -> int:
    entries, warnings = batch_input(arguments)
    for warning in warnings:
        print(warning_lines([warning]), file=sys.stderr)
    options = {"kernel": arguments.kernel, "unit": arguments.unit, **fit_options(arguments)}
    try:
        rows = run_batch(entries, options, arguments.out, arguments.jobs, arguments.scheduler, True)
    except KeyboardInterrupt:
        print(
            "Interrupted. Finished curves are kept; run the same command to go on.", file=sys.stderr
        )
        return INTERRUPTED
    failed = [row for row in rows if row["status"] != "ok"]
    for row in failed[:10]:
        name, reason = row["name"], row["reason"]
        reason = reason if name in reason else f"{name}: {reason}"
        print(paragraph(reason, "FAILED: "), file=sys.stderr)
    warned = sum(bool(row.get("warnings")) for row in rows)
    done = len(rows) - len(failed)
    counts = f"{done} curves fitted ({warned} with warnings), {len(failed)} failed"
    print(paragraph(f"Wrote {arguments.out}: {counts}."))
    return PARTLY_FAILED if failed else 0


def report(arguments: Namespace) -> int:
    record = decode(arguments.file)
    target = Path(arguments.out or Path(arguments.file).parent)
    if target.suffix.lower() not in (".html", ".htm") or target.is_dir():
        target /= "report.html"
    require_replaceable({target: "report"})
    write_files({target: report_page(record, pictures(record))})
    print(paragraph(f"Wrote {target}."))
    return 0
