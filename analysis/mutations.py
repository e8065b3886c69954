"""Puts one fault into each function between the scores and the output, and counts those caught.

    python -m analysis.mutations [SEED [PATTERN OF THE FUNCTIONS' NAMES]]

The functions are the priors of the models, and all that run from their evidences to `to_dict`, but
for those of warnings and those that the evidences themselves rest on.
A fault is one changed operator, constant or name. Each function's are tried in random order, until
one runs and moves a figure. It stays in place during the check, as a real fault would. Needs fork.
"""

import ast
import copy
import gc
import multiprocessing
import re
import signal
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import ppl_models as ppl
from ppl_models.api.result import record_of
from ppl_models.inference.average import average
from ppl_models.inference.evidences import Evidences
from ppl_models.record import Record

from .common import output_path, percent, publish
from .populations.small import CASES

PACKAGE = Path(ppl.__file__).parent
CAUGHT, MISSED, DISCLAIMED, HARMLESS = "caught", "missed", "listed as not checked", "harmless"
_STAGES = {"Evaluator.__call__": "scoring", "diagnose": "warning", "unchecked": "warning"}
_IS_A_PRIOR = re.compile(
    r"(choices/\w+|hypotheses)\.py .*(prior|odds)|Evaluated\.(_update|_entries|result)$|\._times$"
    r"|PeakShapes\.sampled$"
)
_TRIES, _SECONDS = 6, 30
_SWAPS: dict[Any, Any] = {ast.Add: ast.Sub, ast.Mult: ast.Div, ast.Lt: ast.GtE, ast.Gt: ast.LtE}
_SWAPS |= {ast.Eq: ast.NotEq, ast.BitAnd: ast.BitOr, ast.In: ast.NotIn, ast.USub: ast.UAdd}
_SWAPS |= {"min": "max", "argmin": "argmax", "sum": "mean", "any": "all", "lower": "upper"}
_SWAPS |= {new: old for old, new in _SWAPS.items()} | {"std": "var", "median": "max"}
_UNCHECKED_KEYS = ("noise", "fourier_bessel", "coefficients", "data_sets", "findings", "best")
_UNCHECKED_KEYS += ("log_evidence_given_constraints", "log_evidence_error", "searched")


class Target(NamedTuple):
    file: str
    name: str
    case: str
    lines: frozenset[int]  # that run in that case
    afresh: bool  # whether the search needs it too

    def __str__(self) -> str:
        return f"{Path(self.file).relative_to(PACKAGE)}: {self.name}"


@cache
def _fitted(case: str) -> Evidences:
    return record_of(CASES[case]()).evidences


def _result(case: str, afresh: bool) -> ppl.Result:
    """From the data, or from the evidences of an earlier fit."""
    if afresh:
        return CASES[case]()
    evidences = _fitted(case)
    return ppl.Result(Record.of(average(replace(evidences, table=replace(evidences.table)))))


def _lines_run(call: Callable[[], object]) -> dict[tuple[str, str, str], set[int]]:
    """By file, outermost function, and the stage that called it."""
    executed: dict[tuple[str, str, str], set[int]] = {}

    def enter(frame: Any, *_: Any) -> Any:
        file, name, stage = frame.f_code.co_filename, frame.f_code.co_qualname, ""
        if not file.startswith(str(PACKAGE)) or name.split(".<locals>")[0].endswith(">"):
            return None
        while frame and not stage:
            stage, frame = _STAGES.get(frame.f_code.co_qualname, ""), frame.f_back
        lines = executed.setdefault((file, name.split(".<locals>")[0], stage), set())

        def note(frame: Any, *_: Any) -> Any:
            lines.add(frame.f_lineno)
            return note

        return note

    sys.settrace(enter)
    try:
        call()
    finally:
        sys.settrace(None)
    return executed


def targets(cases: Iterable[str] = CASES) -> list[Target]:
    """Each with the case in which most of it runs."""
    mutable, scoring = list[Target](), set[tuple[str, str]]()
    for case in cases:
        for (file, name, stage), lines in _lines_run(partial(_fitted, case)).items():
            if stage == "scoring" and not file.endswith("evidences.py"):
                scoring.add((file, name))
            elif _IS_A_PRIOR.search(f"{Path(file).as_posix()} {name}"):
                mutable.append(Target(file, name, case, frozenset(lines), True))
        after = _lines_run(lambda case=case: _result(case, False).to_dict())
        for (file, name, stage), lines in after.items():
            mutable += [Target(file, name, case, frozenset(lines), False)] * (not stage)
    mutable.sort(key=lambda target: (-target.afresh, -len(target.lines)))
    chosen = {target[:2]: target for target in reversed(mutable) if target[:2] not in scoring}
    return sorted(chosen.values(), key=str)


def _mutants(target: Target, rng: np.random.Generator) -> Iterator[tuple[str, CodeType]]:
    """What was changed, and the function's new code."""
    tree = ast.parse(Path(target.file).read_text("utf-8"))
    places = [
        i
        for i, node in enumerate(ast.walk(tree))
        if getattr(node, "lineno", 0) in target.lines and _change(copy.copy(node))
    ]
    for place in rng.permutation(places).tolist():
        changed = copy.deepcopy(tree)
        node = [*ast.walk(changed)][place]
        old = ast.unparse(node)
        _change(node)
        code = compile(changed, target.file, "exec")
        for part in target.name.split("."):
            code = next(c for c in code.co_consts if getattr(c, "co_name", "") == part)
        yield f"line {node.lineno}: {old} → {ast.unparse(node)}", code


