"""How the ranking and the derived quantities move when the priors change."""

from collections.abc import Container
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.summaries import WILD, Summary, apart
from ..inference.average import Posterior, average
from ..inference.evaluation import under_hyperpriors
from ..inference.evidences import Evidences
from ..support.wording import spread

STRETCH = 100.0
# Of the fit's own samples. The shifts are shown to 0.1 SD.
_EFFORT, _DRAWS = 0.4, 2000


def sensitivity(posterior: Posterior, missing: Container[str]) -> list[dict[str, Any]]:
    """The same models, under one changed prior at a time."""
    evidences, table = posterior.evidences, posterior.evidences.table
    posterior = posterior.as_evaluated
    fewer = replace(
        table, settings=replace(table.settings, draws=min(table.settings.draws, _DRAWS))
    )
    stretched = {}
    hyperpriors = [*enumerate(("noise prior (φ)", "coefficient prior (ψ)"))]
    for index, name in hyperpriors[table.problem.is_counted :]:  # whose φ is known
        for sign, factor in (("×", STRETCH), ("÷", 1 / STRETCH)):
            stretch = (factor, 1.0) if index == 0 else (1.0, factor)
            stretched[f"{name} {sign} {STRETCH:g}"] = replace(fewer, stretch=stretch)
    each = under_hyperpriors([*stretched.values()], evidences.entry, evidences.cutoff)
    changes = {"as fitted": posterior}
    changes |= {name: _averaged(evidences, new) for name, new in zip(stretched, each, strict=True)}
    for name in ("uniform", "triangular", "quadratic"):
        if name != table.settings.order_prior:
            new = replace(evidences, table=fewer.with_order_prior(name))
            same = np.allclose(new.table.log_prior, table.log_prior)
            changes[f"{name} p(k)"] = posterior if same else _averaged(evidences, new)
    return [_row(name, changed, posterior, missing) for name, changed in changes.items()]


def _averaged(old: Evidences, new: Evidences) -> Posterior:
    """The old evidences say what positivity costs. Those that then matter are sampled again."""
    if new.table.settings.positive:
        # With more noise, the data lie fewer SDs outside the cone.
        easier = np.minimum(np.exp(new.log_phi - old.log_phi), 1)
        possible, change = np.isfinite(old.log_evidence), np.full(len(old), -np.inf)
        np.subtract(old.log_evidence, old.untruncated, out=change, where=possible)
        guess = new.untruncated + np.maximum(change, change * easier)
        unknown = np.full(len(old), np.nan)
        new = replace(new, log_evidence=guess, error=unknown, converged=old.converged)
    return average(new, _EFFORT)


def _row(
    name: str, changed: Posterior, original: Posterior, missing: Container[str]
) -> dict[str, Any]:
    evidences, chosen = changed.evidences, original.evidences.best
    before = {str(c): c.probability for c in original.evidences.candidates}
    moved = (abs(c.probability - before[str(c)]) for c in evidences.candidates)
    row: dict[str, Any] = {
        "prior": name,
        "best": str(evidences.best),
        "probability": evidences.best.probability,
        "rank_of_original": [str(c) for c in evidences.candidates].index(str(chosen)) + 1,
        "probability_moved": sum(moved) / 2,
        "log_evidence": evidences.log_total if evidences.marginal else np.nan,
    }
    for quantity, draws in changed.quantities.items():
        new = Summary.of(draws, missing="it does not exist" * (quantity in missing))
        old = Summary.of(original.quantities[quantity])
        shift = (new.mean - old.mean) / old.sd if old.sd > 0 else 0.0
        if WILD in (new.caveat, old.caveat) and (sd := spread(old.lower, old.upper)) > 0:
            shift = (new.median - old.median) / sd
        key = apart(quantity, row)
        row |= {key: new.mean, f"{key}_sd": new.sd, f"{key}_shift": shift}
        row[f"{key}_median"] = new.median
    return row
