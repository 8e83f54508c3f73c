"""Finder `ladder`: continuation curves between the levels of a frame.

A frame of kind `axes` is an order of the equations, an order of the coordinates and an anchor. Its level-k
system keeps the first n - k equations and pins the last k coordinates to the anchor, so the anchor is the one
zero at level n. Releasing one pin gives a curve through zeros of levels k and k - 1.

A frame of kind `newton` has only the lowest of these curves, with the equations mixed: F(x) = w F(anchor).
It passes through every zero, and each new anchor joins them in a new way.

A frame of kind `equation` releases one equation and keeps the others: F(x) = w e. In a network that moves only the
equation's neighbourhood, and joins zeros that differ there alone. There is one such frame for each equation.

With many variables the bottom of a whole ladder is never reached, so a frame of kind `axes` has only level 1.

The kinds ending in `-log` take their anchor and their steps from a logarithmic chart.
"""

import math
from typing import Any

import numpy as np

from zeroscape.engine.finders import charts
from zeroscape.engine.finders.protocol import (
    Batch,
    BatchFinder,
    Findings,
    FramePlan,
    Kind,
    LanePlan,
    LegTable,
    Occasion,
)
from zeroscape.engine.finders.solving import gather, make_solver
from zeroscape.engine.kernels.bundle import Bundle
from zeroscape.engine.kernels.chart import Chart
from zeroscape.engine.kernels.legs import CUT, CUT_AT_GMAX, FRESH, PAUSED, Legs, Tracer, Walker
from zeroscape.engine.kernels.sparsity import SMALL, Order, banded_order
from zeroscape.engine.kernels.stepper import Stepper
from zeroscape.engine.kernels.structs import Floats, Ints
from zeroscape.engine.kernels.tracer import RESERVE, trace
from zeroscape.graphstore.records import NONE
from zeroscape.problems.model import NOISY, Model

LONGEST_STEP = 0.12  # of the unit cube's diagonal
TRAIL_CARE = 0.35  # shorter steps than a search takes, so that a picture is smooth
HASTE, HASTY_FRAMES = 1.5, 2  # a black box takes steps so much longer, in its first frames of each kind
ANCHOR_ATTEMPTS = 12
ROAMING = 30.0  # widths of the box: how far outside it a formula's curves may be followed, since most come back
RETURNS = 20  # from infinity, on one walk that has gone so far
MOST_EQUATIONS = 128  # that must each have been released before a search may stop
NEWTON_TRIALS = 4
NETWORK_PRIOR = 4.0  # of kind `equation`, for a large sparse problem
_ROOM = 16  # vertices and legs beyond what a budget could pay for


def make_walker(
    model: Model, batch: Batch, order: Order, m: int, knee: Floats, care: float, tasks: Legs, room: int, interrupt: Ints
) -> Walker:
    """For the curves of a system of size `m`, with no upper vertices and no direction yet."""
    tracer, room = Tracer(), room + RESERVE
    margin = batch.lane.frame.recipe.get("margin", model.margin)
    tracer.solver = solver = make_solver(model, batch, order, room, interrupt, margin=margin)
    tracer.upper, tracer.budget, tracer.tasks = NONE, batch.budget, tasks
    tracer.halves = np.concatenate([batch.halves, np.full(room, 3 * FRESH)])
    tracer.legs = Legs(model.n, 2 * room, 2 * room)
    haste = batch.lane.frame.recipe.get("haste", 1.0)
    chart = Chart(solver.space, m, knee[order.variables], margin, haste * LONGEST_STEP * math.sqrt(m), haste * care)
    return Walker(tracer, Stepper(chart, Bundle(model, solver.space, batch.budget)))


def keep_trail(walker: Walker, most: int) -> None:
    walker.tracer.trail, walker.tracer.trail_capacity = np.empty((most, walker.tracer.solver.space.n)), most
    walker.stepper.chart.care *= TRAIL_CARE
    walker.stepper.chart.longest *= TRAIL_CARE


