"""FAMSA."""

from __future__ import annotations

from dialign.cli.rivals.request import Request, flags_of, number, parsed, usage
from dialign.errors import require
from dialign.version import VERSION

_FLAGS = flags_of(
    "-help --help -h -version --version -v -vv -gz -medoidtree -parttree -keep-duplicates -keep_duplicates -fr"
    " -dgr -dgo -dsp",
    "-t -gt -gz-lev -refine_mode -r -go -ge -tgo -tge -gsd -gsl -medoid_threshold -dist -sm -gpu_p -gpu_d"
    " -gz_lev -subtree_size -sample_size -cluster_fraction -cluster_iters -ri",
)
_REFUSED = "-gt_import -gt_export -dist_export -square_matrix -pid -remove-rare-columns, and -gt with import"


def request_of(arguments: list[str]) -> Request | None:
    given, files = parsed("famsa", arguments, _FLAGS)
    if not arguments or given.keys() & {"-help", "--help", "-h", "-version", "--version"}:
        first, _, rest = usage("FAMSA version 2.2", "famsa [options] IN [IN2] OUT", _FLAGS, _REFUSED).partition("\n")
        # Callers take the version from the second line.
        print(f"{first}\n  version 2.2-options-DIALIGN-{VERSION}\n{rest}")
        return None
    require(given.get("-gt") != "import", "this is DIALIGN standing in for famsa, and it takes no guide tree")
    require(len(files) in (2, 3), "famsa takes an input, or two alignments, and then an output")
    source, *second, output = ("-" if name in ("STDIN", "STDOUT") else name for name in files)
    return Request(
        source=source,
        outputs=[(output, "fasta")],
        added=second[0] if second else None,
        merge=bool(second),
        case="keep",
        compress="-gz" in given,
        quiet=not given.keys() & {"-v", "-vv"},
        type="protein",
        threads=number(given, "-t", 0) or None,
    )
