"""One figure of a result beside its independent estimate, and the verdict on it."""

from typing import Any, NamedTuple

from .estimate import tolerated_errors

# The verdict on a figure that was not confirmed, but on which no answer rests.
ROUGH = "rough"
# Of Student's t, for limits that allow for the errors being estimates too.
_FREEDOM = 100
# All figures of one result share one chance of a false alarm. This is about their greatest number.
_FIGURES = 100


def limit() -> float:
    """The standard errors by which a figure may differ from its estimate."""
    return tolerated_errors(_FREEDOM, _FIGURES)


class Figure(NamedTuple):
    name: str
    fit: float
    estimate: float
    error: float  # of their difference
    slack: float  # what the fit's own grids may miss
    matters: bool = True
    precise: bool = True  # enough for agreement to mean something

    def row(self, conclusive: bool) -> dict[str, Any]:
        verdict = "agrees" if conclusive else "INCONCLUSIVE"
        if not abs(self.estimate - self.fit) <= limit() * self.error + self.slack:
            verdict = "DISAGREES" if self.matters else ROUGH
        elif not self.precise:
            verdict = ROUGH
        cells = {"figure": self.name, "fit": float(self.fit), "estimate": float(self.estimate)}
        return cells | {"standard_error": float(self.error), "verdict": verdict}


def evidence_name(candidate: object) -> str:
    return f"ln evidence of {candidate}"


def with_new_places(name: str) -> str:
    return f"{name}, with new places"
