"""The prior of the models as the docs state it, worked out apart from the search's own tables.

Its constants repeat those of the choices on purpose: a change there must be made here too.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
import scipy

from ..core.arrays import Array, expit, groups
from ..model.choices.correlation import Strength
from ..model.data import UNSIGNED
from ..model.families import FEATURE_RATE, own_order_prior
from ..model.hypothesis import Hypothesis
from ..model.problem import Problem
from ..model.table import ModelTable


def function_prior(table: ModelTable) -> Array:
    """p(family) p(decay profile) p(outskirts) p(order), for each entry."""
    settings, possible = table.settings, np.isfinite(table.log_prior)
    weights = np.array([(settings.family_prior or {}).get(f.name, 1.0) for f in table.families])
    prior = possible * (weights / weights.sum())[table.family]
    for _, members in groups(table.family):
        prior[members] /= len(np.unique(table.decay[members]))
        if (outskirts := table.problem.outskirts) and not table.is_sampled[members[0]]:
            each = outskirts.prior / len(outskirts.forms)
            prior[members] *= np.where(table.outskirts[members], each, 1 - outskirts.prior)
    at = np.flatnonzero(possible)[np.argsort(table.order[possible], kind="stable")]
    choices = [each[at] for each in (table.system, table.family, table.decay, table.outskirts)]
    for _, members in groups(np.ravel_multi_index(choices, [each.max() + 1 for each in choices])):
        name = own_order_prior(table.families[table.family[at[members[0]]]]) or settings.order_prior
        prior[at[members]] *= _of_orders(tuple(table.order[at[members]].tolist()), name)
    return prior


@lru_cache(maxsize=256)
def _of_orders(orders: tuple[int, ...], name: str | None) -> Array:
    """Each order that was skipped goes to the nearest one tried. Samples of peaks share theirs."""
    tried, which, repeats = np.unique(orders, return_inverse=True, return_counts=True)
    k = np.arange(tried[0], tried[-1] + 1)
    weights = {
        "quadratic": k**2,
        "triangular": k[::-1] - k[0] + 1,
        "geometric": np.exp2(-k),
        "poisson": np.exp(k * np.log(FEATURE_RATE) - scipy.special.gammaln(k + 1)),
        "steep": 1 / np.square(1.0 * k) ** 4,
    }.get(str(name), k**0)
    nearest = np.searchsorted((tried[1:] + tried[:-1]) / 2, k)
    return (np.bincount(nearest, weights) / weights.sum() / repeats)[which]


def log_hypothesis_priors(table: ModelTable) -> Array:
    """For each system, with the fit's own weight for what its hypothesis leaves to be estimated."""
    problem, hypotheses = table.problem, [system.hypothesis for system in table.systems]
    if table.is_from_earlier_release:
        return np.array([each.log_prior for each in hypotheses])
    switches = np.log([_of_switches(problem, each) for each in hypotheses])
    weights = np.array([each.log_weight for each in hypotheses])
    return switches + _log_outliers(problem, hypotheses) + _log_cells(problem, hypotheses) + weights


def _of_switches(problem: Problem, hypothesis: Hypothesis) -> float:
    """Whether each flaw is there, and in which of its forms."""
    values, prior = hypothesis.values, 1.0
    switches: list[tuple[Any, float]] = [
        (problem.background, 1 / 8),
        (problem.scale, 1 / 2),
        (problem.correlation, 1 / 4),
        (problem.sizes, 1 / 4),
        *((problem.parameters, each.probability) for each in problem.parameters.each[:1]),
    ]
    for choice, chance in switches:
        if 0 < choice.probability < 1:
            prior *= chance if values[choice.name] else 1 - chance
    if isinstance(strength := values["correlated"], Strength):
        forms = [each[:2] for each in problem.correlation.prior({}) if isinstance(each, Strength)]
        prior /= len(set(forms)) * forms.count(strength[:2])
    if values["varying"]:
        prior /= sum(map(bool, problem.sizes.prior(values)))
    if problem.overstatement.scans:
        factor = values["overstatement"]
        prior *= 0.02 * factor ** (-1 / 3) / (1 - 2**-6) if factor else 0.98
    if problem.signs.probability:
        y = problem.data.y.copy()
        y[list(values["signs"])] *= -1
        unsigned = y[problem.data.conditions[UNSIGNED] > 0]
        prior *= problem.signs.probability if unsigned.min() < 0 < unsigned.max() else 1
    return prior


def _log_outliers(problem: Problem, hypotheses: list[Hypothesis]) -> Array:
    """Odds of 0.2 for each single point, and for a run from each end with p(L) ∝ 1/L."""
    count, sets = len(problem.data), problem.data.set_rows
    most = count // 4 * problem.outliers.allowed
    longest = {int(rows[end]): min(len(rows) // 5, 32) for rows, end in product(sets, (0, -1))}
    lengths = {first: np.arange(1, length + 1) for first, length in longest.items() if length}
    runs = {first: np.append(1, 0.2 / each / np.sum(1 / each)) for first, each in lengths.items()}
    # The odds of each number of bad rows: the coefficients of a product of polynomials.
    by_rows = 0.2 ** np.arange(most + 1)
    for odds in runs.values():
        by_rows = np.convolve(by_rows, odds)[: most + 1]
    log_odds = np.zeros(len(hypotheses))
    for i, bad in enumerate(each.values["outliers"] for each in hypotheses):
        singles = [group for group in bad if group[0] not in runs]
        taken = {*runs, *(row for group in bad if group[0] in runs for row in group)}
        log_odds[i] = len(singles) * math.log(0.2)
        log_odds[i] -= math.log(math.comb(count - len(taken), len(singles)))
        log_odds[i] += sum(math.log(runs[run[0]][len(run)]) for run in bad if run[0] in runs)
    return np.asarray(log_odds - math.log(by_rows.sum()))


def _log_cells(problem: Problem, hypotheses: list[Hypothesis]) -> Array:
    """A single parameter's node stands for its prior between two values."""
    log_priors, points = np.zeros(len(hypotheses)), [h.estimates["parameters"] for h in hypotheses]
    if len(problem.parameters.each) == 1 and any(points):
        ends = np.array([(*point.lower, *point.upper) for point in points if point])
        levels = _levels(problem.parameters.each[0].quantile, ends.ravel()).reshape(-1, 2)
        log_priors[[*map(bool, points)]] = np.log(np.maximum(np.diff(levels)[:, 0], 1e-300))
    return log_priors


def _levels(quantile: Callable[[Array], Array], values: Array) -> Array:
    """The distribution function, by bisection in the logit."""
    logits = np.zeros(len(values))
    for step in 16 / 2 ** np.arange(48):
        logits += np.where(quantile(expit(logits)) < values, step, -step)
    return np.asarray(expit(logits))
