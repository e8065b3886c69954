"""Saves kernels, families and constraints that were Python functions, as tables of their values."""

import warnings
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from ..constraints import Constraint
from ..core.arrays import Array, groups
from ..curves import Basis
from ..errors import InputError
from ..families import FAMILIES, Family, tabulated
from ..fitting.problem import Problem
from ..fitting.search import Fitted
from ..fitting.space import Space
from ..kernels import DESIGNS, Kernel, resolve_kernel
from ..kernels.base import BuiltIn, log_mean, total
from ..kernels.transform import Transform

_TABLE_POINTS = 4097
_TABLE_DEGREE = 5
_STANDARD_QUANTITIES = {"total": total, "log_mean": log_mean}
_FAMILY_FIELDS = ("name", "nested", "non_negative", "min_order", "max_order")


def pack(fitted: Fitted) -> tuple[dict[str, Any], dict[str, Any]]:
    problem, space, scored = fitted.models.problem, fitted.table.space, fitted.table.scored
    kernel, tables = problem.kernel, {}
    degrees = dict.fromkeys(space.families, 1 if kernel is DESIGNS else _TABLE_DEGREE)
    for index, rows in groups(space.basis_index[scored.series]):
        basis, cutoffs = space.bases[index], np.unique(scored.cutoff[rows]).tolist()
        group: dict[str, tuple[tuple[str, ...], Array]] = {}
        foreign = not basis.family._is_built_in
        if foreign:
            count = max(len(problem.data), 2) if kernel is DESIGNS else _TABLE_POINTS
            group["values"] = (
                ("position", "function"),
                _tabulate(basis, count, degrees[basis.family]),
            )
        if (foreign or not isinstance(kernel, BuiltIn)) and kernel is not DESIGNS:
            designs = np.array([problem.transform.design(basis, cutoff) for cutoff in cutoffs])
            group["design"] = (("variant", "datum", "function"), designs)
        if problem.constraints and (foreign or fitted.models.settings.constraints):
            blocks = problem.blocks((basis, cutoff) for cutoff in cutoffs)
            group["rows"] = (
                ("variant", "constraint", "column"),
                np.array([b.constraint_rows for b in blocks]),
            )
        if group:
            tables[f"basis_{index}"] = group | {"cutoff": (("variant",), np.array(cutoffs))}
    families = [
        family.name
        if family._is_built_in
        else {name: getattr(family, name) for name in _FAMILY_FIELDS}
        | {
            "degree": degrees[family],
            "bases": [i for i, b in enumerate(space.bases) if b.family is family],
        }
        for family in space.families
    ]
    described: Any = kernel._name
    if not isinstance(kernel, BuiltIn):
        standard = [
            name for name, f in kernel._quantities.items() if _STANDARD_QUANTITIES.get(name) is f
        ]
        described = {
            "interval": kernel._interval,
            "log_axis": kernel._log_axis,
            "positive": kernel._positive,
            "quantities": standard,
        }
    return {"kernel": described, "families": families}, tables


def _tabulate(basis: Basis, count: int, degree: int) -> Array:
    u = np.linspace(0, 1, count)
    with np.errstate(all="ignore"):
        values = basis(u)
        # A function may be singular at the very ends.
        values = np.where(np.isfinite(values), values, basis(np.clip(u, 1e-9, 1 - 1e-9)))
    between = (u[1:] + u[:-1]) / 2
    if (
        degree > 1
        and np.abs(tabulated(values, degree)(between) - basis(between)).max()
        > 1e-6 * np.abs(values).max()
    ):
        warnings.warn(
            f"family {basis.family.name!r} is saved at {count} points and is not smooth, so after "
            "loading, predictions right beside its jumps or kinks are approximate",
            stacklevel=6,
        )
    return values


def unpack_families(
    metadata: dict[str, Any], saved: dict[str, dict[str, Array]]
) -> tuple[Family, ...]:
    def rebuild(entry: dict[str, Any]) -> Family:
        tables = [saved[f"basis_{i}"]["values"] for i in entry["bases"]]
        functions = {table.shape[1]: tabulated(table, entry["degree"]) for table in tables}

        def basis(u: Array, order: int) -> Array:
            return functions.get(order, functions[max(functions)])(u)[:, :order]

        return Family(basis=basis, **{name: entry[name] for name in _FAMILY_FIELDS})

    return tuple(
        FAMILIES[entry] if isinstance(entry, str) else rebuild(entry)
        for entry in metadata["families"]
    )


def _unsaved(what: str) -> Callable[..., NoReturn]:
    def refuse(*_: object) -> NoReturn:
        raise InputError(what)

    return refuse


def unpack_constraints(values: list[float]) -> list[Constraint]:
    return [
        Constraint(
            _unsaved("a saved constraint is known only for the saved candidates; fit again"), v
        )
        for v in values
    ]


def unpack_kernel(metadata: dict[str, Any], given: Kernel | None) -> Kernel:
    entry = metadata["kernel"]
    if isinstance(entry, str):
        if given is not None:
            raise InputError(f"was fitted with the built-in {entry} kernel; leave out kernel")
        return resolve_kernel(entry)
    if given is not None:
        if not isinstance(given, Kernel) or isinstance(given, BuiltIn):
            raise InputError("was fitted with a user's kernel; pass that Kernel, or none")
        return given
    missing = _unsaved(
        "the kernel was a Python function and is not in the file; pass it as load(path, kernel=...)"
    )
    quantities = {name: _STANDARD_QUANTITIES[name] for name in entry["quantities"]}
    return Kernel(
        missing,
        entry["interval"],
        log_axis=entry["log_axis"],
        positive=entry["positive"],
        quantities=quantities,
    )


def restore_matrices(
    problem: Problem, space: Space, saved: dict[str, dict[str, Array]], verify: bool
) -> None:
    """With `verify`, the kernel has been given again and must reproduce a saved matrix."""
    problem.transform = Transform(
        problem.kernel, problem.axis, problem.data.x, problem.interval_end
    )
    for index, basis in enumerate(space.bases):
        group = saved.get(f"basis_{index}", {})
        keys = [(basis, float(cutoff)) for cutoff in group.get("cutoff", [])]
        if verify and index == 0:
            expected = group["design"][0]
            if (
                np.abs(problem.transform.design(*keys[0]) - expected).max()
                > 1e-3 * np.abs(expected).max()
            ):
                raise InputError(
                    "was fitted with another kernel than the one given; pass the original"
                )
        problem.transform.saved.update(zip(keys, group.get("design", []), strict=False))
        problem.saved_rows.update(zip(keys, group.get("rows", []), strict=False))
