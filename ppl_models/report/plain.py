"""A record as plain JSON values."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from ..posterior.coefficients import Coefficients
from ..record import Record
from ..sampling.checks import Check
from .unchecked import unchecked


def as_figures(members: dict[str, Any]) -> dict[str, Any]:
    """The members of a `Result`, by name, as the JSON object has them."""
    band, keys = members["solution"], ("mean", "sd", "lower", "upper", "unit", "median", "caveat")
    figures = members | {
        "best": asdict(members["best"]),
        "candidates": [*map(asdict, members["candidates"])],
        "solution": {"r": band.at, "mean": band.mean, "lower": band.lower, "upper": band.upper},
        "quantities": {
            name: {key: getattr(summary, key) for key in keys}
            for name, summary in members["quantities"].items()
        },
    }
    return dict(plain(figures))


def further_keys(record: Record) -> dict[str, Any]:
    """The rest of that object: the input, the checks, and figures that those do not cover."""
    evidences = record.evidences
    tried = {"orders": evidences.table.order, "cutoffs": evidences.cutoff}
    keys = {
        "n_points": len(record.data),
        "kernel": record.posterior.problem.field.name,
        "units": record.units,
        "warnings": record.warnings,
        "notes": record.notes,
        "log_evidence_error": evidences.log_evidence_error if evidences.marginal else None,
        "log_evidence_given_constraints": (record.given_constraints or [record.log_evidence])[0],
        "searched": {name: [values.min(), values.max()] for name, values in tried.items()},
        "data_sets": record.data_sets,
        "classic": record.classic,
        "smc": [*map(_check_row, record.checks)],
        "average_check": record.average_check,
        "checked_share": record.checked_share,
        "unchecked": unchecked(record),
        "coefficients": record.coefficients and _given(record.coefficients),
        "fourier_bessel": (series := record.fourier_bessel()) and _given(series),
        "linearisation": record.linearisation,
        "comparison": record.comparison,
        "settings": record.options,
    }
    return dict(plain(keys))


def _given(coefficients: Coefficients) -> dict[str, Any]:
    return {key: value for key, value in asdict(coefficients).items() if value is not None}


def _check_row(check: Check) -> dict[str, Any]:
    return {
        **{
            key: getattr(check.candidate, key)
            for key in ("family", "order", "cutoff", "decay", "form", "assumes")
        },
        "exact": check.exact,
        "exact_error": check.exact_error,
        "estimate": check.smc.log_evidence,
        "standard_error": check.smc.standard_error,
        "agrees": check.agrees,
    }


def plain(value: Any) -> Any:
    """Strict JSON has no NaN or infinity; they become null."""
    if isinstance(value, dict):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