def has_arrived(model: Model, end: int) -> bool:
    """Whether a leg that was traced again ends at row 1, or under a symmetry at what may be its copy."""
    return end >= 0 if model.definition.symmetry else end == 1


def trail_of(model: Model, tracer: Tracer) -> Floats | None:
    """The points that the first leg passed, if it has arrived."""
    if tracer.legs.count == 0 or not has_arrived(model, tracer.legs.end[0]):
        return None
    return tracer.trail[1 : tracer.trail_count, np.argsort(tracer.solver.space.variables)]


def leg_table(legs: Legs) -> LegTable:
    return LegTable._make(getattr(legs, name)[: legs.count] for name in LegTable._fields)


def _tasks(batch: Batch, order: Order, n: int) -> Legs:
    """The cuts, and then both sides of each vertex."""
    cuts = len(batch.cuts)
    tasks = Legs(n, cuts + 2 * len(batch.rows), cuts)
    tasks.count, tasks.motion[:] = tasks.capacity, 0
    for k, cut in enumerate(batch.cuts):
        tasks.source[k], tasks.side[k], tasks.cost[k], tasks.peak[k] = (cut.vertex, cut.side, cut.cost, cut.peak)
        if len(cut.motion):
            tasks.place[k], tasks.z[k], tasks.motion[k, : len(cut.motion)] = k, cut.x[order.variables], cut.motion
    tasks.source[cuts:] = np.repeat(batch.rows, 2)
    tasks.side[cuts::2], tasks.side[cuts + 1 :: 2] = 1, -1
    # A half that is cut must go on from its place, and only when its own task says so.
    is_cut = batch.halves[tasks.source[cuts:]] & np.where(tasks.side[cuts:] > 0, CUT, 2 * CUT) > 0
    tasks.side[cuts:][is_cut] *= -1
    return tasks


def _pivot_order(jacobian: Floats, widths: Floats, paired: bool, rng: np.random.Generator) -> Order:
    """Random orders in which every leading block of the Jacobian is far from singular."""
    variables = rng.permutation(len(jacobian))
    if paired:  # each level of an objective is then the objective on a slice
        return Order(variables, variables)
    matrix = np.nan_to_num(jacobian * widths)[:, variables]
    matrix /= np.abs(matrix).max(axis=1, keepdims=True) + np.finfo(float).tiny
    equations: list[int] = []
    for k in range(len(matrix)):
        merit = np.abs(matrix[:, k]) * rng.random(len(matrix))
        merit[equations] = -1
        equations.append(row := int(merit.argmax()))
        if matrix[row, k]:
            matrix -= np.outer(matrix[:, k] / matrix[row, k], matrix[row])
    return Order(np.array(equations), variables)


