"""How the ranking and the derived quantities move when the priors change."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.summaries import Summary, apart
from ..model.settings import ORDER_PRIORS
from .posterior import Posterior, average
from .scores import Scores
from .scoring import without_positivity
from .space import SearchSpace

STRETCH = 100.0
# Of the fit's own samples. The shifts are shown to 0.1 SD.
_EFFORT = 0.4


def sensitivity(posterior: Posterior) -> list[dict[str, Any]]:
    """The same variants, under one changed prior at a time."""
    scores, space, posterior = posterior.scores, posterior.scores.space, posterior.as_scored
    changes = {"as fitted": posterior}
    for index, name in enumerate(("noise prior (φ)", "coefficient prior (ψ)")):
        for sign, factor in (("×", STRETCH), ("÷", 1 / STRETCH)):
            other = replace(space, stretch=(factor, 1.0) if index == 0 else (1.0, factor))
            changes[f"{name} {sign} {STRETCH:g}"] = _rescored(scores, other)
    for name in ORDER_PRIORS:
        if name != space.settings.order_prior:
            other = space.with_order_prior(name)
            same = np.allclose(other.log_prior, space.log_prior)
            changes[f"{name} p(k)"] = posterior if same else _rescored(scores, other)
    return [_row(name, changed, posterior) for name, changed in changes.items()]


def _rescored(old: Scores, space: SearchSpace) -> Posterior:
    """The old scores say what positivity costs, and those that then matter are sampled again."""
    if space.stretch == old.space.stretch:
        new = replace(old, space=space)
    else:
        new = without_positivity(space, old.series, old.cutoff)
    if space.settings.positive:
        # With more noise, the data lie fewer errors outside the cone.
        easier = np.minimum(np.exp(new.log_phi - old.log_phi), 1)
        possible, change = np.isfinite(old.score), np.full(len(old), -np.inf)
        np.subtract(old.score, old.untruncated, out=change, where=possible)
        guess = new.untruncated + np.maximum(change, change * easier)
        unknown = np.full(len(old), np.nan)
        new = replace(new, score=guess, error=unknown, converged=old.converged)
    return average(new, _EFFORT)


def _row(name: str, changed: Posterior, original: Posterior) -> dict[str, Any]:
    scores, chosen = changed.scores, original.scores.best
    before = {str(c): c.probability for c in original.scores.candidates}
    moved = (abs(c.probability - before[str(c)]) for c in scores.candidates)
    row: dict[str, Any] = {
        "prior": name,
        "best": str(scores.best),
        "probability": scores.best.probability,
        "rank_of_original": [str(c) for c in scores.candidates].index(str(chosen)) + 1,
        "probability_moved": sum(moved) / 2,
        "log_evidence": scores.log_evidence if scores.marginal else np.nan,
    }
    for quantity, draws in changed.quantities.items():
        new, old = Summary.of(draws), Summary.of(original.quantities[quantity])
        shift = (new.mean - old.mean) / old.sd if old.sd > 0 else 0.0
        key = apart(quantity, row)
        row |= {key: new.mean, f"{key}_sd": new.sd, f"{key}_shift": shift}
    return row
