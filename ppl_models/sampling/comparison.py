"""One table of the leading candidates: by evidence, by SMC and by leave-one-out."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..search.scores import Candidate, Scores
from ..search.variant import Variant
from . import compat
from .inference_data import fits_pointwise, for_loo
from .samples import Sample

UNRELIABLE_PARETO_K = 0.7
_ELPD_COLUMNS = ("elpd_exact", "elpd_psis", "elpd_se", "elpd_diff", "elpd_diff_se")
_LOO_COLUMNS = (*_ELPD_COLUMNS, "stacking_weight", "pareto_k_max", "pareto_k_high")


def compare(scores: Scores, candidates: Sequence[Candidate]) -> list[dict[str, Any]]:
    settings, data = scores.space.settings, scores.space.problem.data
    rows, loos, best = {}, {}, scores.best.log_evidence
    for candidate in candidates:
        variant, name = Variant(scores, candidate), str(candidate)
        row = rows[name] = {
            "candidate": name,
            "log_evidence": candidate.log_evidence,
            "bayes_factor": float(np.exp(min(candidate.log_evidence - best, 700))),
            "probability": candidate.probability,
            "cutoff": candidate.cutoff,
            "decay": candidate.decay,
            "variant_log_evidence": variant.log_evidence()[0] if settings.priors.proper else np.nan,
            **dict.fromkeys(_LOO_COLUMNS, np.nan),
        }
        if variant.has_exact_loo:
            row["elpd_exact"] = float(variant.exact_loo().sum())
        if fits_pointwise(settings.draws, len(data)):
            loo = _psis(for_loo(Sample.exact(variant)))
            if loo is not None:
                loos[name], shapes = loo, np.asarray(loo.pareto_k)
                row["pareto_k_max"] = float(shapes.max())
                row["pareto_k_high"] = int(np.sum(shapes > UNRELIABLE_PARETO_K))
    for name, found in compat.compare(loos).items():
        rows[name] |= found
    return list(rows.values())


def _psis(data: Any) -> Any:
    """`az.loo`, or None where ArviZ cannot fit a tail. The table shows the k that it warns of."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            return compat.import_arviz().loo(data, pointwise=True, reff=1.0)
        except ValueError:
            return None
