"""Fixed costs: a small problem in process and as a process, and the first compilation."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

from harness import all_zeros, scipy_multistart, table, timed_explore, verdict

import zeroscape as zs

NAME = "himmelblau"
EXPLORE = [sys.executable, "-m", "zeroscape", "explore", NAME]


def process_seconds(arguments: list[str], **environment: str) -> float:
    start = time.perf_counter()
    environment |= {"PYTHONDONTWRITEBYTECODE": ""}  # an installed package has its bytecode
    subprocess.run(arguments, check=True, capture_output=True, env=os.environ | environment)
    return time.perf_counter() - start


def in_memory(seed: int, count: int) -> float:
    start = time.perf_counter()
    zs.explore(NAME, seed=seed, max_zeros=count)
    return time.perf_counter() - start


def run(quick: bool = False) -> str:
    zeros, seeds = all_zeros(NAME), range(2 if quick else 25)
    scipy = statistics.median(scipy_multistart(zs.load(NAME), zeros, seed, 60).seconds for seed in seeds)
    stored = statistics.median(timed_explore(NAME, seed=seed, max_zeros=len(zeros)).seconds for seed in seeds)
    unstored = statistics.median(in_memory(seed, len(zeros)) for seed in seeds)
    with tempfile.TemporaryDirectory() as scratch:
        pairs = [
            (
                process_seconds([*EXPLORE, "--db", f"{scratch}/{k}.db"]),
                process_seconds([sys.executable, "-c", "import scipy.optimize"]),
            )
            for k in range(1 if quick else 9)
        ]
        whole, imported = map(statistics.median, zip(*pairs, strict=True))
        cold = whole if quick else process_seconds(EXPLORE, NUMBA_CACHE_DIR=scratch)

    def beside(label: str, ours: float, theirs: float, most: int) -> list[object]:
        ratio = ours / theirs
        return [label, f"{ours * 1e3:.1f} ms", f"{theirs * 1e3:.1f} ms", f"{ratio:.1f}", most, verdict(ratio <= most)]

    rows = [
        beside("in process, to a file, against SciPy's `root`", stored, scipy, 10),
        beside("in process, in memory, against the same", unstored, scipy, 10),
        beside("the whole command, against `import scipy.optimize`", whole, imported, 2),
    ]
    return f"""## Fixed costs

Medians on `{NAME}`, warm. On so small a problem nearly all of our time is making machine code and the file.

{table(["measure", "ours", "theirs", "ratio", "target", ""], rows)}

The first run ever compiles the kernels, which took {cold - whole:.0f} s (target 30 s: {verdict(cold - whole < 30)})."""


if __name__ == "__main__":
    print(run())
