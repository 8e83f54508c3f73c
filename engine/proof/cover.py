"""The state of the proof that no zero is missing.

The box is at all times covered by what is settled, the boxes that wait, those above a Gmax, and the undecided
places. The proof is complete under a Gmax when none of the last three reaches down to it, and every zero at or
below it has a certificate.
"""

import math
from bisect import bisect
from collections import deque

import numpy as np

from zeroscape.engine.finders.protocol import ProofStep
from zeroscape.engine.kernels.structs import Floats, Ints
from zeroscape.engine.memory.graph import LiveGraph
from zeroscape.engine.proof.branching import Brancher, branch
from zeroscape.engine.proof.roots import counting_work, degrees
from zeroscape.engine.proof.tally import Tally
from zeroscape.graphstore.reader import Reader
from zeroscape.graphstore.records import PROBLEM, Boxes, Certificates, Singular
from zeroscape.problems.compiled import CompiledModel
from zeroscape.problems.definition import Box

FIRST_WORK, MOST_WORK = 100_000, 3_000_000  # in a batch
BOXES_A_BATCH = CERTIFICATES_A_BATCH = 2048
FLOOR, SHARE = -2, -1  # the columns after a box's corners
LEAST_TO_SHARE = 8  # waiting boxes: fewer go to one batch together


def _corners(box: Box) -> list[Floats]:
    """A bound such as 0.1 or pi may lie just beyond the float that stands for it."""
    return [np.where(end == 0, 0, np.nextafter(end, way)) for end, way in ((box.lower, -np.inf), (box.upper, np.inf))]


