"""Saves where a non-linear measurement was linearised, and sets the problem up again there."""

from typing import Any

import numpy as np

from ..inference.average import Linearisation, Posterior
from ..model.data import Data
from ..model.field import Field
from ..model.nonlinear import Tangent
from ..model.problem import Problem
from ..model.settings import Settings
from ..model.transform import Transform
from .schema import LINEARISATION, Groups, Saved, from_values, values_of


def pack_linearisation(posterior: Posterior, into: Groups) -> dict[str, Any] | None:
    if posterior.problem.linearised_at:
        end, weights = posterior.problem.linearised_at
        into["tangent"] = {
            "end": ((), np.array(end)),
            "weights": (("node",), weights),
            "offset": (("datum",), posterior.problem.transform.offset),
        }
    return values_of(posterior.linearisation, LINEARISATION) if posterior.linearisation else None


def unpack_linearisation(metadata: dict[str, Any]) -> Linearisation | None:
    entry = metadata["linearisation"]
    return Linearisation(**from_values(entry, LINEARISATION)) if entry else None


def unpack_problem(data: Data, field: Field, settings: Settings, saved: Saved) -> Problem:
    tangent = saved.get("tangent", {})
    about = (float(tangent["end"]), tangent["weights"]) if tangent else None
    problem = Problem(data, field, settings, about)
    if not isinstance(problem.transform, Tangent):
        # One of its own, as other fits must not see the saved matrices.
        place = problem.axis, data.x, problem.components, data.resolution
        problem.transform = Transform(field, *place, problem.parameters.typical)
        problem.transform.offset = tangent.get("offset", problem.transform.offset)
    return problem
