"""Checks the figures of a result, which are sums over all models, by importance sampling.

The hypothesis, the candidate, its decay profile and a continuous cut-off are unknowns beside
φ, ψ and x. The fit proposes them; the weights do not depend on its being right.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array, groups, join, logsumexp
from ..inference.average import Posterior
from ..inference.draws import Draws
from ..inference.evidences import Evidences
from ..inference.stacks import stacks
from ..posterior.peak_cuts import Layout
from .answer_figures import answer_figures
from .consistency import consistency_figures
from .figure import ROUGH, Figure, evidence_name, with_new_places
from .joint import sample_joint
from .places import evidences_with_new_places, means_with_new_places, replace_places
from .proposal import affordable, propose
from .ranking_figures import Printed, Probabilities, entries_of, evidence_figures, listed
from .stated_prior import function_prior, log_hypothesis_priors
from .weighted import Weighted

_ROUNDS, _HEAVY = 4, 0.03
# Ten times the usual error: a few models that the fit thought little of outweigh the rest.
_CONCLUSIVE_ERROR = 0.2
# Models that are evaluated again, each from a few samples, and what that may add in ln by chance.
_REEVALUATED, _SHORT = 300, 2.0


def check_average(
    posterior: Posterior, printed: Printed, layout: Layout | None
) -> dict[str, list[dict[str, Any]]]:
    """Two tables. `printed` is the result's JSON object, and `layout` says what counts as a peak.

    "average" has a row for each figure, with its estimate and the verdict. "new places" has the
    candidate and the probability of each model whose peaks or features were placed anew.
    """
    evidences = posterior.evidences
    with np.errstate(all="ignore"):
        wanted = [entries_of(evidences.table, c["family"], c["order"]) for c in listed(printed)]
        priors, replaced = function_prior(evidences.table), replace_places(evidences)
        sample = _settled_sample(evidences, priors, wanted)
        figures = list(evidence_figures(evidences, printed, sample, priors))
        if np.isfinite(figures[0].estimate):
            figures += list(evidences_with_new_places(evidences, replaced, figures))
            figures += Probabilities(evidences, printed, sample).figures()
            figures += answer_figures(posterior, printed, layout, sample)
            figures += means_with_new_places(posterior, printed, layout, replaced)
        figures += consistency_figures(posterior.draws)
        figures.append(Figure("largest shortfall of a score", 0, _shortfall(evidences), 0, _SHORT))
    # The first error is that of ln p(y), and tells whether the weights are of any use.
    conclusive = figures[0].error <= _CONCLUSIVE_ERROR
    rows = [figure.row(conclusive) for figure in figures]
    rough = {row["figure"] for row in rows if row["verdict"] == ROUGH}
    confirmed = [
        {"candidate": model.candidate, "probability": model.probability}
        for model in replaced
        if with_new_places(evidence_name(model.candidate)) not in rough
    ]
    return {"average": rows, "new places": confirmed}


def _shortfall(evidences: Evidences) -> float:
    """Over the best cut-offs of many models: one that is far too low would never be proposed.

    Positivity is left out, since few models have more than a rough figure for it.
    """
    rng, stored = np.random.default_rng([evidences.table.settings.seed, 16]), evidences.untruncated
    tops = np.array([at[stored[at].argmax()] for _, at in groups(evidences.entry)])
    count = affordable(_REEVALUATED, evidences.table)
    rows, most = np.sort(rng.permutation(tops[np.isfinite(stored[tops])])[:count]), 0.0
    for stack in stacks(evidences.table, evidences.entry[rows], evidences.cutoff[rows]):
        # The lesser of two estimates, since among so many, one would be high by chance.
        twice = np.reshape(
            [sample_joint(stack, None, rng)[1] for _ in range(2)], (2, len(stack.entry), -1)
        )
        estimates = logsumexp(twice, axis=2).min(axis=0)
        most = max(most, float(np.max(estimates - stored[rows[stack.positions]])))
    return most


def _settled_sample(evidences: Evidences, priors: Array, wanted: Sequence[Array]) -> Weighted:
    """One heavy weight may be chance or a model that the fit missed; a closer look tells which."""
    rng, suspects = np.random.default_rng([evidences.table.settings.seed, 13]), np.zeros(0, int)
    for _ in range(_ROUNDS):
        sample = _sample(evidences, priors, wanted, suspects, rng)
        shares = np.bincount(sample.draws.row, sample.weights)
        heavy = sample.draws.entry[shares[sample.draws.row] > _HEAVY]
        if not len(np.setdiff1d(heavy, suspects)):
            break
        suspects = np.union1d(suspects, heavy)
    return sample


def _sample(
    evidences: Evidences,
    priors: Array,
    wanted: Sequence[Array],
    suspects: Array,
    rng: np.random.Generator,
) -> Weighted:
    table = evidences.table
    entry, cutoffs, log_ratio = propose(evidences, wanted, suspects, rng)
    log_ratio += np.log(priors[entry])
    log_ratio += log_hypothesis_priors(table)[table.system[entry]]
    # The places of peaks and features are those that the fit sampled, with its weights.
    log_ratio += table.log_weight[entry]
    common = np.bincount(entry)[entry] > len(entry) / 100
    parts, log_weights = [], []
    for stack in stacks(table, entry, cutoffs):
        at = stack.positions
        drawn, weights = sample_joint(stack, np.where(common[at], 2000, 100), rng)
        parts.append(Draws.of(stack, at, drawn))
        log_weights.append(weights + log_ratio[at[drawn.member]])
    return Weighted(join(parts), np.concatenate(log_weights))
