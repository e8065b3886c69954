"""The entry point: every failure ends in one line, not a traceback."""

import io
import os
import sys
from collections.abc import Sequence

from ..support.errors import InputError
from .arguments import build_parser
from .status import BAD_INPUT, INTERRUPTED, SYSTEM_FAILURE


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        arguments = build_parser().parse_args(argv)
        from . import commands

        code: int = getattr(commands, arguments.command)(arguments)
        sys.stdout.flush()
        return code
    except InputError as error:
        return _fail(str(error), BAD_INPUT)
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)
    except MemoryError:
        return _fail("out of memory; lower --max-order or --draws, or bin the data", SYSTEM_FAILURE)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return SYSTEM_FAILURE
    except OSError as error:
        return _fail(f"{error}; check the disk's space and permissions", SYSTEM_FAILURE)


def _fail(message: str, code: int) -> int:
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in message)
    print(f"ppl-models: error: {shown}", file=sys.stderr)
    return code
