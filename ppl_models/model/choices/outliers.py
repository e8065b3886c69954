"""Which data are outliers: single points anywhere, and runs that lead inwards from an end.

A single one has a further error of κ times its usual one. A run is a random walk outwards with
steps of κ errors, so that a smooth drift costs less than scatter. The prior odds are 0.2 for each
further single point, all sets of as many rows being equally likely, and 0.2 for a run at each end,
with p(L) ∝ 1/L for its length. The outermost error κ√L exceeds t ≥ 4 with probability √(4/t).

A value is a set of groups, each a tuple of rows. κ stands at its best value, with a weight that
integrates over it.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, logsumexp
from ...core.r_factors import BLOCK_ROWS
from ...support.errors import InputError
from ...support.wording import numbered
from ...tuning import PROPOSALS, WINDOW
from ..data import Data
from ..hypothesis import Measurement
from ..scan import Fit, Scan
from ..settings import Settings
from .choice import Given, Proposal, ScannedChoice

_SINGLE_ODDS, _RUN_ODDS, _LONGEST_RUN, _LEAST_ERROR = 0.2, 0.2, 32, 4.0
# The grid of κ, and that of its changes. Their step resolves the likelihood of a run of eight.
_FACTORS, _CHANGES = 2 ** (np.arange(-1, 19) / 2), 2 ** (np.arange(-10, 11) / 2)

Group = tuple[int, ...]
Groups = frozenset[Group]


class Size(NamedTuple):
    factor: float  # κ
    log_weight: float = 0.0


Sizes = Mapping[Group, Size]


class Outliers(ScannedChoice):
    name, is_fitted = "outliers", True

    def __init__(self, data: Data, settings: Settings) -> None:
        if settings.outliers and not settings.averages:
            raise InputError("averaging over outliers needs the exact method and proper priors")
        by_default = settings.averages_over_noise or (settings.averages and data.has_errors)
        self.allowed = by_default if settings.outliers is None else settings.outliers
        self._data, self._most = data, len(data) // 4 * self.allowed
        self.scans = self._most > 0
        sides = [side for rows in data.set_rows for side in (rows, rows[::-1])]
        # The rows that a run may cover, from each end of each data set inwards.
        self.ends = [side[: min(len(side) // 5, _LONGEST_RUN)] for side in sides]
        # The outermost points are runs of one.
        self._runs = {int(side[0]): side for side in self.ends if len(side)}

    def log_prior(self, value: Groups, given: Given) -> float:
        runs = [group for group in value if group[0] in self._runs]
        singles, in_runs = len(value) - len(runs), sum(map(len, runs))
        if singles + in_runs > self._most:
            return -math.inf
        free = len(self._data) - in_runs - len(self._runs) + len(runs)
        log_odds = singles * math.log(_SINGLE_ODDS) - math.log(math.comb(free, singles))
        log_odds += sum(math.log(_run_odds(self._runs[run[0]])[len(run)]) for run in runs)
        return log_odds - self._log_total_odds

    @cached_property
    def _log_total_odds(self) -> float:
        """Over all sets of at most a quarter of the data."""
        by_rows = reduce(np.convolve, map(_run_odds, self._runs.values()), np.ones(1))
        spare = self._most - np.arange(min(len(by_rows), self._most + 1))
        singles = (1 - _SINGLE_ODDS ** (spare + 1)) / (1 - _SINGLE_ODDS)
        return math.log(by_rows[: len(spare)] @ singles)

    def starts(self, given: Given) -> Sequence[Groups]:
        """Gross points distort every fit so much that no scan of one could be trusted."""
        return list(dict.fromkeys([frozenset(), frozenset(self._gross)]))

    def apply(self, value: Groups, estimate: Sizes, measurement: Measurement) -> None:
        if not value:
            return
        variances, steps, sd = np.zeros(len(self._data)), [], measurement.noise.sd
        for group in sorted(value):
            rows, factor = list(group), estimate[group].factor
            if len(rows) == 1:
                variances[rows] = (factor * sd[rows]) ** 2
            else:
                steps.append(np.zeros((len(self._data), len(rows))))
                steps[-1][rows] = factor * _steps(sd[rows])
        noise = measurement.noise.with_independent(variances)
        measurement.noise = noise.with_shared(np.hstack(steps)) if steps else noise
        measurement.notes.append(f"bad {numbered('row', np.add(rows_of(value), 1))}")

    def first_estimate(self, value: Groups) -> Sizes | None:
        return {group: Size(self._gross[group]) for group in value} or None

    def log_weight(self, value: Groups, estimate: Sizes) -> float:
        return sum(estimate[group].log_weight for group in value)

    def estimate(self, value: Groups, old: Sizes, fits: Sequence[Fit]) -> tuple[Sizes, bool]:
        scan, best, kept = Scan(fits, np.array(rows_of(value))), {}, {}
        log_weights = np.array([[fit.log_posterior] for fit in fits])
        moved = False
        for group in value:
            factors = old[group].factor * _CHANGES
            gains = logsumexp(
                log_weights + self._changed(scan, group, old[group].factor, factors), axis=0
            )
            terms = gains + _log_factor_prior(factors, len(group))
            total, top = float(logsumexp(terms)), terms.argmax()
            if not math.isfinite(total):
                return old, False
            best[group] = Size(factors[top], total - gains[top])
            kept[group] = Size(old[group].factor, total)
            moved |= not 0.6 < _CHANGES[top] < 1.7 or gains[top] > 1
        return best if moved else kept, moved

    def proposals(self, value: Groups, estimate: Sizes, fits: Sequence[Fit]) -> Iterable[Proposal]:
        """One group added, taken back or changed in length."""
        sizes = {group: estimate[group] for group in value}
        rows = self._suspects(value, fits[0])
        scan, before = Scan(fits, rows), self.log_prior(value, {}) + self.log_weight(value, sizes)
        log_posteriors = np.array([fit.log_posterior for fit in fits])
        singles = np.setdiff1d(rows, [*rows_of(value), *self._runs])
        changes = [*self._singles(scan, sizes, singles, log_posteriors)]
        changes += self._new_runs(scan, sizes, log_posteriors)
        changes += self._lengths(scan, sizes)
        for new, gains in changes:
            after = self.log_prior(frozenset(new), {}) + self.log_weight(frozenset(new), new)
            predicted = log_posteriors + gains + after - before
            yield Proposal(predicted.max(), int(predicted.argmax()), frozenset(new), new or None)
        yield from self._split_runs(sizes, fits[0])

    def _split_runs(self, sizes: Sizes, fit: Fit) -> Iterator[Proposal]:
        """A run may have been the quickest way to a few single points near an end."""
        for run in sorted(group for group in sizes if len(group) > 1):
            rows = np.array(run)
            errors = (
                np.abs(fit.residuals(rows)[0])
                / fit.noise.sd[rows]
                * math.sqrt(fit.phi_shape / fit.phi_rate)
            )
            if errors[0] < _LEAST_ERROR < errors.max():
                new = {group: size for group, size in sizes.items() if group != run}
                for row, error in zip(run, errors.tolist(), strict=True):
                    if error > _LEAST_ERROR:  # with Laplace's weight
                        new[row,] = Size(error, math.log(math.pi / error) / 2)
                yield Proposal(0.0, 0, frozenset(new), new)

    def _suspects(self, value: Groups, fit: Fit) -> Array:
        """Of very many rows, only the ends and those with the largest residuals are scanned."""
        if len(self._data) <= BLOCK_ROWS:
            return np.arange(len(self._data))
        largest = np.argsort(-np.abs(fit.standardised_residuals()), kind="stable")[:BLOCK_ROWS]
        return np.union1d(np.concatenate([largest, *self.ends]), np.array(rows_of(value), int))

    def _singles(
        self, scan: Scan, sizes: Sizes, rows: Array, log_posteriors: Array
    ) -> Iterator[tuple[Sizes, Array]]:
        if not len(rows):
            return
        factors = _FACTORS[np.isfinite(_log_factor_prior(_FACTORS, 1)), None]
        each = scan.each(rows, (factors * scan.sd[rows]) ** 2)
        new, gains, totals = _integrated(each, factors, np.ones(len(rows)), log_posteriors)
        ranking = np.argsort(-totals, kind="stable")
        for i in ranking[: 2 * PROPOSALS].tolist():
            yield {**sizes, (int(rows[i]),): new(i)}, gains[:, i]
        # Points of low leverage do not mask each other, and taking them in turn would be slow.
        odds = totals - log_posteriors[0] + math.log(_SINGLE_ODDS / len(self._data))
        clear = (odds > max(odds.max() / 4, WINDOW)) & (scan.leverage(rows)[0] < 0.1)
        if clear.sum() > 2:
            together: Sizes = {(int(rows[i]),): new(i) for i in np.flatnonzero(clear).tolist()}
            yield {**sizes, **together}, gains[:, clear].sum(axis=1)

    def _new_runs(
        self, scan: Scan, sizes: Sizes, log_posteriors: Array
    ) -> Iterator[tuple[Sizes, Array]]:
        for first in sorted(set(self._runs) - {group[0] for group in sizes}):
            side = self._runs[first]
            each = scan.nested(side, _steps(scan.sd[side]), _FACTORS**2)
            lengths = np.arange(len(side))
            new, gains, _ = _integrated(each, _FACTORS[:, None], lengths + 1, log_posteriors)
            for i in range(len(side)):
                yield _with_run(sizes, side[: i + 1], new(i)), gains[:, i]

    def _lengths(self, scan: Scan, sizes: Sizes) -> Iterator[tuple[Sizes, Array]]:
        """Every other length of each group, down to none, at the same κ."""
        for group, size in sorted(sizes.items()):
            side, length = self._runs.get(group[0], np.array(group)), len(group)
            steps, variance = _steps(scan.sd[side]), np.array([size.factor**2])
            rest = {other: kept for other, kept in sizes.items() if other != group}
            shorter = scan.nested(side, steps[:, length - 1 :: -1], -variance)[:, 0]
            for count, gains in zip(range(length - 1, -1, -1), shorter.T, strict=True):
                yield (_with_run(rest, side[:count], size) if count else rest), gains
            if length < len(side):
                longer = scan.nested(side, steps[:, length:], variance)[:, 0]
                for count, gains in enumerate(longer.T, length + 1):
                    yield _with_run(rest, side[:count], size), gains

    def _changed(self, scan: Scan, group: Group, old: float, new: Array) -> Array:
        """ln Bayes factors (models, new) for other values of one group's κ."""
        rows = np.array(group)
        return scan.nested(rows, _steps(scan.sd[rows]), new**2 - old**2)[:, :, -1]

    @cached_property
    def _gross(self) -> dict[Group, float]:
        """Points that lie 30σ, or 30 MADs, from the median of their nine neighbours."""
        data, factors = self._data, {}
        for rows in (rows for rows in data.set_rows if len(rows) >= 9 and self._most):
            windows = np.lib.stride_tricks.sliding_window_view(data.y[rows], 9)
            middles = np.median(windows, axis=1)
            spreads = np.median(np.abs(windows - middles[:, None]), axis=1)
            middle, spread = (np.pad(a, 4, mode="edge") for a in (middles, spreads))
            error = data.marginal_sd[rows] * (1 if data.has_errors else spreads.mean())
            gaps = np.abs(data.y[rows] - middle)
            for i in np.flatnonzero((gaps > 30 * np.maximum(spread, error)) & (error > 0)):
                factors[int(rows[i]),] = float(gaps[i] / error[i])
        return dict(sorted(factors.items(), key=lambda item: -item[1])[: self._most])


