"""Holds a cut-off that the user fixed to the others that the data might prefer."""

from collections.abc import Iterator

import numpy as np

from ..core.arrays import groups
from . import cutoffs
from .scores import Scores
from .scoring import Scorer

# ln of a Bayes factor of 20, conventionally "strong". The few series tried give a lower bound.
_STRONG_EVIDENCE = 3.0
_LEADERS = 8


def against_fixed_cutoff(scores: Scores) -> Iterator[str]:
    """The leading series, and each family's best, are averaged over an octave on either side."""
    scores = scores.of_leading_system()
    space, fixed, limits = scores.space, float(scores.cutoff[0]), scores.space.problem.axis.cutoffs
    usable = np.isfinite(scores.score) & ~space.has_peaks[scores.series]
    if not (limits and space.settings.weighs and np.ptp(scores.cutoff) == 0 and usable.any()):
        return
    ranked = scores.series[usable][np.argsort(-scores.height[usable], kind="stable")]
    bests = [ranked[at[0]] for _, at in groups(space.family[ranked])]
    grid = cutoffs.spaced(fixed / 2, max(min(2 * fixed, limits[1]), fixed))
    scorer = Scorer(space, scores.height.max())
    tried = scorer.grid(np.union1d(ranked[:_LEADERS], bests), grid)
    if not np.isfinite(tried.score).any():
        return
    others = cutoffs.refine(tried, scorer, 1.0, scores.log_evidence)
    if (against := others.log_evidence - scores.log_evidence) > _STRONG_EVIDENCE:
        yield (
            f"The data speak against the cut-off {fixed:.4g} (ln Bayes factor {against:.1f} or "
            f"more), and for one near {others.cutoff[others.height.argmax()]:.3g}. The intervals "
            "do not allow for that; leave out --cutoff to average over it."
        )
