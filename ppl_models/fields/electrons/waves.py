"""Partial waves of a massless electron in a spherical charge (docs/measurement-models.md).

With x = kr, n = j + ½ and e = 1 − V/E, G′ = (n/x) G − e F and F′ = −(n/x) F + e G. Phases are
taken against a point charge on the same mesh, so that most errors of the integration cancel.
"""

from collections.abc import Iterator

import numpy as np
from numpy.polynomial import legendre

from ...core.arrays import Array, slices
from ...model.grid import Grid

# The mesh grows by this much in ln r near the centre. Further out a step is at most so many
# radians of the wave, and so many fm.
_LOG_STEP, _PHASE_STEP, _RADIAL_STEP = 0.0625, 0.4, 0.4
_FRACTION_TERMS = 200
_BLOCK_DENSITIES = 256


class Waves:
    """For one wave number (1/fm) and coupling Zα, and any density on the grid."""

    def __init__(self, grid: Grid, wave_number: float, coupling: float) -> None:
        self.grid, self.wave_number, self.coupling = grid, wave_number, coupling
        bend = min(_PHASE_STEP, _RADIAL_STEP * wave_number) / _LOG_STEP
        end = max(wave_number * grid.end, 4.0)
        # x = bend · ln(1 + eˢ), at the ends and the middles of even steps in s.
        first = np.log(2e-3 * min(wave_number, 1) / bend)
        s = first + _LOG_STEP / 2 * np.arange(2 * np.ceil((end / bend + 1 - first) / _LOG_STEP) + 1)
        self._x, self._slope = bend * np.logaddexp(0, s), bend / (1 + np.exp(-s))
        self.n = np.arange(1.0, np.ceil(self._x[-1]) + 1)
        self._potential = _potentials(grid, self._x / wave_number) / wave_number
        self._outgoing = _outgoing_ratio(self.n, coupling, self._x[-1])

    def phases(self, weights: Array) -> Array:
        """η less the point charge's, (densities, n), for rows of weights of unit charge."""
        phase_shifts = np.empty((len(weights), len(self.n)))
        for s in slices(len(weights), _BLOCK_DENSITIES):
            potentials = np.column_stack([1 / self._x, self._potential @ weights[s].T])
            *_, (upper, lower, _, _) = self._steps(potentials)
            amplitudes = self._matched(upper.T, lower.T)
            phase_shifts[s] = np.angle(amplitudes[1:] / amplitudes[0])
        # The sign of a wave is arbitrary.
        return (phase_shifts + np.pi / 2) % np.pi - np.pi / 2

    def response(self, weights: Array) -> Array:
        """The change of η with each weight, (n, nodes), for changes that keep the charge."""
        squares, shrunk = np.zeros((2, len(self._x) // 2 + 1, len(self.n)))
        steps = self._steps(self._potential @ weights[:, None])
        for i, (upper, lower, factor, square) in enumerate(steps, 1):
            count = len(factor)
            squares[i, :count] = (upper**2 + lower**2)[:count, 0]
            shrunk[i, :count] = (factor**2 * square)[:, 0]
        # Each step left out a factor cosh √square.
        log_sizes = -np.cumsum(np.log(np.maximum(1 - shrunk, 1e-12)), axis=0)
        far = np.abs(self._matched(upper.T, lower.T)) ** 2 / (1 - np.abs(self._outgoing) ** 2)
        density = squares * np.exp(log_sizes - log_sizes[-1]) / far
        # Outside the charge every weight acts as it would at the centre, which changes nothing.
        inner = self._potential[::2] - _shells(self.grid) / self._x[::2, None]
        return np.asarray(self.coupling * _LOG_STEP * (density.T * self._slope[::2]) @ inner)

    def _matched(self, upper: Array, lower: Array) -> Array:
        """The part of G + iF that belongs to the outgoing solution, up to a real factor."""
        wave = upper + 1j * lower
        return wave - np.conj(self._outgoing * wave)

    def _steps(self, potentials: Array) -> Iterator[tuple[Array, Array, Array, Array]]:
        """Magnus's fourth-order rule: (G, F) is multiplied by exp Ω ∝ 1 + factor · Ω.

        Yields G and F (n, potentials), that factor and Ω², which is a number.
        """
        x, n = self._x, self.n[:, None]
        turning, pushing = (1 + self.coupling * potentials) * self._slope[:, None], self._slope / x
        turns = _LOG_STEP / 6 * (turning[:-2:2] + 4 * turning[1::2] + turning[2::2])
        twists = pushing[:-2:2, None] * turning[2::2] - pushing[2::2, None] * turning[:-2:2]
        twists *= _LOG_STEP**2 / 6
        growths = np.diff(np.log(x[::2]))
        # A wave is negligible far inside its turning point, and forgets there how it started.
        counts = np.ceil(x[2::2] + 6 * np.cbrt(x[2::2]) + 3).astype(int)
        start = turning[0] / pushing[0]
        lower = start / (n + np.sqrt(n**2 - start**2))
        upper = np.ones(lower.shape)
        for turn, twist, growth, count in zip(turns, twists, growths, counts, strict=True):
            active, G, F = n[:count], upper[:count], lower[:count]
            push, skew = active * growth, active * twist
            square = active**2 * (growth**2 + twist**2) - turn**2
            # Padé's approximation of tanh √square / √square.
            factor = (105 + 10 * square) / (105 + square * (45 + square))
            change = factor * (push * G + (skew - turn) * F)
            F += factor * ((skew + turn) * G - push * F)
            G += change
            yield upper, lower, factor, square


def _shells(grid: Grid) -> Array:
    return 4 * np.pi * grid.r**2


def _potentials(grid: Grid, r: Array) -> Array:
    """∫ ρ(s) d³s / max(r, s) for each weight: shape (r, nodes)."""
    half, inside = grid.end / 2, np.minimum(2 * r / grid.end - 1, 1)
    # Weights times s or s² are those of sρ and s²ρ, whose series integrate exactly.
    integral = legendre.legint(grid.to_series, lbnd=-1, scl=half)
    below = legendre.legvander(inside, grid.count) @ integral
    return _shells(grid) * (below / r[:, None] + (1 - below) / grid.r)


def _outgoing_ratio(n: Array, coupling: float, x: float) -> Array:
    """(G − iF)/(G + iF) of the point charge's outgoing solution, by its continued fraction."""
    z, c, tail = 2j * x, 2j * coupling, np.zeros(len(n), complex)
    for m in range(_FRACTION_TERMS + len(n), -1, -1):
        tail = (n**2 + m * c - m**2) / (z + c - 2 * m - 1 + tail)
    return tail / n
