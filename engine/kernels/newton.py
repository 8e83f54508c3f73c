"""Damped Newton iteration, and the test that makes a converged point a vertex.

A step is accepted when the next one, taken with the same Jacobian, is shorter (Deuflhard's natural
monotonicity), so the scale of the equations never matters.

A point is a non-singular zero if there is a radius r, far larger than its last Newton step, at which

    J^-1 (F(z + d) - F(z)) = d,    |d| = r,

holds closely along the Jacobian's weakest direction. Curvature breaks this for large r and rounding noise for
small r. At a singular zero, a pole or a point of a continuum no radius is left between the two.
"""

import math

import numpy as np

from zeroscape.engine.kernels.reasons import ABOVE_GMAX, DIVERGED, HALTED, LEFT_BOX, SINGULAR, UNDEFINED
from zeroscape.engine.kernels.space import (
    ESTIMATE,
    EXACT,
    PLAIN,
    Space,
    clamp,
    copy,
    evaluate,
    factorize,
    largest,
    locate,
    solve,
)
from zeroscape.engine.kernels.structs import Floats, Ints, Shared, Struct, call_shared, entry, kernel, shifted
from zeroscape.engine.kernels.table import LANDED, RESOLUTION, SAME, USUAL_RADIUS, Table, add, find, reach

EPSILON = 2.0**-52
RADII = (USUAL_RADIUS, 1e-6, 1e-8, 1e-10, 1e-3, 1e-12, 1e-2, 1e-15, 1e-18, 1e-22, 1e-26, 1e-31, 1e-36)
CONVERGED = 0.01  # of the radius: the last Newton step is no longer
LINEAR = 0.02  # the relative error allowed in the test above
NEGLIGIBLE_STEP = 1e-40  # relative
LEAST_PIVOT = 1e-13  # of a row's largest entry: below it a Jacobian is singular to working precision
SUSPECT_STEP = 1e-6  # relative: an iteration that stagnates this close may be at a singular zero
SUSPECT_DROP = 1e-9  # and so may one whose residual has fallen by this factor
MAX_ITERATIONS = 400
MAX_DAMPED = 40  # iterations that are not full, contracting steps
MAX_SUSPECTS = 8  # in one batch


class Solver(Struct):
    """Newton's work space, and the vertices that one batch knows and finds."""

    space: Space
    table: Table
    iterate: int  # its address
    gmax: float
    face_noise: float  # relative: how far outside a face noise can put a zero that lies on it
    wanted: int  # new zeros of level 0 after which to stop
    known: int  # the table's rows from here on are new
    jacobians: Floats  # the entries at each new row of level 0
    found_at: Ints  # the evaluation count at each new row
    suspects: Floats
    suspect_count: int

    z: Floats  # the iterate
    residual: Floats  # there
    entries: Floats  # there, once the iteration is close
    height: float
    step: Floats  # in units of `space.weight`
    trial: Floats
    probe: Floats
    scratch: Floats
    misses: Floats
    sizes: Floats
    pattern: Floats  # fixed numbers of mixed sign, between 1/2 and 1 in size

    def __init__(self, space: Space, table: Table, gmax: float, face_noise: float, wanted: int) -> None:
        n = space.n
        self.space, self.table, self.gmax, self.face_noise = space, table, gmax, face_noise
        self.known, self.wanted, self.iterate = table.count, wanted, iterate.address
        self.jacobians = np.empty((table.capacity - table.count, space.entry_count))
        self.found_at = np.empty(table.capacity - table.count, np.int64)
        self.suspects = np.empty((MAX_SUSPECTS, n))
        self.z, self.residual, self.step, self.trial, self.probe, self.scratch, self.misses, self.sizes = np.zeros(
            (8, n)
        )
        self.entries = np.empty(space.entry_count)
        turns = np.sqrt(np.arange(n) * 5.3 + 0.7) * 1e3 % 1 - 0.5
        self.pattern = turns + np.copysign(0.5, turns)


@kernel
def span(space: Space, i: int, z: float, radius: float) -> float:
    return reach(radius, z, space.upper[i] - space.lower[i], space.unit[i])


@kernel
def newton_step(solver: Solver, m: int) -> float:
    """Take over the last evaluation as the iterate's, and return the relative size of its Newton step."""
    space = solver.space
    for i in range(m):
        space.weight[i] = span(space, i, solver.z[i], 1.0)
    copy(space.residual, solver.residual, m)
    solver.height = space.height
    factorize(space, m, 0.0)
    solve(space, m, space.residual, solver.step)
    for i in range(m):
        solver.step[i] = -solver.step[i]
    return largest(solver.step, m)


