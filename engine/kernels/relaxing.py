"""Down to a minimum, and up to a transition state, on gradients alone.

Descent is by L-BFGS with a capped step. A climb is hybrid eigenvector following (Munro and Wales 1999): one step uphill
along the softest mode, which differences of the gradient find, and a few steps of descent across it. It may begin by
pushing along a given direction until the curvature turns negative (Barkema and Mousseau 1996).

Lengths are in units of `scale`, such as a cluster's bond.
"""

import math

import numpy as np

from zeroscape.engine.kernels.entries import entry
from zeroscape.engine.kernels.pipeline import kernel
from zeroscape.engine.kernels.reasons import DIVERGED, FELL_APART, HALTED, UNDEFINED
from zeroscape.engine.kernels.space import PLAIN, Space, evaluate
from zeroscape.engine.kernels.structs import Floats, Ints, Struct, shifted
from zeroscape.engine.kernels.vectors import copy

MEMORY = 6
PUSH = 0.1
LONGEST_CLIMB = 0.12  # of one step
MOST_PUSHES, MOST_CLIMBS, MOST_STEPS = 25, 120, 3000
APART = 2.5  # bonds: atoms any farther from one another are not held together
RESTED = 0  # the outcome of a task that has converged
DESCEND, CLIMB, PUSH_AND_CLIMB, SOFTEN = range(4)


class Relaxer(Struct):
    space: Space
    n: int
    dimension: int  # of a cluster, or else 0
    scale: Floats
    tolerance: float  # on the length of a step
    difference: float  # the length over which a curvature is measured
    longest: float  # of a step downhill
    squeeze: float  # times the square of y is added to the energy

    task: int
    y: Floats  # the start, and then the end
    mode: Floats  # the direction to push in, and then the softest mode
    energy: float
    curvature: float
    outcome: int
    hessian: Floats

    gradient: Floats
    trial: Floats
    trial_gradient: Floats
    direction: Floats
    bent: Floats  # the Hessian times the mode
    z: Floats
    moves: Floats  # L-BFGS remembers these, and the changes of the gradient
    changes: Floats
    products: Floats
    shares: Floats
    remembered: int
    softness: float  # the inverse of a typical curvature
    rigid: Floats
    rigid_count: int
    queue: Ints

    def __init__(self, space: Space, scale: Floats, dimension: int) -> None:
        n = self.n = space.n
        self.space, self.scale, self.dimension = space, scale, dimension
        self.tolerance, self.difference = max(1e-8, 10 * space.noise), max(1e-5, space.noise ** (1 / 3))
        self.y, self.mode, self.gradient, self.trial, self.trial_gradient = np.zeros((5, n))
        self.direction, self.bent, self.z = np.zeros((3, n))
        self.moves, self.changes, self.rigid = np.zeros((3, MEMORY, n))
        self.products, self.shares = np.zeros((2, MEMORY))
        self.queue, self.hessian = np.zeros(n, np.int64), np.zeros((n, n))


@kernel
def _dot(a: Floats, b: Floats, n: int) -> float:
    """Most of the time goes here. One running sum would wait on each addition, and four do not."""
    first = second = third = fourth = 0.0
    for i in range(0, n - 3, 4):
        first, second = first + a[i] * b[i], second + a[i + 1] * b[i + 1]
        third, fourth = third + a[i + 2] * b[i + 2], fourth + a[i + 3] * b[i + 3]
    for i in range(n - n % 4, n):
        first += a[i] * b[i]
    return first + second + (third + fourth)


@kernel
def _add(target: Floats, factor: float, vector: Floats, n: int) -> None:
    for i in range(n):
        target[i] += factor * vector[i]


@kernel
def _normalise(vector: Floats, n: int) -> float:
    size = math.sqrt(_dot(vector, vector, n))
    for i in range(n if size > 0.0 else 0):
        vector[i] /= size
    return size


@kernel
def _energy(relaxer: Relaxer, y: Floats, gradient: Floats) -> float:
    """Infinite where it is undefined or out of bounds."""
    space, n = relaxer.space, relaxer.n
    for i in range(n):
        relaxer.z[i] = y[i] * relaxer.scale[i]
        if not space.floor[i] <= relaxer.z[i] <= space.ceiling[i]:
            return math.inf
    if not evaluate(space, relaxer.z, PLAIN):
        return math.inf
    for i in range(n):
        gradient[i] = space.residual[i] * relaxer.scale[i] + 2.0 * relaxer.squeeze * y[i]
    return space.height + relaxer.squeeze * _dot(y, y, n) if relaxer.squeeze else space.height


@kernel
def _aim(relaxer: Relaxer, gradient: Floats) -> None:
    """Set `direction` to minus the quasi-Newton step."""
    n, direction, count = relaxer.n, relaxer.direction, min(relaxer.remembered, MEMORY)
    copy(gradient, direction, n)
    for age in range(count):
        k = (relaxer.remembered - 1 - age) % MEMORY
        relaxer.shares[k] = _dot(shifted(relaxer.moves, k * n), direction, n) / relaxer.products[k]
        _add(direction, -relaxer.shares[k], shifted(relaxer.changes, k * n), n)
    for i in range(n):
        direction[i] *= relaxer.softness
    for age in range(count - 1, -1, -1):
        k = (relaxer.remembered - 1 - age) % MEMORY
        back = _dot(shifted(relaxer.changes, k * n), direction, n) / relaxer.products[k]
        _add(direction, relaxer.shares[k] - back, shifted(relaxer.moves, k * n), n)


