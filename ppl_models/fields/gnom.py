"""p(r) and the fit in the layout of GNOM's output, which programs for shape reconstruction read."""

import unicodedata
from collections.abc import Iterable

import numpy as np

from ..model.field import Outcome
from ..support.version import __version__

_POINTS = 101
_MOST_EXTRAPOLATED = 50


def gnom_file(outcome: Outcome, unit: str) -> bytes:
    """The data are corrected for smearing and all flaws, so J REG and I REG are the same."""
    data, quantities = outcome.data, outcome.quantities
    rows = np.argsort(data.x, kind="stable")
    q, size = data.x[rows], quantities["dmax"].upper
    count = min(round(q[0] / (np.ptp(q) or q[0]) * len(q)), _MOST_EXTRAPOLATED)
    start = np.linspace(0, q[0], max(count, q[0] > 0), endpoint=False)
    fit, r = outcome.signal(q), np.linspace(0, size, _POINTS)
    p = outcome.f(r) * (r < size)
    rg, i0, unit = quantities["rg"], quantities["i0"], _in_ascii(unit)
    lines = [
        "",
        _heading("G N O M             Version 5.0 (ppl-models)"),
        f"           Written by ppl-models {__version__}, not by GNOM. Lengths are in {unit}.",
        "",
        _heading("Configuration"),
        "",
        "    System Type:                   arbitrary monodisperse (job = 0)",
        f"    Minimum characteristic size: {0:14.4f}",
        f"    Maximum characteristic size: {size:14.6g}",
        f"    Points in real space:        {_POINTS:14}",
        "",
        _heading("Results"),
        "",
        f"    Angular range:               {q[0]:14.6g} to {q[-1]:12.6g}",
        f"    Reciprocal space Rg:         {rg.mean:14.4E}",
        f"    Reciprocal space I(0):       {i0.mean:14.4E}",
        "",
        f"    Real space range:            {0:14.4f} to {size:12.6g}",
        f"    Real space Rg:               {rg.mean:14.4E} +- {rg.sd:12.4E}",
        f"    Real space I(0):             {i0.mean:14.4E} +- {i0.sd:12.4E}",
        "",
        # Only GNOM defines these two, but RAW's reader fails without a number in each.
        "    Current ALPHA:                       0.0000 (a placeholder, not computed)",
        "",
        "    Total Estimate:                      0.0000 (a placeholder and NOT COMPUTED)",
        "",
        _heading("Experimental Data and Fit"),
        "",
        "      S          J EXP       ERROR       J REG       I REG",
        "",
        *(f"{s:15.6E}{y:60.6E}" for s, y in zip(start, outcome.signal(start), strict=True)),
        *_table(q, data.y[rows], outcome.errors[rows], fit, fit),
        "",
        _heading("Real Space Data"),
        "",
        "           Distance distribution  function of particle",
        "",
        "",
        "      R          P(R)      ERROR",
        "",
        *_table(r, p.mean(axis=0), p.std(axis=0)),
    ]
    return "\n".join([*lines, ""]).encode("ascii")


def _in_ascii(unit: str) -> str:
    """On one line. Other letters go by their names, as in \\N{GREEK SMALL LETTER LAMDA}."""
    usual = unicodedata.normalize("NFKC", unit).translate(str.maketrans("Åμ−", "Au-"))
    return " ".join(usual.split()).encode("ascii", "namereplace").decode()


def _heading(text: str) -> str:
    return f"           ####      {text:<46}####"


def _table(*columns: np.ndarray) -> Iterable[str]:
    return ("".join(f"{value:15.6E}" for value in row) for row in zip(*columns, strict=True))
