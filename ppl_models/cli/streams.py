"""Standard streams that neither stop the work when they close nor stay silent for long."""

import io
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

from ..support.progress import current_activity, doing

QUIET_SECONDS = 4.0


class _Forgiving:
    """Whoever reads a pipe may leave, as `head` does; the files are still wanted."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream or io.StringIO()
        self.last_write = time.monotonic()
        self.failure: OSError | None = None
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self.last_write = time.monotonic()
        self._attempt(lambda: self._stream.write(text))
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Callable[[], object]) -> None:
        try:
            action()
        except OSError as error:
            self.failure = self.failure if isinstance(error, BrokenPipeError) else error
            # Python flushes once more as it exits, and would complain.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def guarded_streams() -> Iterator[Callable[[], None]]:
    """Yields a function that raises if output was lost by a fault, such as a full disk."""
    out: Any = _Forgiving(sys.stdout)
    err: Any = _Forgiving(sys.stderr)
    finished, start = threading.Event(), time.monotonic()

    def break_silence() -> None:
        while not finished.wait(min(QUIET_SECONDS / 8, 1)):
            now = time.monotonic()
            # Longer gaps in a longer run keep a log short.
            if now - err.last_write > QUIET_SECONDS + (err.last_write - start) / 4:
                err.write(f"{now - start:.0f} s: {current_activity()}\n")
                err.flush()

    def require_delivered() -> None:
        out.flush()
        if out.failure:
            raise out.failure

    doing("starting")
    watcher = threading.Thread(target=break_silence, daemon=True)
    watcher.start()
    try:
        with redirect_stdout(out), redirect_stderr(err):
            yield require_delivered
    finally:
        finished.set()
        watcher.join()
        out.flush()
        err.flush()
