"""Telling what a point is at which Newton's method came to rest without finding a vertex.

It is a singular zero if every equation is zero to within its own rounding noise, and grows on leaving the
point; a pole, a jump and a near miss all fail that. Its extent is how far one can go along the Jacobian's null
vector and still be at a zero. A short extent is the blur of a multiple zero, and serves as its radius. A long
or a curved one is a continuum.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from zeroscape.engine.kernels.structs import Floats
from zeroscape.engine.meter import Meter

# Lengths are relative to min(|x|, width) + unit.
NEIGHBOURHOOD = 0.02  # where the equations are sampled for their size
GRAIN = 1e-12  # where they are sampled for their noise
EXTENTS = (1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 5e-3, 0.02, 0.1)
CURVED = 0.05  # of an extent: a set of zeros that leaves its tangent by this much is a curve
SMALLNESS = 1e-4  # of its size in the neighbourhood: the most that an equation can be at a zero
SATURATION = 1e-13  # of its usual size: an equation no larger in the neighbourhood has merely run out of digits
UNDERFLOW = 1e-200  # and so has one that is smaller than this
NULL = 1e-7  # a smaller singular value of the scaled Jacobian is zero, unless differences make it noisier
MAX_ITERATIONS = 40


class SingularZero(NamedTuple):
    x: Floats
    dimension: int
    radius: float


class Examination:
    def __init__(self, meter: Meter, x: Floats) -> None:
        self._meter, self._box, self._start = meter, meter.box, x
        self._size = self._box.size_at(x)
        self._null = max(NULL, 1e5 * meter.model.noise)
        self._directions = np.random.default_rng(0).uniform(-1, 1, (3, self._box.n))

    def _nearby(self, x: Floats, distance: float) -> list[tuple[Floats, Floats]]:
        """(displacement, F) at those of a few points around `x` where F is defined."""
        points = [self._box.confine(x + sign * distance * self._size * d) for d in self._directions for sign in (1, -1)]
        pairs = [(self._box.offset(point, x), self._meter.residual(point)) for point in points]
        return [pair for pair in pairs if np.isfinite(pair[1]).all()]

    @cached_property
    def _around(self) -> Floats:
        """The size of each equation in the neighbourhood."""
        values = [np.abs(f) for _, f in self._nearby(self._start, NEIGHBOURHOOD)]
        return np.max([np.zeros(self._box.n), *values], axis=0)

    def _scaled(self, jacobian: Floats) -> Floats:
        scale = np.where(self._around > 0, self._around, 1.0)
        return np.nan_to_num(jacobian * self._size * NEIGHBOURHOOD / scale[:, None], posinf=0, neginf=0)

    def _is_zero(self, x: Floats) -> bool:
        f, jacobian = self._meter.linearize(x)
        if not (np.abs(f) <= SMALLNESS * self._around).all():
            return False
        if not f.any():
            return True
        jacobian = np.nan_to_num(jacobian, posinf=0, neginf=0)
        noise = [np.abs(value - f - jacobian @ step) for step, value in self._nearby(x, GRAIN)]
        rounding = 10 * self._meter.model.noise * np.abs(jacobian) @ self._size
        return bool((np.abs(f) <= rounding + 8 * np.max([0 * f, *noise], axis=0)).all())

    def _settle(self, x: Floats, held: Floats | None = None) -> Floats:
        """Gauss-Newton for as long as it gains, without moving along `held`."""
        scale = np.where(self._around > 0, self._around, 1.0) / NEIGHBOURHOOD
        best, least, failures = x, np.inf, 0
        for _ in range(MAX_ITERATIONS):
            f, jacobian = self._meter.linearize(x)
            merit = np.abs(f / scale).max()
            failures = 0 if merit < 0.8 * least else failures + 1
            if merit < least:
                best, least = x, merit
            if failures > 2 or not 0 < merit < np.inf:
                break
            matrix = self._scaled(jacobian)
            if held is not None:
                matrix = matrix - np.outer(matrix @ held, held)
            step = np.linalg.lstsq(matrix, -f / scale, rcond=1e-13)[0]
            x = self._defined_towards(x, step * self._size)
        return best

    def _defined_towards(self, x: Floats, step: Floats) -> Floats:
        """At the edge of a domain the slope is infinite, and a full step overshoots it."""
        for fraction in (1.0, 0.5, 0.49, 0.33, 0.1):
            point = self._box.confine(x + fraction * step)
            if np.isfinite(self._meter.residual(point)).all():
                break
        return point

    def _extent(self, x: Floats, direction: Floats) -> tuple[float, Floats | None]:
        """How far the zeros reach along `direction`, and a far point of them if they are a continuum."""
        reached = 0.0
        for extent in EXTENTS:
            aim = x + extent * direction * self._size
            point = self._settle(self._box.confine(aim), direction)
            moved = self._box.offset(point, x) / self._size
            if not 0.3 * extent < np.linalg.norm(moved) < 3 * extent or not self._is_zero(point):
                break
            reached = extent
            bent = np.linalg.norm(moved - (moved @ direction) * direction) > CURVED * extent
            if extent == EXTENTS[-1] or (bent and extent >= 1e-4):
                return extent, point
        return reached, None

    def _is_saturated(self) -> bool:
        """Whether an equation vanishes only as exp(-x^2) and tanh(x) - 1 do, far from anywhere."""
        samples = np.abs([self._meter.residual(x) for x in self._box.samples(8)]).T
        usual = [np.median(kept) if len(kept := row[np.isfinite(row) & (row > 0)]) else 0.0 for row in samples]
        return bool((self._around < SATURATION * np.array(usual)).any())

    def verdict(self) -> SingularZero | None:
        has_underflowed = ((self._around > 0) & (self._around < UNDERFLOW)).any() or not self._around.any()
        if has_underflowed and len(self._meter.model.rows):
            return None
        x = self._settle(self._start)
        # A limit of zeros at a hole of the domain, as of x log x at 0, is none.
        snapped = self._box.confine(np.where(np.abs(x) < 10 * GRAIN * self._box.unit, 0.0, x))
        if not np.isfinite(self._meter.residual(snapped)).all():
            return None
        candidates = (snapped, self._settle(snapped), x)
        if (zero := next(filter(self._is_zero, candidates), None)) is None:
            return None
        x = zero
        _, values, vectors = np.linalg.svd(self._scaled(self._meter.linearize(x)[1]))
        nulls = vectors[min(int((values > self._null).sum()), len(values) - 1) :][-4:]
        reach = 0.0
        for direction in [*nulls, *-nulls]:
            extent, far = self._extent(x, direction)
            if far is not None:
                if self._is_saturated():
                    return None
                values = np.linalg.svd(self._scaled(self._meter.linearize(far)[1]), compute_uv=False)
                return SingularZero(x, max(1, int((values <= self._null).sum())), extent)
            reach = max(reach, extent)
        return SingularZero(x, 0, min(max(10 * reach, 10 * EXTENTS[0]), EXTENTS[-1]))


def _approach(meter: Meter, x: Floats) -> Floats:
    """Newton's steps towards a zero of multiplicity m shrink by 1 - 1/m, so their sum can be taken at once (Aitken)."""
    box, best, least, previous, failures = meter.box, x, np.inf, 0 * x, 0
    for _ in range(MAX_ITERATIONS):
        f, jacobian = meter.linearize(x)
        matrix = jacobian * box.size_at(x)
        scale = np.abs(matrix).max(axis=1) + np.finfo(float).tiny
        if not np.isfinite(f / scale).all() or not np.isfinite(matrix).all():
            break
        step = np.linalg.lstsq(matrix / scale[:, None], -f / scale, rcond=1e-13)[0]
        length = float(np.linalg.norm(step))
        best, least, failures = (x, length, 0) if length < least else (best, least, failures + 1)
        if failures > 3 or length < 1e-16:
            break
        ratio = step @ previous / (previous @ previous)
        is_steady = 0.4 < ratio < 1 and length < 1.001 * ratio * np.linalg.norm(previous)
        previous = 0 * step if is_steady else step
        x = box.confine(x + step / (1 - ratio if is_steady else 1) * box.size_at(x))
    return best


def examine(meter: Meter, x: Floats) -> SingularZero | None:
    """The singular zero at or beside `x`, or None if there is none."""
    with np.errstate(all="ignore"):
        return Examination(meter, _approach(meter, meter.box.confine(x))).verdict()
