"""A tracer's state, and its record of legs.

Each vertex has two halves of curve on a lane, named by the sign of the quantity that vanishes there. A leg is the part
of a curve between two vertices. Walking it closes one half at each end, so no leg is walked twice.
"""

import math

import numpy as np

from zeroscape.engine.kernels.reasons import MERGED
from zeroscape.engine.kernels.solver import Solver
from zeroscape.engine.kernels.space import copy
from zeroscape.engine.kernels.stepper import Stepper, from_chart
from zeroscape.engine.kernels.structs import Floats, Ints, Struct, kernel, shifted

FRESH, CUT = 1, 4  # bits of a vertex's positive half; the negative half's are twice these
# How a leg ends, besides at a row of the table or for a reason.
PAUSED, CUT_AT_GMAX, ONWARD, DONE = -100, -101, -102, -103
# The motion of a cut curve is its tangent, followed by these. What is missing from its end counts as zero.
STEP, WATCHED_SIDE, PIN_CELL, STEPS, HOPS, MARKER = range(6)


@kernel
def motion_size(n: int) -> int:
    return n + MARKER + 2 * n


class Legs(Struct):
    """Legs, as tasks to start from or as results. A source of -1 is a start that is no vertex."""

    count: int
    capacity: int
    source: Ints
    side: Ints
    end: Ints  # a row, a reason, PAUSED or CUT_AT_GMAX
    end_side: Ints
    cost: Ints
    peak: Floats
    place: Ints  # the row of `z` and `motion` where it was cut, or -1
    places: int
    z: Floats
    motion: Floats

    def __init__(self, n: int, capacity: int, places: int) -> None:
        self.capacity = capacity
        self.source, self.side, self.end, self.end_side, self.cost = np.zeros((5, capacity), np.int64)
        self.peak, self.place = np.full(capacity, -np.inf), np.full(capacity, -1)
        self.z, self.motion = np.empty((places, n)), np.empty((places, motion_size(n)))


class Tracer(Struct):
    solver: Solver
    stepper: Stepper
    lower: int  # the systems of the lane; no upper vertices are sought if that one is -1
    upper: int
    pin: float
    halves: Ints  # FRESH and CUT bits, for each row of the table
    budget: int  # evaluations after which curves pause
    directions: Floats  # if `one_leg`, a direction for each task
    one_leg: int  # whether each task just runs to its first vertex, whatever was walked before
    tasks: Legs
    started: int  # the number of tasks that were taken up
    legs: Legs
    trail: Floats  # if it has room, the points that were passed
    trail_count: int
    trail_capacity: int

    source: int  # the leg being walked
    side: int
    peak: float
    began: int  # the evaluation count at which its cost was zero
    steps: int
    hops: int  # on the whole walk
    exempt: int  # whether it is still on its way down to Gmax
    watched_side: float
    pin_cell: float
    marker: Floats  # a point passed earlier, by which a loop with no vertex is noticed


@kernel
def half_bit(side: int) -> int:
    return FRESH if side > 0 else 2 * FRESH


@kernel
def record(tracer: Tracer, end: int, end_side: int) -> int:
    legs, k = tracer.legs, tracer.legs.count
    legs.source[k], legs.side[k], legs.end[k], legs.end_side[k] = tracer.source, tracer.side, end, end_side
    legs.cost[k], legs.peak[k] = tracer.solver.space.evaluations - tracer.began, tracer.peak
    legs.count += 1
    return k


@kernel
def record_cut(tracer: Tracer, end: int) -> None:
    """Keep the place at which the leg stopped. One that has not left its vertex needs none.

    Whatever would end the walk is kept too, or a loop longer than one batch would be walked for ever.
    """
    legs, stepper, n, m = tracer.legs, tracer.stepper, tracer.solver.space.n, tracer.stepper.m
    k = record(tracer, end, 0)
    if tracer.steps > 0 or tracer.source < 0:
        z, motion = shifted(legs.z, legs.places * n), shifted(legs.motion, legs.places * motion_size(n))
        for i in range(n):
            z[i] = from_chart(stepper, i, stepper.base.u[i]) if i < m else stepper.z[i]
            motion[i] = stepper.base.tangent[i] if i < m else 0.0
        motion[n + STEP], motion[n + WATCHED_SIDE] = stepper.step, tracer.watched_side
        motion[n + PIN_CELL], motion[n + STEPS], motion[n + HOPS] = tracer.pin_cell, tracer.steps, tracer.hops
        copy(tracer.marker, shifted(motion, n + MARKER), 2 * n)
        legs.place[k] = legs.places
        legs.places += 1


@kernel
def begin_leg(tracer: Tracer, source: int, side: int) -> None:
    tracer.source, tracer.side, tracer.steps = source, side, 0
    tracer.began, tracer.peak = tracer.solver.space.evaluations, -math.inf
    if source >= 0:
        tracer.peak, tracer.exempt = tracer.solver.table.g[source], 0
        tracer.halves[source] &= ~(half_bit(side) * (FRESH + CUT))


@kernel
def arrive(tracer: Tracer, row: int, side: int) -> int:
    """End the leg on one half of a vertex, and go on along the other if that is fresh."""
    if tracer.one_leg:
        record(tracer, row, side)
        return DONE
    if tracer.source >= 0:
        is_open = tracer.halves[row] & (half_bit(side) * (FRESH + CUT))
        tracer.halves[row] &= ~(half_bit(side) * (FRESH + CUT))
        record(tracer, row if is_open else MERGED, side)
        if not is_open:
            return DONE
    if not tracer.halves[row] & half_bit(-side):
        return DONE
    begin_leg(tracer, row, -side)
    return ONWARD
