"""Walking a lane's curves from vertex to vertex.

A curve passes a lower vertex where the watched equation changes sign, and an upper vertex where the released
coordinate passes its pin. Each vertex thus has two halves of curve on a lane, named by the sign of that
quantity. A leg is the part of a curve between two vertices; walking it closes one half at each end, so no leg
is walked twice. The tracer walks on through a vertex whose other half is still fresh.
"""

import math

import numpy as np

from zeroscape.engine.kernels.cubic import Cubic, crossing, hermite, turning_point, value_at
from zeroscape.engine.kernels.newton import Solver, converge
from zeroscape.engine.kernels.reasons import (
    ABOVE_GMAX,
    CLOSED,
    HALTED,
    LEFT_BOX,
    MERGED,
    STALLED,
    TOO_LONG,
    UNDEFINED,
)
from zeroscape.engine.kernels.space import EXACT, copy, dot, length
from zeroscape.engine.kernels.stepper import (
    HOPPED,
    LIMITED,
    Stepper,
    advance,
    correct,
    from_chart,
    reverse,
    to_chart,
)
from zeroscape.engine.kernels.structs import Floats, Ints, Struct, entry, kernel, shifted

MAX_LEG_STEPS = 5000
MAX_HOPS = 50  # on one walk
NEAR_MISS = 0.1  # of the watched equation's size: a dip this close to zero may hide two zeros, or a double one
PEAK_ALLOWANCE = 0.1  # of G's variation over a step: added to an interpolated peak, to keep it an upper bound

FRESH, CUT = 1, 4  # bits of a vertex's positive half; the negative half's are twice these
# How a leg ends, besides at a row of the table or for a reason.
PAUSED, CUT_AT_GMAX, ONWARD, DONE = -100, -101, -102, -103
# The motion of a cut curve is its tangent, followed by these.
STEP, WATCHED_SIDE, PIN_CELL, MOTION_EXTRAS = 0, 1, 2, 3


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
        self.z, self.motion = np.empty((places, n)), np.empty((places, n + MOTION_EXTRAS))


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
    exempt: int  # whether it is still on its way down to Gmax
    watched_side: float
    pin_cell: float
    marker: Floats  # a point passed earlier, by which a loop with no vertex is noticed


@kernel
def _half(side: int) -> int:
    return FRESH if side > 0 else 2 * FRESH


@kernel
def _record(tracer: Tracer, end: int, end_side: int) -> int:
    legs, k = tracer.legs, tracer.legs.count
    legs.source[k], legs.side[k], legs.end[k], legs.end_side[k] = tracer.source, tracer.side, end, end_side
    legs.cost[k], legs.peak[k] = tracer.solver.space.evaluations - tracer.began, tracer.peak
    legs.count += 1
    return k


@kernel
def _record_cut(tracer: Tracer, end: int) -> None:
    """Keep the place at which the leg stopped. One that has not left its vertex needs none."""
    legs, stepper, n, m = tracer.legs, tracer.stepper, tracer.solver.space.n, tracer.stepper.m
    k = _record(tracer, end, 0)
    if tracer.steps > 0 or tracer.source < 0:
        z, motion = shifted(legs.z, legs.places * n), shifted(legs.motion, legs.places * (n + MOTION_EXTRAS))
        for i in range(n):
            z[i] = from_chart(stepper, i, stepper.base.u[i]) if i < m else stepper.z[i]
            motion[i] = stepper.base.tangent[i] if i < m else 0.0
        motion[n + STEP], motion[n + WATCHED_SIDE] = stepper.step, tracer.watched_side
        motion[n + PIN_CELL] = tracer.pin_cell
        legs.place[k] = legs.places
        legs.places += 1


@kernel
def _begin_leg(tracer: Tracer, source: int, side: int) -> None:
    tracer.source, tracer.side, tracer.steps = source, side, 0
    tracer.began, tracer.peak = tracer.solver.space.evaluations, -math.inf
    if source >= 0:
        tracer.peak, tracer.exempt = tracer.solver.table.g[source], 0
        tracer.halves[source] &= ~(_half(side) * (FRESH + CUT))


