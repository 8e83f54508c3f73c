"""The stored graph as a NetworkX graph."""

from typing import TYPE_CHECKING

from zeroscape.graphstore.reader import Reader
from zeroscape.graphstore.records import NONE

if TYPE_CHECKING:
    import networkx


def to_networkx(reader: Reader, gmax: float | None = None) -> "networkx.MultiDiGraph":
    """The vertices and edges at or below `gmax`. An arc's key is its edge's id; a two-way edge is two arcs."""
    import networkx

    document = reader.document
    graph = networkx.MultiDiGraph(name=document["name"], variables=document["variables"], gmax=gmax)
    vertices = reader.vertices(gmax=gmax)
    columns = (
        vertices.id,
        vertices.level,
        vertices.morse,
        vertices.g,
        vertices.x,
        vertices.system,
        vertices.run,
    )
    for id, level, index, g, x, system, run in zip(*(column.tolist() for column in columns), strict=True):
        graph.add_node(id, level=level, index=None if index == NONE else index, g=g, x=tuple(x), system=system, run=run)
    lanes = {lane.id: lane for lane in reader.lanes()}
    edges = reader.edges(gmax)
    for id, source, target, lane, _, run, cost, peak in zip(*(column.tolist() for column in edges), strict=True):
        frame = lanes[lane].frame
        data = {"finder": frame.finder, "kind": frame.kind, "run": run, "cost": cost, "peak": peak}
        graph.add_edge(source, target, id, **data)
        if lanes[lane].two_way:
            graph.add_edge(target, source, id, **data)
    return graph
