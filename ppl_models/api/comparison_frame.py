"""The table of `Result.compare`. Importing it loads pandas."""

from typing import Any

import numpy as np
import pandas as pd

_EXACT, _MIXED = "elpd_exact", "elpd_psis"


class ComparisonFrame(pd.DataFrame):
    """It is displayed without `elpd_psis` where that merely repeats `elpd_exact`.

    Side by side, the two would pass for a cross-check. Both are released columns, and stay.
    """

    @property
    def _constructor(self) -> type["ComparisonFrame"]:
        return ComparisonFrame

    def __repr__(self) -> str:
        return repr(_displayed(pd.DataFrame(self)))

    def _repr_html_(self) -> Any:
        return _displayed(pd.DataFrame(self))._repr_html_()


def _displayed(frame: pd.DataFrame) -> pd.DataFrame:
    for axis, columns in enumerate((frame.T, frame)):
        if {_EXACT, _MIXED} <= set(columns.columns):
            exact, mixed = (pd.to_numeric(columns[n], errors="coerce") for n in (_EXACT, _MIXED))
            if exact.shape == mixed.shape and np.allclose(exact, mixed, rtol=1e-9):
                return frame.drop(_MIXED, axis=axis)
    return frame
