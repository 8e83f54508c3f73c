"""Finder `multistart`: damped Newton from Sobol points. It adds zeros, and no edges."""

from functools import lru_cache

import numpy as np

from zeroscape.engine.finders import charts
from zeroscape.engine.finders.solving import gather, make_solver, polish
from zeroscape.engine.kernels.reasons import HALTED
from zeroscape.engine.kernels.structs import Floats, Ints
from zeroscape.engine.meter import Meter
from zeroscape.engine.sparsity import banded_order
from zeroscape.engine.work import Batch, BatchFinder, FramePlan, Harvest, Kind, LanePlan
from zeroscape.problems.model import Model

PRIOR = 0.5
_LEAST_EVALUATIONS_A_START = 5
_FEW = 512  # starts in a batch: up to here Sobol points gain less than importing scipy.stats costs


@lru_cache(maxsize=8)
def _sobol(n: int, exponent: int) -> Floats:
    from scipy.stats import qmc

    return qmc.Sobol(n, scramble=False).random_base2(exponent)


class Multistart(BatchFinder):
    name = "multistart"

    def kinds(self, model: Model) -> list[Kind]:
        linear, logarithmic = charts.priors(model.box)
        return [Kind("uniform", PRIOR * linear), Kind("log", PRIOR * logarithmic)]

    def plan(self, kind: str, meter: Meter, rng: np.random.Generator, zeros: Floats, gmax: float) -> FramePlan:
        return FramePlan({}, [LanePlan()])

    def run(self, model: Model, batch: Batch, interrupt: Ints) -> Harvest:
        rng = np.random.default_rng(batch.seed)
        count = 1 + batch.budget // (_LEAST_EVALUATIONS_A_START * model.prices[1])
        if count <= _FEW:
            fractions = rng.random((count, model.n))
        else:  # shifted at random (Cranley and Patterson), so that each batch is even in itself and new
            fractions = (_sobol(model.n, count.bit_length())[:count] + rng.random(model.n)) % 1
        knees = charts.draw_knees(model.box, rng, count) if batch.lane.frame.kind == "log" else None
        solver = make_solver(model, batch, banded_order(model), count, interrupt)
        starts = charts.spread(model.box, fractions, knees)
        if knees is None:  # a zero in a corner has most of its basin outside the box
            starts += (2 * fractions - 1) * model.margin * model.box.width * ~model.box.periodic
        outcomes = polish(solver, starts, batch.budget)
        harvest = gather(model, solver)
        harvest.outcomes = outcomes[outcomes != HALTED]
        return harvest
