"""Saves what a user's field says of the data. Its code cannot be saved, only its results."""

from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np

from ..core.arrays import Array, expit
from ..fields.registry import resolve_field
from ..model.axis import Axis
from ..model.constraints import Constraint
from ..model.data import Data
from ..model.field import BuiltIn, Field, quantities_of
from ..model.kernel import Kernel, MatrixKernel, log_mean, total
from ..model.parameter import checked_parameters, looks_like_priors
from ..model.problem import Problem
from ..model.response_matrix import PlainSum
from ..support.errors import InputError, Unsaved, listed
from .schema import RESPONSE, Groups, Saved, arrays_of, from_arrays

_STANDARD_QUANTITIES = {"total": total, "log_mean": log_mean}
# At which the prior of a parameter is saved.
_LEVELS = expit(np.linspace(-12, 12, 241))


def _unsaved_kernel(*_: object) -> NoReturn:
    raise Unsaved(
        "the kernel was a Python function and is not in the file; pass it as load(path, kernel=...)"
    )


def _unsaved_constraint(*_: object) -> NoReturn:
    raise Unsaved("a saved constraint is known only for the saved candidates; fit again")


def unpack_constraints(values: list[float]) -> list[Constraint]:
    return [Constraint(_unsaved_constraint, value) for value in values]


class _SavedPrior:
    def __init__(self, quantiles: list[float]) -> None:
        self._quantiles = quantiles

    def ppf(self, levels: Array) -> Array:
        return np.interp(levels, _LEVELS, self._quantiles)


class _SavedField(Field):
    continuous = False

    def __init__(self, entry: dict[str, Any]) -> None:
        self._entry = entry
        self.name, self.labels, self.log_y = entry["name"], entry["labels"], entry["log_y"]
        self.constraints = unpack_constraints(entry["constraints"])
        self.parameters = {
            name: (_SavedPrior(saved["quantiles"]), saved["unit"])
            for name, saved in entry["parameters"].items()
        }
        known: Any = {name: _STANDARD_QUANTITIES[name] for name in entry["standard"]}
        self.quantities = {n: (known.get(n), unit) for n, unit in entry["quantities"].items()}

    def axis(self, x: Array) -> Axis:
        return Axis(**self._entry["axis"])

    def response(self, x: Array, r: Array, **_: float) -> NoReturn:
        _unsaved_kernel()

    def constant_scale(self, data: Data) -> float:
        return float(self._entry["constant_scale"])

    def units(self, data: Data) -> tuple[str, str, str]:
        return tuple(self._entry["units"])


def _saved_matrix(entry: dict[str, Any], group: dict[str, Array]) -> MatrixKernel:
    """Whole, but for the user's own quantities."""
    arrays, quantities = from_arrays(group, RESPONSE), dict(_SavedField(entry).quantities)
    quantities |= {name: (PlainSum(arrays["r"]), "") for name in entry["sums"]}
    return MatrixKernel(**arrays, log_axis=entry["axis"]["log"], quantities=quantities)


def pack_field(problem: Problem, into: Groups) -> Any:
    field, axis, quantities = problem.field, problem.axis, quantities_of(problem.field)
    if isinstance(field, BuiltIn):
        return field.name
    place = {"start": axis.start, "end": axis.end, "cutoffs": axis.cutoffs}
    own = {}
    if isinstance(field, MatrixKernel):
        into["response"] = arrays_of(field, RESPONSE)
        own["sums"] = [name for name, (f, _) in quantities.items() if isinstance(f, PlainSum)]
    return own | {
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
        "parameters": {
            each.name: {"unit": each.unit, "quantiles": np.asarray(each.quantile(_LEVELS)).tolist()}
            for each in problem.parameters.each
        },
        "standard": [n for n, f in _STANDARD_QUANTITIES.items() if f in quantities.get(n, ())],
    }


def unpack_field(
    entry: Any, options: Mapping[str, Any], saved: Saved, given: Field | None
) -> Field:
    if isinstance(entry, str):
        if given is not None:
            raise InputError(f"was fitted with the built-in {entry} kernel; leave out kernel")
        return resolve_field(entry, options)
    if given is not None:
        if not isinstance(given, Field):
            raise InputError("was fitted with a user's kernel; pass that Kernel or Field, or none")
        priors = checked_parameters(given.parameters) if looks_like_priors(given.parameters) else ()
        if [each.name for each in priors] != list(entry["parameters"]):
            wanted = ", ".join(entry["parameters"]) or "none"
            raise InputError(
                f"was fitted with other parameters ({wanted}); pass the original kernel"
            )
        for each in priors:
            known = entry["parameters"][each.name]["quantiles"]
            slack = 1e-6 * np.subtract(*np.percentile(known, [55, 45]))
            if not np.allclose(each.quantile(_LEVELS), known, rtol=1e-6, atol=slack):
                raise InputError(
                    f"was fitted with another prior of {each.name!r}; pass the original kernel"
                )
        return given
    if "response" in saved:
        return _saved_matrix(entry, saved["response"])
    if "axis" in entry:
        return _SavedField(entry)
    # Format 1 knew only `Kernel`.
    quantities = {name: _STANDARD_QUANTITIES[name] for name in entry["quantities"]}
    return Kernel(
        _unsaved_kernel, entry["interval"], log_axis=entry["log_axis"], quantities=quantities
    )
