"""The exact process of Goldstein and Price (1971) for a polynomial in one variable.

At a local minimum a, P(x) = P(a) + (x - a)^2 Q(x), where Q is a polynomial two degrees lower. If Q is nowhere
negative, a is a global minimum. Otherwise the global minimum of Q lies below P(a), and descent goes on from there.
Q is minimised in the same way, down to a constant, which leaves

    P(x) = v_1 + (x - a_1)^2 (v_2 + (x - a_2)^2 (... + c)),    v_2, v_3, ... >= 0,    c > 0,

a form that shows v_1 to be the least value. The paper also divides Q by P''(a) / 2. That changes no sign, and
without it singular minima need no exception. All arithmetic is rational: only the places a are rounded, to floats.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate

Coefficients = list[Fraction]  # highest power first

FIRST_STEP = 2.0**-30  # of |x|, or of the smallest root's size: of the walk downhill
GROWTH = 1.5


def _divide(polynomial: Coefficients, place: float) -> tuple[Coefficients, Fraction]:
    """The quotient by x - place, and the remainder, which is the value there."""
    exact = Fraction(place)
    *quotient, remainder = accumulate(polynomial, lambda total, coefficient: total * exact + coefficient)
    return quotient, remainder


def _value(polynomial: Coefficients, place: float) -> Fraction:
    return _divide(polynomial, place)[1]


def _local_minimum(polynomial: Coefficients, x: float) -> float:
    """Walk downhill until the value rises, then narrow that bracket down to neighbouring floats."""
    step = FIRST_STEP * (abs(x) or 1.0)
    left, right, low = x - step, x + step, _value(polynomial, x)
    while (below := _value(polynomial, left)) < low:
        left, x, right, low = left - GROWTH * (x - left), left, x, below
    while (below := _value(polynomial, right)) < low:
        left, x, right, low = x, right, right + GROWTH * (right - x), below
    while True:
        trial = 0.0 if left < 0 < right and x else (x + (left if x - left > right - x else right)) / 2
        if trial in (left, x, right):
            trial = (x + (right if x - left > right - x else left)) / 2
        if trial in (left, x, right) or (x == 0 and right - left < FIRST_STEP**4):
            return x
        if (below := _value(polynomial, trial)) < low:
            left, x, right, low = (left, trial, x, below) if trial < x else (x, trial, right, below)
        elif trial < x:
            left = trial
        else:
            right = trial


@dataclass(frozen=True)
class Decomposition:
    """P(x) = values[0] + (x - places[0])^2 (values[1] + (x - places[1])^2 (... + values[-1])).

    `visited` holds (x, P(x)) for each local minimum on the way, of which the last is global.
    """

    places: tuple[float, ...]
    values: tuple[float, ...]
    visited: tuple[tuple[float, float], ...]

    @property
    def x(self) -> float:
        """A global minimiser."""
        return self.places[0]

    @property
    def fun(self) -> float:
        """The least value."""
        return self.values[0]

    def __str__(self) -> str:
        text = f"{self.values[-1]:.12g}"
        for place, value in zip(self.places[::-1], self.values[-2::-1], strict=True):
            square = f"(x {'-' if place > 0 else '+'} {abs(place):.12g})^2" if place else "x^2"
            text = f"{value:.12g} + {square}" + ("" if text == "1" else f" ({text})")
        return text


def _nest(polynomial: Coefficients, start: float) -> tuple[list[float], list[Fraction], list[float]]:
    """The places and values of the nested form, and the minima visited."""
    if len(polynomial) == 1:
        return [], polynomial, []
    visited = []
    while True:
        visited.append(x := _local_minimum(polynomial, start))
        once, value = _divide(polynomial, x)
        places, values, _ = _nest(_divide(once, x)[0], x)  # the second remainder is the slope at x: rounding alone
        if not places or _value(polynomial, places[0]) >= value:
            return [x, *places], [value, max(values[0], Fraction(0)), *values[1:]], visited
        start = places[0]


def decompose(coefficients: Sequence[Fraction], start: float) -> Decomposition:
    """For an even degree and a positive leading coefficient, which comes first."""
    polynomial = list(coefficients)
    places, values, visited = _nest(polynomial, start)
    minima = tuple((x, float(_value(polynomial, x))) for x in visited)
    return Decomposition(tuple(places), tuple(map(float, values)), minima)
