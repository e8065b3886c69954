"""Whether a constant is added to each data set: one more column of the design for each."""

import numpy as np

from ..data import Data
from ..field import Field
from ..hypothesis import Measurement
from ..settings import AUTO, Settings
from .choice import Switch

_PRIOR = 1 / 8


class Background(Switch):
    name = "background"

    def __init__(self, data: Data, field: Field, settings: Settings) -> None:
        automatic, self._data = settings.background == AUTO, data
        self.probability = _PRIOR * settings.averages if automatic else float(settings.background)
        # Whether its prior is scaled to the weakest part of the signal, or to all of it.
        self.faint = automatic or field.defaults.get("background") == AUTO

    def apply(
        self, value: bool, estimate: tuple[float, ...] | None, measurement: Measurement
    ) -> None:
        """Only a saved result gives the shares as an estimate."""
        if value:
            measurement.backgrounds = estimate or self._shares(measurement)
            measurement.notes.append(self.name)

    def _shares(self, measurement: Measurement) -> tuple[float, ...]:
        """A constant cannot be much larger than the weaker end of the data that hold it."""
        y, sets = measurement.y, self._data.set_rows
        if not self.faint:
            return (1.0,) * len(sets)
        weights, shares = measurement.noise.marginal_sd**-2.0, []
        for rows in sets:
            count = max(len(rows) // 10, min(3, len(rows)))
            ends = (
                np.average(y[e] ** 2, weights=weights[e]) for e in (rows[:count], rows[-count:])
            )
            share = np.sqrt(min(ends) * weights[rows].sum() / (weights @ y**2))
            shares.append(max(float(share), 1e-6))
        return tuple(shares)
