"""The command line's grammar. It imports nothing heavy, so that --help is instant."""

import argparse
import math
import re
from typing import Any, NoReturn

from .. import __version__
from ..errors import InputError


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today could be ambiguous in the next release.
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # so that -3:5 and -1e3 are values

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def _pair(text: str) -> tuple[float, float]:
    try:
        lower, upper = text.split(":")
        return float(lower or -math.inf), float(upper or math.inf)
    except ValueError:
        raise argparse.ArgumentTypeError(f"write LOW:HIGH, not {text!r}") from None


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number") from None


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _lines(text: str) -> tuple[int, int]:
    first, last = _pair(text)
    if math.isnan(first + 0 * min(last, 1)):
        raise argparse.ArgumentTypeError(f"write FIRST:LAST, not {text!r}")
    return int(min(max(first, 1), 1e12)), int(max(min(last, 1e12), 0))


def _checks(text: str) -> int | str:
    if text != "all" and not re.fullmatch("[0-9]+", text):
        raise argparse.ArgumentTypeError(f"give a number of candidates or 'all', not {text!r}")
    return text if text == "all" else int(text)


def _weights(text: str) -> dict[str, float]:
    pairs = [entry.partition("=") for entry in _names(text)]
    if not all(separator for _, separator, _ in pairs):
        raise argparse.ArgumentTypeError(f"write NAME=WEIGHT,..., not {text!r}")
    return {name.strip(): _number(weight) for name, _, weight in pairs}


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="ppl-models",
        description=(
            "Recover a function from indirect, noisy data. The Bayesian evidence chooses the "
            "basis and its order."
        ),
    )
    parser.add_argument("--version", action="version", version=f"ppl-models {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    demo = commands.add_parser(
        "demo", help="fit the paper's carbon example and show the truth beside it"
    )
    _add_output(demo)
    _add_model(demo)

    fit = commands.add_parser("fit", help="fit one file")
    fit.add_argument(
        "file", metavar="FILE", help="CSV, TSV, white-space table, xlsx or GNOM output"
    )
    _add_problem(fit)
    fit.add_argument(
        "--covariance",
        metavar="FILE",
        help="the errors' covariance matrix, in place of their column",
    )
    _add_output(fit)
    _add_reading(fit)
    _add_model(fit)
    _add_electrons(fit, energy_column=True)

    batch = commands.add_parser("batch", help="fit many curves and write one table")
    batch.add_argument(
        "files", metavar="FILE", nargs="+", help="one file for each curve, or a folder of them"
    )
    _add_problem(batch)
    batch.add_argument(
        "--out", metavar="TABLE", required=True, help="a .csv or .xlsx file; run again to resume"
    )
    batch.add_argument(
        "--matrix", action="store_true", help="FILE holds x, then a column for each curve"
    )
    batch.add_argument("--errors", metavar="FILE", help="the errors of a matrix, laid out like it")
    _add_workers(batch)
    _add_reading(batch)
    _add_model(batch)
    _add_electrons(batch, energy_column=False)

    report = commands.add_parser("report", help="rebuild the HTML report from a saved result")
    report.add_argument("file", metavar="FILE", help="a result.nc")
    report.add_argument(
        "--out", metavar="PATH", help="an .html file or a folder (default: report.html beside FILE)"
    )
    return parser


def _add_problem(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--kernel", metavar="NAME", required=True, help="form-factor, saxs, laplace, abel or curve"
    )
    parser.add_argument(
        "--charge", metavar="Z", type=_number, help="impose F(0), in the data's own normalisation"
    )
    parser.add_argument(
        "--unit", help="the unit of x, such as 1/A, 1/nm or ms; it labels and does not convert"
    )


