"""How long a user waits: whole processes, against one that only imports PyMC."""

from collections.abc import Iterator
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


def _cases(folder: str) -> dict[str, tuple[object, ...]]:
    nucleus = "--kernel=form-factor", "--charge=1"
    example = Path(__file__).parents[2] / "examples" / "nucleus.csv", *nucleus

    def profile(rows: int) -> tuple[object, ...]:
        x = np.linspace(0, 3, rows)
        return _made_up(folder, f"{rows}.txt", x, np.exp(-(x**2)), 0.01), "--kernel=abel"

    unchecked = {
        "`examples/nucleus.csv`": example,
        "carbon": (measured_file("nuclear/carbon12_form_factor.csv"), *nucleus),
        "glucose isomerase": (measured_file("saxs/glucose_isomerase.dat"), "--kernel=saxs"),
        "graphene": (measured_file("nmr/CPMG_graphene.csv"), "--kernel=laplace"),
        "`examples/recovery.csv`": (example[0].with_name("recovery.csv"), "--kernel=recovery"),
        "light scattering": (
            measured_file("dls/alv_eight_angles.ASC"),
            "--kernel=dls",
            "--angle=90",
        ),
        "Abel, 1,000 rows": profile(1000),
        "Abel, 100,000 rows": profile(100_000),
    }
    return {f"{name}, `--smc 0`": (*words, "--smc=0") for name, words in unchecked.items()} | {
        "`examples/nucleus.csv`, with the checks": example,
        "the same, with `--out`": (*example, "--out", Path(folder, "report")),
        "`--help`": ("--help",),
    }


def waiting() -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        for what, words in _cases(folder).items():
            # Medians, since the best of a short run is more often a lucky one.
            pairs = [
                (command("fit", *words)[0], process("-c", "import pymc")[0]) for _ in range(_ROUNDS)
            ]
            ours, pymc = np.median(pairs, axis=0)
            yield what, against(ours, pymc), f"{ours / pymc:.2f}× the time"
