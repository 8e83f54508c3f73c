"""Where vertices go in a picture, and in which colours. The plots and the report share both."""

import numpy as np

from zeroscape.analysis.network import Mask, Network
from zeroscape.graphstore.records import NONE, Floats, Ints

# Okabe and Ito's palette, which the colour-blind can tell apart. Indices beyond it share its last colour.
INDEX_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#332288")
STONE_COLOUR = "#8c939d"

FORESHORTENING = 0.3  # of the third principal axis; the later ones are shorter still
SLANT = 0.6  # radians between one receding axis and the next


def principal_plane(x: Floats, fitted: Mask, bounds: Floats) -> tuple[Floats, Floats]:
    """An origin and an (n, 2) matrix that project onto the plane in which the `fitted` points spread most.

    The view is oblique, as in a drawing of a cube: seen head on, the zeros of a symmetric problem hide one another.
    Coordinates count in widths of the box. With one or two variables, the projection changes nothing.
    """
    n = len(bounds)
    if n <= 2:
        return np.zeros(n), np.eye(n, 2)
    widths, sample = np.diff(bounds).ravel(), x[fitted] if fitted.sum() > 1 else x
    if len(sample) < 2:
        return bounds.mean(axis=1), np.eye(n, 2) / widths[:, None]
    origin = sample.mean(axis=0)
    axes = np.linalg.svd((sample - origin) / widths, full_matrices=False)[2]
    depth = np.arange(1, len(axes) - 1)
    receding = FORESHORTENING / depth[:, None] * np.column_stack([np.cos(SLANT * depth), np.sin(SLANT * depth)])
    return origin, axes.T @ np.vstack([np.eye(2), receding]) / widths[:, None]


def places_in_layers(network: Network, by: str, bounds: Floats) -> Floats:
    """For each vertex, a place from 0 to 1 across its layer, or NaN if it is in none.

    A layer is spread evenly, in the order of the first principal axis, so that edges between neighbours stay short.
    """
    layers, x = network.layers(by), network.vertices.x
    along = x @ principal_plane(x, network.zeros, bounds)[1][:, 0]
    places = np.full(network.size, np.nan)
    for layer, size in network.layer_sizes(by).items():
        rows = np.flatnonzero(network.shown & (layers == layer))
        places[rows[np.argsort(along[rows], kind="stable")]] = (np.arange(size) + 0.5) / size
    return places


def colours(indices: Ints) -> list[str]:
    """Of zeros by their index, and of stepping stones."""
    last = len(INDEX_COLOURS) - 1
    return [STONE_COLOUR if index == NONE else INDEX_COLOURS[min(index, last)] for index in indices.tolist()]
