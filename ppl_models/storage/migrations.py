"""Brings what an earlier release saved up to the present format, one version at a time.

Each step works on the file's own names, and changes the metadata and the groups in place.
"""

from typing import Any

import numpy as np

from .schema import Saved


def _from_1(metadata: dict[str, Any], groups: Saved) -> None:
    """It had one hypothesis, whose background was as wide as the signal, and only `Kernel`s."""
    settings, series = metadata["settings"], groups["series"]
    settings |= {"outliers": False} | ({"centre": 0.0} if metadata["kernel"] == "abel" else {})
    none = 0 * series["family"]
    series |= {"system": none, "outskirts": none, "shapes": np.zeros((len(none), 4, 5))}
    series |= {"log_weight": 0.0 * none, "weight_error": 0.0 * none}
    flawless: dict[str, Any] = {
        "flaws": [],
        "scaling": None,
        "value": None,
        "cell": 0.0,
        "log_prior": 0.0,
    }
    metadata["hypotheses"] = [flawless | {"background": [1.0] * bool(settings["background"])}]
    metadata["data"]["sets"] = []
    metadata |= {"conditions": [], "components": [], "linearisation": None, "fourier_bessel": None}


def _from_2(metadata: dict[str, Any], groups: Saved) -> None:
    """It had one parameter at most, and every model's grid spanned its range of cut-offs."""
    metadata["settings"]["noise"] = "independent"
    metadata["missing"] = {}
    for entry in metadata["hypotheses"]:
        entry["outliers"] = [
            {"rows": rows, "factor": factor} for rows, factor, _ in entry.pop("flaws")
        ]
        entry["signs"] = []
        value, half = entry.pop("value"), entry.pop("cell") / 2
        entry["parameters"] = entry["log_weight"] = None
        if value is not None:
            entry["parameters"] = {
                "values": [value],
                "lower": [value - half],
                "upper": [value + half],
            }
    series, rows = groups["series"], groups["candidates"]
    system, family = series["system"], series["family"]
    tops = np.zeros((system.max() + 1, family.max() + 1), int)
    np.maximum.at(tops, (system, family), series["order"])
    cutoffs = [rows["cutoff"][system[rows["series"]] == i] for i in range(system.max() + 1)]
    series["top_order"] = tops[system, family]
    series["lowest_cutoff"] = np.array([each.min() for each in cutoffs])[system]
    series["highest_cutoff"] = np.array([each.max() for each in cutoffs])[system]
    if isinstance(metadata["kernel"], dict):
        metadata["kernel"]["parameters"] = {}


_STEPS = _from_1, _from_2
FORMAT_VERSION = len(_STEPS) + 1


def migrate(version: int, metadata: dict[str, Any], groups: Saved) -> None:
    for step in _STEPS[version - 1 :]:
        step(metadata, groups)
