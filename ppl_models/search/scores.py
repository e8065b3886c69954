"""The scores of all variants, the probabilities that follow, and the paper's rule of choice."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..core.arrays import Array, groups, log_sum_exp, normalised, take
from ..core.estimators import EVIDENCE_METHODS
from ..model.system import System
from .space import SearchSpace


@dataclass(frozen=True)
class Candidate:
    """A family at one order.

    `probability` and `log_evidence` cover all its cut-offs, decay profiles, outskirts, shapes of
    peaks and hypotheses about the measurement. `cutoff`, `decay`, `form` and `assumes` name the
    most probable of those variants: the one that PyMC, SMC and ArviZ work on.
    """

    family: str
    order: int
    cutoff: float
    decay: str
    probability: float
    log_evidence: float
    assumes: str = ""
    form: str = ""

    def __str__(self) -> str:
        return f"{self.family} k={self.order}"


@dataclass(frozen=True)
class Scores:
    """One row for each variant. Probabilities need the rows in the order of `sorted`."""

    space: SearchSpace = field(metadata={"shared": True})
    series: Array
    cutoff: Array
    score: Array  # ln evidence, or the method's stand-in for it, in the data's own units
    error: Array
    log_phi: Array
    log_psi: Array
    effective_samples: Array
    converged: Array
    on_boundary: Array
    untruncated: Array  # the score without positivity

    def __len__(self) -> int:
        return len(self.series)

    def sorted(self) -> "Scores":
        return take(self, np.lexsort((self.cutoff, self.series)))

    @property
    def marginal(self) -> bool:
        """Evidences are summed over what is not being chosen; modes are compared as they are."""
        return self.space.settings.method in EVIDENCE_METHODS

    @cached_property
    def log_prior(self) -> Array:
        return self.space.log_share[self.series] + log_cell_weights(self.series, self.cutoff)

    @cached_property
    def probability(self) -> Array:
        return normalised(self.log_prior + self.score)

    @property
    def log_evidence(self) -> float:
        return float(log_sum_exp(self.log_prior + self.score))

    @property
    def scoring_error(self) -> float:
        """Variants' errors are independent, except in prior sampling, where this is a guide."""
        return float(np.linalg.norm(self.probability * np.nan_to_num(self.error)))

    @property
    def log_evidence_error(self) -> float:
        """With that of placing peaks, which all variants of one candidate share."""
        errors = self.probability * self.space.weight_error[self.series]
        shared = np.bincount(self._kinds[self.series], errors)
        return float(np.hypot(self.scoring_error, np.linalg.norm(shared)))

    @cached_property
    def _kinds(self) -> Array:
        """A number for each series' candidate."""
        return self.space.family * (self.space.order.max() + 1) + self.space.order

    @cached_property
    def height(self) -> Array:
        """Each row's posterior density, which does not depend on how fine the grid is there."""
        return self.score + self.space.log_share[self.series]

    @cached_property
    def _ranking(self) -> list[tuple[Candidate, int]]:
        space, series = self.space, self.series
        # Under positivity, rows without an error hold only a screening figure.
        trusted = self.score + space.log_prior[series] - 50.0 * np.isnan(self.error)
        found, kinds = [], self._kinds
        # Samples of peaks share their candidate's prior, however many of them a hypothesis got.
        cells = kinds * len(space.systems) + space.system
        trusted += space.has_peaks[series] * np.log(np.bincount(cells)[cells[series]])
        for _, rows in groups(kinds[series]):
            top = int(rows[np.argmax(trusted[rows])])
            log_mass = float(log_sum_exp(self.log_prior[rows] + self.score[rows]))
            system = space.system[series[top]]
            candidate = Candidate(
                family=space.families[space.family[series[top]]].name,
                order=int(space.order[series[top]]),
                cutoff=float(self.cutoff[top]),
                decay=space.decays[space.decay[series[top]]],
                probability=float(self.probability[rows].sum()),
                log_evidence=log_mass - self._log_prior_of(top),
                assumes=space.systems[system].description,
                form=space.form(series[top], float(self.cutoff[top])),
            )
            found.append((-log_mass, top, candidate))
        return [(candidate, row) for _, row, candidate in sorted(found)]

    @property
    def candidates(self) -> list[Candidate]:
        return [candidate for candidate, _ in self._ranking]

    def row_of(self, candidate: Candidate) -> int:
        return dict(self._ranking)[candidate]

    def prior_of(self, candidate: Candidate) -> float:
        """p(k, l), by which its evidence is multiplied."""
        return float(np.exp(self._log_prior_of(self.row_of(candidate))))

    def _log_prior_of(self, row: int) -> float:
        """Of a row's candidate, under that row's hypothesis."""
        space, series = self.space, self.series[row]
        own = (space.system == space.system[series]) & (self._kinds == self._kinds[series])
        return float(log_sum_exp(space.log_prior_within[own]))

    @property
    def family_probabilities(self) -> dict[str, float]:
        totals = np.bincount(self.space.family[self.series], self.probability)
        ranking = np.argsort(-totals, kind="stable")
        return {self.space.families[i].name: float(totals[i]) for i in ranking}

    def leading(self) -> list[Candidate]:
        """The best candidate, then all other possible ones."""
        others = (c for c in self.candidates if c != self.best and np.isfinite(c.log_evidence))
        return [self.best, *others]

    def order_probabilities(self, family: str | None = None) -> dict[int, float]:
        """p(k | y, l), in logarithms until the end so that a hopeless family has one too."""
        index = [f.name for f in self.space.families].index(family or self.best.family)
        rows = np.flatnonzero(self.space.family[self.series] == index)
        log_mass = np.maximum(self.log_prior[rows] + self.score[rows], -1e300)
        shares = normalised(log_mass)
        orders = self.space.order[self.series[rows]]
        return {order: float(shares[members].sum()) for order, members in groups(orders)}

    @cached_property
    def best(self) -> Candidate:
        """The most probable family, then its most probable order; for modes, the highest of all."""
        if not self.marginal:
            return max(self._ranking, key=lambda entry: self.height[entry[1]])[0]
        family = next(iter(self.family_probabilities))
        return next(candidate for candidate in self.candidates if candidate.family == family)

    @cached_property
    def system_probabilities(self) -> Array:
        space = self.space
        return np.bincount(space.system[self.series], self.probability, len(space.systems))

    @property
    def leading_system(self) -> System:
        return self.space.systems[self.system_probabilities.argmax()]

    def of_leading_system(self) -> "Scores":
        """Ranges of orders and cut-offs belong to one hypothesis, and so do their edges."""
        return take(self, self.space.system[self.series] == self.system_probabilities.argmax())

    def edge_excess(self) -> tuple[float, float]:
        """Posterior over prior density of the cut-off, at the lower and upper end of its range."""
        cutoffs = self.cutoff
        ends = (cutoffs == cutoffs.min(), cutoffs == cutoffs.max())
        low, high = (np.exp(log_sum_exp(self.height[end]) - self.log_evidence) for end in ends)
        return float(low), float(high)

    def top_order_piles_up(self) -> bool:
        """Whether the evidence still rises at the highest order. A plateau there is harmless."""
        space = self.space
        limit = np.array([f.max_order or 0 for f in space.families])[space.family]
        top = (space.order == space.top_order) & (space.order != limit)
        return self._piles_up(top & space.has_other_orders)

    def bottom_order_piles_up(self) -> bool:
        space = self.space
        usual = space.problem.field.defaults.get("min_order") or 1
        natural = np.array([max(f.min_order, usual) for f in space.families])[space.family]
        return self._piles_up((space.order == space.settings.min_order) & (space.order > natural))

    def _piles_up(self, series: Array) -> bool:
        space = self.space
        posterior = self.probability[series[self.series]].sum()
        # Outskirts may have their own ladder of orders.
        priors = np.exp(space.log_prior_within) * (space.system == space.system[self.series[0]])
        shares = np.bincount(space.outskirts, priors * series) / np.bincount(
            space.outskirts, priors
        )
        prior = self.probability @ shares[space.outskirts[self.series]]
        return bool(prior < 0.999 and posterior > max(0.2, min(3 * prior, (1 + prior) / 2)))


def log_cell_weights(series: Array, cutoffs: Array) -> Array:
    """ln of each cut-off's share of its series' prior, by the trapezoid rule. Rows are sorted."""
    if cutoffs.min() == cutoffs.max():
        return np.zeros(len(series))
    gaps = np.where(np.diff(series) == 0, np.diff(np.log(cutoffs)), 0)
    cells = np.append(gaps, 0) + np.append(0, gaps)
    return np.log(cells / np.bincount(series, cells)[series])
