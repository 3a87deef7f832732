"""What the polished template leaves unexplained: reads of another molecule, and sites with two alleles."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from dialign.analysis.voting import ALLELE_SHARE, Alleles
from dialign.core.sequences import BASES
from dialign.reads.edits import DELETE, INSERT
from dialign.reads.polishing import Placed, Verdict

# A foreign read has other letters at this share of its bases, and by so many standard deviations, beyond its errors.
_FOREIGN_SHARE, _FOREIGN_DEVIATIONS = 0.03, 4.0
# Two alleles must be likelier than either alone by so many nats.
_PLAIN_NATS = 7.0
# A strand with so many votes must show both alleles, since a sequencer's steady errors are those of one strand.
_TELLING_VOTES, _SHARE_ON_STRAND = 6, 0.15
# A sequencer errs steadily at some sites. So an allele needs this many times the share that this quantile of them has.
_ABOVE_NOISE, _NOISY_SITES, _RAGGED = 2.0, 0.95, 4
# Runs of this length lose and gain bases in any sequencer and any PCR.
_SLIPPERY_RUN = 3
# Gaps that are equal, or are parts of one, lie within so many sites.
_ONE_GAP = 12


def are_foreign(reads: Sequence[Placed], verdict: Verdict) -> np.ndarray:
    """A poor read has more of every error, and a read of a relative only more changed letters."""
    sizes = np.array([max(read.span[1] - read.span[0], 1) for read in reads])
    changes, gaps = np.array([one.sum(axis=0) for one in verdict.errors]).T
    expected = np.maximum(np.median(changes / sizes) * sizes, np.median(changes / (gaps + 1)) * gaps)
    return changes - expected > _FOREIGN_SHARE * sizes + _FOREIGN_DEVIATIONS * np.sqrt(expected)


def _run_lengths(template: np.ndarray) -> np.ndarray:
    run = np.cumsum(np.diff(template, prepend=template[0]) != 0)
    return np.bincount(run)[run]


def _by_votes(template: np.ndarray, verdict: Verdict) -> dict[int, Alleles]:
    cast, votes = verdict.votes.sum(axis=3), verdict.votes.sum(axis=0)
    shares, on_strands = votes[..., 1] / np.maximum(cast.sum(axis=0), 1), verdict.votes[..., 1] / np.maximum(cast, 1)
    is_plain = (verdict.mixed - np.maximum(verdict.gains, 0) > _PLAIN_NATS) & (
        np.abs(shares - 0.5) <= 0.5 - ALLELE_SHARE
    )
    is_plain &= ((cast < _TELLING_VOTES) | (np.abs(on_strands - 0.5) <= 0.5 - _SHARE_ON_STRAND)).all(axis=0)
    runs, found, last_gap = np.pad(_run_lengths(template), 1), {}, -_ONE_GAP
    for kind in (slice(INSERT), slice(INSERT, None)):
        usual = np.quantile(shares[:, kind].max(axis=1), _NOISY_SITES)
        is_plain[:, kind] &= np.minimum(shares, 1 - shares)[:, kind] > _ABOVE_NOISE * usual
    # Reads start and end at slightly different places.
    is_plain[:_RAGGED, INSERT:] = is_plain[-_RAGGED:, INSERT:] = False
    for site in np.flatnonzero(is_plain[:-1].any(axis=1)).tolist():
        edit = int(np.where(is_plain[site], verdict.mixed[site], -np.inf).argmax())
        base, share = BASES[template[site]], round(float(shares[site, edit]), 2)
        if edit < INSERT:
            found[site] = Alleles(site + 1, base, BASES[edit], share)
        elif runs[site : site + 2].max() < _SLIPPERY_RUN:
            if site - last_gap >= _ONE_GAP:
                found[site] = Alleles(
                    site + 1, *((base, "-") if edit == DELETE else ("-", BASES[edit - INSERT])), share
                )
            last_gap = site
    return found


def _by_mixed_calls(template: np.ndarray, reads: Sequence[Placed]) -> dict[int, Alleles]:
    """A Sanger trace shows both alleles in one read, as a code for two bases."""
    calls: Counter[tuple[int, int]] = Counter()
    for read in reads:
        is_mixed = (np.bitwise_count(read.sets) == 2) & (read.span[0] <= read.sites) & (read.sites < read.span[1])
        calls.update(zip(read.sites[is_mixed].tolist(), read.sets[is_mixed].tolist(), strict=True))
    found = {}
    for (site, bases), count in calls.items():
        if bases >> template[site] & 1 and 2 * count > sum(read.span[0] <= site < read.span[1] for read in reads):
            other = BASES[(bases ^ 1 << int(template[site])).bit_length() - 1]
            found[site] = Alleles(site + 1, BASES[template[site]], other, 0.5)
    return found


def alleles_in(template: np.ndarray, reads: Sequence[Placed], verdict: Verdict) -> list[Alleles]:
    return sorted((_by_votes(template, verdict) | _by_mixed_calls(template, reads)).values())


def risks_of(verdict: Verdict) -> np.ndarray:
    """For each site, the probability that some edit there, or an insertion before it, would be right."""
    odds = np.exp(np.minimum(verdict.gains[:-1], 30)).sum(axis=1)
    return np.where(np.isinf(verdict.gains[:-1]).all(axis=1), 0.5, odds / (1 + odds))
