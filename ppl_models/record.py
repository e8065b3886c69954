"""All that is known of one fit. Reports and saved files read it; `Result` is its public face."""

import math
import platform
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from .core.arrays import Array
from .core.priors import format_prior
from .core.summaries import Band, Summary
from .fields.curve import Curve
from .fields.designs import Designs
from .fields.registry import options_of
from .inference.average import Posterior
from .inference.evidences import Candidate, Evidences
from .model.data import Data
from .model.field import BuiltIn, HasClassic, Outcome, View, quantities_of
from .model.kernel import MatrixKernel
from .model.smearing import describe_resolution
from .posterior import findings
from .posterior.coefficients import (
    Coefficients,
    best_polynomial,
    coefficients,
    is_polynomial,
    polynomial,
)
from .posterior.conditioning import log_constraint_density
from .posterior.diagnostics import NO_SIGNAL, diagnose
from .posterior.fourier_bessel import FourierBessel, fourier_bessel
from .posterior.noise import describe_noise, local_sd
from .posterior.noise_warnings import noise_notes
from .posterior.peak_cuts import Layout, find_layout
from .posterior.peak_table import peak_row, peaks_of
from .posterior.predictive import predictive_checks
from .posterior.regression import scaling_notes
from .posterior.released_peaks import released_peaks
from .posterior.residuals import corrected, good_rows, standardised_residuals
from .posterior.sensitivity import sensitivity
from .posterior.single_model import SingleModel
from .posterior.structure import structure
from .sampling.average import check_average
from .sampling.checks import Check, alarms, gaps, run_checks, worst
from .sampling.comparison import compare
from .sampling.figure import ROUGH
from .sampling.ranking_figures import Printed
from .support.errors import Unsaved, require_count
from .support.parallel import Jobs
from .support.progress import doing, progress_bar
from .support.version import __version__

Rows = list[dict[str, Any]]
COMPARED = 5
_SOLUTION_POINTS = 201
# The solution runs over the whole range measured if a broad part is more probable than this.
_SHOWN = 0.05


def solution_points(posterior: Posterior) -> int:
    """More where the function may have as much detail as the data can show."""
    if not posterior.evidences.table.is_smooth.any():
        return _SOLUTION_POINTS
    resolved = posterior.problem.resolved_points(posterior.draws.cutoff.max())
    return math.ceil(resolved / 100) * (_SOLUTION_POINTS - 1) + 1


