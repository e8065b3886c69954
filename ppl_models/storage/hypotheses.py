"""Saves the hypotheses about the measurement that a result averages over."""

from typing import Any

from ..core.arrays import arrays_of
from ..model.hypothesis import Flaw, Hypothesis, Scaling
from ..model.problem import Problem
from ..model.system import System
from .user_bases import Groups, Saved


def pack_systems(systems: tuple[System, ...], into: Groups) -> list[dict[str, Any]]:
    """Each linearisation is saved once, and those that rest on it name its group."""
    hypotheses = [system.hypothesis for system in systems]
    distinct = dict.fromkeys(h.scaling for h in hypotheses if h.scaling)
    names = {scaling: f"scaling_{i}" for i, scaling in enumerate(distinct)}
    for scaling, name in names.items():
        arrays = arrays_of(scaling).items()
        into[name] = {n: (("datum" if n == "signal" else "set",), v) for n, v in arrays}
    return [vars(h) | {"scaling": h.scaling and names[h.scaling]} for h in hypotheses]


def unpack_systems(
    entries: list[dict[str, Any]] | None, saved: Saved, problem: Problem
) -> tuple[System, ...]:
    if entries is None:  # format 1, whose background was as wide as the signal
        return (System(problem, Hypothesis((1.0,) * len(problem.backgrounds))),)
    hypotheses = (
        Hypothesis(
            tuple(entry["background"]),
            tuple(Flaw(tuple(rows), factor, end) for rows, factor, end in entry["flaws"]),
            Scaling(**saved[entry["scaling"]]) if entry["scaling"] else None,
            entry["value"],
            entry["cell"],
            entry["log_prior"],
        )
        for entry in entries
    )
    return tuple(System(problem, hypothesis) for hypothesis in hypotheses)
