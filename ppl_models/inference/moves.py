"""The neighbours of the models in Occam's window, and the log posterior to expect of each.

A move, such as that from order 3 to order 4, is first tried from a few models. From the others it
is expected to gain at most what it has gained so far. Of the neighbours that could then enter the
window, the least probable are left out, as far as they are negligible together.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array, best_of_each, log_sums
from ..core.grids import beyond_allowance
from ..model.space import Model
from ..tuning import HYPOTHESIS_WINDOW, TRIALS, UNRESOLVED_SHARE
from .evaluated import Evaluated, Origin

Neighbours = dict[Model, Origin]


class _Edges(NamedTuple):
    """One entry for each move from each model of the window.

    The edges of a move are in the order of their models: the leaders of strata come first, and then
    the most probable.
    """

    move: Array
    change: Array  # the same number for all that take one part of a model to one other
    source: Array  # as a flat index into the log posteriors, by hypothesis and then function part
    target: Array


class Moves:
    def __init__(self, evaluated: Evaluated) -> None:
        self._evaluated, self._space = evaluated, evaluated.space
        self._numbers: dict[Hashable, int] = {}
        self._of_function: dict[int, Array] = {}
        self._proposed = defaultdict[tuple[int, Any], dict[Any, int]](dict)

    def propose(self, place: int, old: Any, new: Any) -> None:
        """A further move of a choice about the measurement. Its scan stands for its trials."""
        self._proposed[place, old][new] = self._number(-1 - place, old, new)

    def from_window(self) -> tuple[Neighbours, Neighbours]:
        """Unevaluated neighbours: the trials that may move the best model, or else all others."""
        evaluated, window = self._evaluated, self._evaluated.window
        (hypotheses, edges), functions = self._edges(), evaluated.functions
        known = np.full(len(hypotheses) * len(functions), np.nan)
        known[: evaluated.log_posterior.size] = evaluated.log_posterior.T.ravel() - evaluated.best
        before, after = known[edges.source], known[edges.target]
        most, usual = _expected_gains(edges, before, after)
        expected, new = before + most, np.isnan(after)

        def models(indices: Array) -> Iterator[Model]:
            parts = (divmod(index, len(functions)) for index in indices.tolist())
            return (functions[i] + hypotheses[j] for j, i in parts)

        def neighbours(chosen: Array) -> Neighbours:
            """Each from its best parent."""
            at = np.flatnonzero(chosen & new)
            at = at[np.argsort(-before[at], kind="stable")]
            at = at[np.sort(np.unique(edges.target[at], return_index=True)[1])][::-1]
            origins = map(Origin, models(edges.source[at]), np.nan_to_num(expected[at]).tolist())
            return dict(zip(models(edges.target[at]), origins, strict=True))

        ranks, tried = _ranks(edges.move), np.bincount(edges.move, ~new)[edges.move]
        untried = (ranks == 0) | ((ranks < TRIALS) & (tried < TRIALS))
        proposed = [number for each in self._proposed.values() for number in each.values()]
        untried[untried] = ~np.isin(edges.move[untried], proposed)
        if trials := neighbours(untried & (before > -window / 2)):
            return trials, {}
        is_met = edges.target < evaluated.log_posterior.size
        promising = new & (expected > -np.where(is_met, window, min(window, HYPOTHESIS_WINDOW)))
        log_shares = (before + usual)[promising] + evaluated.best - evaluated.evidences.log_total
        targets, which = np.unique(edges.target[promising], return_inverse=True)
        shares = np.zeros(len(targets))
        np.fmax.at(shares, which, np.exp(np.minimum(log_shares, 0)))
        promising[promising] = beyond_allowance(shares, UNRESOLVED_SHARE)[which]
        return {}, neighbours(untried | promising)

    def _edges(self) -> tuple[list[Model], _Edges]:
        """With all hypotheses: those that have been met, and then their new neighbours."""
        evaluated = self._evaluated
        inside = np.argwhere(evaluated.log_posterior > evaluated.best - evaluated.window)
        log_posterior = evaluated.log_posterior[*inside.T]
        strata = (
            evaluated.function_strata[inside[:, 0]],
            evaluated.hypotheses.strata()[inside[:, 1]],
        )
        leads = np.isin(np.arange(len(inside)), best_of_each(np.hstack(strata), log_posterior))
        inside = inside[np.lexsort((-log_posterior, ~leads))]

        numbers, strides = dict(evaluated.hypotheses.numbers), (1, len(evaluated.functions))
        finders = self._function_moves, lambda number: self._hypothesis_moves(number, numbers)
        parts, changes = [], 0
        for old, find, stride in zip(inside.T, finders, strides, strict=True):
            distinct, which = np.unique(old, return_inverse=True)
            tables = [find(number) for number in distinct.tolist()]
            lengths, (move, new) = np.array([*map(len, tables)]), np.concatenate(tables).T
            model = np.repeat(np.arange(len(old)), lengths[which])
            ends = np.cumsum(lengths)[which] - np.cumsum(lengths[which])
            row, source = np.arange(len(model)) + ends[model], (inside @ strides)[model]
            parts.append(
                (move[row], changes + row, source, source + stride * (new[row] - old[model]))
            )
            changes += len(move)
        return list(numbers), _Edges(*map(np.concatenate, zip(*parts, strict=True)))

    def _function_moves(self, number: int) -> Array:
        """Rows of the move and the new function part."""
        if number not in self._of_function:
            old, space, rows = self._evaluated.functions[number], self._space, []
            for place, value in space.function_moves(old):
                new = space.number(space.moved(old, place, value))
                move = space.function[place].move(old[place], value)
                rows.append((self._number(place, move), new))
            self._of_function[number] = np.array(rows, int).reshape(-1, 2)
        return self._of_function[number]

    def _hypothesis_moves(self, number: int, numbers: dict[Model, int]) -> Array:
        """Rows of the move and the new hypothesis, which is added to `numbers`."""
        old, rows = self._evaluated.hypotheses.values[number], []
        for place, choice in enumerate(self._space.measurement):
            for value in (*choice.neighbours(old[place], {}), *self._proposed[place, old[place]]):
                moved = self._space.possible((*old[:place], value, *old[place + 1 :]))
                new = numbers.setdefault(moved, len(numbers))
                rows.append((self._number(-1 - place, old[place], value), new))
        return np.array(rows, int).reshape(-1, 2)

    def _number(self, *move: Hashable) -> int:
        return self._numbers.setdefault(move, len(self._numbers))


def _expected_gains(edges: _Edges, before: Array, after: Array) -> tuple[Array, Array]:
    """The most that each edge may gain, and what it will on average. `after` is NaN if unknown.

    The very same change of one part predicts better than its move, once it has been tried from the
    first model that can make it. Only then is there an average: the ratio of posterior masses.
    """
    known, count = ~np.isnan(after), edges.change.max(initial=0) + 1
    move, change, gains = edges.move[known], edges.change[known], (after - before)[known]
    firsts = np.full(count, len(known))
    np.minimum.at(firsts, edges.change, np.arange(len(known)))
    is_tried = known[firsts[edges.change]]
    most = _upper_bounds(move, gains, edges.move.max(initial=0) + 1)[edges.move]
    most = np.fmin(
        most, np.where(is_tried, _upper_bounds(change, gains, count)[edges.change], np.nan)
    )
    with np.errstate(invalid="ignore"):
        mean = log_sums(change, after[known], count) - log_sums(change, before[known], count)
    return most, np.fmin(most, np.where(is_tried, mean[edges.change], np.nan))


def _upper_bounds(labels: Array, values: Array, count: int) -> Array:
    """Each label's greatest value, plus its lead over the second (Robson and Whitlock 1964)."""
    greatest, second = np.full((2, count), -np.inf)
    np.maximum.at(greatest, labels, values)
    np.maximum.at(second, labels, np.where(values < greatest[labels], values, -np.inf))
    lead = np.subtract(greatest, second, out=np.zeros(count), where=second > -np.inf)
    return np.where(np.bincount(labels, minlength=count), greatest + lead, np.nan)


def _ranks(labels: Array) -> Array:
    """Of each entry among those of its label, from 0."""
    counts, ranks = np.bincount(labels), np.empty(len(labels), int)
    # Short integers sort in linear time.
    order = np.argsort(labels.astype(np.min_scalar_type(len(counts))), kind="stable")
    ranks[order] = np.arange(len(labels)) - np.repeat(np.cumsum(counts) - counts, counts)
    return ranks
