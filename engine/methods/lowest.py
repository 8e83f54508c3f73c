"""The lowest point of a closed box, wherever it lies: inside, or on a face, an edge or a corner.

A list of stationary points cannot hold a minimum at which a bound takes up the gradient, and may be far too long
to finish. So bounded descents run as well: from the lowest of a sample of the inside and of the boundary, then
from the dips along whole chords through the best point, and from hops off it, until neither gains any more.
"""

from collections.abc import Iterator

import numpy as np
import scipy.optimize

from zeroscape.engine.methods.dfpm import settle
from zeroscape.engine.methods.field import NEGATIVE, THOROUGH, Field, restore
from zeroscape.engine.methods.landscape import Landscape
from zeroscape.engine.methods.local import descend
from zeroscape.engine.methods.outcome import Outcome, Reason, Watch
from zeroscape.problems.definition import Array, Box

SAMPLES = 300  # of the inside, and as many of the boundary
DESCENTS = 12  # from the lowest of each sample
CHORD_POINTS = 40  # evenly spread
NEARBY = np.geomspace(0.002, 0.05, 10)  # of a chord: more points, on each side of the best one
DIPS = 2  # on one chord, from which to descend
HOPS = 24  # that must fail in a row
HOP_DECADES = (-2.0, -0.2)  # of the box's width
MOST_ROUNDS = 30
FEW = 8  # variables: with more, Hessians are dear
DESCENT_COST = 30  # evaluations for each variable, roughly, if gradients are differences
SAMPLE_SHARE = 1 / 12  # of a budget: the most for each sample, and as much for the descents from it
SETTLING_STEPS = 300  # of damped dynamics, to confirm a minimum under constraints
LAST_SETTLING_STEPS = 50_000  # for the best point, which may be singular
GAIN = 1e-12  # of |value|: a smaller fall is none
SAME_HEIGHT = 1e-9  # relative
ROUGH_PROBE = 1e-9  # of the size of x
ROUGH_RISE = 1e-3  # of 1 + |value|: at a kink the objective rises by less over that distance, and at a pole by more


