"""A formula as the arrays that the interval evaluator walks.

The objective, F and the constraints come first, their constant parts ahead, and then the Jacobian. A few
instructions are spelled out in others, so that every function left is monotone or has a rule of its own.
"""

import math
from weakref import WeakKeyDictionary

import numpy as np

from zeroscape.engine.kernels.structs import Floats, Ints, Struct
from zeroscape.problems.compiled import CompiledModel
from zeroscape.problems.tape import BINARY, LEAVES, Op

_listings: WeakKeyDictionary[CompiledModel, "_Listing"] = WeakKeyDictionary()


class _Listing:
    def __init__(self, model: CompiledModel) -> None:
        tape = model.tape
        self.code: list[tuple[int, int, int]] = []
        self.bounds: list[tuple[float, float]] = []
        self.position: dict[int, int] = {}
        for i in range(model.n):
            self._emit(Op.VAR, i, 0)
        self._one, self._quarter_turn = self._constant(1.0, True), self._constant(math.pi / 2, False)
        values = tape.needed([model.objective_node, *model.residual_nodes, *model.constraint_nodes])
        constants = [node for node in values if tape.value[node] is not None]
        self.ends = []
        for section in (constants, values, tape.needed(model.jacobian_nodes)):
            for node in section:
                if node not in self.position:
                    self.position[node] = self._translate(*tape.code[node])
            self.ends.append(len(self.code))
        self.columns = np.array(self.code, np.int64).T.copy()
        self.ends_of_leaves = np.array(self.bounds).T.copy()
        self.equalities, self.entries = (
            np.array([self.position[node] for node in nodes], np.int64)
            for nodes in ([*model.residual_nodes, *model.constraint_nodes], model.jacobian_nodes)
        )

    def _emit(self, op: Op, a: int, b: int, bounds: tuple[float, float] = (0.0, 0.0)) -> int:
        self.code.append((op, a, b))
        self.bounds.append(bounds)
        return len(self.code) - 1

    def _constant(self, value: float, is_exact: bool) -> int:
        """A rounded constant stands for every number that rounds to it."""
        neighbours = math.nextafter(value, -math.inf), math.nextafter(value, math.inf)
        return self._emit(Op.EXACT, 0, 0, (value, value) if is_exact else neighbours)

    def _translate(self, op: Op, a: float, b: int) -> int:
        if op in LEAVES:
            return int(a) if op is Op.VAR else self._constant(a, op is Op.EXACT)
        first = self.position[int(a)]
        if op is Op.POWI and b < 0:
            return self._emit(Op.DIV, self._one, first if b == -1 else self._emit(Op.POWI, first, -b))
        if op is Op.ACOS:
            return self._emit(Op.SUB, self._quarter_turn, self._emit(Op.ASIN, first, 0))
        if op is Op.COSH:
            return self._emit(Op.COSH, self._emit(Op.ABS, first, 0), 0)
        return self._emit(op, first, self.position[b] if op in BINARY else b)


class Program(Struct):
    """Instructions, and an interval for each. The first n are the variables, so they are also the current box."""

    n: int
    op: Ints
    a: Ints
    b: Ints
    constants_end: int
    values_end: int
    end: int
    objective: int
    equalities: Ints  # F, and then the constraints: all vanish at a zero
    equality_count: int
    entries: Ints  # of the Jacobian
    rows: Ints
    columns: Ints
    entry_count: int

    low: Floats
    high: Floats
    narrowed: Ints  # whether an interval is tighter than its operands imply
    constants_status: int
    evaluations: int
    work: int  # in instructions, or the like

    def __init__(self, model: CompiledModel) -> None:
        listing = _listings.get(model) or _listings.setdefault(model, _Listing(model))
        self.n, self.objective = model.n, listing.position[model.objective_node]
        self.op, self.a, self.b = listing.columns
        self.constants_end, self.values_end, self.end = listing.ends
        self.equalities, self.equality_count = listing.equalities, len(listing.equalities)
        self.entries, self.entry_count = listing.entries, len(listing.entries)
        self.rows, self.columns = model.rows, model.columns
        self.low, self.high = listing.ends_of_leaves.copy()
        self.narrowed = np.zeros(self.end, np.int64)
