import numpy as np
import pytest
from helpers import DATA, mutated, protein
from scipy import stats

import dialign
from dialign import Affine, DontCare, Gap4
from dialign.analysis.gumbel import fit_censored
from dialign.analysis.shuffles import local_scores
from dialign.backends.scored.aligners import scheme_of
from dialign.backends.scored.optimum import best_score, costs_of
from dialign.io.reading import read_records
from dialign.report.analysis_text import significance_line
from dialign.scoring.matrices import letter_indices

STRICT_DONT_CARE = DontCare(gap_open=3, gap_extend=0.4, region_open=4, region_pair=0.3, region_gap=0.4)


@pytest.mark.parametrize("backend", [Affine(), Gap4(), Gap4(block_penalty=25, change_penalty=0), DontCare()], ids=str)
def test_lanes_equal_the_scalar_optimum(random, backend):
    costs, first = costs_of(scheme_of(backend, "protein")), protein(random, 120)
    related = [mutated(random, first[:40] + protein(random, 60) + first[80:], rate) for rate in random.random(40)]
    first, seconds = letter_indices(first), np.array([letter_indices(one) for one in related])
    assert local_scores(costs, first, seconds).tolist() == [best_score(costs, first, one, "local") for one in seconds]


def test_lanes_are_exact_where_sixteen_bits_overflow():
    costs, first = costs_of(scheme_of(DontCare(), "protein")), letter_indices("W" * 300)
    scores = local_scores(costs, first, np.array([first, letter_indices("W" * 100 + "A" * 200)]))
    assert scores.tolist() == [300 * costs.scores[first[0], first[0], 0], 100 * costs.scores[first[0], first[0], 0]]
    assert scores[0] > 2**15


def test_censored_fit_equals_scipys(random):
    scores = stats.gumbel_r.rvs(40, 5, 1000, random_state=random)
    peak = np.sort(scores)[int(1000 / np.e)]
    mode, scale = stats.gumbel_r.fit(
        stats.CensoredData(scores[scores >= peak], left=np.full((scores < peak).sum(), peak))
    )
    assert fit_censored(scores, 0) == pytest.approx((1 / scale, mode), rel=1e-3)


@pytest.mark.parametrize(
    ("sets", "published"), [("l", 0.169), ("m", 0.202), ("h", 0.213), ("mh", 0.203), ("lmh", 0.172)]
)
def test_lambda_is_that_of_the_gap4_paper(random, sets, published):
    residues = list(read_records(DATA / "Q8R016.fa")[0].residues)
    pair = ["".join(random.permutation(residues)) for _ in range(2)]
    assert dialign.significance(pair, backend=Gap4(sets=sets), shuffles=4000).lambda_ == pytest.approx(
        published, rel=0.08
    )


@pytest.mark.parametrize("backend", [Affine(), Gap4(), STRICT_DONT_CARE], ids=lambda backend: backend.name)
def test_pvalues_of_unrelated_pairs_are_uniform(random, backend):
    hits = dialign.search(
        [protein(random, 120) for _ in range(10)], [protein(random, 140) for _ in range(30)], backend=backend
    )
    pvalues = np.array([hit.pvalue for hit in hits])
    # Scores are whole numbers, so P-values come in steps of up to 0.08.
    assert stats.kstest(pvalues, "uniform").statistic < 0.13
    assert (pvalues < 0.01).mean() < 0.03 < (pvalues < 0.1).mean()


def test_tiny_pvalues_do_not_round_to_zero():
    result = dialign.significance(DATA / "Q9NY15_Q8R4U0.fa", backend="affine", shuffles=100)
    assert result.pvalue > 0 and result.log10_pvalue < -400
    assert f"e{int(np.floor(result.log10_pvalue))}," in significance_line(result)


def test_evalue_follows_from_lambda_and_k_at_any_thread_count():
    one, two = (dialign.significance(DATA / "fab_domains.fa", threads=threads) for threads in (1, 2))
    assert one.pvalue == two.pvalue == pytest.approx(-np.expm1(-one.evalue))
    assert one.evalue == pytest.approx(one.K * 103 * 117 * np.exp(-one.lambda_ * one.score))
    best = dialign.significance(DATA / "fab_domains.fa", best_sets=True)
    assert best.pvalue == min(one.pvalue, dialign.significance(DATA / "fab_domains.fa", backend=Gap4(sets="mh")).pvalue)


def test_no_pvalue_where_the_gumbel_does_not_apply():
    linear = dialign.significance(DATA / "fab_domains.fa", backend=Affine(gap_open=1, gap_extend=1))
    assert linear.pvalue is None and "linearly" in linear.caveat
    assert dialign.significance(["MKWVTFISLL", "WWWW"]).pvalue is None


@pytest.mark.parametrize("backend", [None, "affine", "gap4", DontCare(mode="global-local")], ids=str)
def test_search_ranks_the_homologue_first(random, globins, backend):
    targets = {f"decoy{index}": protein(random, 150) for index in range(8)} | {"globin": globins.records[4].residues}
    hits = dialign.search(globins.records[:2], targets, backend=backend)
    assert len(hits) == 18 and hits[0].target == hits[9].target == "globin"
    assert isinstance(backend, DontCare) or hits[0].pvalue < 1e-3 < hits[1].pvalue


def test_search_and_pair_give_one_pvalue():
    first, second = read_records(DATA / "fab_domains.fa")
    (hit,) = dialign.search([first], [second], backend="gap4")
    assert hit.pvalue == pytest.approx(dialign.significance([first, second]).pvalue)
