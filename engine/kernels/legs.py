"""A tracer's state, and its record of legs.

Each vertex has two halves of curve on a lane, named by the sign of the quantity that vanishes there. A leg is the part
of a curve between two vertices. Walking it closes one half at each end, so no leg is walked twice. Where two slots
have begun one leg from its two ends, the first to arrive records it.
"""

import math

import numpy as np

from zeroscape.engine.kernels.chart import from_chart
from zeroscape.engine.kernels.packs import WIDTH
from zeroscape.engine.kernels.pipeline import kernel
from zeroscape.engine.kernels.reasons import MERGED
from zeroscape.engine.kernels.solver import Solver
from zeroscape.engine.kernels.stepper import IDLE, Stepper
from zeroscape.engine.kernels.structs import Floats, Ints, Packed, Struct, one, shifted
from zeroscape.engine.kernels.vectors import copy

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
    task: Ints  # that a result came from
    peak: Floats
    place: Ints  # the row of `z` and `motion` where it was cut, or -1
    places: int
    z: Floats
    motion: Floats

    def __init__(self, n: int, capacity: int, places: int) -> None:
        self.capacity = capacity
        self.source, self.side, self.end, self.end_side, self.cost, self.task = np.zeros((6, capacity), np.int64)
        self.peak, self.place = np.full(capacity, -np.inf), np.full(capacity, -1)
        self.z, self.motion = np.empty((places, n)), np.empty((places, motion_size(n)))


class Tracer(Struct):
    solver: Solver
    lower: int  # the systems of the lane; no upper vertices are sought if that one is -1
    upper: int
    pin: float
    halves: Ints  # FRESH and CUT bits, for each row of the table
    budget: int  # evaluations after which curves pause
    directions: Floats  # if `has_directions`, one for each task
    has_directions: int
    one_leg: int  # whether each task just runs to its first vertex, whatever was walked before
    returns: int  # how often a walk may come back from infinity
    tasks: Legs
    started: int  # the number of tasks that were taken up, those that it has set itself included
    legs: Legs
    trail: Floats  # if it has room, the points that were passed
    trail_count: int
    trail_capacity: int


class Walker(Packed):
    """The leg that each slot is on."""

    tracer: Tracer
    stepper: Stepper
    slot: int  # its own number
    task: int
    is_backwards: int  # whether it has left a new start the second way, or if it is idle, must do so next
    is_paused: int
    source: int
    side: int
    peak: float
    began: int  # the slot's evaluation count at which the leg's cost was zero
    steps: int
    hops: int  # on the whole walk
    exempt: int  # whether it is still on its way down to Gmax
    watched_side: float
    pin_cell: float
    marker: Floats  # a point passed earlier and its tangent, by which a loop with no vertex is noticed
    gap: Floats  # from the base to the marker
    distance: float

    def __init__(self, tracer: Tracer, stepper: Stepper) -> None:
        n = tracer.solver.space.n
        self.tracer, self.stepper, self.marker, self.gap = tracer, stepper, self.zeros(2 * n), self.zeros(n)
        self.slot = np.arange(WIDTH)  # type: ignore[assignment]


@kernel
def half_bit(side: int) -> int:
    return FRESH if side > 0 else 2 * FRESH


@kernel
def record(walker: Walker, end: int, end_side: int) -> int:
    legs, k = walker.tracer.legs, walker.tracer.legs.count
    legs.source[k], legs.side[k], legs.end[k], legs.end_side[k] = walker.source, walker.side, end, end_side
    legs.cost[k], legs.peak[k], legs.task[k] = (
        walker.stepper.bundle.evaluations - walker.began,
        walker.peak,
        walker.task,
    )
    legs.count += 1
    return k


@kernel
def record_cut(walker: Walker, end: int) -> None:
    """Keep the base, at which the leg stopped. One that has not left its vertex needs no place.

    Whatever would end the walk is kept too, or a loop longer than one batch would be walked for ever.
    """
    legs, stepper, chart = walker.tracer.legs, walker.stepper, walker.stepper.chart
    k, n = record(walker, end, 0), chart.space.n
    if walker.steps > 0 or walker.source < 0:
        z, motion = shifted(legs.z, legs.places * n), shifted(legs.motion, legs.places * motion_size(n))
        for i in range(n):
            z[i] = from_chart(chart, i, stepper.base.u[i]) if i < chart.m else stepper.z[i]
            motion[i] = stepper.base.tangent[i] if i < chart.m else 0.0
        motion[n + STEP], motion[n + WATCHED_SIDE] = stepper.step, walker.watched_side
        motion[n + PIN_CELL], motion[n + STEPS], motion[n + HOPS] = walker.pin_cell, walker.steps, walker.hops
        copy(walker.marker, shifted(motion, n + MARKER), 2 * n)
        legs.place[k] = legs.places
        legs.places += 1


@kernel
def begin_leg(walker: Walker, source: int, side: int) -> None:
    walker.source, walker.side, walker.steps = source, side, 0
    walker.began, walker.peak = walker.stepper.bundle.evaluations, -math.inf
    if source >= 0:
        walker.peak, walker.exempt = walker.tracer.solver.table.g[source], 0
        walker.tracer.halves[source] &= ~(half_bit(side) * (FRESH + CUT))


@kernel
def _relieve(walker: Walker, row: int, side: int) -> bool:
    """Stop the slot that has left by this half, if there is one."""
    for k in range(-walker.slot, WIDTH - walker.slot):
        other = one(walker, k)
        if k and other.source == row and other.side == side and (other.stepper.stage != IDLE or other.is_paused):
            other.stepper.stage, other.is_paused, other.is_backwards = IDLE, 0, 0
            return True
    return False


@kernel
def arrive(walker: Walker, row: int, side: int) -> int:
    """End the leg on one half of a vertex, and go on along the other if that is fresh."""
    halves = walker.tracer.halves
    if walker.tracer.one_leg:
        record(walker, row, side)
        return DONE
    if walker.source >= 0:
        is_open = halves[row] & (half_bit(side) * (FRESH + CUT)) != 0 or _relieve(walker, row, side)
        halves[row] &= ~(half_bit(side) * (FRESH + CUT))
        record(walker, row if is_open else MERGED, side)
        if not is_open:
            return DONE
    if not halves[row] & half_bit(-side):
        return DONE
    begin_leg(walker, row, -side)
    return ONWARD
