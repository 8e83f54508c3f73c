"""Whether the known zeros of a polynomial system are as many as Bezout's bound allows.

Their certificates are then the whole proof. Under a declared symmetry, which a proof takes on trust, every copy of a
certified zero is a zero too, and counts once it is shown to differ from all the others.
"""

import numpy as np

from zeroscape.engine.kernels.structs import Floats
from zeroscape.engine.kernels.table import RESOLUTION, SAME
from zeroscape.engine.memory.graph import LiveGraph
from zeroscape.graphstore.records import PROBLEM
from zeroscape.problems.symmetry import Symmetry

MOST_COPIES = 50_000  # that are listed, to be told apart


def copies_apart(symmetry: Symmetry, x: Floats, radii: Floats) -> int:
    """How many copies of some certified zeros are surely different from all the other copies.

    A zero lies within 0.4 of `SAME` radii of its vertex, and listing moves a copy by at most one more.
    """
    from scipy.spatial import KDTree

    box = symmetry.box
    copies = np.concatenate([symmetry.copies(point, SAME * radius) for point, radius in zip(x, radii, strict=True)])
    error = 1.5 * np.maximum(SAME * radii[:, None] * box.size_at(x), RESOLUTION * np.abs(x)).max(axis=0)
    for block in map(list, symmetry.blocks):
        error[block] = error[block].max()
    error = (np.abs(symmetry.maps[:, :-1, :-1]) @ error).max(axis=0)
    scaled = copies / error
    gaps, _ = KDTree(scaled).query(scaled, [2], p=np.inf, distance_upper_bound=2.0)  # to the nearest other
    return int(np.isinf(gaps).sum())


class Tally:
    def __init__(self, graph: LiveGraph, bound: int | None) -> None:
        """`bound`: the most roots that there can be, if that is known."""
        self._graph, self._bound = graph, bound
        self._symmetry = graph.model.definition.symmetry if bound and bound <= MOST_COPIES else None
        self._orbits = self._copies = 0
        self._is_full = False

    def is_full(self) -> bool:
        graph, symmetry = self._graph, self._symmetry
        if symmetry and self._orbits < graph.zero_count:
            rows = graph.vertices.members(PROBLEM)
            x, radii = graph.vertices.table.x[rows], graph.vertices.table.radius[rows]
            self._copies += sum(symmetry.count(x[k], SAME * radii[k]) for k in range(self._orbits, len(rows)))
            self._orbits = len(rows)
            self._is_full = self._copies == self._bound == copies_apart(symmetry, x, radii)
        return self._is_full or graph.zero_count == self._bound
