"""The vertices without which zeros would fall apart from one another, directions ignored.

This is Tarjan and Vishkin's way to biconnected components, which works from any spanning forest and so needs no
depth-first search over the edges. Number the vertices in preorder, and name each tree edge by its lower end.
Two tree edges lie on one cycle if an edge joins their lower ends and neither is an ancestor of the other, or if
one hangs from the other and an edge leads from beneath the first out of the second's subtree.
"""

from collections.abc import Callable
from operator import add

import numpy as np

from zeroscape.analysis.forest import rooted
from zeroscape.analysis.network import Network, components
from zeroscape.graphstore.records import Ints


class _Trees:
    """A forest with a root chosen in each tree, and its preorder."""

    def __init__(self, forest: Network) -> None:
        labels = components(forest.size, forest.source, forest.target)
        roots = np.unique(labels, return_index=True)[1]
        order, self.parent = rooted(forest, roots)
        self.root, self.children = roots[labels], order[len(roots) :]
        self._links = list(zip(self.children.tolist(), self.parent[self.children].tolist(), strict=True))

        sizes = self.gathered(np.ones(forest.size, np.int64), add)
        first = np.zeros(forest.size, np.int64)
        first[roots] = np.cumsum(sizes[roots]) - sizes[roots]
        numbers, free, widths = first.tolist(), (first + 1).tolist(), sizes.tolist()
        for child, parent in self._links:
            numbers[child], free[child] = free[parent], free[parent] + 1
            free[parent] += widths[child]
        self.first = np.array(numbers, np.int64)  # a subtree holds the numbers from `first` up to `end`
        self.end = self.first + sizes

    def gathered(self, values: Ints, combine: Callable[[int, int], int]) -> Ints:
        """The values combined over each vertex's subtree."""
        totals = values.tolist()
        for child, parent in reversed(self._links):
            totals[parent] = combine(totals[parent], totals[child])
        return np.array(totals, np.int64)


def _blocks(network: Network, trees: _Trees) -> Ints:
    """For each vertex, a label of the biconnected component that holds the edge to its parent."""
    source, target, first, end = network.source, network.target, trees.first, trees.end
    at_source, at_target = first[source], first[target]
    low, high = first.copy(), first.copy()
    for extreme, reached in ((np.minimum, low), (np.maximum, high)):
        extreme.at(reached, source, at_target)
        extreme.at(reached, target, at_source)
    low, high = trees.gathered(low, min), trees.gathered(high, max)
    unrelated = (end[source] <= at_target) | (end[target] <= at_source)
    children, parents = trees.children, trees.parent[trees.children]
    escapes = (low[children] < first[parents]) | (high[children] >= end[parents])
    return components(
        network.size,
        np.concatenate([source[unrelated], children[escapes]]),
        np.concatenate([target[unrelated], parents[escapes]]),
    )


def zeros_cut_off(network: Network, forest: Network) -> Ints:
    """For each vertex, the zeros of its component that its removal would part from the piece with the most."""
    trees, own = _Trees(forest), network.zeros.astype(np.int64)
    blocks, beneath = _blocks(network, trees), trees.gathered(own, add)
    # A vertex's children outside its own block fall away with their subtrees, one piece for each block.
    loose = trees.children[blocks[trees.children] != blocks[trees.parent[trees.children]]]
    parents = trees.parent[loose]
    pieces = np.bincount(blocks[loose], beneath[loose], network.size).astype(np.int64)
    others = beneath[trees.root] - own
    largest = others - np.bincount(parents, beneath[loose], network.size).astype(np.int64)
    np.maximum.at(largest, parents, pieces[blocks[loose]])
    return others - largest