@kernel
def _arrive(tracer: Tracer, row: int, side: int) -> int:
    """End the leg on one half of a vertex, and go on along the other if that is fresh."""
    if tracer.one_leg:
        _record(tracer, row, side)
        return DONE
    if tracer.source >= 0:
        is_open = tracer.halves[row] & (_half(side) * (FRESH + CUT))
        tracer.halves[row] &= ~(_half(side) * (FRESH + CUT))
        _record(tracer, row if is_open else MERGED, side)
        if not is_open:
            return DONE
    if not tracer.halves[row] & _half(-side):
        return DONE
    _begin_leg(tracer, row, -side)
    return ONWARD


@kernel
def _along(stepper: Stepper, i: int) -> Cubic:
    base, tip, h = stepper.base, stepper.tip, stepper.taken
    return hermite(base.u[i], h * base.tangent[i], tip.u[i], h * tip.tangent[i])


@kernel
def _watched(stepper: Stepper) -> Cubic:
    base, tip, h = stepper.base, stepper.tip, stepper.taken
    return hermite(base.watched, h * base.watched_slope, tip.watched, h * tip.watched_slope)


@kernel
def _summit(stepper: Stepper, start: float, end: float) -> float:
    """The height of a local maximum of G strictly between two places on the step, or -inf."""
    base, tip, space, h = stepper.base, stepper.tip, stepper.space, stepper.taken
    if not space.is_objective and stepper.m == space.n:  # G is |w| |d|, with a kink at every zero
        cubic, summit = _watched(stepper), -math.inf
        for sense in (-1.0, 1.0):
            t = turning_point(cubic, sense)
            if start < t < end:
                summit = max(summit, abs(value_at(cubic, t)) * length(stepper.direction, space.n))
        return summit
    cubic = hermite(base.g, h * base.g_slope, tip.g, h * tip.g_slope)
    t = turning_point(cubic, -1.0)
    if not start < t < end:
        return -math.inf
    return value_at(cubic, t) + PEAK_ALLOWANCE * (abs(cubic[2]) + abs(cubic[3]))


@kernel
def _polish(tracer: Tracer, t: float, is_upper: bool) -> int:
    """The vertex near the place `t` of the step, or the reason that there is none."""
    solver, stepper, space, m = tracer.solver, tracer.stepper, tracer.solver.space, tracer.stepper.m
    copy(stepper.z, solver.z, space.n)
    for i in range(m):
        u = value_at(_along(stepper, i), t)
        solver.z[i] = from_chart(stepper, i, u)
        if m == space.n and not is_upper and space.period[i] == 0.0:
            slack = 0.2 * stepper.taken
            if from_chart(stepper, i, u + slack) < space.lower[i] or from_chart(stepper, i, u - slack) > space.upper[i]:
                return LEFT_BOX
    if is_upper:
        solver.z[m - 1] = tracer.pin
    row = converge(solver, m - 1 if is_upper else m, tracer.upper if is_upper else tracer.lower, 2)
    if row < 0:
        return row
    distance = 0.0  # a zero far from the step is a discovery, but is not on this curve
    for i in range(m):
        gap = to_chart(stepper, i, solver.table.x[row * space.n + space.variables[i]])
        gap -= value_at(_along(stepper, i), t)
        if space.period[i] > 0.0:
            gap -= math.floor(gap + 0.5)
        distance += gap * gap
    return row if math.sqrt(distance) <= 0.5 * stepper.taken + 1e-6 else STALLED


@kernel
def _pin_cell(tracer: Tracer, u: float) -> float:
    """Which side of the pin `u` is on, as 0 or -1; for a periodic coordinate, between which of its copies."""
    last = tracer.stepper.m - 1
    offset = u - to_chart(tracer.stepper, last, tracer.pin)
    if tracer.solver.space.period[last] > 0.0:
        return float(math.floor(offset))
    return 0.0 if offset > 0.0 else -1.0


