"""Finds about where the features of a function are, for each number of them, by stepwise selection.

It only shapes the densities that are sampled from. The weights of the samples correct for it, but
cannot bring back a mode that it has missed.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..model.families import FEATURE_RATE
from ..model.features import JUMP, KINDS
from ..model.smoothness import Smoothness
from ..tuning import FURTHER_FEATURES, WINDOW
from .feature_proposal import Around, Histogram, Proposal, SmoothFit, SmoothParts
from .feature_scan import FeatureScan, Places, SmoothPart, log_size_prior

# A flexible smooth part can take in a feature, which a scan beside this stiff one then shows.
_STIFF = Smoothness(math.inf, 0.5)
_KINDS_TRIED = 3


class _Mode(NamedTuple):
    features: Sequence[Places]  # for each feature
    fit: SmoothFit
    histograms: Sequence[Histogram] = ()  # once each has been scanned beside all the others

    @property
    def log_posterior(self) -> float:
        """Each feature is integrated out by its scan. The prior of its size is in the fit too."""
        sizes = _rows(self.features)[:, 3] + self.fit.log_ratio[self.fit.leaders(1)[0]] / 2
        occam = sum(each.log_total - each.gain + math.log(FEATURE_RATE) for each in self.features)
        return self.fit.log_total + occam - float(log_size_prior(sizes).sum())


def _rows(features: Sequence[Places]) -> Array:
    return np.reshape([places.best for places in features], (-1, 4))


def _best(modes: Iterable[_Mode]) -> _Mode:
    return max(modes, key=lambda mode: mode.log_posterior)


def proposals(scan: FeatureScan, parts: SmoothParts, most: int) -> list[Proposal]:
    """For 1 to `most` features.

    Each number is drawn about its own mode, if it has one, and about the probable modes with fewer
    features, to which further ones are added.
    """
    search = _Search(scan, parts)
    modes = search.stepwise(most)
    best = _best(modes)
    modes, further = modes[: len(best.features) + 2], dict[int, Histogram]()
    for count, mode in enumerate(modes):
        modes[count] = mode if mode.histograms else search.rescanned(mode)
        if mode.log_posterior > best.log_posterior - WINDOW:
            further[count] = Histogram(search.ranked(modes[count].features, modes[count].fit))

    def around(fewer: int, count: int) -> Around:
        added = [further[fewer]] * (count - fewer) if fewer < count else []
        return Around(parts, modes[fewer].fit, [*modes[fewer].histograms, *added])

    every = []
    for count in range(1, most + 1):
        bases = [n for n in range(min(count + 1, len(modes))) if n in further or n == count]
        plausible = count <= len(best.features) + FURTHER_FEATURES
        densities = [around(n, count) for n in bases[-3 if plausible else -1 :]]
        every.append(Proposal(parts, scan.points, densities, plausible))
    return every


class _Search:
    def __init__(self, scan: FeatureScan, parts: SmoothParts) -> None:
        self._scan, self._parts = scan, parts
        # A feature may relieve the smooth part of detail, but calls for no more.
        self._coarse = [part for part in parts.starts if part[0] == parts.starts[0][0]]

    def stepwise(self, most: int) -> list[_Mode]:
        """The best with 0, 1, … features, until several more have failed to improve on it."""
        modes, count = [_Mode([], self.fit([], self._parts.starts))], 0
        # Rescans can lose what a step has gained, so the steps are counted.
        for _ in range(3 * most):
            if count >= min(most, len(_best(modes).features) + FURTHER_FEATURES):
                break
            new, count = self.grown(modes[count]), count + 1
            # A later feature may make an earlier one needless. Smaller gains are within the error.
            while (
                count == len(modes)
                or new.log_posterior > modes[len(new.features)].log_posterior + 1
            ):
                at = len(new.features)
                if leads := at > 0 and new.log_posterior > _best(modes).log_posterior:
                    new = self.rescanned(self.rescanned(new) if at > 1 else new)
                modes[at : at + 1], count = [new], at
                if not leads:
                    break
                new = self.shrunk(new)
        return modes

    def fit(
        self, features: Sequence[Places], starts: Sequence[SmoothPart], window: float = WINDOW / 2
    ) -> SmoothFit:
        """Occam's window over the smooth parts."""
        log_posterior, log_ratio = dict[SmoothPart, float](), dict[SmoothPart, float]()
        while new := [part for part in dict.fromkeys(starts) if part not in log_posterior]:
            evidences, t = self._scan.log_evidences(new, _rows(features))
            evidences += [self._parts.log_prior[part] for part in new]
            log_posterior |= zip(new, evidences.tolist(), strict=True)
            log_ratio |= zip(new, t.tolist(), strict=True)
            floor = max(log_posterior.values()) - window
            inside = (part for part in new if log_posterior[part] > floor)
            starts = [near for part in inside for near in self._parts.neighbours(part)]
        return SmoothFit(log_posterior, log_ratio)

    def grown(self, mode: _Mode) -> _Mode:
        """The best with one more feature."""
        return self._best_of(self._larger_sets(mode), [*self._coarse, *mode.fit.leaders(2)])

    def shrunk(self, mode: _Mode) -> _Mode:
        """The best with one fewer."""
        sets = ([each for each in mode.features if each is not gone] for gone in mode.features)
        return self._best_of(sets, mode.fit.leaders(2))

    def _best_of(self, sets: Iterable[list[Places]], starts: Sequence[SmoothPart]) -> _Mode:
        tried = (_Mode(features, self.fit(features, starts, 0)) for features in sets)
        best = _best(tried)
        return _Mode(best.features, self.fit(best.features, best.fit.leaders(4)))

    def rescanned(self, mode: _Mode) -> _Mode:
        """Each feature in turn, beside the others, with any kind."""
        features, histograms = list(mode.features), list[Histogram]()
        for _ in mode.features:
            features.pop()
            scans = self.ranked(features, mode.fit)
            histograms.append(Histogram(scans))
            features.insert(0, scans[0])
        return _Mode(
            features, self.fit(features, [*self._coarse, *mode.fit.leaders(4)]), histograms
        )

    def _larger_sets(self, mode: _Mode) -> Iterator[list[Places]]:
        stiff = self.fit(mode.features, [self._parts.nearest(_STIFF)], 0)
        for fit in (mode.fit, stiff):
            yield from (
                [*mode.features, new] for new in self.ranked(mode.features, fit)[:_KINDS_TRIED]
            )
        # Neither edge of a plateau gains as much as a peak does, which then blocks both.
        for peak in (each for each in mode.features if KINDS[each.kind].name == "peak"):
            rest, (_, place, width, size) = [f for f in mode.features if f is not peak], peak.best
            first = self.ranked(rest, mode.fit, [JUMP], np.array([JUMP, place - width, 0, size]))
            second = self.ranked([*rest, *first], mode.fit, [JUMP])
            yield [*rest, *second, *self.ranked([*rest, *second], mode.fit, [JUMP])]

    def ranked(
        self,
        others: Sequence[Places],
        fit: SmoothFit,
        kinds: Sequence[int] = range(len(KINDS)),
        guess: Array | None = None,
    ) -> list[Places]:
        """One feature of each kind beside the others, and beside any guess; the best first."""
        (part,), rows = fit.leaders(1), _rows(others)
        rows = rows if guess is None else np.vstack([rows, guess])
        histogram = self._scan.scan(part, fit.log_ratio[part], rows, kinds)
        return sorted(histogram, key=lambda places: -places.log_total)
