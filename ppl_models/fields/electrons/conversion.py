"""From what electron scattering measures to the signed F(q) of the Born approximation."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...model.data import UNSIGNED, Data, as_numbers, checked_interval
from ...reading.curves import RESTARTS
from ...reading.names import TWO_THETA, in_mev, stated_unit
from ...reading.objects import as_data
from ...support.errors import InputError, require_choice, require_count
from .kinematics import FINE_STRUCTURE, HBAR_C, Collision, checked_beam, usual_radius
from .minima import find_minima

X_KINDS = ("q", "q2-fm", "q2-gev", "angle")
_X_UNITS = {"q2-fm": "fm⁻²", "q2-gev": "GeV²", "angle": "degrees"}
Y_KINDS = ("signed", "magnitude", "squared", "cross-section")
AREA_UNITS = {"fm2": 1.0, "b": 100.0, "mb": 0.1, "ub": 1e-4, "nb": 1e-7, "cm2": 1e26}
# Times Mott's cross section. The Coulomb field of the heaviest nuclei doubles it at most.
_MOST_FOCUSED = 4.0
ONLY_SPIN_0 = "Only spin 0 is treated"
_SQUARED = re.compile(r"(q|ev(/c)?)[)\]]?\s*(\^|\*\*)?[{(]?[2²]|q.?sq", re.IGNORECASE)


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
        minima: The q at which F changes sign; by default, the diffraction minima found, which
            `fit` compares with other signs.
        mask: Ranges of q to leave out; by default, the filled parts of those minima.
    """
    data = _at_energies(as_data(x, y, sigma), energy)
    _check_kinds(x_is, y_is, area_unit)
    _check_unit(data.unit, x_is)
    if x_is == "q":
        require_q(data := in_inverse_fermi(data))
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
        beam = _span(energy)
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
    warnings += _spin_warning(atomic_number, mass_number) if y_is == "cross-section" else []
    if y_is == "signed":
        if minima is not None:
            raise InputError("signed data need no minima; set --y-is magnitude to assign signs")
    else:
        values, sign_changes = _signed(q, values, errors, minima, notes)
        mask = sign_changes if mask is None else mask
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
        conditions={UNSIGNED: 1.0} if y_is != "signed" and minima is None else {},
    )


def in_inverse_fermi(data: Data) -> Data:
    """With x as q in 1/fm, if its header gives q or Q² in GeV or MeV."""
    name = data.names[0]
    if not (size := in_mev(name)) or data.unit not in (None, stated_unit(name)):
        return data
    squared = bool(_SQUARED.search(name))
    if squared and data.x.min() < 0:
        raise InputError(f"{name!r} is {data.x.min():g}; give Q² as a positive number")
    q = (np.sqrt(data.x) if squared else data.x) * size / HBAR_C
    slope = np.divide(q, data.x * (1 + squared), out=np.zeros(len(q)), where=data.x != 0)
    return replace(
        data,
        x=q,
        unit="1/fm",
        names=("q", data.names[1]),
        resolution=None if data.resolution is None else data.resolution * slope,
        notes=(*data.notes, f"Converted {name!r} to q in 1/fm, with ħc = {HBAR_C:.6g} MeV fm."),
    )


def require_q(data: Data) -> None:
    name = data.names[0].lower().replace(" ", "")
    if re.match(rf"q(\^?2|²|\*\*2|sq)|theta|angle|θ|{TWO_THETA}", name):
        raise InputError(
            f"x is named {data.names[0]!r}, which is not q; say what it is with --x-is "
            "(form_factor_data in Python), or choose other --columns"
        )


def cross_section_data(
    x: Any,
    y: Any = None,
    sigma: Any = None,
    *,
    energy: Any = None,
    atomic_number: int | None = None,
    mass_number: int | None = None,
    area_unit: str = "fm2",
) -> Data:
    """Elastic cross sections, which `fit(..., kernel="form-factor")` fits by the Dirac equation.

    Args:
        x, y, sigma: The angle in degrees, dσ/dΩ and its errors, in the laboratory; as for `fit`.
        energy: Of the beam in MeV, one for all or one for each row. Each run of three rows or more
            at one energy becomes a data set, with a normalisation of its own.
        atomic_number, mass_number: Z and A of the target, whose spin is taken to be 0.
        area_unit: Of the cross sections, per steradian: fm2, b, mb, ub, nb or cm2.
    """
    data = _at_energies(as_data(x, y, sigma), energy)
    area = AREA_UNITS[require_choice(area_unit, AREA_UNITS, "area unit")]
    _check_unit(data.unit, "angle")
    beam, charge, mass = checked_beam(data.x, energy, atomic_number, mass_number)
    ratio = data.y * area / Collision.of(data.x, beam, mass).mott(charge)
    if not 0 < ratio.max() < _MOST_FOCUSED:
        raise InputError(
            f"the cross sections reach {ratio.max():.3g} times a point charge's, which no nucleus "
            "gives; check --area-unit, the energy and Z"
        )
    energies = _span(beam)
    note = (
        f"Cross sections ({area_unit}/sr) at {energies} MeV on Z = {charge}, A = {mass} are fitted "
        "by the Dirac equation for spin 0, with recoil."
    )
    sets = data.sets or _sets_by_energy(data.source, beam)
    if np.ptp(beam) and not sets:
        note += " The energies share one normalisation, as they do not come in runs of three rows."
    warnings = _spin_warning(charge, mass)
    unused = "The resolution is not used; give the angular one as --acceptance."
    return replace(
        data,
        unit="degrees",
        names=("θ", f"dσ/dΩ ({area_unit.replace('2', '²')}/sr)"),
        notes=(*data.notes, note),
        warnings=(*warnings, *data.warnings, *[unused] * (data.resolution is not None)),
        resolution=None,
        sets=sets,
        conditions={"energy": beam, "atomic_number": charge, "mass_number": mass, "area": area},
    )


