from __future__ import annotations

from dataclasses import replace
from typing import Any

import click
from click.core import ParameterSource

from dialign.api.aligning import align_pair
from dialign.api.analysing import SHUFFLES, scored_backend, significance
from dialign.api.inputs import oriented, pair_of, settings_of
from dialign.api.structures import superpose
from dialign.api.viewing import render
from dialign.cli import options
from dialign.cli.subcommands import subcommand
from dialign.errors import require
from dialign.io.formats import WRITERS, check_format, format_for
from dialign.io.output import check_outputs, write_output
from dialign.io.results import pair_json
from dialign.io.structures import is_structure_file
from dialign.msa.pairwise import check_pair
from dialign.report.analysis_text import significance_line
from dialign.runtime.events import log


def _has_evidence(settings: dict[str, Any], sources: list[str | None]) -> bool:
    """Whether structures or a language model are given, and nothing asks for a back end that reads only letters."""
    is_open = click.get_current_context().get_parameter_source("backend") is ParameterSource.DEFAULT
    is_given = settings["structures"] or any(path and is_structure_file(path) for path in sources)
    return bool(is_given or settings["language_model"]) and is_open and options.suit(settings, "posterior")


@subcommand
@click.argument("source", metavar="IN", type=options.FILE)
@click.argument("second", metavar="[IN2]", type=options.FILE, required=False)
@options.output
@options.format_option(["text", *WRITERS], "text")
@options.unaligned
@options.json
@click.option("--significance", "judged", is_flag=True, help="Estimate a P-value from shuffles; implies --mode local.")
@click.option("--shuffles", type=int, metavar="N", help=f"[default: {SHUFFLES}]")
@click.option("--best-sets", is_flag=True, help="[gap4] Use the most significant combination of sets.")
@options.plot
@options.structures
@options.superposed
@options.language_model
@options.sequence_type
@options.coding
@options.backend("gap4")
@options.seed
@options.resources
def command(
    source: str,
    second: str | None,
    output: str | None,
    format: str | None,
    unaligned: str,
    as_json: bool,
    **settings: Any,
) -> None:
    """Align two sequences: both from IN, or one from IN and one from IN2. The default mode is global.

    Under the alignment, a letter names the GAP4 set of each section, + marks a difference block and * a don't-care
    region. With structures or a language model, the posterior back end aligns.

    \b
      dialign pair two.fa
      dialign pair a.fa b.fa --backend affine --mode local --json
      dialign pair two.fa --significance --plot fit.png
    """
    judged, shuffles, best_sets, plot, seed = map(settings.pop, ("judged", "shuffles", "best_sets", "plot", "seed"))
    require(
        judged or not (shuffles is not None or best_sets or plot),
        "--shuffles, --best-sets and --plot need --significance",
    )
    require(not (as_json and format), "choose one of --json and --format")
    as_json = format is None and options.wants_json(as_json, output)
    format, picture = format or format_for(None if as_json else output, "text"), options.picture_format(plot)
    require(unaligned == "lower" or not (as_json or format == "text"), "--unaligned needs an alignment format")
    check_format("fasta" if format == "text" else format, unaligned)
    superposed = options.take_superposed(settings)
    check_outputs(
        [output, plot, options.superposed_file(superposed)], [source, second, *options.settings_files(settings)]
    )
    require(not (judged and settings["structures"]), "--significance shuffles letters, and cannot use structures")
    require(not (judged and settings["language_model"]), "--significance cannot use a language model, but `search` can")
    if not judged and _has_evidence(settings, [source, second]):
        settings["backend"] = "posterior"
    backend, verdict = options.take_backend(settings), None
    if judged:
        backend = scored_backend(backend, "--significance")
        require(not (settings["translate"] or settings["mixed"]), "--significance cannot be used with translation")
    family = pair_of(source, second, settings["type"], settings["max_memory"])
    settings["type"] = family.type
    if judged:
        check_pair(family, settings_of(backend, None, 1, settings["max_memory"]))
        family = oriented(family, None, settings.pop("adjust_direction"))
        shared = {name: settings[name] for name in ("type", "threads", "max_memory")}
        count = SHUFFLES if shuffles is None else shuffles
        verdict = significance(
            family.records, backend=backend, best_sets=best_sets, shuffles=count, seed=seed, **shared
        )
        backend = replace(backend, sets=verdict.sets) if best_sets else backend  # type: ignore[type-var]
    pair = align_pair(family.records, backend=backend, **settings)
    if superposed:
        superpose(pair.alignment, superposed)
    if as_json:
        write_output(output, pair_json(pair, verdict))
    elif format == "text":
        write_output(output, (f"# {significance_line(verdict)}\n" if verdict else "") + str(pair))
    else:
        log.info("score %.10g%s", pair.score, f"; {significance_line(verdict)}" if verdict else "")
        write_output(output, pair.alignment.format(format, unaligned=unaligned))
    if plot and verdict:
        write_output(plot, render(verdict, picture))
