"""From a tape to machine code, through LLVM.

The result is the C function `int f(const double *x, double *out, int more)`. It fills `out` with a
first list of outputs and, if `more` is not zero, goes on to a second. It returns 0.
"""

import ctypes
import struct
from collections.abc import Sequence

import numpy as np

from zeroscape.problems.definition import Array
from zeroscape.problems.tape import Op, Tape

SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int)

_ARITHMETIC = {Op.ADD: "fadd", Op.SUB: "fsub", Op.MUL: "fmul", Op.DIV: "fdiv"}
_INTRINSIC = {Op.SQRT: "llvm.sqrt.f64", Op.ABS: "llvm.fabs.f64", Op.SIGN: "llvm.copysign.f64"}
_MULTIPLIED_OUT = 64  # the largest whole exponent that is worth a chain of multiplications


def _literal(number: float) -> str:
    return "0x" + struct.pack(">d", number).hex()


class _Listing:
    """LLVM assembly, written as text: llvmlite's IR builder takes longer than the compiler does."""

    def __init__(self, tape: Tape) -> None:
        self.tape = tape
        self.lines: list[str] = []
        self.declarations: set[str] = set()
        self.registers: dict[int, str] = {}
        self.stored = 0

    def assign(self, operation: str) -> str:
        register = f"%v{len(self.lines)}"
        self.lines.append(f"{register} = {operation}")
        return register

    def call(self, function: str, *arguments: str) -> str:
        self.declarations.add(f"declare double @{function}({', '.join(['double'] * len(arguments))})")
        return self.assign(f"call double @{function}({', '.join('double ' + a for a in arguments)})")

    def element(self, array: str, position: int) -> str:
        return self.assign(f"getelementptr double, double* %{array}, i64 {position}")

    def power(self, base: str, exponent: int) -> str:
        if not 0 < abs(exponent) <= _MULTIPLIED_OUT:
            return self.call("pow", base, _literal(exponent))
        result = base
        for bit in bin(abs(exponent))[3:]:
            result = self.assign(f"fmul double {result}, {result}")
            if bit == "1":
                result = self.assign(f"fmul double {result}, {base}")
        return result if exponent > 0 else self.assign(f"fdiv double 1.0, {result}")

    def compute(self, node: int) -> str:
        op, a, b = self.tape.code[node]
        if (constant := self.tape.value[node]) is not None:
            return _literal(constant)
        if op is Op.VAR:
            return self.assign(f"load double, double* {self.element('x', a)}")
        first = self.registers[a]
        if op in _ARITHMETIC:
            return self.assign(f"{_ARITHMETIC[op]} double {first}, {self.registers[b]}")
        if op is Op.NEG:
            return self.assign(f"fmul double {first}, -1.0")
        if op is Op.POWI:
            return self.power(first, b)
        arguments = (first, self.registers[b]) if op is Op.POW else ("1.0", first) if op is Op.SIGN else (first,)
        return self.call(_INTRINSIC.get(op, op.name.lower()), *arguments)

    def store(self, outputs: Sequence[int]) -> None:
        """Append code for the outputs. Each is stored as soon as it is known, which frees its register."""
        slots: dict[int, list[int]] = {}
        for position, node in enumerate(outputs, self.stored):
            slots.setdefault(node, []).append(position)
        self.stored += len(outputs)
        for node in self.tape.needed(outputs):
            if node not in self.registers:
                self.registers[node] = self.compute(node)
            for position in slots.get(node, ()):
                self.lines.append(f"store double {self.registers[node]}, double* {self.element('out', position)}")

    def module(self, first: Sequence[int], second: Sequence[int]) -> str:
        self.lines.append("define i32 @evaluate(double* %x, double* %out, i32 %more) nounwind {")
        self.store(first)
        self.lines += [f"br i1 {self.assign('icmp ne i32 %more, 0')}, label %second, label %done", "second:"]
        self.store(second)
        self.lines += ["br label %done", "done:", "ret i32 0", "}", *sorted(self.declarations)]
        return "\n".join(self.lines)


class Native:
    """Compiled outputs of a tape. The code lives as long as this object."""

    def __init__(self, tape: Tape, first: Sequence[int], second: Sequence[int] = ()) -> None:
        import llvmlite.binding as llvm

        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        listing = _Listing(tape)
        module = llvm.parse_assembly(listing.module(first, second))
        # Optimising straight-line code costs far more time than it saves.
        machine = llvm.Target.from_default_triple().create_target_machine(opt=0, jit=True)
        self._engine = llvm.create_mcjit_compiler(module, machine)
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address("evaluate")
        self.instructions = len(listing.lines)
        self.calls = sum(" call " in line for line in listing.lines)
        self._function = SIGNATURE(self.address)
        self._sizes = (len(first), len(first) + len(second))

    def __call__(self, x: Array, more: bool = False) -> Array:
        """The outputs at `x`, which must hold every variable that they read."""
        point, out = np.ascontiguousarray(x, dtype=float), np.empty(self._sizes[more])
        self._function(point.ctypes.data, out.ctypes.data, more)
        return out
