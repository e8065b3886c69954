"""The neighbours of the models in Occam's window, and the log posterior to expect of each.

A move, such as that from order 3 to order 4, is first tried from a few models. From the others it
is expected to gain at most what it has gained so far.
"""

from collections import defaultdict
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array, best_of_each
from ..model.space import Model
from ..tuning import HYPOTHESIS_WINDOW, TRIALS, UNRESOLVED_SHARE
from .evaluated import Evaluated, Origin

Neighbours = dict[Model, Origin]


class _Edges(NamedTuple):
    """One entry for each move from each model of the window."""

    rank: Array  # of that model: the leaders of strata come first, and then the most probable
    move: Array
    source: Array  # (edges, 2): the function part and the hypothesis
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
        hypotheses, edges = self._edges()
        padding = (0, 0), (0, len(hypotheses) - len(evaluated.hypotheses))
        known = np.pad(evaluated.log_posterior - evaluated.best, padding, constant_values=np.nan)
        before, after = known[*edges.source.T], known[*edges.target.T]
        expected, new = before + _expected_gains(edges, after - before), np.isnan(after)

        def neighbours(chosen: Array) -> Neighbours:
            at = np.flatnonzero(chosen & new)
            at = at[np.argsort(before[at], kind="stable")]  # the best parent comes last, and stays
            models = (evaluated.functions[i] + hypotheses[j] for i, j in edges.target[at].tolist())
            parents = (evaluated.model(*parts) for parts in edges.source[at].tolist())
            return dict(zip(models, map(Origin, parents, np.nan_to_num(expected[at])), strict=True))

        ranks, tried = _ranks(edges.move, edges.rank), np.bincount(edges.move, ~new)[edges.move]
        untried = (ranks == 0) | ((ranks < TRIALS) & (tried < TRIALS))
        untried &= ~np.isin(
            edges.move, [n for each in self._proposed.values() for n in each.values()]
        )
        if trials := neighbours(untried & (before > -window / 2)):
            return trials, {}
        is_met = edges.target[:, 1] < len(evaluated.hypotheses)
        promising = new & (expected > -np.where(is_met, window, min(window, HYPOTHESIS_WINDOW)))
        log_shares = expected[promising] + evaluated.best - evaluated.evidences.log_total
        promising[promising] = _matter(_keys(edges.target[promising]), log_shares)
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

        numbers, parts = dict(evaluated.hypotheses.numbers), []
        of_hypothesis = {
            j: self._hypothesis_moves(j, numbers) for j in np.unique(inside[:, 1]).tolist()
        }
        for part, moves in enumerate((self._function_moves, of_hypothesis.__getitem__)):
            each = [moves(number) for number in inside[:, part].tolist()]
            rank = np.repeat(np.arange(len(inside)), [len(rows) for rows in each])
            (move, changed), target = np.concatenate(each).T, inside[rank]
            target[:, part] = changed
            parts.append((rank, move, inside[rank], target))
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
                new = numbers.setdefault((*old[:place], value, *old[place + 1 :]), len(numbers))
                rows.append((self._number(-1 - place, old[place], value), new))
        return np.array(rows, int).reshape(-1, 2)

    def _number(self, *move: Hashable) -> int:
        return self._numbers.setdefault(move, len(self._numbers))


def _expected_gains(edges: _Edges, gains: Array) -> Array:
    """From the gains that are known, which are NaN for the others.

    The very same change of one part predicts better than its move, once it has been tried from the
    first model that can make it.
    """
    in_function = edges.source[:, 0] != edges.target[:, 0]
    pairs = np.stack([edges.source, edges.target], axis=2)
    change = _keys(np.where(in_function[:, None], pairs[:, 0], -1 - pairs[:, 1]))
    is_tried = _greatest(change, 1.0 * ((_ranks(change, edges.rank) == 0) & ~np.isnan(gains))) > 0
    by_change = np.where(is_tried, _upper_bound(change, gains), np.nan)
    return np.fmin(_upper_bound(edges.move, gains), by_change)


def _matter(keys: Array, log_shares: Array) -> Array:
    """False for the least probable keys, as far as they are negligible together."""
    distinct, first = np.unique(keys, return_index=True)
    shares = np.exp(np.minimum(_greatest(keys, log_shares)[first], 0))
    ranking = np.argsort(shares, kind="stable")
    left_out = np.cumsum(shares[ranking])
    # Going past the target saves further rounds.
    needed = (left_out > UNRESOLVED_SHARE / 2) & (left_out[-1:] > UNRESOLVED_SHARE)
    return np.isin(keys, distinct[ranking[needed]])


def _upper_bound(keys: Array, values: Array) -> Array:
    """The greatest value of each key, plus its lead over the second (Robson and Whitlock 1964)."""
    greatest = _greatest(keys, values)
    second = _greatest(keys, np.where(values < greatest, values, np.nan))
    return greatest + np.nan_to_num(greatest - second, posinf=0)


def _greatest(keys: Array, values: Array) -> Array:
    """For each entry, the greatest known value among those of its key; NaN if there is none."""
    distinct, which = np.unique(keys, return_inverse=True)
    greatest = np.full(len(distinct), np.nan)
    np.fmax.at(greatest, which, values)
    return greatest[which]


def _ranks(keys: Array, priority: Array) -> Array:
    """Of each entry among those of its key, from 0."""
    order = np.lexsort((priority, keys))
    ranks = np.empty(len(keys), int)
    ranks[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return ranks


def _keys(pairs: Array) -> Array:
    """One integer for each row of two."""
    return pairs[:, 0] * (1 << 32) + pairs[:, 1]