class Cover:
    def __init__(self, graph: LiveGraph, reader: Reader, gmax: float, has_begun: bool) -> None:
        model = graph.model
        assert isinstance(model, CompiledModel)
        self._graph, self._n = graph, model.n
        self._gmax = gmax if model.is_objective else np.inf  # equations have their zeros at G = 0
        self.work = 0
        stored = reader.boxes()
        boxes, is_place = np.column_stack([stored.lower, stored.upper, stored.floor]), stored.state == "undecided"
        if not has_begun:
            boxes, is_place = np.concatenate([*_corners(model.box), [-np.inf]])[None], np.array([False])
        boxes = np.column_stack([boxes, np.full(len(boxes), 1 / max(1, len(boxes)))])
        is_above = ~is_place & (boxes[:, FLOOR] > self._gmax)
        self.waiting, self.places = boxes[~is_place & ~is_above], boxes[is_place]
        self.lent: deque[tuple[ProofStep, Ints]] = deque()  # to the batches in flight, in their order
        self._above = [boxes[is_above]]
        self._is_saved = False
        self._sought = np.zeros(len(graph.vertices), bool)  # by row: whether a certificate was, or is being, sought
        self._sought[reader.certificates().vertex - 1] = True
        self._has_failure = False  # of a zero to be certified
        self._model, self._weighed, self._placed = model, 0, graph.zero_count
        self._weigh_new_zeros()
        each = degrees(model)
        self._tally = Tally(graph, math.prod(each) if each else None)
        self._counting_work = counting_work(model, each) if each else math.inf
        self._history = [(0, 1.0)]  # the work, and the share of the tree that still waited then

    def _inside(self, boxes: Floats) -> Floats:
        """What lies in the problem's box."""
        n, (lower, upper) = self._n, _corners(self._model.box)
        boxes[:, :n], boxes[:, n : 2 * n] = np.maximum(boxes[:, :n], lower), np.minimum(boxes[:, n : 2 * n], upper)
        return boxes[(boxes[:, :n] <= boxes[:, n : 2 * n]).all(axis=1)]

    def _weigh_new_zeros(self) -> None:
        """A zero that only rounding puts above Gmax is at Gmax, or the claim would be false."""
        vertices = self._graph.vertices
        rows, self._weighed = vertices.members(PROBLEM)[self._weighed :], self._graph.zero_count
        if len(rows := rows[vertices.table.g[rows] > self._gmax]):
            brancher = Brancher(self._model, self._gmax, rows, np.zeros(1, np.int64))
            branch(brancher, vertices.table)
            self._graph.lower(rows[brancher.floors <= self._gmax], self._gmax)

    def _reopen_places(self) -> None:
        """A zero on a kink becomes a vertex only after its box was given up. With the vertex, it may be settled."""
        n = self._n
        zeros, self._placed = self._graph.zero_points[self._placed :, None], self._graph.zero_count
        holds = ((self.places[:, :n] <= zeros) & (zeros <= self.places[:, n : 2 * n])).all(axis=2).any(axis=0)
        reopened, self.places = self.places[holds], self.places[~holds]
        self.waiting = np.concatenate([self.waiting, self._inside(reopened)])

    def _refute_singular(self) -> None:
        """Once no box waits, a singular zero can lie only in a place, or above Gmax."""
        n, box = self._n, self._model.box
        boxes = np.concatenate([self.places, *self._above])

        def may_be(zero: Singular) -> bool:
            gaps = np.abs(box.offset(np.clip(zero.x, boxes[:, :n], boxes[:, n : 2 * n]), zero.x))
            return bool((gaps <= zero.radius * box.size_at(zero.x)).all(axis=1).any())

        if len(kept := list(filter(may_be, self._graph.singular))) < len(self._graph.singular):
            self._graph.set_singular(kept)

    def _unsought(self) -> Ints:
        vertices = self._graph.vertices
        if len(self._sought) < len(vertices):
            self._sought = np.concatenate([self._sought, np.zeros(len(vertices), bool)])
        rows = vertices.zeros(self._gmax)
        return rows[~self._sought[rows]]

    @property
    def is_certified(self) -> bool:
        """Whether a certificate has been sought for every zero."""
        return not len(self._unsought())

    @property
    def has_spare_work(self) -> bool:
        return len(self.waiting) > 0 or not self.is_certified

    @property
    def has_work(self) -> bool:
        return len(self.lent) > 0 or self.has_spare_work

    @property
    def is_complete(self) -> bool:
        return not (self.has_work or self._has_failure or (self.places[:, FLOOR] <= self._gmax).any())

    @property
    def is_swept(self) -> bool:
        """Whether no box waits, here or in a batch."""
        return not len(self.waiting) and not any(len(step.waiting) for step, _ in self.lent)

    @property
    def has_every_root(self) -> bool:
        """Whether the graph has as many zeros as there can be. Their certificates are then the whole proof."""
        graph = self._graph
        return (
            self._tally.is_full()
            and graph.zero_count == len(graph.vertices.zeros(self._gmax))
            and not self._has_failure
        )

    @property
    def is_time_to_count(self) -> bool:
        """Whether branching has cost as much as counting the roots would."""
        return self.work >= self._counting_work and not (self.is_swept or self.has_every_root)

    @property
    def work_left(self) -> float:
        """A guess, from the pace of the later half of the work so far."""
        (then, before), (now, share) = (
            self._history[max(0, bisect(self._history, (self.work // 2,)) - 1)],
            self._history[-1],
        )
        return 0.0 if not share else (now - then) * share / (before - share) if before > share else math.inf

    def next_work(self, credit: int) -> int:
        """Of a batch, if so much is owed to the proof."""
        if self.is_time_to_count:
            return int(self._counting_work)
        if self.is_swept or self.has_every_root:
            return MOST_WORK
        return min(max(FIRST_WORK, self.work // 8, min(credit, self.work)), MOST_WORK)

    def lend(self, work: int, certify: bool) -> tuple[ProofStep, Ints]:
        """The boxes for a batch, and the rows for it to certify. Each loan ends with `merge` or `take_back`.

        Certificates wait until the box is swept, unless they are asked for.
        """
        if self.is_time_to_count:
            self.lent.append((ProofStep(self.waiting, self.places, work, counts_roots=True), np.zeros(0, int)))
            self.waiting, self._counting_work = self.waiting[:0], math.inf
            return self.lent[-1]
        certify = certify or self.is_swept or self.has_every_root
        rows = self._unsought()[:CERTIFICATES_A_BATCH] if certify else np.zeros(0, np.int64)
        self._sought[rows] = True
        # Boxes grow down the stack, so every other one is a fair half, and leaves a half for another batch.
        stride = 2 if work == MOST_WORK and len(self.waiting) >= LEAST_TO_SHARE else 1
        chosen = np.arange(len(self.waiting))[::-stride][: 0 if self.has_every_root else BOXES_A_BATCH][::-1]
        self.lent.append((ProofStep(self.waiting[chosen], self.places, work), rows))
        self.waiting = np.delete(self.waiting, chosen, axis=0)
        return self.lent[-1]

    def take_back(self) -> None:
        """The oldest batch in flight has come to nothing."""
        step, rows = self.lent.popleft()
        self.waiting, self._sought[rows] = np.concatenate([self.waiting, step.waiting]), False

    def merge(self, step: ProofStep, were_all_new: bool) -> None:
        """Take in what the oldest batch in flight has left of its boxes.

        If a zero that it found was taken for one that another batch had found meanwhile, that they are the same is
        not yet proved, and its candidates wait again.
        """
        sent, rows = self.lent.popleft()
        if sent.counts_roots:
            self.waiting, self._is_saved = self._inside(step.waiting), False
            self._note_pace()
            return
        n, old = self._n, len(sent.places)
        self.waiting = np.concatenate([self.waiting, step.waiting, step.candidates[: 0 if were_all_new else None]])
        # Another batch may have grown the same places meanwhile, so each becomes the hull of both.
        hulls = np.minimum(self.places[:old], step.places[:old])
        hulls[:, n : 2 * n] = np.maximum(self.places[:old], step.places[:old])[:, n : 2 * n]
        self.places, self._is_saved = np.concatenate([hulls, self.places[old:], step.places[old:]]), False
        self._above.append(step.above)
        if len(self.places) and not self.lent:
            self._reopen_places()
        self.work += step.work
        self._weigh_new_zeros()
        tried = rows[: len(step.certificates)]
        passed = np.isfinite(step.certificates).all(axis=1)
        self._sought[rows[len(tried) :]] = False
        self._has_failure |= not passed.all()
        corners = step.certificates[passed]
        self._graph.changes.certificates.append(
            Certificates(tried[passed] + 1, corners[:, : self._n], corners[:, self._n :])
        )
        if self.has_every_root and not self.lent and self.is_certified:
            self.waiting, self.places = self.waiting[:0], self.places[:0]
        self._note_pace()

    def _note_pace(self) -> None:
        groups = [self.waiting, *(step.waiting for step, _ in self.lent)]
        self._history.append((self.work, sum(float(boxes[:, SHARE].sum()) for boxes in groups)))

    def note(self) -> None:
        """Put the boxes into the next commit."""
        if self.is_swept:
            self._refute_singular()
        if not self._is_saved:
            groups: dict[str, Floats] = {
                "waiting": np.concatenate([self.waiting, *(step.waiting for step, _ in self.lent)]),
                "undecided": self.places,
                "above": np.concatenate(self._above),
            }
            states = np.repeat(list(groups), [len(group) for group in groups.values()])
            boxes, n = np.concatenate(list(groups.values())), self._n
            self._graph.changes.boxes = Boxes(states, boxes[:, FLOOR], boxes[:, :n], boxes[:, n : 2 * n])
            self._is_saved = True
