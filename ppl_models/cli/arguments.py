"""The command line's grammar. It imports nothing heavy, so that --help is instant."""

import argparse
import math
import re
import sys
from itertools import pairwise
from typing import Any, NoReturn

from ..fields import FIELD_FLAGS
from ..support.errors import InputError
from ..support.flags import Flag, parse_names, parse_number, parse_number_or_free, parse_pair
from ..support.version import __version__


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today could be ambiguous in the next release.
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # so that -3:5 and -1e3 are values

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """A flag that may stand alone takes the next word only if that is one of its values."""
        words = list(sys.argv[1:] if args is None else args)
        for flag in (flag for flag in FLAW_FLAGS if flag.alone):
            name, values = flag.usage.split()
            for i, (word, following) in enumerate(pairwise(words)):
                if word == name and following not in values.strip("{}").split(","):
                    words[i] = f"{name}={flag.alone}"
        return super().parse_known_args(words, namespace)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def _lines(text: str) -> tuple[int, int]:
    first, last = parse_pair(text)
    if math.isnan(first + 0 * min(last, 1)):
        raise argparse.ArgumentTypeError(f"write FIRST:LAST, not {text!r}")
    return int(min(max(first, 1), 1e12)), int(max(min(last, 1e12), 0))


def _checks(text: str) -> int | str:
    if text != "all" and not re.fullmatch("[0-9]+", text):
        raise argparse.ArgumentTypeError(f"give a number of candidates or 'all', not {text!r}")
    return text if text == "all" else int(text)


def _weights(text: str) -> dict[str, float]:
    pairs = [entry.partition("=") for entry in parse_names(text)]
    if not all(separator for _, separator, _ in pairs):
        raise argparse.ArgumentTypeError(f"write NAME=WEIGHT,..., not {text!r}")
    return {name.strip(): parse_number(weight) for name, _, weight in pairs}


def _cutoff(text: str) -> float | tuple[float, float]:
    return parse_pair(text) if ":" in text else parse_number(text)


def _normalisation(text: str) -> float | str | list[float | str]:
    entries = [
        parse_number(entry[:-1]) / 100 if entry.endswith("%") else parse_number_or_free(entry)
        for entry in parse_names(text)
    ]
    return entries if len(entries) > 1 else entries[0]


