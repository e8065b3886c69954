"""A record as JSON metadata and groups of named arrays, and back."""

from collections.abc import Sequence
from typing import Any

from ..core.arrays import arrays_of
from ..core.priors import Hyperpriors, parse_prior
from ..core.summaries import Band
from ..fields.registry import FIELD_OPTIONS
from ..model.components import Component
from ..model.data import Data
from ..model.field import Field
from ..model.settings import Settings
from ..record import Record
from ..sampling.checks import Check
from ..sampling.estimate import SmcEstimate
from ..sampling.regression import Variables
from ..search.draws import Draws
from ..search.fourier_bessel import FourierBessel
from ..search.posterior import Posterior
from ..search.scores import Scores
from ..search.space import SearchSpace, unplaced
from . import user_bases
from .hypotheses import pack_systems, unpack_systems
from .tangent import pack_linearisation, unpack_linearisation, unpack_problem
from .user_bases import Groups, Saved
from .user_field import pack_field, unpack_constraints, unpack_field

_SMC_DIMS = {
    "phi": ("chain", "draw"),
    "psi": ("chain", "draw"),
    "x": ("chain", "draw", "coefficient"),
    "beta": ("chain", "stage"),
    "running_log_evidence": ("chain", "stage"),
}
_DATA_LABELS = ("unit", "source", "names", "notes", "warnings", "sets")
_CHECK_VALUES = ("exact", "exact_error", "covers_positivity")


def _columns(record: Any, *dims: str) -> Variables:
    """The arrays of a dataclass, which share their leading dimensions."""
    return {name: (dims[: values.ndim], values) for name, values in arrays_of(record).items()}


def pack(record: Record) -> tuple[dict[str, Any], Groups]:
    posterior, scores, data = record.posterior, record.scores, record.data
    quantities = posterior.quantities
    groups: Groups = {
        "data": _columns(data, "datum", "other_datum")
        | {"fitted": (("datum",), record.fitted_values)},
        "series": _columns(scores.space, "index", "peak", "coordinate"),
        "candidates": _columns(scores, "index"),
        "draws": _columns(posterior.draws, "draw", "coefficient"),
        "quantities": {f"quantity_{i}": (("draw",), v) for i, v in enumerate(quantities.values())},
        "solution": _columns(record.solution, "point"),
    }
    del groups["data"]["masked"]
    if len(data.masked):
        groups["data"]["masked"] = (("masked_point", "xy"), data.masked)
    if data.conditions:
        values = enumerate(data.conditions.values())
        groups["conditions"] = {f"condition_{i}": (("datum",), each) for i, each in values}
    if series := record.fourier_bessel():
        groups["fourier_bessel"] = _columns(series, "term", "other_term")
    checks = []
    for i, check in enumerate(record.checks):
        groups[f"smc_{i}"] = {n: (dims, getattr(check.smc, n)) for n, dims in _SMC_DIMS.items()}
        entry = {name: getattr(check, name) for name in _CHECK_VALUES}
        entry["agrees"] = check.smc_agrees
        entry["candidate"] = check.candidate.family, check.candidate.order
        checks.append(entry | {"estimate": [check.smc.log_evidence, check.smc.standard_error]})
    metadata = {
        "data": {name: getattr(data, name) for name in _DATA_LABELS},
        "conditions": list(data.conditions),
        "linearisation": pack_linearisation(posterior, groups),
        "fourier_bessel": series and {"radius": series.radius, "charge": series.charge},
        "settings": record.options,
        "decays": scores.space.decays,
        "hypotheses": pack_systems(scores.space.systems, groups),
        "quantities": list(quantities),
        "step_shift": posterior.step_shift,
        "noise_scale": record.noise_scale,
        "warnings": record.fit_warnings,
        "versions": record.versions,
        "tables": record.studies,
        "checks": checks,
        "kernel": pack_field(posterior.problem),
        "families": user_bases.pack_bases(scores, groups),
        "components": user_bases.pack_components(scores.space, groups),
    }
    return metadata, groups


def unpack(
    metadata: dict[str, Any], groups: Saved, kernel: Field | None, components: Sequence[Component]
) -> Record:
    labels: Any = {n: tuple(v) if isinstance(v, list) else v for n, v in metadata["data"].items()}
    labels["sets"] = tuple(map(tuple, labels.get("sets", ())))
    named = enumerate(metadata.get("conditions", ()))
    labels["conditions"] = {name: groups["conditions"][f"condition_{i}"] for i, name in named}
    fitted_values = groups["data"].pop("fitted")
    data, options = Data(**groups["data"], **labels), metadata["settings"]
    if "hypotheses" not in metadata:  # format 1 weighed no flaws
        options |= {"outliers": False} | ({"centre": 0.0} if metadata["kernel"] == "abel" else {})
        none = 0 * groups["series"]["family"]
        groups["series"] |= {"system": none, "outskirts": none, **unplaced(len(none))}
    field = unpack_field(metadata["kernel"], options, kernel)
    priors = (options.pop(f"{name}_prior") for name in ("noise", "coefficient"))
    options |= {
        "priors": Hyperpriors(*(text and parse_prior(text) for text in priors)),
        "families": user_bases.unpack_families(metadata["families"], groups),
        "constraints": unpack_constraints(options["constraints"]),
        "components": user_bases.unpack_components(
            metadata.get("components", []), groups, field, components
        ),
    }
    settings = Settings(**{n: v for n, v in options.items() if n not in FIELD_OPTIONS})
    problem = unpack_problem(data, field, settings, groups)
    systems = unpack_systems(metadata.get("hypotheses"), groups, problem)
    space = SearchSpace(systems, settings, tuple(metadata["decays"]), **groups["series"])
    user_bases.restore_matrices(space, groups, verify=kernel is not None)
    flags = {name: groups["candidates"][name].astype(bool) for name in ("converged", "on_boundary")}
    scores = Scores(space, **groups["candidates"] | flags)
    names = metadata["quantities"]
    quantities = {name: groups["quantities"][f"quantity_{i}"] for i, name in enumerate(names)}
    draws, linearised = Draws(space, **groups["draws"]), unpack_linearisation(metadata)
    record = Record(
        Posterior(scores, draws, quantities, metadata["step_shift"], linearisation=linearised),
        Band(**groups["solution"]),
        fitted_values,
        *(metadata[name] for name in ("noise_scale", "warnings", "versions", "tables")),
    )
    if series := metadata.get("fourier_bessel"):
        record.usual_series = FourierBessel(**groups["fourier_bessel"], **series)
    candidates = {(c.family, c.order): c for c in scores.candidates}
    for i, entry in enumerate(metadata["checks"]):
        candidate = candidates[tuple(entry.pop("candidate"))]
        smc = SmcEstimate(*entry.pop("estimate"), **groups[f"smc_{i}"])
        record.add_check(Check(candidate, smc=smc, smc_agrees=entry.pop("agrees"), **entry))
    return record
