"""The whole fit of a linear problem: state the model space, explore it, and draw from the average.

    p(y) = Σ p(model) p(y | model)        p(f | y) = Σ p(model | y) p(f | y, model)

The sums run over the paper's families l and orders k, and over every other choice of the space.
"""

from dataclasses import replace
from itertools import product
from typing import Any

from ..model.choices.outskirts import OutskirtsForm
from ..model.settings import Settings
from ..model.space import Model, ModelSpace
from ..tuning import MOST_ESTIMATES, WINDOW
from . import ranges
from .average import Posterior, settled_average
from .evaluated import Evaluated
from .explore import explore
from .gaussian import best_fits
from .normalisations import better_scaling


def fit(earlier: Evaluated, settings: Settings) -> Posterior:
    """From what a pilot found. It starts again if the orders or an estimate must change."""
    problem, cutoff = earlier.space.problem, ranges.first_cutoffs(earlier)
    max_order = ranges.first_max_order(problem, settings, cutoff.middle)
    for attempt in range(MOST_ESTIMATES):
        space = ModelSpace(problem, settings, max_order, cutoff, earlier.space.measurement)
        evaluated = Evaluated(space, earlier.hypotheses)
        evaluated.add(dict.fromkeys(_starts(space, earlier)), refine=False)
        evaluated.take_over_cusps(earlier)
        evaluated.refine()
        explore(evaluated)
        earlier, cutoff = evaluated, space.cutoff
        if attempt == 0 and _revise_estimates(evaluated):
            continue

        evidences = evaluated.result()
        if higher := ranges.higher_max_order(evidences, max_order):
            max_order = higher
            continue
        posterior = settled_average(evidences, cutoff)
        if not (scaling := better_scaling(posterior.draws)):
            return replace(posterior, complete=all(each.settled for each in space.measurement))
        earlier.hypotheses.estimates[problem.scale.name, True] = scaling
    return replace(posterior, complete=False)


def _revise_estimates(evaluated: Evaluated) -> bool:
    """Those of the leading hypotheses, which came from rougher fits. True if they have moved."""
    hypotheses, tops = evaluated.hypotheses, evaluated.best_by_hypothesis()
    for leader in dict.fromkeys([*evaluated.plain_leaders(), int(tops.argmax())]):
        near = tops[leader] > evaluated.best - 2 * WINDOW
        if near and hypotheses.to_revise(leader) and (fits := best_fits(evaluated.under(leader))):
            hypotheses.revise_proposed(leader, fits)
    return hypotheses.outdated


def _starts(space: ModelSpace, earlier: Evaluated) -> list[Model]:
    """A coarse (k, l) table under the best hypothesis of each stratum, and under its rivals.

    So a fit begins wherever a narrower one would, such as one with no background or a free centre.
    """
    models, best = list[Model](), dict[str, Any]()
    rivals = earlier.rivals()
    for model in dict.fromkeys([*earlier.leaders(), *rivals]):
        leader = earlier.space.named(model)
        carried = {choice.name: choice.carried(leader[choice.name]) for choice in space.measurement}
        fixed = {name: values[0] for name, values in carried.items()}
        if not best:
            best, models = fixed, space.starts(fixed)
            for hypothesis in list(product(*carried.values()))[1:]:
                models += space.candidates(hypothesis)
            continue
        if model not in rivals:
            # The scans will come to any value of theirs but their starts, from the best one's.
            scanned = (
                c for c in space.measurement if c.scans and fixed[c.name] not in c.starts({})
            )
            fixed |= {choice.name: best[choice.name] for choice in scanned}
        models += space.starts(fixed | {OutskirtsForm.name: 0})
    return models
