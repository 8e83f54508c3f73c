"""Derivatives as more instructions on the same tape, by reverse accumulation.

One sweep gives one row of a Jacobian and visits only the nodes that the row depends on, so a sparse
problem has a sparse Jacobian without any colouring.
"""

import heapq
from collections.abc import Sequence

from zeroscape.problems.tape import Op, Tape


def _slope(tape: Tape, node: int) -> int:
    """The derivative of a function of one argument with respect to that argument."""
    op, a, b = tape.code[node]
    match op:
        case Op.POWI:
            return tape.mul(tape.exact(b), tape.powi(a, b - 1))
        case Op.SIN:
            return tape.call(Op.COS, a)
        case Op.COS:
            return tape.neg(tape.call(Op.SIN, a))
        case Op.TAN:
            return tape.add(tape.one, tape.powi(node, 2))
        case Op.ASIN | Op.ACOS:
            slope = tape.div(tape.one, tape.call(Op.SQRT, tape.sub(tape.one, tape.powi(a, 2))))
            return slope if op is Op.ASIN else tape.neg(slope)
        case Op.ATAN:
            return tape.div(tape.one, tape.add(tape.one, tape.powi(a, 2)))
        case Op.SINH:
            return tape.call(Op.COSH, a)
        case Op.COSH:
            return tape.call(Op.SINH, a)
        case Op.TANH:  # 1 - tanh^2 would round to zero, a false stationary point, from |a| = 19 on
            return tape.powi(tape.call(Op.COSH, a), -2)
        case Op.EXP | Op.EXPM1:
            return tape.call(Op.EXP, a)
        case Op.LOG:
            return tape.div(tape.one, a)
        case Op.LOG1P:
            return tape.div(tape.one, tape.add(tape.one, a))
        case Op.SQRT:
            return tape.div(tape.exact(0.5), node)
        case Op.ABS:
            return tape.call(Op.SIGN, a)
    raise AssertionError(f"{op!r} has no slope")


def _pull_back(tape: Tape, node: int, adjoint: int, first: bool) -> int:
    """What the adjoint of `node` adds to the adjoint of its first or second operand."""
    op, a, b = tape.code[node]
    match op:
        case Op.ADD:
            return adjoint
        case Op.SUB:
            return adjoint if first else tape.neg(adjoint)
        case Op.NEG:
            return tape.neg(adjoint)
        case Op.MUL:
            return tape.mul(adjoint, b if first else a)
        case Op.DIV:
            return tape.div(adjoint, b) if first else tape.neg(tape.mul(adjoint, tape.div(node, b)))
        case Op.POW if first:
            return tape.mul(adjoint, tape.mul(b, tape.pow(a, tape.sub(b, tape.one))))
        case Op.POW:
            return tape.mul(adjoint, tape.mul(node, tape.call(Op.LOG, a)))
    return tape.mul(adjoint, _slope(tape, node))


def gradient(tape: Tape, output: int) -> dict[int, int]:
    """The nodes of the partial derivatives of `output`, by variable. Those that vanish are left out."""
    partials: dict[int, int] = {}
    if tape.value[output] is not None:
        return partials
    adjoints = {output: tape.one}
    latest_first = [-output]
    while latest_first:
        node = -heapq.heappop(latest_first)
        adjoint = adjoints.pop(node)
        op, a, b = tape.code[node]
        if adjoint == tape.zero or op is Op.SIGN:
            continue
        if op is Op.VAR:
            partials[a] = adjoint
            continue
        for operand, first in ((a, True), (b, False)) if op <= Op.POW else ((a, True),):
            if tape.value[operand] is not None:
                continue
            term = _pull_back(tape, node, adjoint, first)
            if operand in adjoints:
                adjoints[operand] = tape.add(adjoints[operand], term)
            else:
                adjoints[operand] = term
                heapq.heappush(latest_first, -operand)
    return partials


def dense_gradient(tape: Tape, output: int, n: int) -> list[int]:
    """The nodes of all `n` partial derivatives of `output`."""
    partials = gradient(tape, output)
    return [partials.get(j, tape.zero) for j in range(n)]


def jacobian(tape: Tape, outputs: Sequence[int], symmetric: bool = False) -> dict[tuple[int, int], int]:
    """The nodes of a sparse Jacobian by (row, column), in row order. A Hessian's halves share nodes."""
    entries: dict[tuple[int, int], int] = {}
    for i, output in enumerate(outputs):
        for j, node in gradient(tape, output).items():
            if not symmetric:
                entries[i, j] = node
            elif j >= i:
                entries[i, j] = entries[j, i] = node
    return dict(sorted(entries.items()))