@kernel
def _watched_crossings(tracer: Tracer) -> tuple[float, float]:
    """Up to two places on the step from which to look for a lower vertex; infinity for none."""
    stepper, side = tracer.stepper, tracer.watched_side
    cubic = _watched(stepper)
    if side * stepper.tip.watched <= 0.0:
        return crossing(cubic, 0.0, side, 0.0, 1.0), math.inf
    t = turning_point(cubic, side)
    if 0.0 < t < 1.0:
        dip = side * value_at(cubic, t)
        size = max(abs(stepper.base.watched), abs(stepper.tip.watched))
        if dip < -0.01 * size:
            return crossing(cubic, 0.0, side, 0.0, t), crossing(cubic, 0.0, -side, t, 1.0)
        if dip < NEAR_MISS * size and dip < 0.7 * min(abs(stepper.base.watched), abs(stepper.tip.watched)):
            return t - 0.1, t + 0.1
    return math.inf, math.inf


@kernel
def _pass_vertices(tracer: Tracer) -> int:
    """Account for everything between the base and the tip. Returns ONWARD, or how the walk ends."""
    stepper, solver, last = tracer.stepper, tracer.solver, tracer.stepper.m - 1
    first, second = _watched_crossings(tracer)
    pinned, cell, rising = math.inf, tracer.pin_cell, 1
    if tracer.upper >= 0:
        cell = _pin_cell(tracer, stepper.tip.u[last])
        if cell != tracer.pin_cell:
            rising = 1 if cell > tracer.pin_cell else -1
            level = to_chart(stepper, last, tracer.pin) + max(cell, tracer.pin_cell)
            pinned = crossing(_along(stepper, last), level, -1.0 * rising, 0.0, 1.0)
    side, passed = int(tracer.watched_side), 0.0
    while min(first, pinned) < math.inf:
        is_upper = pinned < first
        t, arriving = (pinned, -rising) if is_upper else (first, side)
        if is_upper:
            pinned = math.inf
        else:
            first, second, side = second, math.inf, -side
        row = _polish(tracer, t, is_upper)
        if row == HALTED:
            return PAUSED
        if row == ABOVE_GMAX and not tracer.exempt:
            return CUT_AT_GMAX
        if row < 0 or (row == tracer.source and (arriving == tracer.side or tracer.steps == 0)):
            continue
        # G is stationary at a zero of level 0, so a summit interpolated beside it is that zero's own height.
        blur = 0.15 if solver.space.is_gradient and solver.table.system[row] == 0 else 0.0
        peak = max(tracer.peak, _summit(stepper, passed, t - blur), solver.table.g[row])
        if (solver.table.g[row] if tracer.exempt else peak) > solver.gmax:
            if tracer.exempt:
                continue
            return CUT_AT_GMAX
        tracer.peak, passed = peak, t + blur
        if _arrive(tracer, row, arriving) == DONE:
            return DONE
    peak = max(tracer.peak, _summit(stepper, passed, 1.0), stepper.tip.g)
    if tracer.exempt:
        tracer.exempt = stepper.tip.g > solver.gmax
    elif peak > solver.gmax:
        return CUT_AT_GMAX
    else:
        tracer.peak = peak
    tracer.watched_side = math.copysign(1.0, stepper.tip.watched) if stepper.tip.watched != 0.0 else side
    tracer.pin_cell = cell
    return ONWARD


@kernel
def _has_looped(tracer: Tracer) -> bool:
    """Whether the step passed the marker, which moves up each time the leg doubles in steps (Brent)."""
    stepper, m, gap = tracer.stepper, tracer.stepper.m, tracer.stepper.change
    if tracer.steps > 8:
        for i in range(m):
            gap[i] = tracer.marker[i] - stepper.base.u[i]
            if stepper.space.period[i] > 0.0:
                gap[i] -= math.floor(gap[i] + 0.5)
        t = dot(gap, stepper.base.tangent, m) / stepper.taken
        if -0.1 < t < 1.1 and dot(shifted(tracer.marker, m), stepper.base.tangent, m) > 0.5:
            for i in range(m):
                gap[i] -= value_at(_along(stepper, i), t) - stepper.base.u[i]
            if length(gap, m) < 0.1 * stepper.taken:
                return True
    if tracer.steps >= 4 and tracer.steps & (tracer.steps - 1) == 0:
        copy(stepper.base.u, tracer.marker, m)
        copy(stepper.base.tangent, shifted(tracer.marker, m), m)
    return False


