"""What several test files share."""

import itertools
import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parent.parent
# The stationary points of one Styblinski-Tang term, in rising order: a minimum, a maximum, a minimum.
TANG_ROOTS = np.sort(np.roots([4, 0, -32, 5]))


def tang_points(n):
    return np.array(list(itertools.product(TANG_ROOTS, repeat=n)))


def tang_height(x):
    return (x**4 - 16 * x**2 + 5 * x).sum(axis=-1) / 2


def assert_same_points(found, expected, tolerance=1e-9):
    """Each expected point was found exactly once, and nothing else was."""
    assert len(found) == len(expected), f"found {len(found)}, expected {len(expected)}:\n{found}"
    if len(found):
        expected = np.reshape(expected, np.shape(found))
        close = (np.abs(found[:, None] - expected) <= tolerance * (1 + np.abs(expected))).all(axis=2)
        assert (close.sum(axis=0) == 1).all() and (close.sum(axis=1) == 1).all(), f"{found}\n{expected}"


def command(*args):
    return [sys.executable, "-m", "zeroscape", *map(str, args)]


def cli(*args, **options):
    return subprocess.run(command(*args), capture_output=True, text=True, encoding="utf-8", timeout=300, **options)


def cli_json(*args, **options):
    done = cli(*args, "--json", **options)
    assert done.returncode == 0, done.stderr

    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(done.stdout, parse_constant=refuse)


def assert_refused(done, *words):
    """Bad input: exit 2, and one line on stderr that has the words."""
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (2, "", 1), done.stderr
    for word in words:
        assert word in done.stderr


def sql(path, query, *parameters):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(query, parameters).fetchall()


def contents(path):
    """Everything in a graph file that a seed should determine."""
    tables = ("frames", "systems", "lanes", "vertices", "edges", "progress", "cuts", "singular", "efforts")
    return {table: sorted(sql(path, f"SELECT * FROM {table}"), key=lambda row: row[:2]) for table in tables}
