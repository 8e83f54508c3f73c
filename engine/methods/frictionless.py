"""Minimising by Newton's second law without friction, x'' = -grad f.

Symplectic Euler steps v <- v - h grad f(x), then x <- x + h v. Störmer-Verlet splits the kick into halves, one on
each side of the move. Both keep the energy f + |v|^2 / 2 nearly constant, so the speed is greatest where f is least.

Dissipation stops the particle whenever its speed stops growing, and converges to a local minimum.
Conservation never does, and notes each local maximum of the speed as a place near a minimum.

An automatic step is a multiple of 1 / sqrt(L), where L is the largest curvature. A step that meets a much larger
curvature is taken back.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from zeroscape.engine.methods.field import FAR, MARGIN, QUICK, THOROUGH, Field, Forces, curvature_between, norm
from zeroscape.engine.methods.landscape import Landscape
from zeroscape.engine.methods.outcome import Outcome, Reason, Watch, unwatched
from zeroscape.problems.definition import Array

FALLING_STEP = 0.8  # h sqrt(L) in dissipation; nearer to 1, the last move of a fall overshoots the minimum by as much
FLYING_STEP = 0.3  # in conservation, where the energy must be kept
FLYING_STRIDE = 0.1  # of the field's stride: the longest move in flight, so that few wells are jumped
SURPRISE = 2.0  # times L: a larger curvature voids the step that met it
SURVEY_INTERVAL = 20  # steps; it doubles for as long as surveys agree
WAY = (0.1, 0.2, 0.35, 0.5)  # fractions of the way from one detection to another, where a ridge is looked for
MOST_REFUSALS = 60  # of steps in a row


class Particle:
    def __init__(self, field: Field, x: Array, step: float | None, verlet: bool, elastic: bool) -> None:
        self._field, self._given_step, self._verlet, self._elastic = field, step, verlet, elastic
        self.here, self.velocity = field.at(x), np.zeros(len(x))
        self.survey = field.survey(self.here)
        self.high = self.survey.high

    @property
    def step(self) -> float:
        if self._given_step:
            return self._given_step
        if not self._elastic:
            return FALLING_STEP / math.sqrt(self.high)
        longest = FLYING_STRIDE * min(self._field.stride, self._field.size(self.here.x))
        return FLYING_STEP / max(math.sqrt(self.high), FLYING_STEP * norm(self.velocity) / longest)

    def kicked(self) -> Array:
        """The velocity of the next move."""
        return self.velocity - (0.5 if self._verlet else 1.0) * self.step * self.here.tangential

    def _moved(self) -> tuple[Forces, Array]:
        landscape, step, velocity = self._field.landscape, self.step, self.kicked()
        x = self.here.x + step * velocity
        if landscape.has_walls:
            wall = landscape.clip(x)
            velocity = np.where(wall == x, velocity, -velocity if self._elastic else 0.0)
            x = landscape.clip(2 * wall - x) if self._elastic else wall
        there = self._field.at(x)
        return there, velocity - 0.5 * step * there.tangential if self._verlet else velocity

    def advance(self) -> Reason | None:
        """Take one step. Returns the reason if there is none to take."""
        for _ in range(MOST_REFUSALS):
            there, velocity = self._moved()
            if not norm(there.x) < FAR or (self._given_step and not there.is_defined):
                return Reason.UNDEFINED if np.isnan(there.tangential).any() else Reason.DIVERGED
            met = 0.0 if self._given_step else curvature_between(self.here, there, 0.0, self.survey.blur)
            is_sound = met <= SURPRISE * self.high
            if met > self.high:
                self.high = min(MARGIN * met, SURPRISE**4 * self.high)
            if is_sound:
                self.here, self.velocity = there, velocity
                return None
            if not self._elastic:
                self.stop()
            elif not there.is_defined:  # the edge of the domain is one more wall
                self.velocity, self.high = -self.velocity, self.high / SURPRISE**3
        return Reason.STALLED

    def stop(self) -> None:
        self.velocity = np.zeros(len(self.velocity))

    def look_around(self, products: int = QUICK) -> bool:
        """Survey the curvature anew. Returns whether the step stays much as it was."""
        before = self.high
        self.survey = self._field.survey(self.here, products=products)
        self.high = self.survey.high
        return before / 1.5 < self.high < 1.5 * before


def dissipate(
    field: Field, x: Array, max_steps: int, step: float | None = None, verlet: bool = False, watch: Watch = unwatched
) -> Outcome:
    particle = Particle(field, x, step, verlet, elastic=False)
    if not particle.here.is_defined:
        return Outcome(x, Reason.UNDEFINED)
    interval = due = SURVEY_INTERVAL
    for count in range(max_steps):
        if field.is_at_rest(particle.here, particle.survey):
            particle.look_around(THOROUGH)
            if field.is_at_rest(particle.here, particle.survey):
                lower = field.off_saddle(particle.here, particle.survey)
                if lower is None:
                    return Outcome(particle.here.x, Reason.CONVERGED)
                particle = Particle(field, lower, step, verlet, elastic=False)
        elif count >= due and not step:
            interval = 2 * interval if particle.look_around() else SURVEY_INTERVAL
            due = count + interval
        # Euler knows the next speed before it moves, and Verlet only afterwards, so that goes back to the peak.
        if not verlet and norm(particle.kicked()) <= norm(particle.velocity):
            particle.stop()
        before, speed = particle.here, norm(particle.velocity)
        if reason := particle.advance():
            return Outcome(particle.here.x, reason)
        if verlet and norm(particle.velocity) <= speed:
            particle.here = before if speed else particle.here
            particle.stop()
        watch(particle.here.x)
    return Outcome(particle.here.x, Reason.STEP_LIMIT)


def launch_velocity(direction: Array, height: float, energy: float) -> Array:
    """The velocity along `direction` with which a particle at `height` can climb to `energy`."""
    return math.sqrt(2 * max(energy - height, 0.0)) * direction / norm(direction)


class Flight:
    """Iterating over it flies the particle and yields the detections. `end` then tells where and how it ended."""

    def __init__(
        self,
        field: Field,
        x: Array,
        velocity: Array,
        steps: int,
        step: float | None = None,
        verlet: bool = False,
        watch: Watch = unwatched,
    ) -> None:
        self._particle, self._steps, self._watch = Particle(field, x, step, verlet, elastic=True), steps, watch
        self._particle.velocity = velocity
        self.end = Outcome(x, Reason.CONVERGED if self._particle.here.is_defined else Reason.UNDEFINED)

    def __iter__(self) -> Iterator[Array]:
        particle, is_gaining = self._particle, False
        for _ in range(self._steps if self.end.converged else 0):
            x, speed = particle.here.x, norm(particle.velocity)
            failure = particle.advance()
            self.end = Outcome(particle.here.x, failure or Reason.CONVERGED)
            if failure:
                return
            self._watch(particle.here.x)
            was_gaining, is_gaining = is_gaining, norm(particle.velocity) > speed
            if was_gaining and not is_gaining:
                yield x


def one_for_each_well(landscape: Landscape, detections: Sequence[Array]) -> Iterator[Array]:
    """The detections, lowest first, without those from which the ground falls towards the nearest lower one.

    A particle that swings across a valley has a peak of speed at each swing, and they all lead to one minimum.
    """
    heights = np.array([landscape.value(x) for x in detections])
    points = np.array(detections)[order := np.argsort(heights)]
    for k, (x, height) in enumerate(zip(points, heights[order], strict=True)):
        gaps = landscape.offset(points[:k], x)
        way = np.outer(WAY, min(gaps, key=norm, default=0 * x))
        if not k or not (np.diff([height, *(landscape.value(landscape.clip(x + move)) for move in way)]) <= 0).all():
            yield x