_PRIORS = "gamma:SHAPE,RATE, uniform:LOW,HIGH, jeffreys or fixed:VALUE"
_METHODS = (
    "how the evidence is computed: exact (default), or one of the paper's approximations: fixed, "
    "marginal-map, joint-map-1, joint-map-2, joint-map-2-grid, prior-sampling, laplace"
)
_KERNEL = Flag(
    "--kernel NAME",
    "how the data y(x) depend on the function f(r): form-factor (electron scattering from a "
    "nucleus), saxs (small-angle scattering), laplace (a decay), recovery, dls (dynamic light "
    "scattering), abel (a projected radial profile) or curve (y = f(x))",
)
_KERNEL_MATRIX = Flag(
    "--kernel-matrix FILE",
    "in its place, a response matrix: y = matrix @ f(r), with a row for each row of the data. r is "
    "its header, or is spread evenly over --interval, or else counts the columns",
)
MATRIX_FLAGS = (
    Flag(
        "--kernel-labels {r,x,both,none}",
        "whether its first row holds r and its first column labels, if the file leaves that open",
    ),
    Flag("--log-axis", "spread the basis evenly in ln r, and integrate over ln r", default=False),
)
_UNIT = Flag(
    "--unit UNIT", "the unit of x, such as 1/A, 1/nm or ms; it labels and does not convert"
)
_SCHEDULER = Flag("--scheduler ADDRESS", "run on this Dask scheduler")
_OUTPUT = (
    Flag("--out DIR", "write the report, plots, tables and saved result here"),
    Flag("--verbose", "print all tables, not only the first screen", default=False),
    Flag("--json", "print only one JSON object"),
    Flag(
        "--smc N|all",
        "check the evidence of N leading candidates by sequential Monte Carlo, and the averages by "
        "importance sampling (default: 1, or 5 with --paper; 0 skips both)",
        _checks,
    ),
    Flag("--nuts", "also sample the best candidate with NUTS", default=False),
    Flag("--jobs N", "processes for the checks (default: one beside the fit; 1: no other)", int),
    _SCHEDULER,
)
# Of `read_data`: these choose from the table, and the next find it.
SELECTION_FLAGS = (
    Flag("--columns X,Y[,ERROR...]", "which to use, by name or by position from 1", parse_names),
    Flag("--x-range LOW:HIGH", "keep the rows in this range; an end may be empty", parse_pair),
    Flag("--percent-errors", "the errors are per cent of y", default=False),
    Flag("--skip-bad-rows", "warn of unusable rows, and go on", default=False),
    Flag("--resolution-column COLUMN", "holds the smearing (default: one named like dQ)"),
    Flag("--imaginary-column COLUMN", "holds the imaginary part of y (default: by name)"),
    Flag(
        "--curve NAME|all|merged", "in a file with several: one, each as a data set, or all as one"
    ),
)
LAYOUT_FLAGS = (
    Flag("--sheet NAME", "the sheet, array or data set, in a file with several"),
    Flag("--lines FIRST:LAST", "where the table is, in a file with several", _lines),
    Flag("--decimal {point,comma}", "the decimal mark, if the file leaves it open"),
)
FLAW_FLAGS = (
    Flag(
        "--noise {independent,correlated,varying,counts}",
        "fix the kind of errors (default: average over independent and correlated ones, and over "
        "ones of varying size if the file states none)",
    ),
    Flag("--outliers {yes,no}", "allow for outliers, and average over which (default: yes)"),
    Flag(
        "--background {yes,no,auto}",
        "add an unknown constant to y; auto averages over having one and having none (the default "
        "for saxs, laplace and abel)",
        alone="yes",
    ),
    Flag(
        "--normalisation SD|free,...",
        "the relative error of the data's scale, such as 1.5%%: one for all files, or one for each",
        _normalisation,
    ),
    Flag("--resolution SD", "the SD of Gaussian smearing in x; 0 ignores the file's", parse_number),
    Flag("--slit LENGTH", "the length of a slit that smears x, in the unit of x", parse_number),
)
MODEL_FLAGS = (
    Flag(
        "--paper",
        "follow Mohammad-Djafari (1999) and nothing else: his six families and prior of k, one "
        "cut-off, independent Gaussian errors; other flags still apply",
    ),
    Flag(
        "--families NAMES",
        "the basis families l, such as legendre,b-spline; 'paper' for the paper's six",
        parse_names,
    ),
    Flag(
        "--decays NAMES",
        "how the prior SD of a coefficient falls with its index, such as flat,power-2",
        parse_names,
    ),
    Flag("--min-order K", "the fewest basis functions (default: 1)", int),
    Flag("--max-order K", "the most basis functions (default: from the data)", int),
    Flag(
        "--cutoff R|LOW:HIGH",
        "the radius at which f ends, or a range to average it over (default: from the data)",
        _cutoff,
    ),
    Flag("--interval LOW:HIGH", "the range of r, for decays and curves", parse_pair),
    Flag(
        "--outskirts {yes,no}",
        "allow for a tail (form-factor) or a faint broad part (abel) beyond the cut-off (default: "
        "yes, unless the cut-off is fixed)",
    ),
    Flag(
        "--positive {yes,no,function,coefficients}",
        "keep f, or its coefficients, non-negative (default: yes for saxs, laplace, recovery, dls)",
    ),
    Flag("--noise-prior PRIOR", f"the prior of the noise precision φ: {_PRIORS}"),
    Flag("--coefficient-prior PRIOR", "the prior of the coefficients' precision ψ, likewise"),
    Flag("--order-prior NAME", "the prior of k: uniform, triangular, quadratic or geometric"),
    Flag("--family-prior NAME=W,...", "prior weights of families; the others keep 1", _weights),
    Flag("--method NAME", _METHODS),
    Flag("--prior-samples N", "draws of each of φ and ψ, for --method prior-sampling", int),
    Flag("--draws N", "the number of posterior draws (default: 4000)", int),
    Flag("--seed S", "the seed of all random numbers (default: 0)", int),
)
_OUTPUT_TITLE = "checks and output"
_FLAW_TITLE = "errors and flaws of the measurement"
_MODEL_TITLE = "candidates and priors (a candidate is a basis family l with k functions)"


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="ppl-models",
        description="Recover a function from indirect, noisy data, averaging over bases and their "
        "orders by the Bayesian evidence.",
        epilog="To start: ppl-models fit data.csv --kernel curve --out report",
    )
    parser.add_argument("--version", action="version", version=f"ppl-models {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    demo = commands.add_parser(
        "demo",
        help="recover a known charge density from 15 exact data, and show the truth beside it",
        usage="%(prog)s [--out DIR] [options]",
    )
    _add(demo.add_argument_group(_OUTPUT_TITLE), *_OUTPUT)
    _add(demo.add_argument_group(_FLAW_TITLE), *FLAW_FLAGS)
    _add(demo.add_argument_group(_MODEL_TITLE), *MODEL_FLAGS)

    fit = commands.add_parser(
        "fit",
        help="fit one file, or several data sets together",
        usage="%(prog)s FILE [FILE ...] --kernel NAME [--out DIR] [options]",
        description="Recover f(r) from data y(x), with a 95 % band and the quantities that follow.",
    )
    formats = (
        "columns of x, y and, if known, the SD of y: a text table, xlsx, NumPy or instrument's "
        "file, also gzipped; - for standard input"
    )
    fit.add_argument("files", metavar="FILE", nargs="+", help=formats)
    _add(fit.add_mutually_exclusive_group(required=True), _KERNEL, _KERNEL_MATRIX)
    _add(fit, _UNIT)
    _add(fit, Flag("--covariance FILE", "the errors' covariance matrix, in place of their column"))
    _add(fit.add_argument_group(_OUTPUT_TITLE), *_OUTPUT)
    _add_problem(fit, columns=True)

    batch = commands.add_parser(
        "batch",
        help="fit many curves and write one table",
        usage="%(prog)s FILE [FILE ...] --kernel NAME --out TABLE [options]",
    )
    batch.add_argument(
        "files", metavar="FILE", nargs="+", help="files of one or more curves, or a folder of them"
    )
    table = Flag("--out TABLE", "a .csv or .xlsx file; run again to resume")
    _add(batch.add_mutually_exclusive_group(required=True), _KERNEL, _KERNEL_MATRIX)
    _add(batch, table, required=True)
    _add(batch, _UNIT, Flag("--matrix", "FILE holds x, then a column for each curve"))
    _add(batch, Flag("--errors FILE", "the errors of a matrix, laid out like it"))
    _add(
        batch, Flag("--jobs N", "the number of processes (default: 1)", int, default=1), _SCHEDULER
    )
    _add_problem(batch, columns=False)

    report = commands.add_parser("report", help="rebuild the HTML report from a saved result")
    report.add_argument("file", metavar="FILE", help="a result.nc")
    _add(report, Flag("--out PATH", "an .html file or a folder (default: report.html beside FILE)"))
    return parser


