"""Measurements, checked once, with what is known of their errors and where they came from."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Array, groups
from ..support import limits
from ..support.errors import InputError, require_finite

IMAGINARY = "imaginary"  # the condition that holds that part of complex data
UNSIGNED = "unsigned"  # the condition that holds the probability that y is only a magnitude
SINCE = "time since "  # and its origin: the name of an x that was read from dates or times


def as_numbers(values: Any, what: str, dimensions: int = 1, copy: bool = True) -> Array:
    """`values` as floats, refusing whatever is not a finite real number, by its row."""
    if np.ma.is_masked(values):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        raw = np.asarray(values)
        if raw.dtype.kind in "cmM":
            raise InputError(f"{what} holds {raw.dtype} values; convert them to real numbers")
        array = np.array(raw, dtype=float, copy=copy or None)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must hold only numbers ({error})") from None
    if array.ndim != dimensions:
        kind = "a list of numbers" if dimensions == 1 else "a matrix"
        raise InputError(f"{what} must be {kind}, but has shape {array.shape}")
    if array.size == 0:
        raise InputError(f"{what} is empty; give at least one value")
    largest = max(array.max(), -array.min())
    if not np.isfinite(largest):
        place = np.argwhere(~np.isfinite(array))[0]
        raise InputError(
            f"{what} is {array[tuple(place)]} in row {place[0] + 1}; correct or remove it"
        )
    if largest > limits.MAX_MAGNITUDE or 0 < largest < 1 / limits.MAX_MAGNITUDE:
        raise InputError(f"{what} is of size {largest:.0e}, too extreme to square; change its unit")
    return array


def one_or_each(values: Any, count: int, what: str) -> Array:
    return as_numbers(np.full(count, values) if np.ndim(values) == 0 else values, what)


def require_same_length(**arrays: Array) -> None:
    if len({len(array) for array in arrays.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(array)}" for name, array in arrays.items())
        raise InputError(f"unequal numbers of rows: {lengths}; give one value for each datum")


@dataclass(frozen=True, eq=False)
class Data:
    """Points (x, y) with standard deviations `sigma`, a full `covariance`, or neither.

    `notes` and `warnings` travel into the result. `masked` holds points (x, y) left out of the fit.
    `resolution` is the SD in x over which each point is smeared or, if negative, a slit's length.
    `conditions` holds, by name, what else is known of each point, such as the beam's energy.
    """

    x: Array
    y: Array
    sigma: Array | None = None
    covariance: Array | None = None
    unit: str | None = None  # of x
    source: str = ""
    names: tuple[str, str] = ("", "")  # of x and y
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    masked: Array = field(default_factory=lambda: np.zeros((0, 2)))
    _: KW_ONLY
    resolution: Array | None = None
    lines: Array | None = None  # of the file, to name a row by
    sets: tuple[tuple[str, int], ...] = ()  # if several were joined, their names and lengths
    conditions: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        arrays = {"x": as_numbers(self.x, "x"), "y": as_numbers(self.y, "y")}
        if len(arrays["y"]) > limits.MAX_ROWS:
            raise InputError(f"there are more than {limits.MAX_ROWS:,} rows; bin the data first")
        if self.sigma is not None and self.covariance is not None:
            raise InputError("give sigma or a covariance, not both: put sigma² on its diagonal")
        if self.sigma is not None:
            arrays["sigma"] = one_or_each(self.sigma, len(arrays["y"]), "sigma")
            for row in np.flatnonzero(arrays["sigma"] <= 0)[:1]:
                raise InputError(
                    f"sigma is {arrays['sigma'][row]:g} in row {row + 1}; errors must be above "
                    "zero, so correct or remove the row, or give no errors at all"
                )
        if self.covariance is not None:
            arrays["covariance"] = _checked_covariance(self.covariance)
        if self.resolution is not None:
            arrays["resolution"] = one_or_each(self.resolution, len(arrays["y"]), "resolution")
        conditions = {n: one_or_each(v, len(arrays["y"]), n) for n, v in self.conditions.items()}
        require_same_length(**arrays | conditions)
        object.__setattr__(self, "conditions", conditions)
        # Labels of rows outlive no `replace` that changes the rows.
        if self.lines is not None and len(self.lines) != len(arrays["y"]):
            object.__setattr__(self, "lines", None)
        if sum(count for _, count in self.sets) != len(arrays["y"]):
            object.__setattr__(self, "sets", ())
        if not (arrays["y"].any() or np.any(conditions.get(IMAGINARY, 0))):
            raise InputError("every y is zero, so there is nothing to fit; check the y column")
        for name, array in arrays.items():
            array.flags.writeable = False
            object.__setattr__(self, name, array)
        if self.covariance is not None:
            _ = self.cholesky

    def __len__(self) -> int:
        return len(self.y)

    def __repr__(self) -> str:
        errors = "with" if self.has_errors else "without"
        return (
            f"Data({len(self)} points {errors} errors, x from {self.x.min():g} to {self.x.max():g})"
        )

    @property
    def has_errors(self) -> bool:
        return self.sigma is not None or self.covariance is not None

    @cached_property
    def has_correlations(self) -> bool:
        """A diagonal covariance says no more than sigma does."""
        return self.covariance is not None and bool(np.count_nonzero(self.covariance) > len(self))

    @cached_property
    def set_index(self) -> Array:
        """The data set of each row, from 0."""
        counts = [count for _, count in self.sets] or [len(self)]
        return np.repeat(np.arange(len(counts)), counts)

    @cached_property
    def set_rows(self) -> list[Array]:
        """The rows of each data set, in order of x."""
        members = (rows for _, rows in groups(self.set_index))
        return [rows[np.argsort(self.x[rows], kind="stable")] for rows in members]

    @cached_property
    def in_order(self) -> Array:
        """The rows by data set and x. Ties are shuffled, as sorted ones would look correlated."""
        shuffle = np.random.default_rng(0).permutation(len(self))
        return np.lexsort((shuffle, self.x, self.set_index))

    def without(self, condition: str) -> "Data":
        rest = {name: values for name, values in self.conditions.items() if name != condition}
        return replace(self, conditions=rest)

    def names_by_set(self, name: str) -> list[str]:
        """For a quantity that each data set has."""
        return [f"{name}_{i + 1}" for i in range(len(self.sets))] or [name]

    @cached_property
    def cholesky(self) -> Array:
        assert self.covariance is not None
        try:
            return np.linalg.cholesky(self.covariance)
        except np.linalg.LinAlgError:
            raise InputError(
                "the covariance is not positive definite; add the independent errors, squared, "
                "to its diagonal"
            ) from None

    @property
    def marginal_sd(self) -> Array:
        """Each point's stated error; ones where none were stated."""
        if self.covariance is not None:
            return np.sqrt(np.diagonal(self.covariance))
        return np.ones(len(self)) if self.sigma is None else self.sigma


