"""The hypotheses about the measurement that a search has met, each with its linear system."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Array, numbered_labels
from ..model.choices.choice import MeasurementChoice
from ..model.hypothesis import Hypothesis
from ..model.scan import Fit
from ..model.space import Model, ModelSpace
from ..model.system import System


class Hypotheses:
    """They are numbered in the order in which they were met."""

    def __init__(self, space: ModelSpace, earlier: "Hypotheses | None") -> None:
        """An `earlier` search hands on its estimates, and the factorisations that go with them."""
        self._problem, self._choices = space.problem, space.measurement
        self.values, self.systems = list[Model](), list[System]()
        self.numbers: dict[Model, int] = {}
        # By choice and value: those of the best hypothesis that has it, for new ones to take.
        # What a scan estimates also depends on the kind of noise, and is kept under that too.
        self.estimates: dict[tuple[Any, ...], Any] = dict(earlier.estimates) if earlier else {}
        # Once one estimate has been revised, the scans may replace those of its neighbours.
        self.outdated, self._earlier = False, dict[Model, System]()
        if earlier and not earlier.outdated:
            self._earlier = dict(zip(earlier.values, earlier.systems, strict=True))

    def __len__(self) -> int:
        return len(self.values)

    def number(self, values: Model) -> int:
        if values not in self.numbers:
            self.numbers[values] = len(self.values)
            self.values.append(values)
            self.systems.append(self._system(values))
        return self.numbers[values]

    def log_priors(self) -> Array:
        """With the weights that integrate over their estimates."""

        def log_prior(hypothesis: Hypothesis, choice: MeasurementChoice) -> float:
            value, estimate = hypothesis.values[choice.name], hypothesis.estimates[choice.name]
            return choice.log_prior(value, hypothesis.values) + choice.log_weight(value, estimate)

        each = ([log_prior(s.hypothesis, choice) for choice in self._choices] for s in self.systems)
        return np.array([*map(sum, each)])

    def strata(self) -> Array:
        """Labels (hypotheses, choices)."""
        return numbered_labels([ModelSpace.strata(self._choices, each) for each in self.values])

    def noise_kinds(self, values: Model) -> tuple[bool, ...]:
        """Whether it has each kind of noise that can take in other flaws."""
        pairs = zip(self._choices, values, strict=True)
        return tuple(bool(value) for choice, value in pairs if choice.takes_in_flaws)

    def suggest(self, choice: MeasurementChoice, values: Model, estimate: Any) -> None:
        """For its value in a hypothesis, unless this search or the one before has met that."""
        key = self._key(choice, values)
        if all(self._key(choice, met) != key for met in (*self.values, *self._earlier)):
            self.estimates[key] = estimate
            self.estimates.setdefault(key[:2], estimate)

    def to_estimate(self, number: int) -> list[MeasurementChoice]:
        values = self.systems[number].hypothesis.values
        return [choice for choice in self._choices if choice.is_fitted and values[choice.name]]

    def to_revise(self, number: int) -> list[MeasurementChoice]:
        """The choices whose estimates came from a scan."""
        return [choice for choice in self.to_estimate(number) if choice.scans]

    def estimate(self, number: int, fits: Sequence[Fit]) -> bool:
        """From fits under that hypothesis. True if its system has changed."""
        old, moved = self.systems[number].hypothesis, False
        estimates = dict(old.estimates)
        for choice in self.to_estimate(number):
            name = choice.name
            estimates[name], changed = choice.estimate(old.values[name], estimates[name], fits)
            moved |= changed
        new = self.systems[number].hypothesis = replace(old, estimates=estimates)
        if moved:
            self.systems[number] = System(self._problem, new)
        return moved

    def revise_proposed(self, number: int, fits: Sequence[Fit]) -> None:
        """Its estimates that came from a scan, for the next search."""
        old = self.systems[number].hypothesis
        for choice in self.to_revise(number):
            value = old.values[choice.name]
            estimate, moved = choice.estimate(value, old.estimates[choice.name], fits)
            if moved:
                self._keep(choice, self.values[number], estimate)
                self.outdated = True

    def keep_estimates(self, log_posteriors: Array) -> None:
        for number in np.argsort(log_posteriors, kind="stable").tolist():
            estimates = self.systems[number].hypothesis.estimates
            for choice in self._choices:
                self._keep(choice, self.values[number], estimates[choice.name])

    def finished(self, numbers: Array) -> tuple[System, ...]:
        """Their systems, with the priors and estimates that a result keeps."""
        systems = tuple(self.systems[number] for number in numbers.tolist())
        for system, log_prior in zip(systems, self.log_priors()[numbers].tolist(), strict=True):
            values, old = system.hypothesis.values, system.hypothesis.estimates
            final = {c.name: c.final_estimate(values[c.name], old[c.name]) for c in self._choices}
            log_weight = sum(c.log_weight(values[c.name], old[c.name]) for c in self._choices)
            system.hypothesis = Hypothesis(values, final, log_prior, log_weight)
        return systems

    def _key(self, choice: MeasurementChoice, values: Model) -> tuple[Any, ...]:
        value = values[self._choices.index(choice)]
        return (choice.name, value, self.noise_kinds(values))[: 3 if choice.scans else 2]

    def _keep(self, choice: MeasurementChoice, values: Model, estimate: Any) -> None:
        key = self._key(choice, values)
        self.estimates[key] = self.estimates[key[:2]] = estimate

    def _system(self, values: Model) -> System:
        named, estimates = {}, {}
        for choice, value in zip(self._choices, values, strict=True):
            if (choice.name, value) not in self.estimates:
                self.estimates[choice.name, value] = choice.first_estimate(value)
            usual, named[choice.name] = self.estimates[choice.name, value], value
            estimates[choice.name] = self.estimates.get(self._key(choice, values), usual)
        known = self._earlier.get(values)
        if known and known.hypothesis.estimates == estimates:
            return known
        return System(self._problem, Hypothesis(named, estimates))
