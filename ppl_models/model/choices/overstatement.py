"""Whether the stated errors are several times too large: a heavy tail for the prior of φ.

Gamma(2, 2) all but rules that out. Strongly correlated errors differ little from one point to the
next, and would be taken for the only way to small residuals. A value scales the prior of φ.
"""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ...core.gamma_kernel import STATED_ERRORS_PRIOR
from ..data import Data
from ..hypothesis import Measurement
from ..scan import Fit
from ..settings import Settings
from .choice import Given, Proposal, ScannedChoice

_PRIOR = 0.02
# Each is half as likely as the one before.
_FACTORS = 8.0 ** np.arange(1, 7)


class Overstatement(ScannedChoice):
    name = "overstatement"

    def __init__(self, data: Data, settings: Settings) -> None:
        is_uncertain = (
            settings.averages_over_noise and data.has_errors and not data.has_correlations
        )
        self.scans = is_uncertain and not settings.priors.noise

    def prior(self, given: Given) -> Mapping[float | None, float]:
        if not self.scans:
            return {None: 1.0}
        shares = 0.5 ** np.arange(len(_FACTORS))
        chances = (_PRIOR * shares / shares.sum()).tolist()
        return {None: 1 - _PRIOR, **dict(zip(_FACTORS.tolist(), chances, strict=True))}

    def starts(self, given: Given) -> Sequence[None]:
        return [None]

    def stratum(self, value: float | None) -> bool:
        return False

    def apply(self, value: float | None, estimate: None, measurement: Measurement) -> None:
        if value:
            measurement.precision_scale = value
            measurement.notes.append(f"errors about {math.sqrt(value):.2g} times too large")

    def proposals(
        self, value: float | None, estimate: None, fits: Sequence[Fit]
    ) -> Iterable[Proposal]:
        """Given λ, only the rate of φ's Gamma distribution changes."""
        before = np.array([fit.log_posterior for fit in fits]) - self.log_prior(value, {})
        rates, usual = np.array([fit.phi_rate for fit in fits]), STATED_ERRORS_PRIOR
        for other in (other for other in self.prior({}) if other != value):
            old, new = (usual.rate / (each or 1) for each in (value, other))
            misfits = np.log((np.maximum(rates - old, 0) + new) / rates)
            gains = usual.shape * math.log(new / old) - fits[0].phi_shape * misfits
            predicted = before + gains + self.log_prior(other, {})
            yield Proposal(predicted.max(), int(predicted.argmax()), other, None)
