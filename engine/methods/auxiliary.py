"""The auxiliary functions of Goldstein and Price (1971).

At a minimum a of F with Hessian H, write d = x - a and q = d' H d / 2. The next function is

    A(x) = (F(x) - F(a)) / q,

which is negative exactly where F is lower than at a. Differentiating F = F(a) + q A once and twice gives

    grad A = (grad F - A H d) / q,
    Hess A = (Hess F - A H - (H d) (grad A)' - (grad A) (H d)') / q,

so a function of any depth costs one evaluation of the objective. At a itself A is 0 / 0, with the limit 1 and
no derivative.
"""

import numpy as np

from zeroscape.engine.methods.landscape import Derived, Expansion, Landscape
from zeroscape.problems.definition import Array

CANCELLATION = 1e-10  # of |F(a)|: where q is smaller, F(x) - F(a) has too few digits left
NEAR = 1e-6  # of the size of x: any nearer to a, its own error would show
BALL_POWER = 20


class Auxiliary(Derived):
    """The function built on `base` at `anchor`. Any positive definite `metric` keeps its sign."""

    def __init__(self, base: Landscape, anchor: Array, height: float, metric: Array) -> None:
        super().__init__(base)
        self.anchor, self._height, self.metric = anchor, height, metric
        self.anchors: tuple[Array, ...] = (*base.anchors, anchor) if isinstance(base, Auxiliary) else (anchor,)
        near = NEAR * base.size(anchor)
        self._least = CANCELLATION * abs(height) + 0.5 * float(np.linalg.eigvalsh(near[:, None] * metric * near)[0])

    def _quadratic(self, x: Array) -> tuple[float, Array]:
        """q and its gradient."""
        offset = self.offset(x, self.anchor)
        slope = self.metric @ offset
        return 0.5 * float(offset @ slope), slope

    def value(self, x: Array) -> float:
        q = self._quadratic(x)[0]
        return 1.0 if q <= self._least else (self.base.value(x) - self._height) / q

    def expansion(self, x: Array) -> Expansion:
        q, slope = self._quadratic(x)
        if q <= self._least:
            return Expansion(1.0, slope + np.nan, self.metric + np.nan)
        below = self.base.expansion(x)
        value = (below.value - self._height) / q
        gradient = (below.gradient - value * slope) / q
        cross = np.outer(slope, gradient)
        return Expansion(value, gradient, (below.hessian - value * self.metric - cross - cross.T) / q)


class Penalised(Derived):
    """The objective plus (|x - centre|^2 / radius^2)^p, which keeps auxiliary minima from going to infinity."""

    def __init__(self, base: Landscape, centre: Array, radius: float) -> None:
        super().__init__(base)
        self._centre, self._radius = centre, radius

    def value(self, x: Array) -> float:
        scaled = self.offset(x, self._centre) / self._radius
        return self.base.value(x) + float((scaled @ scaled) ** BALL_POWER)

    def expansion(self, x: Array) -> Expansion:
        value, gradient, hessian = self.base.expansion(x)
        scaled, p = self.offset(x, self._centre) / self._radius, BALL_POWER
        square = scaled @ scaled
        curvature = 2 * p * square ** (p - 2) * (square * np.eye(self.n) + 2 * (p - 1) * np.outer(scaled, scaled))
        slope = 2 * p * square ** (p - 1) * scaled / self._radius
        return Expansion(value + float(square**p), gradient + slope, hessian + curvature / self._radius**2)
