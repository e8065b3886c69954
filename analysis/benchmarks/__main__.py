import argparse

import pandas as pd
from threadpoolctl import threadpool_limits

from ..common import publish
from . import curves, electrons, peers, scale, waiting

PARTS = {
    "regression": peers.regression,
    "smc": peers.smc,
    "saxs": peers.saxs,
    "phases": electrons.phases,
    "argon": electrons.argon,
    "curves": curves.curves,
    "waiting": waiting.waiting,
    "rows": scale.rows,
    "noise": scale.noise,
    "batch": scale.batch,
}
parser = argparse.ArgumentParser(description="Run the benchmarks on an otherwise idle machine.")
parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
parts = parser.parse_args().only
with threadpool_limits(1):
    rows = [row for name in parts for row in PARTS[name]()]
publish("benchmarks", pd.DataFrame(rows, columns=["what", "measured", "ratio"]))
