import numpy as np
import pytest
from helpers import assert_same_points

import zeroscape as zs

SQUARE = {"x": (-2, 2), "y": (-2, 2)}


@pytest.mark.parametrize("power", [2, 3, 4, 7, 12, 40])
@pytest.mark.parametrize("finders", [None, "ladder,multistart"])
def test_a_multiple_zero_is_reported_once(system, power, finders):
    graph = zs.explore(system(f"(x - 0.3)^{power}*(x + 1)", "y = x^2", **SQUARE), finders=finders, effort=0.2)
    assert_same_points(graph.zeros().x, [[-1, 1]])
    assert_same_points(graph.singular().x, [[0.3, 0.09]], 1e-6)
    assert graph.singular().dimension.tolist() == [0]


@pytest.mark.parametrize("power", [2, 3, 4, 5, 6])
def test_also_when_rounding_blurs_it(system, power):
    expanded = " + ".join(f"{c}*x^{k}" for k, c in enumerate(np.poly([1] * power + [-1])[::-1]))
    graph = zs.explore(system(expanded, x=(-2, 2)), effort=0.2)
    assert_same_points(graph.zeros().x, [-1])
    assert_same_points(graph.singular().x, [1], 10 * 1e-16 ** (1 / power))


@pytest.mark.parametrize(
    ("equations", "regular", "singular"),
    [
        (["x^2 + (y - 1)^2 = 1", "y = x^2"], [[-1, 1], [1, 1]], [[0, 0]]),
        (["x^2 - y^2", "x*y"], [], [[0, 0]]),
        (["(x^2 - 1)^2", "(y - 0.5)^3"], [], [[-1, 0.5], [1, 0.5]]),
        (["1 - cos(x)", "y - x"], [], [[0, 0]]),
        (["x^2 + y^2", "x + y"], [], [[0, 0]]),
        (["sqrt(x)", "y - 1"], [], [[0, 1]]),
    ],
)
def test_tangencies_and_corank_two(system, equations, regular, singular):
    graph = zs.explore(system(*equations, **SQUARE), effort=0.2)
    assert_same_points(graph.zeros().x, regular)
    assert_same_points(graph.singular().x, singular, 1e-6)
    assert not graph.singular().dimension.any()


@pytest.mark.parametrize(
    "equations",
    [
        ["x*y", "x*y"],
        ["x^2 + y^2 = 1", "2*x^2 + 2*y^2 = 2"],
        ["x^2 + y^2 = 1e-4", "(x^2 + y^2)^2 = 1e-8"],
        ["x - y", "0"],
    ],
)
def test_a_curve_of_zeros_is_one_report(system, equations):
    graph = zs.explore(system(*equations, **SQUARE))
    assert (len(graph.zeros()), graph.singular().dimension.tolist()) == (0, [1])
    assert "fix the symmetry" in repr(graph)


@pytest.mark.parametrize("trace", [True, False])
@pytest.mark.parametrize("n", [2, 3])
def test_an_objective_that_is_the_same_under_rotation(n, trace):
    graph = zs.explore(zs.Problem(objective=lambda x: (x @ x - 1) ** 2, bounds=[(-2, 2)] * n, trace=trace))
    assert_same_points(graph.zeros().x, [[0] * n])
    assert graph.singular().dimension.tolist() == [n - 1]
    assert np.linalg.norm(graph.singular().x) == pytest.approx(1)
