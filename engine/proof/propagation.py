"""A program on intervals: forwards to enclose every value, and backwards to narrow the box (HC4).

A point where the problem is undefined is no zero, so an enclosure covers only the points where it is defined.
Whether there are others in the box is reported, since the mean value theorem then fails.
"""

import math

from zeroscape.engine.kernels.structs import kernel
from zeroscape.engine.proof.intervals import (
    EMPTY,
    ENTIRE,
    INF,
    LIBRARY_ULPS,
    Interval,
    absolute,
    add,
    branches_within,
    factor_within,
    half_turns,
    is_angle,
    meet,
    multiply,
    negate,
    power,
    quotient_within,
    real_power,
    root_within,
    signed_within,
    subtract,
    wave,
    widened,
)
from zeroscape.engine.proof.program import Program
from zeroscape.problems.tape import Op

# Where on the box the problem is defined. CONTINUOUS promises Lipschitz continuity too, given a finite Jacobian.
NOWHERE, IN_PART, CONTINUOUS = 0, 1, 2
_BELOW_QUARTER_TURN = 1.57
_FUNCTION_WORK = 6  # instructions that a library call is worth


@kernel
def _domain(op: int) -> Interval:
    if op == Op.LOG or op == Op.SQRT:
        return 0.0, INF
    return (-1.0, INF) if op == Op.LOG1P else (-1.0, 1.0) if op == Op.ASIN else ENTIRE


@kernel
def _range(op: int) -> Interval:
    if op == Op.EXP or op == Op.SQRT:
        return 0.0, INF
    if op == Op.EXPM1 or op == Op.COSH:
        return (1.0 if op == Op.COSH else -1.0), INF
    return (-1.0, 1.0) if op == Op.TANH else ENTIRE


@kernel
def _rising(op: int, x: float) -> float:
    """The functions that increase on their domain. The hyperbolic cosine only ever gets an absolute value."""
    if op == Op.EXP:
        return math.exp(x)
    if op == Op.SQRT:
        return math.sqrt(x)
    if op == Op.LOG or op == Op.LOG1P:
        return math.log(x) if op == Op.LOG else math.log1p(x)
    if op == Op.ASIN or op == Op.ATAN:
        return math.asin(x) if op == Op.ASIN else math.atan(x)
    if op == Op.SINH or op == Op.COSH:
        return math.sinh(x) if op == Op.SINH else math.cosh(x)
    return math.tanh(x) if op == Op.TANH else math.expm1(x)


@kernel
def _inverse(op: int, y: float, unknown: float) -> float:
    """Of a rising function, within its range. `unknown` is the answer that narrows nothing."""
    if op == Op.EXP:
        return math.log(y)
    if op == Op.SQRT:
        return y * y
    if op == Op.LOG or op == Op.LOG1P:
        return math.exp(y) if op == Op.LOG else math.expm1(y)
    if op == Op.ASIN or op == Op.ATAN:
        if abs(y) > _BELOW_QUARTER_TURN:
            if y * unknown > 0.0:
                return unknown
            y = math.copysign(_BELOW_QUARTER_TURN, y)
        return math.sin(y) if op == Op.ASIN else math.tan(y)
    if op == Op.SINH or op == Op.COSH:
        return math.asinh(y) if op == Op.SINH else math.acosh(y)
    return math.atanh(y) if op == Op.TANH else math.log1p(y)


@kernel
def _may_be_whole(a: Interval) -> bool:
    return not is_angle(a) or math.ceil(a[0]) <= a[1]


@kernel
def _function(op: int, a: Interval, b: Interval) -> tuple[Interval, bool]:
    """The enclosure of one of the rarer instructions, and whether it is defined and continuous throughout."""
    if op == Op.SIN or op == Op.COS:
        return wave(a, op == Op.SIN), True
    if op == Op.TAN:
        first, last = half_turns(a, 0.5) if is_angle(a) else (0.0, 0.0)
        if first <= last:
            return ENTIRE, False
        return widened(math.tan(a[0]), math.tan(a[1]), LIBRARY_ULPS), True
    if op == Op.POW:
        if a[0] < 0.0 and _may_be_whole(b):  # a negative base is allowed wherever the exponent is whole
            return ENTIRE, False
        return real_power(meet(a, (0.0, INF)), b) if a[1] >= 0.0 else EMPTY, a[0] > 0.0
    domain = _domain(op)
    low, high = meet(a, domain)
    if low > high:
        return EMPTY, False
    inside = (domain[0] == -INF or a[0] > domain[0]) and (domain[1] == INF or a[1] < domain[1])
    return meet(widened(_rising(op, low), _rising(op, high), LIBRARY_ULPS), _range(op)), inside


