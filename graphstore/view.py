"""The stored graph as plain records, and as a NetworkX graph."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from zeroscape.graphstore.reader import Reader
from zeroscape.graphstore.records import NONE

if TYPE_CHECKING:
    import networkx

_ROWS_AT_ONCE = 10_000


class Node(NamedTuple):
    id: int
    level: int
    morse: int | None
    g: float
    system: int
    run: int
    x: tuple[float, ...]

    def attributes(self) -> dict[str, Any]:
        scalars = {"level": self.level, "index": self.morse, "g": self.g, "system": self.system, "run": self.run}
        return scalars | {"x": self.x}


class Arc(NamedTuple):
    source: int
    target: int
    edge: int
    finder: str
    kind: str
    run: int
    cost: int
    peak: float
    continuous: bool

    def attributes(self) -> dict[str, Any]:
        return dict(zip(self._fields[3:], self[3:], strict=True))


def _rows(columns: Sequence[Any]) -> Iterator[tuple[Any, ...]]:
    """Python's numbers are four times the size of NumPy's, so only a few rows are converted at a time."""
    for start in range(0, len(columns[0]), _ROWS_AT_ONCE):
        yield from zip(*(column[start : start + _ROWS_AT_ONCE].tolist() for column in columns), strict=True)


def nodes(reader: Reader, gmax: float | None = None) -> Iterator[Node]:
    found = reader.vertices(gmax=gmax)
    columns = (found.id, found.level, found.morse, found.g, found.system, found.run, found.x)
    for id, level, index, g, system, run, x in _rows(columns):
        yield Node(id, level, None if index == NONE else index, g, system, run, tuple(x))


def arcs(reader: Reader, gmax: float | None = None) -> Iterator[Arc]:
    """One for each edge, and one more, backwards, for each edge that can be walked both ways."""
    lanes = {lane.id: lane for lane in reader.lanes()}
    for id, source, target, lane_id, _, run, cost, peak in _rows(reader.edges(gmax)):
        lane = lanes[lane_id]
        shared = (id, lane.frame.finder, lane.frame.kind, run, cost, peak, lane.continuous)
        yield Arc(source, target, *shared)
        if lane.two_way:
            yield Arc(target, source, *shared)


def to_networkx(reader: Reader, gmax: float | None = None) -> "networkx.MultiDiGraph":
    """The vertices and edges at or below `gmax`. An arc's key is its edge's id; a two-way edge is two arcs."""
    import networkx

    document = reader.document
    graph = networkx.MultiDiGraph(name=document["name"], variables=document["variables"], gmax=gmax)
    graph.add_nodes_from((node.id, node.attributes()) for node in nodes(reader, gmax))
    for arc in arcs(reader, gmax):
        graph.add_edge(arc.source, arc.target, arc.edge, **arc.attributes())
    return graph