def _change(node: Any) -> bool:
    if type(getattr(node, "op", None)) in _SWAPS:
        node.op = _SWAPS[type(node.op)]()
    elif isinstance(node, ast.Compare) and type(node.ops[0]) in _SWAPS:
        node.ops = [_SWAPS[type(node.ops[0])](), *node.ops[1:]]
    elif isinstance(node, ast.Attribute) and node.attr in _SWAPS:
        node.attr = _SWAPS[node.attr]
    elif isinstance(node, ast.Name) and node.id in ("min", "max"):
        node.id = _SWAPS[node.id]
    elif isinstance(node, ast.Constant) and type(node.value) in (int, float):
        node.value = 2 * node.value or 1
    else:
        return False
    return True


def is_moved(sound: dict[str, Any], mutated: dict[str, Any]) -> bool:
    """By 0.1 in a probability, 0.5 in a leading ln evidence, or a quarter of a 95 % interval."""

    def figures(result: dict[str, Any]) -> Iterator[tuple[object, Any, float]]:
        yield ("best", result["best"]["family"], result["best"]["order"]), 1, 0.1
        yield "ln p(y)", result["log_evidence"], 0.5
        for key in ("family_probabilities", "order_probabilities", "hypotheses", "features"):
            yield from (((key, name), value, 0.1) for name, value in result[key].items())
        yield from ((("row", row["row"]), row["probability"], 0.1) for row in result["outliers"])
        for each in result["candidates"]:
            yield (each["family"], each["order"]), each["probability"], 0.1
        yield from ((i, c["log_evidence"], 0.5) for i, c in enumerate(result["candidates"][:2]))
        noise, band = result["noise"], result["solution"]
        summaries = dict(result["quantities"])
        summaries["noise"] = {end: noise[f"scale_{end}"] for end in ("lower", "upper")}
        summaries["noise"]["mean"] = result["noise_scale"]
        summaries["band"] = {key: np.array(band[key], float) for key in ("mean", "lower", "upper")}
        for i, peak in enumerate(result["peaks"]):
            for name in ("position", "area", "width"):
                ends = {key: peak[f"{name}_{key}"] for key in ("sd", "lower", "upper")}
                summaries[i, name] = ends | {"mean": peak[name]}
        for name, summary in summaries.items():
            width = np.max(np.array(summary["upper"], float) - np.array(summary["lower"], float))
            numbers = ((key, v) for key, v in summary.items() if not isinstance(v, str))
            yield from (((name, key), v, width / 4 or np.inf) for key, v in numbers)

    new = {name: value for name, value, _ in figures(mutated)}
    # Another grid of r makes the bands incomparable, and is no fault.
    regridded = mutated["solution"]["r"] != sound["solution"]["r"]
    return any(
        not np.all(np.abs(np.array(new.get(name, 0), float) - value) <= limit)
        for name, value, limit in figures(sound)
        if not (regridded and isinstance(name, tuple) and name[0] == "band")
    )


@cache
def _sound(case: str, afresh: bool) -> dict[str, Any]:
    return _result(case, afresh).to_dict()


def _outcome(target: Target, code: CodeType) -> str:
    """In a process of its own, which ends with it."""
    for each in gc.get_objects():
        if isinstance(each, FunctionType) and each.__qualname__ == target.name:
            if each.__code__.co_filename == target.file:
                each.__code__ = code
        elif hasattr(type(each), "cache_clear") and each not in (_sound, _fitted):
            each.cache_clear()
    warnings.simplefilter("ignore")
    result, sound = _result(target.case, target.afresh), _sound(target.case, target.afresh)
    figures_now = result.to_dict()
    if not is_moved(sound, figures_now):
        return (
            DISCLAIMED
            if any(figures_now[key] != sound[key] for key in _UNCHECKED_KEYS)
            else HARMLESS
        )
    record_of(result).check_figures(result.to_dict)
    return CAUGHT if record_of(result).alarms else MISSED


def _in_a_child(target: Target, code: CodeType) -> str:
    """A fault that ends in an exception, or never ends, gives no wrong answer."""
    context = multiprocessing.get_context("fork")
    outcomes = context.SimpleQueue()

    def run() -> None:
        signal.alarm(_SECONDS)
        sys.stderr = None
        outcomes.put(_outcome(target, code))

    child = context.Process(target=run)
    child.start()
    child.join()
    return HARMLESS if outcomes.empty() else outcomes.get()


def trial(target: Target, seed: int) -> dict[str, str]:
    sound = _sound(target.case, target.afresh)
    # In a child, an error of the comparison itself would pass for a harmless fault.
    assert not is_moved(sound, sound)
    row = {"function": str(target), "case": target.case, "outcome": HARMLESS, "fault": ""}
    mutants = _mutants(target, np.random.default_rng([seed, min(target.lines)]))
    for _, (fault, code) in zip(range(_TRIES), mutants, strict=False):
        if (outcome := _in_a_child(target, code)) != HARMLESS:
            row |= {"outcome": outcome, "fault": fault}
        if outcome in (CAUGHT, MISSED):
            break
    print(*row.values(), sep=" | ", flush=True)
    return row


def main(seed: str = "0", part: str = "") -> None:
    chosen = [target for target in targets() if re.search(part, str(target))]
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("fork")) as pool:
        rows = pd.DataFrame(pool.map(trial, chosen, [int(seed)] * len(chosen)))
    rows.to_csv(output_path("mutations.csv"), index=False)
    counts = {name: int(np.sum(rows["outcome"] == name)) for name in (CAUGHT, MISSED, DISCLAIMED)}
    share = percent(counts[CAUGHT] / max(counts[CAUGHT] + counts[MISSED], 1))
    publish("mutations", pd.DataFrame([{"functions": len(rows), **counts, "share caught": share}]))


if __name__ == "__main__":
    main(*sys.argv[1:])
