"""Saves the hypotheses about the measurement that a result averages over."""

from typing import Any

from ..model.choices.outliers import Size
from ..model.choices.parameters import Point
from ..model.hypothesis import Hypothesis, Scaling
from ..model.problem import Problem
from ..model.system import System
from .schema import POINT, SCALING, Groups, Saved, arrays_of, from_arrays, from_values, values_of


def pack_systems(systems: tuple[System, ...], into: Groups) -> list[dict[str, Any]]:
    """Each linearisation is saved once, and those that rest on it name its group."""
    distinct = dict.fromkeys(system.scaling for system in systems if system.scaling)
    names = {scaling: f"scaling_{i}" for i, scaling in enumerate(distinct)}
    into |= {name: arrays_of(scaling, SCALING) for scaling, name in names.items()}

    def entry(system: System) -> dict[str, Any]:
        values, estimates = system.hypothesis.values, system.hypothesis.estimates
        sizes, point = estimates["outliers"], estimates["parameters"]
        return {
            "outliers": [
                {"rows": g, "factor": sizes[g].factor} for g in sorted(values["outliers"])
            ],
            "background": system.backgrounds,
            "scaling": system.scaling and names[system.scaling],
            "parameters": point and values_of(point, POINT),
            "log_prior": system.hypothesis.log_prior,
        }

    return [*map(entry, systems)]


def unpack_systems(
    entries: list[dict[str, Any]], saved: Saved, problem: Problem
) -> tuple[System, ...]:
    def hypothesis(entry: dict[str, Any]) -> Hypothesis:
        scaling, point = entry["scaling"], entry["parameters"]
        sizes = {tuple(group["rows"]): Size(group["factor"]) for group in entry["outliers"]}
        estimates = {
            "outliers": sizes,
            "background": tuple(entry["background"]),
            "normalisation": scaling and Scaling(**from_arrays(saved[scaling], SCALING)),
            "parameters": point and Point(**from_values(point, POINT)),
        }
        values: dict[str, Any] = {name: bool(estimate) for name, estimate in estimates.items()}
        return Hypothesis(values | {"outliers": frozenset(sizes)}, estimates, entry["log_prior"])

    return tuple(System(problem, hypothesis(entry)) for entry in entries)
