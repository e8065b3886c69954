"""A record as plain JSON values."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from ..posterior.coefficients import Coefficients
from ..record import Record
from ..sampling.checks import Check

# The members of `Result` that the JSON object has under the same names.
MEMBERS = (
    *("log_evidence", "log_evidence_given_constraints", "warnings", "notes", "units"),
    *("best", "candidates", "family_probabilities", "noise_scale", "noise", "solution"),
    *("quantities", "hypotheses", "features", "findings", "peaks", "outliers", "data_sets"),
    *("average_check", "checked_share", "unchecked", "linearisation"),
)


def as_dict(record: Record, members: dict[str, Any]) -> dict[str, Any]:
    evidences, band = record.evidences, members["solution"]
    tried = {"orders": evidences.table.order, "cutoffs": evidences.cutoff}
    found = {
        "n_points": len(record.data),
        "kernel": record.posterior.problem.field.name,
        **members,
        "log_evidence_error": evidences.log_evidence_error if evidences.marginal else None,
        "best": asdict(members["best"]),
        "candidates": [*map(asdict, members["candidates"])],
        "searched": {name: [values.min(), values.max()] for name, values in tried.items()},
        "solution": {"r": band.at, "mean": band.mean, "lower": band.lower, "upper": band.upper},
        "quantities": {
            name: {key: getattr(summary, key) for key in ("mean", "sd", "lower", "upper", "unit")}
            for name, summary in members["quantities"].items()
        },
        "smc": [*map(_check_row, record.checks)],
        "coefficients": record.coefficients and _given(record.coefficients),
        "fourier_bessel": (series := record.fourier_bessel()) and _given(series),
        "comparison": record.comparison,
        "settings": record.options,
    }
    return dict(plain(found))


def _given(found: Coefficients) -> dict[str, Any]:
    return {key: value for key, value in asdict(found).items() if value is not None}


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
