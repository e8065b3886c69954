"""The evidences of the evaluated models, the probabilities that follow, and the paper's choice.

    p(k, l | y) ∝ Σ p(model) p(y | model), over the models of family l and order k

Arrays have a row for each model at each node R of its grid of cut-offs. A row's `log_evidence` is
ln p(y | model, R), and its `log_prior` includes the trapezoid weight of its node.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..core.arrays import Array, groups, logsumexp, softmax, take
from ..core.estimators import EVIDENCE_METHODS
from ..model.choices.cutoff import log_cell_priors
from ..model.system import System
from ..model.table import ModelTable


@dataclass(frozen=True)
class Candidate:
    """A family at one order.

    `probability` and `log_evidence` cover all its cut-offs, decay profiles, outskirts, shapes of
    peaks and hypotheses about the measurement. `cutoff`, `decay`, `form` and `assumes` name the
    most probable of those models: the one that PyMC, SMC and ArviZ work on.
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
class Evidences:
    """Probabilities need the rows in the order of `sorted`."""

    table: ModelTable = field(metadata={"shared": True})
    entry: Array
    cutoff: Array
    log_evidence: Array  # ln evidence, or the method's stand-in for it, in the data's own units
    error: Array
    log_phi: Array
    log_psi: Array
    effective_samples: Array
    converged: Array
    on_boundary: Array
    untruncated: Array  # the log evidence without positivity

    @classmethod
    def empty(cls, table: ModelTable) -> "Evidences":
        none, flags = np.zeros(0), np.zeros(0, bool)
        return cls(table, none.astype(int), none, none, none, none, none, none, flags, flags, none)

    def __len__(self) -> int:
        return len(self.entry)

    def of_entries(self, kept: Array) -> "Evidences":
        """With a table of only the entries where `kept` is true."""
        rows, numbers = take(self, kept[self.entry]), np.cumsum(kept) - 1
        return replace(rows, table=take(self.table, kept), entry=numbers[rows.entry])

    def sorted(self) -> "Evidences":
        # Complex numbers sort as pairs, and a stable sort is quick on runs that are in order.
        return take(self, np.argsort(self.entry + 1j * self.cutoff, kind="stable"))

    @property
    def marginal(self) -> bool:
        """Evidences are summed over what is not being chosen; modes are compared as they are."""
        return self.table.settings.method in EVIDENCE_METHODS

    @cached_property
    def log_prior(self) -> Array:
        ends = self.table.lowest_cutoff[self.entry], self.table.highest_cutoff[self.entry]
        return self.table.log_share[self.entry] + log_cell_priors(self.entry, self.cutoff, *ends)

    @cached_property
    def probability(self) -> Array:
        return softmax(self.log_prior + self.log_evidence)

    @property
    def log_total(self) -> float:
        return float(logsumexp(np.append(self.log_prior + self.log_evidence, -np.inf)))

    @property
    def evaluation_error(self) -> float:
        """Models' errors are independent, except in prior sampling, where this is a guide."""
        return float(np.linalg.norm(self.probability * np.nan_to_num(self.error)))

    @property
    def log_evidence_error(self) -> float:
        return self._error_of_sum(self.probability)

    def error_of(self, candidate: Candidate) -> float:
        """The Monte Carlo error of its ln evidence."""
        own = self.candidate_of[self.entry] == self.candidate_of[self.entry[self.row_of(candidate)]]
        log_masses = np.maximum(self.log_prior + self.log_evidence, -1e300)
        return self._error_of_sum(softmax(np.where(own, log_masses, -np.inf)))

    def _error_of_sum(self, shares: Array) -> float:
        """With that of placing peaks, which all models of one candidate share."""
        shared = np.bincount(
            self.candidate_of[self.entry], shares * self.table.weight_error[self.entry]
        )
        own = np.linalg.norm(shares * np.nan_to_num(self.error))
        return float(np.hypot(own, np.linalg.norm(shared)))

    @cached_property
    def candidate_of(self) -> Array:
        """A number for each entry's candidate."""
        return self.table.family * (self.table.order.max() + 1) + self.table.order

    @cached_property
    def log_posterior(self) -> Array:
        """Each row's posterior density, which does not depend on how fine the grid is there."""
        return self.log_evidence + self.table.log_share[self.entry]

    @cached_property
    def _ranking(self) -> list[tuple[Candidate, int]]:
        table, entry = self.table, self.entry
        # Under positivity, rows without an error hold only a screening figure.
        trusted = self.log_evidence + table.log_prior[entry] - 50.0 * np.isnan(self.error)
        ranked, kinds = [], self.candidate_of
        # Samples of peaks share their candidate's prior, however many of them a hypothesis got.
        cells = kinds * len(table.systems) + table.system
        trusted += table.is_sampled[entry] * np.log(np.bincount(cells)[cells[entry]])
        for _, rows in groups(kinds[entry]):
            top = int(rows[np.argmax(trusted[rows])])
            log_mass = float(logsumexp(self.log_prior[rows] + self.log_evidence[rows]))
            system = table.system[entry[top]]
            candidate = Candidate(
                family=table.families[table.family[entry[top]]].name,
                order=int(table.order[entry[top]]),
                cutoff=float(self.cutoff[top]),
                decay=table.decays[table.decay[entry[top]]],
                probability=float(self.probability[rows].sum() / self.probability.sum()),
                log_evidence=log_mass - self._log_prior_of(top),
                assumes=table.systems[system].description,
                form=table.form(entry[top], float(self.cutoff[top])),
            )
            ranked.append((-log_mass, top, candidate))
        return [(candidate, row) for _, row, candidate in sorted(ranked)]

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
        table, entry = self.table, self.entry[row]
        own = (table.system == table.system[entry]) & (
            self.candidate_of == self.candidate_of[entry]
        )
        return float(logsumexp(table.log_prior_within[own]))

    @property
    def family_probabilities(self) -> dict[str, float]:
        totals = np.bincount(self.table.family[self.entry], self.probability)
        ranking = np.argsort(-totals, kind="stable")
        return {self.table.families[i].name: float(totals[i]) for i in ranking}

    def leading(self) -> list[Candidate]:
        """The best candidate, then all other possible ones."""
        others = (c for c in self.candidates if c != self.best and np.isfinite(c.log_evidence))
        return [self.best, *others]

    def order_probabilities(self, family: str | None = None) -> dict[int, float]:
        """p(k | y, l), in logarithms until the end so that a hopeless family has one too."""
        index = [f.name for f in self.table.families].index(family or self.best.family)
        rows = np.flatnonzero(self.table.family[self.entry] == index)
        log_mass = np.maximum(self.log_prior[rows] + self.log_evidence[rows], -1e300)
        shares = softmax(log_mass)
        orders = self.table.order[self.entry[rows]]
        return {order: float(shares[members].sum()) for order, members in groups(orders)}

    @cached_property
    def best(self) -> Candidate:
        """The most probable family, then its most probable order; for modes, the highest of all."""
        if not self.marginal:
            return max(self._ranking, key=lambda entry: self.log_posterior[entry[1]])[0]
        family = next(iter(self.family_probabilities))
        return next(candidate for candidate in self.candidates if candidate.family == family)

    @cached_property
    def system_probabilities(self) -> Array:
        table = self.table
        return np.bincount(table.system[self.entry], self.probability, len(table.systems))

    @property
    def leading_system(self) -> System:
        return self.table.systems[self.system_probabilities.argmax()]

    def of_leading_system(self) -> "Evidences":
        """Ranges of orders and cut-offs belong to one hypothesis, and so do their edges."""
        return take(self, self.table.system[self.entry] == self.system_probabilities.argmax())

    def over_prior(self) -> tuple[Array, Array, Array]:
        """Entries, cut-offs and ln priors that cover the prior of the function, not the posterior.

        They are those of the hypothesis with the fullest table, on the grid that all its
        candidates share.
        """
        table, kinds = self.table, self.candidate_of
        cells = np.unique(table.system[self.entry] * (kinds.max() + 1) + kinds[self.entry])
        counts = np.bincount(cells // (kinds.max() + 1), minlength=len(table.systems))
        system = np.lexsort((self.system_probabilities, counts))[-1]
        own = table.system[self.entry] == system
        nodes, shared = np.unique(
            np.unique(kinds[self.entry[own]] + 1j * self.cutoff[own]).imag, return_counts=True
        )
        nodes, entries = nodes[shared == shared.max()], np.flatnonzero(table.system == system)
        entry, cutoffs = np.repeat(entries, len(nodes)), np.tile(nodes, len(entries))
        cells = log_cell_priors(entry, cutoffs, nodes[0], nodes[-1])
        return entry, cutoffs, table.log_prior_within[entry] + cells

    def is_possible(self, entry: Array) -> Array:
        """Whether the candidates of these entries can meet the constraints and the positivity."""
        return np.isin(
            self.candidate_of[entry], self.candidate_of[self.entry[np.isfinite(self.log_evidence)]]
        )

    def edge_excess(self) -> tuple[float, float]:
        """Posterior over prior density of the cut-off, at the lower and upper end of its range."""
        ends = self.table.lowest_cutoff, self.table.highest_cutoff
        densities = np.exp(np.minimum(self.log_posterior - self.log_total, 700))
        low, high = (densities @ (self.cutoff == end[self.entry]) for end in ends)
        return float(low), float(high)

    def top_order_piles_up(self) -> bool:
        """Whether the evidence still rises at the highest order. A plateau there is harmless."""
        table = self.table
        limit = np.array([f.max_order or 0 for f in table.families])[table.family]
        top = (table.order == table.top_order) & (table.order != limit) & ~table.has_own_order_prior
        return self._piles_up(top & table.has_other_orders)

    def bottom_order_piles_up(self) -> bool:
        table = self.table
        usual = table.problem.field.defaults.get("min_order") or 1
        natural = np.array([max(f.min_order, usual) for f in table.families])[table.family]
        return self._piles_up((table.order == table.settings.min_order) & (table.order > natural))

    def _piles_up(self, entry: Array) -> bool:
        table = self.table
        posterior = self.probability[entry[self.entry]].sum()
        # Outskirts may have their own set of orders.
        priors = np.exp(table.log_prior_within) * (table.system == table.system[self.entry[0]])
        shares = np.bincount(table.outskirts, priors * entry) / np.bincount(table.outskirts, priors)
        prior = self.probability @ shares[table.outskirts[self.entry]]
        return bool(prior < 0.999 and posterior > max(0.2, min(3 * prior, (1 + prior) / 2)))
