"""Finder `multistart`: damped Newton from Sobol points. It adds zeros, and no edges.

Its kinds spread their starts evenly (`uniform`), over many scales (`log`), or near the box's diagonal (`level`).
"""

from functools import lru_cache

import numpy as np

from zeroscape.engine.finders import charts
from zeroscape.engine.finders.solving import gather, make_solver, polish
from zeroscape.engine.kernels.reasons import HALTED
from zeroscape.engine.kernels.structs import Floats, Ints
from zeroscape.engine.meter import Meter
from zeroscape.engine.sparsity import SMALL, banded_order
from zeroscape.engine.work import Batch, BatchFinder, FramePlan, Harvest, Kind, LanePlan
from zeroscape.problems.model import Model
from zeroscape.problems.problem import SAME_VALUES, agree

PRIOR = 0.5
_LEAST_EVALUATIONS_A_START = 5
_FEW = 512  # starts in a batch: up to here Sobol points gain less than importing scipy.stats costs


@lru_cache(maxsize=8)
def _sobol(n: int, exponent: int) -> Floats:
    from scipy.stats import qmc

    return qmc.Sobol(n, scramble=False).random_base2(exponent)


def _wrapping(meter: Meter) -> list[int]:
    """The variables at whose two bounds F is the same, as for an angle that nobody declared periodic.

    An iteration that leaves by one of these faces comes back in by the other. It still evaluates only true
    points of the box, so a wrong guess does no harm.
    """
    box, wraps = meter.box, []
    [x] = box.samples(1)
    for j in range(box.n if box.n <= SMALL else 0):
        faces = np.array([x, x])
        faces[:, j] = box.lower[j], box.upper[j]
        if not box.periodic[j] and agree(meter.residual(faces[0]), meter.residual(faces[1]), SAME_VALUES):
            wraps.append(j)
    return wraps


class Multistart(BatchFinder):
    name = "multistart"

    def kinds(self, model: Model) -> list[Kind]:
        linear, logarithmic = charts.priors(model.box)
        level = min(1.0, (model.n - 1) / 20)
        return [Kind("uniform", PRIOR * linear), Kind("log", PRIOR * logarithmic), Kind("level", PRIOR * level)]

    def plan(self, kind: str, meter: Meter, rng: np.random.Generator, zeros: Floats, gmax: float) -> FramePlan:
        return FramePlan({"wraps": _wrapping(meter) if kind == "uniform" else []}, [LanePlan()])

    def run(self, model: Model, batch: Batch, interrupt: Ints) -> Harvest:
        rng = np.random.default_rng(batch.seed)
        count = 1 + batch.budget // (_LEAST_EVALUATIONS_A_START * model.prices[1])
        if count <= _FEW:
            fractions = rng.random((count, model.n))
        else:  # shifted at random (Cranley and Patterson), so that each batch is even in itself and new
            fractions = (_sobol(model.n, count.bit_length())[:count] + rng.random(model.n)) % 1
        box, kind = model.box, batch.lane.frame.kind
        wraps = box.periodic.copy()
        wraps[batch.lane.frame.recipe["wraps"]] = True
        solver = make_solver(model, batch, banded_order(model), count, interrupt, wraps)
        if kind == "uniform":  # a zero in a corner has most of its basin outside the box
            starts = charts.spread(box, fractions) + (2 * fractions - 1) * model.margin * box.width * ~wraps
        elif kind == "log":
            starts = charts.spread(box, fractions, charts.draw_knees(box, rng, count))
        else:  # through a chart half of the time, or a wide box would have no moderate levels
            knees = charts.draw_knees(box, rng, count) * rng.integers(2, size=(count, 1))
            starts = charts.spread(box, charts.levelled(fractions, rng), knees)
        outcomes = polish(solver, starts, batch.budget)
        harvest = gather(model, solver)
        harvest.outcomes = outcomes[outcomes != HALTED]
        return harvest
