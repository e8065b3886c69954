"""The clock that every benchmark uses."""

import time
from collections.abc import Callable

Row = tuple[str, str, str, str]


def fastest(*calls: Callable[[], object], rounds: int) -> list[float]:
    """Each call's best time. They take turns, so that a slow spell of the machine hits all."""
    best = [float("inf")] * len(calls)
    for _ in range(rounds):
        for i, call in enumerate(calls):
            start = time.perf_counter()
            call()
            best[i] = min(best[i], time.perf_counter() - start)
    return best


def against(one: float, other: float) -> str:
    return " against ".join(f"{t:.3g} s" if t >= 0.5 else f"{1e3 * t:.3g} ms" for t in (one, other))
