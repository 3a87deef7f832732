"""DIALIGN 2.2. Its callers know that lower case means unaligned."""

from __future__ import annotations

import re

from dialign.cli.rivals.request import Request, flags_of, number, parsed, usage
from dialign.errors import require

_FORMATS = {"-fa": (".fa", "fasta"), "-cw": (".cw", "clustal"), "-msf": (".ms", "msf")}
_DIAGONALS = {"-ff": ".frg", "-fop": ".fop", "-fsm": ".fsm", "-lo": ".log"}
_FLAGS = flags_of(
    " ".join([*_FORMATS, *_DIAGONALS])
    + " -h -help --help --version -nta -stdo -n -nt -cs -ma -lgs -lgs_t -anc -ow -iw -mask"
    + " -pst -o -ds -max_link -min_link",
    "-fn -thr -lmax -smin",
)


def request_of(arguments: list[str]) -> Request | None:
    given, files = parsed("dialign2-2", arguments, _FLAGS)
    if not arguments or given.keys() & {"-h", "-help", "--help", "--version"}:
        print(usage("DIALIGN 2.2.1", "dialign2-2 [options] IN", _FLAGS))
        return None
    require(len(files) == 1, f"dialign2-2 takes one input file, not {len(files)}")
    input_stem = re.sub(r"\.(fa|fasta|seq)$", "", files[0])
    stem = given.get("-fn", input_stem)
    outputs = [] if "-nta" in given else [(given.get("-fn", stem + ".ali"), "dialign")]
    outputs += [(stem + extension, format) for flag, (extension, format) in _FORMATS.items() if flag in given]
    require(outputs, "-nta leaves nothing to write; add -fa, -cw or -msf")
    is_mixed, is_translated = bool(given.keys() & {"-ma", "-lgs"}), bool(given.keys() & {"-nt", "-cs", "-lgs_t"})
    backend = {"threshold": number(given, "-thr", None, float), "max_length": number(given, "-lmax", None)}
    anchors = input_stem + ".anc" if "-anc" in given else None
    return Request(
        source=files[0],
        outputs=[("-", format) for _, format in outputs[-1:]] if "-stdo" in given else outputs,
        case="dialign",
        mask="-mask" in given,
        quiet="-pst" not in given,
        diagonals=[stem + extension for flag, extension in _DIAGONALS.items() if flag in given],
        type="dna" if "-n" in given or is_mixed or is_translated else None,
        options={"translate": is_translated, "mixed": is_mixed, "anchors": anchors, "overlap": "-iw" not in given},
        backend={name: value for name, value in backend.items() if value is not None},
    )