@kernel
def _aim(solver: Solver, m: int, damping: float) -> None:
    """Set the trial point to a fraction of the Newton step."""
    space = solver.space
    copy(solver.z, solver.trial, space.n)
    for i in range(m):
        moved = solver.z[i] + damping * solver.step[i] * space.weight[i]
        solver.trial[i] = clamp(moved, space.floor[i], space.ceiling[i])


@kernel
def _evaluate_trial(solver: Solver, m: int) -> bool:
    """The domain often ends with the box, so a trial that is undefined outside falls back on the face."""
    space, trial = solver.space, solver.trial
    if evaluate(space, trial, ESTIMATE):
        return True
    outside = False
    for i in range(m):
        if space.period[i] == 0.0 and not space.lower[i] <= trial[i] <= space.upper[i]:
            trial[i], outside = clamp(trial[i], space.lower[i], space.upper[i]), True
    return outside and evaluate(space, trial, ESTIMATE)


@kernel
def _probe(solver: Solver, m: int, radius: float, weak: float, generic: float) -> bool:
    """Evaluate F at a mix of the weakest direction and a generic one, and leave its change in `scratch`."""
    space = solver.space
    for inwards in range(2):  # the second time, away from every face, in case the domain ends there
        copy(solver.z, solver.trial, space.n)
        for i in range(m):
            z, scale = solver.z[i], span(space, i, solver.z[i], radius)
            move = weak * solver.probe[i] * scale
            move += solver.pattern[i] * max(generic * scale, RESOLUTION * abs(z))
            if inwards:
                move = math.copysign(move, 0.5 * (space.lower[i] + space.upper[i]) - z)
            z += solver.step[i] * space.weight[i]  # the Jacobian must hold at the zero, not only beside it
            solver.trial[i] = z + move if space.floor[i] <= z + move <= space.ceiling[i] else z - move
            solver.trial[i] = clamp(solver.trial[i], space.floor[i], space.ceiling[i])
        if evaluate(space, solver.trial, PLAIN):
            for i in range(m):
                solver.scratch[i] = space.residual[i] - solver.residual[i]
            return True
    return False


@kernel
def _is_resolved(solver: Solver, m: int) -> bool:
    """Whether every equation followed the last probe. Below its rounding, an equation does not move at all."""
    space, miss, size = solver.space, solver.misses, solver.sizes
    for i in range(m):
        miss[i], size[i] = solver.scratch[i], 0.0
    for k in range(space.entry_count):
        i, j = space.rows[k], space.columns[k]
        if i < m and j < m:
            term = solver.entries[k] * (solver.trial[j] - solver.z[j])
            miss[i] -= term
            size[i] += abs(term)
    for i in range(m):
        if not abs(miss[i]) <= 5.0 * LINEAR * size[i]:
            return False
    return True


@kernel
def _weakness(solver: Solver, m: int) -> float:
    """Set `probe` to the Jacobian's weakest direction. Returns its length, an estimate of the condition."""
    for i in range(m):
        solver.probe[i] = solver.pattern[i] / solver.space.row_scale[i]
    solve(solver.space, m, solver.probe, solver.probe)
    return largest(solver.probe, m)


@kernel
def _has_converged(solver: Solver, m: int, radius: float) -> bool:
    space = solver.space
    for i in range(m):
        if not abs(solver.step[i]) * space.weight[i] <= CONVERGED * span(space, i, solver.z[i], radius):
            return False
    return True


@kernel
def _is_regular(solver: Solver, m: int, radius: float, is_thorough: bool) -> bool:
    """The test in this module's heading. Noise can pass one probe by chance, so a thorough test takes four."""
    space, error = solver.space, solver.scratch
    if not _has_converged(solver, m, radius) or space.least_pivot < LEAST_PIVOT:
        return False
    multiple = 1.0 / _weakness(solver, m)
    for k in range(4 if is_thorough else 1):
        # A little of the generic direction exposes a symmetry that the weakest alone would respect.
        if not _probe(solver, m, radius, multiple if k < 3 else 0.0, 1e-3 if k < 3 else 1.0):
            return False
        # Row by row as well: beside a pole or a logarithm's wall, J^-1 would hide any error.
        if (k == 3 or not is_thorough) and not _is_resolved(solver, m):
            return False
        if k == 3:
            return True
        solve(space, m, error, error)
        for i in range(m):
            miss = error[i] * space.weight[i] - (solver.trial[i] - solver.z[i])
            if not abs(miss) <= LINEAR * span(space, i, solver.z[i], radius):
                return False
        multiple *= -0.8
    return True


