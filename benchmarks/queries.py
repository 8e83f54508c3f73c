"""Queries on a large graph, against the time that it takes merely to read its edges."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import peak_megabytes, table

import zeroscape as zs
from zeroscape.graphstore.records import NONE, Changes, Edges, Frame, Lane, Run, System, Vertices
from zeroscape.graphstore.store import Store

LEVELS = 6
REPEATS = 3
BASELINE = "read the edge table"


def write_graph(path: Path, vertices: int, edges: int) -> None:
    """Edges join random vertices, which is the worst case for the cache. Half can be walked both ways."""
    rng = np.random.default_rng(0)
    ladder, descent = Frame(1, "ladder", "axes", {}), Frame(2, "descent", "unstable", {})
    ids, level, g = np.arange(1, vertices + 1), np.arange(vertices) * LEVELS // vertices, rng.normal(size=vertices)
    index, x, ones = np.where(level, NONE, ids % 3), rng.random((vertices, 2)), np.ones_like(ids)
    source, target = rng.integers(vertices, size=(2, edges))
    peak, lane = np.maximum(g[source], g[target]) + rng.exponential(size=edges), rng.integers(1, 3, edges)
    changes = Changes(
        frames=[ladder, descent],
        systems=[System(k, 1, k) for k in range(1, LEVELS)],
        lanes=[Lane(1, ladder, 0, 0, 1, True, True), Lane(2, descent, 0, 0, None, False, True)],
        vertices=[Vertices(ids, level, level, index, g, ones, ones, ids, 1e-9 * ones, x, x[:, :0])],
        edges=[Edges(np.arange(1, edges + 1), source + 1, target + 1, lane, lane**0, lane**0, 40 * lane, peak)],
    )
    document = {"name": "random", "kind": "objective", "variables": ["x", "y"], "constraints": 0}
    with Store(path).writing(document) as writer:
        writer.commit(Run(1, "", zs.__version__, {}, None, stopped="saturated"), changes)


def read_edges(graph: zs.Graph) -> None:
    with graph._store.reading() as reader:
        reader.edges()


QUERIES = {
    BASELINE: read_edges,
    "stats": lambda graph: graph.stats(),
    "reach, the table": lambda graph: graph.reach(),
    "reach, two levels": lambda graph: graph.reach(LEVELS - 1, 0),
    "reach, two vertices": lambda graph: graph.reach(1, 2, by="vertex"),
    "barrier": lambda graph: graph.barrier(1, 2),
}


def measure(path: str, name: str) -> tuple[float, float | None]:
    graph, seconds = zs.open(path), []
    for _ in range(REPEATS):
        start = time.perf_counter()
        QUERIES[name](graph)
        seconds.append(time.perf_counter() - start)
    return min(seconds), peak_megabytes()


def run(quick: bool = False) -> str:
    vertices, edges = (10_000, 100_000) if quick else (100_000, 1_000_000)
    with tempfile.TemporaryDirectory() as scratch:
        write_graph(path := Path(scratch, "graph.db"), vertices, edges)
        results = {
            name: json.loads(subprocess.check_output([sys.executable, __file__, path, name])) for name in QUERIES
        }
    rows = [
        [name, f"{seconds:.2f}", f"{seconds / results[BASELINE][0]:.1f}", f"{memory:.0f}" if memory else "-"]
        for name, (seconds, memory) in results.items()
    ]
    return (
        f"## Queries\n\nA random graph of {vertices:,} vertices and {edges:,} edges, in a file. Each query runs in a "
        f"process of its own, and its time is the best of {REPEATS}.\n\n"
        + table(["query", "seconds", "times the reading", "peak memory, MB"], rows)
    )


if __name__ == "__main__":
    print(json.dumps(measure(*sys.argv[1:])) if len(sys.argv) == 3 else run(quick="--quick" in sys.argv))
