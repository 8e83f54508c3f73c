"""The expression graph: a list of instructions, each of which reads only earlier ones.

Equal subexpressions share one node. A rewrite is made only if it changes neither the real value
nor the domain, because proofs run on the same list: `x/x`, `sqrt(x)^2` and `0*log(x)` stay as
written, and constants are folded only when the result is exact.
"""

import hashlib
import math
import operator
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from enum import IntEnum
from fractions import Fraction
from typing import Any

from zeroscape.problems.errors import InputError

MAX_NODES = 3_000_000
MAX_INTEGER_POWER = 2**31 - 1


class Op(IntEnum):
    """An instruction is `(op, a, b)`. Unless noted, `a` and `b` are earlier nodes; an unused `b` is 0."""

    EXACT = 0  # a is a float, and is the number meant
    ROUNDED = 1  # a is the float nearest to the number meant, such as 0.1 or pi
    VAR = 2  # a is the variable's position
    ADD = 3
    SUB = 4
    MUL = 5
    DIV = 6
    POW = 7
    POWI = 8  # b is a whole exponent
    NEG = 9
    SIN = 10
    COS = 11
    TAN = 12
    ASIN = 13
    ACOS = 14
    ATAN = 15
    SINH = 16
    COSH = 17
    TANH = 18
    EXP = 19
    LOG = 20
    SQRT = 21
    ABS = 22
    SIGN = 23  # the derivative of ABS: -1 or 1, also at zero, so that a kink is never stationary
    EXPM1 = 24
    LOG1P = 25


Instruction = tuple[Op, Any, int]
LEAVES = frozenset({Op.EXACT, Op.ROUNDED, Op.VAR})
BINARY = frozenset({Op.ADD, Op.SUB, Op.MUL, Op.DIV, Op.POW})
_POLYNOMIAL = frozenset({Op.ADD, Op.SUB, Op.MUL, Op.NEG})
_ARITHMETIC: dict[Op, Callable[[Any, Any], Any]] = {
    Op.ADD: operator.add,
    Op.SUB: operator.sub,
    Op.MUL: operator.mul,
    Op.DIV: operator.truediv,
}


def operands(instruction: Instruction) -> tuple[int, ...]:
    """The nodes that an instruction reads."""
    op, a, b = instruction
    return () if op in LEAVES else (a, b) if op in BINARY else (a,)


def _fold(op: Op, a: float, b: float) -> float:
    """One instruction on floats; NaN where it is undefined or overflows."""
    try:
        if op in _ARITHMETIC:
            return float(_ARITHMETIC[op](a, b))
        if op in (Op.POW, Op.POWI):
            return math.pow(a, b)
        if op is Op.NEG:
            return -a
        if op is Op.SIGN:
            return math.copysign(1.0, a)
        return float(getattr(math, "fabs" if op is Op.ABS else op.name.lower())(a))
    except (ArithmeticError, ValueError):
        return math.nan


