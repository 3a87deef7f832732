// Aligns each family into aligned/NAME.afa: nextflow run examples/dialign.nf --families 'families/*.fa'
params.families = 'families/*.fa'

process DIALIGN {
    tag "${fasta.baseName}"
    cpus 2
    memory '2 GB'
    publishDir 'aligned', mode: 'copy'

    input:
    path fasta

    output:
    path "${fasta.baseName}.afa"

    script:
    """
    dialign msa ${fasta} -o '${fasta.baseName}.afa' --unaligned mask \\
        --threads ${task.cpus} --max-memory ${task.memory.toMega()}M
    """
}

workflow {
    DIALIGN(Channel.fromPath(params.families))
}
