"""From what electron scattering measures to the signed F(q) of the Born approximation."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...model.data import Data, as_numbers, checked_interval, one_or_each, require_same_length
from ...reading.objects import as_data
from ...support.errors import InputError, require_choice, require_count
from .minima import find_minima

HBAR_C = 197.3269804  # MeV fm
FINE_STRUCTURE = 1 / 137.035999
ATOMIC_MASS = 931.494102  # MeV
X_KINDS = ("q", "q2-fm", "q2-gev", "angle")
_X_UNITS = {"q2-fm": "fm⁻²", "q2-gev": "GeV²", "angle": "degrees"}
Y_KINDS = ("signed", "magnitude", "squared", "cross-section")
AREA_UNITS = {"fm2": 1.0, "b": 100.0, "mb": 0.1, "ub": 1e-4, "nb": 1e-7, "cm2": 1e26}


def form_factor_data(
    x: Any,
    y: Any = None,
    sigma: Any = None,
    *,
    x_is: str = "q",
    y_is: str = "signed",
    energy: Any = None,
    atomic_number: int | None = None,
    mass_number: int | None = None,
    area_unit: str = "fm2",
    minima: Sequence[float] | None = None,
    mask: Sequence[tuple[float, float]] | None = None,
) -> Data:
    """Signed F against q, ready for `fit(..., kernel="form-factor")`.

    Args:
        x, y, sigma: As for `fit`.
        x_is: "q", Q² in fm⁻² ("q2-fm") or GeV² ("q2-gev"), or the "angle" in degrees.
        y_is: "signed" F, its "magnitude", F "squared", or the "cross-section" dσ/dΩ.
        energy: Of the beam in MeV, one for all or one for each row. Angles need it.
        atomic_number, mass_number: Z and A of the target. Angles need them.
        area_unit: Of the cross sections, per steradian: fm2, b, mb, ub, nb or cm2.
        minima: The q at which F changes sign; by default, the diffraction minima found.
        mask: Ranges of q to leave out; by default, the filled parts of those minima.
    """
    data = as_data(x, y, sigma)
    _check_kinds(x_is, y_is, area_unit)
    _check_unit(data.unit, x_is)
    if data.sets:
        raise InputError("convert each data set on its own, then pass the list to fit")
    if data.covariance is not None:
        raise InputError(
            "a covariance cannot be converted; convert first, then give that of F to fit"
        )
    if energy is not None and x_is != "angle":
        raise InputError("the energy is used only with angles; set --x-is angle, or leave it out")
    for row in np.flatnonzero(data.x < 0)[:1]:
        raise InputError(
            f"x is {data.x[row]:g} in row {row + 1}; momenta and angles are not negative"
        )
    notes, distortion = [], 0.0
    if atomic_number is not None:
        distortion = (require_count(atomic_number, "atomic_number", 1, 120) * FINE_STRUCTURE) ** 2
    if x_is == "angle":
        q, mott, shift = _kinematics(data.x, energy, atomic_number, mass_number)
        distortion = max(distortion, shift)
        beam = " to ".join(f"{end:g}" for end in np.unique([np.min(energy), np.max(energy)]))
        notes.append(
            f"q is the effective momentum transfer at {beam} MeV on Z = {atomic_number}, A = "
            f"{mass_number}, with recoil; the Coulomb field raises it by up to {shift:.2%}."
        )
    else:
        q = data.x if x_is == "q" else np.sqrt(data.x) * (1e3 / HBAR_C if x_is == "q2-gev" else 1)
        notes += [f"Converted Q² in {_X_UNITS[x_is]} to q in 1/fm."] if x_is != "q" else []
    values, errors = data.y, data.sigma
    if y_is == "cross-section":
        factor = AREA_UNITS[area_unit] / mott
        values, errors = values * factor, None if errors is None else errors * factor
        if values.max() > 1.5:
            raise InputError(
                f"the cross sections give F² = {values.max():.3g}, above 1; check --area-unit, "
                "the energy and Z"
            )
        notes.append(
            f"Divided the cross sections ({area_unit}/sr) by Mott's, so F(0) = 1: fit with charge "
            "1."
        )
    keep = np.ones(len(q), bool)
    if y_is in ("squared", "cross-section"):
        # Close to zero, the error of a square root is far from Gaussian.
        keep = values > (0 if errors is None else 2 * errors)
        values = np.sqrt(np.abs(values))
        errors = None if errors is None else errors / (2 * np.where(keep, values, 1))
    faint = f"Masked {np.sum(~keep)} points whose F² is within two errors of zero"
    warnings = [] if keep.all() else [f"{faint}, at q = {_listed(q[~keep])}."]
    if y_is == "signed":
        if minima is not None:
            raise InputError("signed data need no minima; set --y-is magnitude to assign signs")
    else:
        values, found = _signed(q, values, errors, minima, notes)
        mask = found if mask is None else mask
    for ends in mask or ():
        lower, upper = checked_interval(ends, False, "each range of mask")
        inside = (q >= lower) & (q <= upper)
        keep &= ~inside
        notes.append(
            f"Masked {inside.sum()} points with q from {lower:.4g} to {upper:.4g} (override with "
            "--mask)."
        )
    if not keep.any():
        raise InputError("every point is masked; narrow --mask")
    errors = None if errors is None else errors[keep]
    if errors is not None:
        warnings += _born_warning(
            distortion, float(np.median(errors / np.maximum(np.abs(values[keep]), 1e-300)))
        )
    smearing = data.resolution if (x_is, y_is) == ("q", "signed") else None
    if data.resolution is not None and smearing is None:
        warnings.append("The resolution is not used: it smears what was measured, and not F.")
    return replace(
        data,
        resolution=None if smearing is None else smearing[keep],
        lines=None if data.lines is None else data.lines[keep],
        x=q[keep],
        y=values[keep],
        sigma=errors,
        unit=data.unit if x_is == "q" else "1/fm",
        names=("q", "F"),
        notes=(*data.notes, *notes),
        warnings=(*data.warnings, *warnings),
        masked=np.column_stack([q, values])[~keep],
    )


def converter(options: Mapping[str, Any], unit: str | None = None) -> partial[Data]:
    """`form_factor_data` with these options, for a fit that labels x with `unit`."""
    for name in options:
        require_choice(name, form_factor_data.__kwdefaults__ or {}, "name in electron_options")
    if unit and options.get("x_is", "q") != "q":
        raise InputError(f"--x-is {options['x_is']} converts x to q in 1/fm; leave out --unit")
    _check_kinds(**options)
    return partial(form_factor_data, **options)


def _check_kinds(x_is: str = "q", y_is: str = "signed", area_unit: str = "fm2", **_: Any) -> None:
    """The mistakes that show without any data."""
    require_choice(x_is, X_KINDS, "kind of x")
    require_choice(y_is, Y_KINDS, "kind of y")
    require_choice(area_unit, AREA_UNITS, "area unit")
    if y_is == "cross-section" and x_is != "angle":
        raise InputError("cross sections need the scattering angle as x; set --x-is angle")


def _check_unit(unit: str | None, x_is: str) -> None:
    found = re.search("gev|mev|fm|rad", (unit or "").lower().replace("grad", "deg"))
    if x_is in _X_UNITS and found and found[0] not in _X_UNITS[x_is].lower():
        raise InputError(
            f"the data give x in {unit}, but --x-is {x_is} takes it in {_X_UNITS[x_is]}; change "
            "--x-is, or convert the column"
        )


def _listed(values: Array) -> str:
    return ", ".join(f"{value:.4g}" for value in values)


def _kinematics(
    degrees: Array, energy: Any, atomic_number: int | None, mass_number: int | None
) -> tuple[Array, Array, float]:
    """The effective q, Mott's cross section in fm²/sr, and the largest relative Coulomb shift."""
    if energy is None or atomic_number is None or mass_number is None:
        raise InputError(
            "angles need the beam and the target: give --energy (MeV), --atomic-number and "
            "--mass-number"
        )
    beam = one_or_each(energy, len(degrees), "energy")
    require_same_length(angle=degrees, energy=beam)
    if beam.min() < 10:
        raise InputError(
            f"the energy is {beam.min():g}, too low to neglect the electron's mass; give it in MeV"
        )
    for row in np.flatnonzero((degrees <= 0) | (degrees >= 180))[:1]:
        raise InputError(
            f"the angle is {degrees[row]:g} in row {row + 1}; it must lie between 0 and 180 degrees"
        )
    if degrees.max() < np.pi:
        raise InputError("no angle exceeds π, so they seem to be in radians; give them in degrees")
    mass = require_count(mass_number, "mass_number", atomic_number, 300) * ATOMIC_MASS
    half, coupling = np.radians(degrees) / 2, atomic_number * FINE_STRUCTURE * HBAR_C
    scattered = beam / (1 + 2 * beam * np.sin(half) ** 2 / mass)
    mott = (coupling * np.cos(half) / (2 * beam * np.sin(half) ** 2)) ** 2 * scattered / beam
    # The potential at the centre of a uniform sphere with the usual rms radius for this mass.
    radius = np.sqrt(5 / 3) * (0.82 * mass_number ** (1 / 3) + 0.58)
    shift = 1.5 * coupling / (radius * beam)
    q = 2 * np.sqrt(beam * scattered) * np.sin(half) / HBAR_C * (1 + shift)
    return q, mott, float(shift.max())


