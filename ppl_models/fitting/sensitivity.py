"""How the ranking and the derived quantities move when the priors change."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..summaries import Summary
from .search import Fitted, average, rescore
from .settings import ORDER_PRIORS
from .table import Table

STRETCH = 100.0


def sensitivity(fitted: Fitted) -> list[dict[str, Any]]:
    """The same candidates and cut-off grid, under one changed prior at a time."""
    models, table = fitted.models, fitted.table
    variants = {"as fitted": fitted}
    for index, name in enumerate(("noise prior (φ)", "coefficient prior (ψ)")):
        for sign, factor in (("×", STRETCH), ("÷", 1 / STRETCH)):
            stretch = (factor, 1.0) if index == 0 else (1.0, factor)
            variants[f"{name} {sign} {STRETCH:g}"] = rescore(
                replace(models, stretch=stretch), table
            )
    for name in ORDER_PRIORS:
        if name != models.settings.order_prior:
            other = replace(models, space=table.space.with_order_prior(name))
            moved = Table(other.space, table.scored, table.marginal)
            variants[f"{name} p(k)"] = (
                rescore(other, moved) if models.positive else average(other, moved)
            )
    return [_row(name, variant, fitted) for name, variant in variants.items()]


def _row(name: str, variant: Fitted, original: Fitted) -> dict[str, Any]:
    table, chosen = variant.table, original.table.best
    before = {str(c): c.probability for c in original.table.candidates}
    row: dict[str, Any] = {
        "prior": name,
        "best": str(table.best),
        "probability": table.best.probability,
        "rank_of_original": [str(c) for c in table.candidates].index(str(chosen)) + 1,
        "probability_moved": sum(abs(c.probability - before[str(c)]) for c in table.candidates) / 2,
        "log_evidence": table.log_evidence if table.marginal else np.nan,
    }
    for quantity, draws in variant.quantities.items():
        new, old = Summary.of(draws), Summary.of(original.quantities[quantity])
        shift = (new.mean - old.mean) / old.sd if old.sd > 0 else 0.0
        row |= {quantity: new.mean, f"{quantity}_sd": new.sd, f"{quantity}_shift": shift}
    return row
