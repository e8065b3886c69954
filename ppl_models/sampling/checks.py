"""Holds candidates' analytic evidence to SMC on their PyMC models."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..inference.evidences import Candidate, Evidences
from ..posterior.single_model import SingleModel
from ..support.parallel import Jobs, run_tasks
from ..support.wording import measured, with_error
from .estimate import CONCLUSIVE_ERROR, SmcEstimate, thinned, tolerated_errors
from .regression import Regression
from .samplers import PARTICLES, rerun_from_particles, run_smc

# Particles kept for each chain, over all the checks of one call.
_KEPT_PARTICLES = 10_000
# A small run comes first. It stands if its standard error is this low.
_FIRST_RUN, _GOOD_ENOUGH = {"particles": 300, "chains": 6}, 0.15
_Task = tuple[Regression, list[int], int]


@dataclass(frozen=True, eq=False)
class Check:
    """The ranked evidence of a candidate's most probable model, beside SMC's estimate of it.

    `exact_error` is the Monte Carlo error that positivity gives the analytic route.
    `covers_positivity` is False if PyMC cannot express the fit's positivity: both routes then
    leave it out. `average` is the verdict on the sum over models, if that was checked.
    """

    candidate: Candidate
    exact: float
    exact_error: float
    smc: SmcEstimate
    smc_agrees: bool
    covers_positivity: bool = True
    average: str = "agrees"

    @property
    def agrees(self) -> bool:
        return self.verdict == "agrees"

    @property
    def verdict(self) -> str:
        """A candidate is ranked by a sum, so one confirmed model is not enough."""
        return worst([self.smc_verdict, self.average])

    @property
    def combined_error(self) -> float:
        return math.hypot(self.smc.standard_error, self.exact_error)

    @property
    def standardised_difference(self) -> float:
        return (self.smc.log_evidence - self.exact) / max(self.combined_error, 1e-12)

    @property
    def smc_verdict(self) -> str:
        if self.smc_agrees:
            return "agrees"
        close = abs(self.standardised_difference) < tolerated_errors(len(self.smc.phi), 1)
        return "INCONCLUSIVE" if close and self.combined_error > CONCLUSIVE_ERROR else "DISAGREES"


def worst(verdicts: Sequence[str]) -> str:
    return next((v for v in ("DISAGREES", "INCONCLUSIVE") if v in verdicts), "agrees")


def run_checks(
    evidences: Evidences,
    candidates: Sequence[Candidate],
    comparisons: int,
    jobs: Jobs,
    scheduler: str | None,
    meanwhile: Callable[[], object],
) -> Iterator[Check]:
    """Checks in the order in which they finish."""
    kept = int(np.clip(_KEPT_PARTICLES // comparisons, 100, PARTICLES))
    ranked: list[tuple[float, float, bool]] = []

    def task(candidate: Candidate) -> _Task:
        single = SingleModel(evidences, candidate)
        exact, error = single.log_evidence(truncated=single.has_pymc_model)
        ranked.append((exact, error, single.has_pymc_model))
        return Regression.of(single), single.seed(7), kept

    jobs = min(jobs, len(candidates)) if isinstance(jobs, int) else jobs
    for index, estimate in run_tasks(_estimate, map(task, candidates), jobs, scheduler, meanwhile):
        exact, error, covers_positivity = ranked[index]
        agrees = estimate.agrees_with(exact, error=error, comparisons=comparisons)
        yield Check(candidates[index], exact, error, estimate, agrees, covers_positivity)


def _estimate(task: _Task) -> SmcEstimate:
    """It is not told the exact value: repeating only the runs that miss would flatter the check."""
    regression, seed, kept = task
    estimate = run_smc(regression, seed, **_FIRST_RUN)
    if estimate.standard_error > _GOOD_ENOUGH:
        estimate = run_smc(regression, seed)
    if estimate.standard_error > CONCLUSIVE_ERROR:
        estimate = rerun_from_particles(regression, estimate, seed)
    return thinned(estimate, kept)


def overall(checks: Sequence[Check]) -> dict[str, Any]:
    """The standardised differences together. A bias can hide in each but not in their mean."""
    z = np.array([check.standardised_difference for check in checks])
    mean_limit = tolerated_errors(30, 1) * 1.2 / math.sqrt(len(z))
    biased = len(z) >= 5 and abs(z.mean()) > mean_limit
    return {
        "mean": float(z.mean()),
        "rms": float(np.sqrt(np.mean(z**2))),
        "largest": float(np.abs(z).max()),
        "limit": tolerated_errors(len(checks[0].smc.phi), len(z)),
        "biased": bool(biased),
        "agrees": not biased and all(check.smc_agrees for check in checks),
    }


def alarms(checks: Sequence[Check], average: Sequence[dict[str, Any]]) -> list[str]:
    """Warnings of what the checks did not confirm."""
    messages = [
        f"SMC {check.smc_verdict} for {check.candidate}: exact {check.exact:.3f}, estimate "
        f"{check.smc.log_evidence:.3f} ± {check.combined_error:.3f}. Its evidence is not "
        "confirmed; repeat with another seed, and do not rely on the ranking if this persists."
        for check in checks
        if not check.smc_agrees
    ]
    if checks and overall(checks)["biased"]:
        messages.append(
            "SMC DISAGREES on average: its estimates lie to one side of the exact values."
        )
    if (verdict := worst([row["verdict"] for row in average])) != "agrees":
        row = next(row for row in average if row["verdict"] == verdict)
        error = row["standard_error"]
        messages.append(
            f"The check of the average {verdict.replace('INC', 'is INC')}: {row['figure']} is "
            f"{measured(row['fit'], error)} in the fit, and {with_error(row['estimate'], error)} "
            "by importance sampling. The search may have passed over a model that matters; rely "
            "only on the numbers that this check confirms."
        )
    return messages


def gaps(checks: Sequence[Check], average: Sequence[dict[str, Any]]) -> list[str]:
    """Warnings of what they could not reach."""
    if average or all(check.covers_positivity for check in checks):
        return []
    return [
        "PyMC has no model for this kind of positivity, so SMC checked the evidence before "
        "truncation. The factor for positivity is unchecked."
    ]
