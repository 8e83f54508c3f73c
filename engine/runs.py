"""One run from start to end: check everything, then take the file, explore, and let it go."""

import dataclasses
from collections.abc import Mapping
from contextlib import ExitStack, closing
from datetime import UTC, datetime
from typing import Any, Protocol

from zeroscape.engine.executors import InProcess
from zeroscape.engine.explorer import Explorer
from zeroscape.engine.interrupts import Interrupts
from zeroscape.engine.kernels.structs import prepare
from zeroscape.engine.kernels.table import link_all, merge
from zeroscape.engine.ledger import Ledger
from zeroscape.engine.settings import Settings, resolve
from zeroscape.engine.stopping import Progress, as_limit
from zeroscape.graphstore.records import Run
from zeroscape.graphstore.store import Store
from zeroscape.problems import document
from zeroscape.problems.errors import InputError, quoted
from zeroscape.problems.model import Model


class Watcher(Protocol):
    def compiling(self) -> None:
        """The kernels are not in the cache, and are about to be compiled."""

    def update(self, ledger: Ledger) -> None:
        """A batch has been merged."""


def _carried_over(last: Run | None, settings: Settings, next_lane: int) -> Progress:
    """The last run's progress. Anything that could find more begins a new search, with its patience renewed."""
    if last is None:
        return Progress(gmax=settings.gmax)
    fields = {field.name for field in dataclasses.fields(Progress)}
    progress = Progress(**{name: value for name, value in last.state.items() if name in fields})
    now, before = settings.data(), last.settings
    is_changed = any(now[name] != before[name] for name in ("seed", "policy")) or set(now["finders"]) - set(
        before["finders"]
    )
    if is_changed or as_limit(settings.gmax) > as_limit(progress.gmax):
        return dataclasses.replace(progress, quiet=0.0, first_lane=next_lane, gmax=settings.gmax, finished=False)
    if settings.effort > before["effort"] or not progress.finished:
        progress.gmax, progress.finished = settings.gmax, False
    return progress


def _refuse_another_problem(model: Model, stored: dict[str, Any], store: Store) -> None:
    if difference := document.difference(model, stored):
        raise InputError(
            f"{store.path or 'the graph'}: holds {quoted(stored['name'])}, which is not this problem: "
            f"{difference}. Give the same problem, or another file."
        )


def explore(model: Model, store: Store, options: Mapping[str, Any], version: str, watcher: Watcher) -> Run:
    last = None
    if store.exists:
        with store.reading() as reader:
            described, last = reader.document, next(reversed(reader.runs()), None)
        _refuse_another_problem(model, described, store)
    settings = resolve(options, last, model.definition.gmax)
    for finder in settings.finders:
        finder.kinds(model)
    samples = 0
    if not store.exists:
        document.check_periods(model)
        described = document.describe(model)
        samples = len(described.get("samples", ()))
    prepare(
        [link_all, merge, *(kernel for finder in settings.finders for kernel in finder.kernels)],
        watcher.compiling,
    )

    with ExitStack() as stack:
        interrupts = Interrupts(settings.max_seconds)
        executor = stack.enter_context(closing(InProcess(model, settings.workers, interrupts.flag)))
        stack.enter_context(interrupts)
        writer = stack.enter_context(store.writing(described))
        if writer.reader.document != described:  # another process created it just now
            _refuse_another_problem(model, writer.reader.document, store)
        last = next(reversed(writer.reader.runs()), None)
        started = datetime.now(UTC).isoformat(timespec="seconds")
        run = Run(last.id + 1 if last else 1, started, version, settings.data(), settings.gmax, samples)
        ledger = Ledger(model, writer, run, as_limit(settings.gmax))
        progress = _carried_over(last, settings, len(ledger.frontier.tracks) + 1)
        Explorer(model, settings, ledger, progress, executor, interrupts, watcher.update).run()
    return run