def _checked_covariance(values: Any) -> Array:
    if np.ndim(values) and len(values) > limits.MAX_COVARIANCE_ROWS:
        raise InputError(
            f"a covariance may have at most {limits.MAX_COVARIANCE_ROWS:,} rows; bin the data or "
            "give independent errors"
        )
    matrix = as_numbers(values, "the covariance", 2)
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"the covariance must be square, but has shape {matrix.shape}")
    scale = np.sqrt(np.abs(np.diagonal(matrix)))
    for row, column in np.argwhere(np.abs(matrix - matrix.T) > 1e-6 * np.outer(scale, scale))[:1]:
        raise InputError(
            f"the covariance is not symmetric at row {row + 1}, column {column + 1}; "
            "fill in both triangles"
        )
    return (matrix + matrix.T) / 2


def checked_interval(interval: Any, log: bool, what: str = "interval") -> tuple[float, float]:
    if np.shape(interval) != (2,):
        raise InputError(f"{what} must be a pair (lower, upper), not {interval!r}")
    lower, upper = (require_finite(end, f"each end of {what}") for end in interval)
    if upper <= lower:
        raise InputError(
            f"{what} must run from a lower to a higher value, not {lower:g} to {upper:g}"
        )
    if log and lower <= 0:
        raise InputError(f"{what} must start above zero, not at {lower:g}")
    return lower, upper
