"""The four commands. Each returns the exit status."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from ..api.fitting import fit_record
from ..batch.running import run_batch
from ..fields.electrons import demo as example
from ..fields.registry import ONLY_SPIN_0
from ..record import Record
from ..report import tables
from ..report.page import pictures, report_page
from ..report.plain import plain
from ..report.text import layout, paragraph, warning_lines
from ..storage.atomic import write_files
from ..storage.guard import require_replaceable
from ..storage.netcdf import decode
from .inputs import batch_input, fit_options, read_input, response_of
from .presenting import check_output_options, present, workers
from .status import INTERRUPTED, PARTLY_FAILED


def fit(arguments: Namespace) -> int:
    options = fit_options(arguments)
    check_output_options(arguments, arguments.kernel, options)
    data, kernel, more = read_input(arguments)
    # Such a fit takes long, and the user may not want it after this.
    for warning in [warning for warning in data.warnings if ONLY_SPIN_0 in warning][:1]:
        print(warning_lines([warning]), file=sys.stderr, flush=True)
    with workers(arguments, kernel, options) as jobs:
        return present(fit_record(data, kernel, options | more), arguments, jobs)


def demo(arguments: Namespace) -> int:
    usual = example.PAPER_OPTIONS if arguments.paper else example.OPTIONS
    options = usual | fit_options(arguments)
    check_output_options(arguments, example.KERNEL, options)
    with workers(arguments, example.KERNEL, options) as jobs:
        record = fit_record(example.demo_data(), example.KERNEL, options)
        return present(record, arguments, jobs, *_truth(record), example.density)


def _truth(record: Record) -> tuple[str, dict[str, Any]]:
    """The demo's truth beside its estimate, as text and for the JSON."""
    band, radius = record.solution, record.quantities["rms_radius"]
    density, error = example.density(band.at), example.relative_error(band.at, band.mean)
    values = [
        (f"ρ({band.at[i]:.1f} fm)", density[i], band.mean[i], band.lower[i], band.upper[i])
        for i in range(0, len(band.at) - 1, 50)
    ]
    values.append(("rms radius", example.RMS_RADIUS, radius.mean, radius.lower, radius.upper))
    headings = "truth", "estimate", "lower", "upper"
    rows = [
        {"": name} | {h: f"{v:.6f}" for h, v in zip(headings, row, strict=True)}
        for name, *row in values
    ]
    caption = f"Relative L2 error of the density: {error:.3%}."
    if np.ptp(record.evidences.cutoff) == 0:
        caption += " The true density goes on beyond the fixed cut-off."
    elif not record.posterior.settings.outskirts:
        caption += " The density is taken to end at the cut-off; --outskirts yes allows a tail."
    beside = tables.TextTable("Truth and estimate", rows, caption)
    truth = {"density": density, "rms_radius": example.RMS_RADIUS, "relative_l2_error": error}
    return layout(beside), {"truth": plain(truth)}


def batch(arguments: Namespace) -> int:
    response = response_of(arguments)
    entries, warnings = batch_input(arguments)
    if response:
        require_replaceable({Path(arguments.out): "table"}, [arguments.kernel_matrix])
        print(paragraph(response.note))
        warnings += response.warnings
    for warning in warnings:
        print(warning_lines([warning]), file=sys.stderr)
    kernel = response.kernel if response else arguments.kernel
    options = {"kernel": kernel, "unit": arguments.unit, **fit_options(arguments)}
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