def _add_workers(parser: Any) -> None:
    parser.add_argument(
        "--jobs", metavar="N", type=int, default=1, help="local processes (default 1)"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")


def _add_output(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("checks and output")
    group.add_argument(
        "--out", metavar="DIR", help="write the report, plots, solution and saved result here"
    )
    group.add_argument("--json", action="store_true", help="print only one JSON object")
    group.add_argument(
        "--smc",
        metavar="N|all",
        type=_checks,
        help="check N leading candidates by SMC (default 1; 0 skips)",
    )
    group.add_argument(
        "--nuts", action="store_true", help="also sample the best candidate with NUTS"
    )
    _add_workers(group)


def _add_reading(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the file")
    group.add_argument(
        "--columns", metavar="X,Y[,ERROR...]", type=_names, help="by name, or by position from 1"
    )
    group.add_argument(
        "--x-range", metavar="LOW:HIGH", type=_pair, help="keep these rows; either end may be empty"
    )
    group.add_argument("--percent-errors", action="store_true", help="the errors are per cent of y")
    group.add_argument(
        "--skip-bad-rows", action="store_true", help="warn of unusable rows, and go on"
    )
    group.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook")
    group.add_argument(
        "--lines",
        metavar="FIRST:LAST",
        type=_lines,
        help="where the table is, in a file with several",
    )
    group.add_argument(
        "--decimal", choices=["point", "comma"], help="the decimal mark, if the file leaves it open"
    )


def _add_model(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("candidates and priors")
    group.add_argument(
        "--families",
        metavar="NAMES",
        type=_names,
        help="comma-separated; 'paper' for the paper's six",
    )
    group.add_argument(
        "--decays", metavar="NAMES", type=_names, help="decay profiles, such as flat,power-2"
    )
    group.add_argument(
        "--min-order", metavar="K", type=int, help="the lowest order tried (default 1)"
    )
    group.add_argument(
        "--max-order",
        metavar="K",
        type=int,
        help="the highest order tried (default: from the data)",
    )
    group.add_argument(
        "--cutoff",
        metavar="R|LOW:HIGH",
        type=lambda text: _pair(text) if ":" in text else _number(text),
        help="fixed, or a range to average over (default: from the data)",
    )
    group.add_argument(
        "--interval",
        metavar="LOW:HIGH",
        type=_pair,
        help="where the function lives, for laplace and curve",
    )
    group.add_argument(
        "--positive",
        choices=["yes", "no", "function", "coefficients"],
        help="default: yes for saxs and laplace",
    )
    group.add_argument(
        "--background", action="store_true", help="add a flat background to the data's model"
    )
    forms = "gamma:SHAPE,RATE, uniform:LOW,HIGH, jeffreys or fixed:VALUE"
    group.add_argument("--noise-prior", metavar="PRIOR", help=f"of the noise precision φ: {forms}")
    group.add_argument(
        "--coefficient-prior", metavar="PRIOR", help="of the coefficients' precision ψ, likewise"
    )
    group.add_argument(
        "--order-prior", metavar="NAME", help="p(k): uniform, triangular or quadratic"
    )
    group.add_argument(
        "--family-prior", metavar="NAME=W,...", type=_weights, help="p(l) as weights; others keep 1"
    )
    group.add_argument(
        "--method",
        metavar="NAME",
        help=(
            "exact (default), fixed, marginal-map, joint-map-1, joint-map-2, joint-map-2-grid, "
            "prior-sampling or laplace"
        ),
    )
    group.add_argument(
        "--prior-samples", metavar="N", type=int, help="draws of each of φ and ψ for prior-sampling"
    )
    group.add_argument("--draws", metavar="N", type=int, help="posterior draws (default 4000)")
    group.add_argument("--seed", metavar="S", type=int, help="default 0")


def _add_electrons(parser: argparse.ArgumentParser, energy_column: bool) -> None:
    group = parser.add_argument_group("electron scattering (form-factor kernel)")
    group.add_argument(
        "--x-is", metavar="KIND", help="q (default), q2-fm, q2-gev or angle (degrees)"
    )
    group.add_argument(
        "--y-is", metavar="KIND", help="signed (default), magnitude, squared or cross-section"
    )
    energy = group.add_mutually_exclusive_group()
    energy.add_argument("--energy", metavar="MEV", type=_number, help="of the beam")
    if energy_column:
        energy.add_argument(
            "--energy-column", metavar="COLUMN", help="holds the beam energy in MeV"
        )
    group.add_argument("--atomic-number", metavar="Z", type=int, help="of the target")
    group.add_argument("--mass-number", metavar="A", type=int, help="of the target")
    group.add_argument(
        "--area-unit", metavar="UNIT", help="of cross sections: fm2 (default), b, mb, ub, nb or cm2"
    )
    group.add_argument(
        "--minima",
        metavar="Q,...|none",
        type=lambda text: [] if text == "none" else [*map(_number, _names(text))],
        help="where F changes sign (default: found)",
    )
    group.add_argument(
        "--mask",
        metavar="LOW:HIGH,...|none",
        type=lambda text: [] if text == "none" else [*map(_pair, _names(text))],
        help="ranges of q to leave out (default: inside the minima)",
    )
