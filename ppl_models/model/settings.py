"""The options of a fit, checked in one place."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..core.estimators import METHODS, PRIOR_SAMPLES
from ..core.priors import Hyperpriors
from ..support.errors import (
    InputError,
    listed,
    require_choice,
    require_count,
    require_finite,
    require_positive,
)
from ..support.limits import MAX_ORDER
from .components import Component
from .constraints import Constraint
from .data import checked_interval
from .decays import decay_scales
from .families import PAPER, Fallback, Family, Features, Peaks, resolve_families

ORDER_PRIORS = ("uniform", "triangular", "quadratic", "geometric")
AUTO, FREE = "auto", "free"
# Beyond this, a factor's Gaussian prior would reach zero.
_WIDEST_NORMALISATION = 0.3
NOISES = ("independent", "correlated", "varying", "counts")
POSITIVITY = ("function", "coefficients")
# A field's default is dropped when the caller gives an option that it would not go with.
_OVERRULED = {
    "family_prior": {"families"},
    "min_order": {"families", "max_order"},
    "cutoff": {"interval"},
    "interval": {"cutoff"},
}
# With these, and one cut-off, each family at each order is a single model.
_OF_THE_PAPER = {
    "families": "paper",
    "decays": "flat",
    "order_prior": "triangular",
    "positive": False,
    "outskirts": False,
    "noise": "independent",
    "outliers": False,
    "normalisation": 0.0,
}


@dataclass(frozen=True)
class Settings:
    """The options that every field has; `fit` describes them."""

    constraints: Sequence[Constraint] = ()
    families: Any = None
    decays: Sequence[str] | None = None
    min_order: int = 1
    max_order: int | None = None
    cutoff: float | tuple[float, float] | None = None
    interval: tuple[float, float] | None = None
    positive: bool | str | None = None
    background: bool | str = False
    priors: Hyperpriors = field(default_factory=Hyperpriors)
    order_prior: str | None = None
    family_prior: Mapping[str, float] | None = None
    method: str = "exact"
    prior_samples: int = PRIOR_SAMPLES
    draws: int = 4000
    seed: int = 0
    components: Sequence[Component] = ()
    outliers: bool | None = None
    normalisation: float | str | tuple[float | str, ...] | None = None
    outskirts: bool = False
    noise: str | None = None
    paper: bool = False

    @classmethod
    def of(cls, given: Mapping[str, Any], defaults: Mapping[str, Any]) -> "Settings":
        """The caller's options, completed by a field's defaults.

        If neither names any families, they are left for `with_general_families`.
        """
        if given.get("paper", defaults.get("paper")) is True:
            defaults = _as_in_the_paper(defaults)
        usual = {n: v for n, v in defaults.items() if not _OVERRULED.get(n, set()) & set(given)}
        settings = cls(**{"positive": False, **usual, **given})
        general = settings.families is None or isinstance(settings.families, Fallback)
        families = () if general else resolve_families(settings.families)
        if families and not settings.order_prior:
            settings = replace(settings, order_prior="uniform")
        if any(isinstance(family, Features) for family in families) and (
            settings.positive or not settings.averages
        ):
            raise InputError(
                "features take either sign, and need the exact method and proper priors; leave "
                "that family out, or use compact and bumps for a positive function"
            )
        if "families" not in given:
            families = tuple(f for f in families if settings.suits(f)) or families
        weights = {**usual.get("family_prior", {}), **(settings.family_prior or {})}
        if families == PAPER and "order_prior" not in given:
            settings = replace(settings, order_prior="triangular")
        # A function that is said to end somewhere ends there; the paper's estimators choose once.
        if "outskirts" not in given and (
            isinstance(settings.cutoff, float) or settings.method != "exact"
        ):
            settings = replace(settings, outskirts=False)
        return replace(settings, families=families, family_prior=weights or settings.family_prior)

    def suits(self, family: Family) -> bool:
        """Peaks do not go with options that are meant for a fixed set of functions."""
        too_many = self.min_order > (family.max_order or MAX_ORDER)
        unmeant = self.decays or too_many or isinstance(self.cutoff, tuple)
        unmeant = unmeant or self.method != "exact"
        return not (isinstance(family, Peaks) and unmeant)

    @property
    def averages(self) -> bool:
        """Whether hypotheses can be averaged over."""
        return self.method == "exact" and self.priors.proper

    @property
    def averages_over_flaws(self) -> bool:
        """Whether flaws of the measurement that nobody has asked for are averaged over."""
        return self.averages and not self.paper

    @property
    def averages_over_noise(self) -> bool:
        """Whether the errors may be other than independent and of their stated relative sizes."""
        return self.averages_over_flaws and self.noise not in ("independent", "counts")

    def positivity(self, family: Family) -> str | None:
        """What is kept non-negative. Positive coefficients suffice for non-negative functions."""
        if self.positive is True or (self.positive and isinstance(family, Peaks)):
            return "coefficients" if family.non_negative else "function"
        return self.positive or None

    def __post_init__(self) -> None:
        def keep(name: str, value: Any) -> None:
            object.__setattr__(self, name, value)

        keep("constraints", listed(self.constraints, Constraint))
        keep("components", listed(self.components, Component))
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
        if not isinstance(self.background, bool | str) or self.background not in (0, 1, AUTO):
            raise InputError(f"background must be True, False or 'auto', not {self.background!r}")
        if not isinstance(self.outliers, bool | None):
            raise InputError(f"outliers must be True or False, not {self.outliers!r}")
        for name in ("outskirts", "paper"):
            if not isinstance(value := getattr(self, name), bool):
                raise InputError(f"{name} must be True or False, not {value!r}")
        if np.ndim(np.asarray(stated := self.normalisation, object)):
            keep("normalisation", tuple(map(_checked_normalisation, np.asarray(stated, object))))
        elif stated is not None:
            keep("normalisation", _checked_normalisation(stated))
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
        if self.noise is not None:
            require_choice(self.noise, NOISES, "noise")
            if self.noise != "independent" and not self.averages:
                raise InputError(
                    f"noise={self.noise!r} needs the exact method and proper priors; leave it out"
                )
        if self.positive and (self.method != "exact" or not self.priors.conjugate):
            raise InputError(
                "positivity needs the exact method and Gamma priors; switch it off with "
                "--positive no (positive=False) to use other methods or priors"
            )
        keep("prior_samples", require_count(self.prior_samples, "prior_samples", 2, 5000))
        keep("draws", require_count(self.draws, "draws", 100, 200_000))
        keep("seed", require_count(self.seed, "seed", 0))


def _as_in_the_paper(defaults: Mapping[str, Any]) -> dict[str, Any]:
    """A field keeps the terms that its measurement always has, such as a recovery's constant."""
    kept = {n: v for n, v in defaults.items() if n not in ("family_prior", "min_order")}
    if kept.get("background") == AUTO:
        del kept["background"]
    if isinstance(kept.get("cutoff"), tuple | list):
        kept["cutoff"] = max(kept["cutoff"])
    return kept | _OF_THE_PAPER


def _checked_normalisation(entry: object) -> float | str:
    if isinstance(entry, str) and entry == FREE:
        return FREE
    sd = require_finite(entry, "a normalisation that is not 'free'")
    if not 0 <= sd <= _WIDEST_NORMALISATION:
        raise InputError(
            f"normalisation is a relative SD from 0 to {_WIDEST_NORMALISATION}, not {sd:g}; write "
            "0.015 for 1.5 %, or 'free'"
        )
    return sd
