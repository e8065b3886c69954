"""A record as plain JSON values."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from ..posterior.coefficients import Coefficients
from ..record import Record
from ..sampling.checks import Check


def as_dict(record: Record) -> dict[str, Any]:
    evidences, band = record.evidences, record.solution
    tried = {"orders": evidences.table.order, "cutoffs": evidences.cutoff}
    found = {
        "n_points": len(record.data),
        "log_evidence": record.log_evidence,
        "log_evidence_error": evidences.log_evidence_error if evidences.marginal else None,
        "log_evidence_given_constraints": (record.given_constraints or [record.log_evidence])[0],
        "warnings": record.warnings,
        "notes": record.notes,
        "kernel": record.posterior.problem.field.name,
        "units": record.units,
        "best": asdict(evidences.best),
        "candidates": [asdict(candidate) for candidate in evidences.candidates],
        "family_probabilities": evidences.family_probabilities,
        "order_probabilities": evidences.order_probabilities(),
        "searched": {name: [values.min(), values.max()] for name, values in tried.items()},
        "noise_scale": record.noise_scale,
        "noise": record.noise,
        "solution": {"r": band.at, "mean": band.mean, "lower": band.lower, "upper": band.upper},
        "quantities": {
            name: {key: getattr(summary, key) for key in ("mean", "sd", "lower", "upper", "unit")}
            for name, summary in record.quantities.items()
        },
        "hypotheses": record.hypotheses,
        "features": record.features,
        "findings": record.findings,
        "peaks": record.peaks,
        "outliers": record.outliers,
        "data_sets": record.data_sets,
        "smc": [*map(_check_row, record.checks)],
        "average_check": record.average_check,
        "checked_share": record.checked_share,
        "coefficients": record.coefficients and _given(record.coefficients),
        "fourier_bessel": (series := record.fourier_bessel()) and _given(series),
        "linearisation": record.linearisation,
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
