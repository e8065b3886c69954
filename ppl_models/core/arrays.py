"""Small helpers for weights, labels and stacks of arrays."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import fields, replace
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
Stacked = TypeVar("Stacked")
# Copying so many values takes as long as one more call of NumPy.
_CALL_VALUES = 4000


def effective_sample_size(log_weights: Array) -> float:
    """How many samples of equal weight these are worth."""
    return float(1 / np.sum(softmax(log_weights) ** 2))


# SciPy has the next three, but loading them takes a tenth of the time of a fit with no positivity.
def expit(values: ArrayLike) -> Any:
    with np.errstate(over="ignore"):
        return 1 / (1 + np.exp(np.negative(values)))


def softmax(values: ArrayLike, axis: int | None = None) -> Array:
    values = np.asarray(values)
    weights = np.exp(values - values.max(axis=axis, keepdims=True))
    return np.asarray(weights / weights.sum(axis=axis, keepdims=True))


def logsumexp(values: ArrayLike, axis: int | None = None) -> Any:
    values = np.asarray(values, float)
    top = values.max(axis=axis, keepdims=True, initial=-np.inf)
    top = np.where(np.isfinite(top), top, 0)
    with np.errstate(divide="ignore", over="ignore"):
        return np.log(np.exp(values - top).sum(axis=axis)) + top.squeeze(axis)


def log_sums(labels: Array, values: Array, count: int) -> Array:
    """ln Σ exp of the values that have each label from 0 to count − 1."""
    tops = np.full(count, -1e300)
    np.maximum.at(tops, labels, values)
    with np.errstate(divide="ignore"):
        return np.log(np.bincount(labels, np.exp(values - tops[labels]), count)) + tops


def bounded_exp(values: Array) -> Array:
    return np.exp(np.minimum(np.maximum(values, -690.0), 690.0))


def slices(length: int, size: int) -> Iterator[slice]:
    size = max(size, 1)
    for start in range(0, length, size):
        yield slice(start, min(start + size, length))


def groups(labels: Array) -> Iterator[tuple[Any, Array]]:
    """Each distinct label, ascending, with the positions that hold it."""
    if len(labels):
        order = np.argsort(labels, kind="stable")
        ranked = labels[order]
        starts = [0, *(np.flatnonzero(ranked[1:] != ranked[:-1]) + 1).tolist()]
        for label, start, end in zip(
            ranked[starts].tolist(), starts, [*starts[1:], None], strict=True
        ):
            yield label, order[start:end]


def numbered_labels(rows: Sequence[Sequence[Hashable]]) -> Array:
    """Integers in place of any labels, equal where those are."""
    numbers: dict[Hashable, int] = {}
    return np.array([[numbers.setdefault(label, len(numbers)) for label in row] for row in rows])


def best_of_each(labels: Array, values: Array) -> Array:
    """The positions that hold the greatest value for some label of some column, the best first."""
    ranking = np.argsort(-values, kind="stable")
    firsts = [np.unique(column, return_index=True)[1] for column in labels[ranking].T]
    return ranking[np.unique(np.concatenate(firsts))]


def spread_indices(length: int, most: int) -> Array:
    """At most `most` evenly spread positions, both ends included."""
    return np.linspace(0, length - 1, min(length, most)).round().astype(int)


def systematic_sample(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Ascending indices, each appearing as nearly in proportion to its weight as possible."""
    cumulative = np.cumsum(weights)
    positions = (rng.random() + np.arange(count)) / count * cumulative[-1]
    return np.minimum(np.searchsorted(cumulative, positions, side="right"), len(weights) - 1)


def take(stack: Stacked, index: Array | slice | int) -> Stacked:
    """Select members of a dataclass whose arrays all run over one stack on their first axis."""
    kind: Any = type(stack)
    values = {}
    for name, shared in _members(kind):
        value = values[name] = getattr(stack, name)
        if isinstance(value, np.ndarray):
            values[name] = value[index]
        elif not shared and hasattr(value, "__dataclass_fields__"):
            values[name] = take(value, index)
    selected: Stacked = kind(**values)
    return selected


@cache
def _members(kind: Any) -> list[tuple[str, bool]]:
    return [(field.name, bool(field.metadata.get("shared"))) for field in fields(kind)]


def arrays_of(record: Any) -> dict[str, Array]:
    values = {field.name: getattr(record, field.name) for field in fields(record)}
    return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}


def join(parts: list[Stacked]) -> Stacked:
    """Concatenate the arrays of dataclasses that agree in all else."""
    first: Any = parts[0]
    names = list(arrays_of(first))
    joined: Stacked = replace(
        first, **{name: np.concatenate([getattr(b, name) for b in parts]) for name in names}
    )
    return joined


def matvec(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def products(matrices: Array, members: Array, vectors: Array) -> Array:
    """matrices[members] times the vectors. Large matrices are not copied for each vector."""
    if matrices[0].size * len(members) < _CALL_VALUES * len(matrices):
        return matvec(matrices[members], vectors)
    product = np.empty((len(members), matrices.shape[1]))
    for member, at in groups(members):
        product[at] = vectors[at] @ matrices[member].T
    return product
