"""Walking a lane's curves from vertex to vertex, on through each vertex whose other half is still fresh."""

import math

from zeroscape.engine.kernels.crossings import along, pass_vertices, pin_cell_of
from zeroscape.engine.kernels.cubic import value_at
from zeroscape.engine.kernels.legs import (
    CUT,
    CUT_AT_GMAX,
    DONE,
    FRESH,
    HOPS,
    MARKER,
    ONWARD,
    PAUSED,
    PIN_CELL,
    STEP,
    STEPS,
    WATCHED_SIDE,
    Tracer,
    begin_leg,
    half_bit,
    motion_size,
    record,
    record_cut,
)
from zeroscape.engine.kernels.reasons import CLOSED, HALTED, LEFT_BOX, STALLED, TOO_LONG, UNDEFINED
from zeroscape.engine.kernels.space import EXACT, copy, dot, length
from zeroscape.engine.kernels.stepper import HOPPED, LIMITED, advance, correct, from_chart, reverse, to_chart
from zeroscape.engine.kernels.structs import Floats, entry, kernel, shifted

MAX_LEG_STEPS = 5000
MAX_HOPS = 50  # on one walk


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
                gap[i] -= value_at(along(stepper, i), t) - stepper.base.u[i]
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
    stepper, end = tracer.stepper, ONWARD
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
            tracer.hops += 1
            end = _cross_break(tracer) if tracer.hops <= MAX_HOPS else STALLED
        else:
            end = pass_vertices(tracer)
        if end == ONWARD:
            looped = _has_looped(tracer)
            stepper.base, stepper.tip = stepper.tip, stepper.base
            tracer.steps += 1
            if kind == LIMITED or looped or tracer.steps > MAX_LEG_STEPS:
                end = LEFT_BOX if kind == LIMITED else CLOSED if looped else TOO_LONG
            elif _is_spent(tracer):
                end = PAUSED
    if end in (PAUSED, CUT_AT_GMAX):
        record_cut(tracer, end)
    elif end != DONE:
        record(tracer, end, 0)
    return end


@kernel
def _cross_break(tracer: Tracer) -> int:
    """After a hop. A kink leaves the leg whole. Beyond a pole the curve goes on, but as no edge."""
    base, tip = tracer.stepper.base, tracer.stepper.tip
    if abs(tip.watched - base.watched) < 0.01 * abs(base.watched):
        return ONWARD
    if tracer.one_leg or tracer.steps == 0:
        return STALLED
    record(tracer, STALLED, 0)
    begin_leg(tracer, -1, 0)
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
        record(tracer, UNDEFINED, 0)
    return False


@kernel
def _leave_vertex(tracer: Tracer, row: int, side: int) -> bool:
    """Make a vertex the base. Returns whether the curve can be walked."""
    stepper, space, table, last = (tracer.stepper, tracer.solver.space, tracer.solver.table, tracer.stepper.m - 1)
    begin_leg(tracer, row, side)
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
        tracer.watched_side, tracer.pin_cell = (math.copysign(1.0, stepper.base.watched), 0.0 if side > 0 else -1.0)
    else:
        tracer.watched_side, stepper.base.watched = side, 0.0
        tracer.pin_cell = pin_cell_of(tracer, stepper.base.u[last])
    stepper.step = min(max(stepper.step, 0.02 * stepper.longest), 0.3 * stepper.longest)
    return True


@kernel
def _resume(tracer: Tracer, k: int, backwards: bool) -> bool:
    """Make the place of task `k` the base. One with no step yet is left towards w = 0, or `backwards`."""
    stepper, tasks, n = tracer.stepper, tracer.tasks, tracer.solver.space.n
    motion = shifted(tasks.motion, tasks.place[k] * motion_size(n))
    begin_leg(tracer, tasks.source[k], tasks.side[k])
    copy(shifted(tasks.z, tasks.place[k] * n), stepper.z, n)
    if not _set_out(tracer, motion):
        return False
    tracer.began -= tasks.cost[k]
    tracer.peak = max(tracer.peak, tasks.peak[k])
    tracer.steps, tracer.hops = max(1, int(motion[n + STEPS])), int(motion[n + HOPS])
    copy(shifted(motion, n + MARKER), tracer.marker, 2 * n)
    tracer.exempt = tasks.source[k] < 0 and stepper.base.g > tracer.solver.gmax
    stepper.step, tracer.watched_side = motion[n + STEP], motion[n + WATCHED_SIDE]
    is_wrapped = stepper.space.period[stepper.m - 1] > 0.0  # the place is kept inside the box
    tracer.pin_cell = pin_cell_of(tracer, stepper.base.u[stepper.m - 1]) if is_wrapped else motion[n + PIN_CELL]
    if stepper.step == 0.0:
        stepper.step, tracer.watched_side = 0.3 * stepper.longest, math.copysign(1.0, stepper.base.watched)
        if backwards != (stepper.base.watched > 0.0):
            reverse(stepper, stepper.base)
    return True


@kernel
def _begin_task(tracer: Tracer, k: int, backwards: bool) -> bool:
    """Set out on task `k`. Past the last, the tasks are the two halves of each vertex found so far."""
    tasks, n, tracer.hops = tracer.tasks, tracer.solver.space.n, 0
    if k >= tasks.count:
        row, side = tracer.solver.known + (k - tasks.count) // 2, 1 - 2 * ((k - tasks.count) % 2)
        return tracer.halves[row] & half_bit(side) != 0 and _leave_vertex(tracer, row, side)
    row, side = tasks.source[k], tasks.side[k]
    if tracer.one_leg:
        copy(shifted(tracer.directions, k * n), tracer.stepper.direction, n)
    elif row >= 0 and not tracer.halves[row] & (half_bit(side) * (FRESH + CUT)):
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
        is_new = is_new and tasks.motion[tasks.place[k] * motion_size(n) + n + STEP] == 0.0
        backwards = is_new and not backwards and end != DONE and tracer.source < 0
        k += not backwards
