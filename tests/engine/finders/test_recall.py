"""`saturated` can be acted on: networks, rare zeros and low thresholds."""

import itertools

import numpy as np
import pytest
from helpers import assert_same_points, sql

import zeroscape as zs
from zeroscape.engine.finders.ladder import Ladder
from zeroscape.engine.finders.protocol import Kind

pytestmark = pytest.mark.slow

SEARCH = "ladder,multistart"


def feeders(count, order=None, scales=1):
    """Loads on lines of their own from one source, each with a high and a low voltage: v^4 - v^2 + p^2 = 0."""
    loads = np.linspace(0.1, 0.4, count)

    def mismatch(x):
        e, f = x[::2], x[1::2]
        return (scales * np.concatenate([f + loads, e * e + f * f - e]))[slice(None) if order is None else order]

    return zs.Problem(equations=mismatch, bounds=[(-1.5, 1.5)] * (2 * count)), loads


@pytest.mark.parametrize("seed", range(2))
def test_releasing_equations_does_not_depend_on_their_order_or_scale(db, seed):
    rng = np.random.default_rng(seed)
    problem, loads = feeders(7, rng.permutation(14), 10 ** rng.uniform(-4, 4, 14))
    found = zs.explore(problem, db, finders=SEARCH, effort=0.05).zeros().x
    voltages = 0.5 + np.array(list(itertools.product([-1, 1], repeat=7))) * np.sqrt(0.25 - loads**2)
    assert_same_points(found[:, ::2], voltages)
    released = "SELECT source, target FROM arcs WHERE kind = 'equation'"
    points = dict(zip(zs.open(db).zeros().id, found[:, ::2], strict=True))
    assert {int((np.abs(points[a] - points[b]) > 1e-6).sum()) for a, b in sql(db, released)} == {1}


def test_a_curve_is_followed_round_outside_the_box(db):
    """Releasing the second equation leaves a circle, of which the box holds only two short arcs."""
    problem = zs.Problem(equations=lambda x: [x @ x - 1, x[1]], bounds=[(-2, 2), (-0.1, 0.1)])
    zs.explore(problem, db, finders=SEARCH)
    assert sql(db, "SELECT DISTINCT continuous FROM arcs WHERE kind = 'equation'") == [(0,)]


@pytest.mark.parametrize("reach", [5, 1e5])
@pytest.mark.parametrize(
    ("equations", "zeros"),
    [
        (["x*y - 2", "x^2 - 4"], [[2, 1], [-2, -1]]),
        (["x^2 - y^2 - 3", "x^2 - 4"], [[2, 1], [2, -1], [-2, 1], [-2, -1]]),
        (["x^2*y - x^4 - 4", "x^2 - 4"], [[2, 5], [-2, 5]]),
    ],
    ids=["along the axes", "along the diagonals", "as a parabola"],
)
def test_a_curve_comes_back_from_infinity_but_as_no_edge(monkeypatch, system, db, equations, zeros, reach):
    """No curve that keeps one of the equations crosses x = 0."""
    zs.explore(system(*equations, x=(-reach, reach), y=(-reach, 2 * reach)), db, finders="multistart", max_zeros=1)
    monkeypatch.setattr(Ladder, "kinds", lambda *_: [Kind("equation", frames=2, trials=2)])
    graph = zs.explore(zs.open(db), finders="ladder")
    assert_same_points(graph.zeros().x, zeros)
    side = dict(zip(graph.zeros().id.tolist(), graph.zeros().x[:, 0] > 0, strict=True))
    assert all(side[source] == side[target] for source, target in sql(db, "SELECT source, target FROM edges"))
    assert zs.check(graph).ok


@pytest.mark.parametrize("name", ["allen-cahn-40", "bratu-100"])
def test_a_large_problem_has_stepping_stones(name):
    assert zs.explore(name, effort=0.1).reach(1, 0).reachable


def test_no_zero_needs_the_most_evidence():
    def evaluations(constant):
        problem = zs.Problem(equations=lambda x: x**2 + constant, bounds=[(-2, 2)] * 2, trace=False)
        return zs.explore(problem).runs()[0]["evaluations"]

    assert evaluations(1) > 3 * evaluations(-1)


@pytest.mark.parametrize("seed", range(3))
def test_a_continuum_does_not_cost_the_zeros_beside_it(seed):
    def equations(x):  # a plane of zeros, and one more where the bracket is within 0.01 of its pole
        return (x[0] - 1) * (1 / (x - np.array([0.3, -0.7, 0.2])) - 100)

    graph = zs.explore(zs.Problem(equations=equations, bounds=[(-2, 2)] * 3), finders=SEARCH, seed=seed)
    assert_same_points(graph.zeros().x, [[0.31, -0.69, 0.21]])
    assert graph.singular().dimension.tolist() == [2]


def test_there_is_no_estimate_while_curves_still_spread():
    assert zs.explore("styblinski-tang-7", finders=SEARCH, max_evals=10_000).runs()[0]["unseen"] is None


def test_a_low_threshold_on_seven_atoms():
    """The four Lennard-Jones minima of Hoare and Pal (1971), with six coordinates pinned."""

    def energy(v):
        atoms = np.concatenate([[0, 0, 0, v[0], 0, 0, v[1], v[2], 0], v[3:]]).reshape(7, 3)
        inverse = np.array([(a - b) @ (a - b) for a, b in itertools.combinations(atoms, 2)]) ** -3
        return 4 * (inverse**2 - inverse).sum()

    graph = zs.explore(zs.Problem(objective=energy, bounds=[(-2.5, 2.5)] * 15), gmax=-14.5, max_evals=100_000)
    assert sorted(set(graph.zeros(index=0).g.round(6))) == [-16.505384, -15.935043, -15.593211, -15.533060]
    assert len(set(graph.zeros(index=1).g.round(6))) >= 11  # pinning can hide a direction of a higher saddle


def test_starts_sink_under_constraints_too():
    problem = zs.Problem(
        objective=lambda x: np.arange(1, 13) @ x**2, constraints=lambda x: x @ x - 1, bounds=[(-2, 2)] * 12
    )
    graph = zs.explore(problem, gmax=1.5, finders="multistart", max_evals=3000)
    assert_same_points(np.abs(graph.zeros().x[:1]), np.eye(12)[:1])
    assert graph.zeros().g == pytest.approx(1)
