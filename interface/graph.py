"""The public `Graph`: a read-only handle on a stored exploration."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from zeroscape.graphstore import view
from zeroscape.graphstore.records import NONE, GraphError
from zeroscape.graphstore.store import Store
from zeroscape.loading import as_path
from zeroscape.problems.definition import checked_gmax
from zeroscape.problems.problem import Problem
from zeroscape.results import Zeros, run_record, sorted_zeros, summary

if TYPE_CHECKING:
    import networkx


class Graph:
    """What `explore` and `open` return. Each call reads the file as it is then, and leaves it closed.

    Wherever a method takes `gmax`, it sees only the vertices, and the edges with a peak, at or below that.
    """

    def __init__(self, store: Store, problem: Problem | None = None) -> None:
        self._store, self._problem = store, problem

    def __repr__(self) -> str:
        with self._store.reading() as reader:
            return summary(reader)

    def zeros(self, level: int = 0, index: int | None = None, gmax: float | None = None) -> Zeros:
        """The vertices of one level. Those of level 0 are the problem's non-singular zeros."""
        with self._store.reading() as reader:
            if level != 0 and level not in (levels := reader.count_by_level()) and levels:
                raise GraphError(f"there is no level {level}. The levels are {', '.join(map(str, sorted(levels)))}.")
            found, names = reader.vertices(level, checked_gmax(gmax)), reader.document["variables"]
        chosen = slice(None) if index is None else (found.morse == index) & (found.level == 0)
        columns = (found.id, found.level, found.morse, found.g, found.x, found.multipliers, 0 * found.id)
        return sorted_zeros(names, chosen, *columns)

    def singular(self, gmax: float | None = None) -> Zeros:
        """The singular zeros, and one point for a continuum. They are no vertices, and have ids of their own."""
        with self._store.reading() as reader:
            found, names = reader.singular(checked_gmax(gmax)), reader.document["variables"]
        ids, dimensions = (np.array([zero[k] for zero in found], np.int64) for k in (0, 1))
        g, x = np.array([zero.g for zero in found]), np.reshape([zero.x for zero in found], (-1, len(names)))
        return sorted_zeros(names, slice(None), ids, 0 * ids, 0 * ids + NONE, g, x, x[:, :0], dimensions)

    def runs(self) -> list[dict[str, Any]]:
        """Each run's settings, cost and reason for stopping, oldest first."""
        with self._store.reading() as reader:
            return [run_record(run) for run in reader.runs()]

    def to_networkx(self, gmax: float | None = None) -> "networkx.MultiDiGraph":
        """Nodes are vertex ids, with level, index, g and x. Arcs have finder, kind, run, cost and peak."""
        with self._store.reading() as reader:
            return view.to_networkx(reader, checked_gmax(gmax))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a copy to a new file. This is how a graph in memory is kept."""
        self._store.save(as_path(path, "path"))


def open(path: str | os.PathLike[str]) -> Graph:
    """A graph file, for reading. A run may be writing to it meanwhile."""
    store = Store(as_path(path, "the graph file"))
    with store.reading() as reader:
        reader.runs()  # so that a file that is no graph is refused here
    return Graph(store)
