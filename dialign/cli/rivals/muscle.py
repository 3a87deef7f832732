"""MUSCLE, with the flags of both version 5 and version 3."""

from __future__ import annotations

import sys
from collections.abc import Mapping

from dialign.cli.rivals.request import Request, banner, flags_of, last_of, number, parsed, usage
from dialign.errors import require
from dialign.io.ensembles import is_pattern

_FORMATS = {"-fasta": "fasta", "-clw": "clustal", "-clwstrict": "clustal", "-msf": "msf"}
_FORMATS |= {"-phyi": "phylip-strict", "-phys": "phylip-strict"}
_ORDERS = {"-group": True, "-tree_order": True, "-stable": False, "-input_order": False}
_HONOURED = flags_of(
    " ".join(_FORMATS) + " -help -h -version -quiet -nt -amino -profile -stratified -diversified " + " ".join(_ORDERS),
    " ".join(f"{flag}out" for flag in _FORMATS)
    + """ -align -super5 -output -threads -in -in1 -in2 -out -seqtype -log -loga -tree1 -tree2 -perturb -perm
    -replicates""",
)
_OF_ALGORITHM = flags_of(
    """-diags -diags1 -diags2 -sv -le -sp -spn -core -nocore -anchors -noanchors -brenner -dimer -tomhydro -verbose
    -force_super4 -force_probcons -allpairs""",
    """-maxiters -maxhours -maxmb -maxtrees -gapopen -gapopen2 -gapextend -gapextend2 -gapambig -center -matrix
    -distance -distance1 -distance2 -cluster1 -cluster2 -root1 -root2 -weight -weight1 -weight2 -sueff -objscore
    -smoothscoreceil -minbestcolscore -minsmoothscore -smoothwindow -anchorspacing -diaglength -diagmargin -diagbreak
    -hydro -hydrofactor -maxsubfam -termgaps -consiters -refineiters -randseed -paircount -splitcount -maxcoarse -minea
    -super5_minea1 -super4_minea1 -super4_minea2 -perturb_var -linkage -minsuper""",
)
_REFUSED = """-html -htmlout -refine -refinew -refinewindow -fromwindow -towindow -savewindow -windowoffset -firstwindow
    -profdb -ppscore -spscore -scorefile -cluster -clusteronly -maketree -usetree -usetree_nowarn -computeweights
    -distmx1 -distmx2 -guidetreein -guidetreeout -hmmin -hmmout, and the commands that work on an ensemble, such as
    -resample -disperse -maxcc -efa_explode -fa2efa -addconfseq -letterconf"""
_FLAGS = _HONOURED | _OF_ALGORITHM
_TYPES = {"protein": "protein", "nucleo": "dna", "dna": "dna", "rna": "rna", "auto": None}
_PERMUTATIONS = ("none", "abc", "acb", "bca")
_NAME = "MUSCLE v5.1 and v3.8"
_MOST_REPLICATES = 2500


def _has_piped_input() -> bool:
    stream = getattr(sys.stdin, "buffer", None)
    return stream is not None and not stream.isatty() and bool(stream.peek(1))


def _replicates(given: Mapping[str, str]) -> dict[str, int]:
    """Our number for each one that is asked for, by MUSCLE's name. `none.0` is the best alignment."""
    permutation, seed = given.get("-perm", "none"), number(given, "-perturb", 0)
    require(permutation in (*_PERMUTATIONS, "all"), f"-perm must be one of {', '.join(_PERMUTATIONS)} or all")
    require(seed >= 0, "-perturb must not be negative")
    require(not {"-stratified", "-diversified"} <= given.keys(), "give only one of -stratified and -diversified")
    count = number(given, "-replicates", 4 if "-stratified" in given else 100 if "-diversified" in given else 1)
    require(1 <= count <= _MOST_REPLICATES, f"-replicates must be from 1 to {_MOST_REPLICATES:,}")
    if "-stratified" in given:
        chosen = [(one, seed) for seed in range(count) for one in range(4)]
    elif count > 1:
        is_fixed = "-perm" in given and permutation != "all"
        chosen = [(_PERMUTATIONS.index(permutation) if is_fixed else seed % 4, seed) for seed in range(count)]
    else:
        chosen = [(one, seed) for one, name in enumerate(_PERMUTATIONS) if permutation in (name, "all")]
    return {f"{_PERMUTATIONS[one]}.{seed}": 4 * seed + one for one, seed in chosen}


def _plain(word: str) -> str:
    """Version 3 ignores the case of a flag, and both take two hyphens."""
    flag = "-" + word.lstrip("-").lower()
    return flag if word.startswith("-") and flag in _FLAGS else word


def request_of(arguments: list[str]) -> Request | None:
    given, files = parsed("muscle", list(map(_plain, arguments)), _FLAGS)
    if "-version" in given:
        print(f"muscle 5.1-options - {banner(_NAME)}")
        return None
    if "-help" in given or "-h" in given or not (arguments or _has_piped_input()):
        print(usage(_NAME, "muscle -align IN -output OUT", _FLAGS, _REFUSED))
        return None
    require(not files, "muscle takes its input after -align or -in")
    is_profile, replicates = "-profile" in given, _replicates(given)
    require(is_profile == ("-in1" in given) == ("-in2" in given), "-profile, -in1 and -in2 go together")
    require(not is_profile or list(replicates) == ["none.0"], "-profile makes no replicates")
    require(given.get("-seqtype", "auto") in _TYPES, f"-seqtype must be one of {', '.join(_TYPES)}")
    outputs = [(given[f"{flag}out"], format) for flag, format in _FORMATS.items() if f"{flag}out" in given]
    if "-output" in given or "-out" in given or not outputs:
        outputs.append((given.get("-output", given.get("-out", "-")), last_of(given, _FORMATS, "fasta")))
    is_ensemble = given.keys() & {"-perm", "-perturb", "-replicates", "-stratified", "-diversified"}
    is_named = is_pattern(given.get("-output")) and not is_profile
    return Request(
        source=next((given[flag] for flag in ("-align", "-super5", "-in", "-in1") if flag in given), "-"),
        outputs=outputs,
        added=given.get("-in2"),
        merge=is_profile,
        replicates=replicates if is_ensemble or is_named else {},
        in_tree_order=last_of(given, _ORDERS, False),
        quiet="-quiet" in given,
        logs=[(given[flag], flag == "-loga") for flag in ("-log", "-loga") if flag in given],
        trees=[given[flag] for flag in ("-tree1", "-tree2") if flag in given],
        type=last_of(given, {"-nt": "dna", "-amino": "protein"}, _TYPES[given.get("-seqtype", "auto")]),
        threads=number(given, "-threads", None),
    )
