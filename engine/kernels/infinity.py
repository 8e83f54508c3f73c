"""Where a curve that runs off to infinity comes back.

Far out on an algebraic curve, each coordinate goes as a whole power of one parameter t. The curve returns with t
negated, so the coordinates with odd powers change their sign. That is a guess for any other curve, and a harmless one:
it only chooses a new start.
"""

import math

from zeroscape.engine.kernels.chart import Chart, from_chart, to_chart
from zeroscape.engine.kernels.corrector import Point
from zeroscape.engine.kernels.pipeline import kernel
from zeroscape.engine.kernels.vectors import clamp

MOST_POWER = 8.0  # any greater one is that of a coordinate which merely passes its origin


@kernel
def _origin(chart: Chart, i: int) -> float:
    return clamp(0.0, chart.space.lower[i], chart.space.upper[i])


@kernel
def _growth(chart: Chart, point: Point, i: int) -> float:
    """The derivative of the logarithm of a coordinate, along the curve."""
    z, knee = from_chart(chart, i, point.u[i]), chart.knee[i]
    if chart.space.period[i] > 0.0 or z == _origin(chart, i):
        return 0.0
    return (
        point.tangent[i]
        * chart.span[i]
        * (math.sqrt(z * z + knee * knee) if knee > 0.0 else 1.0)
        / (z - _origin(chart, i))
    )


@kernel
def mirror(chart: Chart, far: Point, back: Point) -> bool:
    """Set the place and the heading of `back`, which may be `far` itself. Returns whether the curve comes back."""
    nearest, fastest = math.inf, 0.0
    for i in range(chart.m):
        room = min(far.u[i] - chart.low[i], chart.high[i] - far.u[i])
        if room < nearest:
            nearest, fastest = room, _growth(chart, far, i)
    if not 0.0 < fastest < math.inf:
        return False
    parts = 1  # the power of the fastest: 2 on a parabola
    for i in range(chart.m):
        if abs(abs(_growth(chart, far, i)) / fastest - 0.5) < 0.1:
            parts = 2
    for i in range(chart.m):
        power = math.floor(clamp(parts * _growth(chart, far, i) / fastest, -MOST_POWER, MOST_POWER) + 0.5)
        if power % 2 == 1:
            u = to_chart(chart, i, 2.0 * _origin(chart, i) - from_chart(chart, i, far.u[i]))
            back.u[i], back.tangent[i] = clamp(u, chart.low[i], chart.high[i]), far.tangent[i]
        else:
            back.u[i], back.tangent[i] = far.u[i], -far.tangent[i]
    return True
