"""Writes files so that a failure or an interrupt leaves earlier ones as they were."""

import io
import os
import secrets
import signal
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ..support.errors import InputError
from .guard import Target, kind_of, require_replaceable


def write_files(contents: Mapping[Target, bytes]) -> None:
    """Write all beside their targets first, and only then move them into place."""
    require_replaceable({Path(name): kind_of(io.BytesIO(each)) for name, each in contents.items()})
    staged: dict[Path, Path] = {}
    target = Path()
    with ExitStack() as cleanup:
        try:
            for name, content in contents.items():
                target = Path(name).resolve()
                if target.parent not in {earlier.parent for earlier in staged}:
                    target.parent.mkdir(parents=True, exist_ok=True)
                    _sweep_and_claim(target.parent, cleanup)
                staged[target] = target.with_name(f".{secrets.token_hex(6)}.part")
                cleanup.callback(staged[target].unlink, missing_ok=True)
                with staged[target].open("xb") as stream:
                    stream.write(content)
                    stream.flush()
                    os.fsync(stream.fileno())
            with _uninterrupted():
                for target, temporary in staged.items():
                    os.replace(temporary, target)
        except OSError as error:
            raise write_error(target, error) from None


def _sweep_and_claim(folder: Path, cleanup: ExitStack) -> None:
    """Writers share a lock on the folder. Parts found while nobody holds it are a killed run's."""
    with suppress(ImportError, OSError):  # where there are no locks, nothing is removed
        import fcntl

        cleanup.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            for stale in folder.glob(f".{'[0-9a-f]' * 12}.part"):
                stale.unlink()
        # Another sweep is over in a moment, but a user's own flock on the folder may never be.
        for _ in range(100):
            with suppress(BlockingIOError):
                return fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
            time.sleep(0.005)


def write_error(target: Target, error: OSError) -> InputError:
    return InputError(
        f"cannot write {target}: {error.strerror}. Earlier results are intact; free some space or "
        "choose another place"
    )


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
