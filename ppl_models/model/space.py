"""The model space: the product of all choices, with one normalised prior.

    p(model) = p(l) p(decay | l) p(outskirts | l) p(k | l, decay, outskirts) p(R)
               × p(outliers) p(background) p(normalisation) p(θ)

A `Model` is a tuple with a value of each choice but the cut-off R, which is integrated out. The
first values are its *function* part, and the rest are its *hypothesis* about the measurement.
"""

import math
from collections.abc import Collection, Hashable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .choices.basis import BasisFamily, DecayProfile, Order
from .choices.choice import Choice, Given, MeasurementChoice
from .choices.cutoff import Cutoff
from .choices.outskirts import OutskirtsForm
from .families import Smooth
from .problem import Problem
from .settings import Settings

Model = tuple[Any, ...]


class ModelSpace:
    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        max_order: int,
        cutoff: Cutoff,
        measurement: Sequence[MeasurementChoice],
        is_pilot: bool = False,
    ) -> None:
        """A pilot's space has only the starting values of the choices about the function."""
        self.problem, self.settings, self.is_pilot = problem, settings, is_pilot
        self.max_order, self.cutoff = max_order, cutoff
        outskirts = problem.outskirts if settings.outskirts else None
        limits = max(settings.min_order, 2), max(settings.max_order or math.inf, 2)
        resolutions = sorted({*map(int, np.clip(problem.resolutions(settings), *limits))})
        self.function: tuple[Choice, ...] = (
            BasisFamily(settings),
            DecayProfile(settings, resolutions, not problem.axis.extrapolates),
            OutskirtsForm(outskirts),
            Order(settings, max_order, resolutions, outskirts, is_pilot),
        )
        self.measurement = tuple(choice.for_search(is_pilot) for choice in measurement)
        self.choices = (*self.function, *self.measurement)
        self.names = [choice.name for choice in self.choices]
        # ln of the prior of every function part.
        self.functions: dict[Model, float] = {(): 0.0}
        for choice in self.function:
            self.functions = dict(self._times(self.functions, choice))
        self._numbers = {function: i for i, function in enumerate(self.functions)}
        self._nearest: dict[Model, Model] = {}

    def split(self, model: Model) -> tuple[Model, Model]:
        """Its function part and its hypothesis."""
        return model[: len(self.function)], model[len(self.function) :]

    def named(self, model: Model) -> dict[str, Any]:
        return dict(zip(self.names, model, strict=False))

    def starts(self, fixed: Given) -> list[Model]:
        """All combinations of the choices' starting values, or of those that are `fixed`."""

        def values(choice: Choice, given: Given) -> Sequence[Any]:
            if choice.name not in fixed:
                return choice.starts(given)
            if choice in self.measurement:
                return [choice.nearest(fixed[choice.name], given)]
            return [fixed[choice.name]] * (fixed[choice.name] in choice.prior(given))

        models: list[Model] = [()]
        for choice in self.choices:
            models = [(*m, value) for m in models for value in values(choice, self.named(m))]
        return models

    def candidates(self, hypothesis: Model) -> list[Model]:
        """The paper's table: each family at each order, here with each of its decay profiles.

        Of a lattice of profiles it has the starts, and one profile at each order that they lack.
        """
        return [function + hypothesis for function in self._table]

    @cached_property
    def _table(self) -> list[Model]:
        fixed = {choice.name: None for choice in self.measurement} | {OutskirtsForm.name: 0}
        starts = {self.split(model)[0] for model in self.starts(fixed)}
        table, listed = [], {(family, order) for family, *_, order in starts}
        for function in self.functions:
            family, _, outskirts, order = function
            wanted = function in starts or (family, order) not in listed
            if not outskirts and (wanted or not isinstance(family, Smooth)):
                table.append(function)
                listed.add((family, order))
        return table

    def number(self, function: Model) -> int:
        """Its place among the `functions`."""
        return self._numbers[function]

    def function_moves(self, function: Model) -> Iterator[tuple[int, Any]]:
        """The place of one choice, and a neighbour of its value there."""
        given = self.named(function)
        for place, choice in enumerate(self.function):
            yield from ((place, value) for value in self._near(choice, function[place], given))

    def moved(self, model: Model, place: int, value: Any) -> Model:
        """With one choice changed, and later ones too where their values no longer exist."""
        function, hypothesis = self.split((*model[:place], value, *model[place + 1 :]))
        if function not in self.functions and function not in self._nearest:
            new = list(function)
            for later, choice in enumerate(self.function):
                given = self.named(tuple(new))
                if new[later] not in (values := self._values(choice, given)):
                    nearest = choice.nearest(new[later], given)
                    new[later] = nearest if nearest in values else [*values][-1]
            self._nearest[function] = tuple(new)
        if place >= len(function):
            hypothesis = self.possible(hypothesis)
        return self._nearest.get(function, function) + hypothesis

    def possible(self, hypothesis: Model) -> Model:
        """With the nearest value in place of any that another choice rules out."""
        given = dict(zip(self.names[len(self.function) :], hypothesis, strict=True))
        return tuple(choice.nearest(given[choice.name], given) for choice in self.measurement)

    @staticmethod
    def strata(choices: Sequence[Choice], values: Model) -> list[Hashable]:
        return [choice.stratum(value) for choice, value in zip(choices, values, strict=True)]

    def _values(self, choice: Choice, given: Given) -> Collection[Any]:
        return choice.starts(given) if self.is_pilot else choice.prior(given)

    def _near(self, choice: Choice, value: Any, given: Given) -> Sequence[Any]:
        if self.is_pilot:
            return [other for other in choice.starts(given) if other != value]
        return choice.neighbours(value, given)

    def _times(self, parts: dict[Model, float], choice: Choice) -> Iterator[tuple[Model, float]]:
        """The product with one more choice, and its ln prior."""
        for earlier, log_prior in parts.items():
            given = self.named(earlier)
            prior = choice.prior(given)
            for value in self._values(choice, given):
                yield (*earlier, value), log_prior + math.log(prior[value])
