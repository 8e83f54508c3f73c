"""From an offer to the part of its work that one batch takes, and the vertices that the batch is told of."""

from typing import NamedTuple

import numpy as np

from zeroscape.engine.atlas import Atlas
from zeroscape.engine.frontier import BOTH, TAKEN
from zeroscape.engine.kernels.structs import Ints
from zeroscape.engine.policies import Offer, Policy
from zeroscape.graphstore.records import PROBLEM, Cut
from zeroscape.problems.errors import InputError

# A batch recognises a vertex that it was told of in one evaluation, and any other in five.
LEAST_KNOWN = 4096
KNOWN_AN_EVALUATION = 4


class Selection(NamedTuple):
    known: Ints
    halves: Ints
    tasks: Ints
    cuts: list[Cut]


def select(atlas: Atlas, offer: Offer, policy: Policy, budget: int, evaluations_a_vertex: int) -> Selection:
    track, room = offer._track, max(LEAST_KNOWN, KNOWN_AN_EVALUATION * budget)
    if track is None:
        known = atlas.members(PROBLEM)[-room:]
        return Selection(known, np.zeros_like(known), known[:0], [])
    tasks, keys = track.fresh(), np.asarray(policy.order(offer))
    if keys.shape != tasks.shape:
        raise InputError(f'policy "{policy.name}": order must return one key for each vertex.')
    tasks, cuts = tasks[np.argsort(keys, kind="stable")][:budget], track.continuable()[: 1 + budget // 4]
    if not track.lane.two_way:
        tasks, cuts = tasks[: 1 + budget // evaluations_a_vertex], [] if track.in_flight else cuts
    known, halves = track.everything()
    if len(known) > room:
        # A curve must stop at the vertex of any cut, since what lies beyond has been walked.
        needed = (halves % TAKEN > BOTH) | np.isin(known, [*tasks.tolist(), *(cut.vertex - 1 for cut in cuts)])
        known, halves = known[needed], halves[needed]
    return Selection(known, halves, tasks, cuts)
