"""Enumeration checks the log-space reference, which checks the vector kernels."""

import numpy as np
import pytest
from helpers import dna, family, mutated, protein
from oracles_posterior import assert_kernel_agrees, in_lanes, plain

import dialign
from dialign.backends.posterior.model import shipped_model
from dialign.backends.posterior.readings import reading_of, weights_of
from dialign.backends.posterior.recurrence import CountingMachine, ResidueMachine
from dialign.backends.posterior.sweep import odds_of
from dialign.backends.posterior.topology import OVERHANG, RESIDUES
from dialign.core.diagonals import Pairs
from dialign.scoring.genetic_codes import Translation
from training.expected_counts import Counter, Favours


def setting(first, second, type="protein", islands=False, translation=None):
    pair = family([first, second], type)
    reading, pairs = reading_of(pair, translation, None), Pairs.whole(pair.lengths, [0], [1])
    if translation:
        return reading.kind, reading.odds[islands], reading.layouts[0][islands], pair.offsets, pairs
    prior = reading.priors[islands]
    odds = odds_of(ResidueMachine, weights_of(prior, islands), [prior.levels])
    return ResidueMachine, odds, reading.layouts[islands], pair.offsets, pairs


@pytest.mark.parametrize(
    "problem", [("MKW", "MW"), ("A", "CDE"), ("WCH", "WKCH"), ("ATGA", "ATGC", "dna", True, Translation(mixed=True))]
)
def test_reference_equals_the_sum_over_every_path(problem):
    model = plain(*setting(*problem))
    (total, cells), (listed_total, listed_cells) = model.by_recurrence(), model.by_enumeration()
    assert total == pytest.approx(listed_total)
    assert cells == pytest.approx(listed_cells, abs=1e-9)


@pytest.mark.parametrize("islands", [False, True])
@pytest.mark.parametrize("lengths", [(1, 1), (1, 40), (15, 16), (16, 15), (32, 33), (47, 3), (90, 130)])
def test_lanes_at_the_edges_of_strips(random, lengths, islands):
    common = protein(random, max(lengths))
    assert_kernel_agrees(setting(common[: lengths[0]], mutated(random, common, 0.4)[: lengths[1]], islands=islands))


@pytest.mark.parametrize(
    ("shape", "islands"),
    [("repeat", True), ("swap", True), ("insertion", False), ("identical", False), ("tryptophans", False)],
)
def test_lanes_where_one_scale_for_a_row_would_fail(random, shape, islands):
    a, b, c = protein(random, 150), protein(random, 170), protein(random, 300)
    pairs = {"repeat": (a * 3, a * 2), "swap": (a + b, b + a), "insertion": (a + c + b, a + b)}
    pairs |= {"identical": (a + b + c,) * 2, "tryptophans": ("W" * 120 + a, "W" * 90 + a)}
    problem = setting(*pairs[shape], islands=islands)
    assert plain(*problem).by_recurrence()[0] > 88, "the total must be beyond the range of float32"
    assert_kernel_agrees(problem)


@pytest.mark.parametrize("translation", [None, Translation(), Translation(mixed=True)])
def test_lanes_on_dna(random, translation):
    common = dna(random, 150)
    assert (
        assert_kernel_agrees(setting(common, mutated(random, common, 0.1, 0.02), "dna", True, translation)).max() > 0.5
    )


def test_recomputing_blocks_changes_nothing(random):
    common = protein(random, 200)
    problem = setting(common, mutated(random, common, 0.5, 0.05))
    assert np.array_equal(in_lanes(problem)[1], in_lanes(problem, forward_bytes=250_000)[1])


def test_a_window_confines_the_cells(random):
    common = protein(random, 140)
    problem = setting(common, mutated(random, common, 0.3))
    lower, upper = problem[4].window(0)
    upper[:70], lower[70:] = 70, 70
    found, expected = in_lanes(problem)[1], plain(*problem).by_recurrence()[1]
    assert found[:70, 70:].sum() == found[70:, :70].sum() == 0
    assert np.abs(found - expected).max() < 0.01 < found.max()


