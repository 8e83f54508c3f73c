"""Large runs: where the time goes, more workers, more zeros and more unknowns."""

import cProfile
import json
import math
import pstats
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import count_of, peak_megabytes, table, timed_explore, verdict

import zeroscape as zs

KERNELS = ("trace", "solve_from", "follow", "branch", "jacobians_at", "adopt")


def profile(name: str, **options: object) -> tuple[float, dict[str, float], int]:
    """A run's seconds, those of each compiled kernel in it, and its evaluations."""
    profiler = cProfile.Profile()
    trial = profiler.runcall(timed_explore, name, **options)
    stats = pstats.Stats(profiler).stats
    kernels = {function: own for (_, _, function), (_, _, own, _, _) in stats.items() if function in KERNELS}
    return trial.seconds, kernels, trial.evaluations


def measure(name: str, db: str) -> tuple[float, float, int]:
    """To be called in a process of its own, for the sake of its peak memory."""
    zs.explore("katsura-8")
    start = time.perf_counter()
    graph = zs.explore(name, db)
    return time.perf_counter() - start, peak_megabytes() or math.nan, len(graph.zeros())


def per_zero(name: str) -> list[float]:
    with tempfile.TemporaryDirectory() as scratch:
        db = Path(scratch, "graph.db")
        seconds, peak, zeros = json.loads(subprocess.check_output([sys.executable, __file__, name, db]))
        return [zeros, seconds, seconds / zeros * 1e6, db.stat().st_size / zeros, peak]


def sparse_row(name: str) -> list[object]:
    _, kernels, evaluations = profile(name, finders="ladder,multistart", max_evals=10_000)
    step, n = (kernels["trace"] + kernels["solve_from"]) / evaluations, len(zs.load(name).names)
    whole = timed_explore(name)
    return [
        name,
        f"{whole.zeros} of {count_of(name)}",
        f"{whole.seconds:.1f}",
        f"{step * 1e6:.1f}",
        f"{step / n * 1e9:.0f}",
    ]


def run(quick: bool = False) -> str:
    small, large = (f"styblinski-tang-{n}" for n in ((3, 5) if quick else (8, 10)))
    zs.explore("katsura-8")
    seconds, kernels, _ = profile(large)
    share = 1 - sum(kernels.values()) / seconds
    one, two = zip(
        *([timed_explore(large, seed=seed, workers=n).seconds for n in (1, 2)] for seed in range(1 if quick else 5)),
        strict=True,
    )
    gain = statistics.geometric_mean(one) / statistics.geometric_mean(two)
    few, many = per_zero(small), per_zero(large)
    sizes = [
        [name, f"{z:,}", f"{s:.2f}", f"{t:.0f}", f"{b:,.0f}", f"{m:.0f}"]
        for name, (z, s, t, b, m) in ((small, few), (large, many))
    ]
    targets = [
        ["share of Python and SQLite, under the profiler", f"{share:.0%}", "30%", verdict(share < 0.3)],
        ["two workers against one", f"{gain:.2f}", 1.7, verdict(gain >= 1.7)],
        ["time for each zero, larger against smaller", f"{many[2] / few[2]:.2f}", 2, verdict(many[2] <= 2 * few[2])],
        ["file size for each zero, likewise", f"{many[3] / few[3]:.2f}", 2, verdict(many[3] <= 2 * few[3])],
    ]
    names = (
        ["bratu-100"] if quick else [f"{family}-{n}" for family in ("allen-cahn", "bratu") for n in (100, 300, 1000)]
    )
    banded = [sparse_row(name) for name in names]
    return f"""## Large runs

Whole default runs, to a file.

{table(["problem", "zeros", "seconds", "µs a zero", "bytes a zero", "peak MB"], sizes)}

{table([f"measure, on {large}", "figure", "target", ""], targets)}

Banded problems. A step is one evaluation of F and J with its factorisation and solves.

{table(["problem", "zeros", "whole run, s", "µs a step", "ns a step and unknown"], banded)}"""


if __name__ == "__main__":
    print(json.dumps(measure(*sys.argv[1:])) if len(sys.argv) == 3 else run())
