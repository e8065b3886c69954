"""What a fit returns."""

import math
import warnings
from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from .core.arrays import Array, slices
from .curves import Functional, evaluate
from .data import Data, as_numbers, require_same_length
from .errors import InputError, require_choice, require_count
from .fitting.ensemble import Ensemble
from .fitting.search import Fitted
from .fitting.table import Candidate
from .kernels.transform import Transform
from .summaries import LEVEL, Band, Summary, band_ends

if TYPE_CHECKING:
    import pandas as pd
    import pymc as pm

    from .bayes.checks import Check
    from .fitting.single import Single

Records = list[dict[str, Any]]


@dataclass(eq=False, repr=False)
class Result:
    """The posterior over candidates and their average. Made by `fit` or `load`.

    Attributes:
        solution: The function with its 95 % band.
        fitted_values: The posterior mean of the noise-free data, in the order of `data`.
        noise_scale: E[φ]^-½: the factor on the stated errors, or the noise SD if none were stated.
    """

    _fitted: Fitted
    solution: Band
    fitted_values: Array
    noise_scale: float
    _warnings: list[str]
    _versions: dict[str, str] = field(default_factory=dict)
    _checks: dict[Candidate, "Check"] = field(default_factory=dict)
    # Tables already worked out; they are saved, so that a colleague sees the same numbers.
    _tables: dict[str, Records] = field(default_factory=dict)

    @property
    def data(self) -> Data:
        return self._fitted.models.problem.data

    @property
    def candidates(self) -> list[Candidate]:
        """Every family at every order, most probable first."""
        return self._fitted.table.candidates

    @property
    def best(self) -> Candidate:
        """The paper's choice: the most probable family, then its most probable order."""
        return self._fitted.table.best

    @property
    def log_evidence(self) -> float | None:
        """ln p(y) over all candidates; None for a method that only finds modes."""
        return self._fitted.table.log_evidence if self._fitted.table.marginal else None

    @property
    def family_probabilities(self) -> dict[str, float]:
        """p(l | y), most probable first."""
        return self._fitted.table.family_probabilities

    def order_probabilities(self, family: str | None = None) -> dict[int, float]:
        """p(k | y, l), by default for the best family."""
        name = require_choice(family or self.best.family, self.family_probabilities, "family")
        return self._fitted.table.order_probabilities(name)

    def candidate(self, family: str, order: int) -> Candidate:
        if order not in self.order_probabilities(family):
            tried = ", ".join(map(str, self.order_probabilities(family)))
            raise InputError(f"order {order!r} of {family} was not tried; choose from {tried}")
        return next(c for c in self.candidates if (c.family, c.order) == (family, order))

    @property
    def quantities(self) -> dict[str, Summary]:
        kinds = {"background": "y", **self._fitted.models.problem.kernel._quantity_units}
        units = {"r": self.units["r"], "y": "unit of y"}
        return {
            name: Summary.of(draws, unit=units.get(kinds.get(name, ""), ""))
            for name, draws in self._fitted.quantities.items()
        }

    @property
    def units(self) -> dict[str, str]:
        """Of the data's x and of the function's argument r; empty if unknown."""
        x, r, _ = self._fitted.models.problem.kernel._units(self.data)
        return {"x": x, "r": r}

    @property
    def notes(self) -> list[str]:
        """What was read, converted and assumed."""
        assumed = self._fitted.models.problem.kernel._units(self.data)[2]
        return [*self.data.notes, *([assumed] if assumed else [])]

    @property
    def warnings(self) -> list[str]:
        if not self._checks:
            return list(self._warnings)
        from .bayes.checks import check_warnings

        return [*check_warnings(self.checks), *self._warnings]

    @property
    def checks(self) -> list["Check"]:
        """The SMC checks made so far."""
        return [self._checks[c] for c in self._leading("all") if c in self._checks]

    def predict(self, r: Any, level: float = LEVEL) -> Band:
        """The function at any points."""
        return function_band(self._fitted, as_numbers(np.atleast_1d(r), "r"), level)

    def predict_data(self, x: Any, sigma: Any = None, level: float = LEVEL) -> Band:
        """New measurements at x, with stated errors `sigma`; `sigma=0` leaves out the noise."""
        models, ensemble = self._fitted.models, self._fitted.ensemble
        problem, points = models.problem, as_numbers(np.atleast_1d(x), "x")
        if sigma is None and self.data.has_errors:
            raise InputError(
                "the data had stated errors, so give sigma for the new points, or sigma=0 for none"
            )
        sigma = 1.0 if sigma is None else sigma
        errors = as_numbers(np.full(len(points), sigma) if np.ndim(sigma) == 0 else sigma, "sigma")
        require_same_length(x=points, sigma=errors)
        if errors.min() < 0:
            raise InputError(
                f"sigma is negative in row {errors.argmin() + 1}; errors are at least zero"
            )
        problem.kernel._check(points)
        transform = Transform(problem.kernel, problem.axis, points, problem.interval_end)
        rng, ends = np.random.default_rng([models.settings.seed, 8]), []
        for s in slices(len(points), 1024):
            signal = ensemble.signal(models, transform, np.arange(len(points))[s])
            noise = rng.standard_normal(signal.shape) * errors[s] / np.sqrt(ensemble.phi)[:, None]
            ends.append(band_ends(signal + noise, level))
        return Band(points, ensemble.mean_signal(models, transform), *np.concatenate(ends, axis=1))

    def functional(self, function: Functional, level: float = LEVEL) -> Summary:
        """Any number computed from the function, such as `lambda f: f.integral(lambda r: r)`."""
        draws = evaluate(
            function, self._fitted.ensemble.curves(self._fitted.models), "the functional"
        )
        if np.isnan(draws).any():
            share = np.isnan(draws).mean()
            warnings.warn(
                f"the functional is undefined in {share:.1%} of the draws, which are left out",
                stacklevel=2,
            )
        return Summary.of(draws, level)

    def pymc_model(self, candidate: Candidate | None = None) -> "pm.Model":
        """The PyMC model of a candidate, by default the best."""
        regression = self._sampleable(candidate or self.best).regression()
        from .bayes.model import build_model

        return build_model(regression)

    def check(
        self,
        count: int | str = 1,
        *,
        jobs: int = 1,
        scheduler: str | None = None,
        progress: bool = False,
    ) -> list["Check"]:
        """Check by SMC the best candidate and the next most probable, `count` in all, or "all".

        Each check is kept as it finishes, so an interrupt loses only those still running.
        """
        wanted = self._leading(count)
        self._run_checks(wanted, jobs, scheduler, progress)
        return [self._checks[c] for c in wanted]

    def to_arviz(self, candidate: Candidate | None = None, sampler: str = "exact") -> Any:
        """ArviZ's container for a candidate or, by default, for the average over all of them.

        `sampler` is "exact", "smc" or "nuts". The last two default to the best candidate.
        """
        from .bayes.inference_data import convert

        ensemble, chains, single, statistics = self._draws(candidate, sampler)
        return convert(self._fitted, ensemble, chains, self.solution.at[::4], single, statistics)

    def summary(self, candidate: Candidate | None = None, sampler: str = "exact") -> "pd.DataFrame":
        """`az.summary` of the draws that `to_arviz` gives; for NUTS, `attrs["divergences"]` too."""
        from .bayes.inference_data import summarise

        ensemble, chains, single, statistics = self._draws(candidate, sampler)
        table = summarise(self._fitted, ensemble, chains, single)
        if "diverging" in statistics:
            table.attrs["divergences"] = int(statistics["diverging"][1].sum())
        return table

    def exact_loo(self, candidate: Candidate | None = None) -> Array:
        """ln p(y_i | all other data) for each datum under a candidate, by default the best."""
        return self._single(candidate or self.best).exact_loo()

    def compare(self, count: int = 5) -> "pd.DataFrame":
        """The leading candidates by evidence, SMC and leave-one-out (columns: docs/api.md)."""
        from .bayes.comparison import compare

        wanted = self._leading(require_count(count, "count"))
        if len(self._tables.get("comparison", [])) != len(wanted):
            self._tables["comparison"] = compare(self._fitted, wanted)
        return _frame(self._comparison(), "candidate")

    def sensitivity(self) -> "pd.DataFrame":
        """The ranking and quantities with each hyperprior's scale × and ÷ 100, and another p(k)."""
        from .fitting.sensitivity import sensitivity

        if "sensitivity" not in self._tables:
            self._tables["sensitivity"] = sensitivity(self._fitted)
        return _frame(self._tables["sensitivity"], "prior")

    def predictive_checks(self) -> "pd.DataFrame":
        """Prior and posterior predictive p-values; those near 0 or 1 show a poor model."""
        from .fitting.predictive import predictive_checks

        if "predictive" not in self._tables:
            self._tables["predictive"] = predictive_checks(self._fitted)
        return _frame(self._tables["predictive"], ["predictive", "statistic"])

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        from .output.record import record

        return record(self)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a netCDF file that `load` opens whole."""
        from .files.atomic import write_files
        from .files.netcdf import encode

        write_files({path: encode(self)})

    def write(self, directory: str | PathLike[str]) -> None:
        """Write what `--out` does: the report, its plots, solution.csv and result.nc."""
        from .output.folder import write_folder

        write_folder(self, directory)

    def __str__(self) -> str:
        from .output.text import describe

        return describe(self)

    def __repr__(self) -> str:
        return (
            f"<Result of {len(self.data)} points; best {self.best}; {len(self.warnings)} warnings>"
        )

    def _repr_html_(self) -> str:
        from .output.report import notebook_view

        return notebook_view(self)

    def _leading(self, count: int | str) -> list[Candidate]:
        possible = [c for c in self.candidates if c != self.best and math.isfinite(c.log_evidence)]
        ranked = [self.best, *possible]
        return (
            ranked if count == "all" else ranked[: require_count(count, 'count, if not "all",', 0)]
        )

    def _comparison(self) -> Records:
        checks = {str(c): check.smc for c, check in self._checks.items() if check.covers_positivity}
        rows = []
        for row in self._tables.get("comparison", []):
            smc, cells = checks.get(row["candidate"]), list(row.items())
            split = list(row).index("elpd_exact")
            found = {
                "smc_estimate": smc.log_evidence if smc else np.nan,
                "smc_error": smc.standard_error if smc else np.nan,
            }
            rows.append(dict(cells[:split]) | found | dict(cells[split:]))
        return rows

    def _single(self, candidate: Candidate) -> "Single":
        from .fitting.single import Single

        if candidate not in self.candidates:
            raise InputError(
                f"{candidate!r} is not a candidate of this result; take one from result.candidates"
            )
        return Single(self._fitted.models, self._fitted.table, self._fitted.table.row_of(candidate))

    def _sampleable(self, candidate: Candidate) -> "Single":
        single = self._single(candidate)
        if not single.has_pymc_model:
            raise InputError(
                "PyMC has a model for positive coefficients, but not for a positive function or "
                "for positivity with constraints; use the exact draws, or fit with positive=False"
            )
        return single

    def _run_checks(
        self, wanted: list[Candidate], jobs: int, scheduler: str | None, progress: bool
    ) -> None:
        from .bayes.checks import run_checks
        from .output.progress import progress_bar
        from .parallel import checked_jobs

        missing, jobs = [c for c in wanted if c not in self._checks], checked_jobs(jobs)
        if missing:
            with progress_bar("Checking the evidence by SMC", len(missing), progress) as advance:
                for check in run_checks(self._fitted, missing, len(wanted), jobs, scheduler):
                    self._checks[check.candidate] = check
                    advance()

    def _draws(
        self, candidate: Candidate | None, sampler: str
    ) -> tuple[Ensemble, int, "Single | None", dict[str, Any]]:
        """Draws, their number of chains, their candidate and the sampler's statistics."""
        from .bayes.inference_data import EXACT_CHAINS
        from .bayes.sampling import run_nuts

        count = self._fitted.models.settings.draws
        if require_choice(sampler, ("exact", "smc", "nuts"), "sampler") == "exact":
            single = self._single(candidate) if candidate else None
            return single.draw(count) if single else self._fitted.ensemble, EXACT_CHAINS, single, {}
        candidate = candidate or self.best
        single = self._sampleable(candidate)
        if sampler == "smc":
            self._run_checks([candidate], 1, None, False)
            smc = self._checks[candidate].smc
            stages = {"beta": smc.beta, "log_marginal_likelihood": smc.running_log_evidence}
            statistics = {name: (("chain", "stage"), values) for name, values in stages.items()}
            return single.adopt(smc.phi, smc.psi, smc.x), len(smc.phi), single, statistics
        guide = single.draw(2000)
        start = guide.phi, guide.psi, single.model_coefficients(guide)
        phi, psi, x, found = run_nuts(single.regression(), start, count // 4, single.seed(9))
        statistics = {
            name: (("chain", "draw"), values) for name, values in found.items() if values.ndim == 2
        }
        return single.adopt(phi, psi, x), len(phi), single, statistics


def function_band(fitted: Fitted, r: Array, level: float = LEVEL) -> Band:
    curves, means = (
        fitted.ensemble.curves(fitted.models),
        fitted.ensemble.mean_curves(fitted.models),
    )
    parts = [
        (means(r[s]).sum(axis=0), *band_ends(curves(r[s]), level)) for s in slices(len(r), 1024)
    ]
    return Band(r, *np.concatenate(parts, axis=1))


def _frame(records: list[dict[str, Any]], index: str | list[str]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(records).set_index(index)
