"""The experiments of Gulliksson's paper on damped dynamics, beside SciPy's `eigsh` and SLSQP."""

import time

import numpy as np
import scipy.optimize
import scipy.sparse
from harness import DOCS, table
from matplotlib.figure import Figure
from scipy.sparse.linalg import LinearOperator, eigsh

from zeroscape.methods import dfpm, eigenpairs

SOLUTION_17 = np.array([0.21859539, 0.37508690, 0.55228984, 0.39559008])
PAIRS = 3


def positive_definite(n: int) -> np.ndarray:
    root = np.random.default_rng(n).standard_normal((n, n))
    return root @ root.T / n


def by_eigsh(matrix) -> tuple[np.ndarray, int]:
    products = []
    operator = LinearOperator(matrix.shape, lambda x: products.append(1) or matrix @ x, dtype=float)
    start = np.random.default_rng(0).standard_normal(matrix.shape[0])
    return np.sort(eigsh(operator, PAIRS, which="SA", v0=start, tol=1e-12)[0]), len(products)


def by_dfpm(matrix) -> tuple[np.ndarray, int]:
    result = eigenpairs(matrix, PAIRS)
    return result.eigenvalues, result.nfev


def eigenvalue_table(quick: bool) -> str:
    dense, n, rows = positive_definite(100), 100 if quick else 1000, []
    laplacian = scipy.sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(n, n), format="csr")
    for name, matrix, exact in [
        ("random, n = 100", dense, np.linalg.eigvalsh(dense)[:PAIRS]),
        (f"second difference, n = {n}", laplacian, 4 * np.sin(np.arange(1, PAIRS + 1) * np.pi / (2 * n + 2)) ** 2),
    ]:
        for solver, solve in {"DFPM": by_dfpm, "eigsh": by_eigsh}.items():
            began = time.perf_counter()
            values, products = solve(matrix)
            seconds = time.perf_counter() - began
            rows.append([name, solver, f"{products:,}", f"{np.abs(values - exact).max():.0e}", f"{seconds:.2f}"])
    return table(["matrix", "solver", "products", "error", "seconds"], rows)


def problem_17() -> tuple[dict, np.ndarray, list]:
    def ties(u):
        return np.array([u[2] - np.exp(-u[0] - u[1]), u[3] - np.exp(-u[1] - u[2])])

    def normals(u):
        a, b = np.exp(-u[0] - u[1]), np.exp(-u[1] - u[2])
        return np.array([[a, a, 1, 0], [0, b, b, 1]])

    problem = {"fun": lambda u: np.exp(u @ u), "jac": lambda u: 2 * u * np.exp(u @ u)}
    problem["constraints"] = {"type": "eq", "fun": ties, "jac": normals}
    return problem, SOLUTION_17[None], list(np.random.default_rng(0).random((10, 4)))


def problem_30(shift: float) -> tuple[dict, np.ndarray, list]:
    """The second eigenvector, given the first. A shift of the spectrum changes neither."""
    matrix = positive_definite(100) + shift * np.eye(100)
    first, second = np.linalg.eigh(matrix)[1].T[:2]
    problem = {"fun": lambda u: u @ matrix @ u / 2, "jac": matrix.dot}
    ties = {"fun": lambda u: [first @ u, (u @ u - 1) / 2], "jac": lambda u: np.array([first, u])}
    problem["constraints"] = {"type": "eq", **ties}
    return problem, np.array([second, -second]), list(np.random.default_rng(0).standard_normal((10, 100)) / 10)


def constrained_table(panels, quick: bool) -> str:
    rows = []
    solvers = {"DFPM": {"method": dfpm}, "SLSQP": {"method": "SLSQP", "tol": 1e-14, "options": {"maxiter": 2000}}}
    cases = {"(17), n = 4": problem_17(), "(30), n = 100": problem_30(0), "(30), A + I": problem_30(1)}
    for axes, (name, (problem, solutions, starts)) in zip(panels, cases.items(), strict=True):
        for solver, options in solvers.items():
            gradients, errors = [], []
            for start in starts[: 2 if quick else None]:
                path = []
                result = scipy.optimize.minimize(x0=start, callback=path.append, **problem, **options)
                history = np.abs(np.array(path)[:, None] - solutions).max(axis=2).min(axis=1)
                gradients.append(result.njev)
                errors.append(history[-1])
            axes.semilogy(history, label=solver)
            rows.append([name, solver, f"{np.median(gradients):,.0f}", f"{max(errors):.0e}"])
        axes.set(title=f"problem {name}", xlabel="steps", ylabel="distance to the solution")
        axes.legend(frameon=False)
    return table(["problem", "solver", "gradients, median", "error, worst"], rows)


def square_root_law(axes, quick: bool) -> float:
    conditions, steps = np.geomspace(1e2, 1e4 if quick else 1e6, 5), []
    for condition in conditions:
        spectrum = np.concatenate([[1], 1 + np.linspace(1 / condition, 1, 99)])
        steps.append(eigenpairs(scipy.sparse.diags(spectrum), tol=1e-7 / condition).nit)
    slope, intercept = np.polyfit(np.log(conditions), np.log(steps), 1)
    axes.loglog(conditions, steps, "o", label="DFPM, tuning itself")
    axes.loglog(conditions, np.exp(intercept) * conditions**slope, color="0.5", label=f"slope {slope:.2f}")
    axes.set(title="the square-root law", xlabel="condition of B", ylabel="steps")
    axes.legend(frameon=False)
    return slope


def run(quick: bool = False) -> str:
    figure = Figure(figsize=(9, 6), layout="constrained")
    *panels, last = figure.subplots(2, 2).flat
    constrained, slope = constrained_table(panels, quick), square_root_law(last, quick)
    if not quick:
        figure.savefig(DOCS / "dfpm.png", dpi=90)
    return (
        f"## Damped dynamics\n\nThe {PAIRS} smallest eigenvalues.\n\n{eigenvalue_table(quick)}\n\n"
        f"The paper's constrained problems, from random starts.\n\n{constrained}\n\n"
        f"The steps grow as the condition of B to the power {slope:.2f}.\n"
    )


if __name__ == "__main__":
    print(run())
