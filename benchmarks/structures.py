"""Clusters beside `pele`, if that is installed, and what a declared symmetry saves."""

import contextlib
import io
import logging
import time
from importlib.util import find_spec

import numpy as np
from harness import table

import zeroscape as zs
from zeroscape.problems import catalogue
from zeroscape.problems.problem import problem_from
from zeroscape.problems.readers.problemfile import define

SECONDS = 60
LJ38 = -173.928427
LJ7 = [4, 12, 44, 98, 168, 190, 168, 101, 45, 11, 1]  # by index (Doye and Wales 2002)
SEEDS = 10
LONGEST = 15  # seconds for one of pele's runs on 38 atoms


def _pele_landscape() -> str:
    """Basin hopping for a sixth of the time, and then searches from its minima. Points are told apart by energy."""
    from pele.optimize import lbfgs_cpp
    from pele.systems import LJCluster
    from pele.transition_states import findTransitionState, minima_from_ts

    system, rng, began = LJCluster(13), np.random.default_rng(0), time.perf_counter()
    potential, minima, saddles = system.get_potential(), {}, set()
    hopping = system.get_basinhopping(
        outstream=None, temperature=3, add_minimum=lambda g, x: minima.setdefault(round(g, 6), x.copy())
    )
    while time.perf_counter() - began < SECONDS / 6:
        hopping.run(50)
    project = system.get_orthogonalize_to_zero_eigenvectors()
    while time.perf_counter() - began < SECONDS:
        start = list(minima.values())[rng.integers(len(minima))] + rng.normal(size=39) * 0.1
        with contextlib.suppress(Exception):  # as when the cluster falls apart
            top = findTransitionState(start, potential, orthogZeroEigs=project, verbosity=0)
            if top.success and top.eigenval < 0 and round(top.energy, 6) not in saddles:
                saddles.add(round(top.energy, 6))
                for end in minima_from_ts(
                    potential, top.coords, top.eigenvec, lambda x: lbfgs_cpp(x, potential, tol=1e-7)
                ):
                    minima.setdefault(round(end.energy, 6), end.coords)
    return f"{len(minima):,} and {len(saddles):,}"


def _pele_lowest(seed: int) -> float:
    from pele.systems import LJCluster

    np.random.seed(seed)  # noqa: NPY002
    began, hopping = time.perf_counter(), LJCluster(38).get_basinhopping(outstream=None, temperature=0.8)
    while hopping.result.energy > LJ38 + 1e-4 and time.perf_counter() - began < LONGEST:
        hopping.run(10)
    return time.perf_counter() - began


def _our_lowest(seed: int) -> tuple[float, float]:
    """The seconds to the lowest structure, by its share of the evaluations, and those of the whole call."""
    began, result = time.perf_counter(), zs.minimize("lj-38", seed=seed)
    seconds = time.perf_counter() - began
    with result.graph._store.reading() as reader:
        minima = reader.vertices(0)
    share = minima.evaluations[minima.g.argmin()] / result.nfev
    return (share * seconds, seconds) if result.fun < LJ38 + 1e-5 else (np.inf, np.inf)


def _seconds(problem: zs.Problem, **options) -> float:
    times = []
    for seed in range(SEEDS):
        began = time.perf_counter()
        zs.explore(problem, seed=seed, **options)
        times.append(time.perf_counter() - began)
    return float(np.median(times))


def _chebyquad() -> list[list[object]]:
    data = catalogue.entry("chebyquad-7").data
    plain, declared = (
        problem_from(define(data | extra, "")) for extra in ({}, {"interchangeable": [*data["variables"]]})
    )
    times = [(_seconds(declared, max_zeros=1), _seconds(plain, max_zeros=5040)), (_seconds(declared), _seconds(plain))]
    rows = zip(("to the last zero", "the whole run"), times, strict=True)
    return [[name, f"{ours:.3f}", f"{theirs:.2f}", f"{theirs / ours:.1f}"] for name, (ours, theirs) in rows]


def run() -> str:
    zs.explore("lj-3"), zs.explore("himmelblau")
    counts = np.bincount(zs.explore("lj-13", max_index=1, max_seconds=SECONDS).zeros().index)
    reached, whole = np.array([_our_lowest(seed) for seed in range(SEEDS)]).T
    theirs = ["not installed"] * 2
    if find_spec("pele"):
        logging.disable()
        with contextlib.redirect_stdout(io.StringIO()):
            theirs = [_pele_landscape(), f"{np.median([_pele_lowest(seed) for seed in range(SEEDS)]):.1f} s"]
    seven = zs.explore("lj-7", max_seconds=SECONDS)
    lowest = f"{np.median(reached):.2f} s; the whole call {np.median(whole):.1f} s; {np.isinf(whole).sum()} missed"
    rows = [
        [f"`lj-13`: minima and transition states in {SECONDS} s", f"{counts[0]:,} and {counts[1]:,}", theirs[0]],
        [f"`lj-38`: time to the lowest minimum, median of {SEEDS} seeds", lowest, theirs[1]],
    ]
    found = np.bincount(seven.zeros().index, minlength=len(LJ7)).tolist()
    return f"""## Clusters and symmetry

On one core. On `lj-13`, `pele` hops between basins for a sixth of the time, and then searches for transition states
from shaken minima. On `lj-38` it is stopped at {LONGEST} s.

{table(["", "ours", "pele"], rows)}

`lj-7` with no limit on the index, in at most {SECONDS} s. It ended with `{seven.runs()[0]["stopped"]}`.

{table(["index", *map(str, range(len(found)))], [["found", *found], ["Doye and Wales 2002", *LJ7]])}

`chebyquad-7`, with its variables declared interchangeable and without. Both whole runs end in a proof, since the
zeros, or their copies, are as many as there can be.

{table([f"seconds, median of {SEEDS} seeds", "declared", "plain", "ratio"], _chebyquad())}"""


if __name__ == "__main__":
    print(run())
