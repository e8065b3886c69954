"""What the studies share: where results go, and how work is spread over cores."""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from loky import ProcessPoolExecutor
from matplotlib.figure import Figure

from ppl_models.support.process import ONE_THREAD

OUTPUT = Path(__file__).parent / "output"
# The measured files are not ours to distribute; docs/measured-data.md says where they come from.
DATA = Path(os.environ.get("PPL_MODELS_DATA", ""))


def measured_file(name: str) -> Path:
    if not (DATA / name).is_file():
        raise SystemExit(f"{name} is missing; set PPL_MODELS_DATA as docs/measured-data.md says")
    return DATA / name


def output_path(name: str) -> Path:
    OUTPUT.mkdir(exist_ok=True)
    return OUTPUT / name


def publish(name: str, table: pd.DataFrame) -> None:
    """Print a table as Markdown and keep a copy."""
    rows = [list(map(str, table.columns)), ["---"] * table.shape[1], *table.astype(str).to_numpy()]
    text = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    output_path(f"{name}.md").write_text(text, encoding="utf-8")
    print(f"\n{name}\n{text}", flush=True)


@contextmanager
def figure(name: str, rows: int, columns: int) -> Iterator[Any]:
    """Yields a grid of axes, and saves it."""
    page = Figure(figsize=(5.8 * columns, 3.1 * rows), layout="constrained")
    yield page.subplots(rows, columns)
    page.savefig(output_path(f"{name}.png"), dpi=90, metadata={"Software": None})


def percent(share: float, digits: int = 0) -> str:
    return f"{100 * share:.{digits}f} %"


def in_parallel(function: Callable[..., Any], cases: Iterable[tuple[Any, ...]]) -> list[Any]:
    """Each case's outcome. Until all are done they are kept in a file, so that a run can resume."""
    cases = list(cases)
    name = hashlib.sha256(repr((sys.argv, function.__name__, cases)).encode()).hexdigest()[:12]
    path, outcomes = output_path(f"unfinished-{name}.pickle"), list[Any]()
    if path.exists():
        outcomes = pickle.loads(path.read_bytes())
    with ProcessPoolExecutor(env=ONE_THREAD) as executor:
        for outcome in executor.map(function, *zip(*cases[len(outcomes) :], strict=True)):
            outcomes.append(outcome)
            path.with_suffix(".part").write_bytes(pickle.dumps(outcomes))
            path.with_suffix(".part").replace(path)
    path.unlink(missing_ok=True)
    return outcomes
