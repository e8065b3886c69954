"""How the ranking and the derived quantities move when the priors change."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..model.settings import ORDER_PRIORS
from .posterior import Posterior, average
from .scoring import Scorer
from .space import SearchSpace
from .summaries import Summary, apart

STRETCH = 100.0


def sensitivity(posterior: Posterior) -> list[dict[str, Any]]:
    """The same variants, under one changed prior at a time."""
    scores, space, posterior = posterior.scores, posterior.scores.space, posterior.as_scored()

    def rescored(other: SearchSpace) -> Posterior:
        return average(Scorer(other)(scores.series, scores.cutoff))

    changes = {"as fitted": posterior}
    for index, name in enumerate(("noise prior (φ)", "coefficient prior (ψ)")):
        for sign, factor in (("×", STRETCH), ("÷", 1 / STRETCH)):
            stretch = (factor, 1.0) if index == 0 else (1.0, factor)
            changes[f"{name} {sign} {STRETCH:g}"] = rescored(replace(space, stretch=stretch))
    for name in ORDER_PRIORS:
        if name != space.settings.order_prior:
            other = space.with_order_prior(name)
            if space.settings.positive:  # the prior decides which variants are scored in full
                changes[f"{name} p(k)"] = rescored(other)
            else:
                changes[f"{name} p(k)"] = average(replace(scores, space=other))
    return [_row(name, changed, posterior) for name, changed in changes.items()]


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