class Tape:
    """A growing list of instructions. A node is a position in the list."""

    def __init__(self) -> None:
        self.code: list[Instruction] = []
        self.value: list[float | None] = []  # of each node that depends on no variable
        self._polynomial: list[bool] = []  # whether a node is defined at every point
        self._nodes: dict[Instruction, int] = {}
        self.zero = self.exact(0.0)
        self.one = self.exact(1.0)

    def __len__(self) -> int:
        return len(self.code)

    def __copy__(self) -> "Tape":
        twin = Tape()
        twin.code, twin.value = self.code.copy(), self.value.copy()
        twin._polynomial, twin._nodes = self._polynomial.copy(), self._nodes.copy()
        return twin

    def _push(self, op: Op, a: Any, b: int = 0) -> int:
        instruction = (op, a, b)
        node = self._nodes.get(instruction)
        if node is not None:
            return node
        if len(self.code) >= MAX_NODES:
            raise InputError(
                f"the problem and its derivatives take more than {MAX_NODES:,} operations. "
                "Pass it as a Python function with trace=False"
            )
        if op in LEAVES:
            value, polynomial = (None if op is Op.VAR else a), True
        else:
            other = b if op in BINARY else a
            left, right = self.value[a], (b if op is Op.POWI else self.value[other])
            value = None if left is None or right is None else _fold(op, left, right)
            polynomial = self._polynomial[a] and self._polynomial[other]
            polynomial = polynomial and (op in _POLYNOMIAL or (op is Op.POWI and b > 0))
        node = self._nodes[instruction] = len(self.code)
        self.code.append(instruction)
        self.value.append(value)
        self._polynomial.append(polynomial)
        return node

    def variable(self, position: int) -> int:
        return self._push(Op.VAR, position)

    def exact(self, number: float) -> int:
        return self._push(Op.EXACT, float(number) + 0.0)

    def rounded(self, number: float) -> int:
        return self._push(Op.ROUNDED, float(number))

    def number(self, written: Decimal | int | float) -> int:
        """A constant as its author wrote it. A float stands for its shortest decimal form."""
        meant = Decimal(repr(written)) if isinstance(written, float) else Decimal(written)
        nearest = float(meant)
        return self.exact(nearest) if Decimal(nearest) == meant else self.rounded(nearest)

    def _exact_result(self, op: Op, a: int, b: int) -> int | None:
        """The constant `a op b`, if both are exact and a float holds the result exactly."""
        (op_a, x, _), (op_b, y, _) = self.code[a], self.code[b]
        if op_a is not Op.EXACT or op_b is not Op.EXACT:
            return None
        result = _fold(op, x, y)
        if math.isfinite(x + y + result) and _ARITHMETIC[op](Fraction(x), Fraction(y)) == result:
            return self.exact(result)
        return None

    def _arithmetic(self, op: Op, a: int, b: int) -> int:
        folded = self._exact_result(op, a, b)
        return self._push(op, a, b) if folded is None else folded

    def add(self, a: int, b: int) -> int:
        if a == self.zero or b == self.zero:
            return a if b == self.zero else b
        return self._arithmetic(Op.ADD, min(a, b), max(a, b))

    def sub(self, a: int, b: int) -> int:
        if b == self.zero or a == self.zero:
            return a if b == self.zero else self.neg(b)
        if a == b and self._polynomial[a]:
            return self.zero
        return self._arithmetic(Op.SUB, a, b)

    def mul(self, a: int, b: int) -> int:
        a, b = min(a, b), max(a, b)
        if a == self.one:
            return b
        if a == self.zero and self._polynomial[b]:
            return self.zero
        if a == b and self.value[a] is None:
            return self.powi(a, 2)
        return self._arithmetic(Op.MUL, a, b)

    def div(self, a: int, b: int) -> int:
        return a if b == self.one else self._arithmetic(Op.DIV, a, b)

    def neg(self, a: int) -> int:
        op, inner, _ = self.code[a]
        if op is Op.NEG:
            return int(inner)
        if op is Op.EXACT or op is Op.ROUNDED:
            return self._push(op, -inner + 0.0)
        return self._push(Op.NEG, a)

    def powi(self, a: int, exponent: int) -> int:
        if exponent == 1:
            return a
        if exponent == 0:  # still undefined wherever the base is
            return self.add(self.one, self.mul(self.zero, a))
        op, base, _ = self.code[a]
        if op is Op.EXACT and abs(exponent) <= 64:
            result = _fold(Op.POWI, base, exponent)
            if math.isfinite(base + result) and Fraction(base) ** exponent == result:
                return self.exact(result)
        return self._push(Op.POWI, a, exponent)

    def pow(self, a: int, b: int) -> int:
        op, exponent, _ = self.code[b]
        if op is Op.EXACT and exponent.is_integer() and abs(exponent) <= MAX_INTEGER_POWER:
            return self.powi(a, int(exponent))
        if op is Op.EXACT and exponent == 0.5:
            return self.call(Op.SQRT, a)
        return self._push(Op.POW, a, b)

    def call(self, op: Op, a: int) -> int:
        """A function of one argument."""
        return self._push(op, a)

    def total(self, terms: Iterable[int]) -> int:
        result = self.zero
        for term in terms:
            result = self.add(result, term)
        return result

    def needed(self, outputs: Iterable[int]) -> list[int]:
        """The nodes that `outputs` depend on, themselves included, in the order of evaluation."""
        seen = set(outputs)
        stack = list(seen)
        while stack:
            for node in operands(self.code[stack.pop()]):
                if node not in seen:
                    seen.add(node)
                    stack.append(node)
        return sorted(seen)

    def extract(self, outputs: Sequence[int]) -> tuple[list[Instruction], list[int]]:
        """A list of only the instructions that `outputs` need, and the outputs' positions in it."""
        position: dict[int, int] = {}
        code: list[Instruction] = []
        for node in self.needed(outputs):
            op, a, b = self.code[node]
            position[node] = len(code)
            code.append((op, a if op in LEAVES else position[a], position[b] if op in BINARY else b))
        return code, [position[node] for node in outputs]

    def digest(self, outputs: Sequence[int]) -> bytes:
        """A hash of the outputs' structure, the same in whichever order their parts were built."""
        hashes: dict[int, bytes] = {}
        for node in self.needed(outputs):
            op, a, b = self.code[node]
            parts = [hashes[operand] for operand in operands(self.code[node])]
            if op in (Op.ADD, Op.MUL):
                parts.sort()
            literal = a if op in LEAVES else b if op is Op.POWI else None
            hashes[node] = hashlib.sha256(f"{op.name} {literal!r}".encode() + b"".join(parts)).digest()
        return hashlib.sha256(b"".join(hashes[node] for node in outputs)).digest()

    def dump(self, outputs: Sequence[int]) -> dict[str, Any]:
        """The outputs as plain JSON data."""
        code, positions = self.extract(outputs)
        return {"code": [[op.name.lower(), a, b] for op, a, b in code], "outputs": positions}

    @classmethod
    def restore(cls, data: dict[str, Any], variables: int) -> tuple["Tape", list[int]]:
        """The inverse of `dump`. The data may be a stranger's, so every operand is checked."""
        tape, nodes = cls(), list[int]()

        def within(position: Any, start: int, stop: int) -> int:
            if type(position) is not int or not start <= position < stop:
                raise ValueError(f"operand {position!r} is out of range")
            return position

        for name, a, b in data["code"]:
            op = Op[name.upper()]
            if op in LEAVES:
                a, b = (within(a, 0, variables) if op is Op.VAR else float(a)), 0
            else:
                a = nodes[within(a, 0, len(nodes))]
                if op is Op.POWI:
                    b = within(b, -MAX_INTEGER_POWER - 2, MAX_INTEGER_POWER + 1)
                else:
                    b = nodes[within(b, 0, len(nodes))] if op in BINARY else 0
            nodes.append(tape._push(op, a, b))
        return tape, [nodes[within(output, 0, len(nodes))] for output in data["outputs"]]
