"""A user's functions, in any of SciPy's conventions, as functions of x alone with checked results."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from zeroscape.problems.definition import Array
from zeroscape.problems.errors import InputError, quoted


@dataclass(frozen=True)
class Bound:
    """`function(x, *args)`, or one item of the pair that it returns, less a constant."""

    function: Callable[..., Any]
    args: tuple[Any, ...] = ()
    item: int | None = None
    target: Any = None

    def __call__(self, x: Any) -> Any:
        result = self.function(x, *self.args)
        result = result if self.item is None else result[self.item]
        return result if self.target is None else np.subtract(result, self.target)


@dataclass(frozen=True)
class Stacked:
    """The results of several functions, in one flat array."""

    functions: tuple[Callable[[Any], Any], ...]

    def __call__(self, x: Any) -> Any:
        if len(self.functions) == 1:
            return _flat(self.functions[0](x.copy()))
        return np.concatenate([_flat(function(x.copy())) for function in self.functions])


def _flat(result: Any) -> Any:
    if hasattr(result, "toarray"):
        result = result.toarray()
    try:
        return np.asarray(result).ravel()
    except ValueError:  # a list that mixes numbers with arrays
        return np.concatenate([np.ravel(item) for item in result])


@dataclass(frozen=True)
class Checked:
    """A function that returns floats of one shape. A complex value is undefined, and becomes NaN."""

    function: Callable[[Any], Any]
    shape: tuple[int, ...]
    argument: str

    def __call__(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            result = _flat(self.function(x))
        if result.dtype.kind == "c":
            result = np.where(result.imag == 0, result.real, np.nan)
        try:
            if result.dtype.kind == "O" and any(item is None for item in result):
                raise TypeError
            return result.astype(float).reshape(self.shape)
        except (TypeError, ValueError):
            raise InputError(
                f"{self.argument}= returned {quoted(result)}. It must return numbers of shape {self.shape}."
            ) from None


def require_callable(function: Any, argument: str) -> Callable[..., Any]:
    if not callable(function):
        raise InputError(f"{argument}= is {quoted(function)}. Give a function of the array x.")
    return function


def _accepts(function: Callable[..., Any], args: tuple[Any, ...]) -> bool:
    try:
        inspect.signature(function).bind(None, *args)
    except (TypeError, ValueError):
        return False
    return True


def _constraint(given: Any, args: tuple[Any, ...]) -> tuple[Bound, Bound | None]:
    inequality = "constraints= holds an inequality. Only equalities are supported; use bounds or a slack."
    if isinstance(given, Mapping):
        if given.get("type") != "eq":
            raise InputError(inequality)
        own = tuple(given.get("args", ()))
        jac = given.get("jac")
        return Bound(require_callable(given.get("fun"), "constraints"), own), jac and Bound(jac, own)
    if hasattr(given, "lb") and hasattr(given, "ub"):
        if not np.all(np.equal(given.lb, given.ub)):
            raise InputError(inequality)
        if hasattr(given, "A"):
            matrix = _flat(given.A).reshape(given.A.shape)
            return Bound(matrix.dot, target=given.lb), Bound(lambda x: matrix)
        return Bound(given.fun, target=given.lb), Bound(given.jac) if callable(given.jac) else None
    function = require_callable(given, "constraints")
    return Bound(function, args if _accepts(function, args) else ()), None


def constraint_functions(given: Any, args: tuple[Any, ...]) -> tuple[tuple[Bound, ...], Stacked | None]:
    """The constraints, and their Jacobian if every one of them brings its own."""
    listed = [] if given is None else given if isinstance(given, list | tuple) else [given]
    pairs = [_constraint(constraint, args) for constraint in listed]
    jacobians = tuple(jacobian for _, jacobian in pairs if jacobian)
    complete = pairs and len(jacobians) == len(pairs)
    return tuple(function for function, _ in pairs), Stacked(jacobians) if complete else None
