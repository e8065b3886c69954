"""Small-angle scattering programs' own text files: GNOM's, BioXTAS RAW's and NIST's."""

import re

import numpy as np
import scipy

from ..core.arrays import Array
from ..support.errors import InputError
from ..support.wording import numbered
from .layout import Span, find_table
from .table import Table

_GNOM_HEADER = re.compile(r"\s*S\s+J EXP\s+ERROR\s+J REG\s+I REG")
_RAW_TITLE = re.compile(r"#?\s*BIFT\s*")
_RAW_HEADER = re.compile(r"#?\s*Q\s+I\(Q\)\s+Error\s+Fit")
_NIST_SANS, _NIST_OTHER = re.compile(r'"?The 6 columns'), re.compile(r'"?(EMP LEVEL|MON CNT)')
_NIST_NAMES = ("Q (1/A)", "I", "error", "sigmaQ", "meanQ (1/A)", "shadow")
_SEARCHED_LINES = 500
# In σ. Less than this between GNOM's two fits is rounding.
_UNSMEARED = 0.1
# Of the difference between those fits, the most that a slit may leave unexplained.
_UNEXPLAINED = 0.1
_UNSHADED = 0.99


def fitted_curve(lines: list[str], span: Span | None) -> Table | None:
    """The measured curve in the output of GNOM or RAW; None for other files and other lines."""
    top = lines[:_SEARCHED_LINES]
    if _RAW_TITLE.fullmatch(lines[0]):
        return _measured(lines, _RAW_HEADER, span, "RAW", ["q", "I", "error", "fit"])
    if not any(map(_GNOM_HEADER.match, top)):
        return None
    table = _measured(lines, _GNOM_HEADER, span, "GNOM", ["q", "I", "error", "J REG", "I REG"])
    return table and _with_gnoms_slit(table)


def _measured(
    lines: list[str], header: re.Pattern[str], span: Span | None, program: str, names: list[str]
) -> Table | None:
    """Under the last header. Rows of two numbers extrapolate the fit to q = 0."""
    first, last = span or (1, len(lines))
    runs = []
    for top in (n for n, line in enumerate(lines[:last], 1) if header.match(line)):
        worded = (n for n in range(top, len(lines)) if re.match(r"\s*[A-Za-z#]", lines[n]))
        below = range(max(top + 1, first), min(next(worded, last), last, len(lines)) + 1)
        if measured := [n for n in below if len(lines[n - 1].split()) > 2]:
            runs.append((measured[0], measured[-1]))
    if not runs and span:
        return None
    if not runs:
        raise InputError(f"is {program} output without measured data; use the file that it read")
    table = find_table(lines, ".", runs[-1])
    table.names[: len(names)] = names[: len(table.names)]
    table.usual = [1, 2, 3]
    columns = "S, J EXP and ERROR" if program == "GNOM" else "Q, I(Q) and Error"
    table.notes.append(
        f"{program} output: read the measured columns {columns}, not the smoothed ones."
    )
    if len(runs) > 1:
        table.warnings.append(
            f"The file holds {len(runs)} runs of {program}; read the last. --lines chooses "
            f"another, as in --lines {runs[0][0]}:{runs[0][1]}."
        )
    return table


def _with_gnoms_slit(table: Table) -> Table:
    """J REG is the fit as the instrument smears it, and I REG the same without smearing.

    The two define the smearing in every version, while the header's account of it varies.
    """
    if len(table.names) < 5:
        return table
    rows = table.values[np.isfinite(table.values[:, :5]).all(axis=1) & (table.values[:, 2] > 0)]
    q, _, errors, smeared, ideal = rows[np.unique(rows[:, 0], return_index=True)[1], :5].T
    if len(q) < 4 or np.all(np.abs(smeared - ideal) < _UNSMEARED * errors):
        return table
    if (length := _slit_length(q, smeared, ideal, errors)) is None:
        table.warnings.append(
            "GNOM treated these data as smeared, in a way that no plain slit reproduces. The "
            "result is biased unless the smearing is given, as --slit or --resolution."
        )
        return table
    table.values = np.column_stack([table.values, np.full(len(table.values), length)])
    table.names.append("slit length")
    table.warnings.append(
        f"GNOM treated these data as smeared. Took a slit of length {length:.3g}, which turns its "
        "I REG into its J REG; --slit states another."
    )
    return table


def _slit_length(q: Array, smeared: Array, ideal: Array, errors: Array) -> float | None:
    # The lower half hardly sees the signal beyond the last q, for which Porod's law must do.
    spline, rows = scipy.interpolate.CubicSpline(q, ideal), slice(len(q) // 2)
    along = np.r_[0, np.geomspace(1e-5, 1, 400)]

    def misfit(log_length: float) -> float:
        at = np.hypot(q[rows, None], np.exp(log_length) * along)
        signal = spline(np.minimum(at, q[-1])) * (q[-1] / np.maximum(at, q[-1])) ** 4
        residuals = (np.trapezoid(signal, along) - smeared[rows]) / errors[rows]
        return float(np.sqrt(np.mean(residuals**2)))

    best = scipy.optimize.minimize_scalar(
        misfit, bounds=np.log(q[-1] * np.array([1e-3, 1e3])), method="bounded"
    )
    return float(np.exp(best.x)) if best.fun < min(1, _UNEXPLAINED * misfit(-np.inf)) else None


def name_nist_columns(table: Table, lines: list[str]) -> None:
    """The fourth of its six columns is the resolution: an SD, or minus the length of a slit."""
    above = lines[: min(table.line_numbers[0], _SEARCHED_LINES)]
    is_sans = any(map(_NIST_SANS.match, above))
    if len(table.names) != len(_NIST_NAMES) or not (is_sans or any(map(_NIST_OTHER.match, above))):
        return
    if not (is_sans and all(table.names)):
        table.names = list(_NIST_NAMES)
    table.usual = [1, 2, 3]
    q, _, _, width, mean, shadow = table.values.T
    if is_sans and not np.any((width <= 0) | (mean <= 0)) and np.any(np.abs(mean - q) > 0):
        table.names[4], table.usual = _NIST_NAMES[4], [5, 2, 3]
        table.notes.append("Took meanQ for x, as SasView does: the resolution is centred there.")
    if np.any(shaded := (width > 0) & (shadow > 0) & (shadow < _UNSHADED)):
        table.warnings.append(
            f"The beamstop shades {numbered('line', table.line_numbers[shaded])}, and the fit does "
            "not correct for that; --x-range can leave them out."
        )
