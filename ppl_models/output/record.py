"""A result as plain JSON values."""

import math
import platform
from dataclasses import asdict, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import __version__
from ..fitting.models import Models
from ..priors import format_prior

if TYPE_CHECKING:
    from ..result import Result


def record(result: "Result") -> dict[str, Any]:
    fitted, solution = result._fitted, result.solution
    cutoffs, orders = fitted.table.scored.cutoff, fitted.table.space.order
    found: dict[str, Any] = plain(
        {
            "n_points": len(result.data),
            "log_evidence": result.log_evidence,
            "log_evidence_error": fitted.table.log_evidence_error
            if fitted.table.marginal
            else None,
            "warnings": result.warnings,
            "notes": result.notes,
            "kernel": fitted.models.problem.kernel._name,
            "units": result.units,
            "best": asdict(result.best),
            "candidates": [asdict(candidate) for candidate in result.candidates],
            "family_probabilities": result.family_probabilities,
            "order_probabilities": result.order_probabilities(),
            "searched": {
                "orders": [orders.min(), orders.max()],
                "cutoffs": [cutoffs.min(), cutoffs.max()],
            },
            "noise_scale": result.noise_scale,
            "solution": {
                "r": solution.at,
                "mean": solution.mean,
                "lower": solution.lower,
                "upper": solution.upper,
            },
            "quantities": {
                name: {
                    key: getattr(summary, key) for key in ("mean", "sd", "lower", "upper", "unit")
                }
                for name, summary in result.quantities.items()
            },
            "smc": [
                {
                    "family": check.candidate.family,
                    "order": check.candidate.order,
                    "cutoff": check.candidate.cutoff,
                    "decay": check.candidate.decay,
                    "exact": check.exact,
                    "exact_error": check.exact_error,
                    "estimate": check.smc.log_evidence,
                    "standard_error": check.smc.standard_error,
                    "agrees": check.agrees,
                }
                for check in result.checks
            ],
            "comparison": result._comparison(),
            "settings": settings_record(fitted.models),
        }
    )
    return found


def plain(value: Any) -> Any:
    """Strict JSON has no NaN or infinity; they become null."""
    if isinstance(value, dict):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def settings_record(models: Models) -> dict[str, Any]:
    settings = models.settings
    found = {
        field.name: getattr(settings, field.name)
        for field in fields(settings)
        if field.name != "priors"
    }
    priors = {
        "noise_prior": settings.priors.noise,
        "coefficient_prior": settings.priors.coefficients,
    }
    return found | {
        "families": [family.name for family in models.space.families],
        "constraints": [float(constraint.value) for constraint in settings.constraints],
        "positive": models.positive,
        **{name: prior and format_prior(prior) for name, prior in priors.items()},
    }


def versions(result: "Result") -> dict[str, str]:
    """Of the software that made the result."""
    from importlib.metadata import version

    if not result._versions:
        libraries = {name: version(name) for name in ("numpy", "scipy", "pymc", "arviz")}
        result._versions = {
            "ppl-models": __version__,
            "python": platform.python_version(),
            **libraries,
        }
    return result._versions
