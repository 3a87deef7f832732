"""Questions about alignments."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from dialign.analysis.accuracy import Accuracy, accuracy_of, rows_matching
from dialign.analysis.comparison import Comparison, compare_aligners
from dialign.api.inputs import check_seed, family_of, oriented, pair_of, settings_of, translation_of
from dialign.api.language import check_readable, language_bytes, with_language_model
from dialign.backends.base import Backend
from dialign.backends.posterior.backend import Posterior, language_of
from dialign.backends.registry import backend_names, backend_of
from dialign.backends.scored.aligners import ScoredBackend, scheme_of
from dialign.backends.scored.sets import MODES, check_penalty
from dialign.core.alignment import Alignment
from dialign.core.layout import Layout
from dialign.core.sequences import Family, settle_type
from dialign.core.text import PathLike
from dialign.errors import LimitError, require
from dialign.io.reading import Sequences, naming, read_alignment, read_records, text_limit
from dialign.msa.memory import pair_workspace
from dialign.msa.pairwise import align_two, check_pair
from dialign.msa.settings import Settings
from dialign.runtime.machine import memory_limit, require_memory, thread_count
from dialign.scoring.matrices import Matrix, letter_indices, load_matrix, match_matrix, require_fit

if TYPE_CHECKING:
    from dialign.analysis.searching import Hit
    from dialign.analysis.significance import Significance
    from dialign.analysis.tessellation import Tessellation

SHUFFLES = 1000
_SHUFFLE_RANGE = (100, 10_000_000)
# Each plane's default ranges of x and y, for proteins and for nucleotides.
PLANES = {
    "open-extend": (((0, 40), (0, 40)), ((0, 40), (0, 40))),
    "mismatch-gap": (((0, 5), (0, 5)), ((0, 5), (0, 5))),
    "offset-gap": (((-3, 3), (0, 40)), ((-3, 5), (0, 40))),
}
_MOST_PARAMETRIC_CELLS = 10_000_000


def score(test: Sequences, reference: Sequences, *, max_memory: int | str | None = None) -> Accuracy:
    """How much of a reference alignment `test` has. Rows are matched by name; `test` may have more."""
    truth = read_alignment(reference, max_memory=max_memory)
    alignment = read_alignment(test, type=truth.type, max_memory=max_memory)
    with naming(test):
        return accuracy_of(alignment, truth)


def _reference_for(family: Family, reference: Sequences | None) -> Alignment | None:
    if reference is None:
        return None
    truth = read_alignment(reference, type=family.type)
    with naming(reference):
        rows_matching(Alignment(Layout.of(family, family.codes.astype(int), family.codes > 0)), truth)
    return truth


def _aligned(settings: Settings, family: Family) -> Alignment:
    from dialign.msa.family import align_family

    if len(family) != 2:
        return align_family(family, settings)
    check_pair(family, settings)
    return align_two(family, settings).alignment


def compare(
    sequences: Sequences,
    *,
    backends: Iterable[str | Backend] | None = None,
    reference: Sequences | None = None,
    language_model: PathLike | None = None,
    type: str | None = None,
    translate: bool = False,
    genetic_code: int = 1,
    threads: int | None = None,
    max_memory: int | str | None = None,
) -> Comparison:
    """Run back ends on the same pair or family: by default all five, or the two that can translate.

    With a `language_model`, the posterior back end also runs with that, after the others.
    """
    translation = translation_of(translate, False, genetic_code)
    aligners: dict[str, Callable[[Family], Alignment]] = {}
    chosen = list(map(backend_of, backend_names(translate) if backends is None else backends))
    for backend in chosen:
        settings = settings_of(backend, translation, threads, max_memory)
        name = backend.name if backend.name not in aligners else f"{backend.name} {len(aligners) + 1}"
        aligners[name] = functools.partial(_aligned, settings)
    require(aligners, "name at least one back end")
    family = family_of(sequences, type, max_memory)
    if language_model is not None:
        backend = next((one for one in chosen if isinstance(one, Posterior)), Posterior())
        settings = settings_of(backend, translation, threads, max_memory, language_model)
        check_readable(family.type, settings)
        aligners["language-model"] = functools.partial(_aligned, settings)
    truth = _reference_for(family, reference)
    return compare_aligners(oriented(family, translation, False), aligners, truth)


def scored_backend(backend: str | Backend, what: str) -> ScoredBackend:
    chosen = backend_of(backend)
    require(isinstance(chosen, ScoredBackend), f"{what} needs the gap4, dontcare or affine back end, not {chosen.name}")
    assert isinstance(chosen, ScoredBackend)
    return chosen if chosen.mode else replace(chosen, mode="local")


def _check_shuffles(shuffles: int, longest: int, max_memory: int | str | None) -> None:
    least, most = _SHUFFLE_RANGE
    require(least <= shuffles <= most, f"the number of shuffles must be from {least} to {most:,}, not {shuffles}")
    require_memory(2.0 * shuffles * longest, memory_limit(max_memory), "shuffling", "use fewer shuffles")


def significance(
    sequences: Sequences,
    second: Sequences | None = None,
    *,
    backend: str | Backend = "gap4",
    best_sets: bool = False,
    shuffles: int = SHUFFLES,
    seed: int = 0,
    type: str | None = None,
    threads: int | None = None,
    max_memory: int | str | None = None,
) -> Significance:
    """How unlikely the local score of two sequences is, judged by shuffles of the second.

    `best_sets` tries GAP4's sets from each one on and returns the most significant combination; that P-value is not
    corrected for the choice, which can make it too small by up to the number of combinations.
    """
    chosen = scored_backend(backend, "significance")
    require(chosen.mode == "local", f"only local scores follow a Gumbel distribution, not {chosen.mode} ones")
    require(not best_sets or chosen.name == "gap4", "only the gap4 back end has sets to choose from")
    family = pair_of(sequences, second, type, max_memory)
    _check_shuffles(shuffles, int(family.lengths[1]), max_memory)
    scheme, (one, other) = (
        scheme_of(chosen, family.type),
        (letter_indices(record.residues) for record in family.records),
    )
    from dialign.analysis.significance import combinations, significance_of

    results = [
        significance_of(tried, one, other, shuffles, check_seed(seed), thread_count(threads))
        for tried in (combinations(scheme) if best_sets else [scheme])
    ]
    return min(results, key=lambda result: math.inf if result.log10_pvalue is None else result.log10_pvalue)


def search(
    queries: Sequences,
    targets: Sequences,
    *,
    backend: str | Backend | None = None,
    language_model: PathLike | None = None,
    shuffles: int | None = None,
    seed: int = 0,
    type: str | None = None,
    threads: int | None = None,
    max_memory: int | str | None = None,
) -> list[Hit]:
    """Every target for each query in turn, the most significant first.

    The default is `posterior` for proteins and `affine` for nucleotides. With `gap4`, `dontcare` or `affine` the
    P-value is that of `significance`; in `global-local` or `global` mode they rank by raw score instead, with the
    query as the first sequence. A `language_model` finds more distant homologues, and must read every sequence.
    """
    asked, offered = (read_records(source, text_limit(max_memory)) for source in (queries, targets))
    type, threads = settle_type(asked + offered, type), thread_count(threads)
    families, longest = (Family(asked, type), Family(offered, type)), [max(map(len, some)) for some in (asked, offered)]
    chosen = backend_of(backend or ("posterior" if type == "protein" and shuffles is None else "affine"))
    require(type == "protein" or language_model is None, "the language model reads proteins, and these are nucleotides")
    chosen = with_language_model(chosen, language_model, threads)
    if isinstance(chosen, Posterior):
        require(type == "protein", "the posterior back end searches only proteins; use affine or gap4")
        require(shuffles is None and chosen.prior == "auto", "a posterior search takes no prior or number of shuffles")
        needed = pair_workspace(np.array(longest), Settings(backend=chosen)) * threads + 70.0 * families[0].offsets[-1]
        needed += language_bytes(chosen)
        require_memory(needed, memory_limit(max_memory), "this search", "use fewer threads or queries")
        from dialign.analysis.searching import search_by_evidence

        return search_by_evidence(*families, check_seed(seed), threads, language_of(chosen))
    scored, shuffles = scored_backend(chosen, "a search by score"), SHUFFLES if shuffles is None else shuffles
    _check_shuffles(shuffles, longest[1] * threads, max_memory)
    from dialign.analysis.searching import search_by_score

    return search_by_score(
        *families, scheme_of(scored, type), scored.mode or "local", shuffles, check_seed(seed), threads
    )


def parametric(
    sequences: Sequences,
    second: Sequences | None = None,
    *,
    plane: str | None = None,
    matrix: Matrix | PathLike | None = None,
    gap_open: float | None = None,
    x_range: tuple[float, float] | None = None,
    y_range: tuple[float, float] | None = None,
    mode: str = "local",
    reference: Sequences | None = None,
    type: str | None = None,
    seed: int = 0,
    threads: int | None = None,
) -> Tessellation:
    """Every optimal alignment of two sequences over a plane of two parameters, each with its region.

    `plane` is `open-extend` (the default for proteins), `mismatch-gap` (for nucleotides; a match scores 1) or
    `offset-gap` (a constant added to the matrix). In the last two, y is the penalty for each gapped residue, and
    `gap_open` is fixed, at 0 unless given. The default matrix is PAM250 for proteins.
    """
    family = pair_of(sequences, second, type)
    nucleic = family.type != "protein"
    plane = plane or ("mismatch-gap" if nucleic else "open-extend")
    require(plane in PLANES, f"plane must be one of {', '.join(PLANES)}, not {plane!r}")
    require(mode in MODES, f"mode must be one of {', '.join(MODES)}, not {mode!r}")
    require(matrix is None or plane != "mismatch-gap", "the mismatch-gap plane uses no matrix; choose another plane")
    require(gap_open is None or plane != "open-extend", "the open-extend plane varies the gap opening itself")
    check_penalty(gap_open, "gap open")
    scores = load_matrix(matrix or (match_matrix(5, -4) if nucleic else "PAM250"))
    require_fit(scores, family.type)
    box = (x_range or PLANES[plane][nucleic][0], y_range or PLANES[plane][nucleic][1])
    for (low, high), least in zip(box, (-1000 if plane == "offset-gap" else 0, 0), strict=True):
        require(
            least <= low <= high - 0.01 <= 1000,
            f"a range must rise, from {least} or more to 1000 or less, not {low} to {high}",
        )
    if family.lengths.prod() > _MOST_PARAMETRIC_CELLS:
        raise LimitError(f"the product of the lengths must be at most {_MOST_PARAMETRIC_CELLS:,}; cut out the domains")
    truth = _reference_for(family, reference)
    from dialign.analysis.penalty_planes import penalty_plane
    from dialign.analysis.tessellation import tessellation_of

    chosen, used = penalty_plane(plane, scores, gap_open or 0), None if plane == "mismatch-gap" else scores
    return tessellation_of(family, chosen, used, box, mode, truth, check_seed(seed), thread_count(threads))
