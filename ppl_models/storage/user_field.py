"""Saves what a user's field says of the data. Its code cannot be saved, only its results."""

from collections.abc import Mapping
from typing import Any, NoReturn

from ..core.arrays import Array
from ..fields.registry import resolve_field
from ..model.axis import Axis
from ..model.constraints import Constraint
from ..model.data import Data
from ..model.field import BuiltIn, Field, quantities_of
from ..model.kernel import Kernel, log_mean, total
from ..model.problem import Problem
from ..support.errors import InputError, Unsaved, listed

_STANDARD_QUANTITIES = {"total": total, "log_mean": log_mean}


def _unsaved_kernel(*_: object) -> NoReturn:
    raise Unsaved(
        "the kernel was a Python function and is not in the file; pass it as load(path, kernel=...)"
    )


def _unsaved_constraint(*_: object) -> NoReturn:
    raise Unsaved("a saved constraint is known only for the saved candidates; fit again")


def unpack_constraints(values: list[float]) -> list[Constraint]:
    return [Constraint(_unsaved_constraint, value) for value in values]


class _SavedField(Field):
    continuous = False

    def __init__(self, entry: dict[str, Any]) -> None:
        self._entry = entry
        self.name, self.labels, self.log_y = entry["name"], entry["labels"], entry["log_y"]
        self.constraints = unpack_constraints(entry["constraints"])
        known: Any = {name: _STANDARD_QUANTITIES[name] for name in entry["standard"]}
        self.quantities = {n: (known.get(n), unit) for n, unit in entry["quantities"].items()}

    def axis(self, x: Array) -> Axis:
        return Axis(**self._entry["axis"])

    def response(self, x: Array, r: Array) -> NoReturn:
        _unsaved_kernel()

    def constant_scale(self, data: Data) -> float:
        return float(self._entry["constant_scale"])

    def units(self, data: Data) -> tuple[str, str, str]:
        return tuple(self._entry["units"])


def pack_field(problem: Problem) -> Any:
    field, axis, quantities = problem.field, problem.axis, quantities_of(problem.field)
    if isinstance(field, BuiltIn):
        return field.name
    place = {"start": axis.start, "end": axis.end, "cutoffs": axis.cutoffs}
    return {
        "name": field.name,
        "labels": field.labels,
        "log_y": bool(field.log_y),
        "axis": place | {"log": bool(axis.log), "extrapolates": bool(axis.extrapolates)},
        "units": field.units(problem.data),
        "constant_scale": float(field.constant_scale(problem.data)),
        "constraints": [
            float(constraint.value) for constraint in listed(field.constraints, Constraint)
        ],
        "quantities": {name: unit for name, (_, unit) in quantities.items()},
        "standard": [n for n, f in _STANDARD_QUANTITIES.items() if f in quantities.get(n, ())],
    }


def unpack_field(entry: Any, options: Mapping[str, Any], given: Field | None) -> Field:
    if isinstance(entry, str):
        if given is not None:
            raise InputError(f"was fitted with the built-in {entry} kernel; leave out kernel")
        return resolve_field(entry, options)
    if given is not None:
        if not isinstance(given, Field):
            raise InputError("was fitted with a user's kernel; pass that Kernel or Field, or none")
        return given
    if "axis" in entry:
        return _SavedField(entry)
    # Format 1 knew only `Kernel`.
    quantities = {name: _STANDARD_QUANTITIES[name] for name in entry["quantities"]}
    return Kernel(
        _unsaved_kernel, entry["interval"], log_axis=entry["log_axis"], quantities=quantities
    )
