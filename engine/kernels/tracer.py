"""Walking a lane's curves from vertex to vertex, on through each vertex whose other half is still fresh.

Each slot of a pack walks one curve, and takes the next task when that ends.
"""

import math

from zeroscape.engine.kernels.chart import from_chart, to_chart
from zeroscape.engine.kernels.corrector import reverse
from zeroscape.engine.kernels.crossings import along, pass_vertices, pin_cell_of
from zeroscape.engine.kernels.cubic import value_at
from zeroscape.engine.kernels.entries import entry
from zeroscape.engine.kernels.infinity import mirror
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
    Walker,
    begin_leg,
    half_bit,
    motion_size,
    record,
    record_cut,
)
from zeroscape.engine.kernels.packs import WIDTH
from zeroscape.engine.kernels.pipeline import kernel
from zeroscape.engine.kernels.reasons import CLOSED, LEFT_BOX, STALLED, TOO_LONG
from zeroscape.engine.kernels.stepper import HOPPED, IDLE, LIMITED, PENDING, STARTED, attempt, judge, move_on, start
from zeroscape.engine.kernels.structs import one, shifted
from zeroscape.engine.kernels.vectors import copy, dot

MAX_LEG_STEPS = 5000
MAX_HOPS = 50  # on one walk
RESERVE = 6 * WIDTH  # one more step in a slot adds at most three vertices, a leg for each, and two for its own end


@kernel
def _measure_gaps(walker: Walker) -> None:
    chart = walker.stepper.chart
    for i in range(chart.m):
        gap = walker.marker[i] - walker.stepper.base.u[i]
        walker.gap[i] = gap - math.floor(gap + 0.5) if chart.space.period[i] > 0.0 else gap
    walker.distance = math.sqrt(dot(walker.gap, walker.gap, chart.m))


@kernel
def _has_looped(walker: Walker) -> bool:
    """Whether the step passed the marker, which moves up each time the leg doubles in steps (Brent)."""
    stepper, base, m = walker.stepper, walker.stepper.base, walker.stepper.chart.m
    if walker.steps > 8 and walker.distance < 1.3 * stepper.taken:
        t, heading, squares = dot(walker.gap, base.tangent, m) / stepper.taken, 0.0, 0.0
        for i in range(m):
            miss = walker.gap[i] - (value_at(along(stepper, i), t) - base.u[i])
            heading, squares = heading + walker.marker[m + i] * base.tangent[i], squares + miss * miss
        if -0.1 < t < 1.1 and heading > 0.5 and math.sqrt(squares) < 0.1 * stepper.taken:
            return True
    if walker.steps >= 4 and walker.steps & (walker.steps - 1) == 0:
        for i in range(m):
            walker.marker[i], walker.marker[m + i] = base.u[i], base.tangent[i]
    return False


@kernel
def _must_stop(tracer: Tracer) -> bool:
    return tracer.solver.wanted <= 0 or tracer.solver.space.halted != 0


@kernel
def _is_spent(tracer: Tracer) -> bool:
    """Whether each slot is to pause after its next step."""
    table, legs = tracer.solver.table, tracer.legs
    is_full = table.count + RESERVE > table.capacity or legs.count + RESERVE > legs.capacity
    return is_full or tracer.solver.space.evaluations >= tracer.budget or _must_stop(tracer)


@kernel
def _cross_break(walker: Walker) -> int:
    """After a hop. A kink leaves the leg whole. Beyond a pole the curve goes on, but as no edge."""
    base, tip, walker.hops = walker.stepper.base, walker.stepper.tip, walker.hops + 1
    if walker.hops <= MAX_HOPS and abs(tip.watched - base.watched) < 0.01 * abs(base.watched):
        return ONWARD
    if walker.hops > MAX_HOPS or walker.tracer.one_leg or walker.steps == 0:
        return STALLED
    record(walker, STALLED, 0)
    begin_leg(walker, -1, 0)
    walker.steps, walker.exempt = -1, tip.g > walker.tracer.solver.gmax
    walker.watched_side = math.copysign(1.0, tip.watched)
    return ONWARD


