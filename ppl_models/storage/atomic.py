"""Writes files so that a failure or an interrupt leaves earlier ones as they were."""

import os
import secrets
import signal
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from ..support.errors import InputError

Target = str | os.PathLike[str]


def write_files(contents: Mapping[Target, bytes]) -> None:
    """Write all beside their targets first, and only then move them into place."""
    staged: dict[Path, Path] = {}
    target = Path()
    try:
        for name, content in contents.items():
            target = Path(name).resolve()
            if target.exists() and not target.is_file():
                raise InputError(
                    f"cannot write {name}: it is not a regular file; choose another name"
                )
            target.parent.mkdir(parents=True, exist_ok=True)
            staged[target] = target.with_name(f".{secrets.token_hex(6)}.part")
            with staged[target].open("xb") as stream:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
        with _uninterrupted():
            for target, temporary in staged.items():
                os.replace(temporary, target)
    except OSError as error:
        raise write_error(target, error) from None
    finally:
        for temporary in staged.values():
            temporary.unlink(missing_ok=True)


def write_error(target: Target, error: OSError) -> InputError:
    return InputError(
        f"cannot write {target}: {error.strerror}. Earlier results are intact; free some space or "
        "choose another place"
    )


def require_writable_folder(directory: Target) -> None:
    """Fail before the work is done, not after."""
    folder = Path(directory).resolve()
    existing = next(path for path in (folder, *folder.parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(
            f"cannot write into {directory}: {existing} is not a writable folder; choose another"
        )


def require_separate_table(table: Target, inputs: Iterable[Target]) -> None:
    if Path(table).resolve() in {Path(path).resolve() for path in inputs}:
        raise InputError(f"the table {table} is also among the inputs; write it somewhere else")


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C, so that a set of files is never half old and half new."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    previous = signal.signal(signal.SIGINT, lambda number, _: received.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if received:
        signal.raise_signal(signal.SIGINT)
