"""Holds a cut-off that the user fixed to the others that the data might prefer."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..core.arrays import groups
from ..inference import cutoffs
from ..inference.evaluation import Evaluator
from ..inference.evidences import Evidences
from ..model.choices.cutoff import Cutoff

# ln of a Bayes factor of 20, conventionally "strong". The few models tried give a lower bound.
_STRONG_EVIDENCE = 3.0
_BEST_MODELS = 8


def against_fixed_cutoff(evidences: Evidences) -> Iterator[str]:
    """The leading models, and each family's best, are averaged over an octave on either side."""
    evidences = evidences.of_leading_system()
    table = evidences.table
    fixed = float(evidences.cutoff[0])
    limits = evidences.table.problem.axis.cutoffs
    usable = np.isfinite(evidences.log_evidence) & ~table.is_sampled[evidences.entry]
    if not (limits and table.settings.averages and np.ptp(evidences.cutoff) == 0 and usable.any()):
        return
    ranked = evidences.entry[usable][np.argsort(-evidences.log_posterior[usable], kind="stable")]
    bests = [ranked[at[0]] for _, at in groups(table.family[ranked])]
    wider = Cutoff.between(fixed / 2, max(min(2 * fixed, limits[1]), fixed))
    low, high = (np.full(len(table), end) for end in wider.nodes[[0, -1]])
    evaluator = Evaluator(
        replace(table, lowest_cutoff=low, highest_cutoff=high), evidences.log_posterior.max()
    )
    tried = evaluator.grid(np.union1d(ranked[:_BEST_MODELS], bests), wider.nodes)
    if not np.isfinite(tried.log_evidence).any():
        return
    others = cutoffs.refine(tried, evaluator, wider, 1.0, evidences.log_total)
    if (against := others.log_total - evidences.log_total) > _STRONG_EVIDENCE:
        better = others.cutoff[others.log_posterior.argmax()]
        remedy = "give --cutoff LOW:HIGH" if table.settings.paper else "leave out --cutoff"
        yield (
            f"The data speak against the cut-off {fixed:.4g} (ln Bayes factor {against:.1f} or "
            f"more), and for one near {better:.3g}. The intervals "
            f"do not allow for that; {remedy} to average over it."
        )