@kernel
def _descend(relaxer: Relaxer, steps: int, across: float) -> bool:
    """Take steps downhill; with `across` = 1, only across the mode. Returns whether they have become negligible."""
    n, y, gradient, direction, mode = relaxer.n, relaxer.y, relaxer.gradient, relaxer.direction, relaxer.mode
    for _ in range(steps):
        copy(gradient, relaxer.trial, n)
        if across:
            _add(relaxer.trial, -_dot(gradient, mode, n), mode, n)
        if relaxer.softness == 0.0:
            relaxer.softness = 0.1 * relaxer.longest / (math.sqrt(_dot(relaxer.trial, relaxer.trial, n)) + 1e-300)
        _aim(relaxer, relaxer.trial)
        if across:
            _add(direction, -_dot(direction, mode, n), mode, n)
        size = math.sqrt(_dot(direction, direction, n))
        if size <= relaxer.tolerance:
            return True
        if not size < math.inf:  # with no curvature to bound it, the softness has overflowed
            relaxer.remembered, relaxer.softness = 0, 0.0
            continue
        step, energy = -min(1.0, relaxer.longest / size), math.inf
        allowed = relaxer.energy + 30.0 * relaxer.space.noise * abs(relaxer.energy)
        while not energy <= allowed:
            if -step * size < relaxer.tolerance or relaxer.space.halted:
                return size < 1e3 * relaxer.tolerance
            for i in range(n):
                relaxer.trial[i] = y[i] + step * direction[i]
            energy = _energy(relaxer, relaxer.trial, relaxer.trial_gradient)
            step *= 0.25
        product = 0.0
        for i in range(n):
            direction[i], gradient[i] = relaxer.trial[i] - y[i], relaxer.trial_gradient[i] - gradient[i]
            product += direction[i] * gradient[i]
        if across:
            _add(gradient, -_dot(gradient, mode, n), mode, n)
        if product > 0.0:
            k = relaxer.remembered % MEMORY
            copy(direction, shifted(relaxer.moves, k * n), n)
            copy(gradient, shifted(relaxer.changes, k * n), n)
            relaxer.products[k], relaxer.softness = product, product / _dot(gradient, gradient, n)
            relaxer.remembered += 1
        else:  # the surface curves downwards, so go faster
            relaxer.remembered, relaxer.softness = 0, 3.0 * relaxer.softness
        copy(relaxer.trial, y, n)
        copy(relaxer.trial_gradient, gradient, n)
        relaxer.energy = energy
    return False


@kernel
def _without_rigid(relaxer: Relaxer, vector: Floats) -> None:
    for k in range(relaxer.rigid_count):
        motion = shifted(relaxer.rigid, k * relaxer.n)
        _add(vector, -_dot(vector, motion, relaxer.n), motion, relaxer.n)


