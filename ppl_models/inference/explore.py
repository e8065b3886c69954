"""The one rule of the search: Occam's window (Madigan and Raftery 1994).

Evaluate the neighbours of every model within `WINDOW` of the best, until none is left. A neighbour
differs in one choice, and is passed over only if the same move from other models shows that it
cannot matter. A choice with too many values gets its neighbours from a scan, and a continuous one
adds values as the posterior takes shape. No choice is known here by name.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..model.choices.choice import MeasurementChoice, Proposal
from ..model.scan import Fit
from ..model.space import Model
from ..tuning import HYPOTHESIS_WINDOW, MOST_VALUES, PROPOSALS, SCANNED_WINDOW, WINDOW
from .climbing import Climber
from .evaluated import Evaluated, Origin
from .gaussian import leading_fits
from .moves import Moves
from .ranges import widen_cutoffs

_Fits = tuple[list[Model], list[Fit]]


def explore(evaluated: Evaluated) -> None:
    """From the models that have been evaluated."""
    evaluated.complete_table()
    moves, climber, scanned = Moves(evaluated), Climber(evaluated), set[tuple[int, int]]()
    # What may move the best model comes first, so that little is spent around a poor one.
    while np.isfinite(evaluated.best):
        if climber.step() or evaluated.add_samples():
            continue
        trials, promising = moves.from_window()
        if trials:
            evaluated.add(trials)
        elif _add_values(evaluated) or _scan(evaluated, moves, scanned) or _plainer(evaluated):
            continue
        elif promising:
            evaluated.add(promising, refine=False)
        elif not (evaluated.refine() or evaluated.complete_table() or widen_cutoffs(evaluated)):
            break


def _add_values(evaluated: Evaluated) -> bool:
    """Of the continuous choices, where they ask for more."""
    # An unresolved cut-off would look like a spike in them.
    if any(choice.is_continuous for choice in evaluated.space.measurement) and evaluated.refine():
        return True
    space, log_posterior, new = evaluated.space, evaluated.log_posterior, dict[Model, Origin]()
    for place, choice in enumerate(space.measurement):
        if not choice.is_continuous:
            continue
        by_value: dict[Any, Array] = {}
        for values, column in zip(evaluated.hypotheses.values, log_posterior.T, strict=True):
            by_value[values[place]] = np.fmax(by_value.get(values[place], np.nan), column)
        # Beside its neighbours' best, a new value shows no step that the grid would chase.
        wanted = [(i, value, choice.neighbours(value, {})) for i, value in choice.refine(by_value)]
        wanted += [(i, value, ()) for i, value in _crossings(evaluated, place)]
        for function, value, neighbours in wanted:
            parent = _best_at(evaluated, function, place, neighbours)
            if (model := space.moved(parent, len(space.function) + place, value)) not in evaluated:
                new[model] = Origin(parent, 0.0)
    evaluated.add(new)
    return bool(new)


def _best_at(evaluated: Evaluated, function: int, place: int, values: Sequence[Any]) -> Model:
    """The best model with this function part; among these values of one choice, if it has any."""
    row = evaluated.log_posterior[function]
    among = np.where([each[place] in values for each in evaluated.hypotheses.values], row, np.nan)
    return evaluated.model(function, int(np.nanargmax(among if np.isfinite(among).any() else row)))


def _crossings(evaluated: Evaluated, place: int) -> list[tuple[int, Any]]:
    """The best model, about the best value of each other stratum of a continuous choice.

    No move leads from one such stratum to another, so they would miss what the others have found.
    """
    choice, numbers = evaluated.space.measurement[place], evaluated.hypotheses.numbers
    first, *others = evaluated.stratum_leaders(place)
    function = np.nanargmax(evaluated.log_posterior[:, first])
    best = evaluated.hypotheses.values[first]
    tops = (evaluated.hypotheses.values[other][place] for other in others)
    return [
        (int(function), value)
        for top in tops
        if (*best[:place], top, *best[place + 1 :]) not in numbers
        for value in (top, *choice.neighbours(top, {}))
    ]


def _plainer(evaluated: Evaluated) -> bool:
    """The best model, with plain noise. True if that hypothesis is new.

    Another noise can lead the way to signs or flaws, and then fit too poorly for a scan to see that
    it has become needless.
    """
    space, values = evaluated.space, evaluated.hypotheses.values
    best = evaluated.leaders()[0]
    for plain in evaluated.plain_leaders():
        pairs = zip(space.measurement, space.split(best)[1], values[plain], strict=True)
        mixed = tuple(other if choice.takes_in_flaws else own for choice, own, other in pairs)
        if mixed not in evaluated.hypotheses.numbers:
            evaluated.add({space.split(best)[0] + mixed: None})
            return True
    return False


def _scan(evaluated: Evaluated, moves: Moves, scanned: set[tuple[int, int]]) -> bool:
    """Once under the best hypothesis of each probable value, until a scan finds something new.

    Each stratum of a continuous choice has its turn too, and so has the plain noise, since one
    outlier may be all that makes it improbable.
    """
    tops, values = evaluated.best_by_hypothesis(), evaluated.hypotheses.values
    near = np.argsort(-tops, kind="stable")[: np.sum(tops > evaluated.best - SCANNED_WINDOW)]
    apart = [*evaluated.continuous_leaders(), *evaluated.plain_leaders()]
    waiting = defaultdict[int, list[int]](list)
    for place, choice in enumerate(evaluated.space.measurement):
        bests = {values[j][place]: j for j in near[::-1].tolist()}
        for hypothesis in {*bests.values(), *apart}:
            if choice.scans and (place, hypothesis) not in scanned:
                waiting[hypothesis].append(place)
    # All choices scan together, as the first to explain a flaw would hide it from the others.
    for hypothesis in sorted(waiting, key=lambda j: (-tops[j], j)):
        fits, new = cache(partial(_fits, evaluated, hypothesis)), dict[Model, Origin | None]()
        for place in waiting[hypothesis]:
            scanned.add((place, hypothesis))
            new |= _proposals(
                evaluated, moves, evaluated.space.measurement[place], hypothesis, fits
            )
        if new:
            evaluated.add(new, refine=None in new.values())
            return True
    return False


def _fits(evaluated: Evaluated, hypothesis: int, simplest: bool) -> _Fits:
    among = evaluated.is_simplest if simplest else np.ones(len(evaluated.functions), bool)
    return leading_fits(evaluated, hypothesis, among)


def _proposals(
    evaluated: Evaluated,
    moves: Moves,
    choice: MeasurementChoice,
    hypothesis: int,
    fits_of: Callable[[bool], _Fits],
) -> dict[Model, Origin | None]:
    space, hypotheses = evaluated.space, evaluated.hypotheses
    old, place = hypotheses.systems[hypothesis].hypothesis, space.measurement.index(choice)
    value, estimate = old.values[choice.name], old.estimates[choice.name]
    inside = np.flatnonzero(evaluated.best_by_hypothesis() > evaluated.best - evaluated.window)
    crowded = len({hypotheses.values[j][place] for j in inside.tolist()}) >= MOST_VALUES
    new: dict[Model, Origin | None] = {}

    def scan(simplest: bool) -> tuple[list[Model], list[Proposal]]:
        sources, fits = fits_of(simplest)
        proposed = choice.proposals(value, estimate, fits) if fits else ()
        return sources, sorted(proposed, key=lambda proposal: -proposal.log_posterior)

    def add(proposal: Proposal, source: Model) -> None:
        moves.propose(place, value, proposal.value)
        model = space.moved(source, len(space.function) + place, proposal.value)
        hypotheses.suggest(choice, space.split(model)[1], proposal.estimate)
        if model not in evaluated:
            # One that may come to lead may also move the cut-off far.
            minor = -WINDOW < proposal.log_posterior < -WINDOW / 2
            new[model] = Origin(source, proposal.log_posterior) if minor else None

    sources, proposals = scan(simplest=False)
    for proposal in proposals:
        # Bad points mask each other, so even a pilot takes one step that loses.
        must_lead = crowded or (space.is_pilot and new)
        least = 0 if must_lead else -min(evaluated.window, HYPOTHESIS_WINDOW)
        if len(new) == PROPOSALS or not proposal.log_posterior > least:
            break
        add(proposal, sources[proposal.source])
    # A large gain is predicted too roughly to tell which model will profit most.
    if proposals and proposals[0].log_posterior > WINDOW and not space.is_pilot:
        for source in sources:
            add(proposals[0], source)
    # A richer function can take in a flaw. The simplest show it, if it explains half their deficit.
    column = np.fmax(evaluated.log_posterior[:, hypothesis] - evaluated.best, -np.inf)
    depth = column[evaluated.is_simplest].max()
    if space.is_pilot and -np.inf < depth < column.max() - WINDOW:
        sources, proposals = scan(simplest=True)
        if proposals and proposals[0].log_posterior > depth / 2:
            add(proposals[0], sources[proposals[0].source])
    return new
