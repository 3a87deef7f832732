"""Average-linkage trees of sequences."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

# Below this many leaves, joining them here takes less time than importing scipy's clustering.
_FEW_LEAVES = 400


@dataclass(frozen=True, eq=False)
class Tree:
    """Leaves are nodes 0 to n - 1. Node n + k joins the two nodes `children[k]`, at `heights[n + k]`."""

    children: np.ndarray
    heights: np.ndarray

    @property
    def leaves(self) -> int:
        return len(self.children) + 1

    @cached_property
    def spans(self) -> np.ndarray:
        """[node]: the start and stop of its leaves in `order`."""
        sizes = [1] * self.leaves
        for left, right in self.children.tolist():
            sizes.append(sizes[left] + sizes[right])
        starts = [0] * len(sizes)
        for node, (left, right) in reversed(list(enumerate(self.children.tolist(), self.leaves))):
            starts[left], starts[right] = starts[node], starts[node] + sizes[left]
        return np.column_stack([starts, np.add(starts, sizes)])

    @cached_property
    def order(self) -> np.ndarray:
        """The leaves from left to right."""
        return np.argsort(self.spans[: self.leaves, 0])

    @cached_property
    def branch_lengths(self) -> np.ndarray:
        lengths = np.zeros(len(self.heights))
        lengths[self.children] = self.heights[self.leaves :, None] - self.heights[self.children]
        return np.maximum(lengths, 0)

    def waves(self, parts: int) -> list[list[int]]:
        """Nodes to work up to, in turns. Those of one turn lie apart; the first cuts the tree into about `parts`."""
        sizes = np.diff(self.spans)[:, 0].tolist()
        most = max(self.leaves // parts, 2)
        wave_of: dict[int, int] = {}
        for node, pair in enumerate(self.children.tolist(), self.leaves):
            if sizes[node] > most:
                wave_of |= {child: 0 for child in pair if 1 < sizes[child] <= most}
                below = [wave_of[child] for child in pair if child in wave_of]
                # A chain of joins to single leaves stays one task.
                if len(below) == 1 and min(sizes[child] for child in pair) == 1:
                    wave_of[node] = wave_of.pop(max(pair, key=sizes.__getitem__))
                else:
                    wave_of[node] = max(below, default=-1) + 1
        wave_of.setdefault(len(sizes) - 1, 0)
        waves: list[list[int]] = [[] for _ in range(max(wave_of.values()) + 1)]
        for node, wave in wave_of.items():
            waves[wave].append(node)
        return waves

    def shares(self) -> np.ndarray:
        """Weights of mean 1 that count a subfamily of near copies about once (Thompson, Higgins & Gibson 1994)."""
        shares = np.full(self.leaves, 1e-3)
        for (start, stop), length in zip(self.spans, self.branch_lengths, strict=True):
            shares[self.order[start:stop]] += length / (stop - start)
        return shares / shares.mean()

    def newick(self, names: Sequence[str]) -> str:
        """A name is quoted only where it must be. IQ-TREE and Biopython keep an underscore, and IQ-TREE a quote too."""
        plain = re.compile(r"""[^\s()\[\]'":;,]+""")
        texts = [name if plain.fullmatch(name) else "'" + name.replace("'", "''") + "'" for name in names]
        for pair in self.children.tolist():
            texts.append("(" + ",".join(f"{texts[node]}:{self.branch_lengths[node]:.5f}" for node in pair) + ")")
            texts[pair[0]] = texts[pair[1]] = ""
        return texts[-1] + ";\n"


def average_linkage(distances: np.ndarray) -> Tree:
    """UPGMA."""
    count = len(distances)
    if count >= _FEW_LEAVES:
        from scipy.cluster.hierarchy import linkage
        from scipy.spatial.distance import squareform

        joins = linkage(squareform(distances, checks=False), "average")
        return Tree(joins[:, :2].astype(np.int64), np.append(np.zeros(count), joins[:, 2] / 2))
    between = np.where(np.eye(count, dtype=bool), np.inf, distances.astype(float))
    nodes, sizes, children, heights = list(range(count)), np.ones(count), [], [0.0] * count
    for node in range(count, 2 * count - 1):
        a, b = divmod(int(between.argmin()), count)
        children.append((nodes[a], nodes[b]))
        heights.append(between[a, b] / 2)
        between[a] = between[:, a] = (between[a] * sizes[a] + between[b] * sizes[b]) / (sizes[a] + sizes[b])
        between[b] = between[:, b] = np.inf
        nodes[a], sizes[a] = node, sizes[a] + sizes[b]
    return Tree(np.array(children, np.int64).reshape(-1, 2), np.array(heights))
