"""Every copy of the zeros that stand for their orbits."""

from typing import Any

import numpy as np

from zeroscape.graphstore.records import NONE, GraphError, Vertices
from zeroscape.problems import document
from zeroscape.problems.model import Model

MOST_COPIES = 2_000_000
SAME = 0.05  # of a zero's radius, as when its copies were counted


def every_copy(stored: dict[str, Any], zeros: Vertices, sizes: dict[int, int], model: Model | None) -> Vertices:
    """The copies of a zero of equations may differ in their index, which is unknown without the `model`."""
    if not (symmetry := document.symmetry_in(stored)):
        raise GraphError("a cluster can be moved and turned, so its copies cannot be listed.")
    if (total := sum(sizes[id] for id in zeros.id.tolist())) > MOST_COPIES:
        raise GraphError(f"there are {total:,} copies, which are too many to list. Choose fewer zeros with gmax.")
    groups = [symmetry.copies(x, SAME * radius) for x, radius in zip(zeros.x, zeros.radius, strict=True)]
    repeated = Vertices._make(np.repeat(column, list(map(len, groups)), axis=0) for column in zeros)
    x = np.concatenate([zeros.x[:0], *groups])
    if stored["kind"] == "objective":
        known = model and [model.multipliers(point) for point in x] if stored["constraints"] else None
        return repeated._replace(x=x, multipliers=np.array(known) if known else np.nan * repeated.multipliers)
    if not model:
        return repeated._replace(x=x, morse=0 * repeated.morse + NONE)
    entries = np.array([model.outputs(point, True)[model.n + 1 :] for point in x])
    return repeated._replace(x=x, morse=model.indices(entries, x))
