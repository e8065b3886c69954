"""The integral of any density on ℝᵈ, by annealing from a mixture that is fitted to it.

Annealing from the prior alone falls short, while its runs agree with each other. Here it only
helps to find where the mass lies.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from ..support.errors import InputError
from .annealing import Annealed, Density, anneal, spread
from .arrays import Array, logsumexp
from .sources import Source, fitted, mixture, student

_SEARCH_MOVES, _MOVES = 3, 12
_CLIMBS, _CHOSEN_CLIMBS, _MOST_MODES, _MOST_EMPTY = 160, 8, 8, 3
_MOST_TRIALS, _LEAST_RUNS, _MOST_RUNS = 8, 8, 32
# In ln evidence: the error aimed at, the largest that is reported, and a settled trial's change.
_AIMED_ERROR, _LARGEST_ERROR, _SETTLED = 0.02, 0.1, 0.3
_LARGEST_DRIFT = 5.0
# In ln: a peak this far above the mixture is a mode of its own; a mass this far down is none.
_UNCOVERED, _NEGLIGIBLE = 3.0, 5.0
# A neck is this much steeper than is usual, and this far, in ln, above the mixture.
_STEEP, _UNREACHED = 2.5, 5.0
# Shares of the mixture that stay with the prior, which has the shape of any funnel, and that are
# spread evenly over its other parts.
_PRIOR_SHARE, _EVEN_SHARE = 0.125, 0.1


@dataclass(frozen=True)
class ModelEvidence:
    """ln p(data), with its Monte Carlo error and two diagnostics.

    Attributes:
        mixing: The scatter between runs over that of perfect moves. Near 1 is best.
        drift: The change since the last trial run, in units of its error. Near 0 is best.
    """

    log_evidence: float
    standard_error: float
    mixing: float
    drift: float


def integrate(
    target: Density, guess: Source, prior: Source | None, rng: np.random.Generator
) -> ModelEvidence:
    """`guess` is where the mass is thought to lie. Raises InputError rather than mislead."""
    with np.errstate(all="ignore"):
        return _Integration(target, guess, prior, rng).result()


def _untrusted(cause: str, remedy: str) -> InputError:
    return InputError(f"the evidence cannot be trusted: {cause}; {remedy}")


class _Integration:
    def __init__(
        self, target: Density, guess: Source, prior: Source | None, rng: np.random.Generator
    ) -> None:
        self.target, self.guess, self.prior, self.rng = target, guess, prior, rng
        self.dimension = guess.draw(1, rng).shape[1]
        self.count = max(800, 24 * self.dimension)

    def result(self) -> ModelEvidence:
        reference, trial = self._settled(self._parts())
        self._require_covered(reference, trial)
        runs = [self._run(reference) for _ in range(_LEAST_RUNS)]
        while True:
            values = np.array([run.log_evidence for run in runs])
            least = float(np.mean([run.variance for run in runs]))
            variance = max(float(np.var(values, ddof=1)), least)
            error = math.sqrt(variance / len(runs))
            if len(runs) == _MOST_RUNS or not _AIMED_ERROR < error < 2 * _LARGEST_ERROR:
                break
            runs.append(self._run(reference))
        value = float(logsumexp(values)) - math.log(len(runs))
        drift = (value - trial.log_evidence) / math.sqrt(variance / 2 + error**2 + 1e-6)
        if not (error <= _LARGEST_ERROR and abs(drift) <= _LARGEST_DRIFT):
            every = np.append(values, trial.log_evidence)
            raise _untrusted(
                f"independent runs give from {every.min():.2f} to {every.max():.2f}",
                "write any funnel in its non-centred form, or separate the modes",
            )
        return ModelEvidence(value, error, math.sqrt(variance / max(least, 1e-300)), drift)

    def _run(self, source: Source, moves: int = _MOVES, times: int = 1) -> Annealed:
        points = source.draw(times * self.count, self.rng)
        return anneal(points, source.density, self.target, moves, self.rng)

    def _parts(self) -> list[Source]:
        """From the guess, from the prior, and from each peak that those two have missed."""
        starts = [self.guess, *filter(None, [self.prior])]
        runs = [self._run(source, _SEARCH_MOVES) for source in starts]
        runs = [run for run in runs if np.isfinite(self.target(run.points)[0]).all()]
        if not runs:
            raise _untrusted(
                "the model's density is not finite at any point tried",
                "see model.debug(), or pass draws to start from",
            )
        parts, best = [fitted(r.points) for r in runs], max(runs, key=lambda r: r.log_evidence)
        # Few of the prior's draws lie on the slopes of a narrow mode, but those are the steepest.
        draws = (self.prior or self.guess).draw(4 * self.count, self.rng)
        steepness = np.linalg.norm(self.target(draws)[1] @ spread(draws).T, axis=1)
        feet = [draws[:_CLIMBS], draws[np.argsort(-steepness)[:_CHOSEN_CLIMBS]]]
        for run, part in zip(runs, parts, strict=True):
            excess = self.target(run.points)[0] - part.density(run.points)[0]
            feet.append(run.points[np.argsort(-excess)[:_CHOSEN_CLIMBS]])
        peaks = np.array([*map(self._climb, np.concatenate(feet))])
        log_densities, small = self.target(peaks)[0], spread(best.points) / 100
        total, modes, empty = best.log_evidence, 0, 0
        while empty < _MOST_EMPTY:
            cover = np.max([part.density(peaks)[0] for part in parts], axis=0)
            excess = np.nan_to_num(log_densities - cover - total, nan=-np.inf)
            if excess.max() < _UNCOVERED:
                break
            if modes == _MOST_MODES:
                raise _untrusted(
                    f"the posterior has more than {_MOST_MODES} separate modes",
                    "remove its symmetries, such as exchangeable labels",
                )
            peak = peaks[excess.argmax()]
            log_densities[
                np.linalg.norm((peaks - peak) @ np.linalg.inv(small), axis=1) < 1
            ] = -np.inf
            local = self._run(student(peak, small), _SEARCH_MOVES)
            if local.log_evidence > total - _NEGLIGIBLE:
                parts.append(fitted(local.points))
                total, modes = max(total, local.log_evidence), modes + 1
            else:
                empty += 1
        return parts

    def _climb(self, start: Array) -> Array:
        """A narrow mode draws many climbers, but holds few particles until late in a run."""

        def depth(point: Array) -> tuple[float, Array]:
            (log_density,), (slope,) = self.target(point[None])
            usable = np.isfinite(log_density) and np.isfinite(slope).all()
            return (-log_density, -slope) if usable else (1e300, np.zeros(len(point)))

        return np.asarray(
            scipy.optimize.minimize(
                depth, start, jac=True, method="L-BFGS-B", options={"maxfun": 1000}
            ).x
        )

    def _settled(self, parts: list[Source]) -> tuple[Source, Annealed]:
        """Fits the parts to trial runs until those agree. Returns the mixture, and the last run."""
        shares, before = np.full(len(parts), 1 / len(parts)), math.nan
        for _ in range(_MOST_TRIALS):
            trial = self._run(self._reference(parts, shares), times=2)
            log_densities = np.array([part.density(trial.points)[0] for part in parts]).T + np.log(
                shares
            )
            owner = np.argmax(log_densities + self.rng.gumbel(size=log_densities.shape), axis=1)
            counts = np.bincount(owner, minlength=len(parts))
            for i in np.flatnonzero(counts >= 10 * self.dimension + 20):
                parts[i] = fitted(trial.points[owner == i])
            shares = (1 - _EVEN_SHARE) * counts / len(owner) + _EVEN_SHARE / len(parts)
            if abs(trial.log_evidence - before) < _SETTLED:
                return self._reference(parts, shares), trial
            before = trial.log_evidence
        raise _untrusted(
            f"it was still changing after {_MOST_TRIALS} trial runs",
            "check that every prior is proper, and pass draws from pm.sample to start from",
        )

    def _require_covered(self, reference: Source, trial: Annealed) -> None:
        """Particles barely move where the density is steepest, so the mixture must reach there."""
        log_densities, slopes = self.target(trial.points)
        steepness = np.linalg.norm(slopes @ spread(trial.points).T, axis=1)
        steepest = steepness > max(np.quantile(steepness, 0.99), _STEEP * np.median(steepness))
        excess = log_densities - reference.density(trial.points)[0] - trial.log_evidence
        if steepest.any() and np.median(excess[steepest]) > _UNREACHED:
            raise _untrusted(
                "the posterior has a funnel, whose neck the runs hardly reach",
                "write it in the non-centred form, as mu + tau * z",
            )

    def _reference(self, parts: list[Source], shares: Array) -> Source:
        if self.prior is None:
            return mixture(parts, shares)
        return mixture([*parts, self.prior], [*(1 - _PRIOR_SHARE) * shares, _PRIOR_SHARE])
