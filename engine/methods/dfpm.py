"""The dynamical functional particle method, with damped constraints (Gulliksson).

    u'' + eta u' = -grad f - N' mu,    N N' mu = k g - N grad f + h,    h_i = u'^T (Hessian of g_i) u'.

This mu (the paper's equation 8) makes each constraint a damped oscillator, g'' + eta g' = -k g. The steps are
symplectic Euler (14). Since u moves by dt u', the change of N over a step gives h with no second derivative.

Near a solution the error obeys w'' + eta w' = -B w. If B's eigenvalues lie in [a, b], the best parameters are (16)

    dt = 2 / (sqrt a + sqrt b),    eta = sqrt(a b) dt,

and the number of steps grows as sqrt(b / a). Here b is surveyed, and a is learnt from the motion: modes below the
current guess decay slowest, so they come to dominate the path s of an epoch, and |B s| / |s| reveals them.
"""

import math
from typing import NamedTuple

import numpy as np

from zeroscape.engine.methods.field import (
    FAR,
    MARGIN,
    THOROUGH,
    Field,
    Forces,
    curvature_between,
    is_dependent,
    least_move,
    norm,
    restore,
)
from zeroscape.engine.methods.outcome import Outcome, Reason, Watch, unwatched
from zeroscape.problems.definition import Array

FIRST_CONDITION = 100.0  # the largest b / a that is believed before any motion
LOW_MARGIN = 0.7  # on |B s| / |s|, which estimates a from above
LOW_FALL = 9.0  # the most by which b / a may grow from one epoch to the next
EPOCH = 1.5  # times sqrt(b / a): the steps between two tunings
SHORTEST_EPOCH = 15
SURPRISE = 1.5  # times b: a larger curvature voids the step that met it
MOST_RISE = 16.0  # of b, in one step
MEMORY = 0.6  # in each step, of a curvature that was met: a survey sees one point alone
MOST_TURN = 0.3  # radians that a constraint's normal may turn in one step


class Parameters(NamedTuple):
    step: float
    damping: float
    stiffness: float


def optimal(low: float, high: float) -> Parameters:
    """For eigenvalues from `low` to `high`. Any stiffness between the two costs nothing."""
    step, middle = 2 / (math.sqrt(low) + math.sqrt(high)), math.sqrt(low) * math.sqrt(high)
    return Parameters(step, middle * step, middle)


def _turn(here: Forces, there: Forces) -> float:
    before, change = here.slopes.normals, there.slopes.normals - here.slopes.normals
    return math.sqrt(((change**2).sum(axis=1) / (before**2).sum(axis=1)).max()) if len(before) else 0.0


class _Tuner:
    """Keeps the estimates of a and b, and the parameters that follow from them and from those that were given."""

    def __init__(self, field: Field, here: Forces, given: dict[str, float]) -> None:
        self._field, self._given = field, given
        self.survey = field.survey(here, given.get("stiffness", 0.0))
        high = self.survey.high
        self._set(max(float(np.abs(self.survey.values).min(initial=high)), high / FIRST_CONDITION), high)
        self._mark, self._age, self._met = here, 0, 0.0

    def _set(self, low: float, high: float) -> None:
        self._low, self._high = min(low, high), high
        best = optimal(self._low, high)._replace(**self._given)
        if "damping" not in self._given:  # critical for the slowest mode, at whatever step
            root = math.sqrt(self._low)
            best = best._replace(damping=root * max(2 - root * best.step, 1.0))
        elif "step" not in self._given:  # as near to the limit of stability as the optimal step is
            damping = self._given["damping"]
            best = best._replace(step=min(1 / damping, 4 / (damping + math.sqrt(damping**2 + 4 * (high + low)))))
        self.parameters = best

    def accepts(self, here: Forces, there: Forces) -> bool:
        """Whether a step was short enough for the curvature that it met."""
        if "step" in self._given:
            return True
        met, high = curvature_between(here, there, self.parameters.stiffness, self.survey.blur), self._high
        self._met = max(MEMORY * self._met, min(met, MOST_RISE * high))
        met = max(met, high * _turn(here, there) / MOST_TURN)
        if met > high:
            self._set(self._low, min(MARGIN * met, MOST_RISE * high))
        return met <= SURPRISE * high

    def look_around(self, here: Forces, products: int) -> None:
        self.survey = self._field.survey(here, self.parameters.stiffness, products)

    def after_step(self, here: Forces) -> None:
        self._age += 1
        if self._age % SHORTEST_EPOCH or {"step", "damping"} <= self._given.keys():
            return
        has_gone_far = norm(here.x - self._mark.x) > self._field.size(self._mark.x)
        if self._age < EPOCH * math.sqrt(self._high / self._low) and not has_gone_far:
            return
        stiffness, path = self.parameters.stiffness, (here.x - self._mark.x) * ~(here.held | self._mark.held)
        self.survey = self._field.survey(here, stiffness)
        change, high = here.total(stiffness) - self._mark.total(stiffness), max(self.survey.high, self._met)
        low = LOW_MARGIN * norm(change) / norm(path) if path.any() else self._low
        self._set(max(low, min(self._low, high * (self._low / self._high)) / LOW_FALL), high)
        self._mark, self._age = here, 0


