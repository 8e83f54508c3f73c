"""Declared symmetry: the copies of the orbits are the zeros of a plain run."""

import itertools
import math

import numpy as np
import pytest
from helpers import TANG_ROOTS, assert_refused, assert_same_points, cli, cli_json, sql, tang_height, tang_points

import zeroscape as zs
from zeroscape.engine.finders import retrace
from zeroscape.problems.problem import model_of


def chebyquad(x):
    rows = [1 + 0 * x, 2 * x - 1]
    for _ in range(len(x) - 1):
        rows.append(2 * rows[1] * rows[-1] - rows[-2])
    return [row.mean() + (0 if k % 2 else 1 / (k * k - 1)) for k, row in enumerate(rows) if k]


def listed(zeros):
    return np.column_stack([zeros.x, zeros.index])


def test_chebyquad_is_one_orbit():
    """The nodes of Chebyshev's quadrature, from Abramowitz and Stegun's table 25.5."""
    graph = zs.explore(zs.Problem(equations=chebyquad, bounds=[(0, 1)] * 7, interchangeable=[range(7)]))
    nodes = np.array([0.8838617008, 0.5296567753, 0.3239118105])
    assert graph.zeros().x[0] == pytest.approx((1 + np.r_[-nodes, 0, nodes[::-1]]) / 2, abs=1e-9)
    assert graph.zeros().copies.tolist() == [5040] == [len(np.unique(graph.zeros(copies=True).x, axis=0))]


def test_a_group_of_thirteen_factorial():
    problem = zs.Problem(objective=tang_height, bounds=[(-5, 5)] * 13, interchangeable=[range(13)])
    graph = zs.explore(problem)
    assert len(graph.zeros()) == math.comb(15, 2) and graph.zeros().copies.sum() == 3**13
    assert graph.runs()[0]["stopped"] == "proved" and "fundamental region" in repr(graph)


@pytest.mark.parametrize(("seed", "trace"), [(seed, seed < 10) for seed in range(13)])
def test_the_copies_are_the_zeros_of_a_plain_run(db, seed, trace):
    rng = np.random.default_rng(seed)
    a, b, c = rng.uniform(0.5, 1.5, 3) * rng.choice([-1, 1], 3)
    flip, roll, swaps = (lambda x: -x), (lambda x: np.roll(x, 1)), {"interchangeable": [["x0", "x1", "x2"]]}
    form, declared = [
        ({"equations": lambda x: 2 * x - x**3 + 0.4 * a * np.roll(x, 1)}, {"symmetry": [flip, roll]}),
        ({"objective": lambda x: (x**4 / 4 - x**2).sum() + 0.3 * a * x.prod() + 0.2 * b * x.sum() ** 2}, swaps),
        ({"equations": lambda x: [x.sum() - 0.3 * a, x @ x - 3 - b, x.prod() - 0.1 * c]}, swaps),
        ({"objective": lambda x: (x**4 / 4 - x**2).sum() + 0.2 * b * x.sum() ** 2}, swaps | {"symmetry": [flip]}),
        (
            {
                "objective": lambda x: np.cos(x * np.pi / 3).sum() + a * np.cos((x[0] - x[1]) * np.pi / 3),
                "periodic": [0, 1, 2],
            },
            {"symmetry": [flip, lambda x: x[[1, 0, 2]]]},
        ),
    ][seed % 5]
    plain = zs.explore(zs.Problem(**form, bounds=[(-3, 3)] * 3)).zeros()
    problem = zs.Problem(**form, **declared, bounds=[(-3, 3)] * 3, trace=trace)
    graph = zs.explore(problem, db, seed=seed, effort=0.3 if trace else 0.1)
    copies = (zs.open(db) if trace else graph).zeros(copies=True)
    found, expected = (np.column_stack([np.exp(1j * z.x * np.pi / 3), z.index]) for z in (copies, plain))
    assert_same_points(found, expected, 1e-6)
    assert graph.zeros().copies.sum() == len(plain) > len(graph.zeros()) and zs.check(graph).ok
    assert (graph.runs()[0]["stopped"] == "proved") == (trace and seed % 5 < 3)


def test_a_rotation_needs_no_bounds():
    """The monkey saddle in a bowl has a flat centre, so a small bowl is added."""
    turn = np.array([[-1, -(3**0.5)], [3**0.5, -1]]) / 2

    def height(x):
        return (x @ x) ** 2 - (x[0] ** 3 - 3 * x[0] * x[1] ** 2) + 0.1 * x @ x

    graph = zs.explore(zs.Problem(objective=height, bounds=[(None, None)] * 2, symmetry=lambda x: turn @ x))
    radii = [0, *np.roots([4, -3, 0.2])]
    assert np.sort(np.linalg.norm(graph.zeros().x, axis=1)) == pytest.approx(sorted(radii))
    assert sorted(graph.zeros().copies) == [1, 3, 3]
    with pytest.raises(zs.InputError, match="does not keep the box"):
        zs.Problem(objective=height, bounds=[(-1, 1)] * 2, symmetry=lambda x: turn @ x)


def test_gmax_barriers_and_edges_on_orbits(db):
    problem = zs.Problem(objective=tang_height, bounds=[(-5, 5)] * 3, interchangeable=["x0", "x1", "x2"])
    low = zs.explore(problem, db, gmax=-100).zeros(copies=True)
    assert_same_points(low.x, tang_points(3)[tang_height(tang_points(3)) <= -100])
    graph = zs.explore(db, gmax=np.inf)
    assert_same_points(graph.zeros(copies=True).x, tang_points(3))
    first, second = graph.zeros(index=0).id[:2]
    barrier = graph.barrier(first, second)
    assert barrier.exact and barrier.height == pytest.approx(tang_height(TANG_ROOTS[[0, 0, 1]]))
    edges = [id for (id,) in sql(db, "SELECT id FROM edges")]
    with graph._store.reading() as reader:
        curves = retrace.curves(model_of(problem), reader, edges)
    assert len(curves) > 0.9 * len(edges)
    assert all(np.linalg.norm(np.diff(points, axis=0), axis=1).max() < 2.5 for points in curves.values())