@kernel
def forward(program: Program, start: int, stop: int) -> int:
    """Enclose the instructions from `start` to `stop`. Returns where on the box they are defined."""
    low, high, status = program.low, program.high, CONTINUOUS
    program.work += stop - start
    for k in range(start, stop):
        op, i, j = program.op[k], program.a[k], program.b[k]
        a, whole = (low[i], high[i]), True
        if op == Op.MUL:
            result = multiply(a, (low[j], high[j]))
        elif op == Op.ADD:
            result = add(a, (low[j], high[j]))
        elif op == Op.SUB:
            result = subtract(a, (low[j], high[j]))
        elif op == Op.POWI:
            result = power(a, j)
        elif op == Op.NEG:
            result = negate(a)
        elif op == Op.DIV:
            result, whole = quotient_within(a, (low[j], high[j]), ENTIRE), low[j] > 0.0 or high[j] < 0.0
        elif op == Op.ABS:
            result = absolute(a)
        elif op == Op.SIGN:
            result = (1.0 if a[0] > 0.0 else -1.0, -1.0 if a[1] < 0.0 else 1.0)
            whole = result[0] == result[1] or k >= program.values_end  # as a slope of abs, both signs will do
        elif op == Op.EXACT:
            result = low[k], high[k]
        else:
            result, whole = _function(op, a, (low[j], high[j]))
            program.work += _FUNCTION_WORK
        if result[0] > result[1]:
            return NOWHERE
        low[k], high[k] = result
        program.narrowed[k] = not whole  # so that the way back cuts the operands to the domain
        if not whole:
            status = IN_PART
    return status


@kernel
def enclose_values(program: Program) -> int:
    """The objective, F and the constraints, on the box that the variables hold."""
    program.evaluations += 1
    return min(program.constants_status, forward(program, program.constants_end, program.values_end))


@kernel
def _operand(op: int, result: Interval, a: Interval, b: Interval) -> Interval:
    """What is left of the first operand of one of the rarer instructions, given its result."""
    if op == Op.SIN or op == Op.COS:
        offsets = widened(math.asin(result[0]), math.asin(result[1]), LIBRARY_ULPS)
        return branches_within(offsets if op == Op.SIN else negate(offsets), 0.0 if op == Op.SIN else 0.5, True, a)
    if op == Op.TAN:
        return branches_within(widened(math.atan(result[0]), math.atan(result[1]), LIBRARY_ULPS), 0.0, False, a)
    if op == Op.POW:
        if a[0] < 0.0 and _may_be_whole(b):
            return a
        if b[0] <= 0.0 <= b[1]:
            return meet(a, (0.0, INF))
        if result[1] < 0.0:
            return EMPTY
        return meet(a, real_power(meet(result, (0.0, INF)), quotient_within((1.0, 1.0), b, ENTIRE)))
    sources = widened(_inverse(op, result[0], -INF), _inverse(op, result[1], INF), LIBRARY_ULPS)
    return meet(meet(a, _domain(op)), sources)


@kernel
def _narrow(program: Program, k: int, allowed: Interval) -> bool:
    """Intersect an instruction's interval. Returns whether anything is left."""
    low, high = meet((program.low[k], program.high[k]), allowed)
    if low > high:
        return False
    if (low > program.low[k] or high < program.high[k]) and not program.n <= k < program.constants_end:
        program.low[k], program.high[k], program.narrowed[k] = low, high, 1
    return True


@kernel
def backward(program: Program) -> bool:
    """After `enclose_values`, narrow the box to where every equality can hold. Returns whether anything is left."""
    low, high = program.low, program.high
    for e in range(program.equality_count):
        if not _narrow(program, program.equalities[e], (0.0, 0.0)):
            return False
    for k in range(program.values_end - 1, program.constants_end - 1, -1):
        if not program.narrowed[k]:
            continue
        program.work += 2
        op, i, j = program.op[k], program.a[k], program.b[k]
        result, a = (low[k], high[k]), (low[i], high[i])
        b = ENTIRE if op == Op.POWI else (low[j], high[j])
        second = ENTIRE
        if op == Op.MUL:
            first, second = factor_within(result, b, a), factor_within(result, a, b)
        elif op == Op.ADD:
            first, second = subtract(result, b), subtract(result, a)
        elif op == Op.SUB:
            first, second = add(result, b), subtract(a, result)
        elif op == Op.POWI:
            first = root_within(result, j, a)
        elif op == Op.NEG:
            first = negate(result)
        elif op == Op.DIV:
            first, second = multiply(result, b), factor_within(a, result, b)
        elif op == Op.ABS:
            first = signed_within(result, a)
        elif op == Op.SIGN:
            if result[0] > -1.0 and result[1] < 1.0:
                return False
            first = (0.0 if result[0] > -1.0 else -INF, 0.0 if result[1] < 1.0 else INF)
        else:
            first = _operand(op, result, a, b)
            program.work += _FUNCTION_WORK
        if not _narrow(program, i, first) or (op <= Op.DIV and not _narrow(program, j, second)):
            return False
    return True
