"""The options of a fit, checked in one place."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from ..constraints import Constraint
from ..core.estimators import METHODS, PRIOR_SAMPLES
from ..decays import decay_scales
from ..errors import InputError, require_choice, require_count, require_finite, require_positive
from ..kernels.base import checked_interval
from ..limits import MAX_ORDER
from ..priors import Hyperpriors

ORDER_PRIORS = ("uniform", "triangular", "quadratic")
POSITIVITY = ("function", "coefficients")


@dataclass(frozen=True)
class Settings:
    """None leaves a choice to the kernel or the data. docs/api.md describes each option."""

    charge: float | None = None
    constraints: Sequence[Constraint] = ()
    families: Any = None
    decays: Sequence[str] | None = None
    min_order: int = 1
    max_order: int | None = None
    cutoff: float | tuple[float, float] | None = None
    interval: tuple[float, float] | None = None
    positive: bool | str | None = None
    background: bool = False
    priors: Hyperpriors = field(default_factory=Hyperpriors)
    order_prior: str | None = None
    family_prior: Mapping[str, float] | None = None
    method: str = "exact"
    prior_samples: int = PRIOR_SAMPLES
    draws: int = 4000
    seed: int = 0

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Settings":
        names = [option.name for option in fields(cls)]
        for name in options:
            if name not in names:
                close = difflib.get_close_matches(name, names, 1)
                hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(names)}"
                raise InputError(f"unknown option {name!r}; {hint}")
        return cls(**{name: value for name, value in options.items() if value is not None})

    def __post_init__(self) -> None:
        def keep(name: str, value: Any) -> None:
            object.__setattr__(self, name, value)

        if self.charge is not None:
            keep("charge", require_finite(self.charge, "charge"))
            if self.charge == 0:
                raise InputError("charge must not be zero: the rms radius divides by it")
        given: Any = self.constraints
        keep("constraints", tuple(given) if isinstance(given, list | tuple) else (given,))
        if not all(isinstance(constraint, Constraint) for constraint in self.constraints):
            raise InputError("constraints must be a list of Constraint(functional, value)")
        if self.decays is not None:
            names = [self.decays] if isinstance(self.decays, str) else self.decays
            keep("decays", tuple(dict.fromkeys(names)))
            for name in self.decays or [""]:
                decay_scales(name, 1)
        keep("min_order", require_count(self.min_order, "min_order", 1, MAX_ORDER))
        if self.max_order is not None:
            keep("max_order", require_count(self.max_order, "max_order", self.min_order, MAX_ORDER))
        if np.ndim(np.asarray(self.cutoff, object)):
            keep("cutoff", checked_interval(self.cutoff, True, "the range of cutoff"))
        elif self.cutoff is not None:
            keep("cutoff", require_finite(self.cutoff, "cutoff"))
        if self.interval is not None:
            keep("interval", checked_interval(self.interval, False))
            if self.cutoff is not None:
                raise InputError("give interval or cutoff, not both: the cut-off ends the interval")
        if self.positive is not None and not isinstance(self.positive, bool):
            require_choice(self.positive, POSITIVITY, "kind of positivity")
        if not isinstance(self.background, bool):
            raise InputError(f"background must be True or False, not {self.background!r}")
        if not isinstance(self.priors, Hyperpriors):
            raise InputError("priors must be Hyperpriors(noise=..., coefficients=...)")
        if self.order_prior is not None:
            require_choice(self.order_prior, ORDER_PRIORS, "order prior")
        if self.family_prior is not None:
            if not isinstance(self.family_prior, Mapping):
                raise InputError("family_prior must map family names to weights")
            weights = self.family_prior.items()
            keep("family_prior", {n: require_positive(w, f"the weight of {n}") for n, w in weights})
        require_choice(self.method, METHODS, "method")
        keep("prior_samples", require_count(self.prior_samples, "prior_samples", 2, 5000))
        keep("draws", require_count(self.draws, "draws", 100, 200_000))
        keep("seed", require_count(self.seed, "seed", 0))
