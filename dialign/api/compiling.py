"""Compiling every kernel ahead of use."""

from __future__ import annotations

import compileall
import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np

from dialign.api.aligning import add, align, align_pair, find_frames
from dialign.api.analysing import parametric, search, significance
from dialign.api.consensus import consensus
from dialign.api.elements import conserved
from dialign.api.inputs import family_of, settings_of
from dialign.api.structures import lddt
from dialign.backends.registry import BACKENDS
from dialign.backends.scored.aligners import Affine, DontCare, Gap4
from dialign.core.alignment import layout_of
from dialign.core.anchors import Anchor
from dialign.core.sequences import AMINO_ACIDS, BASES, Backbone, Record
from dialign.core.text import PathLike
from dialign.errors import InputError
from dialign.language.sources import checked_content, located
from dialign.msa.plan import MOST_TOGETHER
from dialign.runtime.events import advance, collected, log, stage
from dialign.runtime.jit import has_shipped_kernels
from dialign.runtime.kernel_cache import SHIPPED, chosen_cache, unsaved, writable_cache


def _run_a_layer() -> None:
    from dialign.language.transformer import Dense, Layer, in_lanes, run_layer, work_for
    from dialign.runtime.simd import LANES

    row = np.ones(LANES, np.float32)
    norm, dense = Dense(row, row), Dense(np.eye(LANES, dtype=np.float32), row)
    layer = Layer(norm, dense, dense, dense, dense, norm, dense, dense)
    run_layer(layer, in_lanes(dense.weight), work_for(layer, row[: LANES // 2], LANES))


def _exercises() -> list[Callable[[], object]]:
    random = np.random.default_rng(0)
    protein, dna = ("".join(random.choice(list(letters), 90)) for letters in (AMINO_ACIDS, BASES))
    proteins, bases = ([one, one[:40] + one[46:], one[9:], one[:-12]] for one in (protein, dna))
    distant = [*proteins, *("".join(random.choice(list(AMINO_ACIDS), 60)) + protein[:20] for _ in range(3))]
    many = ["".join(random.choice(list(AMINO_ACIDS), 12)) for _ in range(MOST_TOGETHER + 1)]
    loops = ["".join(random.choice(list(AMINO_ACIDS), size)) for size in range(6, 22, 2)]
    mosaic = [protein + loop + protein[::-1] for loop in loops]
    walk = Backbone(np.cumsum(random.normal(0, 2, (len(protein), 3)), axis=0, dtype=np.float32))
    folded = [Record(name, one, _backbone=walk) for name, one in (("a", protein), ("b", protein[::-1]))]
    shuffles = [dna, *("".join(random.permutation(list(dna[:30]))) + dna[30:] for _ in range(3))]
    genomic = ["".join(random.choice(list(BASES), 900)) + dna for _ in range(2)]
    scored = [Affine(), DontCare(), *(Gap4(parameters="four-blosum", sets="abcd"[:count]) for count in (1, 2, 3, 4))]
    steps: list[Callable[[], object]] = [functools.partial(align, proteins, backend=name) for name in BACKENDS]
    steps += [
        functools.partial(run, proteins[:2], backend=backend)
        for backend in scored
        for run in (align_pair, significance)
    ]
    steps += [
        lambda: align(distant),
        lambda: align(distant, backend="dialign", strategy="groups"),
        lambda: align(mosaic),
        lambda: lddt(align(folded)),
        lambda: align([*many, *proteins], strategy="groups"),
        lambda: add(["".join(genomic)], ["".join(genomic)[40:]]),
        lambda: align(shuffles, type="rna"),
        lambda: align(shuffles),
        lambda: align([*bases, dna[:30] + "N" * 9 + dna[39:], "AC" * 9 + dna, "AC" * 7 + dna], keep_diagonals=True),
        lambda: align(genomic, translate=True),
        lambda: align([*bases, genomic[0]], cds=True),
        lambda: find_frames(genomic),
        lambda: add(proteins[:1], proteins[1:] + distant),
        lambda: add(align(bases), ["NNN" + dna[3:] + "ACGT"], keep_length=True),
        lambda: search(proteins, proteins),
        lambda: consensus([dna * 3, (dna * 3)[1:], dna * 2 + dna[:40] + dna[41:]]),
        lambda: conserved(align(shuffles)),
        lambda: parametric(proteins[:2]),
        _run_a_layer,
    ]
    return steps


def compile_engine() -> None:
    """The kernels that a job needs after its close relatives are joined, in that order."""
    from dialign.msa.family import align_family
    from dialign.msa.finish.census import Census
    from dialign.msa.finish.equal_gaps import with_gaps_settled

    random = np.random.default_rng(0)
    root = "".join(random.choice(list(AMINO_ACIDS), 90))
    family = family_of([root, root[:40] + "AAAAAAA" + root[46:], root[9:46] + "AAAAAA" + root[46:]], "protein")
    # Sequences with anchors join no clade.
    anchors = (Anchor(1, 2, 20, 20, 1, 1.0), Anchor(1, 3, 20, 11, 1, 1.0))
    settings = settings_of("posterior", None, 1, None, anchors=anchors)
    layout = layout_of(align_family(family, settings))
    with_gaps_settled(layout.runs, family, Census(family, layout.runs, layout.width))


def compile_kernels(*, language_model: PathLike | None = None) -> Path:
    """Run every kernel on a tiny input, and return the folder that keeps them. GAP4 is compiled for up to four sets.

    A `language_model` is fetched and checked too, so that later runs need no network.
    """
    if language_model is not None:
        name, path = located(language_model)
        checked_content(name, path)
        log.info("the %s language model is in %s", name, path.parent)
    folder = writable_cache()
    if (chosen := chosen_cache()) and folder != chosen:
        raise InputError(f"{chosen}: cannot be written; set DIALIGN_CACHE_DIR to a folder that can")
    if (folder := SHIPPED if has_shipped_kernels() else folder) is None:
        raise InputError("no folder for compiled kernels is writable; set DIALIGN_CACHE_DIR to one that is")
    unsaved.clear()
    steps = _exercises()
    with stage("kernels"):
        for done, step in enumerate(steps, 1):
            with collected():
                step()
            advance(done, len(steps))
    if unsaved:
        raise InputError(
            f"{folder}: the kernels could not be kept ({unsaved[0]}); set DIALIGN_CACHE_DIR to another folder"
        )
    # An editable install has no byte code, and making it takes longer than a small job.
    compileall.compile_dir(Path(__file__).parents[1], quiet=2)
    return folder
