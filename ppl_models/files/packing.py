"""A result as JSON metadata and groups of named arrays, and back."""

from dataclasses import fields
from typing import Any

import numpy as np

from ..bayes.checks import Check
from ..bayes.estimate import SmcEstimate
from ..core.arrays import Array
from ..data import Data
from ..fitting.ensemble import Ensemble
from ..fitting.models import Models
from ..fitting.problem import Problem
from ..fitting.scoring import Scored
from ..fitting.search import Fitted
from ..fitting.settings import Settings
from ..fitting.space import Space
from ..fitting.table import Table
from ..kernels import Kernel
from ..output.record import settings_record, versions
from ..priors import Hyperpriors, parse_prior
from ..result import Result
from ..summaries import Band
from . import user_code

Group = dict[str, tuple[tuple[str, ...], Array]]
Groups = dict[str, Group]

_SMC_DIMS = {
    "phi": ("chain", "draw"),
    "psi": ("chain", "draw"),
    "x": ("chain", "draw", "coefficient"),
    "beta": ("chain", "stage"),
    "running_log_evidence": ("chain", "stage"),
}


def _columns(record: Any, *dims: str) -> Group:
    """The arrays of a dataclass, which share their leading dimensions."""
    values = {field.name: getattr(record, field.name) for field in fields(record)}
    return {name: (dims[: v.ndim], v) for name, v in values.items() if isinstance(v, np.ndarray)}


def pack(result: Result) -> tuple[dict[str, Any], Groups]:
    fitted, data = result._fitted, result.data
    space = fitted.table.space
    groups: Groups = {
        "data": _columns(data, "datum", "other_datum")
        | {"fitted": (("datum",), result.fitted_values)},
        "series": _columns(space, "index"),
        "candidates": _columns(fitted.table.scored, "index"),
        "draws": _columns(fitted.ensemble, "draw", "coefficient"),
        "quantities": {
            f"quantity_{i}": (("draw",), v) for i, v in enumerate(fitted.quantities.values())
        },
        "solution": _columns(result.solution, "point"),
    }
    del groups["data"]["masked"]
    if len(data.masked):
        groups["data"]["masked"] = (("masked_point", "xy"), data.masked)
    checks = []
    for i, check in enumerate(result.checks):
        groups[f"smc_{i}"] = {
            name: (dims, getattr(check.smc, name)) for name, dims in _SMC_DIMS.items()
        }
        checks.append(
            {
                "candidate": [check.candidate.family, check.candidate.order],
                "estimate": [check.smc.log_evidence, check.smc.standard_error],
                **{
                    name: getattr(check, name)
                    for name in ("exact", "exact_error", "agrees", "covers_positivity")
                },
            }
        )
    code, tables = user_code.pack(fitted)
    metadata = {
        "data": {
            name: getattr(data, name) for name in ("unit", "source", "names", "notes", "warnings")
        },
        "settings": settings_record(fitted.models),
        "decays": space.decays,
        "quantities": list(fitted.quantities),
        "marginal": fitted.table.marginal,
        "step_shift": fitted.step_shift,
        "noise_scale": result.noise_scale,
        "warnings": result._warnings,
        "versions": versions(result),
        "tables": result._tables,
        "checks": checks,
        **code,
    }
    return metadata, groups | tables


def unpack(
    metadata: dict[str, Any], groups: dict[str, dict[str, Any]], kernel: Kernel | None
) -> Result:
    labels: dict[str, Any] = {
        name: tuple(v) if isinstance(v, list) else v for name, v in metadata["data"].items()
    }
    fitted_values = groups["data"].pop("fitted")
    data = Data(**groups["data"], **labels)
    options = dict(metadata["settings"])
    priors = Hyperpriors(
        *(
            text and parse_prior(text)
            for text in (options.pop("noise_prior"), options.pop("coefficient_prior"))
        )
    )
    families = user_code.unpack_families(metadata, groups)
    constraints = user_code.unpack_constraints(options.pop("constraints"))
    options.update(priors=priors, families=families, constraints=constraints)
    settings = Settings(**options)
    problem = Problem(data, user_code.unpack_kernel(metadata, kernel), settings)
    space = Space(families, tuple(metadata["decays"]), **groups["series"])
    user_code.restore_matrices(problem, space, groups, verify=kernel is not None)
    flags = {name: groups["candidates"][name].astype(bool) for name in ("converged", "on_boundary")}
    table = Table(space, Scored(**groups["candidates"] | flags), metadata["marginal"])
    quantities = {
        name: groups["quantities"][f"quantity_{i}"] for i, name in enumerate(metadata["quantities"])
    }
    fitted = Fitted(
        Models(problem, space, settings),
        table,
        Ensemble(**groups["draws"]),
        quantities,
        metadata["step_shift"],
    )
    result = Result(
        fitted,
        Band(**groups["solution"]),
        fitted_values,
        metadata["noise_scale"],
        metadata["warnings"],
        metadata["versions"],
        _tables=metadata["tables"],
    )
    for i, entry in enumerate(metadata["checks"]):
        candidate = result.candidate(*entry.pop("candidate"))
        smc = SmcEstimate(*entry.pop("estimate"), **groups[f"smc_{i}"])
        result._checks[candidate] = Check(candidate, smc=smc, **entry)
    return result