@dataclass(eq=False)
class Record:
    posterior: Posterior
    solution: Band
    fitted_values: Array
    noise_scale: float
    fit_warnings: list[str]
    missing: dict[str, str]  # why, for each quantity that does not exist
    # What follows is filled on demand, and saved, so that a colleague sees the same numbers.
    software: dict[str, str] = field(default_factory=dict)
    studies: dict[str, Rows] = field(default_factory=dict)
    checked: dict[Candidate, Check] = field(default_factory=dict)
    usual_series: FourierBessel | None = None

    @classmethod
    def of(cls, posterior: Posterior) -> "Record":
        problem, evidences, draws = posterior.problem, posterior.evidences, posterior.draws
        signal = draws.mean_signal()
        reaches = [reach for _, reach in problem.transform.component_bases.values()]
        if findings.features(posterior).get("broad", 0) > _SHOWN:
            reaches.append(evidences.leading_system.extent)
        end = max([np.quantile(draws.cutoff, 0.99, method="higher"), *reaches])
        r = problem.axis.place(np.linspace(0, 1, solution_points(posterior)), end)
        r = problem.field.r if isinstance(problem.field, MatrixKernel) else r
        solution = draws.band(problem.data.x if isinstance(problem.field, Designs) else r)
        diagnosis = diagnose(posterior, signal)
        return cls(posterior, solution, signal.fitted, posterior.noise_scale, *diagnosis)

    @property
    def data(self) -> Data:
        return self.posterior.problem.data

    @property
    def evidences(self) -> Evidences:
        return self.posterior.evidences

    @property
    def is_the_papers(self) -> bool:
        """Whether it is the paper's procedure, with one exact model for each candidate."""
        settings, evidences = self.posterior.settings, self.evidences
        single = len(evidences) == len(evidences.candidates)
        return settings.paper and single and settings.method == "exact"

    @property
    def has_signal(self) -> bool:
        return not any(warning.startswith(NO_SIGNAL) for warning in self.fit_warnings[:1])

    @property
    def log_evidence(self) -> float | None:
        return self.evidences.log_total if self.evidences.marginal else None

    @cached_property
    def given_constraints(self) -> tuple[float, float] | None:
        """ln p(y | constraints) and its standard error, if there are any."""
        if self.log_evidence is None or not self.posterior.problem.constraints:
            return None
        density, error = log_constraint_density(self.evidences)
        return self.log_evidence - density, math.hypot(error, self.evidences.log_evidence_error)

    @cached_property
    def coefficients(self) -> Coefficients | None:
        """Of the best design's columns, or of the best polynomial's powers of x."""
        field = self.posterior.problem.field
        if not isinstance(field, Curve):
            return None
        if isinstance(field, Designs):
            return coefficients(SingleModel(self.evidences, self.evidences.best))
        single = SingleModel(self.evidences, best_polynomial(self.evidences))
        return polynomial(single) if is_polynomial(single) else None

    def fourier_bessel(
        self, radius: float | None = None, terms: int | None = None
    ) -> FourierBessel | None:
        if (radius, terms) != (None, None):
            return fourier_bessel(self.posterior, radius, terms)
        self.usual_series = self.usual_series or fourier_bessel(self.posterior, None, None)
        return self.usual_series

    @property
    def linearisation(self) -> dict[str, Any] | None:
        report = self.posterior.linearisation
        return asdict(report) if report else None

    @property
    def quantities(self) -> dict[str, Summary]:
        problem, named = self.posterior.problem, {"r": self.units["r"], "y": "unit of y"}
        units = {name: unit for name, (_, unit) in quantities_of(problem.field).items()}
        units |= {component.name: component.unit for component in problem.components}
        units |= {parameter.name: parameter.unit for parameter in problem.parameters.each}
        units = {name: named.get(unit, unit) for name, unit in units.items()}
        return {
            name: Summary.of(draws, unit=units.get(name, ""), missing=self.missing.get(name, ""))
            for name, draws in self.posterior.quantities.items()
        }

    @property
    def hypotheses(self) -> dict[str, float]:
        return findings.hypotheses(self.evidences)

    @property
    def features(self) -> dict[str, float]:
        return findings.features(self.posterior)

    @cached_property
    def findings(self) -> Rows:
        return structure(self.posterior)

    @cached_property
    def peaks(self) -> Rows:
        """With those that are less probable than not."""
        if not self._has_peaks:
            return []
        f, layout = self.posterior.draws.curves, self._peak_layout
        peaks = peaks_of(f, layout) if layout else released_peaks(f, self.solution)
        return [peak_row(number, peak) for number, peak in enumerate(peaks, 1)]

    @property
    def _has_peaks(self) -> bool:
        return self.posterior.problem.axis.log and self.has_signal

    @cached_property
    def _peak_layout(self) -> Layout | None:
        if self._has_peaks and not self.evidences.table.is_from_earlier_release:
            return find_layout(self.posterior.draws.curves)
        return None

    @cached_property
    def classic(self) -> Rows:
        """The field's own usual estimates."""
        field = self.posterior.problem.field
        if not (isinstance(field, HasClassic) and self.has_signal):
            return []
        return [estimate._asdict() for estimate in field.classic(self.outcome)]

    @cached_property
    def residuals(self) -> tuple[Array, Array]:
        """The fit's SD at each point, and the residuals over the posterior predictive SD."""
        return standardised_residuals(self.posterior, self.fitted_values, self.noise_sd)

    @cached_property
    def noise_sd(self) -> Array:
        return local_sd(self.posterior, self.fitted_values)

    @cached_property
    def noise(self) -> dict[str, Any]:
        return describe_noise(self.posterior, self.noise_sd)

    @property
    def views(self) -> list[View]:
        field = self._field_with_files
        return list(field.views(self.outcome)) if field else []

    @property
    def exports(self) -> dict[str, bytes]:
        field = self._field_with_files
        return field.exports(self.outcome) if field else {}

    @property
    def _field_with_files(self) -> BuiltIn | None:
        field = self.posterior.problem.field
        return field if isinstance(field, BuiltIn) and field.files else None

    @cached_property
    def outcome(self) -> Outcome:
        posterior, draws = self.posterior, self.posterior.draws
        data = corrected(posterior, draws.mean_signal(), rows := good_rows(posterior))
        errors = data.marginal_sd if data.has_errors else self.noise_sd[rows]
        return Outcome(data, rows, errors, draws.curves, self.quantities, draws.mean_function)

    @property
    def outliers(self) -> Rows:
        return findings.outliers(self.evidences)

    @property
    def data_sets(self) -> Rows:
        return findings.data_sets(self.posterior, self.fitted_values)

    @property
    def units(self) -> dict[str, str]:
        x, r, _ = self.posterior.problem.field.units(self.data)
        return {"x": x, "r": r}

    @property
    def notes(self) -> list[str]:
        assumed = self.posterior.problem.field.units(self.data)[2]
        model = assumed, describe_resolution(self.data), *scaling_notes(self.evidences)
        noise = noise_notes(self.posterior.problem, self.fitted_values)
        return [*self.data.notes, *filter(None, model), *noise]

    @property
    def warnings(self) -> list[str]:
        if not self.has_signal:
            return [*self.fit_warnings, *self.alarms, *self.gaps]
        return [*self.alarms, *self.fit_warnings, *self.gaps]

    @property
    def gaps(self) -> list[str]:
        return gaps(self.checks, self.average_check)

    @property
    def alarms(self) -> list[str]:
        return alarms(self.checks, self.average_check)

    @property
    def average_check(self) -> Rows:
        return [row for row in self.studies.get("average", []) if row["verdict"] != ROUGH]

    @property
    def smc_share(self) -> float:
        """The posterior probability of the models that SMC checked."""
        return float(self.evidences.probability[[*map(self.evidences.row_of, self.checked)]].sum())

    @property
    def checked_share(self) -> float:
        """That of the models whose whole weight was checked, with any places that they have."""
        if not self.average_check:
            return self.smc_share
        evidences = self.evidences
        trusted = float(evidences.probability @ evidences.table.is_sampled[evidences.entry])
        trusted -= sum(row["probability"] for row in self.studies.get("new places", []))
        return 1 - float(np.clip(trusted, 0, 1))

    @property
    def checks(self) -> list[Check]:
        return [self.checked[c] for c in self.evidences.leading() if c in self.checked]

    @property
    def options(self) -> dict[str, Any]:
        """The settings as they were used, with names and values in place of objects."""
        settings = self.posterior.settings
        used = options_of(self.posterior.problem.field) | vars(settings)
        priors, components = used.pop("priors"), used.pop("components")
        return used | {
            "outliers": self.posterior.problem.outliers.allowed,
            "families": [family.name for family in settings.families],
            "constraints": [float(constraint.value) for constraint in settings.constraints],
            "noise_prior": priors.noise and format_prior(priors.noise),
            "coefficient_prior": priors.coefficients and format_prior(priors.coefficients),
            **({"components": [component.name for component in components]} if components else {}),
        }

    @property
    def versions(self) -> dict[str, str]:
        """Of the software that made the result."""
        if not self.software:
            from importlib.metadata import version

            self.software = {"ppl-models": __version__, "python": platform.python_version()}
            self.software |= {name: version(name) for name in ("numpy", "scipy", "pymc", "arviz")}
        return self.software

    def check(
        self,
        wanted: list[Candidate],
        printed: Callable[[], Printed],
        jobs: Jobs = 1,
        scheduler: str | None = None,
        progress: bool = False,
        meanwhile: Callable[[], object] = lambda: None,
    ) -> list[Check]:
        """By SMC, and the average as a whole. That and `meanwhile` are done while workers run."""
        missing = [c for c in wanted if c not in self.checked]

        def here() -> None:
            if wanted:
                self.check_figures(printed)
            for check in list(self.checked.values()):
                self.add_check(check)
            meanwhile()
            doing("checking the evidence by SMC")

        if not missing:
            here()
        else:
            with progress_bar("Checking the evidence by SMC", len(missing), progress) as advance:
                for check in run_checks(
                    self.evidences, missing, len(wanted), jobs, scheduler, here
                ):
                    self.add_check(check)
                    advance()
        return [self.checked[c] for c in wanted]

    def check_figures(self, printed: Callable[[], Printed]) -> None:
        """Those of the average. `printed` gives them as a user gets them."""
        settings = self.posterior.settings
        possible = settings.method == "exact" and settings.priors.conjugate
        if possible and "average" not in self.studies:
            doing("checking the average")
            # A result that was loaded without the user's own code cannot try new cut-offs.
            with suppress(Unsaved):
                self.studies |= check_average(self.posterior, printed(), self._peak_layout)

    def leading(self, count: int | str) -> list[Candidate]:
        """The best candidate and the next most probable, `count` in all, or "all"."""
        most = None if count == "all" else require_count(count, 'count, if not "all",', 0)
        return self.evidences.leading()[:most]

    def add_check(self, check: Check) -> None:
        average = worst([row["verdict"] for row in self.average_check])
        same = average == check.average
        self.checked[check.candidate] = check if same else replace(check, average=average)

    def compare(self, count: int | None = None, worker: Executor | None = None) -> None:
        """By default, as many candidates as were compared before."""
        rows = self.studies.get("comparison", [])
        wanted = self.leading(count or len(rows) or COMPARED)
        # Format 1 saved tables that kept unreliable leave-one-out values.
        if len(rows) != len(wanted) or "refitted" not in rows[0]:
            doing("comparing the candidates")
            self.studies["comparison"] = compare(self.evidences, wanted, worker)

    @property
    def comparison(self) -> Rows:
        """The rows of the last `compare`, with the SMC checks made by now."""
        checks = {str(c): check.smc for c, check in self.checked.items() if check.covers_positivity}
        rows = []
        for row in self.studies.get("comparison", []):
            smc, cells = checks.get(row["candidate"]), list(row.items())
            estimate, error = (smc.log_evidence, smc.standard_error) if smc else (np.nan, np.nan)
            split = list(row).index("elpd_exact")
            cells[split:split] = ("smc_estimate", estimate), ("smc_error", error)
            rows.append(dict(cells))
        return rows

    def study(self, name: str) -> Rows:
        """The rows of the "sensitivity" or the "predictive" study."""
        if name not in self.studies:
            runs: dict[str, tuple[Callable[[Posterior], Rows], str]] = {
                "sensitivity": (partial(sensitivity, missing=self.missing), "changing the priors"),
                "predictive": (predictive_checks, "simulating data"),
            }
            run, activity = runs[name]
            doing(activity)
            self.studies[name] = run(self.posterior)
        return self.studies[name]