def test_an_edge_may_be_a_loop():
    problem = zs.Problem(
        equations=lambda x: [x @ x - 1, x[0] * x[1] - 0.3], bounds=[(-2, 2)] * 2, symmetry=[lambda x: -x, np.flip]
    )
    network = zs.explore(problem).to_networkx()
    assert list(network) == [1] and network.has_edge(1, 1)


def test_small_budgets_lose_no_work(db):
    problem = zs.Problem(objective=tang_height, bounds=[(-5, 5)] * 4, interchangeable=range(4))
    for _ in range(30):
        assert zs.explore(problem, db, max_evals=150, finders="ladder,multistart").runs()[-1]["evaluations"] <= 150
    assert zs.explore(db, effort=0.1).zeros().copies.sum() == 81 and zs.check(db).ok


@pytest.mark.slow
def test_in_a_file(written, db):
    text = 'objective = "x^4 + y^4 - 2*x^2 - 2*y^2"\nsymmetry = [["y", "x"], ["-x", "y"]]\n'
    text += "[variables]\nx = [-2, 2]\ny = [-2, 2]"
    assert cli_json("explore", written(text), "--db", db)["zeros"] == 3
    assert [zero["copies"] for zero in cli_json("zeros", db)] == [4, 4, 1]
    points = np.array([zero["x"] for zero in cli_json("zeros", db, "--copies")])
    assert_same_points(points, list(itertools.product([-1, 0, 1], repeat=2)))
    assert_refused(cli("explore", written(text.replace("symmetry", "# ")), "--db", db), '"symmetry"')
    assert_refused(cli("explore", written(text.replace("2*y^2", "3*y^2"))), "symmetry 1 does not hold, as x = [")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"symmetry": [lambda x: -x]}, "symmetry 1 does not hold"),
        ({"interchangeable": [["x0", "x1"]]}, 'swap of "x0" and "x1" does not hold'),
        ({"symmetry": [lambda x: x**3]}, "not linear"),
        ({"symmetry": [lambda x: x[:1]]}, "same length"),
        ({"symmetry": [lambda x: x / 2]}, "does not keep the box"),
        ({"symmetry": [lambda x: x[[0, 0]]]}, "no finite group"),
        ({"interchangeable": [["x0", "y"]]}, '"y", which is no real variable'),
        ({"interchangeable": [["x0", "x1"], ["x1", "x0"]]}, "twice"),
    ],
)
def test_bad_input(db, options, words):
    with pytest.raises(zs.InputError, match=words):
        zs.explore(zs.Problem(equations=lambda x: [x[0] ** 2 - x[1], x[0] - 0.3], bounds=[(-1, 1)] * 2, **options), db)
    assert not db.exists()


def test_a_flaw_that_no_sample_meets_is_seen_at_the_zeros():
    def dented(x):
        return x**2 - 1 + 0.01 * np.exp(-1e5 * (x + 1) ** 2)

    with pytest.raises(zs.InputError, match="does not hold"):
        zs.explore(zs.Problem(equations=dented, bounds=[(-2, 2)], symmetry=lambda x: -x))


@pytest.mark.parametrize(("n", "trace"), [(3, True), (2, False)])
def test_max_index_can_be_raised(db, n, trace):
    problem, points = zs.Problem(objective=tang_height, bounds=[(-5, 5)] * n, trace=trace), tang_points(n)
    for most in (0, 1, math.inf):
        graph = zs.explore(problem, db, max_index=most, effort=0.2)
        assert_same_points(graph.zeros().x, points[(points == TANG_ROOTS[1]).sum(axis=1) <= most], 1e-7)
        assert ("up to index" in repr(graph)) == (most < n) and zs.check(graph).ok
    assert graph.runs()[-1]["stopped"] == ("proved" if trace else "saturated")


@pytest.mark.parametrize("height", [lambda x: x[0] + x[1], lambda x: x[0] - np.sqrt(1 + x[1] ** 2)])
def test_a_long_slope_with_no_minimum_ends_on_its_budget(height):
    problem = zs.Problem(objective=height, bounds=[(-1e6, 1e6)] * 2)
    graph = zs.explore(problem, finders="saddles", max_index=0, max_evals=20_000)
    assert (len(graph.zeros()), graph.runs()[0]["stopped"]) == (0, "budget")


def test_max_index_of_equations():
    graph = zs.explore(zs.Problem(equations=lambda x: x - x**3, bounds=[(-2, 2)] * 2), max_index=0, effort=0.1)
    assert_same_points(graph.zeros().x, list(itertools.product([-1, 1], repeat=2)))
    with pytest.raises(zs.InputError, match="every index"):
        zs.explore("himmelblau", max_index=0, finders="interval")


@pytest.mark.parametrize("name", ["muller-brown", "six-hump-camel"])
def test_saddles_alone_finds_minima_and_their_passes(name):
    plain, graph = zs.explore(name), zs.explore(name, finders="saddles", max_index=1, effort=0.3)
    assert_same_points(graph.zeros().x, plain.zeros().x[plain.zeros().index <= 1])
    assert graph.barrier(*graph.zeros(index=0).id[:2]).height == pytest.approx(
        plain.barrier(*plain.zeros(index=0).id[:2]).height
    )
