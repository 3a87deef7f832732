"""The pair model in float64 log space, one cell at a time, and by listing every path."""

import math

import numpy as np
import pytest
from numba import njit

from dialign.backends.posterior import topology as t
from dialign.backends.posterior.passes import LEAST_MATCH_BITS, MOST_MATCH_BITS
from dialign.backends.posterior.sweep import FRAGMENT_RATIOS, posteriors

STEPS = {t.Move.DIAGONAL: (1, 1), t.Move.DOWN: (1, 0), t.Move.ACROSS: (0, 1)}


class PlainModel:
    """Log odds of every state and edge at every cell of the first two sequences of a layout."""

    def __init__(self, topology, odds, layout, window, columns):
        self.topology, self.shape = topology, (len(window.lower) + 1, columns + 1)
        rows, across = (layout.tracks[:, :, at : at + n].astype(float) for at, n in zip(layout.origins, self.shape))
        allowed = np.zeros(self.shape, bool)
        for row, (lower, upper) in enumerate(zip(*window), 1):
            allowed[row, lower + 1 : upper + 1] = True
        boosts = np.ones(self.shape)
        for row, (lower, upper, start) in enumerate(zip(*window, odds.boosts.starts), 1):
            boosts[row, lower + 1 : upper + 1] = odds.boosts.odds[start : start + upper - lower]
        weights = dict(zip(topology.weights, odds.weights.astype(float))) | {None: 1.0}
        if odds.resume >= 0:
            weights[t.RESUME] /= allowed.sum() + 1

        def factor(which):
            sides = zip((rows, across), which or (None, None), self.shape)
            return np.outer(*(np.ones(size) if track is None else own[0, track] for own, track, size in sides))

        def match(level):
            if len(odds.spans):
                span = slice(*odds.spans[level : level + 2])
                sums = rows[0, span].T @ across[0, span]
                if odds.picks >= 0:
                    sums = 2 ** (sums + across[0, rows[0, odds.picks].astype(int)])
                return allowed * np.clip(sums, 2**LEAST_MATCH_BITS, 2**MOST_MATCH_BITS)
            x, y = (tracks[np.searchsorted(odds.group_ends, level, "right")] for tracks in (rows, across))
            score = x[t.FIRST_FEATURE :].T @ y[t.FIRST_FEATURE :] + np.add.outer(x[t.BIAS], y[t.BIAS])
            same = np.equal.outer(x[t.LETTER], y[t.LETTER]) * np.add.outer(x[t.IDENTITY], y[t.IDENTITY])
            gain, offset, identity = odds.levels[level]
            bits = np.clip(gain * score + offset + identity * same, LEAST_MATCH_BITS, MOST_MATCH_BITS)
            return allowed * np.minimum(2**bits * boosts, 2**MOST_MATCH_BITS)

        factors = [None, *topology.factors]
        with np.errstate(divide="ignore"):
            self.emit = np.log([factor(s.factor) if s.emission is None else match(s.emission) for s in topology.states])
            self.factors = np.log([factor(which) for which in factors])
            lengths = sorted([len(window.lower), columns])
            share = np.interp(lengths[0] / lengths[1], FRAGMENT_RATIOS[::-1], (1, 0))
            self.start, self.end = np.log(odds.ends[0].astype(float) ** (1 - share) * odds.ends[1] ** share)
        index = topology.index
        self.edges = np.array([(index[e.source], index[e.target], factors.index(e.factor)) for e in topology.edges])
        self.weights = np.log([weights[edge.weight] for edge in topology.edges])
        self.steps = np.array([STEPS[state.move] for state in topology.states])

    def by_recurrence(self):
        """(log of the total, [row, column] probability of a match)."""
        forward, backward = _passes(self.emit, self.factors, self.edges, self.weights, self.steps, self.start, self.end)
        total = np.logaddexp.reduce(forward[:, -1, -1] + self.end)
        matches = list(self.topology.matches)
        return total, np.exp(forward[matches] + backward[matches] - total).sum(axis=0)[1:, 1:]

    def by_enumeration(self):
        mass, totals = np.zeros(self.shape), []

        def enter(state, row, column, odds, matched):
            row, column = row + self.steps[state][0], column + self.steps[state][1]
            if row >= self.shape[0] or column >= self.shape[1] or odds == -math.inf:
                return
            odds += self.emit[state, row, column]
            if state in self.topology.matches:
                matched = [*matched, (row, column)]
            if (row + 1, column + 1) == self.shape:
                totals.append(math.exp(odds + self.end[state]))
                for cell in matched:
                    mass[cell] += totals[-1]
            for (source, target, factor), weight in zip(self.edges, self.weights):
                if source == state:
                    enter(target, row, column, odds + weight + self.factors[factor, row, column], matched)

        for state, odds in enumerate(self.start):
            enter(state, 0, 0, odds, [])
        return math.log(sum(totals)), mass[1:, 1:] / sum(totals)


@njit
def _passes(emit, factors, edges, weights, steps, start, end):
    states, rows, columns = emit.shape
    forward, backward = np.full(emit.shape, -np.inf), np.full(emit.shape, -np.inf)
    for state in range(states):
        forward[state, steps[state, 0], steps[state, 1]] = start[state] + emit[state, steps[state, 0], steps[state, 1]]
        backward[state, -1, -1] = end[state]
    for cell in range(rows * columns):
        for is_forward in (True, False):
            i, j = divmod(cell if is_forward else rows * columns - 1 - cell, columns)
            for edge in range(len(edges)):
                source, target, factor = edges[edge]
                k, m = i + steps[target, 0], j + steps[target, 1]
                if k < rows and m < columns:
                    odds = weights[edge] + factors[factor, i, j] + emit[target, k, m]
                    if is_forward:
                        forward[target, k, m] = np.logaddexp(forward[target, k, m], forward[source, i, j] + odds)
                    else:
                        backward[source, i, j] = np.logaddexp(backward[source, i, j], backward[target, k, m] + odds)
    return forward, backward


def plain(kind, odds, layout, offsets, pairs):
    return PlainModel(kind.topology, odds, layout, pairs.window(0), offsets[2] - offsets[1])


def in_lanes(problem, **options):
    offsets, found = problem[3], posteriors(*problem, 1e-4, **options)
    dense = np.zeros(np.diff(offsets))
    dense[found.cells.first, found.cells.second - offsets[1]] = found.cells.weight
    return found.totals[0] * np.log(2), dense


def assert_kernel_agrees(problem, **options):
    (total, expected), (found_total, found) = plain(*problem).by_recurrence(), in_lanes(problem, **options)
    assert found_total == pytest.approx(total, abs=5e-3)
    assert np.abs(found - expected).max() < 2e-3
    return expected
