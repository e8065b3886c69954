"""The entry point: every failure ends in one line, not a traceback."""

import os
import sys
from collections.abc import Sequence

from ..support.errors import InputError, WorkerLost
from ..support.process import ONE_THREAD, collect_rarely
from .arguments import build_parser
from .status import BAD_INPUT, INTERRUPTED, SYSTEM_FAILURE
from .streams import guarded_streams


def main(argv: Sequence[str] | None = None) -> int:
    collect_rarely()
    # Before NumPy loads: on matrices this small, more threads only burn time.
    if "numpy" not in sys.modules and not os.environ.keys() & ONE_THREAD:
        os.environ.update(ONE_THREAD)
    with guarded_streams() as require_delivered:
        try:
            arguments = build_parser().parse_args(argv)
            from . import commands

            code: int = getattr(commands, arguments.command)(arguments)
            require_delivered()
            return code
        except InputError as error:
            code = SYSTEM_FAILURE if isinstance(error, WorkerLost) else BAD_INPUT
            return _fail(code, str(error), *getattr(error, "__notes__", ()))
        except KeyboardInterrupt:
            return _fail(INTERRUPTED, "interrupted")
        except MemoryError:
            advice = "lower --max-order or --draws, or bin the data"
            return _fail(SYSTEM_FAILURE, f"out of memory; {advice}")
        except OSError as error:
            return _fail(SYSTEM_FAILURE, f"{error}; check the disk's space and permissions")


def _fail(code: int, message: str, *quoted: str) -> int:
    for line in (f"ppl-models: error: {message}", *quoted):
        print("".join(c if c.isprintable() else ascii(c)[1:-1] for c in line), file=sys.stderr)
    return code
