"""The prior of the models as the docs state it, worked out apart from the search's own table."""

import numpy as np
from scipy.special import gammaln

from ..core.arrays import Array, groups
from ..model.families import FEATURE_RATE, own_order_prior
from ..model.table import ModelTable


def stated_prior(table: ModelTable) -> Array:
    """p(hypothesis) p(family) p(decay profile) p(outskirts) p(order), for each entry."""
    settings, possible = table.settings, np.isfinite(table.log_prior)
    weights = np.array([(settings.family_prior or {}).get(f.name, 1.0) for f in table.families])
    prior = np.exp([system.hypothesis.log_prior for system in table.systems])[table.system]
    prior *= possible * (weights / weights.sum())[table.family]
    for _, members in groups(table.family):
        prior[members] /= len(np.unique(table.decay[members]))
        if (outskirts := table.problem.outskirts) and not table.is_sampled[members[0]]:
            each = outskirts.prior / len(outskirts.forms)
            prior[members] *= np.where(table.outskirts[members], each, 1 - outskirts.prior)
    choices = np.column_stack([table.system, table.family, table.decay, table.outskirts])
    for _, members in groups(np.unique(choices, axis=0, return_inverse=True)[1].ravel()):
        members = members[possible[members]]
        if len(members):
            name = own_order_prior(table.families[table.family[members[0]]])
            prior[members] *= _of_orders(table.order[members], name or settings.order_prior)
    return prior


def _of_orders(orders: Array, name: str | None) -> Array:
    """Each order that was skipped goes to the nearest one tried. Samples of peaks share theirs."""
    tried, which, repeats = np.unique(orders, return_inverse=True, return_counts=True)
    k = np.arange(tried[0], tried[-1] + 1)
    weights = {
        "quadratic": k**2,
        "triangular": k[::-1] - k[0] + 1,
        "geometric": np.exp2(-k),
        "poisson": np.exp(k * np.log(FEATURE_RATE) - gammaln(k + 1)),
        "steep": 1 / np.square(1.0 * k) ** 4,
    }.get(str(name), k**0)
    nearest = np.searchsorted((tried[1:] + tried[:-1]) / 2, k)
    return (np.bincount(nearest, weights) / weights.sum() / repeats)[which]
