"""The experiments of the paper on frictionless dynamics: dissipation on convex functions, conservation on others."""

import itertools
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy.optimize
from harness import DOCS, table
from matplotlib.figure import Figure
from scipy.special import logsumexp, softmax

from zeroscape.methods import conservation, dissipation

TARGET = 1e-10  # of the first gap to the least value
MOST_GRADIENTS = 20_000


class Convex(NamedTuple):
    name: str
    evaluate: Callable  # the value and the gradient
    start: np.ndarray
    least: float
    curvatures: np.ndarray  # at the minimum, in rising order


def quadratic(name: str, matrix: np.ndarray, b: np.ndarray, start: np.ndarray) -> Convex:
    solution = np.linalg.solve(matrix, -b)

    def evaluate(x):
        gradient = matrix @ x + b
        return gradient @ (x - solution) / 2, gradient

    return Convex(name, evaluate, start, 0.0, np.linalg.eigvalsh(matrix))


def log_sum_exp(rho: float) -> Convex:
    rng = np.random.default_rng(0)
    a, b = rng.standard_normal((200, 50)), rng.standard_normal(200)

    def evaluate(x):
        return rho * logsumexp((a @ x - b) / rho), softmax((a @ x - b) / rho) @ a

    def hessian(x):
        weights = softmax((a @ x - b) / rho)
        return ((a.T * weights) @ a - np.outer(weights @ a, weights @ a)) / rho

    best = scipy.optimize.minimize(evaluate, np.zeros(50), jac=True, hess=hessian, method="trust-exact", tol=1e-11)
    return Convex(f"log-sum-exp, rho = {rho}", evaluate, np.zeros(50), best.fun, np.linalg.eigvalsh(hessian(best.x)))


def convex_cases(quick: bool) -> list[Convex]:
    rng, (small, large) = np.random.default_rng(0), (50, 100) if quick else (500, 1000)
    axes = np.linalg.qr(rng.standard_normal((small, small)))[0]
    random = axes * np.concatenate([[1e-6, 1], rng.uniform(1e-6, 1, small - 2)]) @ axes.T
    second_difference = 2 * np.eye(large) - np.eye(large, k=1) - np.eye(large, k=-1)
    return [
        quadratic(f"random quadratic, n = {small}", random, rng.standard_normal(small), np.zeros(small)),
        quadratic(f"Nesterov's quadratic, n = {large}", second_difference, np.zeros(large), np.full(large, 1000.0)),
        log_sum_exp(5),
        log_sum_exp(10),
    ]


def momentum_method(gradient: Callable, x: np.ndarray, step: float, momentum: float, look_ahead: bool) -> None:
    move = 0 * x
    while True:
        move = momentum * move - step * gradient(x + momentum * move if look_ahead else x)
        x = x + move


def solvers(case: Convex) -> dict[str, Callable]:
    """The classical methods are told the true extreme curvatures. Dissipation is told nothing."""
    low, high = np.sqrt(case.curvatures[[0, -1]])
    rate, x = (high - low) / (high + low), case.start

    def ours(scheme):
        return lambda gradient: dissipation(lambda p: case.evaluate(p)[0], x, jac=gradient, scheme=scheme, tol=1e-300)

    return {
        "gradient descent": lambda gradient: momentum_method(gradient, x, 1 / high**2, 0, False),
        "heavy ball": lambda gradient: momentum_method(gradient, x, 4 / (high + low) ** 2, rate**2, False),
        "Nesterov": lambda gradient: momentum_method(gradient, x, 1 / high**2, rate, True),
        "dissipation, Euler": ours("euler"),
        "dissipation, Verlet": ours("verlet"),
    }


class Done(Exception):
    pass


def gaps(case: Convex, solve: Callable) -> list[float]:
    """The relative gap at each point where the solver asks for a gradient."""
    first, history = case.evaluate(case.start)[0] - case.least, []

    def gradient(x):
        value, slope = case.evaluate(x)
        history.append((value - case.least) / first)
        if history[-1] < TARGET or len(history) == MOST_GRADIENTS:
            raise Done
        return slope

    with suppress(Done):
        solve(gradient)
    return history


def convex(quick: bool) -> tuple[str, Figure]:
    figure, rows = Figure(figsize=(9, 6), layout="constrained"), []
    for axes, case in zip(figure.subplots(2, 2).flat, convex_cases(quick), strict=True):
        histories = {name: gaps(case, solve) for name, solve in solvers(case).items()}
        rows.append([case.name, *(f"{len(h):,}" if h[-1] < TARGET else f"({h[-1]:.0e})" for h in histories.values())])
        for name, history in histories.items():
            axes.semilogy(history, label=name, linewidth=1.2)
        axes.set(title=case.name, xlabel="gradients", ylabel="relative gap", ylim=(TARGET, None))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    return table(["function", *histories], rows), figure


def piecewise_cosine(x):
    return np.select([x < 2 * np.pi, x < 4 * np.pi], [2 * np.cos(x), np.cos(x) + 1], 3 * np.cos(x) - 1)


def styblinski_tang(x):
    return (x**4 - 16 * x**2 + 5 * x).sum(axis=-1) / 2


def flights() -> Figure:
    figure = Figure(figsize=(9, 6.5), layout="constrained")
    above, below = figure.subplots(2, 2, height_ratios=(2, 3))
    line, side = np.linspace(0, 6 * np.pi, 400), np.linspace(-5.6, 5.6, 120)
    for axes, (step, steps) in zip(above, [(0.1, 180), (0.3, 61)], strict=True):
        result = conservation(piecewise_cosine, [0], velocity=[0.5], step=step, maxiter=steps, bounds=[(0, 6 * np.pi)])
        axes.plot(line, piecewise_cosine(line), color="0.6")
        axes.plot(result.xl, result.funl, "o", color="C0", fillstyle="none", markersize=11)
        axes.plot(result.detections, piecewise_cosine(result.detections), ".", color="C3")
        axes.set(title=f"piecewise cosine, h = {step}, {steps} steps")
    heights = styblinski_tang(np.array(list(itertools.product(side, side)))).reshape(len(side), -1)
    for axes, start in zip(below, [(5, 5), (-5, 5)], strict=True):
        path = []
        result = conservation(styblinski_tang, start, step=0.01, maxiter=1000, callback=path.append)
        axes.contour(side, side, heights, np.linspace(-75, 100, 12), colors="0.8", linewidths=0.6, linestyles="solid")
        axes.plot(*np.transpose(path), color="0.4", linewidth=0.6, label="flight")
        axes.plot(*result.xl.T, "o", color="C0", fillstyle="none", markersize=11, label="minimum, by dissipation")
        axes.plot(*result.detections.T, ".", color="C3", label="peak of speed")
        axes.set(title=f"Styblinski-Tang from {start}, h = 0.01")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def run(quick: bool = False) -> str:
    counts, convergence = convex(quick)
    for name, figure in {} if quick else {"dissipation": convergence, "conservation": flights()}.items():
        figure.savefig(DOCS / f"{name}.png", dpi=90)
    return (
        f"## Dissipation\n\nGradients until the gap to the least value has fallen by {TARGET:g}. "
        f"In brackets: the gap after {MOST_GRADIENTS:,}.\n\n{counts}\n"
    )


if __name__ == "__main__":
    print(run())