@kernel
def _come_back(walker: Walker) -> int:
    """From the margin, go on where the curve returns from infinity, but as no edge."""
    stepper = walker.stepper
    if walker.tracer.one_leg or walker.hops >= walker.tracer.returns:
        return LEFT_BOX
    if not mirror(stepper.chart, stepper.tip if stepper.has_moved else stepper.base, stepper.base):
        return LEFT_BOX
    record(walker, LEFT_BOX, 0)
    begin_leg(walker, -1, 0)
    walker.hops, walker.watched_side = walker.hops + 1, 0.0  # until the first point is known
    stepper.has_moved, stepper.has_stepped, stepper.step = 0, 0, stepper.chart.longest
    start(stepper)
    return PAUSED if _is_spent(walker.tracer) else ONWARD


@kernel
def _extend_trail(walker: Walker) -> None:
    tracer, stepper, n = walker.tracer, walker.stepper, walker.stepper.chart.space.n
    for i in range(n):
        z = from_chart(stepper.chart, i, stepper.base.u[i]) if i < stepper.chart.m else stepper.z[i]
        tracer.trail[tracer.trail_count * n + i] = z
    tracer.trail_count += 1


@kernel
def _after_step(walker: Walker, kind: int) -> int:
    """Returns ONWARD, or how the walk ends."""
    if walker.tracer.trail_count < walker.tracer.trail_capacity:
        _extend_trail(walker)
    end = _cross_break(walker) if kind == HOPPED else pass_vertices(walker)
    if end != ONWARD:
        walker.stepper.has_moved = 0
        return end
    has_looped, walker.steps = _has_looped(walker), walker.steps + 1
    if kind == LIMITED or has_looped or walker.steps > MAX_LEG_STEPS:
        return LEFT_BOX if kind == LIMITED else CLOSED if has_looped else TOO_LONG
    return PAUSED if _is_spent(walker.tracer) else ONWARD


@kernel
def _place_of(walker: Walker) -> int:
    """Of the slot's task; -1 if it begins at a vertex."""
    return walker.tracer.tasks.place[walker.task] if walker.task < walker.tracer.tasks.count else -1


@kernel
def _orient(walker: Walker) -> None:
    """Once a walk's first point is known. A start that has no step yet is left towards w = 0, or backwards."""
    tracer, stepper, chart, point = walker.tracer, walker.stepper, walker.stepper.chart, walker.stepper.tip
    if walker.source < 0 or _place_of(walker) >= 0:
        walker.watched_side = walker.watched_side or math.copysign(1.0, point.watched)
        walker.exempt = walker.source < 0 and point.g > tracer.solver.gmax
        if chart.space.period[chart.m - 1] > 0.0:  # the place was kept inside the box
            walker.pin_cell = pin_cell_of(walker, point.u[chart.m - 1])
        if stepper.step == 0.0:
            stepper.step, walker.watched_side = 0.3 * chart.longest, math.copysign(1.0, point.watched)
            if (walker.is_backwards != 0) != (point.watched > 0.0):
                reverse(point, chart.m)
        return
    if walker.side < 0:
        reverse(point, chart.m)
    if tracer.solver.table.system[walker.source] == tracer.upper:
        walker.watched_side, walker.pin_cell = math.copysign(1.0, point.watched), 0.0 if walker.side > 0 else -1.0
    else:
        walker.watched_side, point.watched = walker.side, 0.0
        walker.pin_cell = pin_cell_of(walker, point.u[chart.m - 1])
    stepper.step = min(max(stepper.step, 0.02 * chart.longest), 0.3 * chart.longest)


@kernel
def _end_walk(walker: Walker, end: int) -> None:
    """A new start is left both ways, unless the first leads to a vertex, from which all of it is walked."""
    place, n = _place_of(walker), walker.stepper.chart.space.n
    is_new = place >= 0 and walker.tracer.tasks.motion[place * motion_size(n) + n + STEP] == 0.0
    walker.is_backwards = is_new and not walker.is_backwards and end != DONE and walker.source < 0
    walker.stepper.stage, walker.is_paused = IDLE, end == PAUSED
    if end == CUT_AT_GMAX:
        record_cut(walker, end)
    elif end not in (DONE, PAUSED):
        record(walker, end, 0)


