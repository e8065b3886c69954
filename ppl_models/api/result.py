"""What a fit returns."""

import warnings
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Array
from ..core.summaries import LEVEL, Band, Summary
from ..fields.designs import Designs
from ..inference.evidences import Candidate
from ..model.curves import Functional, evaluate
from ..model.data import Data, as_numbers, one_or_each, require_same_length
from ..model.field import is_curve
from ..posterior.coefficients import Coefficients, best_polynomial, coefficients, polynomial
from ..posterior.existence import why_missing
from ..posterior.extrapolation import require_tame
from ..posterior.findings import PROBABLE
from ..posterior.fourier_bessel import FourierBessel
from ..posterior.predictive import predict_data
from ..posterior.regression import design_at_rows, predict_rows
from ..posterior.single_model import SingleModel
from ..record import Record, Rows
from ..report.folder import write_folder
from ..report.page import notebook_view
from ..report.plain import as_figures, further_keys
from ..report.text import describe
from ..report.unchecked import unchecked
from ..sampling.checks import Check
from ..sampling.inference_data import convert, summarise
from ..sampling.regression import Regression
from ..sampling.samples import Sample
from ..storage.atomic import write_files
from ..storage.netcdf import encode
from ..support.errors import InputError, require_choice, require_count
from ..support.parallel import checked_jobs
from .designs import new_rows

if TYPE_CHECKING:
    import pandas as pd
    import pymc as pm


