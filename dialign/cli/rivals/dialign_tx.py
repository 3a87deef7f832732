"""DIALIGN-TX. Its callers know that lower case means unaligned."""

from __future__ import annotations

import os
from typing import Any

from dialign.cli.rivals.request import Request, flags_of, number, parsed, usage
from dialign.errors import require

_FLAGS = flags_of("-h -H --help --version -D -T -L -O -P -F -C", "-d -s -a -c -l -m -w -p -v -t -n -g -o -f -r -u -A")


def _apart(arguments: list[str]) -> list[str]:
    """A value may be joined to its flag, as in -l2, and -o may come without one."""
    words = []
    for word, following in zip(arguments, [*arguments[1:], ""], strict=True):
        if _FLAGS.get(word[:2]) and len(word) > 2:
            words += [word[:2], word[2:]]
        else:
            words += [word, "1"] if word == "-o" and not following.isdigit() else [word]
    return words


def request_of(arguments: list[str]) -> Request | None:
    given, files = parsed("dialign-tx", _apart(arguments) if arguments else [], _FLAGS)
    if not arguments or given.keys() & {"-h", "-H", "--help", "--version"}:
        print(usage("DIALIGN-TX 1.0.2", "dialign-tx [options] CONFIGURATION IN [OUT]", _FLAGS))
        return None
    require(len(files) in (2, 3), "dialign-tx takes a folder, which is not read, then the input, and perhaps an output")
    is_translated = bool(given.keys() & {"-T", "-L", "-O", "-P"})
    backend: dict[str, Any] = {}
    if "-m" in given:
        in_folder = os.path.join(files[0], given["-m"])
        backend["matrix"] = in_folder if os.path.isfile(in_folder) else given["-m"]
    if "-r" in given:
        backend["threshold"] = number(given, "-r", None, float)
    return Request(
        source=files[1],
        outputs=[(files[2] if len(files) == 3 else "-", "fasta")],
        case="dialign",
        as_peptides="-P" in given,
        quiet=not number(given, "-d", 0),
        type="dna" if "-D" in given or is_translated else None,
        options={"translate": is_translated, "anchors": given.get("-A"), "overlap": bool(number(given, "-o", 1))},
        backend=backend,
    )
