"""All that is known of one fit. Reports and saved files read it; `Result` is its public face."""

import platform
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .core.arrays import Array
from .core.priors import format_prior
from .fields.curve import Designs
from .fields.registry import options_of
from .model.data import Data
from .model.field import quantities_of
from .model.smearing import describe_resolution
from .sampling.checks import Check, check_warnings, run_checks
from .sampling.comparison import compare
from .search import findings
from .search.diagnostics import diagnose
from .search.peak_table import peak_table
from .search.posterior import Posterior
from .search.predictive import predictive_checks
from .search.scores import Candidate, Scores
from .search.sensitivity import sensitivity
from .search.summaries import Band, Summary
from .support.parallel import checked_jobs
from .support.progress import progress_bar
from .support.version import __version__

Rows = list[dict[str, Any]]
_SOLUTION_POINTS = 201
# The solution runs over the whole range measured if a broad part is more probable than this.
_SHOWN = 0.05


@dataclass(eq=False)
class Record:
    posterior: Posterior
    solution: Band
    fitted_values: Array
    noise_scale: float
    fit_warnings: list[str]
    # What follows is filled on demand, and saved, so that a colleague sees the same numbers.
    software: dict[str, str] = field(default_factory=dict)
    studies: dict[str, Rows] = field(default_factory=dict)
    checked: dict[Candidate, Check] = field(default_factory=dict)

    @classmethod
    def of(cls, posterior: Posterior) -> "Record":
        problem, scores, draws = posterior.problem, posterior.scores, posterior.draws
        signal = draws.mean_signal()
        reaches = [reach for _, reach in problem.transform.component_bases.values()]
        if findings.features(posterior).get("broad", 0) > _SHOWN:
            reaches.append(scores.leading_system.extent)
        end = max([np.quantile(draws.cutoff, 0.99, method="higher"), *reaches])
        r = problem.axis.place(np.linspace(0, 1, _SOLUTION_POINTS), end)
        solution = draws.band(problem.data.x if isinstance(problem.field, Designs) else r)
        sampled = posterior.settings.positive or posterior.settings.method != "exact"
        phi = np.mean(draws.phi) if sampled else scores.probability @ np.exp(scores.log_phi)
        return cls(
            posterior, solution, signal.fitted, float(phi**-0.5), diagnose(posterior, signal)
        )

    @property
    def data(self) -> Data:
        return self.posterior.problem.data

    @property
    def scores(self) -> Scores:
        return self.posterior.scores

    @property
    def log_evidence(self) -> float | None:
        return self.scores.log_evidence if self.scores.marginal else None

    @property
    def quantities(self) -> dict[str, Summary]:
        problem, named = self.posterior.problem, {"r": self.units["r"], "y": "unit of y"}
        units = {name: unit for name, (_, unit) in quantities_of(problem.field).items()}
        units |= {component.name: component.unit for component in problem.components}
        unknown = problem.offer.unknown
        units |= {unknown.name: "r"} if unknown else {}
        units = {name: named.get(unit, unit) for name, unit in units.items()}
        draws = self.posterior.quantities
        return {name: Summary.of(draws[name], unit=units.get(name, "")) for name in draws}

    @property
    def hypotheses(self) -> dict[str, float]:
        return findings.hypotheses(self.scores)

    @property
    def features(self) -> dict[str, float]:
        return findings.features(self.posterior)

    @cached_property
    def peaks(self) -> Rows:
        logarithmic = self.posterior.problem.axis.log
        return peak_table(self.posterior.draws.curves(), self.solution) if logarithmic else []

    @property
    def outliers(self) -> Rows:
        return findings.outliers(self.scores)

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
        return [*self.data.notes, *filter(None, [assumed, describe_resolution(self.data)])]

    @property
    def warnings(self) -> list[str]:
        return [*check_warnings(self.checks), *self.fit_warnings]

    @property
    def checks(self) -> list[Check]:
        return [self.checked[c] for c in self.scores.leading() if c in self.checked]

    @property
    def options(self) -> dict[str, Any]:
        """The settings as they were used, with names and values in place of objects."""
        settings = self.posterior.settings
        found = options_of(self.posterior.problem.field) | vars(settings)
        priors, components = found.pop("priors"), found.pop("components")
        return found | {
            "outliers": self.posterior.problem.offer.outliers,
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
        jobs: int = 1,
        scheduler: str | None = None,
        progress: bool = False,
    ) -> list[Check]:
        missing, jobs = [c for c in wanted if c not in self.checked], checked_jobs(jobs)
        if missing:
            with progress_bar("Checking the evidence by SMC", len(missing), progress) as advance:
                for check in run_checks(self.scores, missing, len(wanted), jobs, scheduler):
                    self.checked[check.candidate] = check
                    advance()
        return [self.checked[c] for c in wanted]

    def compare(self, count: int = 5) -> None:
        wanted = self.scores.leading()[:count]
        if len(self.studies.get("comparison", [])) != len(wanted):
            self.studies["comparison"] = compare(self.scores, wanted)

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
            run = {"sensitivity": sensitivity, "predictive": predictive_checks}[name]
            self.studies[name] = run(self.posterior)
        return self.studies[name]
