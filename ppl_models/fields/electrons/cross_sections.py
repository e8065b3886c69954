"""A nucleus's charge density from elastic cross sections, with Coulomb distortion."""

from collections.abc import Iterable, Iterator

import numpy as np

from ...core.arrays import Array, groups
from ...model.axis import Axis
from ...model.curves import Curves
from ...model.data import Data
from ...model.grid import Grid
from ...model.nonlinear import NonLinear
from ...model.parameter import Parameter, uniform
from ...support.errors import InputError
from .density import ChargeDensity
from .dirac import Beam
from .first_guess import first_density
from .kinematics import HBAR_C, Collision, usual_radius

# The cut-offs that the prior allows, in units of the rms radius that is usual for the mass.
_CUTOFFS = (0.6, 8.0)
# Published cross sections are mostly corrected for it. The half-width is in degrees.
_ACCEPTANCE_PRIOR, _WIDEST_ACCEPTANCE = 1 / 8, 3.0
_MOST_WAVES = 3000
# Of ⟨r²⟩. Beyond the lightest nuclei, measured ones lie within 15 % of the usual one.
_NEGATIVE_SHARE, _ODD_SQUARE = 0.02, 0.25


class CrossSections(ChargeDensity, NonLinear):
    """The data hold the beam's energy and the target as conditions, from `cross_section_data`."""

    labels = ("θ", "dσ/dΩ", "r", "ρ(r)")
    # Absolute cross sections are measured to a few per cent. Free scales would lose the radius.
    scale_error = 0.05

    def __init__(self, data: Data, charge: float | None, acceptance: float | None) -> None:
        super().__init__(1.0 if charge is None else charge, acceptance)
        self._energy, self._area = data.conditions["energy"], data.conditions["area"]
        targets = (np.unique(data.conditions[name]) for name in ("atomic_number", "mass_number"))
        (self.atomic_number, *others), (self._mass_number, *more) = targets
        if others or more:
            raise InputError("the data sets are of different nuclei; fit each nucleus on its own")
        self.to_nuclear_charge = float(self.atomic_number / (charge or 1))
        self._momenta = Collision.of(data.x, self._energy, self._mass_number).momentum_transfer
        self._grids: dict[float, Grid] = {}
        self._beams: dict[tuple[Grid, float], Beam] = {}

    def axis(self, x: Array) -> Axis:
        low, high = np.multiply(_CUTOFFS, usual_radius(self._mass_number))
        return Axis(0.0, float(high), cutoffs=(low, high), pilot=self.pilot)

    def largest_momentum(self, x: Array) -> float:
        return float(self._momenta.max())

    def units(self, data: Data) -> tuple[str, str, str]:
        return "degrees", "fm", ""

    def advice(self, data: Data, f: Curves) -> Iterable[str]:
        remedy = "Check the energy, Z and A, and the unit and the scale of the cross sections."
        r = np.linspace(0, 2 * _CUTOFFS[1], 400) * (usual := usual_radius(self._mass_number))
        # What all that lies beyond each r adds to ⟨r²⟩.
        shells = f(r) * r**2
        beyond = np.cumsum((shells * r**2)[:, ::-1], axis=1)[:, ::-1]
        beyond = np.quantile(beyond / shells.sum(axis=1, keepdims=True), 0.9, axis=0)
        if beyond.min() < -_NEGATIVE_SHARE * usual**2:
            yield (
                f"The density is probably negative beyond {r[beyond.argmin()]:.2g} fm, enough to "
                f"change the radius, and no nucleus's is. {remedy}"
            )
            return
        square = np.median(f.integral(lambda r: r**4) / f.integral(np.square))
        if self._mass_number >= 10 and abs(square / usual**2 - 1) > _ODD_SQUARE:
            yield f"The radius is far from the {usual:.2f} fm that is usual for this mass. {remedy}"

    def unknowns(self, data: Data) -> tuple[Parameter, ...]:
        if self.acceptance is not None:
            return ()
        widest = min(_WIDEST_ACCEPTANCE, data.x.min() / 2, (180 - data.x.max()) / 2)
        prior = uniform(0.0, widest)
        return (Parameter("acceptance", prior, "degrees", 0.0, _ACCEPTANCE_PRIOR, lambda: [3 / 8]),)

    def grid(self, axis: Axis, end: float) -> Grid:
        if (energy := self._energy.max()) / HBAR_C * end > _MOST_WAVES:
            raise InputError(
                f"{energy:g} MeV out to {end:.3g} fm needs too many partial waves; check that the "
                "energy is in MeV, lower --cutoff, or use --born"
            )
        # The Coulomb field adds a little to the momentum, and the kernel has r² beside its wave.
        count = int(0.6 * (self._momenta.max() + 1) * end + 48)
        return self._grids.setdefault(end, Grid(axis, end, count))

    def start(self, data: Data, grid: Grid, factor_sds: Array) -> Array:
        radius = usual_radius(self._mass_number)
        return self.charge * first_density(self, data, grid, factor_sds, self._momenta, radius)

    def forward(
        self, x: Array, rows: Array, grid: Grid, weights: Array, **parameters: float
    ) -> Array:
        reach = parameters.get("acceptance", self.acceptance or 0.0)
        values = np.empty((len(weights), len(x)))
        for beam, at in self._by_beam(x, rows, grid, reach):
            values[:, at] = beam.cross_sections(x[at], reach, weights)
        return values / self._area[rows]

    def tangent(
        self, x: Array, rows: Array, grid: Grid, weights: Array, **parameters: float
    ) -> tuple[Array, Array]:
        reach = parameters.get("acceptance", self.acceptance or 0.0)
        values, table = np.empty(len(x)), np.empty((len(x), grid.count))
        for beam, at in self._by_beam(x, rows, grid, reach):
            values[at], table[at] = beam.linearised(x[at], reach, weights)
        return values / self._area[rows], table / self._area[rows, None]

    def _by_beam(
        self, x: Array, rows: Array, grid: Grid, reach: float
    ) -> Iterator[tuple[Beam, Array]]:
        if x.min() - reach < 0.05 or x.max() + reach >= 180:
            raise InputError(
                "the angles, with any acceptance, must lie between 0.05 and 180 degrees; leave "
                "out the others with --x-range"
            )
        for energy, at in groups(self._energy[rows]):
            if (grid, energy) not in self._beams:
                beam = Beam(grid, energy, self.atomic_number, self._mass_number)
                self._beams[grid, energy] = beam
            yield self._beams[grid, energy], at