class Lowest:
    """`best` is the lowest feasible point so far, and `minima` are the local ones that were confirmed."""

    def __init__(self, landscape: Landscape, box: Box, rng: np.random.Generator, effort: float, watch: Watch) -> None:
        self._landscape, self._box, self._rng, self._effort, self._watch = landscape, box, rng, effort, watch
        self.best, self.value = Outcome((box.lower + box.upper) / 2, Reason.UNDEFINED), np.inf
        self.minima: list[Array] = []
        self.heights: list[float] = []
        self._flat_heights: list[float] = []
        self._tried: list[Array] = []
        self._has_dear_hessians = landscape.n > FEW or landscape.noise > 0

    def _is_lower(self, value: float) -> bool:
        return value < self.value - (GAIN * abs(self.value) if np.isfinite(self.value) else 0.0)

    def offer(self, end: Outcome, value: float, is_flat: bool = False) -> None:
        """Take note of a feasible point. Of two that are equally low, a confirmed minimum is the better.

        Flat minima of one height are listed once, since they may be a continuum.
        """
        x = self._landscape.wrap(end.x)
        is_repeat = is_flat and np.isclose(self._flat_heights, value, rtol=SAME_HEIGHT, atol=GAIN).any()
        if end.converged and not is_repeat and not self._landscape.is_among(x, self.minima):
            self._flat_heights += [value] * is_flat
            self.minima.append(x)
            self.heights.append(value)
        is_level = value <= self.value + GAIN * abs(self.value) or self._landscape.is_among(x, [self.best.x])
        if self._is_lower(value) or (end.converged and not self.best.converged and is_level):
            self.best, self.value = Outcome(x, Reason.UNBOUNDED if value == -np.inf else end.reason), value
            self._watch(x)

    def adopt(self, minima: Array, heights: Array) -> None:
        """Begin with distinct minima that are confirmed already, lowest first."""
        self.minima, self.heights = list(minima), heights.tolist()
        if self.minima:
            self.offer(Outcome(minima[0], Reason.CONVERGED), self.heights[0])

    def _height(self, x: Array) -> float:
        value = self._landscape.value(self._landscape.clip(x))
        return np.inf if np.isnan(value) else value

    def _feasible(self, x: Array) -> Array | None:
        end = restore(self._landscape, x)
        if not end.converged and self.value == np.inf and self.best.reason is not Reason.DEPENDENT_CONSTRAINTS:
            self.best = end
        return end.x if end.converged else None

    def _roughly(self, x: Array) -> Array:
        """Near a local minimum, by one of SciPy's quasi-Newton methods."""
        landscape, last = self._landscape, dict[bytes, tuple[Array, ...]]()

        def slopes(point: Array) -> tuple[Array, ...]:
            if point.tobytes() not in last:
                last.clear()
                last[point.tobytes()] = tuple(map(np.nan_to_num, landscape.slopes(landscape.clip(point))))
            return last[point.tobytes()]

        scale = float(np.abs(slopes(x)[0] * landscape.size(x)).max()) or 1.0
        equalities = {"type": "eq", "fun": lambda point: slopes(point)[1], "jac": lambda point: slopes(point)[2]}
        result = scipy.optimize.minimize(
            lambda point: self._height(point) / scale,
            x,
            jac=lambda point: slopes(point)[0] / scale,
            bounds=scipy.optimize.Bounds(landscape.lower, landscape.upper),
            constraints=[equalities] if landscape.constraint_count else (),
            tol=1e-10,
            options={"maxiter": 200},
        )
        return landscape.clip(result.x) if np.isfinite(result.x).all() else x

    def descend_from(self, x: Array) -> None:
        """Where Hessians are dear, a quasi-Newton descent first tells whether the minimum is worth confirming."""
        landscape = self._landscape
        if landscape.constraint_count or self._has_dear_hessians:
            near = self._feasible(self._roughly(x))
            if near is None or landscape.is_among(near, self.minima) or landscape.is_among(near, self._tried):
                return
            self._tried.append(x := near)
            if self._has_dear_hessians and not self._is_lower(self._height(x)):
                return
        self._confirm(x)

    def _confirm(self, x: Array, steps: int = SETTLING_STEPS) -> None:
        landscape = self._landscape
        if not landscape.constraint_count:
            minimum = descend(landscape, x)
            self.offer(Outcome(minimum.x, minimum.reason), minimum.value, minimum.is_flat)
            return
        end = settle(field := Field(landscape), x, steps)
        if end.converged:
            here = field.at(end.x)
            curvatures = field.survey(here, stiffness := field.survey(here).high, THOROUGH).values
            self.offer(end, self._height(end.x), bool((np.abs(curvatures) < NEGATIVE * stiffness).any()))
        if not (end.converged and landscape.is_among(end.x, [x])):
            self.offer(Outcome(x, Reason.STALLED), self._height(x))

    def _descend_from_lowest(self, points: Array, count: int) -> None:
        """From the lowest of the points, and from some others, since a deep well may have a high rim."""
        if self._landscape.constraint_count:  # where each point costs a restoration
            points = np.array([x for point in points[: 4 * count] if (x := self._feasible(point)) is not None])
        heights = np.empty(len(points))
        for k, x in enumerate(points):
            heights[k] = self._height(x)
            if self._is_lower(heights[k]):
                self.offer(Outcome(x, Reason.STALLED), float(heights[k]))
        order = np.argsort(heights)[: np.count_nonzero(heights < np.inf)]
        for k in dict.fromkeys([*order[: count - count // 3], *np.sort(order)[: count // 3]]):
            self.descend_from(points[k])

    def _sample(self, count: int, on_boundary: bool) -> Array:
        """Uniform points. On the boundary each has one coordinate on a bound, and any share of the others."""
        box, rng = self._box, self._rng
        fractions = rng.random((count, box.n))
        if on_boundary:
            pinned = rng.random(fractions.shape) < rng.uniform(-0.5, 1.2, (count, 1))
            pinned[np.arange(count), rng.integers(box.n, size=count)] = True
            fractions = np.where(pinned, fractions < rng.uniform(-0.1, 1.1, (count, 1)), fractions)
        points = np.where(fractions == 1, box.upper, box.lower + box.width * fractions)
        return points[np.sort(np.unique(points, axis=0, return_index=True)[1])]

    def _directions(self) -> Iterator[Array]:
        """The coordinate axes, then those of the Hessian at the best point."""
        yield from np.eye(self._box.n)
        hessian = self._landscape.expansion(self.best.x).hessian
        if np.isfinite(hessian).all():
            yield from (axis for axis in np.linalg.eigh(hessian)[1].T if np.abs(axis).max() < 0.99)

    def _sweep(self, direction: Array) -> None:
        """Descend from the lowest dips of the objective along the chord through the best point."""
        box, x, moving = self._box, self.best.x, direction != 0
        ends = np.sort((np.array([box.lower, box.upper]) - x)[:, moving] / direction[moving], axis=0)
        fractions = np.concatenate([[0], (np.arange(CHORD_POINTS) + self._rng.random()) / CHORD_POINTS, [1]])
        first, last = ends[0].max(), ends[1].min()
        nearby = np.outer([-1, 1], (last - first) * NEARBY).ravel()
        lengths = np.unique(np.clip([0.0, *nearby, *(first + (last - first) * fractions)], first, last))
        points = np.clip(x + lengths[:, None] * direction, box.lower, box.upper)
        heights = np.array([np.inf, *map(self._height, points), np.inf])
        dips = np.flatnonzero((heights[1:-1] < heights[:-2]) & (heights[1:-1] <= heights[2:]) & (lengths != 0))
        for k in dips[np.argsort(heights[dips + 1])][:DIPS]:
            self.descend_from(points[k])

    def _hop(self) -> None:
        """Descend from the best point with some of its coordinates moved, by anything up to the box's width."""
        box, rng = self._box, self._rng
        moved = rng.random(box.n) < rng.random()
        moved[rng.integers(box.n)] = True
        jump = moved * box.width * 10 ** rng.uniform(*HOP_DECADES) * rng.standard_normal(box.n)
        start = self._feasible(box.confine(self.best.x + jump))
        if start is not None and self._height(start) < np.inf:
            self.descend_from(start)

    def _finish_rough(self) -> None:
        """Where Newton's method stalls, go on without derivatives. A kink can be a minimum, and a pole cannot."""
        landscape, options = self._landscape, {"xatol": 1e-13, "fatol": 0.0, "adaptive": True}
        bounds = scipy.optimize.Bounds(landscape.lower, landscape.upper)
        for _ in range(MOST_ROUNDS):
            result = scipy.optimize.minimize(
                self._height, self.best.x, method="Nelder-Mead", bounds=bounds, options=options
            )
            if not self._is_lower(result.fun):
                break
            self.offer(Outcome(result.x, Reason.STALLED), float(result.fun))
        else:
            return
        steps = np.diag(ROUGH_PROBE * landscape.size(self.best.x))
        rises = np.array([self._height(self.best.x + step) for step in (*steps, *-steps)]) - self.value
        allowed = np.array([-GAIN, ROUGH_RISE]) * (1 + abs(self.value))
        if all(allowed[0] <= rise <= allowed[1] for rise in rises if rise != np.inf):
            self.offer(Outcome(self.best.x, Reason.CONVERGED), self.value)

    def search(self, starts: list[Array], budget: int) -> None:
        """`budget` is the evaluations that are left, so that the samples do not use them up."""
        self._descend_from_lowest(np.array(starts), len(starts))
        count, hops = min(round(SAMPLES * self._effort), int(SAMPLE_SHARE * budget)) + 1, round(HOPS * self._effort)
        descents = min(round(DESCENTS * self._effort), int(SAMPLE_SHARE * budget / (DESCENT_COST * self._box.n))) + 1
        for on_boundary in (False, True):
            self._descend_from_lowest(self._sample(count, on_boundary), descents)
        for _ in range(MOST_ROUNDS + self._box.n):
            before = self.value
            if not np.isfinite(before):
                return
            for direction in () if self._landscape.constraint_count else self._directions():
                self._sweep(direction)
            for _ in range(hops):
                self._hop()
            if self.value == before:
                break
        if not self.best.converged:
            self._confirm(self.best.x, LAST_SETTLING_STEPS)
        if not self.best.converged and not self._landscape.constraint_count:
            self._finish_rough()
