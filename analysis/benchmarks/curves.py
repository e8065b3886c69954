"""A default fit of a curve, against mgcv's adaptive smoother and against ten times the points."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import ppl_models as ppl

from ..general import mgcv
from ..populations.curves import KINDS, curve
from .timing import Row, against, fastest


def _seconds(kind: str, count: int) -> tuple[float, float]:
    """Ours and mgcv's, without the start of either program."""
    rng = np.random.default_rng([0, list(KINDS).index(kind)])
    case = curve(rng, kind, count)
    y = rng.normal(case.signal, case.sigma)
    (ours,) = fastest(partial(ppl.fit, case.x, y, kernel="curve"), rounds=2)
    return ours, min(mgcv(case.x, y, case.r)[1] for _ in range(2))


def curves() -> Iterator[Row]:
    """Geometric means over one curve of each kind."""
    times = np.array([[_seconds(kind, count) for count in (200, 2000)] for kind in KINDS])
    (ours, peer), (longer, _) = np.exp(np.log(times).mean(axis=0))
    yield "a curve of 200 points: mgcv", against(ours, peer), f"{ours / peer:.1f}× the time"
    yield "2,000 points: 200", against(longer, ours), f"{longer / ours:.1f}× the time"
