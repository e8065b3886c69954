"""Moves the best model of each smooth family uphill, also outside Occam's window.

The starts cover only a part of such a family's profiles. Another family may be better than all of
those, and yet worse than the best between them.
"""

from collections import defaultdict

import numpy as np

from ..model.choices.basis import Order
from ..model.families import Smooth
from ..model.smoothness import parse_smoothness
from ..model.space import Model
from ..tuning import HOPELESS
from .evaluated import Evaluated


class Climber:
    def __init__(self, evaluated: Evaluated) -> None:
        # A step from one form of the ends to another is too long to climb by.
        self._evaluated, self._hills = evaluated, defaultdict[object, list[int]](list)
        for number, (family, profile, *_) in enumerate(evaluated.functions):
            if isinstance(family, Smooth) and (prior := parse_smoothness(profile)):
                self._hills[family, prior.edge].append(number)

    def step(self) -> bool:
        """Under the leading hypothesis. True if it evaluated anything."""
        evaluated, space, new = self._evaluated, self._evaluated.space, dict[Model, None]()
        if space.is_pilot or not self._hills:
            return False
        leading = evaluated.leading_hypothesis
        column = np.fmax(evaluated.log_posterior[:, leading], -np.inf)
        for members in self._hills.values():
            top = members[column[members].argmax()]
            if (best := evaluated.model(top, leading)) not in evaluated:
                continue
            hopeless = column[top] < evaluated.best - HOPELESS
            highest = space.named(best)[Order.name] if hopeless else np.inf
            for move in space.function_moves(evaluated.functions[top]):
                near = space.moved(best, *move)
                if near[0] is best[0] and space.named(near)[Order.name] <= highest:
                    new |= {} if near in evaluated else {near: None}
        evaluated.add(new)
        return bool(new)
