"""Electron scattering from nuclei. Light to import, since --help reads its flags."""

from collections.abc import Callable
from typing import Any

from ...support.flags import Flag, parse_names, parse_number, parse_pair


def _listed(parse: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    return lambda text: [] if text == "none" else [*map(parse, parse_names(text))]


FLAGS = (
    Flag(
        "--charge Z",
        "fix F(0), in the data's own normalisation; for cross sections, ∫ρ d³r",
        parse_number,
    ),
    Flag("--x-is KIND", "what x holds: q (default), q2-fm, q2-gev or angle (degrees)"),
    Flag(
        "--y-is KIND", "what y holds: signed (F, the default), magnitude, squared or cross-section"
    ),
    Flag("--energy MEV", "the beam energy", parse_number, column="holds the beam energy in MeV"),
    Flag("--atomic-number Z", "the target's number of protons", int),
    Flag("--mass-number A", "the target's number of nucleons", int),
    Flag("--area-unit UNIT", "the unit of cross sections: fm2 (default), b, mb, ub, nb or cm2"),
    Flag(
        "--acceptance DEGREES",
        "half the range of angles that the detector accepts (default: average over 0 and unknown)",
        parse_number,
    ),
    Flag("--born", "convert cross sections to F, and do not solve the Dirac equation"),
    Flag(
        "--minima Q,...|none",
        "where F changes sign (default: average over the signs); implies --born",
        _listed(parse_number),
    ),
    Flag(
        "--mask LOW:HIGH,...|none",
        "ranges of q to leave out (default: inside the minima); implies --born",
        _listed(parse_pair),
    ),
)
