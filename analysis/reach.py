"""Who reaches whom along the arcs. Every vertex reaches itself."""

import numpy as np

from zeroscape.analysis.network import Network, components
from zeroscape.analysis.routes import Route, Search
from zeroscape.graphstore.records import NONE, GraphError, Ints

_PLURALS = {"level": "levels", "index": "indices"}


def _members(network: Network, by: str, value: int) -> Ints:
    if by == "vertex":
        return np.array([network.row_of(value)])
    known = network.layer_sizes(by)
    if value not in known and network.size and (by, value) != ("level", 0):  # the problem is always there
        listed = f"The {_PLURALS[by]} are {', '.join(map(str, known))}" if known else "The graph has no zeros"
        hint = " If you mean the vertex with that id, ask by vertex." if 1 <= value <= network.size else ""
        raise GraphError(f"there is no {by} {value}. {listed}.{hint}")
    return np.flatnonzero(network.layers(by) == value)


def lowest_route(network: Network, by: str, source: int, target: int) -> Route | None:
    """From any vertex of one level or index to any of another, or from one vertex to another."""
    starts, goals = _members(network, by, source), _members(network, by, target)
    return Search(network.size, *network.arcs()).lowest(starts, goals, network.vertices.g)


def table(network: Network, by: str) -> dict[int, dict[int, int]]:
    """`table[a][b]` counts the vertices of layer b that some vertex of layer a reaches."""
    layers, present = network.layers(by), network.layer_sizes(by)
    rows = np.flatnonzero(network.shown & (layers != NONE))
    # There is a search for each layer, so each strong component is first shrunk to a point.
    tails, heads, peaks = network.arcs()
    labels = components(network.size, tails, heads, "strong")
    tails, heads = labels[tails], labels[heads]
    across = tails != heads
    search = Search(network.size, tails[across], heads[across], peaks[across])
    layers, labels, reached = layers[rows], labels[rows], {}
    for layer in present:
        found, _ = search.spread(np.unique(labels[layers == layer]))
        counts = np.bincount(layers[np.isin(labels, found, kind="table")], minlength=max(present) + 1)
        reached[layer] = {other: int(counts[other]) for other in present}
    return reached
