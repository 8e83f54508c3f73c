"""Whether the stored zeros are zeros. A residual has no scale of its own, so it is judged by its Newton step."""

from collections.abc import Iterator

import numpy as np

from zeroscape.graphstore.records import Floats, Vertices
from zeroscape.problems.model import Model

STEP_ALLOWED = 0.02  # of a zero's radius
HEIGHT_ALLOWED = 1e-6  # relative
_ROUNDING = 1e-14  # of |x|


def _newton_step(model: Model, out: Floats) -> Floats:
    try:
        return np.linalg.solve(model.dense(out[model.n + 1 :]), out[1 : model.n + 1]).astype(float)
    except np.linalg.LinAlgError:
        return np.full(model.n, np.inf)


def faults(model: Model, zeros: Vertices) -> Iterator[str]:
    box = model.box
    for id, x, g, radius in zip(zeros.id.tolist(), zeros.x, zeros.g.tolist(), zeros.radius.tolist(), strict=True):
        if not ((box.lower <= x) & (x <= box.upper)).all():
            yield f"zero {id} lies outside the box"
            continue
        out = model.outputs(x, True)
        allowed = STEP_ALLOWED * radius * box.size_at(x) + _ROUNDING * np.abs(x)
        if not (np.abs(_newton_step(model, out)) <= allowed).all():
            yield f"zero {id} is no zero: its residual is {np.abs(out[1 : model.n + 1]).max():.3g}"
        elif not abs(out[0] - g) <= HEIGHT_ALLOWED * (1 + abs(g)):
            yield f"zero {id} has G = {out[0]:.9g}, not {g:.9g}"
