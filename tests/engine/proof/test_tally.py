"""Copies of zeros count towards Bezout's bound only where they are different zeros."""

import itertools

import numpy as np
import pytest
from helpers import assert_same_points

import zeroscape as zs
from zeroscape.engine.proof.tally import copies_apart
from zeroscape.problems.problem import model_of

ROOTS = (-2.0, -0.5, 0.5, 2.0)
DECLARATIONS = {
    "swaps": {"interchangeable": [0, 1, 2]},
    "signs": {"symmetry": [lambda x: -x, lambda x: x * [1, -1, 1]]},
}


def lattice(declaration):
    """Its 64 zeros have every coordinate in ROOTS, so some of them are their own copies."""
    return zs.Problem(equations=lambda x: (x**2 - 4) * (x**2 - 0.25), bounds=[(-3, 3)] * 3, **DECLARATIONS[declaration])


@pytest.mark.parametrize(
    ("declaration", "points", "expected"),
    [
        ("swaps", [[-2, 0.5, 2]], 6),
        ("swaps", [[-2, 0.5, 2], [2, 2, 0.5], [2, 2, 2]], 6 + 3 + 1),
        ("swaps", [[-2, 0.5, 2], [2, -2, 0.5 + 1e-9], [2, 2, 2]], 1),
        ("signs", [[2, 2, 0.5], [2, 2, -0.5]], 4 + 4),
        ("signs", [[2, 2, 0.5], [-2, 2, -0.5]], 0),
    ],
)
def test_an_orbit_that_is_listed_twice_does_not_count(declaration, points, expected):
    symmetry = model_of(lattice(declaration)).definition.symmetry
    assert copies_apart(symmetry, np.array(points, float), np.full(len(points), 0.01)) == expected


@pytest.mark.parametrize("declaration", DECLARATIONS)
@pytest.mark.parametrize("found", [1, 15, 19])
def test_a_proof_after_a_short_search_misses_no_orbit(declaration, found):
    graph = zs.explore(lattice(declaration), finders="multistart", max_zeros=found)
    assert zs.prove(graph).complete
    assert_same_points(graph.zeros(copies=True).x, list(itertools.product(ROOTS, repeat=3)))


def test_one_full_orbit_needs_one_certificate():
    """Power sums fix a set of numbers, so its 5,040 orders are all the roots. A homotopy would follow each."""
    numbers = np.linspace(-1, 0.8, 7)
    problem = zs.Problem(
        equations=lambda x: [sum(x**k) - sum(numbers**k) for k in range(1, 8)],
        bounds=[(-1.5, 1.5)] * 7,
        interchangeable=range(7),
    )
    graph = zs.explore(problem)
    [run] = graph.runs()
    assert run["stopped"] == "proved" and run["evaluations"] < 5040
    assert_same_points(graph.zeros().x, [numbers])
