"""How the processes that we own are set up: the command line's, and workers."""

import atexit
import gc

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def collect_rarely() -> None:
    """At its usual threshold, the collector keeps walking over all that the libraries loaded."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
