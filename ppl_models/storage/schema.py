"""The names in a saved result (docs/architecture.md), and the attributes that they stand for.

A file holds only what is listed here, under the names on the left. Those are released: a renamed
attribute changes the right side alone, and any other change needs a step in `migrations.py`.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..sampling.regression import Variables

Groups = dict[str, Variables]
Saved = dict[str, dict[str, Any]]


class Stored(NamedTuple):
    attribute: str
    dims: tuple[str, ...]
    kind: type = float


Arrays = Mapping[str, Stored]
_DATUM, _INDEX, _DRAW = ("datum",), ("index",), ("draw",)
_PARTICLE, _STAGE = ("chain", "draw"), ("chain", "stage")

DATA: Arrays = {
    "x": Stored("x", _DATUM),
    "y": Stored("y", _DATUM),
    "sigma": Stored("sigma", _DATUM),
    "covariance": Stored("covariance", ("datum", "other_datum")),
    "resolution": Stored("resolution", _DATUM),
    "lines": Stored("lines", _DATUM, int),
    "masked": Stored("masked", ("masked_point", "xy")),
}
TABLE: Arrays = {
    "system": Stored("system", _INDEX, int),
    "family": Stored("family", _INDEX, int),
    "decay": Stored("decay", _INDEX, int),
    "order": Stored("order", _INDEX, int),
    "outskirts": Stored("outskirts", _INDEX, int),
    "log_prior": Stored("log_prior", _INDEX),
    "top_order": Stored("top_order", _INDEX, int),
    "lowest_cutoff": Stored("lowest_cutoff", _INDEX),
    "highest_cutoff": Stored("highest_cutoff", _INDEX),
    "shapes": Stored("shapes", ("index", "peak", "coordinate")),
    "log_weight": Stored("log_weight", _INDEX),
    "weight_error": Stored("weight_error", _INDEX),
}
EVIDENCES: Arrays = {
    "series": Stored("entry", _INDEX, int),
    "cutoff": Stored("cutoff", _INDEX),
    "score": Stored("log_evidence", _INDEX),
    "error": Stored("error", _INDEX),
    "log_phi": Stored("log_phi", _INDEX),
    "log_psi": Stored("log_psi", _INDEX),
    "effective_samples": Stored("effective_samples", _INDEX),
    "converged": Stored("converged", _INDEX, bool),
    "on_boundary": Stored("on_boundary", _INDEX, bool),
    "untruncated": Stored("untruncated", _INDEX),
}
DRAWS: Arrays = {
    "row": Stored("row", _DRAW, int),
    "series": Stored("entry", _DRAW, int),
    "cutoff": Stored("cutoff", _DRAW),
    "phi": Stored("phi", _DRAW),
    "psi": Stored("psi", _DRAW),
    "squared_error": Stored("squared_error", _DRAW),
    "coefficients": Stored("coefficients", ("draw", "coefficient")),
    "centre": Stored("centre", ("draw", "coefficient")),
}
SOLUTION: Arrays = {
    "at": Stored("at", ("point",)),
    "mean": Stored("mean", ("point",)),
    "lower": Stored("lower", ("point",)),
    "upper": Stored("upper", ("point",)),
}
SCALING: Arrays = {
    "factors": Stored("factors", ("set",)),
    "mean": Stored("mean", ("set",)),
    "spread": Stored("spread", ("set",)),
    "signal": Stored("signal", _DATUM),
}
MEANS: Arrays = {"means": Stored("values", _DATUM)}
SIZES: Arrays = {
    "mean": Stored("mean", ("term",)),
    "root": Stored("root", ("term", "other_term")),
    "floor": Stored("floor", ()),
    "signal": Stored("signal", _DATUM),
}
RESPONSE: Arrays = {
    "matrix": Stored("matrix", ("datum", "point")),
    "r": Stored("r", ("point",)),
}
FOURIER_BESSEL: Arrays = {
    "mean": Stored("mean", ("term",)),
    "covariance": Stored("covariance", ("term", "other_term")),
}
SMC: Arrays = {
    "phi": Stored("phi", _PARTICLE),
    "psi": Stored("psi", _PARTICLE),
    "x": Stored("x", (*_PARTICLE, "coefficient")),
    "beta": Stored("beta", _STAGE),
    "running_log_evidence": Stored("running_log_evidence", _STAGE),
}

# Objects within the JSON attribute.
DATA_LABELS = {
    "unit": "unit",
    "source": "source",
    "names": "names",
    "notes": "notes",
    "warnings": "warnings",
    "sets": "sets",
}
CHECK = {
    "exact": "exact",
    "exact_error": "exact_error",
    "covers_positivity": "covers_positivity",
    "agrees": "smc_agrees",
}
LINEARISATION = {
    "rounds": "rounds",
    "converged": "converged",
    "effective_share": "effective_share",
    "reweighted": "reweighted",
    "log_evidence_change": "log_evidence_change",
    "grid_error": "grid_error",
}
POINT = {"values": "values", "lower": "lower", "upper": "upper"}


def arrays_of(record: object, schema: Arrays) -> Variables:
    """Those that are None or empty are left out."""
    values = {name: getattr(record, stored.attribute) for name, stored in schema.items()}
    present = (name for name, each in values.items() if each is not None and each.size)
    return {name: (schema[name].dims, values[name]) for name in present}


def from_arrays(group: Mapping[str, Any], schema: Arrays) -> dict[str, Any]:
    """By attribute."""
    present = ((name, stored) for name, stored in schema.items() if name in group)
    return {stored.attribute: group[name].astype(stored.kind) for name, stored in present}


def values_of(record: object, schema: Mapping[str, str]) -> dict[str, Any]:
    return {name: getattr(record, attribute) for name, attribute in schema.items()}


def from_values(entry: Mapping[str, Any], schema: Mapping[str, str]) -> dict[str, Any]:
    """By attribute, with tuples for JSON's lists."""
    return {attribute: _frozen(entry[name]) for name, attribute in schema.items()}


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
