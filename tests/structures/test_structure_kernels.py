"""Plain references for what is computed from coordinates."""

import itertools

import numpy as np
import pytest
from folds import moved, points_of, protease, with_points
from oracles_posterior import assert_kernel_agrees

import dialign
from dialign.backends.posterior import distances
from dialign.backends.posterior.passes import Boosts
from dialign.backends.posterior.readings import reading_of
from dialign.backends.posterior.recurrence import CountingMachine, ResidueMachine
from dialign.backends.posterior.sweep import odds_of
from dialign.core.alignment import with_records
from dialign.core.diagonals import Pairs
from dialign.core.sequences import Family
from dialign.scoring.geometry import frames_of, local_shapes, neighbours_of, secondary_structure, side_points
from training.expected_counts import Counter, Favours


def between(points):
    return np.linalg.norm(points[:, None].astype(float) - points, axis=2)


@pytest.fixture(scope="module")
def with_holes():
    records = []
    for name, hole in (("trypsin", slice(30, 36)), ("urokinase", slice(70, 75))):
        points = points_of(protease(name))[:110].copy()
        points[hole] = np.nan
        records.append(with_points(name, protease(name).residues[:110], points))
    return Family(tuple(records), "protein")


@pytest.fixture(scope="module")
def first_round(with_holes):
    reading, pairs = reading_of(with_holes, None, None), Pairs.whole(with_holes.lengths, [0], [1])
    found = reading.boosted(pairs, None)
    return reading, found.cells, *reading.next_round(pairs, found, True)


def test_neighbours_are_the_nearest_that_are_placed(with_holes):
    points = points_of(with_holes.records[0])
    found, apart = neighbours_of(points), between(points)
    for residue in (0, 29, 60, 109):
        others = [one for one in np.argsort(apart[residue]) if abs(one - residue) > 2 and apart[residue, one] > 0]
        expected = others[:16] + others[16:64:3] + others[64::8]
        assert found[residue].tolist() == expected + [-1] * (48 - len(expected))
    assert (found[30:36] < 0).all()


def test_shapes_do_not_depend_on_the_frame_but_on_the_hand(random):
    points = points_of(protease("trypsin"))
    own, turned, mirrored = (local_shapes(one, neighbours_of(one)) for one in (points, moved(points, random), -points))
    assert np.mean(np.abs(own - turned) > 0.01) < 0.001 and np.mean(np.abs(own - mirrored) > 0.1) > 0.1


def test_an_ideal_helix_and_strand():
    step = np.arange(10)
    helix = np.column_stack([2.3 * np.cos(np.radians(100) * step), 2.3 * np.sin(np.radians(100) * step), 1.5 * step])
    strand = np.column_stack([3.3 * step, 1.9 * (step % 2), np.zeros(10)])
    points = np.vstack([helix, [[np.nan] * 3], strand]).astype(np.float32)
    assert secondary_structure(points) == "--HHHHHH-- --EEEEEE--"


def test_support_and_its_bits_equal_plain_sums(with_holes, first_round):
    reading, cells, near, boosts, supports = first_round
    points = [points_of(one) for one in with_holes.records]
    atoms, sides = ([between(at(one)) for one in points] for at in (np.asarray, lambda p: side_points(p, frames_of(p))))
    likely, judge = np.zeros((110, 110)), reading.structure_model.judge
    likely[cells.first, cells.second - 110] = cells.weight
    weight = likely.max(axis=1) * (likely.max(axis=1) >= distances.LEAST_ANCHOR)
    weight[np.isnan(points[1][likely.argmax(axis=1), 0])] = 0
    neighbours, bits = neighbours_of(points[0]), []
    for row, offset in itertools.product(range(0, 110, 3), (0, 5, 7, 12)):
        column, at = near.lower[row] + offset, boosts.starts[row] + offset
        if column >= near.upper[row] or np.isnan(points[0][row, 0] + points[1][column, 0]):
            assert column >= near.upper[row] or boosts.odds[at] == 1
            continue
        expected = []
        for shell in neighbours[row].reshape(3, -1):
            shell = shell[(shell >= 0) & (weight[shell] > 0)]
            expected.append(weight[shell].sum() / 16)
            for (own, other), tolerance in zip((atoms, atoms, sides), distances.TOLERANCES):
                a, b = own[row, shell] ** 2, other[column, likely.argmax(axis=1)[shell]] ** 2
                kept = np.maximum(1 - (a - b) ** 2 / (2 * (a + b)) / tolerance**2, 0) ** 2
                expected.append(weight[shell] @ kept / (weight[shell].sum() + 1))
        assert supports[:, at] == pytest.approx(expected, abs=1e-3)
        bits.append(judge.output @ np.maximum(judge.hidden @ expected + judge.hidden_bias, 0) + judge.output_bias[0])
        assert np.log2(boosts.odds[at]) == pytest.approx(np.clip(bits[-1], -10, 4), abs=0.02)
    assert np.ptp(bits) > 2


def test_boosted_lanes_equal_the_reference(with_holes, first_round):
    reading, _, near, boosts, _ = first_round
    problem = ResidueMachine, reading.odds._replace(boosts=boosts), reading.informed, with_holes.offsets, near
    unboosted = assert_kernel_agrees((problem[0], reading.odds, *problem[2:]))
    assert np.abs(assert_kernel_agrees(problem) - unboosted).max() > 0.2


def test_the_gradient_by_boosts_matches_finite_differences(random, first_round):
    reading, _, near, (odds, starts), _ = first_round
    prior, counter, step = reading.priors[0], Counter(20_000, 200), random.uniform(0, 0.01, len(odds))

    def counted(bits):
        boosts = Boosts((odds / 64 * 2.0**bits).astype(np.float32), starts)
        own = odds_of(CountingMachine, prior.weights, [prior.levels])._replace(boosts=boosts)
        return counter.count(
            own, reading.informed, 110, Favours.of(np.full(110, -1), 1.0, np.ones(110)), near.window(0)
        )

    change = (counted(step)[0] - counted(-step)[0]) / 2
    assert abs(change) > 0.005 and counted(0)[2].boosts @ step == pytest.approx(change, rel=0.03)


def test_lddt_equals_its_definition(with_holes):
    first, second = with_holes.records
    rows = [first.residues + "---", second.residues[:20] + "---" + second.residues[20:], "---" + first.residues]
    alignment = with_records(dialign.read_alignment(rows), [first, second, first])
    positions, apart = alignment.positions, [between(points_of(one)) for one in alignment.records]
    scores = [[] for _ in range(alignment.width)]
    for (a, b), column in itertools.product(itertools.permutations(range(3), 2), range(alignment.width)):
        own, other = positions[[a, b], column]
        if min(own, other) >= 0 and apart[a][own, own] == apart[b][other, other] == 0:
            near = (positions[a] >= 0) & (positions[a] != own) & (apart[a][own, positions[a]] < 15)
            there = np.where(positions[b, near] < 0, np.inf, apart[b][other, positions[b, near]])
            change = np.abs(apart[a][own, positions[a, near]] - there)
            scores[column].append(np.mean(change[~np.isnan(change), None] < [0.5, 1, 2, 4]))
    found = dialign.lddt(alignment)
    assert found.overall == pytest.approx(np.concatenate(scores).mean(), abs=1e-4) and 0.2 < found.overall < 0.8
    assert found.columns == pytest.approx([np.mean(one) if one else np.nan for one in scores], abs=1e-3, nan_ok=True)
