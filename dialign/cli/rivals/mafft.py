"""MAFFT, and its `linsi`, `ginsi` and `einsi`. Every flag of version 7.505 is in one of the three lists."""

from __future__ import annotations

import sys

from dialign.cli.rivals.request import Request, banner, flags_of, last_of, number, parsed, usage
from dialign.errors import OptionError, require

_ADDING = ("--add", "--addfragments", "--addfull", "--addlong", "--addprofile", "--addtotop", "--addtoroot")
_MAPS = {"--mapout": "full", "--mapoutfile": "full", "--compactmapout": "compact", "--compactmapoutfile": "compact"}
_HONOURED = flags_of(
    """--help -h --man --version --quiet --nuc --amino --reorder --inputorder --preservecase --anysymbol --clustalout
    --phylipout --treeout --keeplength --mapout --compactmapout --adjustdirection --adjustdirectionaccurately""",
    " ".join(_ADDING)
    + " --out --thread --linelength --namelength --maxambiguous --mapoutfile --compactmapoutfile --progress",
)
_OF_ALGORITHM = flags_of(
    """--auto --localpair --globalpair --genafpair --fastapair --6merpair --10merpair --multipair --fft --nofft
    --noscore --memsave --nomemsave --memsavetree --parttree --dpparttree --fastaparttree --large --fmodel
    --leavegappyregion --legacygappenalty --allowshift --averagelinkage --minimumlinkage --youngestlinkage --unweight
    --termgappenalty --alga --algq --fastswpair --6mermultipair --10mermultipair --blastpair --lastmultipair
    --shortlongpair --longshortpair --lastpair --hybridpair --scarnapair --dafspair --larapair --slarapair
    --foldalignpair --foldalignlocalpair --foldalignglobalpair --globalgenafpair --localgenafpair --oldgenafpair
    --debug --oneiteration --last_subopt --last_once --bestfirst --adhoc0 --adhoc1 --adhoc2 --simplehillclimbing
    --smoothing --pileup --randomchain --mpi --memsavetreex --stepadd --nwildcard --nzero --rnaalifold --mccaskill
    --contrafold --dafs --ribosum --originalseqonly --excludehomologs --bunkatsunashi --sp --focus""",
    """--maxiterate --retree --op --ep --exp --lop --lep --lexp --LOP --LEXP --bl --jtt --tm --kimura --weighti
    --partsize --groupsize --unalignlevel --threadtb --threadit --randomseed --aamatrix --mixedlinkage --kappa
    --codonpos --codonscore --skipanchorsremoterthan --last_m --last_e --weightr --weightm --opdist --shiftpenalty
    --rop --rep --GEXP --GOP --gop --gep --gexp --laraparams --corethr --corewin --minimumweight --similaritylevel
    --skipiterate --lhlimit --sparsepickup""",
)
REFUSED = """--merge --seed --seedtable --anchors --treein --topin --text --textmatrix --distout --nodeout --scoreout
    --outnum --core --coreext --dash --dashserver --enrich --enrichseq --enrichstr --strdir --pdbidlist --pdbfilelist"""
FLAGS = _HONOURED | _OF_ALGORITHM
_NAME = "MAFFT v7.505"


def _parsed(arguments: list[str]) -> tuple[dict[str, str], list[str]]:
    try:
        return parsed("mafft", arguments, FLAGS)
    except OptionError:
        # Some callers ask for the version with a flag that does not exist.
        print(banner(_NAME), file=sys.stderr)
        raise


def request_of(arguments: list[str]) -> Request | None:
    given, files = _parsed(arguments)
    if "--version" in given:
        # Callers take the first number for the version, cut the line at a bracket, or put all of it in YAML.
        print(f"v7.505-options - {banner(_NAME)}", file=sys.stderr)
        return None
    if given.keys() & {"--help", "-h", "--man"} or not arguments:
        print(usage(_NAME, "mafft [options] IN > OUT", FLAGS, REFUSED), file=sys.stderr)
        return None
    require(len(files) == 1, f"mafft takes one input file, not {len(files)}")
    adding, map_style = [flag for flag in _ADDING if flag in given], last_of(given, _MAPS)
    require(len(adding) <= 1, f"give only one of {', '.join(_ADDING)}")
    keep_length = "--keeplength" in given or bool(map_style)
    require(adding or not keep_length, "--keeplength and --mapout need --add or one of its kin")
    added = given[adding[0]] if adding else None
    line, threads = number(given, "--linelength", 60), number(given, "--thread", 1)
    format = last_of(given, {"--clustalout": "clustal", "--phylipout": "phylip-strict"}, "fasta")
    name_length, takes_any = number(given, "--namelength", -1), "--preservecase" in given or "--anysymbol" in given
    return Request(
        source=files[0],
        outputs=[(given.get("--out", "-"), "phylip" if format == "phylip-strict" and name_length > 0 else format)],
        added=added,
        merge="--addprofile" in given,
        keep_length=keep_length,
        most_ambiguous=number(given, "--maxambiguous", 1.0, float),
        adjust_direction="--adjustdirection" in given or "--adjustdirectionaccurately" in given,
        in_tree_order=last_of(given, {"--reorder": True, "--inputorder": False}, False),
        case="keep" if takes_any else "mafft",
        dropped_symbols="" if takes_any else "*?",
        line=line if line > 0 else None,
        name_length=name_length if name_length > 0 and format != "fasta" else None,
        quiet="--quiet" in given or "--progress" in given,
        logs=[(given["--progress"], False)] if "--progress" in given else [],
        map=map_style and (given.get("--mapoutfile") or given.get("--compactmapoutfile") or f"{added}.map"),
        is_map_compact=map_style == "compact",
        trees=[f"{added or files[0]}.tree"] if "--treeout" in given else [],
        numbers_leaves=True,
        type=last_of(given, {"--nuc": "dna", "--amino": "protein"}),
        threads=None if threads < 0 else max(threads, 1),
    )