@kernel
def _is_spent(tracer: Tracer) -> bool:
    """Whether to pause. One more step adds at most three vertices, and a leg for each and for its own end."""
    solver = tracer.solver
    full = solver.table.count + 4 > solver.table.capacity or tracer.legs.count + 6 > tracer.legs.capacity
    return full or solver.wanted <= 0 or solver.space.evaluations >= tracer.budget or solver.space.halted != 0


@kernel
def _walk(tracer: Tracer) -> int:
    """Follow the curve from the base to its end, record how it ended, and return that."""
    stepper, hops, end = tracer.stepper, 0, ONWARD
    for i in range(stepper.m):
        stepper.bend[i] = 0.0
    stepper.refused_jumps = 0
    while end == ONWARD:
        if tracer.trail_count < tracer.trail_capacity:
            for i in range(stepper.space.n):
                z = from_chart(stepper, i, stepper.base.u[i]) if i < stepper.m else stepper.z[i]
                tracer.trail[tracer.trail_count * stepper.space.n + i] = z
            tracer.trail_count += 1
        kind = advance(stepper)
        if kind < 0:
            end = PAUSED if kind == HALTED else kind
        elif kind == HOPPED:
            hops += 1
            end = _cross_break(tracer) if hops <= MAX_HOPS else STALLED
        else:
            end = _pass_vertices(tracer)
        if end == ONWARD:
            looped = _has_looped(tracer)
            stepper.base, stepper.tip = stepper.tip, stepper.base
            tracer.steps += 1
            if kind == LIMITED or looped or tracer.steps > MAX_LEG_STEPS:
                end = LEFT_BOX if kind == LIMITED else CLOSED if looped else TOO_LONG
            elif _is_spent(tracer):
                end = PAUSED
    if end in (PAUSED, CUT_AT_GMAX):
        _record_cut(tracer, end)
    elif end != DONE:
        _record(tracer, end, 0)
    return end


@kernel
def _cross_break(tracer: Tracer) -> int:
    """After a hop. A kink leaves the leg whole. Beyond a pole the curve goes on, but as no edge."""
    base, tip = tracer.stepper.base, tracer.stepper.tip
    if abs(tip.watched - base.watched) < 0.01 * abs(base.watched):
        return ONWARD
    if tracer.one_leg or tracer.steps == 0:
        return STALLED
    _record(tracer, STALLED, 0)
    _begin_leg(tracer, -1, 0)
    tracer.steps, tracer.exempt = -1, tip.g > tracer.solver.gmax
    tracer.watched_side = math.copysign(1.0, tip.watched)
    return ONWARD


@kernel
def _set_out(tracer: Tracer, heading: Floats) -> bool:
    """Make `stepper.z` the base, heading as given. Records the leg's end if the curve is undefined there."""
    stepper = tracer.stepper
    for i in range(stepper.m):
        stepper.base.u[i] = stepper.tip.u[i] = to_chart(stepper, i, stepper.z[i])
    if correct(stepper, stepper.base, heading, EXACT):
        return True
    if not stepper.space.halted:
        _record(tracer, UNDEFINED, 0)
    return False


