"""Checks the sum over all models, and the answer, by importance sampling.

The hypothesis, the candidate, its decay profile and a continuous cut-off are unknowns beside
φ, ψ and x. The fit proposes them; the weights do not depend on its being right.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logsumexp, softmax

from ..core.arrays import Array, groups, join
from ..inference.average import Posterior
from ..inference.draws import Draws
from ..inference.evidences import Evidences
from ..inference.stacks import stacks
from ..tuning import SETTLED_SHIFT
from .estimate import tolerated_errors
from .joint import sample_joint
from .proposal import propose
from .stated_prior import stated_prior

_ROUNDS, _HEAVY = 4, 0.03
# What the fit's own grids may miss: in ln evidence, and in a probability.
_GRID_LN_EVIDENCE, _GRID_PROBABILITY = 0.05, 0.02
# Ten times the usual error: a few models that the fit thought little of outweigh the rest.
_CONCLUSIVE_ERROR = 0.2
_LISTED_CANDIDATES = 3
# Models that are evaluated again, each from a few samples, and what that may add in ln by chance.
_REEVALUATED, _SHORT = 300, 2.0


@dataclass(frozen=True)
class _Weighted:
    """Draws from the average. Those of one model are related, and `single` numbers them."""

    draws: Draws
    single: Array
    log_weights: Array

    def log_total(self) -> tuple[float, float]:
        shares = np.bincount(self.single, softmax(self.log_weights))
        return float(logsumexp(self.log_weights)), float(shares.std() * math.sqrt(len(shares)))

    def mean(self, values: Array) -> tuple[float, float]:
        """With its standard error, over the draws in which the value is defined."""
        defined = np.isfinite(values)
        if not defined.any():
            return math.nan, math.nan
        weights, values = softmax(self.log_weights[defined]), values[defined]
        mean = float(weights @ values)
        pulls = np.bincount(self.single[defined], weights * (values - mean))
        return mean, float(np.linalg.norm(pulls))


def check_average(posterior: Posterior) -> list[dict[str, Any]]:
    """One row for each figure of the fit: that figure, its estimate here, and the verdict."""
    with np.errstate(all="ignore"):
        figures = list(_figures(posterior.as_evaluated, _settled_sample(posterior.evidences)))
        figures.append(
            ("largest shortfall of a score", 0.0, _shortfall(posterior.evidences), 0.0, _SHORT)
        )
    limit, rows = tolerated_errors(100, len(figures)), []
    for name, fitted, estimate, error, slack in figures:
        close = abs(estimate - fitted) <= limit * error + slack
        # The first error is that of ln evidence, and tells whether the weights are of any use.
        verdict = "agrees" if figures[0][3] <= _CONCLUSIVE_ERROR else "INCONCLUSIVE"
        row = {"figure": name, "fit": fitted, "estimate": estimate, "standard_error": error}
        rows.append(row | {"verdict": verdict if close else "DISAGREES"})
    return rows


def _figures(
    posterior: Posterior, sample: _Weighted
) -> Iterator[tuple[str, float, float, float, float]]:
    """Name, the fit's value, the estimate, the error of their difference, and the grids' slack."""
    evidences, table, entry = posterior.evidences, posterior.evidences.table, sample.draws.entry
    total, error = sample.log_total()
    error = math.hypot(error, evidences.evaluation_error)
    yield "ln p(y)", evidences.log_total, total, error, _GRID_LN_EVIDENCE
    if not np.isfinite(total):
        return
    names = np.array([family.name for family in table.families])[table.family[entry]]
    # Where one candidate holds all, the others' probabilities say nothing.
    leading = evidences.leading()[:_LISTED_CANDIDATES]
    for candidate in (c for c in leading if 1e-3 < c.probability < 1 - 1e-3):
        share, error = sample.mean(
            1.0 * (names == candidate.family) * (table.order[entry] == candidate.order)
        )
        yield f"p({candidate})", candidate.probability, share, error, _GRID_PROBABILITY
    found = sample.draws.quantities()
    for name in table.problem.asked_for(found):
        fitted = posterior.quantities[name][np.isfinite(posterior.quantities[name])]
        if len(fitted) < 2 or np.ptp(fitted) <= 1e-9 * np.abs(fitted).max():
            continue
        mean, error = sample.mean(found[name])
        centre, slack, root = fitted.mean(), SETTLED_SHIFT * fitted.std(), math.sqrt(len(fitted))
        yield name, float(centre), mean, math.hypot(error, fitted.std() / root), slack
        # The mean distance measures the width too, and unlike the SD it needs no fourth moment.
        distances = np.abs(fitted - centre)
        width, error = sample.mean(np.abs(found[name] - mean))
        error = math.hypot(error, distances.std() / root)
        yield f"mean deviation of {name}", float(distances.mean()), width, error, slack


def _shortfall(evidences: Evidences) -> float:
    """Over the best cut-offs of many models: one that is far too low would never be proposed.

    Positivity is left out, since few models have more than a rough figure for it.
    """
    rng, stored = np.random.default_rng([evidences.table.settings.seed, 16]), evidences.untruncated
    tops = np.array([at[stored[at].argmax()] for _, at in groups(evidences.entry)])
    rows, most = np.sort(rng.permutation(tops[np.isfinite(stored[tops])])[:_REEVALUATED]), 0.0
    for stack in stacks(evidences.table, evidences.entry[rows], evidences.cutoff[rows]):
        # The lesser of two estimates, since among so many, one would be high by chance.
        twice = np.reshape(
            [sample_joint(stack, None, rng)[1] for _ in range(2)], (2, len(stack.entry), -1)
        )
        found = logsumexp(twice, axis=2).min(axis=0)
        most = max(most, float(np.max(found - stored[rows[stack.positions]])))
    return most


def _settled_sample(evidences: Evidences) -> _Weighted:
    """One heavy weight may be chance or a model that the fit missed; a closer look tells which."""
    rng, suspects = np.random.default_rng([evidences.table.settings.seed, 13]), np.zeros(0, int)
    for _ in range(_ROUNDS):
        sample = _sample(evidences, suspects, rng)
        shares = np.bincount(sample.single, softmax(sample.log_weights))
        heavy = sample.draws.entry[shares[sample.single] > _HEAVY]
        if not len(np.setdiff1d(heavy, suspects)):
            break
        suspects = np.union1d(suspects, heavy)
    return sample


def _sample(evidences: Evidences, suspects: Array, rng: np.random.Generator) -> _Weighted:
    table = evidences.table
    entry, cutoffs, log_ratio = propose(evidences, suspects, rng)
    # The places of peaks are those that the fit sampled, with its weights.
    log_ratio += np.log(stated_prior(table)[entry]) + table.log_weight[entry]
    common = np.bincount(entry)[entry] > len(entry) / 100
    parts, rows_drawn, log_weights = [], [], []
    for stack in stacks(table, entry, cutoffs):
        at = stack.positions
        drawn, weights = sample_joint(stack, np.where(common[at], 2000, 100), rng)
        parts.append(Draws.of(stack, at, drawn))
        rows_drawn.append(at[drawn.member])
        log_weights.append(weights + log_ratio[rows_drawn[-1]])
    return _Weighted(join(parts), np.concatenate(rows_drawn), np.concatenate(log_weights))
