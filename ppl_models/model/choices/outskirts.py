"""Whether the function has a tail or a broad part beside its compact one, and of which form.

Forms are numbered from 1, and 0 is none. They share the prior probability of having any.
"""

from collections.abc import Mapping, Sequence

from ..families import Sampled
from ..outskirts import Outskirts
from .choice import Choice, Given


class OutskirtsForm(Choice):
    name = "outskirts"

    def __init__(self, outskirts: Outskirts | None) -> None:
        self._outskirts = outskirts

    def prior(self, given: Given) -> Mapping[int, float]:
        outskirts = self._outskirts
        if outskirts is None or isinstance(given["family"], Sampled):
            return {0: 1.0}
        forms = range(1, len(outskirts.forms) + 1)
        return {0: 1 - outskirts.prior} | dict.fromkeys(forms, outskirts.prior / len(forms))

    def starts(self, given: Given) -> Sequence[int]:
        usual = self._outskirts.starts if self._outskirts else ()
        return [form for form in (0, *usual) if form in self.prior(given)]
