from __future__ import annotations

import importlib
import sys

from dialign.cli import run_command

_MODULES = {"muscle": "muscle", "famsa": "famsa", "dialign2-2": "dialign2", "dialign-tx": "dialign_tx"}


def _stand_in() -> int:
    from dialign.cli.console import with_console

    program, *arguments = sys.argv[1:]
    request = importlib.import_module(f"dialign.cli.rivals.{_MODULES.get(program, 'mafft')}").request_of(arguments)
    if request is None:
        return 0
    from dialign.cli.rivals.serving import serve

    return with_console(lambda: serve(request), request.quiet)


run_command(_stand_in)
