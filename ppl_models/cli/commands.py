"""The four commands. Each returns the exit status."""

import json
import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .. import api
from ..errors import InputError
from ..files.atomic import require_writable_folder, write_files
from ..output import tables
from ..output.record import plain
from ..output.text import describe, layout, paragraph, warning_lines
from ..result import Result
from .inputs import batch_input, fit_options, given, read_input
from .main import INTERRUPTED

# The work was done and written, but an SMC check or a curve of a batch failed.
PARTLY_FAILED = 3


def fit(arguments: Namespace) -> int:
    options = fit_options(arguments)
    _check_output_options(arguments, options)
    result = api.fit(read_input(arguments), kernel=arguments.kernel, unit=arguments.unit, **options)
    return _present(result, arguments)


def demo(arguments: Namespace) -> int:
    from .. import demo as example

    options = {"charge": example.CHARGE, "cutoff": example.CUTOFF, **fit_options(arguments)}
    _check_output_options(arguments, options)
    result = api.fit(example.demo_data(), kernel="form-factor", **options)
    band, radius = result.solution, result.quantities["rms_radius"]
    error = example.relative_error(band.at, band.mean)
    rows = [
        [f"ρ({r:.1f} fm)", *(f"{value:.6f}" for value in (example.density(r), mean, lower, upper))]
        for r, mean, lower, upper in list(
            zip(band.at, band.mean, band.lower, band.upper, strict=True)
        )[:-1:25]
    ]
    rows.append(
        [
            "rms radius",
            *(f"{v:.6f}" for v in (example.RMS_RADIUS, radius.mean, radius.lower, radius.upper)),
        ]
    )
    caption = (
        f"Relative L2 error of the density: {error:.3%}. The true density goes on beyond the "
        "cut-off, which the intervals do not allow for."
    )
    beside = tables.TextTable(
        "Truth and estimate", ["", "truth", "estimate", "lower", "upper"], rows, caption
    )
    truth = {
        "density": example.density(band.at).tolist(),
        "rms_radius": example.RMS_RADIUS,
        "relative_l2_error": error,
    }
    return _present(result, arguments, layout(beside), {"truth": truth}, example.density)


def _check_output_options(arguments: Namespace, options: dict[str, Any]) -> None:
    if arguments.out:
        from ..output.folder import require_spared

        require_writable_folder(arguments.out)
        require_spared(given(arguments, ("file", "covariance")).values(), arguments.out)
    if arguments.jobs < 1:
        raise InputError(f"--jobs must be at least 1, not {arguments.jobs}")
    if not options["priors"].conjugate and (arguments.smc or arguments.nuts):
        raise InputError(
            "--smc and --nuts need Gamma priors on both φ and ψ; choose those, or leave them out"
        )
    if arguments.smc is None:
        arguments.smc = int(options["priors"].conjugate)


def _present(
    result: Result,
    arguments: Namespace,
    extra_text: str = "",
    extra_keys: dict[str, Any] | None = None,
    truth: Callable[..., Any] | None = None,
) -> int:
    def show(text: str) -> None:
        if text and not arguments.json:
            print(text, end="\n\n", flush=True)

    show(describe(result))
    show(extra_text)
    status, failure = 0, None
    try:
        extra_keys = (extra_keys or {}) | _sample(result, arguments, show)
    except KeyboardInterrupt:
        status = INTERRUPTED
        result._warnings.append(
            f"Interrupted after {len(result.checks)} SMC checks; the exact results are complete."
        )
        print(warning_lines(result._warnings[-1:]), file=sys.stderr)
        show(layout(tables.smc(result)) if result.checks else "")
    except InputError as error:
        failure = error
        result._warnings.append(f"The sampling failed: {error}.")
    if arguments.out:
        from ..output.folder import write_folder

        write_folder(result, arguments.out, truth)
    if "comparison" in result._tables:
        show(layout(tables.comparison(result)))
    if arguments.out:
        show(layout(tables.sensitivity(result)))
        show(
            paragraph(
                f"Wrote {Path(arguments.out, 'report.html')}, with its plots, solution.csv and "
                "result.nc."
            )
        )
    if arguments.json:
        print(json.dumps(result.to_dict() | (extra_keys or {}), allow_nan=False))
    if failure:
        raise failure
    alarms = [warning for warning in result.warnings if warning.startswith("SMC ")]
    if alarms:
        print(warning_lines(alarms), file=sys.stderr)
    return status or (PARTLY_FAILED if alarms else 0)


def _sample(result: Result, arguments: Namespace, show: Callable[[str], None]) -> dict[str, Any]:
    """Run and show the samplers asked for; returns their diagnostics for the JSON."""
    samplers = []
    if arguments.smc:
        checks = result.check(
            arguments.smc, jobs=arguments.jobs, scheduler=arguments.scheduler, progress=True
        )
        show(layout(tables.smc(result)))
        if checks[0].covers_positivity:
            samplers.append("smc")
        else:
            show(warning_lines([w for w in result.warnings if w.startswith("PyMC ")]))
    diagnostics = {}
    for sampler in samplers + ["nuts"] * arguments.nuts:
        summary = result.summary(result.best, sampler)
        show(
            layout(
                tables.posterior_summary(
                    summary, f"ArviZ summary of the {sampler.upper()} posterior of {result.best}"
                )
            )
        )
        found = {
            "r_hat": summary["r_hat"].max(),
            "ess_bulk": summary["ess_bulk"].min(),
            **summary.attrs,
        }
        diagnostics[sampler] = found
    if arguments.smc:
        result.compare()
    return {"diagnostics": plain(diagnostics)} if diagnostics else {}


def batch(arguments: Namespace) -> int:
    from ..batch import list_curves, run_batch

    source = batch_input(arguments)
    for warning in source.pop("warnings", []):
        print(warning_lines([warning]), file=sys.stderr)
    options = {"kernel": arguments.kernel, "unit": arguments.unit, **fit_options(arguments)}
    try:
        rows = run_batch(
            list_curves(**source), options, arguments.out, arguments.jobs, arguments.scheduler, True
        )
    except KeyboardInterrupt:
        print(
            "Interrupted. Finished curves are kept; run the same command to go on.", file=sys.stderr
        )
        return INTERRUPTED
    failed = [row for row in rows if row["status"] != "ok"]
    for row in failed[:10]:
        print(
            paragraph(
                row["reason"]
                if row["name"] in row["reason"]
                else f"{row['name']}: {row['reason']}",
                "FAILED: ",
            ),
            file=sys.stderr,
        )
    warned = sum(bool(row.get("warnings")) for row in rows)
    print(
        paragraph(
            f"Wrote {arguments.out}: {len(rows) - len(failed)} curves fitted ({warned} with "
            f"warnings), {len(failed)} failed."
        )
    )
    return PARTLY_FAILED if failed else 0


def report(arguments: Namespace) -> int:
    from ..files.netcdf import load
    from ..output.report import pictures, report_page

    result = load(arguments.file)
    target = Path(arguments.out or Path(arguments.file).parent)
    if target.suffix.lower() not in (".html", ".htm") or target.is_dir():
        target /= "report.html"
    write_files({target: report_page(result, pictures(result))})
    print(paragraph(f"Wrote {target}."))
    return 0
