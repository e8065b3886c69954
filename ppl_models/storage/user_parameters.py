"""Saves a user's kernel at each value of its parameters that a result averages over.

The matrices (values, data, functions) of one basis are alike, so a few of their principal
components stand for them all.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from ..core.arrays import groups
from ..inference.evidences import Evidences
from ..model.field import BuiltIn
from ..model.problem import Problem
from ..model.table import ModelTable
from ..support.errors import Unsaved
from .schema import Groups, Saved
from .user_bases import require_same

# Of the largest singular value.
_TOLERANCE = 1e-8


def pack_designs(evidences: Evidences, into: Groups) -> None:
    table, problem = evidences.table, evidences.table.problem
    if isinstance(problem.field, BuiltIn) or not problem.parameters.each:
        return
    transforms = [system.transform for system in table.systems]
    terms = np.array([np.column_stack([each.offset, each.columns]) for each in transforms])
    into["parameters"] = {"terms": (("hypothesis", "datum", "term"), terms)}
    for index, rows in groups(table.basis_index[evidences.entry]):
        pairs = np.unique(
            np.c_[table.system[evidences.entry[rows]], evidences.cutoff[rows]], axis=0
        )
        basis = table.bases[index]
        designs = np.array([transforms[int(i)].design(basis, end) for i, end in pairs.tolist()])
        left, singular, right = np.linalg.svd(designs.reshape(len(pairs), -1), full_matrices=False)
        kept = singular >= _TOLERANCE * singular[0]
        into[f"designs_{index}"] = {
            "hypothesis": (("design",), pairs[:, 0].astype(int)),
            "cutoff": (("design",), pairs[:, 1]),
            "weights": (("design", "part"), (left * singular)[:, kept]),
            "parts": (("part", "datum", "function"), right[kept].reshape(-1, *designs.shape[1:])),
        }


def restore_designs(table: ModelTable, saved: Saved) -> None:
    """A kernel that is given again must reproduce them, also away from the priors' medians."""
    for index, basis in enumerate(table.bases):
        if group := saved.get(f"designs_{index}"):
            designs = np.tensordot(group["weights"], group["parts"], 1)
            last = table.systems[group["hypothesis"][-1]].transform
            with suppress(Unsaved):
                require_same(last.design(basis, float(group["cutoff"][-1])), designs[-1], "kernel")
            for i, cutoff, design in zip(
                group["hypothesis"], group["cutoff"], designs, strict=True
            ):
                table.systems[i].transform.saved[basis, float(cutoff)] = design


def restore_terms(problem: Problem, entries: list[dict[str, Any]], saved: Saved) -> None:
    """The data of f = 0 and of the components, which the systems need to be set up."""
    if "parameters" in saved:
        for entry, terms in zip(entries, saved["parameters"]["terms"], strict=True):
            values = zip(problem.parameters.typical, entry["parameters"]["values"], strict=True)
            transform = problem.transform_given(dict(values))
            transform.offset, vars(transform)["columns"] = terms[:, 0], terms[:, 1:]
