"""Reads with a sequencer's errors, of other kinds and rates than the program expects."""

from helpers import reverse_complement


def read_of(random, truth, rate):
    """Bases are lost most often in runs."""
    bases, draws = [], random.random((len(truth), 3))
    for before, base, (gain, loss, change) in zip(" " + truth, truth, draws):
        bases += random.choice(list("ACGT"), 1).tolist() if gain < rate * 0.3 else []
        if loss >= rate * (0.6 if base == before else 0.25):
            bases.append(random.choice(list("ACGT")) if change < rate * 0.5 else base)
    return "".join(bases)


def reads_of(random, truth, count, rate, both_strands=False):
    reads = [read_of(random, truth, rate) for _ in range(count)]
    return [reverse_complement(read) if both_strands and row % 2 else read for row, read in enumerate(reads)]


def fastq(reads):
    """From pairs of bases and Phred qualities."""
    return "".join(
        f"@r{row}\n{bases}\n+\n{''.join(chr(33 + one) for one in qualities)}\n"
        for row, (bases, qualities) in enumerate(reads)
    )
