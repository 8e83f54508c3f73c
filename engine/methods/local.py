"""Local minimisation within bounds, by Newton's method in a trust region.

Coordinates are measured against their size, and those that press on a bound are held. In the eigenbasis of what is
left of the Hessian, each component of the step is -g / |lambda|, cut off at the radius. Along negative curvature it
is the whole radius, so the iteration cannot end on a saddle.
"""

from typing import NamedTuple

import numpy as np

from zeroscape.engine.methods.field import FAR, norm
from zeroscape.engine.methods.landscape import EPSILON, Expansion, Landscape
from zeroscape.engine.methods.outcome import Reason
from zeroscape.problems.definition import Array

# Relative to the size of x.
FIRST_RADIUS = 0.1
CONVERGED = 1e-11  # a Newton step
NEARLY = 1e-6  # a Newton step that rounding may keep from lowering the value
LEAST_RADIUS = 1e-14

MOST_STEPS = 400
FLAT = 1e-9  # of the largest eigenvalue: a smaller one may have either sign
NOISY_FLAT = 1e-5  # the same, for a Hessian from differences


class Minimum(NamedTuple):
    x: Array
    at: Expansion
    reason: Reason
    is_flat: bool = False  # whether the Hessian is singular, as on a continuum of minima

    @property
    def value(self) -> float:
        return self.at.value

    @property
    def converged(self) -> bool:
        return self.reason is Reason.CONVERGED


class _Quadratic:
    """The model at one point, in the eigenbasis of the scaled Hessian of the free coordinates."""

    def __init__(self, landscape: Landscape, x: Array, at: Expansion) -> None:
        self._landscape, self.x, self.at = landscape, x, at
        self._free = free = ~landscape.pressed(x, at.gradient)
        self._size = size = landscape.size(x)[free]
        gradient, hessian = size * at.gradient[free], size[:, None] * at.hessian[free][:, free] * size
        self.is_defined = bool(np.isfinite(at.value + gradient.sum() + hessian.sum()))
        if self.is_defined:
            self._curvatures, self._axes = np.linalg.eigh(hessian)
            self._slopes, self.steepness = self._axes.T @ gradient, norm(gradient)
            largest, blur = np.abs(self._curvatures).max(initial=0.0), landscape.noise * abs(at.value)
            flat = (NOISY_FLAT if landscape.noise else FLAT) * largest + blur / NOISY_FLAT
            self.is_flat = bool(self._curvatures.min(initial=np.inf) <= flat)
            self._is_saddle = bool(self._curvatures.min(initial=0.0) < -flat)
            self.is_nearly_done = not self._is_saddle and self.steepness <= NEARLY * largest + blur
            self.is_done = not self._is_saddle and (np.abs(self._slopes) <= CONVERGED * np.abs(self._curvatures)).all()

    def _trial(self, step: Array) -> tuple[float, float, Array]:
        x = self.x.copy()
        x[self._free] += self._size * (self._axes @ step)
        x = self._landscape.clip(x)
        taken = self._axes.T @ ((x - self.x)[self._free] / self._size)
        return -float(taken @ (self._slopes + 0.5 * self._curvatures * taken)), float(np.abs(step).max()), x

    def propose(self, radius: float) -> tuple[float, float, Array]:
        """The fall that the model promises, the length of the step, and where it leads."""
        step = -self._slopes / (np.maximum(np.abs(self._curvatures), np.abs(self._slopes) / radius) + 1 / FAR**3)
        if not self._is_saddle:
            return self._trial(step)
        trials = [self._trial(np.concatenate([[sign * radius], step[1:]])) for sign in (1, -1)]
        return max(trials, key=lambda trial: trial[0])


def _extended(landscape: Landscape, x: Array, trial: Array, value: float) -> Array:
    """Double a step for as long as that gains. On an exponential wall, Newton's own gains only a factor of e."""
    for _ in range(8):
        further = landscape.clip(2 * trial - x)
        if not (lower := landscape.value(further)) < value:
            break
        trial, value = further, lower
    return trial


def descend(landscape: Landscape, x: Array, max_steps: int = MOST_STEPS, radius: float = FIRST_RADIUS) -> Minimum:
    model = _Quadratic(landscape, x, landscape.expansion(x))
    if not model.is_defined:
        return Minimum(x, model.at, Reason.UNDEFINED)
    for _ in range(max_steps):
        if not norm(model.x) < FAR:
            return Minimum(model.x, model.at, Reason.DIVERGED)
        if model.is_done or radius < LEAST_RADIUS:
            return Minimum(
                model.x, model.at, Reason.CONVERGED if model.is_nearly_done else Reason.STALLED, model.is_flat
            )
        promised, length, trial = model.propose(radius)
        value = landscape.value(trial) if promised > 0 else np.nan
        fall, rounding = model.at.value - value, 64 * EPSILON * abs(model.at.value)
        is_too_fine = model.is_nearly_done and not fall > rounding and (length <= NEARLY or promised <= rounding)
        if is_too_fine or fall > 0:
            if not is_too_fine and fall > 1.2 * promised:
                trial = _extended(landscape, model.x, trial, value)
            following = _Quadratic(landscape, trial, landscape.expansion(trial))
            if is_too_fine and not (following.is_defined and following.steepness < 0.9 * model.steepness):
                # Values cannot judge so fine a step, and the slope gains no more.
                return Minimum(model.x, model.at, Reason.CONVERGED, model.is_flat)
            if following.is_defined:
                model = following
                if is_too_fine or fall > 0.25 * promised:
                    radius = min(1.0, max(radius, 2 * length))
                    continue
        radius = length / 4
    return Minimum(model.x, model.at, Reason.STEP_LIMIT)