def _finish_whole_vertices(findings: Findings, batch: Batch, started: int) -> None:
    """On a one-way lane, a vertex is finished once it is begun. A side that was not left becomes a cut there."""
    findings.finished = batch.rows[: (started - findings.continued + 1) // 2]
    for k in np.flatnonzero(findings.legs.end == PAUSED).tolist():
        findings.places.setdefault(k, (batch.known.x[findings.legs.source[k]], np.zeros(0)))
    if (started - findings.continued) % 2:
        row, count = int(findings.finished[-1]), len(findings.legs.end)
        last = LegTable.of([(row, -1, PAUSED, 0, 0, -math.inf)])
        findings.legs = LegTable._make(map(np.concatenate, zip(findings.legs, last, strict=True)))
        findings.places[count] = batch.known.x[row], np.zeros(0)


def _level_lane(model: Model, continuous: bool) -> LanePlan:
    """Under a symmetry, a curve mostly arrives at a copy of a vertex, and not along one of that vertex's own halves.

    So it ends there, and each vertex is left both ways.
    """
    return LanePlan(1, 0, None, not model.definition.symmetry, continuous)


class Ladder(BatchFinder):
    name = "ladder"
    kernels = (trace,)

    def kinds(self, model: Model) -> list[Kind]:
        linear, logarithmic = charts.priors(model.box)
        n, is_linear = model.n, linear >= logarithmic
        climbs, trials = 1.0 if n <= SMALL else 0.02, NEWTON_TRIALS * (n > 1)
        if model.definition.symmetry:  # the upper levels of a frame have no symmetry
            climbs = 0.0
        is_network = n > SMALL and len(model.rows) < n * n / 4
        return [
            Kind("newton", linear, math.inf, trials * is_linear, due=is_linear),
            Kind("axes", linear * climbs, math.inf, due=is_linear),
            Kind("equation", NETWORK_PRIOR if is_network else float(n > 1), n, min(n, MOST_EQUATIONS)),
            Kind("newton-log", logarithmic, math.inf, trials * (not is_linear), due=not is_linear),
            Kind("axes-log", logarithmic * climbs, math.inf, due=not is_linear),
        ]

    def _release(self, occasion: Occasion) -> FramePlan:
        model, n = occasion.evaluator.model, occasion.evaluator.box.n
        equation = np.random.default_rng(0).permutation(n)[occasion.number % n]  # so that the first few lie far apart
        linear, logarithmic = charts.priors(model.box)
        knee = charts.gentle_knees(model.box).tolist() if linear < logarithmic else None
        recipe = {"knee": knee, "care": 1.0, "equation": int(equation), "margin": ROAMING * bool(model.margin)}
        return FramePlan(recipe, [_level_lane(model, model.definition.is_free and not model.margin)])

    def _lowest_rung(self, occasion: Occasion, anchor: Floats, recipe: dict[str, Any]) -> FramePlan:
        """It releases the equation at one end of the band, which leaves the rest banded."""
        model, rng, zeros = occasion.evaluator.model, occasion.rng, occasion.zeros
        if len(zeros):  # the curves through the zeros must cross the pin
            anchor = zeros[0] + (anchor - zeros[0]) * 0.1 ** rng.uniform(0.5, 2)
        equations, variables = np.array(banded_order(model))[:, :: rng.choice([1, -1])]
        recipe |= {"anchor": anchor.tolist(), "equations": equations.tolist(), "variables": variables.tolist()}
        return FramePlan(recipe, [LanePlan(1, 0, 1, True, model.definition.is_free)])

    def plan(self, occasion: Occasion) -> FramePlan:
        plan, model = self._plan(occasion), occasion.evaluator.model
        is_early = occasion.number < HASTY_FRAMES or occasion.kind == "equation"
        if is_early and not model.margin and model.n > 1 and model.noise <= NOISY:
            plan.recipe["haste"] = HASTE
        return plan

    def _plan(self, occasion: Occasion) -> FramePlan:
        kind, _, evaluator, rng, zeros, gmax = occasion
        if kind == "equation":
            return self._release(occasion)
        model, box, n = evaluator.model, evaluator.box, evaluator.box.n
        knee = (
            charts.draw_knees(box, rng, 1)[0]
            if kind.endswith("-log")
            else charts.gentle_knees(box) * box.unbounded.any(axis=1)
        )
        climbs = kind.startswith("axes") and n <= SMALL
        for attempt in range(ANCHOR_ATTEMPTS):
            fractions = rng.random(n)
            is_level = n > SMALL and rng.random() < 0.5
            anchor = charts.spread(box, charts.levelled(fractions, rng) if is_level else fractions, knee, rng)
            if len(zeros) and attempt > 2:  # the domain, or what lies under Gmax, may be small
                anchor += (zeros[rng.integers(len(zeros))] - anchor) * (1 - 0.4 ** (attempt - 2))
            out = evaluator.outputs(anchor, climbs and not model.is_gradient)
            residual = out[1 : n + 1]
            height = float(out[0] if model.is_objective else np.hypot.reduce(residual, initial=0.0))
            if np.isfinite(out).all() and residual.any() and (height <= gmax or not climbs):
                break
        else:
            return FramePlan({}, [])
        # Frames differ in care too, so that no feature is stepped over by all of them alike.
        recipe = {"knee": knee.tolist() if knee.any() else None, "care": round(rng.uniform(0.75, 1.15), 3)}
        continuous = model.definition.is_free
        if model.margin and not kind.startswith("axes") and occasion.number % 2:
            recipe["margin"], continuous = ROAMING, False
        if kind.startswith("axes") and not climbs:
            return self._lowest_rung(occasion, anchor, recipe)
        if not climbs:
            recipe["direction"] = (residual / np.abs(residual).max()).tolist()
            start = None if model.definition.symmetry else (anchor, np.zeros(n))
            return FramePlan(recipe, [_level_lane(model, continuous)], start=start)
        jacobian = np.eye(n) if model.is_gradient else model.dense(out[n + 1 :])
        order = _pivot_order(jacobian, np.where(knee > 0, np.abs(anchor) + knee, box.width), model.is_gradient, rng)
        recipe |= {"anchor": anchor.tolist(), "equations": order[0].tolist(), "variables": order[1].tolist()}
        lanes = [LanePlan(level, level - 1, level, True, continuous) for level in range(n, 0, -1)]
        return FramePlan(recipe, lanes, anchor=(anchor, height))

    def _walker(self, model: Model, batch: Batch, interrupt: Ints, room: int) -> Walker:
        lane, recipe, n = batch.lane, batch.lane.frame.recipe, model.n
        climbs = "anchor" in recipe
        order = Order(np.array(recipe["equations"]), np.array(recipe["variables"])) if climbs else banded_order(model)
        m = n - lane.level + 1
        knee = np.array(recipe["knee"] or np.zeros(n))
        walker = make_walker(model, batch, order, m, knee, recipe["care"], _tasks(batch, order, n), room, interrupt)
        tracer, direction = walker.tracer, walker.stepper.direction.T
        tracer.lower, tracer.one_leg = lane.lower or 0, not lane.two_way
        tracer.returns = RETURNS * (recipe.get("margin") == ROAMING)
        if climbs:
            tracer.upper, tracer.pin = lane.upper or NONE, recipe["anchor"][order.variables[m - 1]]
            direction[:, m - 1] = 1.0
        elif "equation" in recipe:
            direction[:] = order.equations == recipe["equation"]
        else:
            direction[:] = np.array(recipe["direction"])[order.equations]
        return walker

    def retrace(self, model: Model, batch: Batch, side: int, most: int) -> Floats | None:
        walker = self._walker(model, batch, np.zeros(1, np.int64), _ROOM)
        walker.tracer.tasks.count, walker.tracer.tasks.side[0], walker.tracer.one_leg = 1, side, True
        keep_trail(walker, most)
        trace(walker)
        return trail_of(model, walker.tracer)

    def run(self, model: Model, batch: Batch, interrupt: Ints) -> Findings:
        walker = self._walker(model, batch, interrupt, min(batch.budget, batch.limit) // (3 * model.prices[1]) + _ROOM)
        trace(walker)
        tracer = walker.tracer
        findings = gather(model, tracer.solver)
        legs, back = tracer.legs, np.argsort(tracer.solver.space.variables)
        findings.legs, findings.continued = leg_table(legs), min(tracer.started, len(batch.cuts))
        for k in np.flatnonzero((findings.legs.end == PAUSED) | (findings.legs.end == CUT_AT_GMAX)).tolist():
            if (place := legs.place[k]) >= 0:
                findings.places[k] = (model.box.wrap(legs.z[place, back]), legs.motion[place].copy())
        if not batch.lane.two_way:
            _finish_whole_vertices(findings, batch, tracer.started)
        return findings
