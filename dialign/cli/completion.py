from __future__ import annotations

import click
from click.shell_completion import get_completion_class

from dialign.cli.subcommands import subcommand
from dialign.io.output import write_output


@subcommand
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
def command(shell: str) -> None:
    """Print the completion script for a shell. To use it, add one of these to the shell's start-up file.

    \b
      eval "$(dialign completion bash)"
      eval "$(dialign completion zsh)"
      dialign completion fish | source
    """
    completion = get_completion_class(shell)
    assert completion is not None
    write_output(
        None, completion(click.get_current_context().find_root().command, {}, "dialign", "_DIALIGN_COMPLETE").source()
    )