@kernel
def _leave_vertex(tracer: Tracer, row: int, side: int) -> bool:
    """Make a vertex the base. Returns whether the curve can be walked."""
    stepper, space, table, last = (
        tracer.stepper,
        tracer.solver.space,
        tracer.solver.table,
        tracer.stepper.m - 1,
    )
    _begin_leg(tracer, row, side)
    for i in range(space.n):
        stepper.z[i] = table.x[row * space.n + space.variables[i]]
        stepper.bend[i] = 0.0
    is_upper = table.system[row] == tracer.upper
    if is_upper:
        stepper.bend[last] = 1.0
    if not _set_out(tracer, stepper.bend):
        return False
    if side < 0:
        reverse(stepper, stepper.base)
    if is_upper:
        tracer.watched_side, tracer.pin_cell = (
            math.copysign(1.0, stepper.base.watched),
            0.0 if side > 0 else -1.0,
        )
    else:
        tracer.watched_side, stepper.base.watched = side, 0.0
        tracer.pin_cell = _pin_cell(tracer, stepper.base.u[last])
    stepper.step = min(max(stepper.step, 0.02 * stepper.longest), 0.3 * stepper.longest)
    return True


@kernel
def _resume(tracer: Tracer, k: int, backwards: bool) -> bool:
    """Make the place of task `k` the base. One with no step yet is left towards w = 0, or `backwards`."""
    stepper, tasks, n = tracer.stepper, tracer.tasks, tracer.solver.space.n
    motion = shifted(tasks.motion, tasks.place[k] * (n + MOTION_EXTRAS))
    _begin_leg(tracer, tasks.source[k], tasks.side[k])
    copy(shifted(tasks.z, tasks.place[k] * n), stepper.z, n)
    if not _set_out(tracer, motion):
        return False
    tracer.began -= tasks.cost[k]
    tracer.peak, tracer.steps = max(tracer.peak, tasks.peak[k]), 1
    tracer.exempt = tasks.source[k] < 0 and stepper.base.g > tracer.solver.gmax
    stepper.step, tracer.watched_side = motion[n + STEP], motion[n + WATCHED_SIDE]
    tracer.pin_cell = motion[n + PIN_CELL]
    if stepper.step == 0.0:
        stepper.step, tracer.watched_side = 0.3 * stepper.longest, math.copysign(1.0, stepper.base.watched)
        if backwards != (stepper.base.watched > 0.0):
            reverse(stepper, stepper.base)
    return True


@kernel
def _begin_task(tracer: Tracer, k: int, backwards: bool) -> bool:
    """Set out on task `k`. Past the last, the tasks are the two halves of each vertex found so far."""
    tasks, n = tracer.tasks, tracer.solver.space.n
    if k >= tasks.count:
        row, side = tracer.solver.known + (k - tasks.count) // 2, 1 - 2 * ((k - tasks.count) % 2)
        return tracer.halves[row] & _half(side) != 0 and _leave_vertex(tracer, row, side)
    row, side = tasks.source[k], tasks.side[k]
    if tracer.one_leg:
        copy(shifted(tracer.directions, k * n), tracer.stepper.direction, n)
    elif row >= 0 and not tracer.halves[row] & (_half(side) * (FRESH + CUT)):
        return False
    return _resume(tracer, k, backwards) if tasks.place[k] >= 0 else _leave_vertex(tracer, row, side)


@entry
def trace(tracer: Tracer) -> None:
    """Take the tasks in order, and then the fresh halves of the vertices that they led to."""
    tasks, solver, n = tracer.tasks, tracer.solver, tracer.solver.space.n
    k, backwards = 0, False
    while k < tasks.count + (0 if tracer.one_leg else 2 * (solver.table.count - solver.known)):
        if _is_spent(tracer):
            return
        end = _walk(tracer) if _begin_task(tracer, k, backwards) else DONE
        if end != DONE or not solver.space.halted:
            tracer.started = min(k + 1, tasks.count)
        # A new start is left both ways, unless the first leads to a vertex, from which all of it is walked.
        is_new = k < tasks.count and tasks.place[k] >= 0
        is_new = is_new and tasks.motion[tasks.place[k] * (n + MOTION_EXTRAS) + n + STEP] == 0.0
        backwards = is_new and not backwards and end != DONE and tracer.source < 0
        k += not backwards