@kernel
def _refine(solver: Solver, radius: float) -> bool:
    """Bring a zero of level 0 to full accuracy. Returns whether the problem is defined there.

    A coordinate that is tiny against the radius restarts from exactly 0, which exposes a hole such as x^2/x.
    """
    space, n, z = solver.space, solver.space.n, solver.z
    _aim(solver, n, 1.0)
    for i in range(n):
        if abs(solver.trial[i]) < 1e-3 * radius * space.unit[i] and space.lower[i] <= 0.0 <= space.upper[i]:
            solver.trial[i] = 0.0
    defined, previous = _evaluate_trial(solver, n), math.inf
    for remaining in range(5, -1, -1):
        if not defined:
            return False
        copy(solver.trial, z, n)
        newton_step(solver, n)
        change = 0.0
        for i in range(n):
            change = max(change, abs(solver.step[i]) * space.weight[i] / (abs(z[i]) + 1e-3 * radius * space.unit[i]))
        if change <= 1e-11 or change > 0.5 * previous or not remaining:
            break
        previous = change
        _aim(solver, n, 1.0)
        defined = _evaluate_trial(solver, n)
    return True


@kernel
def _enter_box(solver: Solver) -> bool:
    """Take the last Newton step. Returns whether the zero is in the box, to within its own accuracy."""
    space, n, z, noise = solver.space, solver.space.n, solver.z, solver.scratch
    # Rounding moves F by about eps |J| |z|, and so the zero by J^-1 of that.
    for i in range(n):
        noise[i] = 0.0
    for k in range(space.entry_count):
        noise[space.rows[k]] += abs(space.entries[k] * z[space.columns[k]]) * solver.pattern[space.rows[k]]
    solve(space, n, noise, noise)
    for i in range(n):
        step = solver.step[i] * space.weight[i]
        slack = 16 * EPSILON * (abs(z[i]) + abs(noise[i]) * space.weight[i])
        slack += min(4 * abs(step), solver.face_noise * space.weight[i])
        z[i] += step
        if space.period[i] == 0.0:
            if not space.lower[i] - slack <= z[i] <= space.upper[i] + slack:
                return False
            z[i] = clamp(z[i], space.lower[i], space.upper[i])
    return True


@kernel
def _admit(solver: Solver, m: int, system: int, radius: float) -> int:
    space, table, weakness = solver.space, solver.table, largest(solver.probe, m)
    if m < space.n:
        _aim(solver, m, 1.0)
        copy(solver.trial, solver.z, m)
    elif not _refine(solver, radius):
        return HALTED if space.halted else UNDEFINED
    elif not _has_converged(solver, m, radius):
        return DIVERGED
    elif _weakness(solver, m) > 2.0 * weakness:  # the Jacobian was regular only for being beside a continuum
        return SINGULAR
    elif not _enter_box(solver):
        return LEFT_BOX
    locate(space, solver.z)
    row = find(table, space.x, system, radius, SAME)
    if row >= 0:
        return row
    if solver.height > solver.gmax and (space.is_objective or m < space.n):
        return ABOVE_GMAX
    solver.found_at[table.count - solver.known] = space.evaluations
    if m == space.n:
        jacobian = shifted(solver.jacobians, (table.count - solver.known) * space.entry_count)
        copy(space.entries, jacobian, space.entry_count)
        solver.wanted -= 1
    return add(table, space.x, system, radius, solver.height if space.is_objective or m < space.n else 0.0)


@kernel
def _keep_suspect(solver: Solver) -> None:
    if solver.suspect_count < MAX_SUSPECTS:
        locate(solver.space, solver.z)
        copy(solver.space.x, shifted(solver.suspects, solver.suspect_count * solver.space.n), solver.space.n)
        solver.suspect_count += 1


@kernel
def _landing(solver: Solver, z: Floats, system: int) -> int:
    locate(solver.space, z)
    return find(solver.table, solver.space.x, system, 0.0, LANDED)


@kernel
def _line_search(solver: Solver, m: int, size: float, damping: float, attempts: int) -> float:
    """Evaluate at a trial point that is closer to the zero. Returns its damping, or 0 if there is none."""
    space, following = solver.space, solver.scratch
    for _ in range(attempts):
        shrink = 0.25
        _aim(solver, m, damping)
        if _evaluate_trial(solver, m):
            solve(space, m, space.residual, following)
            if largest(following, m) <= (1.0 - 0.25 * damping) * size:
                return damping
            for i in range(m):  # what a linear F would have left is (1 - damping) of the step
                following[i] += (1.0 - damping) * solver.step[i]
            shrink = clamp(0.5 * damping * size / largest(following, m), 0.1, 0.5)
        damping *= shrink
    return 0.0


