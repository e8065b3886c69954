"""Shows one fit, runs its checks and writes its folder. The answer comes before all of those."""

import json
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from ..api.options import configure
from ..api.result import Result, figures_of
from ..model.field import Field
from ..record import COMPARED, Record
from ..report import check_tables, tables, text
from ..report.folder import require_room, write_folder
from ..report.page import pictures, run_studies
from ..report.plain import plain
from ..report.plots import Truth
from ..sampling.compat import load_arviz
from ..sampling.samplers import rehearse
from ..support.errors import InputError, WorkerLost
from ..support.parallel import Jobs, checked_jobs, spare_core
from ..support.progress import doing
from .inputs import given
from .status import INTERRUPTED, PARTLY_FAILED


def check_output_options(arguments: Namespace, kernel: str | None, options: dict[str, Any]) -> None:
    if arguments.jobs is not None and arguments.jobs < 1:
        raise InputError(f"--jobs must be at least 1, not {arguments.jobs}")
    if not options["priors"].conjugate and (arguments.smc or arguments.nuts):
        raise InputError(
            "--smc and --nuts need Gamma priors on both φ and ψ; choose those, or leave them out"
        )
    if arguments.smc is None:
        arguments.smc = (COMPARED if arguments.paper else 1) * options["priors"].conjugate
    if arguments.out:
        matrices = given(arguments, ["covariance", "kernel_matrix"]).values()
        inputs = [*getattr(arguments, "files", ()), *matrices]
        require_room(arguments.out, inputs, kernel, arguments.smc not in (0, 1))


def workers(
    arguments: Namespace, kernel: str | Field, options: dict[str, Any]
) -> AbstractContextManager[Jobs]:
    """By default a second process loads PyMC during the fit, and then runs SMC and ArviZ."""
    if arguments.jobs or arguments.scheduler or not arguments.smc:
        return nullcontext(checked_jobs(arguments.jobs or 1))
    field, settings = configure(kernel, options)
    load_pymc = partial(rehearse, bool(field.constraints), bool(settings.positive))
    return spare_core(load_pymc, *[load_arviz] * bool(arguments.out))


class _Screen:
    """Prints blocks of text as they become known, and counts their lines."""

    def __init__(self, silent: bool) -> None:
        self.silent, self.lines = silent, 0

    def show(self, *parts: str) -> None:
        if (shown := text.joined(*parts)) and not self.silent:
            print("\n" * bool(self.lines) + shown, flush=True)
            self.lines += shown.count("\n") + 2


def present(
    record: Record,
    arguments: Namespace,
    jobs: Jobs,
    extra_text: str = "",
    extra_keys: dict[str, Any] | None = None,
    truth: Truth = None,
) -> int:
    screen, drawn, keys = _Screen(arguments.json), dict[str, bytes](), dict(extra_keys or {})

    def prepare_report(worker: Executor | None = None) -> None:
        if arguments.out:
            drawn.update(pictures(record, truth, drawn))
            run_studies(record, worker)

    # The paper's table comes first, and needs SMC.
    if not record.is_the_papers:
        screen.show(text.answer(record, record.fit_warnings), extra_text)
    status, failure, summaries = 0, None, list[str]()
    try:
        _check(
            record,
            arguments,
            jobs,
            partial(prepare_report, None if isinstance(jobs, int) else jobs),
        )
        keys |= _summarise(record, arguments, summaries)
    except KeyboardInterrupt:
        status = INTERRUPTED
        record.fit_warnings.append(
            f"Interrupted after {len(record.checks)} SMC checks; the exact results are complete."
        )
        print(text.warning_lines(record.fit_warnings[-1:]), file=sys.stderr)
    except InputError as error:
        failure = error
        record.fit_warnings.append(f"The sampling failed: {error}.")
    if record.is_the_papers:
        screen.show(text.paper_tables(record), text.answer(record, record.fit_warnings), extra_text)
    screen.show(text.paragraph(check_tables.verdict(record)), text.warning_lines(record.gaps))
    if arguments.verbose:
        screen.show(text.details(record))
    elif not record.is_the_papers:
        screen.show(text.short_ranking(record, screen.lines + 2))
    screen.show(*summaries)
    if arguments.out:
        prepare_report()
        write_folder(record, arguments.out, drawn)
    if arguments.json:
        print(json.dumps(Result(record).to_dict() | keys, allow_nan=False))
    else:
        screen.show(*_last_words(record, arguments))
    if failure:
        raise failure
    if alarms := record.alarms:
        print(text.warning_lines(alarms), file=sys.stderr)
    return status or (PARTLY_FAILED if alarms else 0)


def _last_words(record: Record, arguments: Namespace) -> Iterator[str]:
    if arguments.verbose:
        studies = [check_tables.by_evidence, check_tables.by_prediction]
        studies += [tables.sensitivity] * bool(arguments.out)
        yield from (text.layout(table(record)) for table in studies)
    if arguments.out:
        page = Path(arguments.out, "report.html")
        yield text.paragraph(f"Wrote {page}, with its plots, tables and result.nc.")
    elif not arguments.verbose:
        yield "--verbose shows all tables. --out DIR writes a report with plots."


def _check(record: Record, arguments: Namespace, jobs: Jobs, meanwhile: Callable[[], None]) -> None:
    wanted, printed = record.leading(arguments.smc), partial(figures_of, Result(record))
    if not wanted:
        return
    try:
        record.check(wanted, printed, jobs, arguments.scheduler, True, meanwhile)
    except WorkerLost:
        if isinstance(jobs, int):
            raise
        record.check(wanted, printed, progress=True)  # nobody asked for the second process


def _summarise(record: Record, arguments: Namespace, tables: list[str]) -> dict[str, Any]:
    """Adds ArviZ's tables, where they are wanted; returns the diagnostics for the JSON."""
    result, diagnostics = Result(record), {}
    whole = bool(record.checks and (arguments.json or arguments.verbose))
    samplers = ["smc"] * (whole and record.checks[0].covers_positivity) + ["nuts"] * arguments.nuts
    for sampler in samplers:
        doing(f"summarising the {sampler.upper()} posterior")
        summary = result.summary(result.best, sampler)
        title = f"ArviZ summary of the {sampler.upper()} posterior of {result.best}"
        tables.append(text.layout(check_tables.posterior_summary(summary, title)))
        extremes = {"r_hat": summary["r_hat"].max(), "ess_bulk": summary["ess_bulk"].min()}
        diagnostics[sampler] = extremes | summary.attrs
    if whole or (arguments.json and arguments.out):
        record.compare()
    return {"diagnostics": plain(diagnostics)} if diagnostics else {}
