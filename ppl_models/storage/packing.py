"""A record as JSON metadata and groups of named arrays, and back."""

from collections.abc import Sequence
from typing import Any

from ..core.priors import Hyperpriors, parse_prior
from ..core.summaries import Band
from ..fields.designs import Designs, field_of
from ..fields.registry import FIELD_OPTIONS
from ..inference.average import Posterior
from ..inference.draws import Draws
from ..inference.evidences import Evidences
from ..model.components import Component
from ..model.data import Data
from ..model.field import Field
from ..model.kernel import MatrixKernel
from ..model.problem import Problem
from ..model.settings import Settings
from ..model.table import ModelTable
from ..posterior.fourier_bessel import FourierBessel
from ..record import Record
from ..sampling.checks import Check
from ..sampling.estimate import SmcEstimate
from . import schema, user_bases
from .hypotheses import pack_systems, unpack_systems
from .schema import Groups, Saved, arrays_of, from_arrays, from_values, values_of
from .tangent import pack_linearisation, unpack_linearisation, unpack_problem
from .user_field import pack_field, unpack_constraints, unpack_field
from .user_parameters import pack_designs, restore_designs, restore_terms


def pack(record: Record) -> tuple[dict[str, Any], Groups]:
    posterior, evidences, data = record.posterior, record.evidences, record.data
    quantities = posterior.quantities
    groups: Groups = {
        "data": arrays_of(data, schema.DATA) | {"fitted": (("datum",), record.fitted_values)},
        "series": arrays_of(evidences.table, schema.TABLE),
        "candidates": arrays_of(evidences, schema.EVIDENCES),
        "draws": arrays_of(posterior.draws, schema.DRAWS),
        "quantities": {f"quantity_{i}": (("draw",), v) for i, v in enumerate(quantities.values())},
        "solution": arrays_of(record.solution, schema.SOLUTION),
    }
    if data.conditions:
        values = enumerate(data.conditions.values())
        groups["conditions"] = {f"condition_{i}": (("datum",), each) for i, each in values}
    if series := record.fourier_bessel():
        groups["fourier_bessel"] = arrays_of(series, schema.FOURIER_BESSEL)
    pack_designs(evidences, groups)
    checks = []
    for i, check in enumerate(record.checks):
        groups[f"smc_{i}"] = arrays_of(check.smc, schema.SMC)
        entry = values_of(check, schema.CHECK)
        entry["candidate"] = check.candidate.family, check.candidate.order
        checks.append(entry | {"estimate": [check.smc.log_evidence, check.smc.standard_error]})
    metadata = {
        "data": values_of(data, schema.DATA_LABELS),
        "conditions": list(data.conditions),
        "linearisation": pack_linearisation(posterior, groups),
        "fourier_bessel": series and {"radius": series.radius, "charge": series.charge},
        "settings": record.options,
        "decays": evidences.table.decays,
        "hypotheses": pack_systems(evidences.table.systems, groups),
        "quantities": list(quantities),
        "step_shift": posterior.step_shift,
        "noise_scale": record.noise_scale,
        "warnings": record.fit_warnings,
        "missing": record.missing,
        "versions": record.versions,
        "tables": record.studies,
        "checks": checks,
        "kernel": pack_field(posterior.problem, groups),
        "families": user_bases.pack_bases(evidences, groups),
        "components": user_bases.pack_components(evidences.table, groups),
    }
    return metadata, groups


def unpack(
    metadata: dict[str, Any], groups: Saved, kernel: Field | None, components: Sequence[Component]
) -> Record:
    """From the present format."""
    problem, settings = _unpack_problem(metadata, groups, kernel, components)
    restore_terms(problem, metadata["hypotheses"], groups)
    systems = unpack_systems(metadata["hypotheses"], groups, problem)
    columns = from_arrays(groups["series"], schema.TABLE)
    table = ModelTable(systems, settings, tuple(metadata["decays"]), **columns)
    user_bases.restore_matrices(table, groups, verify=kernel is not None)
    restore_designs(table, groups)
    evidences = Evidences(table, **from_arrays(groups["candidates"], schema.EVIDENCES))
    names = metadata["quantities"]
    quantities = {name: groups["quantities"][f"quantity_{i}"] for i, name in enumerate(names)}
    draws = Draws(table, **from_arrays(groups["draws"], schema.DRAWS))
    linearised = unpack_linearisation(metadata)
    record = Record(
        Posterior(evidences, draws, quantities, metadata["step_shift"], linearisation=linearised),
        Band(**from_arrays(groups["solution"], schema.SOLUTION)),
        groups["data"]["fitted"],
        *(metadata[name] for name in ("noise_scale", "warnings", "missing", "versions", "tables")),
    )
    if series := metadata["fourier_bessel"]:
        arrays = from_arrays(groups["fourier_bessel"], schema.FOURIER_BESSEL)
        record.usual_series = FourierBessel(
            **arrays, radius=series["radius"], charge=series["charge"]
        )
    candidates = {(c.family, c.order): c for c in evidences.candidates}
    for i, entry in enumerate(metadata["checks"]):
        smc = SmcEstimate(*entry["estimate"], **from_arrays(groups[f"smc_{i}"], schema.SMC))
        candidate = candidates[tuple(entry["candidate"])]
        record.add_check(Check(candidate, smc=smc, **from_values(entry, schema.CHECK)))
    return record


def _unpack_problem(
    metadata: dict[str, Any], groups: Saved, kernel: Field | None, components: Sequence[Component]
) -> tuple[Problem, Settings]:
    """The settings are saved under the public names of the options."""
    named = enumerate(metadata["conditions"])
    data = Data(
        **from_arrays(groups["data"], schema.DATA),
        **from_values(metadata["data"], schema.DATA_LABELS),
        conditions={name: groups["conditions"][f"condition_{i}"] for i, name in named},
    )
    options = metadata["settings"]
    field = unpack_field(metadata["kernel"], options, groups, kernel)
    families = user_bases.unpack_families(metadata["families"], groups, isinstance(field, Designs))
    if isinstance(field, Designs):
        field = field_of(families)
    elif isinstance(field, MatrixKernel):
        field = field.given(data, families)
    priors = (options.pop(f"{name}_prior") for name in ("noise", "coefficient"))
    options |= {
        "priors": Hyperpriors(*(text and parse_prior(text) for text in priors)),
        "families": families,
        "constraints": unpack_constraints(options["constraints"]),
        "components": user_bases.unpack_components(
            metadata["components"], groups, field, components
        ),
    }
    settings = Settings(**{n: v for n, v in options.items() if n not in FIELD_OPTIONS})
    return unpack_problem(data, field, settings, groups), settings
