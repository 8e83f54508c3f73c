"""Recording a NumPy function on a tape, by calling it on an object array of symbols.

A symbol refuses to become a float or to be compared. So a function that branches on its argument, or
leaves NumPy, fails here and stays a black box instead of being recorded along one branch.
"""

import math
import numbers
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from zeroscape.problems.definition import Formula
from zeroscape.problems.tape import Op, Tape


def _node(tape: Tape, operand: Any) -> int | None:
    if isinstance(operand, Symbol):
        return operand.node
    if isinstance(operand, numbers.Integral):
        return tape.number(int(operand))
    if isinstance(operand, numbers.Real) and math.isfinite(operand):
        return tape.number(float(operand))
    return None


def _binary(build: Callable[[Tape, int, int], int], reflected: bool = False) -> Callable[..., Any]:
    def method(self: "Symbol", other: Any) -> Any:
        node = _node(self.tape, other)
        if node is None:
            return NotImplemented
        a, b = (node, self.node) if reflected else (self.node, node)
        return Symbol(self.tape, build(self.tape, a, b))

    return method


def _unary(op: Op) -> Callable[["Symbol"], "Symbol"]:
    return lambda self: Symbol(self.tape, self.tape.call(op, self.node))


class Symbol:
    """A node that behaves as a real number. NumPy's functions call the methods of their own names."""

    __slots__ = ("node", "tape")

    def __init__(self, tape: Tape, node: int) -> None:
        self.tape, self.node = tape, node

    __add__, __radd__ = _binary(Tape.add), _binary(Tape.add, True)
    __sub__, __rsub__ = _binary(Tape.sub), _binary(Tape.sub, True)
    __mul__, __rmul__ = _binary(Tape.mul), _binary(Tape.mul, True)
    __truediv__, __rtruediv__ = _binary(Tape.div), _binary(Tape.div, True)
    __pow__, __rpow__ = _binary(Tape.pow), _binary(Tape.pow, True)
    sin, cos, tan = _unary(Op.SIN), _unary(Op.COS), _unary(Op.TAN)
    arcsin, arccos, arctan = _unary(Op.ASIN), _unary(Op.ACOS), _unary(Op.ATAN)
    sinh, cosh, tanh = _unary(Op.SINH), _unary(Op.COSH), _unary(Op.TANH)
    exp, expm1, log, log1p = _unary(Op.EXP), _unary(Op.EXPM1), _unary(Op.LOG), _unary(Op.LOG1P)
    sqrt, fabs, __abs__ = _unary(Op.SQRT), _unary(Op.ABS), _unary(Op.ABS)

    def __neg__(self) -> "Symbol":
        return Symbol(self.tape, self.tape.neg(self.node))

    def __pos__(self) -> "Symbol":
        return self

    def conjugate(self) -> "Symbol":
        return self

    def _constant(self, node: int) -> "Symbol":
        return Symbol(self.tape, node)

    def log2(self) -> Any:
        return self.log() / self._constant(self.tape.exact(2)).log()

    def log10(self) -> Any:
        return self.log() / self._constant(self.tape.exact(10)).log()

    def exp2(self) -> Any:
        return 2**self

    def hypot(self, other: Any) -> Any:
        return (self**2 + other**2).sqrt()

    def radians(self) -> Any:
        return self * math.pi / 180

    deg2rad = radians

    def _compared(self, *other: object) -> NoReturn:
        raise TypeError("it compares or branches on its argument")

    __bool__ = __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = _compared

    def __float__(self) -> NoReturn:
        raise TypeError("it turns its argument into floats, as the math module and float arrays do")


def trace(function: Callable[[Any], Any], n: int) -> Formula:
    """The formula of a function of `n` variables. Raises whatever stops the function on symbols."""
    tape = Tape()
    symbols = np.array([Symbol(tape, tape.variable(i)) for i in range(n)], dtype=object)
    outputs = []
    for result in np.ravel(function(symbols)):
        node = _node(tape, result)
        if node is None:
            raise TypeError(f"it returns a {type(result).__name__}")
        outputs.append(node)
    return Formula(tape, tuple(outputs))
