"""Saves families and components that were Python functions, and the matrices that need them."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Array, groups
from ..fields.designs import Design, Designs, StandardisedDesign, design_family
from ..inference.evidences import Evidences
from ..model.axis import Axis
from ..model.components import Component
from ..model.curves import Basis
from ..model.families import FAMILIES, Family, is_built_in, tabulated
from ..model.field import BuiltIn, Field
from ..model.peaks import FINE_SPLINES
from ..model.table import ModelTable
from ..sampling.regression import Variables
from ..support.errors import InputError, listed, require_choice
from .schema import Groups, Saved

_TABLE_POINTS = 4097
_TABLE_DEGREE = 5
_FAMILY_FIELDS = ("name", "nested", "non_negative", "min_order", "max_order")
_STANDARDISED_FIELDS = ("decays", "intercept_scale", "centred")


def pack_bases(evidences: Evidences, into: Groups) -> list[Any]:
    """Adds the tables that cannot be worked out again, and describes the families."""
    table, problem = evidences.table, evidences.table.problem
    ready, own_field = isinstance(problem.field, Designs), not isinstance(problem.field, BuiltIn)
    count, degree = (max(len(problem.data), 2), 1) if ready else (_TABLE_POINTS, _TABLE_DEGREE)
    used = [(i, evidences.cutoff[rows]) for i, rows in groups(table.basis_index[evidences.entry])]
    if problem.outskirts:  # for all models, as a draw from the prior may have them
        used.append((len(table.bases), table.outer_ends(evidences.entry, evidences.cutoff)))
    first = len(table.bases) + bool(problem.outskirts)
    used += [(i, evidences.cutoff[:1]) for i in range(first, len(_all_bases(table)))]
    for index, ends in used:
        basis, cutoffs = _all_bases(table)[index], np.unique(ends).tolist()
        group: Variables = {}
        is_outer = bool(problem.outskirts and basis is problem.outskirts.basis)
        own_family = not (is_built_in(basis.family) or is_outer)
        if isinstance(basis.family, Design):
            group["values"] = ("position", "function"), basis.family.matrix
        elif own_family:
            group["values"] = ("position", "function"), _tabulate(basis, count, degree)
        if (own_family or own_field) and not ready:
            designs = [problem.transform.design(basis, cutoff) for cutoff in cutoffs]
            group["design"] = ("variant", "datum", "function"), np.array(designs)
        own_code = group or table.settings.constraints or table.settings.components
        if problem.constraints and own_code:
            constraint_rows = problem.constraint_rows([(basis, cutoff) for cutoff in cutoffs])
            group["rows"] = ("variant", "constraint", "column"), np.array(constraint_rows)
        if group:
            into[f"basis_{index}"] = group | {"cutoff": (("variant",), np.array(cutoffs))}

    def described(family: Family) -> dict[str, Any]:
        bases = [i for i, basis in enumerate(table.bases) if basis.family is family]
        bases = [i for i in bases if f"basis_{i}" in into]
        entry = {n: getattr(family, n) for n in _FAMILY_FIELDS} | {"degree": degree, "bases": bases}
        if isinstance(family, Design):
            entry["columns"] = family.columns
        if isinstance(family, StandardisedDesign):
            entry["standardised"] = {n: getattr(family, n) for n in _STANDARDISED_FIELDS}
        return entry

    return [f.name if is_built_in(f) else described(f) for f in table.families]


def _all_bases(table: ModelTable) -> list[Basis]:
    """Those of the table, and then all that its models or draws from its prior may also need."""
    problem, bases = table.problem, list(table.bases)
    bases += [problem.outskirts.basis] if problem.outskirts else []
    if table.has_features.any() and not problem.pointwise:
        smooth = (Basis(FAMILIES["smooth"], k) for k in problem.resolutions(table.settings))
        bases += [basis for basis in (FINE_SPLINES, *smooth) if basis not in bases]
    return bases


def _tabulate(basis: Basis, count: int, degree: int) -> Array:
    u = np.linspace(0, 1, count)
    with np.errstate(all="ignore"):
        values = basis(u)
        # A function may be singular at the very ends.
        values = np.where(np.isfinite(values), values, basis(np.clip(u, 1e-9, 1 - 1e-9)))
    if degree == 1:  # a ready design matrix, which has nothing between its rows
        return values
    between = (u[1:] + u[:-1]) / 2
    error = np.abs(tabulated(values, degree)(between) - basis(between)).max()
    if error > 1e-6 * np.abs(values).max():
        warnings.warn(
            f"{basis.family.name!r} is saved at {count} points and is not smooth, so after "
            "loading, predictions right beside its jumps or kinks are approximate",
            stacklevel=6,
        )
    return values


def unpack_families(entries: list[Any], saved: Saved, ready: bool) -> tuple[Family, ...]:
    """`ready` says that they are design matrices."""

    def rebuild(entry: dict[str, Any]) -> Family:
        tables = [saved[f"basis_{i}"]["values"] for i in entry["bases"]]
        common = {name: entry[name] for name in _FAMILY_FIELDS}
        if ready:
            own = entry.get("columns"), entry.get("standardised")
            return design_family(tables[0], *own, **common)
        functions = {table.shape[1]: tabulated(table, entry["degree"]) for table in tables}

        def basis(u: Array, order: int) -> Array:
            return functions.get(order, functions[max(functions)])(u)[:, :order]

        return Family(basis=basis, **common)

    return tuple(FAMILIES[entry] if isinstance(entry, str) else rebuild(entry) for entry in entries)


def restore_matrices(table: ModelTable, saved: Saved, verify: bool) -> None:
    """What is given again must reproduce what was saved; with `verify`, that includes a kernel."""
    problem, transform = table.problem, table.problem.transform
    for index, basis in enumerate(_all_bases(table)):
        group = saved.get(f"basis_{index}", {})
        keys = [(basis, float(cutoff)) for cutoff in group.get("cutoff", [])]
        if verify and keys:
            require_same(transform.design(*keys[0]), group["design"][0], "kernel")
            verify = False
        transform.saved.update(zip(keys, group.get("design", []), strict=False))
        problem.known_rows.update(zip(keys, group.get("rows", []), strict=False))
    for number, component in enumerate(table.settings.components):
        column = transform.columns[:, transform.components.index(component)]
        require_same(column, saved[f"component_{number}"]["column"], str(component))


def require_same(given: Array, expected: Array, what: str) -> None:
    if np.abs(given - expected).max() > 1e-3 * np.abs(expected).max():
        raise InputError(f"was fitted with another {what} than the one given; pass the original")


def pack_components(table: ModelTable, into: Groups) -> list[dict[str, Any]]:
    transform, entries = table.problem.transform, []
    for number, component in enumerate(table.settings.components):
        column = transform.components.index(component)
        group: Variables = {"column": (("datum",), transform.columns[:, column])}
        entry = {"name": component.name, "share": float(component.share), "unit": component.unit}
        if column in transform.component_bases:
            basis, reach = transform.component_bases[column]
            values = _tabulate(basis, _TABLE_POINTS, _TABLE_DEGREE)
            group["values"] = ("position", "function"), values
            entry |= {"reach": reach, "start": transform.axis.start, "log": transform.axis.log}
        into[f"component_{number}"] = group
        entries.append(entry)
    return entries


def unpack_components(
    entries: list[dict[str, Any]], saved: Saved, field: Field, given: Sequence[Component]
) -> list[Component]:
    """Those given again, also through the field's defaults; stand-ins for the others."""
    usual, again = (
        {component.name: component for component in listed(each, Component)}
        for each in (field.defaults.get("components") or (), given)
    )
    for name in again:
        require_choice(name, [entry["name"] for entry in entries], "saved component")

    def rebuild(entry: dict[str, Any], group: dict[str, Array]) -> Component:
        kept: Any = {name: entry.get(name) for name in ("share", "unit", "reach")}
        if original := (usual | again).get(entry["name"]):
            return replace(original, **kept)
        if "values" in group:
            axis = Axis(entry["start"], entry["reach"], log=entry["log"])
            values = tabulated(group["values"], _TABLE_DEGREE)
            kept["function"] = lambda r: values(axis.fraction(r, axis.end))[:, 0]
        return Component(entry["name"], group["column"], **kept)

    return [rebuild(entry, saved[f"component_{i}"]) for i, entry in enumerate(entries)]
