"""What the benchmarks share: their tables, and the baseline that people use today."""

import math
import platform
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.optimize
from scipy.spatial import KDTree
from scipy.stats import qmc

import zeroscape as zs
from zeroscape.problems import catalogue
from zeroscape.problems.native import SIGNATURE
from zeroscape.problems.problem import model_of

FOUND = 1e-6  # a solver's answer this near to a zero counts as finding it


def table(header: list[str], rows: list[list[object]]) -> str:
    """Markdown."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def geometric_mean(values: list[float]) -> float:
    return math.exp(np.mean(np.log(values))) if values else math.nan


def machine() -> str:
    return f"{platform.machine()}, Python {platform.python_version()}, SciPy {scipy.__version__}"


@dataclass
class Trial:
    seconds: float
    evaluations: int
    zeros: int


def count_of(name: str) -> int:
    return catalogue.entry(name).zeros


def timed_explore(name: str, **options: object) -> Trial:
    """From the problem's text to a closed file: parsing, derivatives, machine code and storage all count."""
    with tempfile.TemporaryDirectory() as scratch:
        start = time.perf_counter()
        graph = zs.explore(name, Path(scratch, "graph.db"), **options)
        seconds = time.perf_counter() - start
        return Trial(seconds, graph.runs()[-1]["evaluations"], len(graph.zeros()))


def fast_callbacks(problem: zs.Problem):
    """F and the exact J for SciPy, from the machine code that we use, with as little Python as can be."""
    model = model_of(problem)
    n, function = model.n, SIGNATURE(model.address)
    point, out = np.empty(n), np.empty(1 + n + len(model.rows))
    addresses, flat = (point.ctypes.data, out.ctypes.data), model.rows * n + model.columns
    values, entries = out[1 : n + 1], out[n + 1 :]

    def residual(x):
        point[:] = x
        function(*addresses, 0)
        return values.copy()

    def jacobian(x):
        point[:] = x
        function(*addresses, 1)
        matrix = np.zeros(n * n)
        matrix[flat] = entries
        return matrix.reshape(n, n)

    return residual, jacobian


def scipy_multistart(problem: zs.Problem, zeros: np.ndarray, seed: int, cap: float, exact: bool = True) -> Trial:
    """`scipy.optimize.root` from Sobol starts, until it has all of `zeros`. Only the solver is timed."""
    residual, jacobian = fast_callbacks(problem)
    sobol, tree, seen = qmc.Sobol(len(problem.names), rng=seed), KDTree(zeros), set()
    seconds, evaluations = 0.0, 0
    while True:
        for x0 in qmc.scale(sobol.random(1024), *problem.bounds.T):
            start = time.perf_counter()
            with np.errstate(all="ignore"):
                result = scipy.optimize.root(residual, x0, jac=jacobian if exact else None)
            seconds += time.perf_counter() - start
            evaluations += result.nfev
            if np.isfinite(result.x).all():
                distance, nearest = tree.query(result.x)
                seen |= {nearest} if distance < FOUND else set()
            if len(seen) == len(zeros) or seconds > cap:
                return Trial(seconds, evaluations, len(seen))