@Shared
def iterate(solver: Solver, m: int, system: int, attempts: int) -> int:
    """Iterate from `solver.z` on the system of size `m`. Returns a row of the table, or a reason.

    `attempts` is the number of step lengths to try in each iteration: at most 2 for a start that should
    be close. Where Jacobians are costly, Broyden's updates stand in for them until a step fails.
    """
    space = solver.space
    row = _landing(solver, solver.z, system)
    if row >= 0:
        return row
    if not evaluate(space, solver.z, ESTIMATE if attempts <= 2 else EXACT):
        return HALTED if space.halted else UNDEFINED
    first_residual = largest(space.residual, m)
    damping, size, contraction = 1.0, math.inf, 0.0
    damped, probed, radius = 0, False, 0.0
    for _ in range(MAX_ITERATIONS):
        previous, size = size, newton_step(solver, m)
        is_estimate = space.quality != EXACT
        if size < 0.1:
            _aim(solver, m, 1.0)
            row = _landing(solver, solver.trial, system)
            if row >= 0:
                return row
            copy(space.entries, solver.entries, space.entry_count)
        # One probe is enough after quadratic convergence, which neither noise nor a singular zero shows.
        is_close, is_quadratic = size <= CONVERGED * USUAL_RADIUS, contraction < 0.1 and size <= 0.1 * previous
        if is_close and not probed and not is_estimate and (is_quadratic or space.is_costly):
            probed = True
            if _is_regular(solver, m, USUAL_RADIUS, previous == math.inf or space.is_costly != 0):
                radius = USUAL_RADIUS
                break
        contraction = size / previous
        damped += damping < 1.0 or contraction > 0.97
        if not is_estimate and (not NEGLIGIBLE_STEP < size < math.inf or damped > MAX_DAMPED):
            break
        longest = 0.0
        for i in range(m):
            longest = max(longest, abs(solver.step[i]) * space.weight[i] / (space.upper[i] - space.lower[i]))
        damping = min(1.0, 4.0 * damping, 0.5 / longest)
        taken = 0.0
        if not is_estimate:
            taken = _line_search(solver, m, size, damping, attempts if size > SUSPECT_STEP else 1)
        elif not is_close and contraction < 1.0 and damping > 0.2:
            taken = _line_search(solver, m, size, damping, 1)
        if taken >= 1e-6:
            damping = taken
            copy(solver.trial, solver.z, m)
        elif is_estimate and evaluate(space, solver.z, EXACT):
            size = math.inf
        else:
            break
    if space.halted or (space.quality == PLAIN and is_estimate):
        return HALTED if space.halted else UNDEFINED
    is_suspect = size <= SUSPECT_STEP or largest(solver.residual, m) <= SUSPECT_DROP * first_residual
    for candidate in RADII:  # the iteration has stagnated, unless it has a radius already
        if radius == 0.0 and _is_regular(solver, m, candidate, True):
            radius = candidate
    if radius > 0.0:
        return _admit(solver, m, system, radius)
    if space.halted:
        return HALTED
    if is_suspect and m == space.n:
        _keep_suspect(solver)
    return SINGULAR if is_suspect else DIVERGED


@kernel
def converge(solver: Solver, m: int, system: int, attempts: int) -> int:
    """See `iterate`."""
    return call_shared(solver.iterate, solver, m, system, attempts)


class Starts(Struct):
    count: int
    z: Floats
    attempts: int
    budget: int  # evaluations after which no further start is taken
    outcome: Ints  # a row or a reason for each start that was taken; HALTED for the others
    entries: Floats


@entry
def solve_from(solver: Solver, starts: Starts) -> None:
    """Look for a zero of the problem from each start. The table has room for one more row for each."""
    n = solver.space.n
    for k in range(starts.count):
        starts.outcome[k] = HALTED
        if solver.space.evaluations < starts.budget and solver.wanted > 0:
            copy(shifted(starts.z, k * n), solver.z, n)
            starts.outcome[k] = converge(solver, n, 0, starts.attempts)


@entry
def jacobians_at(solver: Solver, starts: Starts) -> None:
    """Set `starts.entries` to those of the Jacobian at each start, unless the work is halted."""
    space = solver.space
    for k in range(starts.count):
        evaluate(space, shifted(starts.z, k * space.n), EXACT)
        copy(space.entries, shifted(starts.entries, k * space.entry_count), space.entry_count)
