"""The order in which to join close relatives: from shared words at first, and from an alignment once there is one.

A fragment has no distance to the fragments that it does not overlap. So it stays out of the tree until the end, and
is then hung beside the longer sequence that it is closest to, as its *guest*.
"""

from __future__ import annotations

import numpy as np

from dialign.candidates.joining import Joins, joins_of
from dialign.candidates.sketch import Sketch, containments

# More sequences than this are first divided among pivots, so that time grows as n log n.
_MOST_AT_ONCE, _PIVOTS = 1200, 64
_FRAGMENT_RATIO = 0.7
# A host must hold this share of a fragment's words, and this share of as many as its closest relative does.
_LEAST_HELD, _HELD_OF_BEST = 0.04, 0.25
_LEAST_CONTAINMENT = 0.003
NO_HOST = -1


def _with_guests(distances: np.ndarray, sizes: np.ndarray, host: np.ndarray, neighbours: bool) -> Joins:
    count, top = len(host), np.arange(len(host))
    guests = np.flatnonzero(host != NO_HOST)
    guests = guests[np.argsort(sizes[guests], kind="stable")]
    children, lengths = np.empty((count - 1, 2), np.int64), np.zeros((count - 1, 2))
    for join, guest in enumerate(guests.tolist()):
        children[join] = top[host[guest]], top[guest]
        lengths[join, 1] = distances[guest, host[guest]]
        top[host[guest]] = count + join
    hosts = np.flatnonzero(host == NO_HOST)
    joins = joins_of(distances[np.ix_(hosts, hosts)], neighbours)
    nodes = np.append(top[hosts], np.arange(count + len(guests), 2 * count - 1))
    children[len(guests) :], lengths[len(guests) :] = nodes[joins.children], joins.lengths
    return Joins(children, lengths)


def _is_longer(sizes: np.ndarray) -> np.ndarray:
    """[sequence, other]: whether the first is a fragment beside the other."""
    return sizes[:, None] < _FRAGMENT_RATIO * sizes


def _small_tree(sketch: Sketch, items: np.ndarray) -> np.ndarray:
    held, sizes = containments(sketch, items, items), sketch.sizes[items]
    np.fill_diagonal(held, 0)
    by_longer = held * _is_longer(sizes)
    is_guest = by_longer.max(axis=1) > np.maximum(_HELD_OF_BEST * held.max(axis=1), _LEAST_HELD)
    host = np.where(is_guest, by_longer.argmax(axis=1), NO_HOST)
    return _with_guests(-np.log(np.maximum(held, _LEAST_CONTAINMENT)), sizes, host, False).children


def _parts(sketch: Sketch, items: np.ndarray, random: np.random.Generator) -> list[np.ndarray]:
    """Each item with its nearest pivot. Long sequences are likelier pivots, so that fragments find their hosts."""
    odds = np.square(sketch.sizes[items] + 1.0)
    pivots = random.choice(items, _PIVOTS, replace=False, p=odds / odds.sum())
    nearest = containments(sketch, items, pivots).argmax(axis=1)
    parts = [items[nearest == pivot] for pivot in np.unique(nearest)]
    return (
        parts
        if max(map(len, parts)) < 0.9 * len(items)
        else np.array_split(items[np.argsort(nearest, kind="stable")], 4)
    )


def tree_by_words(sketch: Sketch, seed: int) -> np.ndarray:
    """The two children of each join; leaves are nodes 0 to n - 1, and join k is node n + k."""
    count = len(sketch.sizes)
    children: list[list[int]] = []

    def root_of(items: np.ndarray) -> int:
        nodes = items
        if len(items) > _MOST_AT_ONCE:
            parts = _parts(sketch, items, np.random.default_rng([seed, len(children)]))
            nodes = np.array([root_of(part) for part in parts])
            items = np.array(
                [part[np.argsort(sketch.sizes[part], kind="stable")[len(part) * 3 // 4]] for part in parts]
            )
        nodes = np.append(nodes, count + len(children) + np.arange(len(items) - 1))
        children.extend(nodes[_small_tree(sketch, items)].tolist())
        return int(nodes[-1])

    root_of(np.arange(count))
    return np.array(children, np.int64).reshape(-1, 2)


def tree_by_distances(distances: np.ndarray, overlaps: np.ndarray, spans: np.ndarray) -> Joins:
    """`overlaps` counts the columns in which both sequences have a known letter, and `spans` those from end to end.

    A sequence that spans as much as another is no fragment of it, however much it has lost in between.
    """
    sizes = overlaps.diagonal()
    may_host = _is_longer(sizes) & _is_longer(spans) & (overlaps >= _FRAGMENT_RATIO * sizes[:, None])
    host = np.where(may_host.any(axis=1), np.where(may_host, distances, np.inf).argmin(axis=1), NO_HOST)
    hosts = np.ix_(host == NO_HOST, host == NO_HOST)
    # Neighbour joining needs every distance. Pieces that tile a longer stretch are joined by their overlaps.
    overlapping = overlaps >= 0.3 * np.minimum.outer(sizes, sizes)
    return _with_guests(
        np.where(overlapping, distances, distances.max() + 1), sizes, host, bool(overlapping[hosts].all())
    )
