"""Dynamic light scattering: sizes, or decay times, from the intensity's correlation."""

import copy
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np

from ...core.arrays import Array
from ...core.summaries import Summary
from ...model.axis import Axis
from ...model.curves import Curves
from ...model.data import Data
from ...model.families import SPECTRAL_FAMILIES
from ...model.field import BuiltIn, Classic, HasClassic, Outcome, Quantities, require_measurable
from ...model.grid import Grid
from ...model.kernel import log_mean
from ...model.noise import Noise
from ...model.nonlinear import NonLinear
from ...model.settings import Settings
from ...model.symptoms import Cause, Symptom
from ...support.errors import InputError, require_finite
from ...support.wording import with_interval
from .cumulants import END, cumulants
from .lines import levels, rough_lines
from .noise import correlator_noise

_BOLTZMANN = 1.380649e-23  # J/K
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9}
# Anything outside these is in another unit.
_PLAUSIBLE = {
    "angle": (np.pi, 180, "in degrees"),
    "wavelength": (100, 3000, "in nm"),
    "temperature": (150, 1000, "in K"),
    "viscosity": (0.02, 1e7, "in mPa·s"),
    "refractive_index": (1, 3, "as that of the solvent, such as water's 1.33"),
}
# In nm, from a solvent's molecules to particles that settle rather than diffuse.
_SIZES = (0.3, 1e4)
_UNSEEN_SHARE, _UNDECAYED = 0.15, 0.05
# Decay rates this many times the geometric mean one are far from it.
_FAR = 8.0
# Gaussian light has an intercept of at most 1, and a run's own normalisation adds a few per cent.
_HIGHEST_INTERCEPT = 1.05
_G1 = "field_correlation"  # the condition that marks such data


def is_named_g1(name: str) -> bool:
    """The correlation of the field, and not its square."""
    name = name.lower()
    is_squared = re.search(r"²|(\^|\*\*)\s*[{(]?2|squared|(?<![a-z])g[\W_]*[2₂]", name)
    return bool(re.search(r"(?<![a-z])g[\W_]*[1₁¹](?!\d)", name)) and not (
        is_squared and not re.search("sqrt|√", name)
    )


def _harmonic_mean(f: Curves) -> Array:
    return f.integral() / f.integral(np.reciprocal)


def _polydispersity(f: Curves) -> Array:
    """The variance of the decay rate over its squared mean, with the fastest rates capped.

    Without the cap, a trace too faint to be seen or ruled out could add any amount.
    """
    octaves, indices = np.floor(np.log2(log_mean(f) / _FAR)), np.full(len(f), np.nan)
    total = f.integral()
    for octave in np.unique(octaves[np.isfinite(octaves)]):
        mean, square = (f.integral(partial(_capped, least=2**octave, power=p)) for p in (1, 2))
        indices = np.where(octaves == octave, total * square / mean**2 - 1, indices)
    return np.maximum(indices, 0).round(12)  # a line's is zero but for rounding


def _capped(r: Array, least: float, power: int) -> Array:
    return np.maximum(r, least) ** -power


_OF_ANY_AXIS: Quantities = {"pdi": _polydispersity, "beta": lambda f: f.integral() ** 2}