@kernel
def _find_rigid(relaxer: Relaxer) -> None:
    """An orthonormal basis of a cluster's translations and rotations."""
    n, d, relaxer.rigid_count = relaxer.n, relaxer.dimension, 0
    for k in range(d * (d + 1) // 2):
        motion, a, b = shifted(relaxer.rigid, relaxer.rigid_count * n), k % d, (k + 1) % d
        for i in range(n):
            motion[i] = 0.0
        for atom in range(0, n, d):
            motion[atom + a], motion[atom + b] = (1.0, 0.0) if k < d else (-relaxer.y[atom + b], relaxer.y[atom + a])
        _without_rigid(relaxer, motion)
        relaxer.rigid_count += _normalise(motion, n) > 1e-4


@kernel
def _bend(relaxer: Relaxer, direction: Floats, bent: Floats) -> bool:
    """Set `bent` to the Hessian times a unit vector."""
    for i in range(relaxer.n):
        relaxer.trial[i] = relaxer.y[i] + 0.1 * relaxer.difference * direction[i]
    if _energy(relaxer, relaxer.trial, bent) == math.inf:
        return False
    for i in range(relaxer.n):
        bent[i] = (bent[i] - relaxer.gradient[i]) / (0.1 * relaxer.difference)
    _without_rigid(relaxer, bent)
    return True


@kernel
def _soften(relaxer: Relaxer, turns: int) -> bool:
    """Turn the mode towards the softest, by conjugate gradients on its curvature. Returns whether that is defined."""
    n, mode, bent, search, other = relaxer.n, relaxer.mode, relaxer.bent, relaxer.direction, relaxer.trial_gradient
    _find_rigid(relaxer)
    _without_rigid(relaxer, mode)
    _normalise(mode, n)
    if not _bend(relaxer, mode, bent):
        return False
    before, size = math.inf, 0.0
    for turn in range(turns + 1):
        relaxer.curvature = low = _dot(mode, bent, n)
        squares = _dot(bent, bent, n) - low * low
        if turn == turns or squares <= 0.01 * low * low:
            break
        for i in range(n):
            search[i] = low * mode[i] - bent[i] + squares / before * size * search[i]
        _add(search, -_dot(search, mode, n), mode, n)
        before, size = squares, _normalise(search, n)
        if not _bend(relaxer, search, other):
            return False
        angle = 0.5 * math.atan2(-2.0 * _dot(search, bent, n), _dot(search, other, n) - low)
        cosine, sine = math.cos(angle), math.sin(angle)
        for i in range(n):
            mode[i], search[i] = cosine * mode[i] + sine * search[i], cosine * search[i] - sine * mode[i]
            bent[i] = cosine * bent[i] + sine * other[i]
    return True


@kernel
def _is_whole(relaxer: Relaxer) -> bool:
    """Whether a chain of neighbours joins every two atoms. Those that are reached go first in `queue`."""
    d, queue, y = relaxer.dimension, relaxer.queue, relaxer.y
    atoms, reached, done = relaxer.n // d if d else 1, 1, 0
    for k in range(atoms):
        queue[k] = k * d
    while done < reached < atoms:
        for k in range(reached, atoms):
            squared = 0.0
            for i in range(d):
                squared += (y[queue[done] + i] - y[queue[k] + i]) ** 2
            if squared < APART * APART:
                queue[k], queue[reached] = queue[reached], queue[k]
                reached += 1
        done += 1
    return reached == atoms


@kernel
def _move(relaxer: Relaxer, step: float) -> bool:
    _add(relaxer.y, step, relaxer.mode, relaxer.n)
    relaxer.energy = _energy(relaxer, relaxer.y, relaxer.gradient)
    return relaxer.energy < math.inf


@kernel
def _push(relaxer: Relaxer) -> bool:
    """Go along the mode, and give way across it, until the force along it has passed its greatest."""
    _find_rigid(relaxer)
    _without_rigid(relaxer, relaxer.mode)
    _normalise(relaxer.mode, relaxer.n)
    force = -math.inf
    for _ in range(MOST_PUSHES):
        if not _move(relaxer, PUSH):
            return False
        _descend(relaxer, 5, 1.0)
        before, force = force, _dot(relaxer.gradient, relaxer.mode, relaxer.n)
        if force < before:
            break
    return True


@kernel
def _climb(relaxer: Relaxer) -> int:
    for count in range(MOST_CLIMBS):
        if not _soften(relaxer, 8 if count else 4):
            return UNDEFINED
        force, curvature = _dot(relaxer.gradient, relaxer.mode, relaxer.n), relaxer.curvature
        step = 2.0 * force / (abs(curvature) + math.sqrt(curvature * curvature + 4.0 * force * force / PUSH**2))
        if curvature >= 0.0:
            step = math.copysign(LONGEST_CLIMB, force)
        if not _move(relaxer, step):
            return UNDEFINED
        has_rested = _descend(relaxer, 2 if curvature >= 0.0 else 6 if abs(step) > 0.01 else 15, 1.0)
        if has_rested and abs(step) <= 10.0 * relaxer.tolerance:
            return RESTED
        if count % 4 == 3 and not _is_whole(relaxer):
            return FELL_APART
    return DIVERGED


@entry
def relax(relaxer: Relaxer) -> None:
    """Do the task from `y`."""
    relaxer.remembered, relaxer.softness, relaxer.rigid_count = 0, 0.0, 0
    if not _move(relaxer, 0.0) or (relaxer.task == PUSH_AND_CLIMB and not _push(relaxer)):
        outcome = UNDEFINED
    elif relaxer.task == DESCEND:
        outcome = RESTED if _descend(relaxer, MOST_STEPS, 0.0) else DIVERGED
    elif relaxer.task == SOFTEN:
        outcome = RESTED if _soften(relaxer, MOST_CLIMBS) else UNDEFINED
    else:
        outcome = _climb(relaxer)
    relaxer.outcome = HALTED if relaxer.space.halted else outcome if _is_whole(relaxer) else FELL_APART


@entry
def expand(relaxer: Relaxer) -> None:
    """Set the energy, the gradient and the Hessian at `y`, the last by central differences."""
    n, y, h = relaxer.n, relaxer.y, relaxer.difference
    is_defined = _move(relaxer, 0.0)
    for j in range(n if is_defined else 0):
        row, here = shifted(relaxer.hessian, j * n), y[j]
        for gradient, shift in ((row, h), (relaxer.bent, -h)):
            y[j] = here + shift
            is_defined &= _energy(relaxer, y, gradient) < math.inf
        y[j] = here
        for i in range(n):
            row[i] = (row[i] - relaxer.bent[i]) / (2.0 * h)
    outcome = UNDEFINED if not is_defined else RESTED if _is_whole(relaxer) else FELL_APART
    relaxer.outcome = HALTED if relaxer.space.halted else outcome
