"""Searching along arcs under a threshold.

The lowest route between two sets of vertices is the one whose highest peak is least. Whether some route stays
at or below t is monotone in t, so bisection over the distinct peaks finds it in log2(arcs) breadth-first searches.
"""

import bisect
import math
from typing import NamedTuple

import numpy as np

from zeroscape.graphstore.records import Floats, Ints


class Route(NamedTuple):
    height: float
    rows: list[int]


class Search:
    """Arcs, sorted by tail once so that each threshold costs only a pass over them."""

    def __init__(self, size: int, tails: Ints, heads: Ints, peaks: Floats) -> None:
        order = np.argsort(tails * len(tails) + np.arange(len(tails)))  # stable, and faster than a stable sort
        self._size, self._heads, self._peaks = size, heads[order].astype(np.int32), peaks[order]
        self._first = np.concatenate([[0], np.cumsum(np.bincount(tails, minlength=size))])

    def spread(self, starts: Ints, limit: float = math.inf) -> tuple[Ints, Ints]:
        """The vertices that `starts` reach, nearest first, and for every vertex the one that it was reached from."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import breadth_first_order

        # One more vertex, with an arc to each start, makes many searches into one.
        kept, root = np.flatnonzero(self._peaks <= limit), self._size
        heads = np.concatenate([self._heads[kept], starts], dtype=np.int32)
        first = np.append(np.searchsorted(kept, self._first), len(heads)).astype(np.int32)
        matrix = csr_array((np.ones(len(heads)), heads, first), shape=(root + 1, root + 1))
        order, parents = breadth_first_order(matrix, root)
        return order[1:], parents[:root]

    def path(self, starts: Ints, goals: Ints, limit: float = math.inf) -> list[int]:
        """A path with the fewest arcs among those at or below `limit`. Empty if there is none."""
        order, parents = self.spread(starts, limit)
        path = order[np.isin(order, goals, kind="table")][:1].tolist()
        while path and parents[path[-1]] != self._size:
            path.append(int(parents[path[-1]]))
        return path[::-1]

    def lowest(self, starts: Ints, goals: Ints, g: Floats) -> Route | None:
        """`g` has the vertices' heights. No peak may be below either of its ends."""
        if len(shared := np.intersect1d(starts, goals)):
            row = int(shared[g[shared].argmin()])
            return Route(float(g[row]), [row])
        if not self.path(starts, goals):
            return None
        peaks = np.unique(self._peaks)
        height = peaks[bisect.bisect_left(peaks, True, key=lambda limit: bool(self.path(starts, goals, limit)))]
        return Route(float(height), self.path(starts, goals, height))