@dataclass
class Dls(BuiltIn, NonLinear, HasClassic):
    """g₂ − 1 = (∫ exp(−t/T) f d ln T)², with T = 6πη Rh / (kT q²) where the optics are known."""

    angle: float | None = None
    wavelength: float | None = None
    temperature: float | None = None
    viscosity: float | None = None
    refractive_index: float | None = None

    name = "dls"
    labels = ("lag", "g₂ − 1", "T", "f(T) per unit of ln T")
    quantities = {"decay_time": (_harmonic_mean, "r"), **_OF_ANY_AXIS}
    defaults = {
        "families": SPECTRAL_FAMILIES,
        "positive": True,
        "background": True,
        "outliers": True,
    }
    negative_x = False
    sought, has_relative_areas = "decay", True
    power = 2  # of g₁ in the data

    def __post_init__(self) -> None:
        for name, value in self._stated().items():
            _require_plausible(name, np.array([require_finite(value, name)]))

    def _stated(self) -> dict[str, float]:
        values = {option.name: getattr(self, option.name) for option in fields(self)}
        return {name: value for name, value in values.items() if value is not None}

    def given(self, data: Data) -> BuiltIn:
        known = {name: data.conditions[name] for name in _PLAUSIBLE if name in data.conditions}
        known |= {name: np.full(len(data), value) for name, value in self._stated().items()}
        field = self if set(known) <= {"angle"} else _Sizes(self._stated(), known, data.unit)
        if _G1 in data.conditions:
            field = copy.copy(field)
            field.power, field.labels = 1, ("lag", "g₁", *field.labels[2:])
        return field

    def reached(self, x: Array, rows: Array | slice = slice(None)) -> Array:
        """The r whose g₁ has fallen to 1/e at each lag."""
        return x

    def axis(self, x: Array) -> Axis:
        seen = self.reached(x)[x > 0]
        return Axis(float(seen.min()), 4 * float(seen.max()), log=True)

    def units(self, data: Data) -> tuple[str, str, str]:
        note = f"These are decay times of g₁. For sizes, give {_flags(_PLAUSIBLE)}."
        return data.unit or "", data.unit or "unit of the lag", note

    def grid(self, axis: Axis, end: float) -> Grid:
        return Grid(axis, end, int(8 * axis.length(end)) + 48)

    def _kernel(self, x: Array, rows: Array, grid: Grid) -> Array:
        return np.exp(-self.reached(x, rows)[:, None] / grid.r)

    def forward(self, x: Array, rows: Array, grid: Grid, weights: Array, **_: float) -> Array:
        return np.asarray((weights @ self._kernel(x, rows, grid).T) ** self.power)

    def tangent(
        self, x: Array, rows: Array, grid: Grid, weights: Array, **_: float
    ) -> tuple[Array, Array]:
        kernel = self._kernel(x, rows, grid)
        field, power = kernel @ weights, self.power
        return field**power, power * field[:, None] ** (power - 1) * kernel

    def start(self, data: Data, grid: Grid, factor_sds: Array) -> Array:
        rows = data.set_rows[0]
        kernel, sd = self._kernel(data.x[rows], rows, grid), data.marginal_sd[rows, None]
        return rough_lines(data.y[rows], kernel, lambda columns: columns / sd, self.power)

    def prepared(self, data: Data, settings: Settings) -> Data:
        require_measurable(self.given(data), data.x)
        if not is_named_g1(data.names[1]):
            return data
        note = (
            f"y is named {data.names[1]!r}, so it is fitted as √β g₁. If it is g₂ − 1, rename it."
        )
        return replace(data, conditions={**data.conditions, _G1: 1.0}, notes=(*data.notes, note))

    def own_noise(self, data: Data) -> tuple[float, Noise] | None:
        return correlator_noise(data) if self.power == 2 else None

    def cause_of_run(self, at_start: bool, above: bool) -> str:
        return "The shortest lags often suffer from afterpulsing or dead time." * at_start

    def cautions(self, data: Data, settings: Settings) -> Iterable[str]:
        for rows in data.set_rows if settings.background else ():
            early, late = levels(data.y[rows])
            # A table may hold g₂ itself.
            if min(abs(late), abs(late - 1)) > _UNDECAYED * (early - late):
                yield Symptom.of(
                    Cause.RANGE,
                    f"The curve ends at {late:.2g}, not at 0. A baseline and slow decays can then "
                    "stand in for each other, and the answer may be far off. Measure longer lags; "
                    "or, if you know that the true baseline is 0, fit with --background no.",
                )

    def classic(self, outcome: Outcome) -> Iterator[Classic]:
        data, name = outcome.data, next(iter(self.quantities))
        estimates = cumulants(
            self.reached(data.x, outcome.rows), data.y, outcome.errors, self.power
        )
        if estimates:
            unit, method = self.units(data)[1], f"cumulants, until g₂ − 1 is {END:g} β"
            yield Classic(name, estimates.time, estimates.time_sd, unit, method)
            if name == "rh":
                diameter = "z_average", 2 * estimates.time, 2 * estimates.time_sd
                yield Classic(*diameter, unit, "cumulants, as a diameter")
            yield Classic("pdi", estimates.pdi, estimates.pdi_sd, "", "cumulants")

    def advice(self, data: Data, f: Curves) -> Iterable[str]:
        whole, name = f.integral().mean(), next(iter(self.quantities))
        if (beta := Summary.of(f.integral() ** 2)).lower > _HIGHEST_INTERCEPT:
            yield (
                f"The intercept is {with_interval(beta.median, beta.lower, beta.upper)}, and that "
                "of g₂ − 1 is at most 1. If the curve is only scaled, its decay times hold. "
                "Otherwise dust or too few particles make the intensity flicker, and they do not; "
                "filter the sample, or raise its concentration."
            )
        last = min(self.reached(data.x, slice(1)).max(), f.axis.end / 2)
        if (unseen := f.integral(lambda r: r > last).mean() / whole) >= _UNSEEN_SHARE:
            yield Symptom.of(
                Cause.RANGE,
                f"{min(unseen, 1):.0%} of the intensity decays too slowly for the lags or the "
                f"interval, so {name} and pdi rest on the prior there. Measure longer lags, or "
                "filter out dust.",
            )
        edge = np.nanmedian(log_mean(f)) / _FAR
        rates = f.integral(lambda r: (r < edge) / r) / f.integral(np.reciprocal)
        low, high = np.quantile(rates, [0.025, 0.975])
        if high - low > _UNSEEN_SHARE:
            yield (
                f"A faint, fast part may or may not be there, and would lower {name} by up to "
                f"{high:.0%}. If the shortest lags hold only afterpulsing, leave them out with "
                "--x-range; if nothing so small is in the sample, say so with --interval."
            )


