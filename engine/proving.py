"""The state of the proof that no zero is missing, and its share of a run.

The box is at all times covered by what is settled, the boxes that wait, those above a Gmax, and the undecided
places. The proof is complete under a Gmax when none of the last three reaches down to it, and every zero at or
below it has a certificate.
"""

import numpy as np

from zeroscape.engine.kernels.structs import Floats, Ints
from zeroscape.engine.ledger import Ledger
from zeroscape.engine.stopping import Progress
from zeroscape.engine.work import BatchFinder, ProofStep
from zeroscape.graphstore.reader import Reader
from zeroscape.graphstore.records import Boxes, Certificates
from zeroscape.problems.compiled import CompiledModel
from zeroscape.problems.model import Model

MOST_VARIABLES = 1000  # each box costs the inverse of a dense matrix
MOST_VARIABLES_UNASKED = 50  # beyond, a search gives the proof no share
SHARE_WHILE_FRUITFUL = 0.08  # of the search's cost
SHARE_WHILE_QUIET = 2.0  # of the cost of a dry spell
NANOSECONDS_OF_WORK = 4.0  # nominal, for one interval instruction
FIRST_WORK, MOST_WORK = 200_000, 8_000_000  # in a batch
BOXES_A_BATCH = 2048
MOST_EVALUATIONS_A_BOX = 2000
SECONDS_ALONE = 60.0  # times the effort: the budget of a proof that has no search beside it, and was given none


def obstacle(model: Model) -> str | None:
    """Why there can be no proof."""
    if not isinstance(model, CompiledModel):
        return "a black box cannot be evaluated on intervals. Write it with NumPy functions or as a file"
    return f"proofs take at most {MOST_VARIABLES:,} variables" if model.n > MOST_VARIABLES else None


class Proof:
    def __init__(
        self, finder: BatchFinder, model: Model, reader: Reader, ledger: Ledger, gmax: float, is_alone: bool
    ) -> None:
        """`is_alone`: whether the run has no search to share its time with."""
        self.finder = finder
        self._ledger, self._n, self.is_alone = ledger, model.n, is_alone
        self._gmax = gmax if model.is_objective else np.inf  # equations have their zeros at G = 0
        self.track = next((t for t in ledger.frontier.tracks.values() if t.lane.frame.finder == "interval"), None)
        self.work = 0
        stored = reader.boxes()
        boxes, is_place = np.column_stack([stored.lower, stored.upper, stored.floor]), stored.state == "undecided"
        if self.track is None:  # a bound such as 0.1 or pi may lie just beyond the float that stands for it
            low, high = (
                np.where(end == 0, 0, np.nextafter(end, way))
                for end, way in ((model.box.lower, -np.inf), (model.box.upper, np.inf))
            )
            boxes, is_place = np.array([[*low, *high, -np.inf]]), np.array([False])
        is_above = ~is_place & (boxes[:, -1] > self._gmax)
        self._waiting, self._places = boxes[~is_place & ~is_above], boxes[is_place]
        self._above = [boxes[is_above]]
        self._certified = set((reader.certificates().vertex - 1).tolist())
        self._tried = self._certified.copy()
        self._is_saved = False
        self._untried_at: tuple[int, Ints] = (-1, np.zeros(0, np.int64))

    def _untried(self) -> Ints:
        """The rows of the zeros that no certificate has been sought for."""
        if self._untried_at[0] != (stamp := self._ledger.zero_count + len(self._tried)):
            rows = self._ledger.atlas.zeros(self._gmax)
            self._untried_at = stamp, rows[~np.isin(rows, list(self._tried))]
        return self._untried_at[1]

    @property
    def has_work(self) -> bool:
        return len(self._waiting) > 0 or len(self._untried()) > 0

    @property
    def is_complete(self) -> bool:
        if self.has_work or (self._places[:, -1] <= self._gmax).any():
            return False
        return not (self._ledger.atlas.table.g[list(self._tried - self._certified)] <= self._gmax).any()

    def is_due(self, progress: Progress, nanoseconds_each: float, has_continuum: bool) -> bool:
        """Whether it has had less than its share of the current search."""
        if not self.has_work or (self.track and self.track.in_flight):
            return False
        if self.is_alone or not len(self._waiting):
            return True
        if len(self._places) and has_continuum:
            return False
        dry = max(0.0, progress.quiet - 0.25 * progress.fruitful)
        share = SHARE_WHILE_FRUITFUL * progress.spent + SHARE_WHILE_QUIET * dry
        return (progress.proof_work + FIRST_WORK) * NANOSECONDS_OF_WORK < share * nanoseconds_each

    def next_step(self) -> tuple[ProofStep, Ints]:
        """The boxes for a batch, which stay here until its step is merged, and the rows to certify."""
        rows = self._untried() if self.is_alone or not len(self._waiting) else np.zeros(0, np.int64)
        work = min(max(FIRST_WORK, self.work // 4), MOST_WORK)
        return ProofStep(self._waiting[-BOXES_A_BATCH:], self._places, work), rows

    def merge(self, step: ProofStep, rows: Ints) -> None:
        self._waiting = np.concatenate([self._waiting[:-BOXES_A_BATCH], step.waiting])
        self._places, self._is_saved = step.places, False
        self._above.append(step.above)
        self.work += step.work
        tried = rows[: len(step.certificates)]
        passed = np.isfinite(step.certificates).all(axis=1)
        self._tried.update(tried.tolist())
        self._certified.update(tried[passed].tolist())
        corners = step.certificates[passed]
        self._ledger.changes.certificates.append(
            Certificates(tried[passed] + 1, corners[:, : self._n], corners[:, self._n :])
        )

    def note(self) -> None:
        """Put the boxes into the next commit."""
        if self.track and not self._is_saved:
            groups: dict[str, Floats] = {
                "waiting": self._waiting,
                "undecided": self._places,
                "above": np.concatenate(self._above),
            }
            states = np.repeat(list(groups), [len(group) for group in groups.values()])
            boxes, n = np.concatenate(list(groups.values())), self._n
            self._ledger.changes.boxes = Boxes(states, boxes[:, -1], boxes[:, :n], boxes[:, n:-1])
            self._is_saved = True
