"""One table of the leading candidates: by evidence, by SMC and by leave-one-out."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..inference.evidences import Candidate, Evidences
from ..posterior.single_model import SingleModel
from ..support.parallel import run_one
from . import compat
from .inference_data import fits_pointwise, log_likelihoods

UNRELIABLE_PARETO_K = 0.7
# Of a datum's ln likelihood over the posterior: the usual limit of WAIC.
_INFLUENTIAL_VARIANCE = 0.4
_ELPD_COLUMNS = ("elpd_exact", "elpd_psis", "elpd_se", "elpd_diff", "elpd_diff_se")
_LOO_COLUMNS = (*_ELPD_COLUMNS, "stacking_weight", "pareto_k_max", "pareto_k_high", "refitted")


def compare(
    evidences: Evidences, candidates: Sequence[Candidate], worker: Executor | None = None
) -> list[dict[str, Any]]:
    """ArviZ runs in the `worker`, if there is one, so that this process need not load it."""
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
            values, diagnostics = _estimated(single, worker)
            row |= diagnostics
            if np.isfinite(values).all():
                pointwise[name] = values
        if single.has_exact_loo:
            # For every point: where a datum alone fixes the fit, a low Pareto k is often mistaken.
            pointwise[name] = single.exact_loo()
            row |= {"elpd_exact": float(pointwise[name].sum()), "refitted": len(data)}
    for name, columns in run_one(compat.compare, pointwise, worker).items():
        rows[name] |= columns
    return list(rows.values())


def _estimated(single: SingleModel, worker: Executor | None) -> tuple[Array, dict[str, Any]]:
    """ArviZ's leave-one-out values; under positivity, with refits where they are not reliable."""
    draws = single.draw(single.settings.draws)
    pointwise = log_likelihoods(draws, draws.signal(np.arange(len(single.problem.data))))
    values, shapes = run_one(compat.psis_loo, pointwise, worker)
    estimate, high = float(values.sum()), ~(shapes <= UNRELIABLE_PARETO_K)
    influential = pointwise.var(axis=0) > _INFLUENTIAL_VARIANCE
    refitted = np.flatnonzero((high | influential) & bool(single.settings.positive))
    if len(refitted):
        values[refitted] = single.refitted_loo(refitted)
    counts = {"pareto_k_high": int(high.sum()), "refitted": len(refitted)}
    return values, {"elpd_arviz": estimate, "pareto_k_max": float(shapes.max()), **counts}