def _signed(
    q: Array,
    magnitude: Array,
    errors: Array | None,
    minima: Sequence[float] | None,
    notes: list[str],
) -> tuple[Array, list[tuple[float, float]]]:
    """F, positive at q = 0, and the ranges inside the minima at which it changes sign."""
    for row in np.flatnonzero(magnitude < 0)[:1]:
        raise InputError(
            f"|F| is negative in row {row + 1}; if the data carry signs, set --y-is signed"
        )
    found = find_minima(q, magnitude, errors)
    zeros = np.array([m.position for m in found]) if minima is None else np.zeros(0)
    if minima is not None and len(minima):
        zeros = np.sort(as_numbers(minima, "minima"))
    changes = f"changes sign at q = {_listed(zeros)}"
    where = changes if len(zeros) else "is taken to be positive throughout"
    notes.append(f"F {where} (override with --minima).")
    filled = [(m.lower, m.upper) for m in found if np.any((zeros >= m.lower) & (zeros <= m.upper))]
    return magnitude * (-1.0) ** np.searchsorted(zeros, q), filled


def _born_warning(distortion: float, relative_error: float) -> list[str]:
    if distortion <= relative_error:
        return []
    return [
        "The Born approximation is too coarse for these data: Coulomb distortion changes F by "
        f"about {distortion:.1%}, and the typical error is {relative_error:.1%}. The result is "
        "biased beyond its intervals; a phase-shift analysis of the Dirac equation is needed."
    ]
