"""Saves the hypotheses about the measurement that a result averages over."""

from functools import cache
from typing import Any

from ..model.choices.correlation import Correlation, Strength
from ..model.choices.counts import Counts, Means
from ..model.choices.outliers import Size
from ..model.choices.overstatement import Overstatement
from ..model.choices.parameters import Point
from ..model.choices.sizes import Profile, Sizes
from ..model.correlations import Dense
from ..model.hypothesis import Hypothesis, Scaling
from ..model.noise import Noise
from ..model.problem import Problem
from ..model.system import System
from ..sampling.regression import Variables
from .schema import (
    MEANS,
    POINT,
    SCALING,
    SIZES,
    Groups,
    Saved,
    arrays_of,
    from_arrays,
    from_values,
    values_of,
)

# A hypothesis names only those that are on.
_OF_THE_NOISE = Counts.name, Overstatement.name, Correlation.name, Sizes.name


def pack_systems(systems: tuple[System, ...], into: Groups) -> list[dict[str, Any]]:
    """Each linearisation and fitted noise is saved once, in a group that hypotheses name."""
    distinct = dict.fromkeys(system.scaling for system in systems if system.scaling)
    names = {scaling: f"scaling_{i}" for i, scaling in enumerate(distinct)}
    into |= {name: arrays_of(scaling, SCALING) for scaling, name in names.items()}

    noises: dict[Any, str] = {}

    def entry(system: System) -> dict[str, Any]:
        values, estimates = system.hypothesis.values, system.hypothesis.estimates
        sizes, point = estimates["outliers"], estimates["parameters"]
        noise = {}
        for name in (name for name in _OF_THE_NOISE if values[name]):
            if (estimate := estimates[name]) and estimate not in noises:
                noises[estimate] = f"noise_{len(noises)}"
                into[noises[estimate]] = _noise_arrays(estimate)
            noise[name] = {"value": values[name], "group": noises.get(estimate)}
        return {
            **noise,
            "outliers": [
                {"rows": g, "factor": sizes[g].factor} for g in sorted(values["outliers"])
            ],
            "signs": sorted(values["signs"]),
            "background": system.backgrounds,
            "scaling": system.scaling and names[system.scaling],
            "parameters": point and values_of(point, POINT),
            "log_prior": system.hypothesis.log_prior,
            "log_weight": system.hypothesis.log_weight,
        }

    return [*map(entry, systems)]


def unpack_systems(
    entries: list[dict[str, Any]], saved: Saved, problem: Problem
) -> tuple[System, ...]:
    @cache
    def noise_estimate(name: str, group: str) -> Means | Noise | Profile:
        if name == Counts.name:
            return Means(**from_arrays(saved[group], MEANS))
        if name == Sizes.name:
            return Profile(**from_arrays(saved[group], SIZES))
        return Noise.of(saved[group]["sd"], Dense(saved[group]["correlation_root"]))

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
        for name in _OF_THE_NOISE:
            value, group = (entry.get(name, {}).get(key) for key in ("value", "group"))
            values[name] = Strength(*value) if isinstance(value, list) else value
            estimates[name] = group and noise_estimate(name, group)
        values["outliers"], values["signs"] = frozenset(sizes), frozenset(entry["signs"])
        return Hypothesis(values, estimates, entry["log_prior"], entry["log_weight"])

    return tuple(System(problem, hypothesis(entry)) for entry in entries)


def _noise_arrays(estimate: Means | Noise | Profile) -> Variables:
    if not isinstance(estimate, Noise):
        return arrays_of(estimate, MEANS if isinstance(estimate, Means) else SIZES)
    assert isinstance(estimate.correlation, Dense)
    root = ("datum", "other_datum"), estimate.correlation.root
    return {"sd": (("datum",), estimate.sd), "correlation_root": root}
