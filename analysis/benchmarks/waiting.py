"""How long a user waits: whole processes, against one that only imports PyMC."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ..common import measured_file
from .timing import Row, against, command, process

_ROUNDS = 5


def _made_up(folder: str, name: str, x: np.ndarray, y: np.ndarray, sigma: float) -> Path:
    noisy, path = np.random.default_rng(0).normal(y, sigma), Path(folder, name)
    np.savetxt(path, np.column_stack([x, noisy, np.full(len(x), sigma)]))
    return path


def _cases(folder: str) -> dict[str, tuple[tuple[object, ...], float]]:
    carbon = measured_file("nuclear/carbon12_form_factor.csv"), "--kernel=form-factor", "--charge=1"
    protein = measured_file("saxs/glucose_isomerase.dat"), "--kernel=saxs"
    decay, exact, t = ("--kernel=laplace", "--smc=0"), "--smc=0", np.linspace(1, 500, 200)

    def profile(rows: int) -> tuple[object, ...]:
        x = np.linspace(0, 3, rows)
        return _made_up(folder, f"{rows}.txt", x, np.exp(-(x**2)), 0.01), "--kernel=abel", exact

    line = _made_up(folder, "line.txt", t, np.exp(-t / 50), 0.001)
    return {
        "carbon, `--smc 0`": ((*carbon, exact), 1),
        "glucose isomerase, `--smc 0`": ((*protein, exact), 1),
        "graphene, `--smc 0`": ((measured_file("nmr/CPMG_graphene.csv"), *decay), 1.5),
        "one exponential, `--smc 0`": ((line, *decay), 1.5),
        "Abel, 1,000 rows, `--smc 0`": (profile(1000), 1.5),
        "Abel, 100,000 rows, `--smc 0`": (profile(100_000), 5),
        "carbon, with the default check": (carbon, 4),
        "glucose isomerase, `--out`": ((*protein, "--out", Path(folder, "report")), 6),
    }


def waiting() -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        calls = {
            what: (partial(command, "fit", *words), target)
            for what, (words, target) in _cases(folder).items()
        }
        for what, (call, target) in (calls | {"`--help`": (partial(command, "--help"), 1)}).items():
            # Medians, since the best of a short run is more often a lucky one.
            pairs = [(call()[0], process("-c", "import pymc")[0]) for _ in range(_ROUNDS)]
            ours, pymc = np.median(pairs, axis=0)
            yield (
                f"{what}: `import pymc`",
                against(ours, pymc),
                f"{ours / pymc:.2f}× the time",
                f"{target:g}×",
            )
