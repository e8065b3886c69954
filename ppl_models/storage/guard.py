"""The one rule on replacing: a file may give way only to later output of its own kind."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import BinaryIO

from ..support.errors import InputError

Target = str | os.PathLike[str]

# How each kind has started in every release. Plots of version 1 have only their size to show.
_SIGNATURES = {
    "result": rb"\x89HDF.*ppl-models result",
    "report": rb"(?i:<!doctype html>).{,2000}\xc2\xb7 ppl-models</title>",
    "plot": rb"\x89PNG.{,60}Software\0ppl-models|\x89PNG.{12}\0\0\x03\xde.{17}pHYs\0\0\x17\x12",
    "solution": rb'(\xef\xbb\xbf)?"r[^\n]*","mean","lower","upper"\r\n',
    "fitted curve": rb'(\xef\xbb\xbf)?"x.{,2000}","y","sigma","fit","fit_sd","residual",',
    "GNOM file": rb"\n +#### +G N O M +Version 5.0 \(ppl-models\)",
    "table": rb'(\xef\xbb\xbf)?"name","status","reason","n_points"',
    "journal": rb'\{"key": "|\{("(k(e(y(":? ?)?)?)?)?)?(\n|$)',  # a kill can cut its first line
}
_SEARCHED_BYTES = 1 << 20


def kind_of(stream: BinaryIO) -> str | None:
    """None for anything that ppl-models did not write."""
    start = stream.read(_SEARCHED_BYTES)
    if start.startswith(b"PK"):
        return "table" if _is_own_workbook(stream) else None
    return next((k for k, mark in _SIGNATURES.items() if re.match(mark, start, re.DOTALL)), None)


def _is_own_workbook(stream: BinaryIO) -> bool:
    import openpyxl

    try:
        book = openpyxl.load_workbook(stream, read_only=True)
        first = next(book.worksheets[0].values)[:4]
    except Exception:  # whatever cannot be opened is not ours
        return False
    return book.sheetnames == ["results"] and first == ("name", "status", "reason", "n_points")


def kind_at(path: Target) -> str | None:
    try:
        with open(path, "rb") as stream:
            return kind_of(stream)
    except OSError:
        return None


def require_replaceable(
    kinds: Mapping[Path, str | None], inputs: Iterable[Target | None] = ()
) -> None:
    """Call it before the work too, so that none is done in vain."""
    read = {os.path.realpath(path) for path in inputs if path}
    for path, kind in kinds.items():
        if os.path.realpath(path) in read:
            raise InputError(f"{path} is also among the inputs; write somewhere else")
        existing = next(filter(os.path.exists, (path, *Path(os.path.realpath(path)).parents)))
        if existing != path:
            if not (existing.is_dir() and os.access(existing, os.W_OK)):
                raise InputError(
                    f"cannot write {path}: {existing} is not a writable folder; choose another"
                )
        elif not path.is_file():
            raise InputError(f"cannot write {path}: it is not a regular file; choose another name")
        elif path.stat().st_size and (kind is None or kind_at(path) != kind):
            raise InputError(
                f"{path} exists and is not a {kind or 'file'} that ppl-models wrote, so it is not "
                "replaced; write somewhere else, or move it away"
            )
        elif not os.access(path.resolve().parent, os.W_OK):
            raise InputError(f"cannot write {path}: its folder is not writable; choose another")
