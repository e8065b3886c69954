"""The clock that every benchmark uses."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial

from ppl_models.support.process import ONE_THREAD

Row = tuple[str, str, str]  # what, the measurements, and their ratio
# A process inherits its parent's peak memory, so a small one stands between.
_WATCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def process(*arguments: object) -> tuple[float, float]:
    """Seconds, and peak memory in MB, of Python with these arguments."""
    words = [sys.executable, "-c", _WATCHER, sys.executable, *map(str, arguments)]
    # An installed package has its bytecode, so a checkout must be allowed to write it.
    settings = os.environ | ONE_THREAD | {"PYTHONDONTWRITEBYTECODE": ""}
    seconds, peak = subprocess.check_output(words, env=settings).split()
    return float(seconds), float(peak) / (1e6 if sys.platform == "darwin" else 1e3)


command = partial(process, "-m", "ppl_models")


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