def _acceleration(here: Forces, there: Forces, velocity: Array, parameters: Parameters) -> Array:
    acceleration = -there.total(parameters.stiffness) - parameters.damping * velocity
    if len(there.slopes.constraints) and there.is_defined:
        bending = (there.slopes.normals - here.slopes.normals) @ velocity / parameters.step
        acceleration -= least_move(there.slopes.normals * ~there.held, bending)
    return acceleration


def _run(field: Field, x: Array, max_steps: int, given: dict[str, float], watch: Watch) -> Outcome:
    landscape, here, still = field.landscape, field.at(x), np.zeros(len(x))
    if not here.is_defined:
        return Outcome(x, Reason.UNDEFINED)
    tuner, velocity = _Tuner(field, here, given), None
    for _ in range(max_steps):
        if field.is_at_rest(here, tuner.survey):
            tuner.look_around(here, THOROUGH)
            if field.is_at_rest(here, tuner.survey):
                lower = field.off_saddle(here, tuner.survey)
                if lower is None:
                    return Outcome(here.x, Reason.CONVERGED)
                here, velocity = field.at(lower), None
        parameters = tuner.parameters
        if velocity is None:  # half a kick: from a whole one, the fastest modes would grow before they decay
            velocity = 0.5 * parameters.step * _acceleration(here, here, still, parameters)
        aim = here.x + parameters.step * velocity
        if not norm(aim) < FAR:
            return Outcome(here.x, Reason.DIVERGED)
        there = field.at(landscape.clip(aim))
        if not tuner.accepts(here, there):
            if tuner.parameters.step < 1 / FAR:
                return Outcome(here.x, Reason.STALLED)
            velocity = None
            continue
        if not there.is_defined:
            return Outcome(here.x, Reason.UNDEFINED if np.isnan(there.slopes.gradient).any() else Reason.DIVERGED)
        if landscape.has_walls and (there.x != aim).any():  # a bound takes up the motion against it
            velocity = still if landscape.constraint_count else velocity * (there.x == aim)
        velocity = velocity + tuner.parameters.step * _acceleration(here, there, velocity, tuner.parameters)
        here = there
        tuner.after_step(here)
        watch(here.x)
    return Outcome(here.x, Reason.STEP_LIMIT)


def settle(
    field: Field, x: Array, max_steps: int, given: dict[str, float] | None = None, watch: Watch = unwatched
) -> Outcome:
    """Run the dynamics from rest at `x`. `given` fixes any of the `Parameters`, by name.

    B says little far from the constraints, so unless the step is given the particle sets out from a point on them.
    """
    given, feasible = given or {}, restore(field.landscape, x)
    if not feasible.converged:
        return feasible
    end = _run(field, x if "step" in given else feasible.x, max_steps, given, watch)
    if end.reason is not Reason.DIVERGED and field.landscape.constraint_count:
        _, constraints, normals = field.landscape.slopes(end.x)
        if np.isfinite(normals).all() and is_dependent(normals):
            return Outcome(end.x, Reason.DEPENDENT_CONSTRAINTS)
        if end.converged and not field.meets(end.x, constraints, normals):
            return Outcome(end.x, Reason.INFEASIBLE)
    return end
