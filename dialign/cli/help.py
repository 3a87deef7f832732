"""Help that lists a command's options under headings."""

from __future__ import annotations

import click

# The flags of each heading, in the order shown. Any other option belongs to a back end.
HEADINGS = {
    "Most used": "output format unaligned type adjust-direction threads quiet",
    "This command": "trim trim-columns drop-empty merge keep-length dropped list scheduler order",
    "Structures": "structures superposed",
    "Rearranged DNA": "rotate turn-inversions rearranged",
    "Coding DNA": "cds translate mixed genetic-code peptides codons masked",
    "More results": "report replicates confidence tree distances diagonals",
    "Method": "backend min-confidence anchors strategy overlap subfamily-correction refine seed",
    "Settings of one back end": "",
    "Other": "max-memory max-output version help",
}
_OTHERWISE = "Settings of one back end"


class GroupedCommand(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        records = {
            max(option.opts, key=len).lstrip("-"): record
            for option in self.get_params(ctx)
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx))
        }
        groups = {
            heading: [records.pop(flag) for flag in flags.split() if flag in records]
            for heading, flags in HEADINGS.items()
        }
        groups[_OTHERWISE] = list(records.values())
        for heading, rows in groups.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows)