def rows_of(value: Groups) -> list[int]:
    return sorted(row for group in value for row in group)


def _steps(sd: Array) -> Array:
    """The columns of a run with these errors: each step moves all rows out from its own."""
    return sd[:, None] * np.triu(np.ones((len(sd), len(sd))))


def _run_odds(side: Array) -> Array:
    """Of each length from 0."""
    weights = 1 / np.arange(1, len(side) + 1)
    return np.append(1, _RUN_ODDS * weights / weights.sum())


def _log_factor_prior(factors: Array, lengths: Array | int) -> Array:
    """Of the cell of each κ on a grid whose step is √2."""
    outermost = factors * np.sqrt(lengths) / _LEAST_ERROR
    below, above = (np.maximum(outermost * 2**half, 1) ** -0.5 for half in (-0.25, 0.25))
    with np.errstate(divide="ignore"):
        return np.log(below - above)


def _integrated(
    each: Array, factors: Array, lengths: Array, log_posteriors: Array
) -> tuple[Callable[[int], Size], Array, Array]:
    """From ln Bayes factors (models, κ, groups): each group's size, its gains there, its total.

    The model that a group suits best gives its size.
    """
    terms, groups = each + _log_factor_prior(factors, lengths), np.arange(len(lengths))
    integrals = logsumexp(terms, axis=1)
    source = (integrals + log_posteriors[:, None]).argmax(axis=0)
    best, totals = terms[source, :, groups].argmax(axis=1), integrals[source, groups]
    gains = each[:, best, groups]

    def size(i: int) -> Size:
        weight = totals[i] - gains[source[i], i] if np.isfinite(totals[i]) else 0.0
        return Size(float(factors[best[i], 0]), float(weight))

    return size, gains, totals + log_posteriors[source]


def _with_run(sizes: Sizes, rows: Array, size: Size) -> Sizes:
    """It takes in any single points that it covers."""
    run = tuple(rows.tolist())
    return {group: kept for group, kept in sizes.items() if group[0] not in run} | {run: size}