class Result:
    """The posterior over candidates and their average. Made by `fit` or `load`.

    Attributes:
        solution: The function with its 95 % band.
        fitted_values: The posterior mean of the noise-free data, in the order of `data`.
        noise_scale: The median of φ^-½: the factor on the stated errors or, if none were stated,
            the root mean square of the errors' SDs.
    """

    def __init__(self, record: Record) -> None:
        self._record = record
        self._evidences = record.evidences
        self._draws = record.posterior.draws
        self.solution, self.fitted_values = record.solution, record.fitted_values
        self.noise_scale = record.noise_scale

    @property
    def data(self) -> Data:
        return self._record.data

    @property
    def candidates(self) -> list[Candidate]:
        """Every family at every order, most probable first."""
        return self._evidences.candidates

    @property
    def best(self) -> Candidate:
        """The paper's choice: the most probable family, then its most probable order."""
        return self._evidences.best

    @property
    def log_evidence(self) -> float | None:
        """ln p(y, constraints) over all candidates; None for a method that only finds modes."""
        return self._record.log_evidence

    @property
    def log_evidence_given_constraints(self) -> float | None:
        """ln p(y | constraints), such as `charge`; without any, the same as `log_evidence`."""
        evidence_and_error = self._record.given_constraints
        return evidence_and_error[0] if evidence_and_error else self.log_evidence

    @property
    def family_probabilities(self) -> dict[str, float]:
        """p(l | y), most probable first."""
        return self._evidences.family_probabilities

    def order_probabilities(self, family: str | None = None) -> dict[int, float]:
        """p(k | y, l), by default for the best family."""
        name = require_choice(family or self.best.family, self.family_probabilities, "family")
        return self._evidences.order_probabilities(name)

    @property
    def evidence_table(self) -> "pd.DataFrame":
        """p(k, l | y), with a row for each order and a column for each family; 0 if not tried."""
        rows = [vars(candidate) for candidate in self.candidates]
        table = _frame(rows, ["order", "family"])["probability"].unstack(fill_value=0.0)
        return table[[family.name for family in self._evidences.table.families]]

    def candidate(self, family: str, order: int) -> Candidate:
        if order not in self.order_probabilities(family):
            tried = ", ".join(map(str, self.order_probabilities(family)))
            raise InputError(f"order {order!r} of {family} was not tried; choose from {tried}")
        return next(c for c in self.candidates if (c.family, c.order) == (family, order))

    @property
    def quantities(self) -> dict[str, Summary]:
        return self._record.quantities

    @property
    def hypotheses(self) -> dict[str, float]:
        """The probability of each flaw of the measurement that the fit allowed for."""
        return self._record.hypotheses

    @property
    def noise(self) -> dict[str, Any]:
        """Its most probable `kind`, with the `probability` and parameters (keys: docs/noise.md)."""
        return self._record.noise

    @property
    def features(self) -> dict[str, float]:
        """The probability of a `tail`, a `broad` part, a `step` or only `lines`, if left open."""
        return self._record.features

    @property
    def findings(self) -> Rows:
        """What kind of function it is, such as a line or one with a jump (keys: docs/curves.md)."""
        return self._record.findings

    @property
    def peaks(self) -> Rows:
        """Of a spectrum: `position`, `area`, `share`, `width` and more (docs/relaxation.md)."""
        return [row for row in self._record.peaks if row["probability"] >= PROBABLE]

    @property
    def possible_peaks(self) -> Rows:
        """The same, for those that are more probably absent or part of a neighbour."""
        return [row for row in self._record.peaks if row["probability"] < PROBABLE]

    @property
    def classic(self) -> Rows:
        """By Guinier's law or by cumulants: `quantity`, `value`, `sd`, `unit` and `method`."""
        return self._record.classic

    @property
    def outliers(self) -> Rows:
        """Points that may be bad: `row` (from 1), `line`, `set`, `x`, `y` and `probability`."""
        return self._record.outliers

    @property
    def data_sets(self) -> Rows:
        """For each: `name`, `n_points`, `factor`, `factor_sd` and `misfit`, the χ² per point."""
        return self._record.data_sets

    @property
    def linearisation(self) -> dict[str, Any] | None:
        """How a non-linear measurement or counts were fitted (docs/nonlinear.md); else None."""
        return self._record.linearisation

    @property
    def units(self) -> dict[str, str]:
        """Of the data's x and of the function's argument r; empty if unknown."""
        return self._record.units

    @property
    def notes(self) -> list[str]:
        """What was read, converted and assumed."""
        return self._record.notes

    @property
    def warnings(self) -> list[str]:
        return self._record.warnings

    @property
    def checks(self) -> list[Check]:
        """The SMC checks made so far."""
        return self._record.checks

    @property
    def average_check(self) -> Rows:
        """After `check`, rows of `figure`, `fit`, `estimate`, `standard_error` and `verdict`."""
        return self._record.average_check

    @property
    def checked_share(self) -> float:
        """The share of the posterior that the checks made so far have covered."""
        return self._record.checked_share

    @property
    def unchecked(self) -> list[str]:
        """In words, whatever is given as a result and has not been checked."""
        return unchecked(self._record)

    def coefficients(self, candidate: Candidate | None = None) -> Coefficients:
        """Of a candidate's functions or columns as given: `mean`, `sd`, `covariance`, `names`."""
        return coefficients(SingleModel(self._evidences, candidate or self.best))

    def polynomial(self, candidate: Candidate | None = None) -> Coefficients:
        """Those of 1, r, r², … for a legendre or chebyshev candidate, by default the best such."""
        return polynomial(
            SingleModel(self._evidences, candidate or best_polynomial(self._evidences))
        )

    def fourier_bessel(
        self, radius: float | None = None, terms: int | None = None
    ) -> FourierBessel:
        """A charge density as Σ aₙ j₀(nπr/radius): `mean`, `sd`, `covariance`, `radius`, `charge`.

        By default the radius holds the whole density, and the terms go a little beyond the data.
        """
        if series := self._record.fourier_bessel(radius, terms):
            return series
        raise InputError("only a fit with the form-factor kernel has Fourier–Bessel coefficients")

    def predict(self, r: Any, level: float = LEVEL, *, derivative: int = 0) -> Band:
        """The function at any points, or its first or second derivative.

        After `fit_designs`, A x at row numbers from 1, or at new rows: a DataFrame, a 2-D array,
        or a mapping from each design's name to one of those.
        """
        posterior = self._record.posterior
        if derivative and isinstance(posterior.problem.field, Designs):
            raise InputError("ready designs have no derivative by their rows; use coefficients")
        if rows := new_rows(r, self._evidences.table.families):
            return predict_rows(posterior, rows, level)
        points = as_numbers(np.atleast_1d(r), "r")
        require_tame(posterior, self.solution, points)
        return self._draws.band(points, level, require_count(derivative, "derivative", 0, 2))

    def predict_data(self, x: Any, sigma: Any = None, level: float = LEVEL) -> Band:
        """New measurements at x, with stated errors `sigma`; `sigma=0` leaves out the noise.

        After `fit_designs`, x may be new rows, as for `predict`.
        """
        if rows := new_rows(x, self._evidences.table.families):
            errors = self._new_points(np.arange(len(next(iter(rows.values())))), sigma)[1]
            return predict_rows(self._record.posterior, rows, level, errors)
        points, errors = self._new_points(x, sigma)
        if is_curve(self._record.posterior.problem.field):
            require_tame(self._record.posterior, self.solution, points)
        return predict_data(self._record.posterior, points, errors, level)

    def functional(self, function: Functional, level: float = LEVEL) -> Summary:
        """Any number computed from the function, such as `lambda f: f.integral(lambda r: r)`."""
        draws = evaluate(function, self._draws.curves, "the functional")
        if missing := why_missing(function, self._draws, draws, self._record.has_signal):
            warnings.warn(f"the functional does not exist: {missing}", stacklevel=2)
        elif share := np.isnan(draws).mean():
            message = f"the functional is undefined in {share:.1%} of the draws, which are left out"
            warnings.warn(message, stacklevel=2)
        return Summary.of(draws, level, missing=missing)

    def pymc_model(
        self, candidate: Candidate | None = None, *, likelihood: bool = True
    ) -> "pm.Model":
        """The PyMC model of a candidate, by default the best.

        Without `likelihood`, add your own from its `mu`, `sigma`, `phi` and `measured`. For a
        non-linear measurement it is the model of the linearised problem. Counts have Poisson's.
        """
        single = self._sampleable(candidate or self.best)
        from ..sampling.model import build_model

        return build_model(Regression.of(single, poisson=True), single.guide(), likelihood)

    def pymc_data(
        self, x: Any, sigma: Any = None, candidate: Candidate | None = None
    ) -> dict[str, Any]:
        """The arguments of `pm.set_data` that move a candidate's model to new points."""
        single = self._sampleable(candidate or self.best)
        if new := new_rows(x, self._evidences.table.families):
            design = design_at_rows(single, new)
            points, errors = self._new_points(np.arange(len(design)), sigma)
            offset = 0 * points
        else:
            points, errors = self._new_points(x, sigma)
            design, offset = single.design_at(points)
        errors = errors * single.size_factors(points, design, offset)
        rows = Regression.of(single, poisson=True).rows(design, 0 * points, errors, offset)
        new_data = {name: values for name, (_, values) in rows.items()}
        return {"new_data": new_data, "coords": {"datum": np.arange(len(points))}}

    def check(
        self,
        count: int | str = 1,
        *,
        jobs: int = 1,
        scheduler: str | None = None,
        progress: bool = False,
    ) -> list[Check]:
        """Check by SMC the best candidate and the next most probable, `count` in all, or "all".

        The average over all models is checked first, and a candidate agrees only if that does.
        Each check is kept as it finishes, so an interrupt loses only those still running.
        """
        wanted = self._record.leading(count)
        return self._record.check(
            wanted, partial(figures_of, self), checked_jobs(jobs), scheduler, progress
        )

    def to_arviz(self, candidate: Candidate | None = None, sampler: str = "exact") -> Any:
        """ArviZ's container for a candidate or, by default, for the average over all of them.

        `sampler` is "exact", "smc" or "nuts". The last two default to the best candidate.
        """
        return convert(self._sample(candidate, sampler), self._evidences, self.solution.at[::4])

    def summary(self, candidate: Candidate | None = None, sampler: str = "exact") -> "pd.DataFrame":
        """`az.summary` of the draws that `to_arviz` gives; for NUTS, `attrs["divergences"]` too."""
        return summarise(self._sample(candidate, sampler))

    def exact_loo(self, candidate: Candidate | None = None) -> Array:
        """ln p(y_i | all other data) for each datum under a candidate, by default the best."""
        return SingleModel(self._evidences, candidate or self.best).exact_loo()

    def compare(self, count: int = 5) -> "pd.DataFrame":
        """The leading candidates by evidence, SMC and leave-one-out (columns: docs/api.md)."""
        self._record.compare(require_count(count, "count"))
        from .comparison_frame import ComparisonFrame

        return ComparisonFrame(_frame(self._record.comparison, "candidate"))

    def sensitivity(self) -> "pd.DataFrame":
        """The ranking and quantities with each hyperprior's scale × and ÷ 100, and another p(k)."""
        return _frame(self._record.study("sensitivity"), "prior")

    def predictive_checks(self) -> "pd.DataFrame":
        """Prior and posterior predictive p-values; those near 0 or 1 show a poor model."""
        return _frame(self._record.study("predictive"), ["predictive", "statistic"])

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return figures_of(self) | further_keys(self._record)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a netCDF file that `load` opens whole."""
        write_files({path: encode(self._record)})

    def write(self, directory: str | PathLike[str]) -> None:
        """Write what `--out` does: the report, its plots, the tables as CSV, and result.nc."""
        write_folder(self._record, directory)

    def __str__(self) -> str:
        return describe(self._record)

    def __repr__(self) -> str:
        return (
            f"<Result of {len(self.data)} points; best {self.best}; {len(self.warnings)} warnings>"
        )

    def _repr_html_(self) -> str:
        return notebook_view(self._record)

    def _new_points(self, x: Any, sigma: Any) -> tuple[Array, Array]:
        points = as_numbers(np.atleast_1d(x), "x")
        if sigma is None and self.data.has_errors:
            raise InputError(
                "the data had stated errors, so give sigma for the new points, or sigma=0 for none"
            )
        sigma = 1.0 if sigma is None else sigma
        errors = one_or_each(sigma, len(points), "sigma")
        require_same_length(x=points, sigma=errors)
        if errors.min() < 0:
            raise InputError(
                f"sigma is negative in row {errors.argmin() + 1}; errors are at least zero"
            )
        return points, errors

    def _sampleable(self, candidate: Candidate) -> SingleModel:
        single = SingleModel(self._evidences, candidate)
        if not single.has_pymc_model:
            raise InputError(
                "PyMC has a model for positive coefficients, but not for a positive function or "
                "for positivity with constraints; use the exact draws, or fit with positive=False"
            )
        return single

    def _sample(self, candidate: Candidate | None, sampler: str) -> Sample:
        if require_choice(sampler, ("exact", "smc", "nuts"), "sampler") == "exact":
            if candidate is None:
                return Sample(self._draws)
            return Sample.exact(SingleModel(self._evidences, candidate))
        candidate = candidate or self.best
        single = self._sampleable(candidate)
        if sampler == "smc":
            return Sample.smc(
                single, self._record.check([candidate], partial(figures_of, self))[0].smc
            )
        return Sample.nuts(single)


def figures_of(result: Result) -> dict[str, Any]:
    """The part of the JSON object that is checked. It is read as a user would read it."""
    names = "log_evidence", "best", "candidates", "family_probabilities", "solution", "quantities"
    more = "hypotheses", "features", "findings", "peaks", "outliers", "noise_scale", "noise"
    members = {name: getattr(result, name) for name in (*names, *more, "possible_peaks")}
    return as_figures(members | {"order_probabilities": result.order_probabilities()})


def record_of(result: Result) -> Record:
    """For the public plots. An attribute would make the record look public too."""
    return result._record  # noqa: SLF001


def _frame(rows: Rows, index: str | list[str]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows).set_index(index)
