"""Electron scattering from nuclei. Light to import, since --help reads its flags."""

from collections.abc import Callable
from typing import Any

from ...support.flags import Flag, parse_names, parse_number, parse_pair


def _listed(parse: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    return lambda text: [] if text == "none" else [*map(parse, parse_names(text))]


FLAGS = (
    Flag(
        "--charge Z",
        "impose F(0), in the data's own normalisation; for cross sections, ∫ρ d³r",
        parse_number,
    ),
    Flag("--x-is KIND", "q (default), q2-fm, q2-gev or angle (degrees)"),
    Flag("--y-is KIND", "signed (default), magnitude, squared or cross-section"),
    Flag("--energy MEV", "of the beam", parse_number, column="holds the beam energy in MeV"),
    Flag("--atomic-number Z", "of the target", int),
    Flag("--mass-number A", "of the target", int),
    Flag("--area-unit UNIT", "of cross sections: fm2 (default), b, mb, ub, nb or cm2"),
    Flag(
        "--acceptance DEGREES",
        "the half-width over which cross sections are averaged (default: 0, weighed against free)",
        parse_number,
    ),
    Flag("--born", "convert cross sections to F, and do not solve the Dirac equation"),
    Flag(
        "--minima Q,...|none",
        "where F changes sign (default: weighed); implies --born",
        _listed(parse_number),
    ),
    Flag(
        "--mask LOW:HIGH,...|none",
        "ranges of q to leave out (default: inside the minima); implies --born",
        _listed(parse_pair),
    ),
)
