"""Multiple sequence alignment from weighted diagonals.

    import dialign
    alignment = dialign.align("family.fa")
    alignment.write("family.sto")

The names in `__all__` are the public interface. Modules, and names with an underscore, may change in any release.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from dialign.version import VERSION as __version__

if TYPE_CHECKING:
    from dialign.analysis.accuracy import Accuracy
    from dialign.analysis.comparison import Comparison
    from dialign.analysis.folds import Lddt
    from dialign.analysis.searching import Hit
    from dialign.analysis.significance import Significance
    from dialign.analysis.supermatrix import Supermatrix
    from dialign.analysis.tessellation import Tessellation
    from dialign.analysis.trimming import Trimmed
    from dialign.api.aligning import add, align, align_pair, find_frames, rearrange, replicates
    from dialign.api.analysing import compare, parametric, score, search, significance
    from dialign.api.batches import batch
    from dialign.api.compiling import compile_kernels
    from dialign.api.consensus import consensus
    from dialign.api.elements import conserved
    from dialign.api.jobs import Outcome
    from dialign.api.preparing import concat, trim
    from dialign.api.samples import write_samples
    from dialign.api.stand_ins import write_stand_ins
    from dialign.api.structures import lddt, superpose
    from dialign.api.tables import table
    from dialign.api.variants import variants
    from dialign.api.viewing import render
    from dialign.backends.base import Backend
    from dialign.backends.dialign import Dialign
    from dialign.backends.posterior.backend import Posterior
    from dialign.backends.scored.aligners import Affine, DontCare, Gap4
    from dialign.backends.scored.sets import ParameterSet
    from dialign.coding.frames import Frames
    from dialign.core.alignment import Alignment
    from dialign.core.anchors import Anchor
    from dialign.core.diagonals import Diagonals, Window
    from dialign.core.sequences import Record
    from dialign.errors import DialignError, DialignWarning, InputError, LimitError, OptionError
    from dialign.io.reading import read_alignment
    from dialign.msa.pairwise import PairAlignment
    from dialign.msa.place.addition import Addition

# Each name is imported on first use, so that `dialign --help` and a failed read never wait for numba.
_HOMES = {
    "core.alignment": "Alignment",
    "analysis.accuracy": "Accuracy",
    "analysis.comparison": "Comparison",
    "analysis.searching": "Hit",
    "analysis.significance": "Significance",
    "analysis.tessellation": "Tessellation",
    "core.anchors": "Anchor",
    "api.aligning": "add align align_pair find_frames rearrange replicates",
    "api.analysing": "compare parametric score search significance",
    "api.batches": "batch",
    "api.consensus": "consensus",
    "api.elements": "conserved",
    "api.tables": "table",
    "api.variants": "variants",
    "api.jobs": "Outcome",
    "api.compiling": "compile_kernels",
    "api.preparing": "concat trim",
    "api.samples": "write_samples",
    "api.stand_ins": "write_stand_ins",
    "analysis.supermatrix": "Supermatrix",
    "analysis.trimming": "Trimmed",
    "api.structures": "lddt superpose",
    "analysis.folds": "Lddt",
    "api.viewing": "render",
    "backends.base": "Backend",
    "backends.dialign": "Dialign",
    "backends.posterior.backend": "Posterior",
    "backends.scored.aligners": "Affine DontCare Gap4",
    "backends.scored.sets": "ParameterSet",
    "coding.frames": "Frames",
    "core.diagonals": "Diagonals Window",
    "errors": "DialignError DialignWarning InputError LimitError OptionError",
    "io.reading": "read_alignment",
    "msa.pairwise": "PairAlignment",
    "msa.place.addition": "Addition",
    "core.sequences": "Record",
}
__all__ = [
    "Accuracy",
    "Addition",
    "Affine",
    "Alignment",
    "Anchor",
    "Backend",
    "Comparison",
    "Diagonals",
    "Dialign",
    "DialignError",
    "DialignWarning",
    "DontCare",
    "Frames",
    "Gap4",
    "Hit",
    "InputError",
    "Lddt",
    "LimitError",
    "OptionError",
    "Outcome",
    "PairAlignment",
    "ParameterSet",
    "Posterior",
    "Record",
    "Significance",
    "Supermatrix",
    "Tessellation",
    "Trimmed",
    "Window",
    "__version__",
    "add",
    "align",
    "align_pair",
    "batch",
    "compare",
    "compile_kernels",
    "concat",
    "consensus",
    "conserved",
    "find_frames",
    "lddt",
    "parametric",
    "read_alignment",
    "rearrange",
    "render",
    "replicates",
    "score",
    "search",
    "significance",
    "superpose",
    "table",
    "trim",
    "variants",
    "write_samples",
    "write_stand_ins",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(importlib.import_module(f"dialign.{module}"), name)
    raise AttributeError(f"module 'dialign' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
