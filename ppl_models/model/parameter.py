"""A parameter on which a field's kernel depends non-linearly, with its prior."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..support.errors import InputError

# SciPy's frozen distributions call their quantile function by the first name, its newer ones by
# the second.
_QUANTILE_METHODS = ("ppf", "icdf")


@dataclass(frozen=True)
class Parameter:
    """With a `usual` value, it is free only with some probability."""

    name: str
    quantile: Callable[[Array], Array]
    unit: str = ""
    usual: float | None = None
    probability: float = 1.0  # that it is free
    # Where a field expects it, as quantiles. Without any, the search covers the prior.
    guesses: Callable[[], Sequence[float]] | None = None

    @property
    def typical(self) -> float:
        return float(self.quantile(np.array([0.5]))[0]) if self.usual is None else self.usual


def uniform(lower: float, upper: float) -> Callable[[Array], Array]:
    """The quantile function. Importing scipy.stats would take as long as a fit."""
    return lambda level: lower + level * (upper - lower)


def looks_like_priors(entries: object) -> bool:
    """A field may have an attribute `parameters` for some purpose of its own."""
    if not isinstance(entries, Mapping):
        return False
    return any(_quantile_of(_with_unit(entry)[0]) for entry in entries.values())


def checked_parameters(entries: object) -> tuple[Parameter, ...]:
    """From SciPy's distributions by name, each alone or with a unit."""
    example = "as in {'shift': scipy.stats.uniform(-0.2, 0.4)}"
    if not isinstance(entries, Mapping):
        raise InputError(f"parameters must map names to SciPy distributions, {example}")
    parameters = []
    for name, entry in entries.items():
        prior, unit = _with_unit(entry)
        if not (isinstance(name, str) and name.isidentifier()):
            raise InputError(f"a parameter cannot be named {name!r}; use the kernel's argument")
        if not (quantile := _quantile_of(prior)) or not _is_continuous(prior, quantile):
            raise InputError(
                f"the prior of {name!r} must be a continuous SciPy distribution of one variable, "
                f"with valid arguments, {example}"
            )
        parameters.append(Parameter(name, quantile, unit))
    return tuple(parameters)


def _with_unit(entry: Any) -> tuple[Any, str]:
    paired = isinstance(entry, tuple) and len(entry) == 2 and isinstance(entry[1], str)
    return entry if paired else (entry, "")


def _quantile_of(prior: Any) -> Callable[[Array], Array] | None:
    return next((getattr(prior, name) for name in _QUANTILE_METHODS if hasattr(prior, name)), None)


def _is_continuous(prior: Any, quantile: Callable[[Array], Array]) -> bool:
    # An unfrozen distribution can be called, and a discrete one may have very fine steps.
    if callable(prior) or hasattr(getattr(prior, "dist", None), "pmf"):
        return False
    levels = np.array([0.3, 0.3 + 1e-4, 0.7])
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(quantile(levels), float)
            single = np.size(quantile(levels[:1])) == 1
    except (TypeError, ValueError):
        return False
    return single and values.shape == levels.shape and bool(np.all(np.diff(values) > 0))
