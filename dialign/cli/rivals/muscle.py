"""MUSCLE, with the flags of both version 5 and version 3."""

from __future__ import annotations

from dialign.cli.rivals.request import Request, banner, flags_of, last_of, number, parsed, usage
from dialign.errors import require

_FORMATS = {"-fasta": "fasta", "-clw": "clustal", "-clwstrict": "clustal", "-msf": "msf"}
_FORMATS |= {"-phyi": "phylip-strict", "-phys": "phylip-strict"}
_FLAGS = flags_of(
    " ".join(_FORMATS)
    + " -help -h -version -quiet -nt -amino -profile -stable -group -diags -diags1 -diags2 -sv -le -sp",
    " ".join(f"{flag}out" for flag in _FORMATS)
    + """ -align -super5 -output -threads -in -in1 -in2 -out -seqtype -maxiters -maxhours -maxmb -maxtrees -gapopen
    -gapextend -distance1 -distance2 -cluster1 -cluster2 -consiters -refineiters -perturb -perm""",
)
_TYPES = {"protein": "protein", "nucleo": "dna", "dna": "dna", "rna": "rna", "auto": None}


def request_of(arguments: list[str]) -> Request | None:
    given, files = parsed("muscle", [word[1:] if word.startswith("--") else word for word in arguments], _FLAGS)
    if "-version" in given:
        print(f"muscle 5.1-options: {banner('MUSCLE v5.1 and v3.8')}")
        return None
    if "-help" in given or "-h" in given or not arguments:
        print(usage("MUSCLE v5.1 and v3.8", "muscle -align IN -output OUT", _FLAGS))
        return None
    require(not files, "muscle takes its input after -align or -in")
    is_profile = "-profile" in given
    require(is_profile == ("-in1" in given) == ("-in2" in given), "-profile, -in1 and -in2 go together")
    require(given.get("-seqtype", "auto") in _TYPES, f"-seqtype must be one of {', '.join(_TYPES)}")
    outputs = [(given[f"{flag}out"], format) for flag, format in _FORMATS.items() if f"{flag}out" in given]
    if "-output" in given or "-out" in given or not outputs:
        outputs.append((given.get("-output", given.get("-out", "-")), last_of(given, _FORMATS, "fasta")))
    return Request(
        source=next((given[flag] for flag in ("-align", "-super5", "-in", "-in1") if flag in given), "-"),
        outputs=outputs,
        added=given.get("-in2"),
        merge=is_profile,
        in_tree_order=last_of(given, {"-group": True, "-stable": False}, False),
        quiet="-quiet" in given,
        type=last_of(given, {"-nt": "dna", "-amino": "protein"}, _TYPES[given.get("-seqtype", "auto")]),
        threads=number(given, "-threads", None),
    )
