"""`prove` and `check`: are there more zeros, and are the stored ones real?"""

import itertools
from dataclasses import dataclass

import numpy as np

from zeroscape.engine import audit
from zeroscape.exploring import Location, problem_and_store
from zeroscape.graph import Graph, open
from zeroscape.graphstore import integrity
from zeroscape.loading import stored_problem
from zeroscape.problems import document
from zeroscape.problems.errors import InputError, counted
from zeroscape.problems.problem import Problem, model_of

MOST_FAULTS = 100


@dataclass(frozen=True, repr=False)
class Check:
    """`evaluated` is whether the zeros' residuals were checked, which a black box's file alone does not allow."""

    ok: bool
    faults: list[str]
    evaluated: bool

    def __repr__(self) -> str:
        if not self.ok:
            return "\n".join([f"{counted(len(self.faults), 'fault')}:", *self.faults])
        if self.evaluated:
            return "The file is sound, and every stored zero is a zero."
        return "The file is sound. Its problem is a black box, so the zeros themselves were not checked."


def check(db: Graph | Location, problem: Problem | None = None) -> Check:
    """Check a graph's integrity, its references and its zeros. A black box's zeros need the `problem`."""
    graph = db if isinstance(db, Graph) else open(db)
    with graph._store.reading() as reader:
        if faults := list(integrity.faults(reader)):
            return Check(False, faults, False)
        stored, zeros = reader.document, reader.vertices(level=0)
        copied = np.array(integrity.coordinate_columns(reader))
    if copied.size > len(copied) and not np.array_equal(copied[:, 1:], zeros.x):
        faults.append("the table of coordinates disagrees with the vertices")
    if problem and (difference := document.difference(model_of(problem), stored)):
        raise InputError(f"problem= is not the graph's: {difference}. Pass the one that was explored.")
    problem = problem or graph._problem or (stored_problem(graph._store) if "formula" in stored else None)
    if problem:
        faults += itertools.islice(audit.faults(model_of(problem), zeros), MOST_FAULTS)
    return Check(not faults, faults, problem is not None)


def prove(db: Graph | Location, *, max_seconds: float | None = None) -> Graph:
    """Go on with the proof that a graph has every zero."""
    from zeroscape.exploring import explore

    return explore(problem_and_store(db, None)[0], db, finders="interval", max_seconds=max_seconds)
