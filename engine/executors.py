"""Where batches run. Each executor returns a future, and the explorer collects them in the order sent."""

from concurrent.futures import Future, ThreadPoolExecutor
from typing import Protocol

from zeroscape.engine.kernels.structs import Ints
from zeroscape.engine.settings import Settings
from zeroscape.engine.work import Batch, BatchFinder, Harvest
from zeroscape.problems.compiled import CompiledModel
from zeroscape.problems.model import Model


class Pending(Protocol):
    def harvest(self) -> Harvest | None:
        """Wait for the batch. After an interrupt there may be no harvest; its work stays on the frontier."""


class Executor(Protocol):
    def submit(self, finder: BatchFinder, batch: Batch) -> Pending: ...

    def close(self) -> None: ...


class _Deferred:
    def __init__(self, executor: "InProcess", finder: BatchFinder, batch: Batch) -> None:
        self._executor, self._finder, self._batch = executor, finder, batch

    def harvest(self) -> Harvest | None:
        return self._executor.run(self._finder, self._batch)


class _Running:
    def __init__(self, future: "Future[Harvest | None]") -> None:
        self.harvest = future.result


class InProcess:
    """One worker: a batch runs when its harvest is asked for. More: threads, since kernels hold no lock."""

    def __init__(self, model: Model, workers: int, interrupt: Ints) -> None:
        self._model, self._interrupt = model, interrupt
        self._pool = ThreadPoolExecutor(workers, "zeroscape") if workers > 1 else None

    def run(self, finder: BatchFinder, batch: Batch) -> Harvest | None:
        return None if self._interrupt[0] else finder.run(self._model, batch, self._interrupt)

    def submit(self, finder: BatchFinder, batch: Batch) -> Pending:
        if self._pool:
            return _Running(self._pool.submit(self.run, finder, batch))
        return _Deferred(self, finder, batch)

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)


def make_executor(model: Model, settings: Settings, interrupt: Ints) -> Executor:
    if settings.scheduler is None and (settings.workers == 1 or isinstance(model, CompiledModel)):
        return InProcess(model, settings.workers, interrupt)
    from zeroscape.engine import remote

    if settings.scheduler is None:
        return remote.Processes(model, settings, interrupt)
    return remote.Cluster(model, settings, interrupt)