class _Sizes(Dls):
    """The same, on an axis of Rh in nm."""

    labels = ("lag", "g₂ − 1", "Rh", "f(Rh) per unit of ln Rh")
    quantities = {"rh": (_harmonic_mean, "r"), **_OF_ANY_AXIS}

    def __init__(self, stated: dict[str, float], known: dict[str, Array], unit: str | None) -> None:
        super().__init__(**stated)
        if missing := [name for name in _PLAUSIBLE if name not in known]:
            raise InputError(f"sizes need more than is stated; give {_flags(missing)}")
        if not (seconds := re.fullmatch("([muµμn]?)s(ec(onds?)?)?", (unit or "").lower())):
            raise InputError("sizes need the unit of the lag; give --unit as s, ms, us or ns")
        self._known = [_require_plausible(name, known[name]) for name in _PLAUSIBLE]
        angle, wavelength, temperature, viscosity, index = self._known
        q = 4e9 * np.pi * index * np.sin(np.radians(angle) / 2) / wavelength
        per_second = 1e12 * _BOLTZMANN * temperature * q**2 / (6 * np.pi * viscosity)
        self._speeds = per_second * _PREFIXES[seconds[1]]

    def reached(self, x: Array, rows: Array | slice = slice(None)) -> Array:
        return np.asarray(x * self._speeds[rows])

    def axis(self, x: Array) -> Axis:
        seen = super().axis(x)
        low, high = max(seen.start, _SIZES[0]), min(seen.end, _SIZES[1])
        if high < 4 * low:
            raise InputError(
                f"these lags belong to sizes from {seen.start:.2g} to {seen.end:.2g} nm, which "
                "light scattering does not measure; check --unit and the viscosity"
            )
        return Axis(low, high, log=True)

    def units(self, data: Data) -> tuple[str, str, str]:
        angle, wavelength, temperature, viscosity, index = (
            " and ".join(f"{value:.5g}" for value in np.unique(each)) for each in self._known
        )
        note = (
            f"Sizes are weighted by the intensity, for {angle}°, {wavelength} nm, {temperature} K, "
            f"{viscosity} mPa·s and a refractive index of {index}."
        )
        return data.unit or "", "nm", note

    def cautions(self, data: Data, settings: Settings) -> Iterable[str]:
        yield from super().cautions(data, settings)
        if np.ptp(self._known[0]):
            yield (
                "The angles are fitted with one distribution. That holds only for particles of one "
                "size, or far below the wavelength; otherwise fit each angle on its own."
            )


def _flags(names: Iterable[str]) -> str:
    return ", ".join(f"--{name.replace('_', '-')}" for name in names)


def _require_plausible(name: str, values: Array) -> Array:
    low, high, unit = _PLAUSIBLE[name]
    for value in values[(values < low) | (values > high)][:1]:
        raise InputError(
            f"the {name.replace('_', ' ')} is {value:g}, outside {low:.3g} to {high:g}; give "
            f"{_flags([name])} {unit}"
        )
    return values
