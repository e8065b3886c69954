"""A nucleus's charge density from its form factor."""

import re
from collections.abc import Iterable

import numpy as np

from ...core.arrays import Array
from ...model.data import UNSIGNED, Data
from ...model.families import j0
from ...model.field import BuiltIn
from ...model.settings import Settings
from ...support.errors import InputError
from .conversion import in_inverse_fermi, require_q
from .cross_sections import CrossSections
from .density import ChargeDensity
from .minima import find_minima


class FormFactor(ChargeDensity):
    """F(q) = 4π ∫ r² j₀(qr) ρ(r) dr."""

    labels = ("q", "F(q)", "r", "ρ(r)")
    usual_unit, usual_reach = "1/fm", (0.05, 30.0)

    def prepared(self, data: Data, settings: Settings) -> Data:
        return in_inverse_fermi(data)

    def given(self, data: Data) -> BuiltIn:
        if {"energy", "atomic_number", "mass_number", "area"} <= set(data.conditions):
            return CrossSections(data, self.charge, self.acceptance)
        if self.acceptance is not None:
            raise InputError("acceptance applies only to cross sections, and not with --born")
        return self

    def response(self, x: Array, r: Array) -> Array:
        return 4 * np.pi * r**2 * j0(x * r)

    def check(self, data: Data) -> None:
        require_q(data)
        y_name = data.names[1].lower().replace(" ", "")
        if re.match(r"\|f|abs|f(\(q\))?(\^?2|²|\*\*2)|dsigma|cross", y_name):
            raise InputError(
                f"y is named {data.names[1]!r}, which is not the signed F; say what it is with "
                "--y-is (form_factor_data in Python), or choose other --columns"
            )

    def cautions(self, data: Data, settings: Settings) -> Iterable[str]:
        is_signed = UNSIGNED not in data.conditions
        if is_signed and data.y.min() > 0 and data.has_errors and len(data) <= 10_000:
            for dip in find_minima(data.x, data.y, 2 * data.marginal_sd)[:1]:
                yield (
                    f"F dips at q = {dip.position:.3g} without changing sign. If the data are |F| "
                    "or F², the result is wrong: say so with --y-is."
                )
