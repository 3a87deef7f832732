"""MAFFT, and its `linsi`, `ginsi` and `einsi`."""

from __future__ import annotations

import sys

from dialign.cli.rivals.request import Request, banner, flags_of, last_of, number, parsed, usage
from dialign.errors import require

_ADDING = ("--add", "--addfragments", "--addfull", "--addlong", "--addprofile")
_HONOURED = flags_of(
    """--help -h --version --quiet --nuc --amino --reorder --inputorder --preservecase --anysymbol --clustalout
    --phylipout --treeout --keeplength --mapout --adjustdirection --adjustdirectionaccurately""",
    " ".join(_ADDING) + " --out --thread --linelength",
)
_OF_ALGORITHM = flags_of(
    """--auto --localpair --globalpair --genafpair --fastapair --6merpair --10merpair --multipair --fft --nofft
    --noscore --memsave --nomemsave --memsavetree --parttree --dpparttree --fastaparttree --large --fmodel
    --leavegappyregion --legacygappenalty --allowshift --averagelinkage --minimumlinkage --youngestlinkage""",
    """--maxiterate --retree --op --ep --exp --lop --lep --lexp --LOP --LEXP --bl --jtt --tm --kimura --weighti
    --partsize --groupsize --unalignlevel --threadtb --threadit --randomseed --aamatrix --mixedlinkage""",
)
_NAME = "MAFFT v7.505"


def request_of(arguments: list[str]) -> Request | None:
    given, files = parsed("mafft", arguments, _HONOURED | _OF_ALGORITHM)
    if "--version" in given:
        # Callers take the first number for the version, and some cut the line at a bracket.
        print(f"v7.505-options: {banner(_NAME)}", file=sys.stderr)
        return None
    if "--help" in given or "-h" in given or not arguments:
        print(usage(_NAME, "mafft [options] IN > OUT", _HONOURED | _OF_ALGORITHM), file=sys.stderr)
        return None
    require(len(files) == 1, f"mafft takes one input file, not {len(files)}")
    adding = [flag for flag in _ADDING if flag in given]
    require(len(adding) <= 1, f"give only one of {', '.join(_ADDING)}")
    keep_length = "--keeplength" in given or "--mapout" in given
    require(adding or not keep_length, "--keeplength and --mapout need --add or one of its kin")
    added, line, threads = (
        given[adding[0]] if adding else None,
        number(given, "--linelength", 60),
        number(given, "--thread", 1),
    )
    format = last_of(given, {"--clustalout": "clustal", "--phylipout": "phylip-strict"}, "fasta")
    return Request(
        source=files[0],
        outputs=[(given.get("--out", "-"), format)],
        added=added,
        merge="--addprofile" in given,
        keep_length=keep_length,
        adjust_direction="--adjustdirection" in given or "--adjustdirectionaccurately" in given,
        in_tree_order=last_of(given, {"--reorder": True, "--inputorder": False}, False),
        case="keep" if "--preservecase" in given or "--anysymbol" in given else "mafft",
        line=line if line > 0 else None,
        quiet="--quiet" in given,
        map=f"{added}.map" if "--mapout" in given else None,
        tree=f"{added or files[0]}.tree" if "--treeout" in given else None,
        type=last_of(given, {"--nuc": "dna", "--amino": "protein"}),
        threads=None if threads < 0 else max(threads, 1),
    )