def _add_problem(parser: argparse.ArgumentParser, columns: bool) -> None:
    _add(parser.add_argument_group("reading the file"), *SELECTION_FLAGS, *LAYOUT_FLAGS)
    nuisance = Flag(
        "--nuisance COLUMNS", "columns of which an unknown multiple adds to y", parse_names
    )
    _add(parser.add_argument_group(_FLAW_TITLE), *FLAW_FLAGS, *[nuisance] * columns)
    _add(parser.add_argument_group(_MODEL_TITLE), *MODEL_FLAGS)
    _add(parser.add_argument_group("for --kernel-matrix"), *MATRIX_FLAGS)
    for name, flags in FIELD_FLAGS.items():
        group = parser.add_argument_group(f"for --kernel {name}")
        for flag in flags:
            if columns and flag.column:
                twin = Flag(f"{flag.usage.split()[0]}-column COLUMN", flag.column)
                _add(group.add_mutually_exclusive_group(), flag, twin)
            else:
                _add(group, flag)


def _add(parser: Any, *flags: Flag, required: bool = False) -> None:
    for flag in flags:
        name, _, value = flag.usage.partition(" ")
        form: dict[str, Any] = {"metavar": value, "type": flag.parse}
        if not value:
            form = {"action": "store_true"}
        elif value.startswith("{"):
            form = {"choices": value.strip("{}").split(",")}
        if flag.alone:
            form |= {"nargs": "?", "const": flag.alone}
        parser.add_argument(name, help=flag.help, default=flag.default, required=required, **form)
