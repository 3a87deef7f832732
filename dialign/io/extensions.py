"""Names of files that promise a format which the result does not have."""

from __future__ import annotations

from collections.abc import Container

from dialign.core.text import PathLike, extension_of
from dialign.errors import require

_WELL_KNOWN = """
    .hmm .hhm .cm .vcf .bcf .bed .bedgraph .bb .bw .wig .sam .bam .cram .paf .psl .axt .chain .hal .xmfa .gfa .gff .gff3
    .gtf .gb .gbk .genbank .embl .fq .fastq .ab1 .2bit .pir .meg .pdb .cif .mmcif .nwk .newick .tree .tre .json .xml
    .yaml .csv .tsv .xls .xlsx .doc .docx .rtf .html .htm .svg .png .jpg .jpeg .pdf .eps .npy .npz .h5 .zip .tar .zst
"""


def refuse_other_formats(path: PathLike | None, what: str, written: Container[str] = ()) -> None:
    """For a name whose format has not been stated."""
    extension = extension_of(path)
    require(
        extension in written or extension not in _WELL_KNOWN.split(),
        f"{path}: {what} cannot be written as {extension}; choose another name, or state the format",
    )