def test_a_staircase_with_nothing_to_match_still_has_a_path(random):
    problem = setting(protein(random, 200), protein(random, 200))
    lower, upper = problem[4].window(0)
    lower[:] = upper[:] = np.arange(200) // 50 * 50
    assert np.isfinite(in_lanes(problem)[0])


def test_fitting_gradient_matches_finite_differences(random):
    common, prior = protein(random, 50), shipped_model("protein").whole
    _, _, layout, _, _ = setting(common, "KK" + mutated(random, common, 0.5, 0.1)[:40].ljust(40, "A"))
    counter, favours = Counter(10_000, 100), Favours.of(np.full(50, -1), 1.0, np.ones(50))

    def count(weights=prior.weights, levels=prior.levels, tracks=layout.tracks):
        return counter.count(odds_of(CountingMachine, weights, [levels]), layout._replace(tracks=tracks), 42, favours)

    def slope(change):
        return (count(**change(0.02))[0] - count(**change(-0.02))[0]) / 0.04

    _, by_weight, gradient = count()
    for name in prior.weights:
        expected = slope(
            lambda step, name=name: {"weights": prior.weights | {name: prior.weights[name] * np.exp(step)}}
        )
        assert by_weight[RESIDUES.weights.index(name)] == pytest.approx(expected, rel=0.05, abs=0.01), name
    nudge = np.zeros_like(layout.tracks)
    nudge[0, OVERHANG + 1 :] = 0.1 * random.normal(size=nudge[0, OVERHANG + 1 :].shape)
    expected = slope(lambda step: {"tracks": layout.tracks + np.float32(step) * nudge})
    assert (gradient.tracks * nudge[0]).sum() == pytest.approx(expected, rel=0.03, abs=0.01)
    assert gradient.levels.sum() * 0.1 == pytest.approx(
        slope(lambda step: {"levels": prior.levels + 0.1 * step}), rel=0.03
    )


@pytest.mark.parametrize("make", [protein, dna])
def test_unrelated_sequences_are_left_unaligned(random, make):
    assert dialign.align([make(random, 300) for _ in range(6)]).aligned.mean() < 0.01


def test_a_stranger_in_a_family_is_left_unaligned(random, globins):
    alignment = dialign.align([record.residues for record in globins.records] + [protein(random, 150)])
    assert alignment.aligned[-1].sum() < 5
    assert alignment.aligned[0].sum() > 120


def test_min_confidence_sets_what_is_aligned(globins):
    strict = dialign.align(globins.records, min_confidence=0.9)
    assert np.array_equal(strict.positions, globins.positions)
    assert strict.confidence[strict.aligned].min() >= 0.9 > globins.confidence[globins.aligned].min() >= 0.4


def test_decoys_score_like_unrelated_sequences(random):
    """Cutting up the tracks of a sequence, instead of its letters, would put them several bits too low."""
    strangers = family([protein(random, 150) for _ in range(40)])
    reading, first = reading_of(strangers, None, None), np.arange(0, 40, 2)
    real = reading.posteriors(Pairs.whole(strangers.lengths, first, first + 1), False).totals
    chance = reading.chance_totals(np.column_stack([first, first + 1]), False, 5)
    assert real.mean() == pytest.approx(np.mean(chance), abs=2)


def test_whole_proteins_keep_a_motif_at_their_ends_together(random):
    together = 0
    for _ in range(10):
        body = protein(random, 100)
        tails = ("".join(random.choice(list("KSAGTP"), random.integers(5, 18))) for _ in range(6))
        rows = dialign.align(
            ["M" + mutated(random, body, 0.5) + tail + "SQE" + random.choice(list("YFL")) for tail in tails]
        ).rows()
        together += all(row[-4:-1].upper() == "SQE" for row in rows)
    assert together >= 8
