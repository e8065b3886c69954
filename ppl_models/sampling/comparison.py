"""One table of the leading candidates: by evidence, by SMC and by leave-one-out."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..inference.evidences import Candidate, Evidences
from ..posterior.single_model import SingleModel
from . import compat
from .inference_data import fits_pointwise, for_loo
from .samples import Sample

UNRELIABLE_PARETO_K = 0.7
# Of a datum's ln likelihood over the posterior: the usual limit of WAIC.
_INFLUENTIAL_VARIANCE = 0.4
_ELPD_COLUMNS = ("elpd_exact", "elpd_psis", "elpd_se", "elpd_diff", "elpd_diff_se")
_LOO_COLUMNS = (*_ELPD_COLUMNS, "stacking_weight", "pareto_k_max", "pareto_k_high", "refitted")


def compare(evidences: Evidences, candidates: Sequence[Candidate]) -> list[dict[str, Any]]:
    settings, data = evidences.table.settings, evidences.table.problem.data
    rows, pointwise, best = {}, {}, evidences.best.log_evidence
    for candidate in candidates:
        single, name = SingleModel(evidences, candidate), str(candidate)
        row = rows[name] = {
            "candidate": name,
            "log_evidence": candidate.log_evidence,
            "bayes_factor": float(np.exp(min(candidate.log_evidence - best, 700))),
            "probability": candidate.probability,
            "cutoff": candidate.cutoff,
            "decay": candidate.decay,
            "variant_log_evidence": single.log_evidence()[0] if settings.priors.proper else np.nan,
            **dict.fromkeys(_LOO_COLUMNS, np.nan),
            "prior_probability": evidences.prior_of(candidate),
            "elpd_arviz": np.nan,
        }
        if fits_pointwise(settings.draws, len(data)):
            values, diagnostics = _estimated(single)
            row |= diagnostics
            if np.isfinite(values).all():
                pointwise[name] = values
        if single.has_exact_loo:
            # For every point: where a datum alone fixes the fit, a low Pareto k is often mistaken.
            pointwise[name] = single.exact_loo()
            row |= {"elpd_exact": float(pointwise[name].sum()), "refitted": len(data)}
    for name, found in compat.compare(pointwise).items():
        rows[name] |= found
    return list(rows.values())


def _estimated(single: SingleModel) -> tuple[Array, dict[str, Any]]:
    """ArviZ's leave-one-out values; under positivity, with refits where they are not reliable."""
    draws = for_loo(Sample.exact(single))
    values, shapes = compat.psis_loo(draws)
    estimate, high = float(values.sum()), ~(shapes <= UNRELIABLE_PARETO_K)
    influential = draws["log_likelihood"]["y"].values.var(axis=(0, 1)) > _INFLUENTIAL_VARIANCE
    refitted = np.flatnonzero((high | influential) & bool(single.settings.positive))
    if len(refitted):
        values[refitted] = single.refitted_loo(refitted)
    counts = {"pareto_k_high": int(high.sum()), "refitted": len(refitted)}
    return values, {"elpd_arviz": estimate, "pareto_k_max": float(shapes.max()), **counts}