@kernel
def _take_round(walker: Walker) -> None:
    kind = PAUSED if _must_stop(walker.tracer) else judge(walker.stepper)
    if kind == STARTED:
        _orient(walker)
    elif kind != PENDING:
        end = kind if kind < 0 else _after_step(walker, kind)
        if end == LEFT_BOX:
            end = _come_back(walker)
        if end != ONWARD:
            _end_walk(walker, end)


@kernel
def _resume(walker: Walker, place: int) -> None:
    stepper, tasks, k, n = walker.stepper, walker.tracer.tasks, walker.task, walker.stepper.chart.space.n
    motion = shifted(tasks.motion, place * motion_size(n))
    copy(shifted(tasks.z, place * n), stepper.z, n)
    copy(motion, stepper.base.tangent, n)
    copy(shifted(motion, n + MARKER), walker.marker, 2 * n)
    walker.began, walker.peak = walker.began - tasks.cost[k], max(walker.peak, tasks.peak[k])
    walker.steps, walker.hops = max(1, int(motion[n + STEPS])), int(motion[n + HOPS])
    stepper.step, walker.watched_side, walker.pin_cell = (
        motion[n + STEP],
        motion[n + WATCHED_SIDE],
        motion[n + PIN_CELL],
    )


@kernel
def _begin_task(walker: Walker, k: int) -> None:
    """Unless it is done already. Past the last, the tasks are the two halves of each vertex found so far."""
    tracer, tasks, table, stepper = walker.tracer, walker.tracer.tasks, walker.tracer.solver.table, walker.stepper
    space, m, n = stepper.chart.space, stepper.chart.m, table.n
    row, side, wanted = tracer.solver.known + (k - tasks.count) // 2, 1 - 2 * ((k - tasks.count) % 2), FRESH
    if k < tasks.count:
        row, side, wanted = tasks.source[k], tasks.side[k], FRESH + CUT
    if row >= 0 and not tracer.one_leg and not tracer.halves[row] & (half_bit(side) * wanted):
        return
    if tracer.has_directions:
        copy(shifted(tracer.directions, k * n), stepper.direction, n)
    walker.task, walker.hops = k, 0
    begin_leg(walker, row, side)
    if _place_of(walker) >= 0:
        _resume(walker, _place_of(walker))
    else:
        for i in range(n):
            stepper.z[i] = table.x[row * n + space.variables[i]]
            stepper.base.tangent[i] = i == m - 1 and table.system[row] == tracer.upper
    for i in range(m):
        stepper.base.u[i] = to_chart(stepper.chart, i, stepper.z[i])
    start(stepper)


@kernel
def _refill(walker: Walker) -> bool:
    """Returns whether the slot has work."""
    tracer, solver = walker.tracer, walker.tracer.solver
    count = tracer.tasks.count + (0 if tracer.one_leg else 2 * (solver.table.count - solver.known))
    while walker.stepper.stage == IDLE and (walker.is_backwards or tracer.started < count) and not _is_spent(tracer):
        tracer.started += not walker.is_backwards
        _begin_task(walker, walker.task if walker.is_backwards else tracer.started - 1)
    return walker.stepper.stage != IDLE


@entry
def trace(walker: Walker) -> None:
    """Take the tasks in order, and then the fresh halves of the vertices that they led to."""
    width = walker.stepper.bundle.packing.width
    while True:
        has_work = False
        for k in range(width):
            has_work |= _refill(one(walker, k))
        if not has_work:
            break
        attempt(walker.stepper)
        _measure_gaps(walker)
        for k in range(width):
            if one(walker, k).stepper.stage != IDLE:
                _take_round(one(walker, k))
        move_on(walker.stepper)
    for k in range(width):
        if one(walker, k).is_paused:
            record_cut(one(walker, k), PAUSED)
