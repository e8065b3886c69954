"""Standard streams that neither stop the work when they close nor stay silent for long."""

import io
import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

from ..support.progress import current_activity, doing

QUIET_SECONDS = 1.5
_ERASE = "\r\x1b[K"


class _Forgiving:
    """Whoever reads a pipe may leave, as `head` does; the files are still wanted."""

    def __init__(self, stream: TextIO | None, status: "_StatusLine | None" = None) -> None:
        self._stream, self._status = stream or io.StringIO(), status
        self.last_write = time.monotonic()
        self.failure: OSError | None = None
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self.last_write = time.monotonic()
        with self._status.erased() if self._status else nullcontext():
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


class _StatusLine:
    """On a terminal, progress takes one line and leaves no trace."""

    def __init__(self, terminal: _Forgiving) -> None:
        self._terminal, self._shown, self._lock = terminal, False, threading.RLock()

    def show(self, text: str) -> None:
        with self.erased():
            self._terminal.write(text[: shutil.get_terminal_size().columns - 1])
            self._terminal.flush()
            self._shown = True

    @contextmanager
    def erased(self) -> Iterator[None]:
        with self._lock:
            if self._shown:
                self._terminal.write(_ERASE)
                self._terminal.flush()
            self._shown = False
            yield


@contextmanager
def guarded_streams() -> Iterator[Callable[[], None]]:
    """Yields a function that raises if output was lost by a fault, such as a full disk."""
    live = sys.stderr and sys.stderr.isatty() and os.environ.get("TERM", "dumb") != "dumb"
    status = _StatusLine(_Forgiving(sys.stderr)) if live else None
    out: Any = _Forgiving(sys.stdout, status)
    err: Any = _Forgiving(sys.stderr, status)
    finished, start = threading.Event(), time.monotonic()

    def break_silence() -> None:
        while not finished.wait(min(QUIET_SECONDS / 8, 1)):
            now = time.monotonic()
            line = f"{now - start:.0f} s: {current_activity()}"
            if status and now - max(err.last_write, out.last_write) > QUIET_SECONDS:
                status.show(line)
            # Longer gaps in a longer run keep a log short.
            elif not status and now - err.last_write > QUIET_SECONDS + (err.last_write - start) / 2:
                err.write(f"{line}\n")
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
        err.write("")  # erases the status line
        out.flush()
        err.flush()
