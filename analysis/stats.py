"""A graph in figures, and the figures that some runs added."""

from typing import Any

import numpy as np

from zeroscape.analysis.bottlenecks import zeros_cut_off
from zeroscape.analysis.forest import Sweep, spanning_forest
from zeroscape.analysis.network import Network, census, components
from zeroscape.graphstore import tallies
from zeroscape.graphstore.reader import Reader
from zeroscape.graphstore.records import GraphError, Ints

LEADERS = 5  # hubs, and bottlenecks
SWEEP_ROWS = 12


def _leaders(network: Network, scores: Ints, name: str) -> list[dict[str, int]]:
    rows = np.argsort(-scores, kind="stable")[:LEADERS].tolist()
    levels = network.vertices.level
    return [{"id": row + 1, "level": int(levels[row]), name: int(scores[row])} for row in rows if scores[row]]


def _component_sizes(network: Network, tails: Ints, heads: Ints, connection: str) -> Ints:
    return np.unique(components(network.size, tails, heads, connection)[network.shown], return_counts=True)[1]


def _shape(network: Network) -> dict[str, Any]:
    forest, (tails, heads, _) = spanning_forest(network), network.arcs()
    weak = _component_sizes(network, forest.source, forest.target, "weak")
    strong = _component_sizes(network, tails, heads, "strong")
    degrees = np.bincount(np.concatenate([network.source, network.target]), minlength=network.size)
    sweep = Sweep.of(forest)
    thresholds = sweep.thresholds(SWEEP_ROWS)
    columns = {"gmax": thresholds, **sweep.at(thresholds)}
    return {
        "arcs": len(tails),
        "degrees": {
            "mean": 2 * len(network.peak) / max(1, int(network.shown.sum())),
            "max": int(degrees.max(initial=0)),
            "max_in": int(np.bincount(heads).max(initial=0)),
            "max_out": int(np.bincount(tails).max(initial=0)),
            "isolated": int(np.count_nonzero(degrees[network.shown] == 0)),
        },
        "components": {
            "weak": len(weak),
            "strong": len(strong),
            "largest_weak": int(weak.max(initial=0)),
            "largest_strong": int(strong.max(initial=0)),
        },
        "hubs": _leaders(network, degrees, "degree"),
        "bottlenecks": _leaders(network, zeros_cut_off(network, forest), "cuts_off"),
        "sweep": [{name: column[k].item() for name, column in columns.items()} for k in range(len(thresholds))],
    }


def _yields(network: Network) -> dict[str, dict[str, int]]:
    """What each finder was the first to find."""
    found_on = network.vertices.lane
    columns = {"zeros": found_on[network.zeros], "vertices": found_on[network.shown], "edges": network.lane}
    return {
        finder: {name: int(np.count_nonzero(network.lanes_of(finder)[lanes])) for name, lanes in columns.items()}
        for finder in network.finders
    }


def statistics(reader: Reader, gmax: float | None) -> dict[str, Any]:
    """Evaluations, endings and the frontier belong to the search, and are the same under every Gmax."""
    network = Network.read(reader, gmax)
    costs, waiting = tallies.evaluations_by_finder(reader), tallies.waiting_by_finder(reader)
    cuts = tallies.cuts_by_finder(reader)
    endings: dict[str, dict[str, int]] = {}
    for finder, reason, count in tallies.endings_by_finder(reader):
        endings.setdefault(finder, {})[reason] = count
    return _shape(network) | {
        "vertices": int(network.shown.sum()),
        "edges": len(network.peak),
        "singular": len(reader.singular(gmax)),
        "by_level": network.layer_sizes("level"),
        "by_index": network.layer_sizes("index"),
        "finders": {name: {"evaluations": costs.get(name, 0)} | found for name, found in _yields(network).items()},
        "endings": endings,
        "frontier": {name: {"waiting": waiting.get(name, 0), "cuts": cuts.get(name, 0)} for name in network.finders},
    }


def additions(reader: Reader, earlier: int, later: int) -> dict[str, Any]:
    """What the graph had after run `later`, and not yet after run `earlier`."""
    runs = {run.id: run for run in reader.runs()}
    for id in (earlier, later):
        if id not in runs:
            known = f"The runs are {', '.join(map(str, runs))}" if runs else "The graph has none yet"
            raise GraphError(f"there is no run {id}. {known}.")
    if earlier > later:
        raise GraphError(f"run {earlier} came after run {later}, and runs only add. Give the earlier one first.")
    before, after = (Network.read(reader, last_run=id) for id in (earlier, later))
    new, vertices = after.shown & ~before.shown, after.vertices
    had, has = _yields(before), _yields(after)
    old, now = (runs[id].settings | {"gmax": runs[id].gmax} for id in (earlier, later))
    return {
        "runs": (earlier, later),
        "settings": {name: (old.get(name), value) for name, value in now.items() if value != old.get(name)},
        "evaluations": sum(run.evaluations for id, run in runs.items() if earlier < id <= later),
        "vertices": int(new.sum()),
        "edges": len(after.peak) - len(before.peak),
        "singular": sum(earlier < zero.run <= later for zero in reader.singular()),
        "by_level": census(vertices.level[new]),
        "by_index": census(vertices.morse[new & after.zeros]),
        "finders": {
            finder: {name: count - had[finder][name] for name, count in found.items()}
            for finder, found in has.items()
            if found != had[finder]
        },
        "components": tuple(len(_component_sizes(net, net.source, net.target, "weak")) for net in (before, after)),
    }
