"""Small-angle scattering from particles in solution."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..core.summaries import Summary
from ..model.curves import Curves
from ..model.data import Data
from ..model.families import j0
from ..model.field import Classic, HasClassic, Outcome, View
from ..model.settings import AUTO
from ..model.symptoms import Cause, Symptom
from ..reading.names import TWO_THETA, words
from ..support.errors import InputError
from ..support.wording import spread, with_error, with_interval
from .fourier import Fourier
from .gnom import gnom_file
from .guinier import REACH, guinier

# ⟨r⁴⟩/⟨r²⟩² of p(r) is 1.5 for a sphere, 2.4 for a thin rod and 2.5 for a random coil.
_LONGEST_TAIL = 2.5
# Of Guinier's approximation itself, for the most elongated bodies.
_GUINIER_BIAS = 0.08
# The q Rg up to which the plots go, and the fewest points in them.
_GUINIER_SHOWN, _KRATKY_SHOWN, _FEWEST_SHOWN = 2.0, 10.0, 8
_ANGLE_UNIT = re.compile(r"°|deg(rees?)?|[mµμu]?rad|arc ?(sec|min)", re.IGNORECASE)


@dataclass
class Saxs(Fourier, HasClassic):
    """I(q) = 4π ∫ p(r) j₀(qr) dr."""

    name = "saxs"
    labels = ("q", "I(q)", "r", "p(r)")
    quantities = {
        "rg": (lambda f: np.sqrt(f.integral(np.square) / (2 * f.integral())), "r"),
        "i0": (lambda f: 4 * np.pi * f.integral(), "y"),
        "dmax": (lambda f: f.cutoff, "r"),
    }
    defaults = {"families": "pinned-spline", "positive": True, "background": AUTO}
    pilot = ("sine", "power-2")
    usual_unit, usual_reach = "1/Å", (0.005, 1.0)
    cause_of_negative = Symptom.of(
        Cause.FIRST_POINTS,
        "That may come from repulsion between the particles, which lowers rg and goes with "
        "dilution; from a poor subtraction of the buffer; or from contrasts of both signs.",
    )
    sought = "scattering"
    files = {"guinier.png": "plot", "kratky.png": "plot", "solution.out": "GNOM file"}

    def response(self, x: Array, r: Array) -> Array:
        return 4 * np.pi * j0(x * r)

    def check(self, data: Data) -> None:
        name, unit = words(data.names[0]), data.unit or ""
        is_angle = re.search(r"\b(angle|theta|θ)\b", name) and not unit.startswith("1/")
        if is_angle or re.search(rf"\b({TWO_THETA})", name) or _ANGLE_UNIT.fullmatch(unit):
            raise InputError(
                f"x is {data.names[0] or unit!r}, which is the scattering angle 2θ and not q; "
                "convert it by q = 4π sin(θ)/λ, with θ half of it, or choose other --columns"
            )

    def max_order(self, x: Array, cutoff: float) -> int:
        return int(np.clip(1.5 * x.max() * cutoff / np.pi + 8.1, 24, 64))

    def cause_of_run(self, at_start: bool, above: bool) -> str:
        if not at_start:
            return ""
        if above:
            return "Such a low-q upturn comes from aggregates, or from stray light near the beam."
        return (
            "Such a low-q downturn comes from the beamstop's shadow, or from repulsion between the "
            "particles, which reaches further and goes with dilution."
        )

    def views(self, outcome: Outcome) -> Iterator[View]:
        """Both need a real Rg."""
        data, quantities = outcome.data, outcome.quantities
        rg, i0, unit = quantities["rg"].median, quantities["i0"].median, self.units(data)[1]
        if not (rg > 0 and i0 > 0):
            return
        q, classic = np.array([0, REACH / rg]), guinier(data)
        label = f"Guinier's law with this Rg, up to q Rg = {REACH}"
        label += f"\n(a classic fit gives {with_error(classic.rg, classic.sd)})" if classic else ""
        guinier_line = label, q**2, i0 * np.exp(-((q * rg) ** 2) / 3)
        end = max(_GUINIER_SHOWN / rg, np.sort(data.x)[:_FEWEST_SHOWN][-1])
        labels = f"q² (1/{unit}²)" if unit.isalpha() else "q²", "I(q)"
        yield View(
            "guinier", "Guinier plot", labels, end, np.square, np.ones_like, True, guinier_line
        )
        peak = "peak of a compact globule", np.array([np.sqrt(3)]), np.array([3 / np.e])
        labels, title = ("q Rg", "(q Rg)² I(q) / I(0)"), "dimensionless Kratky plot"
        forms = (lambda q: q * rg), (lambda q: (q * rg) ** 2 / i0)
        yield View("kratky", title, labels, _KRATKY_SHOWN / rg, *forms, False, peak)

    def exports(self, outcome: Outcome) -> dict[str, bytes]:
        if np.isnan(outcome.quantities["dmax"].median):
            return {}
        return {"solution.out": gnom_file(outcome, self.units(outcome.data)[1])}

    def classic(self, outcome: Outcome) -> Iterator[Classic]:
        if line_fit := guinier(outcome.data):
            method = f"Guinier's law up to q = {line_fit.last_q:.3g}"
            yield Classic("rg", line_fit.rg, line_fit.sd, self.units(outcome.data)[1], method)

    def advice(self, data: Data, f: Curves) -> Iterable[str]:
        yield from super().advice(data, f)
        # Bad points have a warning of their own, and nobody should be told to measure them.
        measured = np.append(data.x, data.masked[:, 0])
        unit, first = self.units(data)[1], float(measured[measured > 0].min())
        with np.errstate(all="ignore"):
            second, fourth = (
                np.array([f.integral(np.square), f.integral(lambda r: r**4)]) / f.integral()
            )
        # The cut-off is only an upper bound on the size, so its low side counts.
        size, square = float(np.quantile(f.cutoff, 0.16)), Summary.of(second / 2)
        if square.upper < 0:
            yield Symptom.of(
                Cause.FIRST_POINTS,
                f"Rg² is negative, {with_error(square.mean, square.sd)} {unit}²: I(q) rises "
                "at first. That comes from contrasts of both signs in the particle, or from "
                "strong repulsion. There is no real Rg; quote Rg².",
            )
        elif np.median(fourth / second**2) > _LONGEST_TAIL:
            yield Symptom.of(
                Cause.FIRST_POINTS,
                "There is a low-q upturn: p(r) has a longer tail than a rod or a coil has. That "
                "usually comes from aggregates, which rg, i0 and dmax then include. For the "
                "particle alone, purify the sample.",
            )
        elif size > np.pi / first:
            yield Symptom.of(
                Cause.RANGE,
                f"The size, {size:.3g} {unit} or more, is beyond the π/q_min = {np.pi / first:.3g} "
                f"{unit} that these data resolve, so rg and dmax may be too small. They need data "
                f"down to q = {np.pi / size / 1.5:.2g} or below.",
            )
        elif square.lower > 0:
            yield from _against_guinier(data, Summary.of(np.sqrt(second[second > 0] / 2)), unit)


def _against_guinier(data: Data, rg: Summary, unit: str) -> Iterator[str]:
    if not (line_fit := guinier(data)):
        return
    reach = 3 * np.hypot(line_fit.sd, spread(rg.lower, rg.upper)) + _GUINIER_BIAS * rg.median
    if abs(line_fit.rg - rg.median) > reach:
        yield Symptom.of(
            Cause.FIRST_POINTS,
            f"A Guinier fit up to q = {line_fit.last_q:.3g} gives Rg = "
            f"{with_error(line_fit.rg, line_fit.sd)} {unit}, against "
            f"{with_interval(rg.median, rg.lower, rg.upper)}. The lowest q disagree with the rest, "
            "as with aggregates or repulsion. Repeat with a more dilute sample; until then, take "
            "the difference as the error.",
        )