def _spin_warning(charge: Any, mass: Any) -> list[str]:
    """Only nuclei with even numbers of both protons and neutrons are sure to have none."""
    if not (charge % 2 or mass % 2):
        return []
    return [
        f"{ONLY_SPIN_0}, and a nucleus with Z = {charge} and A = {mass} has a spin. Its magnetic "
        "and quadrupole scattering are taken for charge, which can bias the density beyond its "
        "intervals. Subtract those parts first."
    ]


def _at_energies(data: Data, energy: Any) -> Data:
    """One for each row explains why the angles start again, which the reader could not know."""
    kept = (text for text in data.warnings if not (np.ndim(energy) and text.startswith(RESTARTS)))
    return replace(data, warnings=tuple(kept))


def _span(energy: Any) -> str:
    return " to ".join(f"{end:g}" for end in np.unique([np.min(energy), np.max(energy)]))


def _sets_by_energy(source: str, energy: Array) -> tuple[tuple[str, int], ...]:
    runs = [(value, len(list(run))) for value, run in groupby(energy.tolist())]
    if len(runs) == 1 or min(count for _, count in runs) < 3:
        return ()
    return tuple((f"{source} {value:g} MeV".strip(), count) for value, count in runs)


def converter(options: Mapping[str, Any], unit: str | None = None) -> partial[Data]:
    """The conversion that these options ask for, for a fit that labels x with `unit`."""
    for name in options:
        known = [*(form_factor_data.__kwdefaults__ or ()), "born"]
        require_choice(name, known, "name in electron_options")
    if unit and options.get("x_is", "q") != "q":
        raise InputError(f"--x-is {options['x_is']} fixes the units of x and r; leave out --unit")
    _check_kinds(**options)
    born = options.get("born") or any(options.get(name) is not None for name in ("minima", "mask"))
    if born or options.get("y_is") != "cross-section":
        return partial(form_factor_data, **{n: v for n, v in options.items() if n != "born"})
    own = cross_section_data.__kwdefaults__ or ()
    return partial(cross_section_data, **{n: v for n, v in options.items() if n in own})


def _check_kinds(x_is: str = "q", y_is: str = "signed", area_unit: str = "fm2", **_: Any) -> None:
    """The mistakes that show without any data."""
    require_choice(x_is, X_KINDS, "kind of x")
    require_choice(y_is, Y_KINDS, "kind of y")
    require_choice(area_unit, AREA_UNITS, "area unit")
    if y_is == "cross-section" and x_is != "angle":
        raise InputError("cross sections need the scattering angle as x; set --x-is angle")


def _check_unit(unit: str | None, x_is: str) -> None:
    match = re.search("gev|mev|fm|rad", (unit or "").lower().replace("grad", "deg"))
    if x_is in _X_UNITS and match and match[0] not in _X_UNITS[x_is].lower():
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
    beam, charge, mass = checked_beam(degrees, energy, atomic_number, mass_number)
    collision = Collision.of(degrees, beam, mass)
    # The potential at the centre of a uniform sphere with the usual rms radius for this mass.
    shift = 1.5 * charge * FINE_STRUCTURE * HBAR_C / (np.sqrt(5 / 3) * usual_radius(mass) * beam)
    return collision.momentum_transfer * (1 + shift), collision.mott(charge), float(shift.max())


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
    dips = find_minima(q, magnitude, errors)
    zeros = np.array([m.position for m in dips]) if minima is None else np.zeros(0)
    if minima is not None and len(minima):
        zeros = np.sort(as_numbers(minima, "minima"))
    changes = f"changes sign at q = {_listed(zeros)}"
    # Released journals of batches are matched by these very words.
    where = changes if len(zeros) else "is taken to be positive throughout"
    notes.append(f"F {where} (override with --minima).")
    filled = [(m.lower, m.upper) for m in dips if np.any((zeros >= m.lower) & (zeros <= m.upper))]
    return magnitude * (-1.0) ** np.searchsorted(zeros, q), filled


def _born_warning(distortion: float, relative_error: float) -> list[str]:
    if distortion <= relative_error:
        return []
    return [
        "The Born approximation is too coarse for these data: Coulomb distortion changes F by "
        f"about {distortion:.1%}, and the typical error is {relative_error:.1%}. The result is "
        "biased beyond its intervals; fit the cross sections themselves, without --born, "
        "--minima and --mask (cross_section_data in Python)."
    ]
