"""Progress on standard error, which leaves standard output to the results."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_activity = ("", 0)


def doing(activity: str, more: int = 0) -> None:
    """Record what is going on, and how many more items of it, for the command line to tell."""
    global _activity
    _activity = activity, more + _activity[1] * (activity == _activity[0])


def current_activity() -> str:
    activity, count = _activity
    return f"{activity} ({count:,} so far)" if count else activity


@contextmanager
def progress_bar(task: str, total: int, shown: bool) -> Iterator[Callable[[], None]]:
    """Yields the function to call for each finished item."""
    doing(task[0].lower() + task[1:])
    if not shown:
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    console = Console(stderr=True)
    columns = task, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    # On a terminal, a finished bar would take a line from the answer.
    options: Any = {"redirect_stdout": False, "transient": console.is_terminal}
    with Progress(*columns, console=console, **options) as progress:
        bar, done = progress.add_task(task, total=total), 0

        def advance() -> None:
            nonlocal done
            done += 1
            progress.advance(bar)
            # A log file shows no live bar, so it gets a line for each tenth.
            new_tenth = done < total and 10 * done // total > 10 * (done - 1) // total
            if new_tenth and not (console.is_terminal or console.is_jupyter):
                print(f"{task}: {done}/{total}", file=sys.stderr)

        yield advance
