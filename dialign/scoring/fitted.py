"""Where the fitted files are."""

import os
from pathlib import Path

# The benchmarks name a folder that `python -m training` wrote, to judge models that have not seen their sets.
FITTED = Path(os.environ.get("DIALIGN_MODELS") or Path(__file__).resolve().parent / "data")
