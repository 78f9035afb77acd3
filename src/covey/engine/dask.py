"""Run the parts of a table on Dask, which is imported only when it is asked for."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, TypeAlias

from covey.engine.errors import InputError, notify
from covey.engine.parts import Job, PartLocation, Parts, TaskResult
from covey.engine.settings import thread_count

# An array, a frame, a series or a bag. Dask is optional, so its classes cannot be named here.
DaskCollection: TypeAlias = Any
# Summaries are merged on the workers, so many at a time, until no more than this are left to send back.
FAN_IN = 16
LOCAL = "local"
PATIENCE_SECONDS = 4


class DaskExecutor:
    """Dask keeps how each part was made, so it makes again any that a worker takes with it."""

    def job(self, function: Callable[..., TaskResult], *jobs: Job) -> Job:
        from dask import delayed

        return delayed(function, name="covey", pure=False, traverse=False)(*jobs)

    def results(self, jobs: Sequence[Job], merge: Callable[..., TaskResult] | None) -> Iterable[TaskResult]:
        from dask import compute

        while merge and len(jobs) > FAN_IN:
            jobs = [self.job(merge, *jobs[start : start + FAN_IN]) for start in range(0, len(jobs), FAN_IN)]
        return compute(*jobs, optimize_graph=False)

    def persist(self, jobs: Sequence[Job], is_cheap: bool) -> Sequence[Job]:
        """With no client, holding the parts would gather them in this process."""
        from dask.base import get_scheduler, persist

        is_a_client = hasattr(getattr(get_scheduler(), "__self__", None), "scheduler_info")
        return persist(*jobs, optimize_graph=False) if is_a_client else jobs


def is_on_dask(X: object) -> bool:
    return hasattr(type(X), "__dask_graph__")


def parts_of(collection: DaskCollection) -> Parts[Any]:
    if is_dask_frame(collection):
        blocks = _frame_partitions(collection)
    elif hasattr(collection, "chunks"):
        blocks = list(whole_rows(collection).to_delayed().ravel())
    else:
        blocks = collection.to_delayed()
    executor = DaskExecutor()
    locations = [PartLocation(f"Partition {number}") for number in range(len(blocks))]
    return Parts(executor, [executor.job(_as_result, block) for block in blocks], locations)


def is_dask_frame(X: object) -> bool:
    """Or a Dask series."""
    return hasattr(type(X), "divisions")


def shuffles_behind(parts: Parts[Any]) -> set[str]:
    """The names of the shuffles that are run again whenever the parts are made."""
    return _shuffles_in(parts.jobs[0]) if isinstance(parts.executor, DaskExecutor) and len(parts) else set()


def _shuffles_in(delayed: Job) -> set[str]:
    names = {str(key[0] if isinstance(key, tuple) else key) for key in delayed.__dask_graph__()}
    # A shuffle that was persisted has left its name in the graph, but not the barrier at which its tasks wait.
    barriers = {name for name in names if name.startswith(("barrier-", "shuffle-barrier-"))}
    if not barriers:
        return set()
    # The barrier of a shuffle on disk has a new name each time.
    return {name for name in names if "diskshuffle" in name or name.startswith("shuffle-barrier-")} or barriers


def _frame_partitions(frame: DaskCollection) -> list[Job]:
    """The same partitions, from the same shuffles, whichever columns of a frame are asked for.

    Dask's optimiser would fuse small files by the number of columns, and shuffle each choice of columns on its own.
    X and y would then no longer be row for row.
    """
    as_written = frame.to_delayed(optimize_graph=False)
    if not as_written or _shuffles_in(as_written[0]):
        return as_written
    return frame.simplify().to_delayed(optimize_graph=False)


def whole_rows(array: DaskCollection) -> DaskCollection:
    return array.rechunk({1: -1}) if array.ndim > 1 and array.numblocks[1] > 1 else array


def _as_result(block: Any) -> TaskResult:
    block = block if hasattr(block, "__len__") else list(block)
    return TaskResult(block if len(block) else None, {})


@contextmanager
def dask_executor(address: str) -> Iterator[DaskExecutor]:
    """To a scheduler, or with "local" to a worker process for each thread, on loopback."""
    try:
        from distributed import Client, KilledWorker, LocalCluster
    except ImportError:
        raise InputError('--scheduler needs Dask. In Covey\'s folder, run: pip install ".[dask]"') from None
    with ExitStack() as stack:
        try:
            if address == LOCAL:
                size = {"n_workers": thread_count(), "threads_per_worker": 1, "silence_logs": logging.CRITICAL}
                ports = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
                address = stack.enter_context(LocalCluster(host="127.0.0.1", **ports, **size))
            client = stack.enter_context(Client(address, timeout=PATIENCE_SECONDS))
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address}: {str(error).rstrip('.')}. Start one with `dask scheduler`, "
                "or pass --scheduler local."
            ) from None
        if not client.nthreads():
            notify(f"The scheduler at {address} has no workers yet, so Covey waits. Start one with `dask worker`.")
        try:
            yield DaskExecutor()
        except KilledWorker:
            raise InputError("One part ended every worker that took it. Give the workers more memory.") from None
