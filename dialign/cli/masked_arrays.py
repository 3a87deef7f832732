"""numpy imports its masked arrays only to ask whether an array is one, which would add a twentieth to a small job."""

from __future__ import annotations

import importlib
import sys
from typing import Any

import numpy as np


class _UntilImported:
    """Before their module is imported there can be none. Importing it puts it in the place of this."""

    def __getattr__(self, name: str) -> Any:
        if name in ("is_masked", "isMaskedArray") and "numpy.ma" not in sys.modules:
            return lambda _: False
        return getattr(importlib.import_module("numpy.ma"), name)


def put_off_masked_arrays() -> None:
    if "numpy.ma" not in sys.modules:
        vars(np)["ma"] = _UntilImported()
